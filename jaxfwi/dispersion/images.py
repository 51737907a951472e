"""How well the traces of a gather line up, by frequency and phase velocity."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import signal

from ..arrays import as_array
from ..gather import as_gather
from ..survey import COMPONENTS, Survey
from ..typing import Data
from ..wave import records

Wave = Literal["rayleigh", "love"]
Range = tuple[float, float]

_FREQUENCIES, _VELOCITIES = 64, 256
_FEWEST = 6  # traces on one side of a shot


@dataclass(frozen=True, eq=False)
class Image:
    """A dispersion image. Each mode of a surface wave is a ridge in it.

    Attributes:
        frequencies: Hz.
        velocities: Phase velocities, m/s, evenly spaced in their logarithm.
        power: (frequency, velocity): 1 for a single wave, and 0 on average for noise.
        wavelengths: (shortest, longest) that the spread resolves, m: its spacing, and its length
            or its mean offset if that is less.
        noise: The standard deviation of `power` for noise.
        wave: "rayleigh" or "love".
    """

    frequencies: np.ndarray
    velocities: np.ndarray
    power: np.ndarray
    wavelengths: Range
    noise: float
    wave: Wave

    @property
    def resolved(self) -> np.ndarray:
        """True, (frequency, velocity), for waves neither aliased nor too long to measure."""
        wavelength = self.velocities / self.frequencies[:, None]
        return (self.wavelengths[0] < wavelength) & (wavelength < self.wavelengths[1])

    @property
    def ridge(self) -> np.ndarray:
        """The strongest wave's velocity at each frequency, m/s; NaN where none stands out."""
        power = np.where(self.resolved, self.power, np.nan)
        power = np.pad(power, [(0, 0), (1, 1)], constant_values=np.nan)
        inner = power[:, 1:-1]
        peaks = np.where((inner >= power[:, :-2]) & (inner >= power[:, 2:]), inner, 0)
        unaliased = self.velocities > self.wavelengths[0] * self.frequencies[:, None]
        # Noise gives one peak in e⁹ this high; a side lobe is far under its own wave.
        least = np.maximum(8 * self.noise, 0.5 * np.max(self.power * unaliased, axis=1))
        clear = peaks.max(axis=1) > least.clip(max=0.9)
        return np.where(clear, self.velocities[peaks.argmax(axis=1)], np.nan)


def image(
    traces: ArrayLike,
    dt: float,
    offsets: ArrayLike,
    *,
    band: Range,
    velocities: Range,
    wave: Wave = "rayleigh",
) -> Image:
    """The phase-shift image of one shot: |Σ exp(i (φ + 2π f r / c))|² over n traces, about / n².

    φ is a trace's phase at frequency f, so gains, the wavelet and the trigger do not matter.
    Each side of the shot is summed on its own, and their powers are averaged.

    Args:
        traces: (receiver, time). Dead traces are left out.
        dt: Sample interval, s.
        offsets: From the shot, m, negative on one side.
        band: (lowest, highest) frequency, Hz.
        velocities: (lowest, highest) phase velocity, m/s.
        wave: "rayleigh" on vertical and in-line geophones, "love" on those across the line.

    Park, Miller and Xia (1998).
    """
    gather, places = as_gather(traces, dt, offsets)
    if places is None:
        raise ValueError("offsets is None; expected each trace's distance from the shot, m.")
    return _stacked(_sides(gather, places), dt, band, velocities, wave)


def survey_image(
    survey: Survey,
    observed: Data,
    *,
    band: Range,
    velocities: Range,
    shots: Sequence[int] | None = None,
    offsets: Range = (0.0, np.inf),
    between: Range = (-np.inf, np.inf),
    component: str | None = None,
) -> Image:
    """The mean of `image` over shots, which are read one at a time.

    Args:
        shots: Their indices; all by default.
        offsets: (near, far), m: only the traces between them count.
        between: (from, to) in x, m: only the receivers there count. The image is of that ground.
        component: Of the receivers. By default the first that there is of "z", "y", "x" and "p".
            With "y" the waves are Love waves.
    """
    records.check(survey, observed)
    present = {name for spread in survey.receivers for name in spread.component}
    name = component or next(name for name in "zyxp" if name in present)
    if name not in present:
        raise ValueError(f"component is {name!r}; the survey has {', '.join(sorted(present))}.")

    def sides() -> Iterator[tuple[np.ndarray, np.ndarray]]:
        for number in survey.numbers(shots):
            traces, live = records.read(survey, observed, number, np.float64)
            shot = survey.shot(number)
            x, away = np.resize(survey.receivers[number].x, len(live)), np.abs(shot.offsets)
            live &= (offsets[0] <= away) & (away <= offsets[1])
            live &= (between[0] <= x) & (x <= between[1])
            live &= shot.components == COMPONENTS.index(name)
            yield from _sides(traces[live], np.asarray(shot.offsets[live], float))

    return _stacked(sides(), survey.dt, band, velocities, "love" if name == "y" else "rayleigh")


def checked_range(name: str, ends: Range, unit: str) -> Range:
    """Two positive numbers, the lower first."""
    values = as_array(ends, name, float)
    if values.shape != (2,) or not 0 < values[0] < values[1] < np.inf:
        raise ValueError(f"{name} is {ends!r}; expected (lowest, highest) in {unit}, above zero.")
    return float(values[0]), float(values[1])


def _sides(gather: np.ndarray, offsets: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The live traces of each side that has enough of them, and their distances."""
    live = np.isfinite(gather).all(axis=1) & (gather != gather[:, :1]).any(axis=1)
    for side in live & (offsets < 0), live & (offsets > 0):
        if len(np.unique(offsets[side])) >= _FEWEST:
            yield gather[side], np.abs(offsets[side])


def _stacked(
    sides: Iterable[tuple[np.ndarray, np.ndarray]],
    dt: float,
    band: Range,
    velocities: Range,
    wave: Wave,
) -> Image:
    frequencies = np.geomspace(*checked_range("band", band, "Hz"), _FREQUENCIES)
    speeds = np.geomspace(*checked_range("velocities", velocities, "m/s"), _VELOCITIES)
    if frequencies[-1] >= 0.5 / dt:
        raise ValueError(
            f"The band ends at {band[1]:g} Hz, but samples {dt:g} s apart hold only {0.5 / dt:g} "
            "Hz. If dt is in milliseconds, divide it by 1000."
        )
    if wave not in ("rayleigh", "love"):
        raise ValueError(f"wave is {wave!r}; expected 'rayleigh' or 'love'.")
    power, spreads = np.zeros((_FREQUENCIES, _VELOCITIES)), []
    for traces, distances in sides:
        count, samples = traces.shape
        taper = np.where(np.arange(samples) < samples / 2, 1, signal.windows.tukey(samples, 0.2))
        transform = np.exp(-2j * np.pi * dt * np.outer(np.arange(samples), frequencies))
        spectra = (traces - traces.mean(axis=1, keepdims=True)) * taper @ transform
        delays = np.outer(1 / speeds, distances - distances.min())
        for row, frequency, phases in zip(power, frequencies, np.angle(spectra).T, strict=True):
            turns = (phases + 2 * np.pi * frequency * delays).astype(np.float32)
            # Less what each trace gives with itself, which is all that noise gives.
            row += np.cos(turns).sum(axis=1) ** 2 + np.sin(turns).sum(axis=1) ** 2 - count
        spacing = np.median(np.diff(np.unique(distances)))
        # Within a wavelength of the shot, body waves bias the phase velocity downwards.
        spreads.append((count * (count - 1), spacing, min(np.ptp(distances), distances.mean())))
    if not spreads:
        raise ValueError(
            f"No shot has live traces at {_FEWEST} different offsets on one side, so no phase "
            "velocity can be measured. Check the offsets, and any limits on them."
        )
    pairs, spacings, lengths = np.transpose(spreads)
    shortest, longest = (float(np.average(each, weights=pairs)) for each in (spacings, lengths))
    noise = float(pairs.sum() ** -0.5)
    return Image(frequencies, speeds, power / pairs.sum(), (shortest, longest), noise, wave)
