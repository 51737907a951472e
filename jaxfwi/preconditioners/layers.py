"""Steps that follow the layers and reach to depth, in 2D and 3D."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from ..grid import Grid
from ..model import Model
from ..penalties.fields import on_grid
from ..penalties.layers import checked_slopes
from ..surface import depth_between, on_columns
from ..survey import Points, Survey
from .scaling import Preconditioner, scale


def along_slopes(grid: Grid, slopes: ArrayLike, *, length: float) -> Preconditioner:
    """Smooth with exp(−distance / length) along the layers, by a recursion along each lateral axis.

    It keeps a constant. Unlike `along_dips` it works in 3D and needs no factorisation, but it is
    not symmetric, knows no faults, and blurs dipping beds a little.

    Args:
        grid: The model's grid.
        slopes: Of the layers, as from `imaging.slopes`.
        length: m.
    """
    if not 0 < length < np.inf:
        raise ValueError(f"length is {length}; expected positive metres.")
    passes = []
    for axis, slope in enumerate(checked_slopes(grid, slopes), 1):
        step = grid.spacing[axis]
        kept = np.exp(-step * np.hypot(1, slope) / length)
        parts = (
            np.float32(np.moveaxis(x, axis, 0)) for x in (slope * step / grid.spacing[0], kept)
        )
        rise, kept = parts
        passes.append((axis, rise, kept, np.asarray(_both_ways(np.ones_like(kept), rise, kept))))

    def apply(array: Model) -> jax.Array:
        smooth = on_grid(grid, array)
        for axis, rise, kept, total in passes:
            summed = _both_ways(jnp.moveaxis(smooth, axis, 0), rise, kept)
            smooth = jnp.moveaxis(summed / total, 0, axis)
        return smooth

    return apply


def distance(
    grid: Grid, survey: Survey, *, floor: float = 0.1, surface: ArrayLike | Points | None = None
) -> Preconditioner:
    """`depth` for any geometry: the geometric mean of floor + (1 − floor) d / z_max for two d.

    They are how far a node lies above or below the depths that the sources span, and those that
    the receivers span. So it is `depth` under a surface line, and constant between two wells.

    Args:
        grid: The model's grid.
        survey: Gives the stations.
        floor: Keeps the rows of the stations from being frozen.
        surface: The ground, as for a solver. Depths then count from it.
    """
    if not 0 < floor <= 1:
        raise ValueError(f"floor is {floor}; expected a share above 0 and up to 1.")
    ground = on_columns(grid, grid.z[0] if surface is None else surface)
    nodes, factors = np.subtract.outer(grid.z, ground), np.ones(grid.shape)
    for sets in ([survey.sources], survey.receivers):
        at = np.concatenate([points.coordinates for points in sets])
        depths = at[:, 0] - depth_between(grid, ground, at[:, 1:])
        apart = np.abs(nodes - nodes.clip(depths.min(), depths.max())) / np.ptp(grid.z)
        factors *= np.sqrt(floor + (1 - floor) * apart)
    return scale(factors)


@jax.jit
def _both_ways(columns: jax.Array, rise: jax.Array, kept: jax.Array) -> jax.Array:
    """Sum along the layers. All are (column, z, ...); `rise` is in cells from column to column."""
    count = columns.shape[1]
    rows = jnp.arange(count).reshape(-1, *[1] * (columns.ndim - 2))

    def step(carried: jax.Array, column: tuple[jax.Array, ...]) -> tuple[jax.Array, jax.Array]:
        value, rise, kept = column
        source = jnp.clip(rows - rise, 0, count - 1)
        above = jnp.minimum(source.astype(int), count - 2)
        take, share = partial(jnp.take_along_axis, carried, axis=0, mode="clip"), source - above
        total = value + kept * ((1 - share) * take(above) + share * take(above + 1))
        return (total.astype(value.dtype),) * 2

    def sweep(*parts: jax.Array) -> jax.Array:
        return jax.lax.scan(step, jnp.zeros_like(columns[0]), parts)[1]

    # Both directions go through one loop, which halves what must be compiled.
    pairs = (columns, columns[::-1]), (rise, -rise[::-1]), (kept, kept[::-1])
    forth, back = jax.vmap(sweep)(*map(jnp.stack, pairs))
    return forth + back[::-1] - columns
