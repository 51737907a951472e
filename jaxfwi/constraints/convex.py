"""Sets and terms of one field that `optimize.splitting` can solve for together."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import jax
import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial

from ..arrays import as_array
from ..grid import Grid
from ..model import Field, Model, plain
from ..optimize.splitting import Piece, blank, excesses, nearest

GAP, MOST = 1e-3, 20_000
"""The accuracy of a projection that is asked for by itself, and its most iterations."""

_SPEEDS = ("velocity", "vp", "vs")


@dataclass(frozen=True, eq=False)
class Convex:
    """A function h(K m) of one field.

    Attributes:
        name: What messages call it.
        make: Gives h and K for a mask of the air, which K does not read.
        field: The field that it acts on; by default the model's first wave speed.
    """

    name: str
    grid: Grid
    make: Callable[[np.ndarray], Piece]
    air: np.ndarray
    field: str | None = None

    def __repr__(self) -> str:
        return self.name if self.field is None else f"{self.name} on {self.field!r}"

    def below(self, air: np.ndarray) -> "Convex":
        """The same, with these cells left out too."""
        fits = self.air.shape == air.shape  # If not, a call says what is wrong.
        return replace(self, air=self.air | air) if fits else self

    def key(self, model: Model) -> str | None:
        """The name of its field in the model, or None for a bare array."""
        key = field_of(model, self.field, self.name)
        self.grid.check(part(model, key), f"model given to {self.name}")
        return key

    def nearest(self, model: Model, strength: float = 0.0) -> Model:
        """The proximal operator of strength · h, which for a set is its projection."""
        model = plain(model)
        key, piece = self.key(model), self.make(self.air)
        given = part(model, key)
        if not isinstance(given, jax.core.Tracer) and not np.isfinite(given[~self.air]).all():
            raise ValueError(f"The model given to {self} holds NaN; expected finite values.")
        found = _nearest(piece, strength, floating(given), self.air)
        if not isinstance(given, jax.Array):
            found = np.where(found == floating(given), given, found)
        return with_part(model, key, found)


@dataclass(frozen=True, eq=False, repr=False)
class ConvexSet(Convex):
    """A convex set. Called with a model, it gives the nearest one inside."""

    def __call__(self, model: Model) -> Model:
        return self.nearest(model)


@jax.jit
def _nearest(piece: Piece, strength: float, given: jax.Array, air: jax.Array) -> jax.Array:
    y = jnp.where(air, 0, given)
    most = jnp.where((excesses([piece], y)[0] > 1) | (strength > 0), MOST, 0)
    strengths, free = jnp.full(1, strength, y.dtype), (-jnp.inf, jnp.inf)
    x = nearest([piece], strengths, y, free, [blank(piece, y)], GAP, most)[0]
    return jnp.where(air, given, x)


def floating(field: Field) -> jax.Array:
    """The field as a JAX array of floating-point numbers."""
    array = jnp.asarray(field)
    return array.astype(jnp.result_type(array, float))


def field_of(model: Model, name: str | None, user: str) -> str | None:
    """The key of the field `name`, by default the first wave speed; None for a bare array."""
    if not isinstance(model, Mapping):
        if name in (None, *_SPEEDS):
            return None
    elif name is None:
        return next((speed for speed in _SPEEDS if speed in model), next(iter(model)))
    elif name in model:
        return name
    held = ", ".join(model) if isinstance(model, Mapping) else "a wave speed"
    raise ValueError(
        f"{user} acts on {name!r}, but the model holds only {held}. Give the model as a dict with "
        f"{name!r} in it."
    )


def part(model: Model, key: str | None) -> Field:
    """The field that `field_of` has named."""
    return model[str(key)] if isinstance(model, Mapping) else model


def with_part(model: Model, key: str | None, field: Field) -> Model:
    """The model with that field replaced."""
    return {**model, str(key): field} if isinstance(model, Mapping) else field


def differences(grid: Grid, air: np.ndarray, axes: Sequence[int]) -> tuple[Partial, np.ndarray]:
    """Forward differences per metre along the axes, and their factors: (axis, *grid.shape) each.

    They are zero where the next node is off the grid, and where either node is in the air.
    """
    factors = np.zeros((grid.ndim, *grid.shape))
    for axis in axes:
        inside = ~(np.delete(air, 0, axis) | np.delete(air, -1, axis))
        factors[axis][tuple(map(slice, inside.shape))] = inside / grid.spacing[axis]
    rows = [factors[axis] if axis in axes else None for axis in range(grid.ndim)]
    return Partial(_differences, jax.tree.map(jnp.asarray, rows)), factors[list(axes)]


def _differences(factors: list[jax.Array | None], x: jax.Array) -> jax.Array:
    ends = [[(0, int(a == axis)) for a in range(x.ndim)] for axis in range(x.ndim)]
    return jnp.stack(
        [
            factor.astype(x.dtype) * jnp.pad(jnp.diff(x, axis=axis), ends[axis])
            for axis, factor in enumerate(factors)
            if factor is not None
        ]
    )


def norm_of(grid: Grid, axes: Sequence[int]) -> float:
    """An upper bound on the squared norm of `differences`."""
    return sum(4 / grid.spacing[axis] ** 2 for axis in axes)


def number(value: object, name: str, unit: str) -> float:
    """One finite number, zero or more."""
    array = as_array(value, name, float)
    if array.ndim or not 0 <= array < np.inf:
        found = f"has shape {array.shape}" if array.ndim else f"is {array:g}"
        raise ValueError(f"The {name} {found}; expected one finite number of {unit}, zero or more.")
    return float(array)
