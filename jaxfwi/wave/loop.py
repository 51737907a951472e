"""The time loop: a `lax.scan` over blocks of steps, nested in `jax.checkpoint`.

An engine is a module with three functions: `at_rest(layout)` gives its state before the shot, and
`advance` and `illuminate` each take that state through a run of blocks.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import jax
from jax import lax

from ..typing import Tree
from .layout import Layout
from .physics import Medium
from .points import Footprint


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Scene:
    """What stays the same throughout one shot."""

    layout: Layout = field(metadata={"static": True})
    medium: Medium
    source: Footprint
    receivers: Footprint


class Drive(NamedTuple):
    """What changes from block to block.

    Attributes:
        amplitudes: The amplitude of each point of the source, (block, step, point).
        boxes: First node and end of the region that matters (see `fronts`), (block, axis, 2).
            An engine may skip the rest.
    """

    amplitudes: jax.Array
    boxes: jax.Array


def run(
    advance: Callable[[Tree, Drive], tuple[Tree, Tree]],
    state: Tree,
    drive: Drive,
    nesting: tuple[int, ...],
) -> tuple[Tree, Tree]:
    """Apply `advance` to all blocks in order, and stack what it gives for each.

    Args:
        nesting: Segments at each level, outermost first, then the blocks in an innermost segment.
            Reverse mode keeps only the state at the start of each segment, and runs it again.
    """
    if len(nesting) == 1:
        return advance(state, drive)
    segments = jax.tree.map(lambda x: x.reshape(nesting[0], -1, *x.shape[1:]), drive)
    segment = jax.checkpoint(
        lambda state, drive: run(advance, state, drive, nesting[1:]), prevent_cse=False
    )
    state, outputs = lax.scan(segment, state, segments)
    return state, jax.tree.map(lambda x: x.reshape(-1, *x.shape[2:]), outputs)
