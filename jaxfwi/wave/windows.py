"""Read and add to parts of a wavefield, in place in reverse mode too.

JAX would transpose each slice of a wavefield into a padded copy of the whole field, which makes the
adjoint several times slower than the forward step. Here reading and adding are declared to be each
other's transpose. With `fused` the parts are padded after all, since an accelerator then adds them
in its one pass over the field.
"""

from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

from . import linear

Window = tuple[slice, ...]


def add_at(field: jax.Array, window: Window, values: jax.Array, fused: bool) -> jax.Array:
    """The field with `values` added to one window."""
    corner = [part.start or 0 for part in window]
    if fused:
        ends = zip(corner, field.shape, values.shape, strict=True)
        return field + jnp.pad(values, [(first, size - first - n) for first, size, n in ends])
    return lax.dynamic_update_slice(field, field[window] + values, corner)


def read(
    field: jax.Array, nodes: jax.Array, windows: Sequence[Window], fused: bool
) -> tuple[jax.Array, ...]:
    """The field, to be used from here on; its values at the flat indices `nodes`; its `windows`."""
    take, put = _pair(windows, fused)
    return linear.call(take, put, nodes, field, jax.eval_shape(take, nodes, field))


def add(
    field: jax.Array,
    nodes: jax.Array | None,
    windows: Sequence[Window],
    values: Sequence[jax.Array],
    fused: bool,
) -> jax.Array:
    """The field with the first of `values` added at `nodes`, or to all; the rest to `windows`."""
    take, put = _pair(windows, fused)
    return linear.call(put, take, nodes, (field, *values), field)


def _pair(windows: Sequence[Window], fused: bool) -> tuple[linear.Map, linear.Map]:
    def take(nodes: jax.Array | None, field: jax.Array) -> tuple[jax.Array, ...]:
        values = field
        if nodes is not None:
            values = (
                field.ravel().at[nodes].get(mode="promise_in_bounds", wrap_negative_indices=False)
            )
        return field, values, *(field[window] for window in windows)

    def put(nodes: jax.Array | None, parts: Any) -> jax.Array:
        field, values, *pieces = parts
        for window, piece in zip(windows, pieces, strict=True):
            field = add_at(field, window, piece, fused)
        if nodes is None:
            return field + values
        flat = field.ravel().at[nodes]
        return flat.add(values, mode="promise_in_bounds", wrap_negative_indices=False).reshape(
            field.shape
        )

    return take, put
