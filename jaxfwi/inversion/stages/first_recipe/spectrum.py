"""The frequencies at which the observed data are worth fitting."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .... import shots
from ....misfits import Weight
from ....misfits.weights import apply_weights, band_gain
from ....typing import Data
from ....wave import Solver, records
from ...held_out import shots_in

_SHOTS = 6
_TRACES = 300
# Signal counts where the total power is this many times the noise's, and not a leak from it.
_CLEAR, _FAINT = 1.5, 1e-4
_SHARPENINGS = 60
_FEWEST_SAMPLES = 4  # before the first arrival, to measure noise in
# Below this share of the peak's power a frequency is too weak to lead an inversion.
_WEAK = 1e-2
# The shares of the signal's energy above `Usable.top` and `Usable.end`.
_TAILS = (1e-2, 1e-4)
_FIRST_BAND = 1.5  # times the lowest usable frequency
_CYCLES = 4.0  # in the record, at the top of the first band


class Usable(NamedTuple):
    """Frequencies, Hz, and the noise.

    Attributes:
        cut: Noise outweighs the signal below this; None if it does not.
        first: The top of the lowest usable band.
        top: Under it lies 99 % of the signal's energy.
        end: Under it lies all that is worth fitting.
        level: The RMS of the data.
        noise: `(low, high) -> ` the RMS of the noise that this band-pass lets through.
    """

    cut: float | None
    first: float
    top: float
    end: float
    level: float
    noise: Callable[[float | None, float], float]


def spread_over(count: int, most: int) -> list[int]:
    """Up to `most` evenly spaced indices."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int).tolist()


def required(solver: Solver, observed: Data, weights: Sequence[Weight]) -> Usable:
    """`usable`, for a plan, which cannot do without."""
    found = usable(solver, observed, weights)
    if found is None:
        raise ValueError(
            "No bands can be chosen: at no frequency are the data stronger after the first arrival "
            "than before it. Check the data, their weights, the geometry and the recording delay, "
            "or give the stages yourself."
        )
    return found


def usable(solver: Solver, observed: Data, weights: Sequence[Weight] = ()) -> Usable | None:
    """Judge by a few shots, seen through the weights; None if no signal stands above the noise.

    The noise is whatever is recorded before a wave at the solver's `max_velocity` could arrive.
    """
    survey = solver.survey
    records.check(survey, observed)
    weigh = shots.Compiled(partial(apply_weights, weights)) if weights else None
    shown = shots_in(observed)
    chosen = [shown[i] for i in spread_over(len(shown), _SHOTS)]
    found = shots.each(partial(_powers, solver, observed, weigh), chosen)
    total, noise, blur, samples = (np.sum(part, axis=0) for part in zip(*found, strict=True))
    noise = _sharpened(noise, blur, total)
    frequencies = np.fft.rfftfreq(4 * survey.shape[2], survey.dt)
    signal = np.where(total > _CLEAR * noise, total - noise, 0)
    signal[0] = 0
    if not signal.max() > _FAINT * total.max():
        return None
    # The peak must also be clean: an error in the estimate of strong noise can pass for signal.
    peak = int(np.argmax(signal * (signal / (total + _FAINT * total.max())) ** 4))
    lowest = np.flatnonzero(signal[:peak] < _WEAK * signal[peak]).max() + 1
    signal[:lowest] = 0
    signal[peak:] *= np.cumprod(signal[peak:] > 0)
    energy = np.cumsum(signal)
    top, end = (frequencies[np.searchsorted(energy, (1 - tail) * energy[-1])] for tail in _TAILS)
    first = max(_FIRST_BAND * frequencies[lowest], _CYCLES / (survey.shape[2] * survey.dt))
    noisy = noise[:lowest].max() > _WEAK * signal[peak]

    def noise_in(low: float | None, high: float) -> float:
        with np.errstate(over="ignore"):
            gain = band_gain(frequencies, low, high, xp=np)
        return float(np.sqrt(np.mean(gain**2 * noise) / samples))

    cut = float(frequencies[lowest]) if noisy else None
    level = float(np.sqrt(total.mean() / samples))
    return Usable(cut, float(min(first, top)), float(top), float(end), level, noise_in)


def _powers(solver: Solver, observed: Data, weigh: Any, number: int) -> list[Any]:
    """The power spectra of a shot, its noise and the noise's windows; and its sample count."""
    survey = solver.survey
    traces, live = records.read(survey, observed, number, np.float64)
    shot = survey.shot(number)._replace(live=live)
    traces = np.asarray(weigh(traces, shot), float) if weigh else traces
    chosen = spread_over(len(traces), _TRACES)
    distance = shot.distances[chosen, None]
    traces = traces[chosen]
    samples = survey.shape[2]
    time = np.arange(samples)
    fade = (
        np.sin(np.pi / 2 * np.minimum(40 * time, 10 * (samples - time)).clip(0, samples) / samples)
        ** 2
    )
    quiet = np.clip((distance / solver.max_velocity - survey.t0) / survey.dt, 1, samples)
    # Short windows blur the spectrum, so only the longer ones count.
    before = np.sin(np.pi * np.minimum(time / quiet, 1)) ** 2 * (quiet > quiet.max() / 2)
    recorded = traces.any(axis=1, keepdims=True)
    before *= recorded
    total, noise, blur = (
        np.sum(np.abs(np.fft.rfft(each, 4 * samples)) ** 2, axis=0)
        for each in (traces * fade, traces * before, before)
    )
    measurable = before.any() and quiet.max() > _FEWEST_SAMPLES
    count = float(recorded.sum() * np.sum(fade**2))
    share = count / np.sum(before**2) if measurable else 0.0
    return [total.tolist(), (share * noise).tolist(), blur.tolist(), count]


def _sharpened(noise: np.ndarray, blur: np.ndarray, total: np.ndarray) -> np.ndarray:
    """Undo the blur of short windows, which would spread swell into the lowest signal.

    This is Richardson-Lucy deconvolution, with the total power as a ceiling.
    """
    if not (noise.any() and blur.any()):
        return noise
    lags = np.fft.irfft(blur)

    def blurred(power: np.ndarray) -> np.ndarray:
        return np.fft.rfft(np.fft.irfft(power) * lags / lags[0]).real.clip(0)

    sharp, floor = np.minimum(noise, total), 1e-9 * noise.max()
    for _ in range(_SHARPENINGS):
        sharp = np.minimum(sharp * blurred((noise + floor) / (blurred(sharp) + floor)), total)
    return sharp
