"""How far modelled traces are from observed ones in time, which decides cycle skipping."""

from collections.abc import Sequence
from functools import partial
from types import ModuleType
from typing import TYPE_CHECKING, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..model import Model, plain
from ..survey import Shot, ShotNumbers
from ..typing import Data, Number
from ..wave.shot import Simulation
from .norms import peaks
from .weights import Weight, apply_weights

if TYPE_CHECKING:
    from ..wave import Solver

# A modelled trace under this share of its shot's peak holds no arrival yet.
_SILENT = 1e-4
# Under this correlation coefficient, the best lag is as likely to be one of noise.
_ALIKE = 0.7


class TimeShifts(NamedTuple):
    """What `time_shifts` returns. Dead and silent traces, and shots not asked for, hold NaN.

    Attributes:
        shift: (shot, receiver), s. Positive where the modelled trace is late: the model is slow.
            NaN also where the two traces are unlike at every lag.
        half_period: Of the dominant frequency that the two traces share, (shot, receiver), s.
    """

    shift: np.ndarray
    half_period: np.ndarray

    @property
    def skipped(self) -> float:
        """The fraction of the measured traces that are more than half a period off."""
        measured = np.count_nonzero(np.isfinite(self.shift))
        return np.count_nonzero(np.abs(self.shift) > self.half_period) / (measured or np.nan)

    @property
    def unlike(self) -> float:
        """The fraction of the traces that could not be measured for noise or unmodelled events."""
        compared = np.count_nonzero(np.isfinite(self.half_period))
        return 1 - np.count_nonzero(np.isfinite(self.shift)) / (compared or np.nan)


def time_shifts(
    solver: "Solver",
    model: Model,
    observed: Data,
    *,
    weights: Sequence[Weight] = (),
    shots: ShotNumbers = None,
) -> TimeShifts:
    """The lag at which each modelled trace correlates best with the observed one.

    Past half a period, least squares pulls a trace towards the wrong cycle. The lag is that of a
    trace's strongest arrival: to judge another, pick it out with the weights. Traces whose
    correlation coefficient stays under 0.7 get no shift.

    Args:
        solver: Models the shots. The gain of its wavelet does not matter, but its phase does.
        model: In which the shots are modelled.
        observed: Anything with `len()` whose item i is that shot's (receiver, time) traces.
        weights: Data weights, such as the `bandpass` of the first stage.
        shots: Indices of the shots to measure; all by default.
    """
    model = plain(model)
    solver.check(model)
    found = np.full((len(solver.survey), 2, solver.survey.shape[1]), np.nan)
    measured = solver.map(partial(_one_shot, weights), model, data=observed, shots=shots)
    found[np.asarray(solver.survey.numbers(shots))] = measured
    return TimeShifts(found[:, 0], found[:, 1])


def _one_shot(
    weights: Sequence[Weight], simulate: Simulation, observed: Array, shot: Shot, model: Model
) -> Array:
    pair = (apply_weights(weights, each, shot) for each in (simulate(model), observed))
    return lags(jnp.stack([each / peaks(each, shot) for each in pair]), shot.dt, jnp)


def lags(pair: Array, dt: Number, xp: ModuleType) -> Array:
    """Shift and half period, (2, trace), of modelled and observed traces, (2, trace, time).

    `xp` is `numpy` or `jax.numpy`.
    """
    largest = xp.abs(pair).max(axis=2, keepdims=True)
    usable = ((largest[0] > _SILENT * largest[0].max()) & (largest[1] > 0))[:, 0]
    size = 2 * pair.shape[2]
    pair = pair / largest
    spectra = xp.fft.rfft(pair / xp.linalg.norm(pair, axis=2, keepdims=True), size)
    cross = spectra[0] * spectra[1].conj()

    correlation = xp.fft.fftshift(xp.fft.irfft(cross, size), axes=1)
    best = correlation[:, 1:-1].argmax(axis=1, keepdims=True)
    before, top, after = xp.take_along_axis(correlation, best + xp.arange(3)[None], axis=1).T
    # The vertex of the parabola through the three samples around the largest.
    lag = best[:, 0] + 1 - size // 2 + (after - before) / (2 * (2 * top - before - after))
    lag = xp.where(top >= _ALIKE, lag, xp.nan)
    power = xp.abs(cross)  # Not by a matrix product, which a GPU rounds to ten bits.
    cycles = (power * xp.fft.rfftfreq(size)[None]).sum(axis=1) / power.sum(axis=1)
    return xp.where(usable[None], dt * xp.stack([lag, 0.5 / cycles]), xp.nan)
