"""Linear transforms of a field, each with a bound on its squared norm."""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial

from ..constraints.checked import name_of
from ..grid import Grid

_LEVELS = 3


def linear(grid: Grid, transform: str | Callable[[jax.Array], object]) -> Partial:
    """The transform, as a function to (part, ...)."""
    if not callable(transform):
        if transform not in _OURS:
            raise ValueError(
                f"The transform is {transform!r}; expected {' or '.join(map(repr, _OURS))}, or a "
                "linear function of an array."
            )
        return Partial(_OURS[transform])
    noise = jnp.asarray(np.random.RandomState(0).standard_normal(grid.shape))
    try:
        # Traced now, so that later changes to what it reads do not reach some calls only.
        closed = jax.make_jaxpr(lambda x: _in_parts(transform(x)))(noise)
        constants = [jnp.array(value) for value in closed.consts]
        function = Partial(partial(_evaluated, closed.jaxpr, noise.dtype), constants)
        back = jax.linear_transpose(function, noise)(function(noise))[0]
        exact = not np.any(function(0 * noise)) and 0 < jnp.abs(back).max() < np.inf
    except (jax.errors.JAXTypeError, NotImplementedError, AssertionError, TypeError) as error:
        raise ValueError(_not_linear(transform)) from error
    if not exact:
        raise ValueError(_not_linear(transform))
    return function


def in_ground(function: Partial, air: np.ndarray) -> tuple[Partial, float]:
    """The same of a field whose air is filled from the top of each column, and the bound."""
    if air.any():
        rows = np.maximum(np.indices(air.shape)[0], np.argmin(air, axis=0))
        function = Partial(_filled, function, jnp.asarray(rows))
    noise = jnp.asarray(np.random.RandomState(0).standard_normal(air.shape))
    return function, 1.1 * float(_power_method(function, noise))


def _haar(x: jax.Array) -> jax.Array:
    """The details of the undecimated transform, each level half as costly as the one before."""
    details: list[jax.Array] = []
    for level in range(_LEVELS):
        bands = [x]
        for axis, count in enumerate(x.shape):
            shift = min(2**level, count - 1)
            pairs = [(band, _shifted(band, axis, shift)) for band in bands]
            bands = [(a + sign * b) / 2 for a, b in pairs for sign in (1, -1)]
        x, details = bands[0], details + [band / 2**level for band in bands[1:]]
    return jnp.stack(details)[None]


def _shifted(x: jax.Array, axis: int, shift: int) -> jax.Array:
    count = x.shape[axis]
    ends = [jax.lax.slice_in_dim(x, first, count, axis=axis) for first in (shift, count - shift)]
    return jnp.concatenate([ends[0], jnp.flip(ends[1], axis)], axis)


def _cosine(x: jax.Array) -> jax.Array:
    x = x - x.mean()
    for axis, count in enumerate(x.shape):
        waves = jnp.cos(jnp.pi / count * jnp.outer(jnp.arange(count), jnp.arange(count) + 0.5))
        basis = (waves / jnp.linalg.norm(waves, axis=1, keepdims=True)).astype(x.dtype)
        x = jnp.matmul(x.swapaxes(axis, -1), basis.T, precision="highest").swapaxes(axis, -1)
    return x[None]


_OURS = {"haar": _haar, "cosine": _cosine}


def _in_parts(coefficients: object) -> jax.Array:
    joined = jnp.concatenate([jnp.ravel(leaf) for leaf in jax.tree.leaves(coefficients)])
    return jnp.stack([joined.real, joined.imag]) if jnp.iscomplexobj(joined) else joined[None]


def _evaluated(jaxpr: object, dtype: np.dtype, constants: list, x: jax.Array) -> jax.Array:
    return jax.core.eval_jaxpr(jaxpr, constants, x.astype(dtype))[0].astype(x.dtype)  # type: ignore[arg-type]


def _filled(function: Partial, rows: jax.Array, x: jax.Array) -> jax.Array:
    return function(jnp.take_along_axis(x, rows, axis=0))


@jax.jit
def _power_method(function: Partial, x: jax.Array) -> jax.Array:
    def again(_: int, x: jax.Array) -> jax.Array:
        return jax.linear_transpose(function, x)(function(x / jnp.linalg.norm(x)))[0]

    return jnp.linalg.norm(jax.lax.fori_loop(0, 40, again, x))


def _not_linear(transform: object) -> str:
    return (
        f"The transform {name_of(transform)} is not a finite, linear function that JAX can "
        "transpose. For one in NumPy, give its thresholding to proximal.term."
    )
