"""Plane-by-plane sweeps of a mesh, repeated until nothing changes.

A plane depends only on the one before it, so all of its nodes and all sources go at once.
"""

from collections.abc import Callable
from functools import partial
from typing import TypeAlias

import jax
import jax.numpy as jnp
import numpy as np

Nodal: TypeAlias = tuple[jax.Array, ...]
"""Arrays of shape (z, x, source) or (z, y, x, source). The last axis may be 1."""

Sweep: TypeAlias = Callable[[int, jax.Array, Nodal], tuple[Nodal, jax.Array]]
"""`(axis, sense, state) -> (state, changed)`, for a sense of 1 or −1 along that axis."""

_MOST_ROUNDS = 200  # A ray needs one more for each turn that it makes.


def until_settled(sweep: Sweep, state: Nodal, backwards: bool = False) -> Nodal:
    """Sweep down, sideways and up, as a diving wave goes, until no direction changes anything."""
    ndim = state[0].ndim - 1
    order = [(0, 1), *((axis, sense) for axis in range(1, ndim) for sense in (1, -1)), (0, -1)]
    axes, senses = map(jnp.asarray, np.transpose(order[::-1] if backwards else order))
    along = [partial(sweep, axis) for axis in range(ndim)]

    def unsettled(loop: tuple) -> jax.Array:
        count, quiet, _ = loop
        # Repeating the last sweep that changed something would change nothing.
        needed = len(order) - (count > quiet)
        return (quiet < needed) & (count < _MOST_ROUNDS * len(order))

    def once(loop: tuple) -> tuple:
        count, quiet, state = loop
        turn = count % len(order)
        state, changed = jax.lax.switch(axes[turn], along, senses[turn], state)
        return count + 1, jnp.where(changed, 0, quiet + 1), state

    return jax.lax.while_loop(unsettled, once, (0, 0, state))[2]


def as_planes(array: jax.Array, axis: int, sense: jax.Array) -> jax.Array:
    """The array with the planes across `axis` first, in the order of the sweep."""
    return _ordered(jnp.moveaxis(array, axis, 0), sense)


def from_planes(planes: jax.Array, axis: int, sense: jax.Array) -> jax.Array:
    """The inverse of `as_planes`."""
    return jnp.moveaxis(_ordered(planes, sense), 0, axis)


def _ordered(planes: jax.Array, sense: jax.Array) -> jax.Array:
    return jax.lax.cond(sense > 0, lambda x: x, lambda x: x[::-1], planes)
