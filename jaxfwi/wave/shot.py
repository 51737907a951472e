"""One shot's modelling, as per-shot functions receive it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp

from jaxfwi.arrays import as_field
from jaxfwi.model import Field, Model, plain
from jaxfwi.wave import linear
from jaxfwi.wave.geometry import Placement
from jaxfwi.wave.validation import OVERSHOOT

if TYPE_CHECKING:
    from jaxfwi.wave.solver import Solver


@dataclass(frozen=True, eq=False)
class Simulation:
    """The `simulate` that `Solver.map` and `Solver.sum` hand to a function of one shot.

    Attributes:
        wavelet: The shot's own wavelet, (time,).
    """

    _solver: "Solver"
    _placement: Placement
    wavelet: jax.Array

    def __call__(self, model: Model, wavelet: Field | None = None) -> jax.Array:
        """The shot's traces, (receiver, time). `jax.grad` works on both arguments."""
        propagator, fields = self._solver._prepare(model)
        coefficients, dtype = propagator.coefficients(fields), propagator.layout.dtype
        wavelet = self.wavelet if wavelet is None else as_field(wavelet, "wavelet")
        nesting = self._solver._plan(propagator).nesting
        traces = propagator.traces(
            nesting, coefficients, jnp.asarray(wavelet, dtype), self._placement
        )
        slowest, fastest = self._solver._equation.speeds(jax.lax.stop_gradient(fields))
        stable = (fastest.max() <= self._solver.max_velocity * OVERSHOOT) & (slowest.min() > 0)
        return traces * jnp.where(stable, 1, jnp.nan).astype(traces.dtype)

    def born(self, model: Model, change: Model) -> jax.Array:
        """The first-order change of the traces when `change` is added to `model`."""
        solver, model, change = self._solver, plain(model), plain(change, "change")
        propagator, fields = solver._prepare(model)
        if isinstance(model, Mapping) or not propagator.scatters:
            return jax.jvp(replace(self, _solver=solver._on_scan), (model,), (change,))[1]

        def forward(at: Any, change: jax.Array) -> jax.Array:
            nesting = solver._plan(propagator).nesting
            return propagator.scattered(nesting, at[0], change, at[2], at[1])

        def transpose(at: Any, traces: jax.Array) -> jax.Array:
            return jax.vjp(Simulation(solver, *at[1:]), at[0][0])[1](traces)[0]

        dtype = propagator.layout.dtype
        at = (propagator.coefficients(fields), self._placement, self.wavelet.astype(dtype))
        like = jax.ShapeDtypeStruct(solver.survey.shape[1:], dtype)
        return linear.call(forward, transpose, at, jnp.asarray(change, dtype), like)

    def energy(self, model: Model) -> jax.Array:
        """The wavefield's ∫ (∂u/∂t)² dt at every node."""
        propagator, fields = self._solver._prepare(jax.lax.stop_gradient(plain(model)))
        wavelet = self.wavelet.astype(propagator.layout.dtype)
        return propagator.energy(propagator.coefficients(fields), wavelet, self._placement)
