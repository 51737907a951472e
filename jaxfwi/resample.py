"""Models moved from one grid to another."""

from functools import partial
from typing import Any

import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from .arrays import as_field
from .grid import Grid
from .surface import filled
from .survey import Points


def regrid(
    model: Any,
    grid: Grid,
    target: Grid,
    *,
    slowness: bool = True,
    extend: bool = False,
    surface: ArrayLike | Points | None = None,
) -> Any:
    """`model`, which lies on `grid`, at the nodes of `target`.

    Each new node is a triangle-weighted mean of the old ones within one cell of the coarser grid.
    That interpolates linearly where `target` is finer, and filters out aliases where it is coarser.

    Args:
        model: One field. A JAX array gives another, and is differentiable.
        slowness: Average 1 / model, which keeps travel times. Use False for density or an image.
        extend: Repeat the edges where `target` reaches past `grid`, which is otherwise an error.
        surface: The ground on `grid`. The top of each column stands in for the air above it.
    """
    model = as_field(model, "model")
    grid.check(model)
    if target.ndim != grid.ndim:
        raise ValueError(f"The model is {grid.ndim}D but the target grid is {target.ndim}D.")
    model = filled(grid, model, surface)
    if isinstance(model, np.ndarray):
        _check_values(model, slowness)
    values = 1 / model if slowness else 1.0 * model
    on_host = isinstance(model, np.ndarray)
    product: Any = np.matmul if on_host else partial(jnp.matmul, precision="highest")
    for axis, (old, new) in enumerate(zip(grid.coordinates, target.coordinates, strict=True)):
        step = grid.spacing[axis]
        if not extend and max(old[0] - new[0], new[-1] - old[-1]) > step:
            raise ValueError(
                f"The target grid spans {grid.axes[axis]} = {new[0]:g} to {new[-1]:g} m, but the "
                f"model only {old[0]:g} to {old[-1]:g} m. Check the origins, or pass extend=True."
            )
        distance = np.abs(np.subtract.outer(old, new.clip(old[0], old[-1])))
        weights = np.maximum(1 - distance / max(step, target.spacing[axis]), 0)
        weights = (weights / weights.sum(axis=0)).astype(values.dtype)
        values = product(values.swapaxes(axis, -1), weights).swapaxes(axis, -1)
    return 1 / values if slowness else values


def _check_values(model: np.ndarray, slowness: bool) -> None:
    if np.isnan(model).any():
        raise ValueError(
            f"The model holds NaN or masked values in {np.isnan(model).sum()} cells, which would "
            "spread. Fill them, or pass surface= if they are the air."
        )
    if slowness and not (model > 0).all():
        raise ValueError(
            f"The model holds {model.min():g}; expected positive velocities. "
            "For another quantity, pass slowness=False."
        )
