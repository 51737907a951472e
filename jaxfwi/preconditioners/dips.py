"""Smoothing along the layers."""

from dataclasses import dataclass, field

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from ..grid import Grid
from ..model import Field
from ..penalties.dips import derivative, in_ground, stencil
from ..penalties.fields import on_grid, per_node
from ..penalties.ground import Surface
from ..penalties.picks import Picks
from ..surface import air as air_of
from .dissection import Level, factor, solve


def along_dips(
    grid: Grid,
    dips: ArrayLike,
    *,
    length: ArrayLike,
    faults: Picks | np.ndarray = (),
    surface: Surface = None,
) -> "DipSmoother":
    """Smooth along the layers: S = (I + Dᵀ length² D)⁻¹. 2D only.

    D is the derivative per metre along the dip, so S spreads a spike along its layer as
    exp(−distance / length). S is symmetric and keeps a constant; `S.inverse` undoes it.

    Args:
        grid: The model's grid.
        dips: Slope dz/dx, m/m: one value, or one for each node. Infinite where layers are vertical.
        length: m: one value, or one for each node. Nodes where it is zero (water) are left alone.
        faults: Lines that S does not smooth across: the picks of a fault in order along it, or a
            list or dict of those; or a boolean mask of nodes.
        surface: The ground, at which the layers end. What is above it is left alone.

    Guitton and Ayeni (2011), after Hale (2007).
    """
    air = air_of(grid, surface)
    weights = stencil(grid, dips, per_node(grid.shape, length, "length", air=air), faults)
    return _factored(grid, np.stack([weights, _hourglass(weights)]), air)


def _factored(grid: Grid, weights: np.ndarray, air: np.ndarray) -> "DipSmoother":
    parts = weights, factor(weights), air if air.any() else None
    return DipSmoother(grid, *jax.tree.map(jnp.asarray, parts))


def _hourglass(weights: np.ndarray) -> np.ndarray:
    """Weights on the checkerboard pattern of each cell, which a derivative at its centre misses.

    Without them a spike would ring far across the layers. For a dip along a grid axis they make
    DᵀD the exact three-point operator; for others they are capped, so that layers ten cells from
    crest to crest lose at most 1 %, however long the smoothing.
    """
    down, across = weights[3] + weights[2], weights[3] + weights[1]
    square = down**2 + across**2
    obliquity = 2 * down * across / np.where(square > 0, square, 1)
    return np.multiply.outer([1, -1, -1, 1], np.sqrt(square / (1 + square * obliquity**2)) / 2)


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class DipSmoother:
    """What `along_dips` returns. It is a pytree, so `jit` can take it as an argument."""

    grid: Grid = field(metadata={"static": True})
    weights: jax.Array = field(repr=False)
    levels: list[Level] = field(repr=False)
    air: jax.Array | None = field(default=None, repr=False)

    def __call__(self, array: Field) -> jax.Array:
        """S array, which is also Sᵀ array."""
        array = on_grid(self.grid, array)
        if self.air is None:
            return _smooth(self, array)
        return jnp.where(self.air, array, _smooth(self, jnp.where(self.air, 0, array)))

    def below(self, air: np.ndarray) -> "DipSmoother":
        """The smoother that leaves alone the cells of this mask, as `invert` makes it."""
        own = np.zeros(self.grid.shape, bool) if self.air is None else np.asarray(self.air)
        if air.shape != own.shape or not (air & ~own).any():
            return self
        air = air | own
        return _factored(self.grid, in_ground(np.asarray(self.weights, float), air), air)

    def inverse(self, array: Field) -> jax.Array:
        """S⁻¹ array = array + Dᵀ length² D array."""
        array = on_grid(self.grid, array)
        ground = array if self.air is None else jnp.where(self.air, 0, array)
        slopes, transpose = jax.vjp(lambda m: [derivative(w, m) for w in self.weights], ground)
        return array + transpose(slopes)[0]


@jax.jit
def _smooth(smoother: DipSmoother, array: jax.Array) -> jax.Array:
    def solver(_: object, side: jax.Array) -> jax.Array:
        return solve(smoother.levels, side.astype(smoother.weights.dtype)).astype(side.dtype)

    # Declared as a symmetric solve, its transpose is the same code and no slower.
    return jax.lax.custom_linear_solve(smoother.inverse, array, solver, symmetric=True)
