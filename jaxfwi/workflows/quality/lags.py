"""The delay of one shot behind another, from their waveforms and from their onsets."""

import numpy as np
from scipy import fft, ndimage

from .band import Band, balanced, window_levels
from .channels import Spread

_NEAR = 6
# Shares of a trace's peak: one that only the arrival reaches, and one at which it has begun.
_ARRIVAL, _ONSET = 0.5, 0.08


class Gather:
    """The usable traces of one component of a shot."""

    def __init__(self, traces: np.ndarray, usable: np.ndarray, spread: Spread, band: Band) -> None:
        # Pressure if there is any, then the vertical: neither changes sign across the source.
        present = [each for each in (0, 3, 2, 1) if np.any(usable & (spread.components == each))]
        self.component = present[0] if present else -1
        rows = self.rows = np.flatnonzero(usable & (spread.components == self.component))
        self.traces, self.spacing = traces[rows], spread.spacing
        self.positions, self.distances = spread.positions[rows], spread.distances[rows]
        self.samples, self.band = traces.shape[1], band

    def onsets(self) -> np.ndarray:
        """Distances and onsets in samples, (2, trace), of the traces nearest to the source."""
        rows = np.argsort(self.distances, kind="stable")[:_NEAR]
        distances, index = np.unique(self.distances[rows].round(3), return_inverse=True)
        return np.stack([distances, np.bincount(index, self.onsets_of(rows)) / np.bincount(index)])

    def onsets_of(self, rows: np.ndarray) -> np.ndarray:
        """The sample at which each of these traces begins to move."""
        traces = self.traces[rows] - np.median(self.traces[rows], axis=1, keepdims=True)
        size = np.abs(ndimage.gaussian_filter1d(traces, self.band.period / 25))
        size /= np.maximum(size.max(axis=1, keepdims=True), 1e-300)
        noise = np.quantile(window_levels(size), 0.2, axis=0)
        onsets = []
        for trace, level in zip(size, np.clip(6 * noise, _ONSET, _ARRIVAL), strict=True):
            begin = max(int(np.argmax(trace > _ARRIVAL) - self.band.period), 0)
            first = max(begin + int(np.argmax(trace[begin:] > level)), 1)
            rise = max(trace[first] - trace[first - 1], 1e-9)
            onsets.append(first - np.clip((trace[first] - level) / rise, 0, 1))
        return np.array(onsets)

    def at(self, position: np.ndarray) -> np.ndarray | None:
        """The spectrum recorded where another source stands, relative to this one."""
        apart = np.linalg.norm(self.positions - position, axis=1)
        distance = float(np.linalg.norm(position))
        if distance < self.spacing or apart.min(initial=np.inf) > 1.1 * self.spacing:
            return None
        return self._moved(int(np.argmin(apart)), distance)

    def at_distance(self, distance: float) -> np.ndarray | None:
        """A spectrum recorded at that distance from the source."""
        apart = np.abs(self.distances - distance).round(3)
        if apart.min(initial=np.inf) > 1.1 * self.spacing:
            return None
        return self._moved(int(np.argmin(apart)), distance)

    def _spectra(self, rows: list[int]) -> np.ndarray:
        """Of traces padded to twice their length, rolled off above the band."""
        top = min(4 * self.band.edges[-1], self.samples + 1)
        spectra = fft.rfft(balanced(self.traces[rows]), 2 * self.samples)[:, :top]
        return spectra * np.cos(np.pi / 2 * np.arange(top) / top) ** 2

    def _moved(self, row: int, distance: float) -> np.ndarray | None:
        """A trace's spectrum, moved out to `distance` at the slowness between it and the next."""
        gap = distance - self.distances[row]
        if abs(gap) < 0.05 * self.spacing:
            return self._spectra([row])[0]
        step = self.distances - self.distances[row]
        apart = np.linalg.norm(self.positions - self.positions[row], axis=1)
        apart[np.abs(step) < 0.5 * abs(gap)] = np.inf
        other = int(np.argmin(apart - 0.1 * self.spacing * (step * gap > 0)))
        if apart[other] > 3 * self.spacing:
            return None
        own, beside = self._spectra([row, other])
        delay = waveform_lag(beside, own, self.samples)[0] * gap / step[other]
        return own * np.exp(-1j * np.pi * delay * np.arange(len(own)) / self.samples)


def waveform_lag(late: np.ndarray, early: np.ndarray, samples: int) -> tuple[float, float]:
    """The delay of one spectrum behind another, in samples, and their correlation at it."""
    scale = np.linalg.norm(late) * np.linalg.norm(early) / samples
    correlation = fft.irfft(late * early.conj(), 2 * samples) / max(scale, 1e-30)
    # A hammer may strike a beam from either end.
    if -correlation.min() > 1.1 * correlation.max():
        correlation = -correlation
    at = int(np.argmax(correlation))
    before, top, after = correlation.take([at - 1, at, at + 1], mode="wrap")
    between = 0.5 * (after - before) / max(2 * top - before - after, 1e-12)
    return (at + samples) % (2 * samples) - samples + float(between), float(top)


def extrapolated(onsets: np.ndarray) -> tuple[float, float]:
    """The onset at the source, and the time from there to the nearest receiver; NaN if unknown."""
    if onsets.shape[1] < 2:
        return np.nan, np.nan
    distances, times = onsets[:, :3]
    slope, first = np.polyfit(distances - distances[0], times, 1)
    return float(first - slope * distances[0]), float(abs(slope) * distances[0])


def onset_lag(late: np.ndarray, early: np.ndarray) -> float:
    """The median difference of two shots' onsets at their shortest common distances, or NaN."""
    if not late.size or not early.size:
        return np.nan
    farther, other = (late, early) if late[0, 0] >= early[0, 0] else (early, late)
    distances = farther[0, farther[0] <= other[0, -1]][:3]
    lags = np.interp(distances, late[0], late[1]) - np.interp(distances, early[0], early[1])
    return float(np.median(lags)) if len(lags) else np.nan
