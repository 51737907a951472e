"""Roughly where the first arrival of each trace lies, and its period.

Every length here is a fraction of that period, and every amplitude a fraction of the trace's own.
"""

import numpy as np
from scipy import ndimage, signal

from .moveout import follow

_RATE = 12
"""Samples in a period."""
_FAINT, _INVISIBLE = 0.03, 5e-4
"""What counts as silence, beside the next period and beside the whole trace."""
_REWARDED, _HEARD = 0.4, 0.7
"""Log amplitude ratios: above which a rise attracts the pick, and counts against later ones."""
_WORTH, _SHARE = 0.42, 0.4
"""What an earlier arrival of shorter period must earn, and on what share of the traces."""


def detect(
    traces: np.ndarray, zero: float, distances: np.ndarray, sides: list[np.ndarray]
) -> tuple[np.ndarray, float]:
    """The sample of each first arrival, to within half a period, and that period in samples.

    Args:
        traces: (receiver, time), all live.
        zero: The sample at which the shot was fired.
        distances: From the shot, in any unit.
        sides: Indices of the traces on each side of the shot, outwards.
    """
    peaks = np.abs(traces).max(axis=1, keepdims=True)
    traces = traces / peaks
    period = dominant_period(traces[:, int(np.clip(zero, 0, traces.shape[1] - 8)) :])

    def search(period: float, latest: np.ndarray, worth: float) -> tuple[np.ndarray, np.ndarray]:
        """The best curve no later than `latest`, which itself earns `worth` if that is finite."""
        end = int(min(latest.max() + 3 * period, traces.shape[1]))
        samples = np.arange(0, max(end, 8), period / _RATE)
        smooth = resampled(filtered(traces[:, : max(end, 8)], period, 1 / 16), samples)
        score, rise = _evidence(smooth, peaks)
        late = (samples - latest[:, None]) / period
        if np.isfinite(worth):
            score = np.where(late > -0.75, worth - (late.clip(0) + (-0.5 - late).clip(0)), score)
        else:
            score -= late.clip(0, 2)
        times = (samples - zero) / period
        first = min(np.searchsorted(times, -2.0), len(times) - 2)
        path = np.zeros(len(traces), int)
        for side in sides:
            path[side] = first + follow(score[side, first:], distances[side], times[first:])
        return samples[path], rise[np.arange(len(path)), path]

    found, rises = search(period, np.full(len(traces), traces.shape[1]), np.inf)
    clear = rises >= np.median(rises)
    # That may be the ground roll, whose long period hides a weak and early arrival.
    for shorter in period / np.array([2, 4]):
        if shorter >= 4:
            earlier, rises = search(shorter, found, _WORTH)
            moved = earlier < found - shorter
            if moved.mean() > _SHARE:
                found, period, clear = np.minimum(earlier, found), shorter, moved
    for _ in range(2):
        around = found[clear, None] + np.arange(-period / 2, 1.5 * period)
        period = dominant_period(resampled(traces[clear], around), taper=0.5)
    return search(period, found + period, np.inf)[0], period


def dominant_period(traces: np.ndarray, taper: float = 0.0) -> float:
    """The period, in samples, around which the typical trace's power lies."""
    count = traces.shape[1]
    centred = (traces - traces.mean(axis=1, keepdims=True)) * signal.windows.tukey(count, taper)
    power = np.abs(np.fft.rfft(centred, 2 * count)[:, 1:]) ** 2 + 1e-200
    frequencies = np.fft.rfftfreq(2 * count)[1:]
    weights = frequencies * np.median(power / power.sum(axis=1, keepdims=True), axis=0) ** 2
    period = np.exp(-np.average(np.log(frequencies), weights=weights))
    return float(np.clip(period, 4, max(count / 2, 4)))


def liveliness(traces: np.ndarray, period: float) -> np.ndarray:
    """The amplitude of each trace at its loudest over that when quiet. Steady noise gives 2."""
    smooth = resampled(filtered(traces, period, 1 / 16), np.arange(0, traces.shape[1], period / 6))
    energy = ndimage.uniform_filter1d(smooth**2, 18, axis=1).clip(0)
    return np.sqrt(energy.max(axis=1) / (np.quantile(energy, 0.15, axis=1) + 1e-200))


def filtered(traces: np.ndarray, period: float, blur: float) -> np.ndarray:
    """Traces without drift, blurred over `blur` periods. Neither filter rings ahead of an onset."""
    smooth = ndimage.gaussian_filter1d(traces, blur * period, axis=1)
    smooth -= np.median(smooth[:, : int(period / 2) + 1], axis=1, keepdims=True)
    return signal.lfilter(*signal.butter(1, 0.5 / period, "highpass"), smooth, axis=1)


def resampled(traces: np.ndarray, samples: np.ndarray) -> np.ndarray:
    """Traces at fractional samples, shared or their own, by cubic convolution; level outside."""
    last = traces.shape[1] - 1
    samples = np.atleast_2d(samples).clip(0, last)
    whole = samples.astype(int)
    f = samples - whole
    a, b, c, d = (np.take_along_axis(traces, (whole + k).clip(0, last), 1) for k in range(-1, 3))
    return b + f / 2 * (c - a + f * (2 * a - 5 * b + 4 * c - d + f * (3 * (b - c) + d - a)))


def _evidence(traces: np.ndarray, peaks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How much each sample looks like the first rise of its trace, and the log of that rise."""
    energy, now = traces**2, np.arange(traces.shape[1])
    total = np.pad(energy.cumsum(axis=1), [(0, 0), (1, 0)])
    after = (total[:, (now + _RATE // 2).clip(max=len(now))] - total[:, now]) / (_RATE // 2)
    # Before the record there was noise like that of its first period. Next to the shot that
    # period holds the arrival, so the other traces set a limit.
    opening = 2 * energy[:, :_RATE].mean(axis=1, keepdims=True)
    usual = 10 * np.median(opening * peaks**2) / peaks**2
    opening = np.minimum(opening, np.maximum(usual, energy[:, :2].mean(axis=1, keepdims=True)))
    known = now.clip(max=4 * _RATE)
    before = total[:, now] - total[:, now - known] + opening * (_RATE - known).clip(0)
    ahead = ndimage.maximum_filter1d(energy, _RATE, axis=1, origin=-(_RATE // 2))
    silence = _FAINT**2 * ahead + _INVISIBLE**2
    rise = 0.5 * np.log(after / (before / known.clip(_RATE) + silence) + 1e-6)
    # The reward saturates, so that ground roll earns little more than a weak arrival before it.
    reward = np.tanh((rise - _REWARDED).clip(0)) + 0.05 * rise.clip(0)
    heard = np.maximum.accumulate(np.tanh((rise - _HEARD).clip(0)), axis=1)
    return reward - np.pad(heard, [(0, 0), (3 * _RATE // 4, 0)])[:, : len(now)], rise
