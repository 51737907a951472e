"""The data term of the objective, on the solver's own grid or on a coarser one."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ..misfits import Misfit, Weight, least_squares
from ..misfits.weights import apply_weights, filtered, filtered_on_host
from ..model import Model
from ..shots import Unsummed
from ..shots.reuse import reused
from ..survey import Shot, ShotNumbers
from ..typing import Data
from ..wave import Solver
from .coarse import NEAR_CELLS, Coarse

Band = tuple[float | None, float | None]

_APART = 30.0
_SAMPLED_TRACES = 48
_SCORED_AT_ONCE = 16  # shots, whose gradients are in memory together


class Traces(NamedTuple):
    """What rides along with a gradient, so that nothing need be read or modelled again.

    Attributes:
        live: The number of live traces.
        apart: The number of shots whose observed and modelled peaks are far apart.
        decades: The sum over those of log10(observed peak / modelled peak).
        peak: The sum over shots of the modelled peak.
        residual: The sum of squares of the residual that the misfit sees.
        compared: The number of traces in it.
        sample: Some traces as the misfit sees them, modelled and observed: (2, trace, time).
    """

    live: Any
    apart: Any
    decades: Any
    peak: Any
    residual: Any
    compared: Any
    sample: Any


class _Settings(NamedTuple):
    """What changes from stage to stage. It is traced, so stages on one grid share a program."""

    band: Any = None
    wavelets: Any = None
    up: Any = None
    times: Any = None
    dt: Any = None
    near: Any = None
    impedance: Any = None
    offsets: Any = None


@dataclass(frozen=True, eq=False)
class DataTerm:
    """`model -> (value, gradient, Traces)`, with the model and its gradient on the solver's grid.

    The weights and the misfit see the data's own samples, whichever grid models them, unless
    each says with `any_sampling = True` that it does not depend on them.

    Attributes:
        shots: Those that are summed; all by default.
        impedance: A factor on the traces of each component: see `balance.impedance`.
        offsets: (near, far), m, outside which traces count as dead.
        wavelets: Stand in for the survey's, (shot, ...), on the solver's own grid.
    """

    solver: Solver
    observed: Data
    misfit: Misfit = least_squares
    weights: tuple[Weight, ...] = ()
    band: Band | None = None
    coarse: Coarse | None = None
    shots: Sequence[int] | None = None
    impedance: np.ndarray | None = None
    offsets: tuple[float, float] | None = None
    wavelets: np.ndarray | None = None

    def __post_init__(self) -> None:
        if self.coarse and self.band:
            self.coarse.check(self.band[1] or np.inf)

    def __call__(self, model: Model, data: Any = None) -> tuple[jax.Array, Model, Traces]:
        """Evaluate the term; `data`, sampled as for `propagating`, stand in for the observed."""
        value, gradient, traces = self._over_shots(self.propagating.sum, model, data, self.shots)
        return value, self.coarse.pull_back(model, gradient) if self.coarse else gradient, traces

    @property
    def propagating(self) -> Solver:
        """The solver that models the shots."""
        return self.coarse.solver if self.coarse else self.solver

    @property
    def numbers(self) -> list[int]:
        """The shots that are summed."""
        return self.solver.survey.numbers(self.shots)

    def curvature(self, model: Model, near: Model) -> Model:
        """The Gauss-Newton Hessian at `model`, times the short step to `near`.

        It is Jᵀ (φ′(F(near)) − φ′(F(model))) for the modelling F and the misfit φ. That takes one
        propagation fewer than Born modelling would, and needs no more of an engine than a gradient.
        """
        models = tuple(map(self.coarse.restrict, (model, near))) if self.coarse else (model, near)
        function, data = _curvature(self.misfit, self.weights), (self.coarse or self).observed
        found = self.propagating.sum(function, models, self._settings, data=data, shots=self.shots)
        return self.coarse.pull_back(model, found) if self.coarse else found

    def values(self, model: Model, shots: Sequence[int]) -> np.ndarray:
        """The misfit of each of any shots, from the program that the gradient has compiled."""
        parts = np.array_split(shots, -(-len(shots) // _SCORED_AT_ONCE))
        found = [self._over_shots(self.propagating.map, model, None, part)[0] for part in parts]
        return np.concatenate(found, dtype=float)

    def sample(self, model: Model, shots: ShotNumbers) -> tuple[np.ndarray, float]:
        """`Traces.sample` of some shots, (shot, 2, trace, time), and its sample interval."""
        traces = self._over_shots(self.propagating.map, model, None, shots)[2]
        return np.asarray(traces.sample.value), self._settings.dt or self.solver.survey.dt

    def _over_shots(
        self, join: Callable, model: Model, data: Any, shots: ShotNumbers = None
    ) -> Any:
        function = _per_shot(self.misfit, self.weights)
        model = self.coarse.restrict(model) if self.coarse else model
        data = (self.coarse or self).observed if data is None else data
        return join(function, model, self._settings, data=data, shots=shots)

    @cached_property
    def _settings(self) -> _Settings:
        survey, coarse = self.solver.survey, self.coarse
        band = self.band and (float(self.band[0] or 0), float(self.band[1] or np.inf))
        offsets = self.offsets and (float(self.offsets[0]), float(self.offsets[1]))
        if not (coarse and band):
            return _Settings(band, self.wavelets, impedance=self.impedance, offsets=offsets)
        up, every = coarse.up, 1
        if not self.weights:
            up, band = filtered_on_host(up, survey.dt, *band), None
        # Fewer samples, each scaled up, give the same sum of squares.
        if all(_takes_any_sampling(part) for part in (self.misfit, *self.weights)):
            every = max(1, int(coarse.solver.survey.dt / survey.dt))
        return _Settings(
            band,
            wavelets=np.atleast_2d(survey.wavelet @ coarse.down),
            up=up[:, ::every] * every**0.5,
            times=survey.times[::every],
            dt=survey.dt * every,
            near=NEAR_CELLS * max(coarse.solver.grid.spacing),
            impedance=self.impedance,
            offsets=offsets,
        )


def _takes_any_sampling(function: object) -> bool:
    return function is least_squares or getattr(function, "any_sampling", False)


def check_scalar(label: str, function: Callable, *arguments: object) -> None:
    """Raise `ValueError` unless the function gives one real number."""
    # JAX would answer from its last trace of this function, whatever has changed in it since.
    out = jax.eval_shape(lambda *given: function(*given), *arguments)
    if getattr(out, "shape", None) != () or not jnp.issubdtype(out.dtype, jnp.floating):
        raise ValueError(f"{label} returns {out}; expected one real number. Is a sum missing?")


def _view(
    weights: tuple[Weight, ...], shot: Shot, settings: _Settings
) -> tuple[Shot, jax.Array | None, Callable[[jax.Array], jax.Array]]:
    """The shot as the misfit knows it, its wavelet if not the solver's, and how traces are seen."""
    wavelet = None
    if settings.offsets is not None:
        away = jnp.abs(shot.offsets)
        inside = (settings.offsets[0] <= away) & (away <= settings.offsets[1])
        shot = shot._replace(live=shot.live & inside)
    if settings.wavelets is not None:
        wavelet = settings.wavelets[shot.number % len(settings.wavelets)]
    if settings.up is not None:
        far = shot.distances >= settings.near
        shot = shot._replace(times=settings.times, dt=settings.dt, live=shot.live & far)

    def seen(traces: jax.Array) -> jax.Array:
        if settings.impedance is not None:
            gains = jnp.asarray(settings.impedance)[shot.components]
            traces = traces * gains[:, None].astype(traces.dtype)
        if settings.up is not None:
            traces = jnp.matmul(traces, settings.up.astype(traces.dtype), precision="highest")
        if weights or any(x is not None for x in (settings.up, settings.band, settings.offsets)):
            traces = apply_weights(weights, traces, shot)
        return traces if settings.band is None else filtered(traces, shot.dt, *settings.band)

    return shot, wavelet, seen


@reused
def _per_shot(misfit: Misfit, weights: tuple[Weight, ...]) -> Callable[..., tuple]:
    def gradient(
        simulate: Callable, observed: jax.Array, shot: Shot, model: Model, settings: _Settings
    ) -> tuple:
        live = shot.live.sum()
        shot, wavelet, seen = _view(weights, shot, settings)
        wanted = seen(observed)
        check_scalar("The misfit", misfit, wanted, wanted, shot)

        def value(model: Model) -> tuple[jax.Array, Any]:
            predicted = simulate(model, wavelet)
            found = seen(predicted)
            return misfit(found, wanted, shot), (predicted, found)

        (total, (predicted, found)), slope = jax.value_and_grad(value, has_aux=True)(model)
        peaks = [jnp.max(jnp.abs(d) * shot.live[:, None]) for d in (observed, predicted)]
        decades = jnp.log10(peaks[0]) - jnp.log10(peaks[1])
        apart = jnp.isfinite(decades) & (jnp.abs(decades) > np.log10(_APART))
        every = -(-len(found) // _SAMPLED_TRACES)
        sample = Unsummed(jnp.stack([found[::every], wanted[::every]]))
        compared = shot.live & jnp.any(wanted != 0, axis=1)
        residual = jnp.sum(jnp.where(compared[:, None], found - wanted, 0) ** 2)
        gains = apart.astype(int), jnp.where(apart, decades, 0), peaks[1]
        traces = Traces(live, *gains, residual, compared.sum(), sample)
        return total, slope, traces

    return gradient


@reused
def _curvature(misfit: Misfit, weights: tuple[Weight, ...]) -> Callable[..., Model]:
    def product(
        simulate: Callable,
        observed: jax.Array,
        shot: Shot,
        models: tuple[Model, Model],
        settings: _Settings,
    ) -> Model:
        shot, wavelet, seen = _view(weights, shot, settings)
        wanted, slope = seen(observed), jax.grad(misfit)
        moved = seen(simulate(models[1], wavelet))
        found, transpose = jax.vjp(lambda model: seen(simulate(model, wavelet)), models[0])
        return transpose(slope(moved, wanted, shot) - slope(found, wanted, shot))[0]

    return product
