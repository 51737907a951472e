"""Analyse a signal at some frequencies and synthesise it at others, by FFTs.

`sampling` does that with a banded matrix, but the band widens with the record, so for a long one
the matrix would cost its length squared. The frequencies are uneven, so each FFT is twice as long
as its signal, and is interpolated with a Kaiser-Bessel window.
"""

from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

_TAPS = 8
_SHAPE = 2.3 * _TAPS  # of the window, whose error is then about 1e-7


class Transform(NamedTuple):
    """A Fourier sum, which at frequency k is Σⱼ weights[k, j] FFT(scale x)[bins[k, j]]."""

    scale: np.ndarray
    size: int
    bins: np.ndarray
    weights: np.ndarray


def transform(times: np.ndarray, frequencies: np.ndarray, factors: np.ndarray | float) -> Transform:
    """Σₙ xₙ exp(−2πi f tₙ) at each frequency f, times its factor."""
    from scipy.fft import next_fast_len

    size, middle = next_fast_len(2 * len(times)), len(times) // 2
    place = frequencies * size * np.ptp(times) / max(len(times) - 1, 1)
    bins = np.floor(place).astype(np.int64)[:, None] + np.arange(1 - _TAPS // 2, 1 + _TAPS // 2)
    window = np.i0(_SHAPE * np.sqrt((1 - (2 * (place[:, None] - bins) / _TAPS) ** 2).clip(0)))
    turns = bins * middle / size - frequencies[:, None] * times[middle]
    root = np.sqrt(_SHAPE**2 - (np.pi * _TAPS * (np.arange(len(times)) - middle) / size) ** 2)
    peak = np.i0(_SHAPE)  # It keeps both factors near 1.
    weights = window / peak * np.exp(2j * np.pi * turns) * np.reshape(factors, (-1, 1))
    scale = peak * root / (_TAPS * np.sinh(root))
    return Transform(scale, size, (bins % size).astype(np.int32), weights)


@dataclass(frozen=True, eq=False)
class Warp:
    """One transform, then the adjoint of another."""

    analysis: Transform
    synthesis: Transform

    def __call__(self, signal: jax.Array) -> jax.Array:
        """Resample (time, trace)."""
        there, back, real = self.analysis, self.synthesis, signal.dtype
        even = jnp.fft.fft(signal.T * there.scale.astype(real)[None], there.size)
        uneven = jnp.sum(even[:, there.bins] * there.weights.astype(even.dtype)[None], axis=2)
        spread = uneven[..., None] * back.weights.conj().astype(even.dtype)[None]
        even = jnp.zeros((len(even), back.size), even.dtype).at[:, back.bins].add(spread)
        kept = jnp.fft.ifft(even).real[:, : len(back.scale)]
        return (kept * (back.size * back.scale).astype(real)[None]).T
