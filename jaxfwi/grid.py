"""The regular grid on which models live."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True, init=False)
class Grid:
    """A regular grid of nodes, (z, x) or (z, y, x), with z pointing down.

    Args:
        shape: Number of nodes along each axis.
        spacing: Distance between nodes, m: one value, or one for each axis.
        origin: Position of the first node, m: one value, or one for each axis.
    """

    shape: tuple[int, ...]
    spacing: tuple[float, ...]
    origin: tuple[float, ...]

    def __init__(
        self,
        shape: Sequence[int],
        spacing: ArrayLike,
        origin: ArrayLike = 0.0,
    ) -> None:
        if np.shape(shape) not in ((2,), (3,)) or not all(n >= 2 and n % 1 == 0 for n in shape):
            raise ValueError(
                f"The grid's shape is {shape}; expected (nz, nx) or (nz, ny, nx), "
                "whole numbers of at least 2."
            )
        object.__setattr__(self, "shape", tuple(int(n) for n in shape))
        object.__setattr__(self, "spacing", self._per_axis("spacing", spacing))
        object.__setattr__(self, "origin", self._per_axis("origin", origin))
        if min(self.spacing) <= 0:
            raise ValueError(f"The grid's spacing is {self.spacing}; expected positive metres.")

    def _per_axis(self, name: str, value: ArrayLike) -> tuple[float, ...]:
        values = np.asarray(value, float)
        if values.shape not in ((), (self.ndim,)) or not np.isfinite(values).all():
            raise ValueError(
                f"The grid's {name} is {values}; expected one finite value in metres, "
                f"or one for each of ({', '.join(self.axes)})."
            )
        return tuple(np.broadcast_to(values, self.ndim).tolist())

    @property
    def ndim(self) -> int:
        """Number of axes."""
        return len(self.shape)

    @property
    def axes(self) -> tuple[str, ...]:
        """Names of the axes, in the order of a model's dimensions."""
        return ("z", "x") if self.ndim == 2 else ("z", "y", "x")

    @property
    def coordinates(self) -> tuple[np.ndarray, ...]:
        """Positions of the nodes along each axis, m."""
        axes = zip(self.origin, self.spacing, self.shape, strict=True)
        return tuple(first + step * np.arange(count) for first, step, count in axes)

    @property
    def z(self) -> np.ndarray:
        """Depths of the nodes, m."""
        return self.coordinates[0]

    @property
    def y(self) -> np.ndarray:
        """Positions of the nodes along y, m. Only a 3D grid has them."""
        if self.ndim == 2:
            raise AttributeError("The grid is (z, x), so it has no y.")
        return self.coordinates[1]

    @property
    def x(self) -> np.ndarray:
        """Positions of the nodes along x, m."""
        return self.coordinates[-1]

    def check(self, array: ArrayLike, name: str = "model") -> None:
        """Raise `ValueError` unless `array` has the grid's shape."""
        shape = np.shape(array)
        if shape != self.shape:
            hint = " It looks transposed: depth comes first." if shape[::-1] == self.shape else ""
            raise ValueError(
                f"The {name} has shape {shape}, but the grid has "
                f"({', '.join(self.axes)}) = {self.shape}.{hint}"
            )
