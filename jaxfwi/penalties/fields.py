"""Which array of a model a penalty acts on, and the per-node values that come with it."""

from collections.abc import Mapping

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from ..arrays import as_field, kept
from ..grid import Grid
from ..model import PARAMETERS, Model
from ..typing import PenaltyFn as PenaltyFn
from .ground import Grounded, below

_SPEEDS = [name for name, parameter in PARAMETERS.items() if parameter.speed]


def on(name: str, penalty: PenaltyFn) -> PenaltyFn:
    """Apply `penalty` to one field of a model, as in `on("density", tikhonov(grid))`."""
    if hasattr(penalty, "prox") and hasattr(penalty, "on"):
        return penalty.on(name)

    def make(air: np.ndarray) -> PenaltyFn:
        function = below(penalty, air)
        return lambda model: function(field(model, name))

    return Grounded(make, np.array(False))


def field(model: Model, name: str | None = None) -> jax.Array:
    """One field of a model, as floating point: by default its wave speed, as a bare array is."""
    fields = model if isinstance(model, Mapping) else dict.fromkeys(_SPEEDS, model)
    name = name or next((speed for speed in _SPEEDS if speed in fields), _SPEEDS[0])
    if name not in fields:
        held = list(model) if isinstance(model, Mapping) else "a wave speed"
        raise ValueError(
            f"The penalty acts on {name!r}, but the model holds only {held}. "
            f"Give the model as a dict with {name!r} in it."
        )
    array = jnp.asarray(as_field(fields[name], "model"))
    return array.astype(jnp.result_type(array, float))


def without_air(array: jax.Array, air: np.ndarray, value: ArrayLike = 0) -> jax.Array:
    """The array with `value` in the air, where it may hold anything."""
    return jnp.where(air, jnp.asarray(value, array.dtype), array) if air.any() else array


def on_grid(grid: Grid, model: Model) -> jax.Array:
    """The wave speed of a model, or a bare array, checked against the grid."""
    array = field(model)
    grid.check(array)
    return array


def shaped_like(other: np.ndarray, name: str, model: Model) -> jax.Array:
    """The wave speed of a model, or a bare array, checked against another array."""
    array = field(model)
    if array.shape != other.shape:
        hint = " One of them looks transposed." if array.shape[::-1] == other.shape else ""
        raise ValueError(
            f"The model has shape {array.shape}, but the {name} has {other.shape}; "
            f"expected both on the same grid.{hint}"
        )
    return array


def per_node(
    shape: tuple[int, ...],
    value: object,
    name: str,
    *,
    finite: bool = True,
    air: np.ndarray | None = None,
) -> np.ndarray:
    """A float64 copy of one non-negative value for all nodes, or one for each; zero in the air."""
    array = kept(value, name, np.float64)
    # A 1D array is refused even where it would broadcast: it could be meant along any axis.
    fits = array.ndim == len(shape) and all(
        n in (1, m) for n, m in zip(array.shape, shape, strict=True)
    )
    if array.ndim and not fits:
        raise ValueError(
            f"{name} has shape {array.shape}; expected one value, or an array of shape {shape} "
            "with depth first."
        )
    if air is not None and air.any():
        array = np.where(air, 0, array)
    bad = ~(array >= 0) | (np.isinf(array) & finite)
    if bad.any():
        kind = "finite values" if finite else "values"
        raise ValueError(f"{name} holds {array[bad].flat[0]:g}; expected {kind} of zero or more.")
    return np.broadcast_to(array, shape)
