"""How long after the travel time the first break of a known wavelet is seen."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from ..arrays import as_array
from .detection import dominant_period, resampled

_RATE = 20
"""Samples in a period."""


def delay(
    traces: np.ndarray,
    onsets: np.ndarray,
    sure: np.ndarray,
    source: ArrayLike,
) -> np.ndarray:
    """For each trace of one side of a shot, the samples from the travel time to its onset.

    A smooth wavelet has no first break: noise decides where it is seen to begin, and spreading,
    ghosts and refraction turn its phase. Its envelope escapes both, so onsets are tied to the time
    at which the envelope of the arrivals reaches a quarter of its first peak.
    """
    wavelet = as_array(source, "wavelet", float)
    if wavelet.ndim != 1 or not np.isfinite(wavelet).all() or not wavelet.any():
        raise ValueError(
            f"The wavelet has shape {wavelet.shape}; expected (time,), finite and not all zeros."
        )
    period = dominant_period(wavelet[None])
    lags = np.arange(-2 * _RATE, 4 * _RATE) * period / _RATE
    own = _envelope(wavelet[None], wavelet)
    shape = resampled(own, own.argmax() + lags)[0]
    origin = own.argmax() + np.interp(_rise(shape, 2 * _RATE), np.arange(len(lags)), lags)
    # Free of noise, the wavelet is seen this long before its peak.
    last = int(4 * _RATE - _rise(shape, 2 * _RATE, 0.02)) + _RATE // 4
    envelopes = resampled(_envelope(traces, wavelet), onsets[:, None] + len(wavelet) + lags)
    scale = envelopes[:, 2 * _RATE : last].max(axis=1, keepdims=True)
    envelopes = np.log(envelopes / (scale + 1e-30) + 1e-3)
    delays = np.zeros(len(traces))
    for trace in np.flatnonzero(sure):
        near = slice(max(trace - 6, 0), trace + 7)
        typical = np.exp(np.median(envelopes[near][sure[near]], axis=0))
        rise = _rise(typical, _first_peak(typical, last))
        delays[trace] = origin - len(wavelet) - np.interp(rise, np.arange(len(lags)), lags)
    return delays


def _envelope(traces: np.ndarray, wavelet: np.ndarray) -> np.ndarray:
    """The envelope within the wavelet's band, after as many samples of padding as the wavelet."""
    size = fft.next_fast_len(traces.shape[1] + 2 * len(wavelet))
    band = np.abs(fft.rfft(wavelet, size))
    band /= band + 0.2 * band.max()
    spectra = fft.rfft(np.pad(traces, [(0, 0), (len(wavelet), 0)]), size)
    return np.abs(fft.ifft(spectra * band, size))


def _first_peak(envelope: np.ndarray, last: int) -> int:
    """The first peak after the onset, or the shoulder where a later arrival hides it."""
    first = 2 * _RATE + _RATE // 4
    part = envelope[first : max(last, first + 3)]
    growth = np.diff(np.log(part))
    level = (growth[:-1] <= 0) | ((growth[:-1] < 0.04) & (np.diff(growth) > 0))
    turns = np.flatnonzero(level & (part[:-2] > 0.2 * part.max()))
    return first + (int(turns[0]) if len(turns) else len(part) - 1)


def _rise(envelope: np.ndarray, peak: int, share: float = 0.25) -> float:
    """The last sample before a peak at which the envelope passes a share of it."""
    level = share * envelope[peak]
    below = np.flatnonzero(envelope[:peak] < level)
    if not len(below):
        return peak - _RATE * 0.5 * float(np.sqrt(-np.log(share)))
    last = below[-1]
    return float(last + (level - envelope[last]) / (envelope[last + 1] - envelope[last]))
