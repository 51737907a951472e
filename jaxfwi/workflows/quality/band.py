"""The band that the shots hold, and their spectra in it."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import fft

_PARTS = 16
_WINDOWS = 16


class Band(NamedTuple):
    """Where the signal is.

    Attributes:
        edges: Indices into a trace's spectrum that cut the band into parts, the lowest narrowest.
        period: The dominant period, in samples.
    """

    edges: np.ndarray
    period: float


def balanced(traces: np.ndarray) -> np.ndarray:
    """Each trace without its mean, at a peak of 1."""
    centred = traces - traces.mean(axis=1, keepdims=True)
    peaks = np.abs(centred).max(axis=1, keepdims=True)
    return (centred / np.where(peaks > 0, peaks, 1)).astype(np.float32)


def window_levels(traces: np.ndarray) -> np.ndarray:
    """The RMS amplitude of each trace in some windows of time, (window, trace)."""
    windows = np.array_split(traces**2, max(1, min(_WINDOWS, traces.shape[1] // 16)), axis=1)
    return np.sqrt([window.mean(axis=1) for window in windows])


def spectra(traces: np.ndarray) -> np.ndarray:
    """The spectra of balanced traces. Their ends are tapered, since arrivals are cut off there."""
    left = np.arange(traces.shape[1], dtype=np.float32)[::-1] / traces.shape[1]
    return fft.rfft(balanced(traces) * np.sin(np.pi / 2 * np.minimum(10 * left, 1)) ** 2)


def band_of(gathers: Iterable[np.ndarray], samples: int) -> Band:
    """The band of the power that stands above white noise. Every trace counts by its peak."""
    power = np.zeros(samples // 2 + 1)
    for traces in gathers:
        own = np.abs(spectra(traces)) ** 2
        power += np.sum(own / np.maximum(own.sum(axis=1, keepdims=True), 1e-30), axis=0)
    power = np.maximum(power - 1.5 * np.quantile(power, 0.25), 0)
    power[0] = 0
    if not power.any():
        power[1:] = 1
    low, middle, high = np.searchsorted(np.cumsum(power) / power.sum(), [0.002, 0.5, 0.95])
    edges = np.unique(2 * np.round(np.geomspace(low, high + 2, _PARTS + 1) / 2).astype(int))
    edges = np.unique(np.append(edges, [edges[0] + 2, max(low - 2, 1)]).clip(1, len(power)))
    return Band(edges, samples / middle)
