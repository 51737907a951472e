"""From the data's sample interval to the solver's time step, and back.

Both ways are one banded matrix, or for a long record a `warp`, that does three things at once:

- It interpolates, so the time step need not divide the sample interval.
- It low-passes above the wavelet's band. The adjoint source is then band-limited whatever the
  misfit, and one wavefield for each block of steps gives the gradient.
- It undoes time dispersion (Koene et al. 2018). Leapfrog at angular frequency ω solves the exact
  equation at Ω = (2/Δt) sin(ωΔt/2), so the wavelet's Ω is played at ω and read back at Ω.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import jax
import jax.numpy as jnp
import numpy as np

from ..survey import Survey
from ..wavelets import highest_frequency
from .warp import Warp, transform

TAIL = 1e-3
"""The share of the wavelet's RMS amplitude that may lie above its band."""

_CHUNK = 64
_WIDEST = 600  # steps by which time dispersion may widen the band of a matrix

Resampler = Callable[[jax.Array], jax.Array]
"""From (time, trace) to other times."""


def half_step_later(signal: jax.Array) -> jax.Array:
    """A signal, (step, ...), delayed by half a step, by interpolation through eight of them."""
    padded = jnp.pad(signal, [(4, 3)] + [(0, 0)] * (signal.ndim - 1))
    weights = (-5, 49, -245, 1225, 1225, -245, 49, -5)
    terms = [weight / 2048 * padded[i : i + len(signal)] for i, weight in enumerate(weights)]
    return sum(terms[1:], terms[0])


@dataclass(frozen=True, eq=False)
class _Banded:
    """A banded matrix, stored as dense pieces: chunk i of the input adds to output `rows[i]`."""

    weights: np.ndarray
    rows: np.ndarray
    size: int

    def __call__(self, signal: jax.Array) -> jax.Array:
        """Resample (time, trace) to (size, trace)."""
        chunks = jnp.pad(signal, [(0, -len(signal) % _CHUNK), (0, 0)])
        chunks = chunks.reshape(-1, _CHUNK, signal.shape[1])
        pieces = jnp.matmul(self.weights.astype(signal.dtype), chunks, precision="highest")
        return jnp.zeros((self.size, signal.shape[1]), signal.dtype).at[self.rows].add(pieces)


class Sampling:
    """The times at which a survey is stepped.

    Attributes:
        step: The time step, s.
        band: The highest frequency that is modelled in full, Hz.
        centre: The frequency that halves the wavelet's energy, Hz.
        block: The most steps that one stored wavefield can stand for.
        steps: The number of steps that cover the record.
    """

    def __init__(self, survey: Survey, step: float, undo_dispersion: bool) -> None:
        self.survey, self.step, self._undo_dispersion = survey, step, undo_dispersion
        self.resamplers = cache(self._resamplers)
        wanted = highest_frequency(survey.wavelet, survey.dt, TAIL)
        self.band = min(wanted, 0.4 / survey.dt, 0.15 / step)
        self.centre = min(highest_frequency(survey.wavelet, survey.dt, 0.5**0.5), self.band / 2)
        # The low-pass is ½ erfc((f − cut) / slope), whose impulse response has a Gaussian envelope.
        self._cut = min(1.7 * self.band, 0.5 / survey.dt, 0.21 / step)
        self._slope = (self._cut - self.band) / 2
        self._ring = 0.9 / self._slope
        self._stretch = float(self._delay(np.array(self._cut)))
        highest = self._stretch * (self.band + self._cut + self._slope)
        self.block = max(1, int(1 / (highest * step)))
        # A wavelet that does not start from rest rings before t = 0 once it is band-limited.
        abrupt = np.abs(survey.wavelet[..., 0]).max() > TAIL * np.abs(survey.wavelet).max()
        self._start = -self._ring if abrupt or wanted > self.band else 0.0
        self.steps = int((max(survey.times[-1], 0) + self._ring - self._start) / step) + 1

    def _resamplers(self, steps: int) -> tuple[Resampler, Resampler]:
        """The matrices from the wavelet to a run of `steps` steps, and from that to the data."""
        survey, stepped = self.survey, self._start + self.step * np.arange(steps)
        samples = survey.dt * np.arange(survey.shape[2])
        duration = max(stepped[-1], samples[-1])
        smear = (self._stretch - 1) * duration
        long = smear > _WIDEST * self.step
        # Even frequencies repeat a signal: a matrix sees only its band, a warp the whole record.
        span = 2 * self._ring + smear + _CHUNK * (self.step + survey.dt)
        period = duration + abs(survey.t0) + 2 * span if long else 3 * span
        true, played, weight = self._spectrum(period)
        played_weight = weight * np.gradient(played, true)
        if long:
            wavelet = transform(samples, true, survey.dt * played_weight)
            traces = transform(stepped, played, self.step * weight)
            return (
                Warp(wavelet, transform(stepped, played, 1.0)),
                Warp(traces, transform(survey.times, true, 1.0)),
            )
        return (
            self._banded(
                samples, true, stepped, played, survey.dt * played_weight, 1 / self._stretch
            ),
            self._banded(stepped, played, survey.times, true, self.step * weight, self._stretch),
        )

    def _delay(self, frequency: np.ndarray) -> np.ndarray:
        """dω/dΩ: the ratio of a wave's true travel time to the one that leapfrog gives it."""
        return 1 / np.sqrt(1 - self._undo_dispersion * (np.pi * self.step * frequency) ** 2)

    def _spectrum(self, period: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Frequencies Ω, 1 / `period` apart, and ω, Hz; the low-pass as weights of an integral."""
        from scipy.special import erfc

        top = self._cut + 4 * self._slope
        every = 64  # The warp is integrated on a finer grid than the matrices need.
        fine, spacing = np.linspace(0, top, every * int(top * period) + 1, retstep=True)
        lowpass = erfc((fine - self._cut) / self._slope) / 2

        def integral(values: np.ndarray) -> np.ndarray:
            return spacing * (np.cumsum(values) - (values + values[0]) / 2)

        # The integral of the low-pass is the frequency itself in the band, and levels off smoothly
        # above it, which keeps the matrices narrow.
        played = integral(self._delay(integral(lowpass)))
        weight = 2 * every * spacing * lowpass[::every]
        weight[0] /= 2
        return fine[::every], played[::every], weight

    def _banded(
        self,
        times: np.ndarray,
        frequencies: np.ndarray,
        new_times: np.ndarray,
        new_frequencies: np.ndarray,
        weight: np.ndarray,
        stretch: float,
    ) -> _Banded:
        """Analyse at `frequencies`, then synthesise at `new_frequencies`."""
        chunks = np.pad(times, (0, -len(times) % _CHUNK), "edge").reshape(-1, _CHUNK)
        margin = self._ring * self._stretch
        first = np.searchsorted(new_times, chunks[:, 0] * min(stretch, 1) - margin)
        last = np.searchsorted(new_times, chunks[:, -1] * max(stretch, 1) + margin)
        height = max(1, int((last - first).max()))
        rows = np.minimum(first, len(new_times) - height)[:, None] + np.arange(height)
        weights = np.empty((len(chunks), height, _CHUNK))
        for index, chunk in enumerate(chunks):
            synthesis = np.exp(2j * np.pi * np.outer(new_times[rows[index]], new_frequencies))
            analysis = np.exp(-2j * np.pi * np.outer(frequencies, chunk))
            weights[index] = ((synthesis * weight) @ analysis).real
        weights *= ((rows >= first[:, None]) & (rows < last[:, None]))[..., None]
        return _Banded(weights, rows.astype(np.int32), len(new_times))
