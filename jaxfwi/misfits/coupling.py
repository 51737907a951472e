"""A filter for each receiver station, for how its geophone sits in the ground."""

from collections.abc import Sequence
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..model import Model
from ..survey import Shot, Survey
from ..typing import Data
from ..wave import Simulation, Solver
from .norms import Misfit
from .projection import matched, padded_size
from .weights import Weight, apply_weights

_KNOTS = 6  # frequencies, between which a station's response is straight
_DAMPING = 2.0  # as many typical traces that vote for no filter at all


@dataclass(frozen=True, eq=False)
class Coupling:
    """The response of each station, made by `estimate_coupling`.

    Attributes:
        frequencies: (knot,), Hz. The response is straight between them and level beyond.
        responses: (station, knot), complex; 1 is a geophone like any other.
        stations: The station of each trace, (shot, receiver).
    """

    frequencies: np.ndarray
    responses: np.ndarray
    stations: np.ndarray

    def apply(self, traces: Array, shot: Shot) -> Array:
        """Modelled traces as the shot's own geophones would record them."""
        size = padded_size(traces.shape[1])
        own = jnp.asarray(self.responses)[jnp.asarray(self.stations)[shot.number]]
        gains = jnp.matmul(own, _hats(self.frequencies, size, shot), precision="highest")
        filtered = jnp.fft.irfft(jnp.fft.rfft(traces, size) * gains, size)
        return filtered[:, : traces.shape[1]].astype(traces.dtype)


@dataclass(frozen=True, eq=False)
class _Coupled:
    misfit: Misfit
    coupling: Coupling

    @property
    def any_sampling(self) -> bool:
        return getattr(self.misfit, "any_sampling", False)

    def __call__(self, predicted: Array, observed: Array, shot: Shot) -> Array:
        return self.misfit(self.coupling.apply(predicted, shot), observed, shot)


def coupled(misfit: Misfit, coupling: Coupling) -> Misfit:
    """The misfit after the modelled traces have passed their stations' filters."""
    return _Coupled(misfit, coupling)


def estimate_coupling(
    solver: Solver,
    model: Model,
    observed: Data,
    band: tuple[float, float],
    *,
    weights: Sequence[Weight] = (),
    shots: Sequence[int] | None = None,
) -> Coupling:
    """What the traces of each station have in common, over all shots, that the model lacks.

    Each shot is first `matched`, so neither wavelets nor gains count. A station is a position and
    a component. One that few shots record keeps a response near 1.

    Args:
        band: (low, high), Hz, over which the response may vary.
        weights: Data weights, the band among them.
        shots: Those to learn from; all by default.
    """
    knots, stations = np.linspace(*band, _KNOTS), _stations(solver.survey)

    def sums(simulate: Simulation, traces: Array, shot: Shot, model: Model) -> tuple[Array, Array]:
        p, o = (apply_weights(weights, each, shot) for each in (simulate(model), traces))
        size = padded_size(traces.shape[1])
        p, o = (jnp.fft.rfft(each, size) for each in matched(p, o, shot))
        hats, own = _hats(knots, size, shot).T, jnp.asarray(stations)[shot.number]
        cross, power = (
            jax.ops.segment_sum(jnp.matmul(x, hats, precision="highest"), own, stations.max() + 1)
            for x in (p.conj() * o, jnp.abs(p) ** 2)
        )
        return cross, power

    cross, power = map(np.asarray, solver.sum(sums, model, data=observed, shots=shots))
    traces = len(solver.survey.numbers(shots)) * stations.shape[1]
    level = _DAMPING * (power.sum(axis=0, keepdims=True) + 1e-3 * power.sum()) / traces
    # The fit is never perfect, which shrinks every station's estimate alike.
    usual = np.abs(cross.sum(axis=0, keepdims=True)) / power.sum(axis=0, keepdims=True).clip(1e-30)
    return Coupling(knots, (cross / usual.clip(1e-3) + level) / (power + level), stations)


def _hats(knots: np.ndarray, size: int, shot: Shot) -> Array:
    """The share of each knot at each frequency of a transform, (knot, frequency)."""
    frequencies = np.fft.rfftfreq(size) / shot.dt
    return jnp.stack([jnp.interp(frequencies, knots, hat) for hat in np.eye(len(knots))])


def _stations(survey: Survey) -> np.ndarray:
    shots = map(survey.shot, range(len(survey)))
    keys = np.concatenate([np.c_[shot.receivers.round(2), shot.components] for shot in shots])
    return np.unique(keys, axis=0, return_inverse=True)[1].reshape(survey.shape[:2])
