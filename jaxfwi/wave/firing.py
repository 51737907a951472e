"""What each of a shot's sources emits."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from ..source_arrays import Fired
from ..survey import Survey


class Firing(NamedTuple):
    """How the sources of one shot fire, each (source,).

    Attributes:
        gains: Factors on the wavelet.
        delays: In samples; None if the survey has none.
    """

    gains: ArrayLike
    delays: ArrayLike | None


def firings(survey: Survey, shots: list[Fired]) -> list[Firing | None]:
    """One for each shot, alike in structure; None if each has one source that fires as it is."""
    samples, latest = survey.shape[2], max(shot.delays.max() for shot in shots)
    if latest >= samples * survey.dt:
        raise ValueError(
            f"A source fires after {latest:g} s, but the wavelet ends at {samples * survey.dt:g} "
            "s. Delays are in seconds; for long ones, pad the wavelet and the data."
        )
    if not latest and all(np.array_equal(shot.gains, [1]) for shot in shots):
        return [None] * len(shots)
    return [Firing(shot.gains, shot.delays / survey.dt if latest else None) for shot in shots]


def emitted(wavelet: jax.Array, firing: Firing | None) -> jax.Array:
    """The signal of each source, (time, source), from a wavelet (time,) or (source, time)."""
    signals, samples = jnp.atleast_2d(wavelet), wavelet.shape[-1]
    if firing is None:
        return signals.T
    if firing.delays is not None:
        cycles = jnp.outer(firing.delays, jnp.asarray(np.fft.rfftfreq(2 * samples)))
        spectra = jnp.fft.rfft(signals, 2 * samples) * jnp.exp(-2j * np.pi * cycles)
        signals = jnp.fft.irfft(spectra)[:, :samples]
    return (signals * jnp.asarray(firing.gains)[:, None]).T.astype(wavelet.dtype)
