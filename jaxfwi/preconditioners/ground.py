"""A preconditioner made to follow the ground."""

import jax
import jax.numpy as jnp
import numpy as np

from ..grid import Grid
from ..surface import filled
from .scaling import Preconditioner


def hanging(grid: Grid, surface: np.ndarray, preconditioner: Preconditioner) -> Preconditioner:
    """Apply it with every column raised until the ground is level, and lower them again.

    Smoothing along rows then runs parallel to the ground, as soil and weathering do.
    """
    rows, last = np.arange(grid.shape[0]).reshape(-1, *[1] * surface.ndim), grid.shape[0] - 1
    ground = (surface[None] - grid.origin[0]) / grid.spacing[0]

    def read_at(array: jax.Array, positions: np.ndarray) -> jax.Array:
        upper = positions.clip(0, last - 1).astype(np.int32)
        share = (positions - upper).clip(0, 1).astype(array.dtype)
        above, below = (jnp.take_along_axis(array, upper + side, axis=0) for side in (0, 1))
        return above + share * (below - above)

    def apply(array: jax.Array) -> jax.Array:
        level = read_at(jnp.asarray(filled(grid, array, surface)), rows + ground)
        return jnp.where(rows < ground - 1e-3, array, read_at(preconditioner(level), rows - ground))

    return apply
