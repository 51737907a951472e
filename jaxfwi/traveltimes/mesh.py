"""A grid's columns squeezed between the ground and its last row, so that no ray enters the air."""

from itertools import product
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from ..grid import Grid
from ..surface import depth_between, on_columns, top_rows
from ..survey import Points

_ROUNDING = 1e-2  # cells
_ABOVE = 0.5  # cells: a point this far above the ground is set down on it, as the solvers do


class Stencil(NamedTuple):
    """Interpolation from nodes: their flat indices and their weights, each (..., corner)."""

    nodes: np.ndarray
    weights: np.ndarray


class Mesh:
    """Its nodes have the grid's shape. Lengths are in `unit`, from the grid's origin."""

    def __init__(self, grid: Grid, surface: ArrayLike | Points | None) -> None:
        self.grid, self.unit = grid, min(grid.spacing)
        self.surface = None if surface is None else on_columns(grid, surface)
        self.ground = np.full(grid.shape[1:], grid.z[0]) if self.surface is None else self.surface
        self.scale = np.array(grid.spacing) / self.unit

    @property
    def index(self) -> np.ndarray:
        """Of each node in the grid, (axis, ...). That of the row is fractional."""
        index, last = np.indices(self.grid.shape, float), self.grid.shape[0] - 1
        top = (self.ground - self.grid.origin[0]) / self.grid.spacing[0]
        index[0] = top + index[0] * (last - top) / last
        return index

    @property
    def position(self) -> np.ndarray:
        """Of the nodes, (axis, ...)."""
        return (self.index.T * self.scale).T

    @property
    def rows(self) -> tuple[np.ndarray, np.ndarray] | None:
        """For `on_mesh`: the grid's row above each node, never in the air, and the next's share."""
        if self.surface is None:
            return None
        row, last = (
            np.maximum(self.index[0], top_rows(self.grid, self.surface)),
            len(self.grid.z) - 1,
        )
        upper = np.minimum(row.astype(np.int32), last - 1)
        return upper, row - upper

    def locate(self, points: np.ndarray, name: str) -> tuple[np.ndarray, np.ndarray]:
        """The positions of points, (..., axis), and their fractional indices in the mesh."""
        grid, last = self.grid, np.array(self.grid.shape) - 1
        if points.shape[-1] != grid.ndim:
            raise ValueError(
                f"The grid has the axes ({', '.join(grid.axes)}), but the {name}s "
                f"{'have a y' if grid.ndim == 2 else 'have no y'}."
            )
        cells = (points - grid.origin) / grid.spacing
        top = (depth_between(grid, self.ground, points[..., 1:]) - grid.z[0]) / grid.spacing[0]
        least = np.zeros_like(cells)
        if self.surface is not None:
            least[..., 0] = top - _ABOVE * max(grid.spacing) / grid.spacing[0]
        if (outside := (cells < least - _ROUNDING) | (cells > last + _ROUNDING)).any():
            raise ValueError(self._outside(points, name, *np.argwhere(outside)[0]))
        cells = cells.clip(0, last)
        cells[..., 0] = np.maximum(cells[..., 0], top)
        index = cells.copy()
        index[..., 0] = (cells[..., 0] - top) / (last[0] - top) * last[0]
        whole = np.round(index)
        return cells * self.scale, np.where(np.abs(index - whole) < 1e-6, whole, index)

    def stencil(self, index: np.ndarray) -> Stencil:
        """Multilinear interpolation at fractional indices, (..., axis)."""
        first = np.minimum(index.astype(int), np.array(self.grid.shape) - 2)[..., None, :]
        corners = np.array(list(product((0, 1), repeat=self.grid.ndim)))
        weights = np.prod(1 - np.abs(index[..., None, :] - first - corners), axis=-1)
        nodes = np.ravel_multi_index(tuple(np.moveaxis(first + corners, -1, 0)), self.grid.shape)
        return Stencil(nodes.astype(np.int32), weights)

    def _outside(self, points: np.ndarray, name: str, *where: int) -> str:
        *point, axis = where
        which = f"Receiver {point[1]} of" if name == "receiver" else "The source of"
        label, nodes, at = self.grid.axes[axis], self.grid.coordinates[axis], points[where]
        found = f"{which} shot {point[0]} is at {label} = {at:.10g} m"
        if axis == 0 and self.surface is not None and at < nodes[-1]:
            return (
                f"{found}, above the ground surface; expected it on or below the ground. Check "
                "that points and surface are depths in metres below the same datum."
            )
        return (
            f"{found}, outside the grid ({label} = {nodes[0]:.10g} to {nodes[-1]:.10g} m). Check "
            "the grid's spacing and origin, and that z points down."
        )


def on_mesh(field: jax.Array, rows: tuple[jax.Array, jax.Array] | None) -> jax.Array:
    """A field of the grid at the mesh's nodes, for `Mesh.rows`."""
    if rows is None:
        return field
    upper, share = rows
    above, below = (jnp.take_along_axis(field, upper + side, axis=0) for side in (0, 1))
    return above + share * (below - above)
