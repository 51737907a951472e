"""Recorded shots compared with modelled ones when neither the wavelet nor the gains are known."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..arrays import as_field
from ..model import Model, plain
from ..survey import Shot
from ..typing import Data
from ..wave import Simulation, Solver
from .norms import least_squares, live_only, peaks
from .weights import Weight, apply_weights

WATER_LEVEL = 0.01


@dataclass(frozen=True)
class Projection:
    """The misfit that `variable_projection` makes."""

    water_level: float
    any_sampling = True

    def __call__(self, predicted: Array, observed: Array, shot: Shot) -> Array:
        return least_squares(*matched(predicted, observed, shot, self.water_level), shot)


def variable_projection(water_level: float = WATER_LEVEL) -> Projection:
    """Σ (1 − correlation) over traces, after the one filter that best fits the whole shot.

    The filter is found anew at every evaluation, on traces of unit energy (see `matched`), so the
    misfit is blind to the wavelet, the trigger time and every gain. The survey's wavelet need only
    be short and span the band.

    Args:
        water_level: Added to the modelled power at each frequency, as a share of its peak.

    Golub and Pereyra (1973); Aravkin and van Leeuwen (2012).
    """
    if not 0 < water_level < 1:
        raise ValueError(f"water_level is {water_level}; expected a fraction such as 0.01.")
    return Projection(float(water_level))


def matched(
    predicted: Array, observed: Array, shot: Shot, water_level: float = WATER_LEVEL
) -> tuple[Array, Array]:
    """One shot's modelled and recorded traces as `variable_projection` compares them.

    With p and o the spectra of traces of unit energy, the modelled ones pass through the filter
    Σ p̄ o / (Σ |p|² + level) and are scaled to unit energy again. Dead traces are zero in both.
    """
    predicted, observed = (jnp.asarray(as_field(x, "gather")) for x in (predicted, observed))
    shot = shot._replace(live=shot.live & jnp.isfinite(observed).all(axis=1))
    observed = live_only(observed, shot)
    recorded = shot._replace(live=jnp.any(observed != 0, axis=1))
    predicted, own = live_only(predicted, recorded), jnp.abs(observed).max(axis=1, keepdims=True)
    predicted = _unit_energy(predicted, peaks(predicted, shot))
    observed = _unit_energy(observed, jax.lax.stop_gradient(jnp.where(own > 0, own, 1)))
    samples = observed.shape[1]
    size = padded_size(samples)
    p, o = jnp.fft.rfft(predicted, size), jnp.fft.rfft(observed, size)
    power = jnp.sum(p.real**2 + p.imag**2, axis=0, keepdims=True)
    cross = jnp.sum(p.conj() * o, axis=0, keepdims=True)
    response = cross / (power + water_level * jnp.maximum(power.max(), 1e-6))
    return _unit_energy(jnp.fft.irfft(p * response, size)[:, :samples]), observed


def match(
    solver: Solver,
    model: Model,
    observed: Data,
    *,
    shots: Sequence[int] | None = None,
    weights: Sequence[Weight] = (),
) -> np.ndarray:
    """How well a model predicts each shot, (shot,): the mean correlation of its `matched` traces.

    1 is perfect. A shot with no trace left by the weights gives NaN.

    Args:
        shots: Those to score; all by default.
        weights: Choose the offsets, the times and the band.
    """
    model = plain(model)
    with warnings.catch_warnings(action="ignore"):  # The weights, not the wavelet, set the band.
        solver.check(model)
    return np.asarray(solver.map(_Score(tuple(weights)), model, data=observed, shots=shots))


@dataclass(frozen=True)
class _Score:
    """Those with the same weights are equal, and so share a compiled program."""

    weights: tuple[Weight, ...]

    def __call__(self, simulate: Simulation, traces: Array, shot: Shot, model: Model) -> Array:
        p, o = (apply_weights(self.weights, each, shot) for each in (simulate(model), traces))
        p, o = matched(p, o, shot)
        return jnp.sum(p * o) / jnp.sum(jnp.any(o != 0, axis=1))


def padded_size(samples: int) -> int:
    """The length of a transform in which a filter's output does not wrap around."""
    return 2 ** (3 * samples // 2).bit_length()


def _unit_energy(traces: Array, scale: Array | float = 1.0) -> Array:
    """A trace under a millionth of `scale`, which the wave has not reached, stays small."""
    traces = traces / scale
    return traces * jax.lax.rsqrt(jnp.sum(traces**2, axis=1, keepdims=True) + 1e-12)
