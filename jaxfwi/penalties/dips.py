"""The derivative along dips, and the penalty on it."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from ..arrays import as_array
from ..grid import Grid
from ..model import Field, Model
from ..surface import air as air_of
from .fields import PenaltyFn, on_grid, per_node, without_air
from .ground import Grounded, Surface
from .picks import Picks, joined, surfaces


def along_dips(
    grid: Grid,
    dips: ArrayLike,
    *,
    strength: ArrayLike = 1.0,
    faults: Picks | np.ndarray = (),
    surface: Surface = None,
) -> PenaltyFn:
    """Prefer models that are constant along the layers: ½ Σ (strength · D m)². 2D only.

    D = cos θ ∂/∂x + sin θ ∂/∂z is the derivative per metre along the dip, tan θ = dz/dx.

    Args:
        grid: The model's grid.
        dips: Slope dz/dx, m/m: one value, or one for each node. Infinite where layers are vertical.
        strength: One factor, or one for each node; zero leaves a node free.
        faults: Lines across which the model may jump: the picks of a fault in order along it, or
            a list or dict of those; or a boolean mask of nodes.
        surface: The ground. No derivative reaches above it.
    """
    own = air_of(grid, surface)
    weights = stencil(grid, dips, per_node(grid.shape, strength, "strength", air=own), faults)

    def penalty(air: np.ndarray, model: Model) -> jax.Array:
        array = without_air(on_grid(grid, model), air)
        return 0.5 * jnp.sum(derivative(in_ground(weights, air), array) ** 2)

    return Grounded(lambda air: partial(penalty, air), own)


def in_ground(weights: np.ndarray, air: np.ndarray) -> np.ndarray:
    """A `stencil` without the cells that have a corner in the air."""
    return weights * ~np.any(corners(air), axis=0)


def stencil(
    grid: Grid, dips: ArrayLike, strength: np.ndarray, faults: Picks | np.ndarray
) -> np.ndarray:
    """Weights of strength · D on the four corners of each cell, (corner, nz − 1, nx − 1).

    Both derivatives are taken at the cell's centre (Hale 2007), so no dip is favoured and next to
    nothing leaks across the layers.
    """
    if grid.ndim != 2:
        raise ValueError(
            "Smoothing along dips is 2D only, but the grid is (z, y, x). In 3D use "
            "penalties.tikhonov or preconditioners.exponential."
        )
    slopes = as_array(dips, "dips", np.float64)
    if slopes.ndim:
        grid.check(slopes, "array of dips")
    slopes = np.where(np.isnan(slopes) & (strength == 0), 0, slopes)
    if np.isnan(slopes).any():
        raise ValueError("The dips hold NaN; expected slopes dz/dx. Use 0 where none is known.")
    # Doubled angles are averaged, so that +89° and −89° make a vertical dip, not a flat one.
    doubled = np.exp(2j * np.arctan(np.broadcast_to(slopes, grid.shape)))
    angle = np.angle(sum(corners(doubled))) / 2
    down, across = np.sin(angle) / (2 * grid.spacing[0]), np.cos(angle) / (2 * grid.spacing[1])
    weights = np.stack([-down - across, across - down, down - across, down + across])
    return weights * np.min(corners(strength), axis=0) * ~_cut(grid, faults)


def derivative(weights: Any, array: jax.Array) -> jax.Array:
    """Apply a `stencil` to a (z, x) array."""
    return jnp.sum(weights.astype(array.dtype) * jnp.stack(corners(array)), axis=0)


def corners(array: Field) -> list[Any]:
    """The top left, top right, bottom left and bottom right node of each cell."""
    return [array[:-1, :-1], array[:-1, 1:], array[1:, :-1], array[1:, 1:]]


def _cut(grid: Grid, faults: Picks | np.ndarray) -> np.ndarray:
    """True for the cells that a fault passes through."""
    nested = (
        isinstance(faults, list | tuple) and faults and isinstance(faults[0], list | np.ndarray)
    )
    if nested or hasattr(faults, "__array__"):
        mask = as_array(faults, "mask of faults")
        grid.check(mask, "mask of faults")
        if np.isnan(mask).any():
            raise ValueError("The mask of faults holds NaN; expected True on faults, else False.")
        return np.any(corners(mask != 0), axis=0)
    cut = np.zeros(np.add(grid.shape, 1), bool)
    for picks in surfaces(grid, faults, "fault"):
        line = (joined(grid, picks) - grid.origin) / grid.spacing
        cells = np.floor(line)
        # A step to a diagonal neighbour clips a third cell, past the grid line that it meets first.
        with np.errstate(divide="ignore", invalid="ignore"):
            meets = (np.maximum(cells[:-1], cells[1:]) - line[:-1]) / np.diff(line, axis=0)
        clipped = np.where(np.eye(2, dtype=bool)[meets.argmin(axis=1)], cells[1:], cells[:-1])
        # What lies outside goes to a rim that is dropped.
        rows, columns = np.clip(np.concatenate([cells, clipped]) + 1, 0, grid.shape).astype(int).T
        cut[rows, columns] = True
    return cut[1:-1, 1:-1]
