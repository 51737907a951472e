"""Where the layer through each node meets a well, in 2D and 3D."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter, map_coordinates

from ..grid import Grid
from ..model import Field

# In wavelengths: the blur and the trend of what is matched, the window, and the longest move.
_BLUR, _TREND, _WINDOW, _MOVE = 0.1, 0.7, 1.2, 0.15
_NARROW = 0.6  # of the window: its width for the likeness, which must end at a fault
_STRICT = 4  # Away from the well, beds that are only fairly alike are mostly other beds.
_MATCHES = 3
_BLANK = 3e-3  # Weaker relative detail than this is no evidence either way.


class Track(NamedTuple):
    """The layers as seen from one well. The first three are (z, ...), like the grid.

    Attributes:
        row: The row, with its fraction, at which each node's layer meets the well.
        distance: From the node to that point, m.
        likeness: From 0 to 1: how alike the model's beds are at the two places.
        path: (axis, z): the well at each row, in cells.
    """

    row: np.ndarray
    distance: np.ndarray
    likeness: np.ndarray
    path: np.ndarray

    def on(self, path: np.ndarray) -> "Track":
        """The same for only the points of another well's path."""
        row, distance, likeness = (along(each, path) for each in self[:3])
        return Track(row, distance, likeness, self.path)


def track(
    grid: Grid, field: np.ndarray, slopes: np.ndarray, position: np.ndarray, wavelength: float
) -> Track:
    """Follow the slopes from a well at `position`, (z, lateral axis), m, through a positive field.

    Errors of slope add up with distance, so the field's own beds are then matched to the well's.
    """
    rows, cells = np.arange(grid.shape[0]), wavelength / np.array(grid.spacing)
    path = np.vstack([rows, ((position - grid.origin[1:]) / grid.spacing[1:]).T])
    column = np.median(path[1:], axis=1).round().astype(int).clip(0, np.array(grid.shape[1:]) - 1)
    detail = gaussian_filter(np.log(field), _BLUR * cells, mode="nearest")
    detail -= gaussian_filter(detail, [_TREND * cells[0], *0 * cells[1:]], mode="nearest")

    def mean(values: np.ndarray, width: float = 1.0) -> np.ndarray:
        window = _WINDOW * cells * [1, *[width] * (grid.ndim - 1)]
        return gaussian_filter(values, np.minimum(window, grid.shape))

    level, beds = _followed(grid, slopes, column), detail[(slice(None), *column)]
    for _ in range(_MATCHES):
        there, rate = (np.interp(level, rows, each) for each in (beds, np.gradient(beds)))
        gain = (mean(detail * there) / (mean(there**2) + 1e-12)).clip(0.3, 2)
        stiffness = mean(rate**2)
        stiffness += 0.05 * stiffness.mean() + (_BLANK / cells[0]) ** 2
        move = mean((detail / gain - there) * rate) / stiffness
        level = level + move.clip(-_MOVE * cells[0], _MOVE * cells[0])

    # From levels in one column to rows of the well, which may be deviated.
    levels = np.maximum.accumulate(along(level, path)) + 1e-6 * rows
    row = np.interp(level, levels, rows) + level - level.clip(levels[0], levels[-1])
    there = np.interp(row, rows, along(detail, path))
    cross, own, other = (
        mean(x, _NARROW) + _BLANK**2 for x in (there * detail, detail**2, there**2)
    )
    nodes = np.indices(grid.shape, sparse=True)
    parts = zip(nodes, path, grid.spacing, strict=True)
    distance = np.sqrt(sum(((n - np.interp(row, rows, p)) * h) ** 2 for n, p, h in parts))
    power = 1 - _STRICT * np.expm1(-distance / wavelength)
    likeness = (cross / np.sqrt(own * other)).clip(0, 1) ** power
    return Track(row.astype("f4"), distance.astype("f4"), likeness.astype("f4"), path)


def along(array: Field, path: np.ndarray) -> np.ndarray:
    """An array's values on a `Track.path`, (z,)."""
    return map_coordinates(array, path, order=1, mode="nearest")


def _followed(grid: Grid, slopes: np.ndarray, column: np.ndarray) -> np.ndarray:
    """The row that each node's layer has in `column`, going along one lateral axis at a time."""
    at = np.indices(grid.shape).astype(float)
    for axis in range(grid.ndim - 1, 0, -1):
        rise = np.moveaxis(slopes[axis - 1] * grid.spacing[axis] / grid.spacing[0], axis, 0)
        shift = np.moveaxis(_shift_to(rise, column[axis - 1]), 0, axis)
        at[0] += map_coordinates(shift, at, order=1, mode="nearest")
        at[axis] = column[axis - 1]
    return at[0]


def _shift_to(rise: np.ndarray, target: int) -> np.ndarray:
    """How many rows a layer moves on its way to column `target`. Both are (column, z, ...)."""
    shift, nodes = np.zeros_like(rise), np.indices(rise.shape[1:]).astype(float)

    def above(values: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return map_coordinates(values, [nodes[0] - rows, *nodes[1:]], order=1, mode="nearest")

    for way, end in ((1, len(rise)), (-1, -1)):
        for i in range(target + way, end, way):
            step = way * (rise[i] + above(rise[i - way], way * rise[i])) / 2
            shift[i] = above(shift[i - way], step) - step
    return shift
