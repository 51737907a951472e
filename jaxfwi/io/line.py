"""Where a model lies on the map."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import as_array


@dataclass(frozen=True)
class Line:
    """The x axis of a model, on the map. In 3D, y grows to its left.

    By default x is the easting and y the northing.

    Args:
        easting: Of the point where x = 0, m.
        northing: Of that point, m.
        azimuth: Direction in which x grows, degrees clockwise from north.
    """

    easting: float = 0.0
    northing: float = 0.0
    azimuth: float = 90.0

    def __post_init__(self) -> None:
        if not np.isfinite([self.easting, self.northing, self.azimuth]).all():
            raise ValueError(f"{self} is not finite; expected metres and degrees.")

    @classmethod
    def fit(cls, easting: ArrayLike, northing: ArrayLike) -> "Line":
        """The line closest to the points.

        If they share one northing, x is their easting. Otherwise x starts from 0 at the first of
        them, and grows eastwards (northwards, on a line that runs closer to north).
        """
        stations = np.unique(_complex(easting, northing, "easting", "northing"))
        if not (stations.size and np.isfinite(stations).all()):
            raise ValueError("Expected at least one position, and none that is NaN or masked.")
        if not np.ptp(stations.imag):
            return cls(northing=float(stations[0].imag))
        apart = stations - stations.mean()
        # Squaring doubles each angle, so that the two ends of the line agree on its direction.
        angle = np.angle(np.sum(apart**2)) / 2
        direction = np.exp(1j * (angle + np.pi if angle < -np.pi / 4 else angle))
        first = stations.mean() + direction * (apart / direction).real.min()
        return cls(float(first.real), float(first.imag), 90 - float(np.angle(direction, deg=True)))

    def local(self, easting: ArrayLike, northing: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """The x and y of a map position, m."""
        on_map = _complex(easting, northing, "easting", "northing")
        position = (on_map - complex(self.easting, self.northing)) / self._direction
        # Rounding to 0.1 µm keeps the first station at x = 0, not just outside a grid.
        return np.round(position.real, 7) + 0.0, np.round(position.imag, 7) + 0.0

    def project(self, easting: ArrayLike, northing: ArrayLike) -> np.ndarray:
        """The x of the point on the line that is nearest to a map position, m."""
        return self.local(easting, northing)[0]

    def distance(self, easting: ArrayLike, northing: ArrayLike) -> np.ndarray:
        """How far a map position is from the line, m."""
        return np.abs(self.local(easting, northing)[1])

    def locate(self, x: ArrayLike, y: ArrayLike = 0.0) -> tuple[np.ndarray, np.ndarray]:
        """The easting and northing of a position in the model, m."""
        step = _complex(x, y, "x", "y") * self._direction
        return self.easting + step.real, self.northing + step.imag

    @property
    def _direction(self) -> complex:
        return complex(np.exp(1j * np.radians(90 - self.azimuth)))


def _complex(real: ArrayLike, imaginary: ArrayLike, *names: str) -> np.ndarray:
    return as_array(real, names[0], float) + 1j * as_array(imaginary, names[1], float)


def dimensions(ndim: int | None, line: Line | None, on_map: bool) -> int:
    """2 or 3. Unless `ndim` says, map positions are 3D, or 2D if there is a line for them."""
    if ndim not in (None, 2, 3):
        raise ValueError(f"ndim is {ndim!r}; expected 2 or 3.")
    if ndim == 3 and not on_map:
        raise ValueError("There is an x but no y; in 3D a position needs both.")
    return ndim or (3 if on_map and line is None else 2)
