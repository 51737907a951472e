"""What processes tell each other. With one process, none of it does anything."""

import json
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import jax
import numpy as np

from ..typing import Array, Tree
from . import collectives
from .processes import alone, checksum, count, guarded, is_first, mine, roll_call

T = TypeVar("T")


def anyone(flag: bool) -> bool:
    """Whether any process has this flag set."""
    if count() == 1:
        return flag
    with guarded():
        return bool(roll_call("anyone", int(flag))[1])


def from_first(read: Callable[[], bytes]) -> bytes:
    """What `read` returns or raises on the first process, which alone calls it."""
    if count() == 1:
        return read()
    with guarded():
        content = alone()(read)() if is_first() else b""
        roll_call("from first")
        return collectives.broadcast(content)


def each(function: Callable[[T], Any], items: Sequence[T]) -> list[Any]:
    """`function` of every item, each computed by the process that owns it and sent as JSON."""
    if count() == 1:
        return [function(item) for item in items]
    with guarded():
        content = json.dumps([alone()(function)(item) for item in mine(items)]).encode()
        roll_call(("each", len(items)))
        shares = [json.loads(share) for share in collectives.gathered_bytes(content)]
    return [shares[i % count()][i // count()] for i in range(len(items))]


def added(tree: Tree) -> Tree:
    """The sum over processes of a pytree of arrays, in JAX's precision."""
    if count() == 1:
        return tree
    with guarded():
        roll_call(("added", outline(tree)))
        return collectives.summed(tree)


def agreed(tree: Tree, purpose: object = None) -> Tree:
    """The first process's version of a pytree: `tree` itself, unless any process's differs.

    If none does, only a checksum is sent.
    """
    if count() == 1:
        return tree
    with guarded():
        leaves, structure = jax.tree.flatten(tree)
        arrays = [np.asarray(_key_data(leaf), order="C") for leaf in leaves]
        buffers = [array.reshape(-1).view(np.uint8) for array in arrays]
        least, greatest = roll_call(("agreed", purpose, outline(arrays)), checksum(buffers))
        if least == greatest:
            return tree
        content = np.frombuffer(collectives.broadcast(np.concatenate(buffers).tobytes()), np.uint8)
    parts = np.split(content, np.cumsum([len(buffer) for buffer in buffers])[:-1])
    return jax.tree.unflatten(structure, map(_refilled, leaves, arrays, parts))


def outline(tree: Tree) -> list[tuple[tuple[int, ...], str]]:
    """The shape and type of each leaf, on which the processes must agree before they send it."""
    return [(np.shape(leaf), leaf.dtype.name) for leaf in jax.tree.leaves(tree)]


def _is_key(leaf: object) -> bool:
    return isinstance(leaf, jax.Array) and jax.dtypes.issubdtype(leaf.dtype, jax.dtypes.prng_key)


def _key_data(leaf: Array) -> Tree:
    return jax.random.key_data(leaf) if _is_key(leaf) else leaf


def _refilled(leaf: Array, array: np.ndarray, content: np.ndarray) -> Tree:
    """A leaf of the same kind with another content."""
    array = content.copy().view(array.dtype).reshape(array.shape)
    if _is_key(leaf):
        return jax.random.wrap_key_data(jax.numpy.asarray(array), impl=jax.random.key_impl(leaf))
    if isinstance(leaf, jax.Array):
        return jax.numpy.asarray(array)
    return array if isinstance(leaf, np.ndarray) else type(leaf)(array[()])
