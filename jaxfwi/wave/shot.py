"""One shot's modelling, as per-shot functions receive it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Protocol, Self

import jax
import jax.numpy as jnp

from ..arrays import as_field
from ..model import Field, Model, plain
from .equation import Fields
from .geometry import Placement
from .memory import Plan
from .propagation import Propagator
from .validation import OVERSHOOT


class Host(Protocol):
    """What a shot needs of its solver."""

    max_velocity: float
    _plan: Callable[[Propagator], Plan]

    @property
    def _on_scan(self) -> Self: ...

    def _prepare(self, model: Model) -> tuple[Propagator, Fields]: ...

    def _speeds(self, fields: Fields) -> tuple[Field, Field]: ...


@dataclass(frozen=True, eq=False)
class Simulation:
    """The `simulate` that `Solver.map` and `Solver.sum` hand to a function of one shot.

    Attributes:
        wavelet: The shot's own wavelet, (time,).
    """

    _solver: Host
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
        slowest, fastest = self._solver._speeds(jax.lax.stop_gradient(fields))
        stable = (fastest.max() <= self._solver.max_velocity * OVERSHOOT) & (slowest.min() > 0)
        return traces * jnp.where(stable, 1, jnp.nan).astype(traces.dtype)

    def born(self, model: Model, change: Model) -> jax.Array:
        """The first-order change of the traces when `change` is added to `model`."""
        return self.linearised(model)(change)

    def linearised(self, model: Model) -> Callable[[Model], jax.Array]:
        """`born` at one model. Its calls and its `jax.linear_transpose` share one wavefield."""
        solver, model = self._solver, jax.tree.map(jnp.asarray, plain(model))
        propagator = solver._prepare(model)[0]
        simulate = self if propagator.scatters else replace(self, _solver=solver._on_scan)

        def typed(fields: Model) -> Model:
            return jax.tree.map(lambda x: jnp.asarray(x, propagator.layout.dtype), fields)

        linear = jax.linearize(simulate, typed(model))[1]
        return lambda change: linear(typed(plain(change, "change")))

    def energy(self, model: Model) -> jax.Array:
        """The wavefield's ∫ (∂u/∂t)² dt at every node."""
        propagator, fields = self._solver._prepare(jax.lax.stop_gradient(plain(model)))
        wavelet = self.wavelet.astype(propagator.layout.dtype)
        return propagator.energy(propagator.coefficients(fields), wavelet, self._placement)
