"""The ground surface: one depth for each column of a grid, joined by straight lines."""

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from .arrays import as_array, kept
from .grid import Grid
from .model import Field
from .survey import Points

ON_GROUND = 1e-3
"""A node less than this many cells above the ground is on it."""


def on_columns(grid: Grid, surface: ArrayLike | Points) -> np.ndarray:
    """The ground's depth at each column, m, checked to lie within the grid.

    Args:
        surface: One depth, one for each column, or points on the ground such as `io.read_surface`
            gives. Points must span the grid.
    """
    if isinstance(surface, Points):
        _check_cover(grid, surface)
        surface = depth_at(surface, _columns(grid)).reshape(grid.shape[1:])
    depths, z = as_array(surface, "surface", float), grid.z
    if depths.shape not in ((), grid.shape[1:]):
        raise ValueError(
            f"The surface has shape {depths.shape}; expected the ground's depth at each column of "
            f"the grid, ({', '.join(grid.axes[1:])}) = {grid.shape[1:]}, or one depth for all."
        )
    if not np.isfinite(depths).all():
        raise ValueError("The surface holds NaN or infinity; expected a depth for every column.")
    if depths.min() < z[0] - 10 * ON_GROUND * grid.spacing[0] or depths.max() > z[-2]:
        raise ValueError(
            f"The surface runs from z = {depths.min():g} to {depths.max():g} m, but the grid from "
            f"{z[0]:g} to {z[-1]:g} m; expected depths in metres within it, above its last cell. "
            "z points down: for elevations, give a datum minus the elevation."
        )
    return kept(np.broadcast_to(depths.clip(z[0]), grid.shape[1:]), "surface")


def depth_at(ground: Points, positions: np.ndarray) -> np.ndarray:
    """The depth of the ground through some points, at `positions`, (position, lateral axis).

    It is straight between the points, and level beyond them.
    """
    known = ground.coordinates[:, 1:]
    if known.shape[1] != positions.shape[1]:
        raise ValueError(
            "Only one of the surface and the survey has y; give it to both or neither."
        )
    if known.shape[1] == 1:
        order = np.argsort(known[:, 0], kind="stable")
        return np.interp(positions[:, 0], known[order, 0], ground.z[order])
    from scipy.interpolate import griddata

    centre = known.mean(axis=0)
    depths = griddata(known - centre, ground.z, positions - centre, "nearest")
    if np.linalg.matrix_rank(known - centre) == 2:
        between = griddata(known - centre, ground.z, positions - centre, "linear")
        depths = np.where(np.isnan(between), depths, between)
    return depths


def depth_between(grid: Grid, surface: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """The depth of a grid's surface at `positions`, (..., lateral axis). It is level beyond it."""
    from scipy.ndimage import map_coordinates

    cells = (positions - np.array(grid.origin[1:])) / grid.spacing[1:]
    return map_coordinates(surface, np.moveaxis(cells, -1, 0), order=1, mode="nearest")


def moved(grid: Grid, surface: np.ndarray, target: Grid) -> np.ndarray:
    """A grid's surface at the columns of `target`."""
    return depth_between(grid, surface, _columns(target)).reshape(target.shape[1:])


def top_rows(grid: Grid, surface: ArrayLike | Points) -> np.ndarray:
    """The first row of each column that is on or under the ground."""
    cells = (on_columns(grid, surface) - grid.origin[0]) / grid.spacing[0]
    return np.ceil(cells - ON_GROUND).astype(np.int32)


def air(grid: Grid, surface: ArrayLike | Points | None) -> np.ndarray:
    """True in the cells above the ground. With no surface there are none."""
    if surface is None:
        return np.zeros(grid.shape, bool)
    return _rows(grid) < top_rows(grid, surface)[None]


def filled(grid: Grid, field: Field, surface: ArrayLike | Points | None) -> Field:
    """The field with each cell above the ground set to the top of its column. JAX can trace it."""
    if surface is None:
        return field
    xp = jnp if isinstance(field, jax.Array) else np
    top = top_rows(grid, surface)[None]
    return xp.where(_rows(grid) < top, xp.take_along_axis(field, top, axis=0), field)


def _rows(grid: Grid) -> np.ndarray:
    return np.arange(grid.shape[0]).reshape(-1, *[1] * (grid.ndim - 1))


def _columns(grid: Grid) -> np.ndarray:
    return np.stack(np.meshgrid(*grid.coordinates[1:], indexing="ij"), -1).reshape(
        -1, grid.ndim - 1
    )


def _check_cover(grid: Grid, ground: Points) -> None:
    lateral = zip(grid.axes[1:], grid.coordinates[1:], ground.coordinates.T[1:], strict=False)
    for name, nodes, known in lateral:
        # A grid has margins beyond its stations, where the ground may be taken as level.
        if max(known.min() - nodes[0], nodes[-1] - known.max()) > np.ptp(nodes) / 4:
            raise ValueError(
                f"The surface is given from {name} = {known.min():.10g} to {known.max():.10g} m, "
                f"which does not cover the grid ({nodes[0]:.10g} to {nodes[-1]:.10g} m). Check "
                "that both are in metres and count from the same origin."
            )
