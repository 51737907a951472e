"""Penalties on the roughness of a model, in any number of dimensions."""

from functools import partial
from itertools import product

import jax
import jax.numpy as jnp
import numpy as np

from ..grid import Grid
from ..model import Model
from ..surface import air as air_of
from .fields import PenaltyFn, on_grid, without_air
from .ground import Grounded, Surface


def tikhonov(grid: Grid, order: int = 1, *, surface: Surface = None) -> PenaltyFn:
    """Prefer smooth models: ½ Σ |∇m|², or ½ Σ |∇∇m|² with `order=2`. Derivatives are per metre.

    The first order leaves a constant free, and its gradient is minus the five-point Laplacian.
    The second sums all second derivatives, mixed ones too, and leaves a linear trend free.
    No difference reaches above `surface`, the ground.

    Asnaashari et al. (2013).
    """
    if order not in (1, 2):
        raise ValueError(f"order is {order!r}; expected 1 (slope) or 2 (curvature).")

    def penalty(air: np.ndarray, model: Model) -> jax.Array:
        derivatives = [(without_air(on_grid(grid, model), air), air)]
        for _ in range(order):
            pairs = product(derivatives, enumerate(grid.spacing))
            derivatives = [_slope(array, out, *along) for (array, out), along in pairs]
        return 0.5 * jnp.stack([jnp.sum(array**2) for array, _ in derivatives]).sum()

    return Grounded(lambda air: partial(penalty, air), air_of(grid, surface))


def total_variation(grid: Grid, corner: float = 1.0, *, surface: Surface = None) -> PenaltyFn:
    """Prefer blocky models: Σ (√(|∇m|² + ε²) − ε), with ε = corner / the smallest spacing.

    Args:
        grid: The model's grid.
        corner: Steps between neighbours well above this, m/s, cost their height, however sharp;
            smaller ones cost their square, which keeps the penalty differentiable.
        surface: The ground. No difference reaches above it.
    """
    if not 0 < corner < float("inf"):
        raise ValueError(f"corner is {corner}; expected a positive step in m/s.")
    epsilon = float(corner) / min(grid.spacing)

    def penalty(air: np.ndarray, model: Model) -> jax.Array:
        array = without_air(on_grid(grid, model), air)
        squares = sum(
            jnp.pad(
                _slope(array, air, axis, step)[0], [(0, int(a == axis)) for a in range(grid.ndim)]
            )
            ** 2
            for axis, step in enumerate(grid.spacing)
        )
        # The same as the root less ε, but it does not cancel where the model is flat.
        return jnp.sum(squares / (jnp.sqrt(squares + epsilon**2) + epsilon))

    return Grounded(lambda air: partial(penalty, air), air_of(grid, surface))


def _slope(
    array: jax.Array, air: np.ndarray, axis: int, step: float
) -> tuple[jax.Array, np.ndarray]:
    """Differences per metre, and the mask of those that touch the air and so are zero."""
    touching = np.delete(air, 0, axis) | np.delete(air, -1, axis)
    return without_air(jnp.diff(array, axis=axis) / step, touching), touching
