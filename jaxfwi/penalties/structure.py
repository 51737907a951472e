"""A penalty that makes fields change in the same places and directions."""

from collections.abc import Mapping
from functools import partial
from itertools import combinations
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from ..arrays import as_array
from ..grid import Grid
from ..model import Model
from ..surface import air as air_of
from .fields import PenaltyFn, field, on_grid, without_air
from .ground import Grounded, Surface

_Array = TypeVar("_Array", np.ndarray, jax.Array)


def cross_gradients(grid: Grid, *between: str | ArrayLike, surface: Surface = None) -> PenaltyFn:
    """Prefer fields with parallel contours: ½ Σ |∇a × ∇b|², over cells and pairs of fields.

    It is zero where either field is constant, or one is any function of the other.

    Args:
        grid: The model's grid.
        between: Names of the model's fields; by default all of them. An array among them is a
            guide that stays as it is, such as a resistivity model, scaled so that its steepest
            slope is 1. It may be NaN where it is unknown. A lone guide acts on the wave speed.
        surface: The ground. No difference reaches above it.

    """
    names = [each for each in between if isinstance(each, str)]
    guides = [_guide(grid, each) for each in between if not isinstance(each, str)]
    if len(set(names)) < len(names) or (len(names) == 1 and not guides):
        raise ValueError(
            f"The cross-gradients are between {names}; expected at least two different fields, as "
            "in cross_gradients(grid, 'velocity', 'density'), or a field and an array."
        )

    def penalty(air: np.ndarray, model: Model) -> jax.Array:
        if names or not guides:
            arrays = [on_grid(grid, field(model, name)) for name in names or _all(model)]
        else:
            arrays = [on_grid(grid, model)]
        touching = _touching(air)
        own = [
            [without_air(slope, touching) for slope in _slopes(grid, without_air(array, air))]
            for array in arrays
        ]
        fixed = [_unit_slopes(grid, np.where(air, np.nan, guide)) for guide in guides]
        pairs = list(combinations(own, 2))
        pairs += [(a, [*jnp.asarray(b, a[0].dtype)]) for a in own for b in fixed]
        squares = [
            jnp.sum((a[i] * b[j] - a[j] * b[i]) ** 2)
            for a, b in pairs
            for i, j in combinations(range(grid.ndim), 2)
        ]
        return 0.5 * jnp.stack(squares).sum()

    return Grounded(lambda air: partial(penalty, air), air_of(grid, surface))


def _all(model: Model) -> list[str]:
    if not isinstance(model, Mapping) or len(model) < 2:
        raise ValueError(
            "Cross-gradients need two fields, but the model has one. Invert for a dict of two or "
            "more, or give an array to follow: cross_gradients(grid, guide)."
        )
    return list(model)


def _guide(grid: Grid, given: ArrayLike) -> np.ndarray:
    guide = as_array(given, "guide", float)
    grid.check(guide, "guide")
    guide = np.where(np.isfinite(guide), guide, np.nan)
    if not _unit_slopes(grid, guide).any():
        raise ValueError("The guide is constant or unknown everywhere, so it has no contours.")
    return guide


def _unit_slopes(grid: Grid, guide: np.ndarray) -> np.ndarray:
    """Its slopes over the steepest, (axis, cell...), and zero beside what is unknown."""
    slopes = np.nan_to_num(_slopes(grid, guide))
    return slopes / (np.linalg.norm(slopes, axis=0).max() or 1)


def _slopes(grid: Grid, array: _Array) -> list[_Array]:
    """The derivative along each axis, per metre, at the centres of the cells."""
    slopes = []
    for along, step in enumerate(grid.spacing):
        slope = array
        for axis in range(grid.ndim):
            before, after = _ends(slope, axis)
            slope = (after - before) / step if axis == along else (after + before) / 2
        slopes.append(slope)
    return slopes


def _touching(air: np.ndarray) -> np.ndarray:
    """The cells with a corner in the air."""
    for axis in range(air.ndim):
        air = np.logical_or(*_ends(air, axis))
    return air


def _ends(array: _Array, axis: int) -> tuple[_Array, _Array]:
    whole: tuple[slice, ...] = (slice(None),) * axis
    return array[*whole, :-1], array[*whole, 1:]
