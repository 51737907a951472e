"""Field data, which spread in 3D, made to look as if a 2D solver had modelled them."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import as_array
from ..survey import Survey
from ..typing import Data


def to_line_source(
    survey: Survey,
    observed: Data,
    velocity: float,
    *,
    arrivals: str = "reflected",
    delay: float = 0.0,
) -> Sequence[np.ndarray]:
    """The observed shots as a line source would have made them, corrected as each is read.

    The far-field ratio of the 2D and 3D Green's functions is √(2π v r / iω) after a path of
    length r: a half integration, which lags the phase by 45 degrees, and a gain.

    Args:
        survey: A 2D survey.
        observed: Anything with `len()` whose item i is that shot's (receiver, time) traces.
        velocity: v, a typical velocity along the paths, m/s.
        arrivals: "reflected" takes r = v (t − delay), which suits every arrival in a uniform
            medium. "direct" takes the distance from the source, as for cross-well data.
        delay: Time of the wavelet's peak, s.

    Forbriger, Groos and Schäfer (2014).
    """
    if survey.sources.y is not None:
        raise ValueError("The survey is 3D, and a 3D solver models point sources as they are.")
    if len(observed) != len(survey):
        raise ValueError(f"The data hold {len(observed)} shots; the survey has {len(survey)}.")
    if not (0 < velocity < np.inf and -np.inf < delay < survey.times[-1]):
        raise ValueError(
            f"The velocity is {velocity} and the delay {delay}; expected positive m/s, and "
            f"seconds before the record ends at {survey.times[-1]:g} s."
        )
    if arrivals not in ("reflected", "direct"):
        raise ValueError(f"arrivals is {arrivals!r}; expected 'reflected' or 'direct'.")
    return _Corrected(survey, _own(observed), velocity, arrivals, delay)


def _own(observed: Any) -> Any:
    """A copy of data in memory, which the caller could change. Data in files stay there."""
    if isinstance(observed, list | tuple):
        return [_own(item) for item in observed]
    in_memory = isinstance(observed, np.ndarray) or hasattr(observed, "dims")
    return (
        copy.deepcopy(observed) if in_memory and not isinstance(observed, np.memmap) else observed
    )


@dataclass(frozen=True, eq=False)
class _Corrected(Sequence):
    survey: Survey
    observed: Any
    velocity: float
    arrivals: str
    delay: float

    def __len__(self) -> int:
        return len(self.observed)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return [self[number] for number in range(len(self))[index]]
        traces = as_array(self.observed[index], f"gather of shot {index}")
        shot = self.survey.shot(index)
        if traces.shape not in (self.survey.shape[1:], (shot.live.sum(), len(shot.times))):
            raise ValueError(
                f"Shot {index} has shape {traces.shape}; expected (receiver, time) = "
                f"({shot.live.sum()}, {len(shot.times)})."
            )
        if self.arrivals == "direct":
            path = shot.distances[: len(traces), None]
        else:
            path = self.velocity * np.maximum(shot.times - self.delay, 0)
        corrected = np.sqrt(2 * np.pi * self.velocity * path) * _half_integral(traces, shot.dt)
        return corrected.astype(np.result_type(traces, np.float32))


def _half_integral(traces: np.ndarray, dt: float) -> np.ndarray:
    """Divide by √(iω), at a complex frequency so that the filter's long tail cannot wrap around."""
    samples = traces.shape[-1]
    size, rate = 4 * samples, 3 / (samples * dt)
    damping = np.exp(-rate * dt * np.arange(samples))
    laplace = rate + 2j * np.pi * np.fft.rfftfreq(size, dt)
    with np.errstate(invalid="ignore"):  # Dead traces stay NaN.
        spectra = np.fft.rfft(traces * damping, size) / np.sqrt(laplace)
    return np.fft.irfft(spectra, size)[:, :samples] / damping
