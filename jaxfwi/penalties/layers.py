"""A penalty on changes to a model that do not look like geology."""

import math
from collections.abc import Sequence
from functools import partial
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from ..arrays import as_array
from ..grid import Grid
from ..model import Model
from ..surface import air, filled
from ..survey import Points
from .fields import PenaltyFn, on_grid
from .ground import Grounded

_Array = TypeVar("_Array", np.ndarray, jax.Array)
_CORNER = 0.03  # A smaller relative change over one wavelength costs its square.


def layering(
    grid: Grid,
    reference: ArrayLike,
    slopes: ArrayLike,
    wavelength: float,
    *,
    costs: Sequence[float] = (90.0, 14.0, 10.0),
    surface: ArrayLike | Points | None = None,
) -> PenaltyFn:
    """Prefer changes u = ln(m / reference) that follow the layers, are blocky, and are small.

    It is ∫ (a λ |∂u/∂along| + b λ |∇u| + c u²) dV / λⁿ in n dimensions: minus the logarithm of a
    prior probability, which depends on neither the units nor the grid. Faults and the edges of beds
    cost only their height. `schedules.by_residual` gives it the weight that this meaning implies.

    Args:
        grid: The model's grid.
        reference: The model that costs nothing, such as the start.
        slopes: Of the layers, as from `imaging.slopes`.
        wavelength: λ, the shortest that the data resolve, m.
        costs: (a, b, c).
        surface: The ground, as for a solver. What lies above it costs nothing.
    """
    base = as_array(reference, "reference", float)
    grid.check(base, "reference")
    base, tilts = np.array(filled(grid, base, surface)), checked_slopes(grid, slopes)
    if not (np.all((base > 0) & (base < np.inf)) and 0 < wavelength < np.inf and min(costs) >= 0):
        raise ValueError(
            f"The reference goes down to {base.min():g}, the wavelength is {wavelength} and the "
            f"costs are {costs}; expected positive values, positive metres and no negative cost."
        )
    along_cost, variation_cost, size_cost = costs
    tilts = np.stack([_centred(tilt) for tilt in tilts])
    volume = math.prod(grid.spacing) / wavelength**grid.ndim

    def height(parts: list[jax.Array], ground: np.ndarray) -> jax.Array:
        squares, cells = jnp.stack(parts).sum(axis=0), _centred(ground.astype(float)) == 1
        return jnp.sum(jnp.where(cells, squares / (jnp.sqrt(squares + _CORNER**2) + _CORNER), 0))

    def penalty(ground: np.ndarray, model: Model) -> jax.Array:
        field = on_grid(grid, model)
        change = jnp.log(jnp.where(ground, field / base.astype(field.dtype), 1))
        steps = [jnp.diff(change, axis=n) * (wavelength / h) for n, h in enumerate(grid.spacing)]
        down, *across = (_centred(step, n) for n, step in enumerate(steps))
        pairs = zip(across, tilts.astype(field.dtype), strict=True)
        along = [(side + tilt * down) ** 2 / (1 + tilt**2) for side, tilt in pairs]
        # Squaring before averaging keeps a checkerboard from going free.
        anyway = [_centred(step**2, n) for n, step in enumerate(steps)]
        roughness = along_cost * height(along, ground) + variation_cost * height(anyway, ground)
        return volume * (roughness + size_cost * jnp.sum(change**2))

    return Grounded(lambda above: partial(penalty, ~above), air(grid, surface))


def checked_slopes(grid: Grid, slopes: ArrayLike) -> np.ndarray:
    """A copy of the slopes as (lateral axis, *grid.shape). In 2D the first axis may be left out."""
    given, shape = as_array(slopes, "slopes", float), (grid.ndim - 1, *grid.shape)
    if given.shape not in ((), shape, shape[grid.ndim == 2 :]) or not np.isfinite(given).all():
        raise ValueError(
            f"The slopes have shape {given.shape}; expected one finite value, or {shape} as from "
            "imaging.slopes."
        )
    return np.array(np.broadcast_to(given, shape))


def _centred(array: _Array, done: int | None = None) -> _Array:
    """The mean of neighbours along every axis but `done`: values at the centres of the cells."""
    for axis in range(array.ndim):
        if axis != done:
            first = array.swapaxes(0, axis)
            array = ((first[1:] + first[:-1]) / 2).swapaxes(0, axis)
    return array
