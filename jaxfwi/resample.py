"""Models moved from one grid to another."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from .arrays import as_array, as_field
from .grid import Grid
from .model import PARAMETERS, VS, Field, Model
from .surface import filled
from .survey import Points


def regrid(
    model: Model,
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
        model: One field. A JAX array gives another, and is differentiable. In a dict of fields
            each takes the mean that suits it, and fluids and solids are not mixed.
        slowness: Average 1 / model, which keeps travel times. Use False for density or an image.
        extend: Repeat the edges where `target` reaches past `grid`, which is otherwise an error.
        surface: The ground on `grid`. The top of each column stands in for the air above it.
    """
    if isinstance(model, Mapping):
        parts = {name: filled(grid, as_array(model[name], name), surface) for name in model}
        return _regrid_fields(parts, partial(regrid, grid=grid, target=target, extend=extend))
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


def _regrid_fields(parts: Mapping[str, Field], moved: Callable[..., Field]) -> dict[str, Field]:
    """A new node is fluid or solid as most of its old ones are, and takes the mean of those."""
    found, mean = {}, partial(moved, slowness=False)
    for name, field in parts.items():
        parameter, solid = PARAMETERS.get(name), np.ones(field.shape) * (parts.get(VS.name, 1) != 0)
        power = -1.0 if parameter and (parameter.speed or parameter.average < 0) else 1.0
        values = np.where(solid, field, 1 if name == VS.name else field).astype(float)
        _check_values(values, power < 0)
        share = mean(solid)
        with np.errstate(all="ignore"):  # Each mean is taken only where it has most of the weight.
            rock = (mean(solid * values**power) / share) ** power
            fluid = (mean((1 - solid) * values**power) / (1 - share)) ** power
        found[name] = np.where(share >= 0.5, rock, 0 if name == VS.name else fluid)
    return {name: found[name].astype(np.result_type(parts[name], np.float32)) for name in found}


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
