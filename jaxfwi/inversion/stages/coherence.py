"""The band and the slow waves that recorded shots really hold, judged from trace to trace.

On a short land line there is no quiet time before the first arrival in which to measure noise, and
a few traces beside the source hold nearly all the energy. So traces are scaled to unit energy, and
signal is what keeps its phase along three neighbours.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ...compiled import Compiled
from ...misfits import Weight
from ...misfits.weights import apply_weights
from ...survey import Survey
from ...typing import Data
from ...wave import records
from ..held_out import shots_in

_SHOTS = 8
_COHERENT = 0.5  # of the best coherence at any frequency
_LEAST_COHERENCE = 0.15
_WEAK = 0.02  # of the signal's peak power
_TAIL = 0.2  # of the signal's energy, above the band
_CYCLES = 2.0  # in the record, at the lowest frequency
_NEAR_TRACES = 12


class Content(NamedTuple):
    """What the shots hold.

    Attributes:
        low: The lowest frequency of the signal, Hz.
        top: Under this lies four fifths of its energy, Hz.
        speed: The phase velocity of the strongest wave near the source, in the band's upper half,
            m/s. On land that is the surface wave in the topsoil.
    """

    low: float
    top: float
    speed: float


def content(
    survey: Survey,
    observed: Data,
    speeds: tuple[float, float] | None,
    weights: Sequence[Weight] = (),
) -> Content:
    """Judge by a few shots, seen through the weights. The speed is sought between any `speeds`."""
    from scipy.ndimage import gaussian_filter1d

    records.check(survey, observed)
    frequencies = np.fft.rfftfreq(2 * survey.shape[2], survey.dt)
    lines = list(_lines(survey, observed, weights))
    if not lines:
        raise ValueError(
            "No shot has three live traces side by side, so the band of the data cannot be judged. "
            "Check the data and their weights, or give the stages and the start yourself."
        )
    power = np.concatenate([np.abs(spectra) ** 2 for _, spectra in lines]).mean(axis=0)
    bends = [np.cos(np.diff(np.angle(spectra), 2, axis=0)) for _, spectra in lines]
    power, coherence = gaussian_filter1d([power, np.concatenate(bends).mean(axis=0)], 2, axis=1)
    signal = power * coherence.clip(0) * (frequencies * survey.shape[2] * survey.dt >= _CYCLES)
    peak = signal.argmax()
    if not coherence[peak] > _LEAST_COHERENCE:
        raise ValueError(
            "At no frequency do neighbouring traces resemble each other, so no band can be chosen. "
            "Check the geometry and the order of the traces, or give the stages and the start."
        )
    clear = (coherence > _COHERENT * coherence[peak]) & (signal > _WEAK * signal[peak])
    runs = np.cumsum(~clear)
    band = np.flatnonzero(clear & (runs == runs[peak]))
    energy = np.cumsum(signal[band])
    band = band[: np.searchsorted(energy, (1 - _TAIL) * energy[-1]) + 1]
    upper = band[len(band) // 2 :]
    speed = _strongest_speed(lines, frequencies, upper, speeds) if speeds else np.nan
    return Content(*(rounded(value) for value in (*frequencies[band[[0, -1]]], speed)))


def rounded(value: float) -> float:
    """To two digits, so that a plan does not depend on a processor's rounding."""
    return float(f"{value:.2g}")


def _lines(
    survey: Survey, observed: Data, weights: Sequence[Weight]
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Distances and spectra, going outwards on one side of a shot, for one component."""
    weigh = Compiled(partial(apply_weights, weights))
    numbers = np.array(shots_in(observed))
    for number in numbers[np.unique(np.linspace(0, len(numbers) - 1, _SHOTS).round().astype(int))]:
        traces, live = records.read(survey, observed, number, np.float64)
        shot = survey.shot(number)._replace(live=live)
        traces = np.asarray(weigh(traces, shot), float) if weights else traces
        norms, kinds = np.linalg.norm(traces, axis=1), 2 * shot.components + (shot.offsets > 0)
        for kind in np.unique(kinds):
            rows = np.flatnonzero((kinds == kind) & (norms > 0) & (shot.distances > 0))
            rows = rows[np.argsort(shot.distances[rows], kind="stable")]
            if len(rows) >= 3:
                unit = traces[rows] / norms[rows, None]
                yield shot.distances[rows], np.fft.rfft(unit, 2 * survey.shape[2])


def _strongest_speed(
    lines: list[tuple[np.ndarray, np.ndarray]],
    frequencies: np.ndarray,
    chosen: np.ndarray,
    speeds: tuple[float, float],
) -> float:
    """By the phase-shift transform (Park et al. 1998). Aliases move with frequency, and blur."""
    trials = np.geomspace(*speeds, 120)
    chosen = chosen[:: len(chosen) // 24 + 1]
    total = np.zeros(len(trials))
    for distances, spectra in lines:
        phases = np.angle(spectra[:_NEAR_TRACES, chosen])
        cycles = np.multiply.outer(
            1 / trials, np.outer(distances[:_NEAR_TRACES], frequencies[chosen])
        )
        total += np.sum(np.abs(np.exp(1j * (phases + 2 * np.pi * cycles)).sum(axis=1)) ** 2, axis=1)
    return float(trials[total.argmax()])
