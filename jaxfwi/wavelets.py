"""Source wavelets and their spectra."""

import numpy as np


def ricker(frequency: float, dt: float, duration: float, delay: float | None = None) -> np.ndarray:
    """The Ricker wavelet (1 − 2a) exp(−a), a = (π f (t − delay))², with a peak of 1.

    Args:
        frequency: Peak frequency f, Hz.
        dt: Sample interval, s.
        duration: Length of the record, s; there are round(duration / dt) samples.
        delay: Time of the peak, s. The default, 1.5 / f, starts the wavelet from rest.
    """
    if not all(0 < value < np.inf for value in (frequency, dt, duration)):
        raise ValueError(
            f"frequency is {frequency}, dt is {dt} and duration is {duration}; "
            "expected positive values in Hz and seconds."
        )
    if frequency * dt > 0.25:
        raise ValueError(
            f"dt = {dt:g} s is too coarse for a {frequency:g} Hz Ricker wavelet; expected at most "
            f"{0.25 / frequency:g} s. If dt is in milliseconds, divide it by 1000."
        )
    delay = 1.5 / frequency if delay is None else delay
    if delay >= duration:
        raise ValueError(
            f"The wavelet peaks at {delay:g} s, after the record ends at {duration:g} s. "
            "Lengthen the duration."
        )
    a = (np.pi * frequency * (dt * np.arange(round(duration / dt)) - delay)) ** 2
    return (1 - 2 * a) * np.exp(-a)


def rows(wavelet: np.ndarray) -> np.ndarray:
    """One wavelet, or those of all shots and sources, as (wavelet, time)."""
    return np.reshape(wavelet, (-1, np.shape(wavelet)[-1]))


def highest_frequency(wavelet: np.ndarray, dt: float, tail: float) -> float:
    """The frequency, Hz, above which every wavelet has less than `tail` of its RMS amplitude.

    A wavelet that is all zeros could become anything, so it gives the Nyquist frequency.
    """
    size = 4 * wavelet.shape[-1]
    highest = 0
    for trace in rows(wavelet):
        if trace.any():
            power = np.abs(np.fft.rfft(trace / np.abs(trace).max(), size)) ** 2
            energy = np.cumsum(power)
            highest = max(highest, int(np.searchsorted(energy, (1 - tail**2) * energy[-1])) + 1)
    return min(highest / size, 0.5) / dt if highest else 0.5 / dt
