"""JAX's collectives on host arrays, with one device standing for each process.

Every process must make the same call with the same shapes: `processes` sees to that.
"""

from collections.abc import Callable
from functools import cache

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from ..typing import Tree

# Bytes are padded to a multiple of this, since each new size is compiled.
_PAGE = 1024


class LostProcessError(ConnectionError):
    """A collective failed, after which no other can be trusted."""


def summed(tree: Tree) -> Tree:
    """The sum of each leaf over the processes."""
    return _across(_sum, tree)


def largest(tree: Tree) -> Tree:
    """The maximum of each leaf over the processes."""
    return _across(_max, tree)


def gathered(tree: Tree) -> Tree:
    """Each leaf of every process, along a new first axis."""
    return _across(_keep, tree)


def broadcast(content: bytes) -> bytes:
    """The first process's bytes."""
    return _unpadded(summed(_padded(content if jax.process_index() == 0 else None)))


def gathered_bytes(content: bytes) -> list[bytes]:
    """Every process's bytes."""
    return [_unpadded(row) for row in gathered(_padded(content))]


def _padded(content: bytes | None) -> np.ndarray:
    """The length and the content, filled with zeros to one size on all processes."""
    framed = b"" if content is None else len(content).to_bytes(8) + content
    pages = int(largest(np.int32(-(-len(framed) // _PAGE))))
    return np.frombuffer(framed.ljust(pages * _PAGE, b"\0"), np.uint8)


def _unpadded(row: np.ndarray) -> bytes:
    return row[8 : 8 + int.from_bytes(row[:8].tobytes())].tobytes()


def _sum(stack: jax.Array) -> jax.Array:
    return stack.sum(axis=0, dtype=stack.dtype)


def _max(stack: jax.Array) -> jax.Array:
    return stack.max(axis=0)


def _keep(stack: jax.Array) -> jax.Array:
    return stack


@cache
def _mesh() -> Mesh:
    devices = [jax.local_devices(process)[0] for process in range(jax.process_count())]
    return Mesh(np.array(devices), ("process",))


@cache
def _compiled(operation: Callable[[jax.Array], jax.Array]) -> Callable[[Tree], Tree]:
    everywhere = NamedSharding(_mesh(), PartitionSpec())
    return jax.jit(lambda tree: jax.tree.map(operation, tree), out_shardings=everywhere)


def _across(operation: Callable[[jax.Array], jax.Array], tree: Tree) -> Tree:
    """`operation` on each leaf, as if those of all processes were stacked."""
    sharding = NamedSharding(_mesh(), PartitionSpec("process"))

    def stack(leaf: object) -> jax.Array:
        row = jax.device_put(np.asarray(leaf)[None], jax.local_devices()[0])
        shape = (jax.process_count(), *row.shape[1:])
        return jax.make_array_from_single_device_arrays(shape, sharding, [row])

    try:
        with jax.core.eval_context(), jax.disable_jit(False):
            results = jax.block_until_ready(_compiled(operation)(jax.tree.map(stack, tree)))
            return jax.tree.map(lambda x: np.asarray(x.addressable_data(0)), results)
    except (jax.errors.JaxRuntimeError, ValueError) as error:
        raise LostProcessError(
            f"Process {jax.process_index()} lost contact with the others. One has probably died: "
            "it was killed or ran out of memory, or its machine failed. An inversion with an "
            "output folder resumes from its last iteration, on any number of processes."
        ) from error
