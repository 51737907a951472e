"""The part of the grid that matters in each block of steps.

That is where the wave can have come, and from where it can still reach a receiver in time. Both are
bounded by letting it travel at the highest velocity of each row.
"""

import jax
import jax.numpy as jnp
import numpy as np

from .layout import Layout
from .points import Footprint

# Finite differences send a faint precursor ahead of the fastest wave.
_SPEED = 1.1
_MARGIN = 16  # cells


def boxes(
    layout: Layout,
    spacing: tuple[float, ...],
    speed: jax.Array,
    source: Footprint,
    receivers: Footprint | None,
    blocks: int,
) -> jax.Array:
    """The first node and the end of that part, (block, axis, 2).

    Args:
        speed: The model's velocity, in rows for each block.
        receivers: None keeps all that the wave can have reached.
    """
    top = layout.axes[0]
    speed = _SPEED * speed.reshape(len(speed), -1).max(axis=1)
    speed = jnp.pad(speed, (top.start, top.size - top.start - len(speed)), "edge")
    elapsed = np.arange(1, blocks + 1)[:, None]
    reached = _delays(speed, source)[None] <= elapsed
    travel = jnp.cumsum(jnp.where(reached, speed[None], 0).max(axis=1))
    if receivers is not None:
        reached &= _delays(speed, receivers)[None] <= elapsed[::-1]
    rows = jnp.stack([reached.argmax(axis=1), top.size - reached[:, ::-1].argmax(axis=1)], axis=1)
    rows *= reached.any(axis=1, keepdims=True)
    radius = _MARGIN + jnp.ceil(travel[:, None] * spacing[0] / np.array([spacing[1:]]))
    centres = _centres(source)[:, 1:]
    sides = jnp.stack([centres.min(axis=0), centres.max(axis=0)], axis=1)[None]
    sides += radius[:, :, None] * np.array([[[-1, 1]]])
    ranges = jnp.concatenate([rows[:, None], sides], axis=1)
    return jnp.clip(ranges, 0, np.array(layout.shape)[None, :, None]).astype(jnp.int32)


def _centres(points: Footprint) -> jax.Array:
    middle = points.corner[:, points.corner.shape[1] // 2]
    return middle + np.array([[w.shape[2] // 2 for w in points.weights]], np.int32)


def _delays(speed: jax.Array, points: Footprint) -> jax.Array:
    """The fewest blocks in which a wave goes between each row and the nearest of `points`."""
    depths, rows = _centres(points)[:, 0], jnp.arange(len(speed))
    near = (rows >= depths.min() - _MARGIN) & (rows <= depths.max() + _MARGIN)
    clock = jnp.cumsum(jnp.where(near, 0, 1 / speed))
    return jnp.abs(clock - clock[depths[0]])
