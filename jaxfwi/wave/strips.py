"""The strips of the absorbing layer, in bundles that take a step as one array."""

import math
from dataclasses import dataclass
from itertools import accumulate
from typing import NamedTuple

import jax
import jax.numpy as jnp

from . import linear
from .layout import Layout
from .windows import Window


class Strip(NamedTuple):
    """The nodes from `start` to `stop` along one axis, and all nodes along the others."""

    axis: int
    start: int
    stop: int

    def window(self, layout: Layout, margin: int = 0) -> Window:
        """Those nodes, and `margin` more at each end."""
        span = slice(self.start - margin, self.stop + margin)
        return tuple(span if a == self.axis else slice(None) for a in range(len(layout.axes)))

    def shape(self, layout: Layout, length: int) -> tuple[int, ...]:
        """That of an array with `length` nodes along the strip's axis."""
        return tuple(length if a == self.axis else n for a, n in enumerate(layout.shape))

    def shape_along(self, layout: Layout) -> tuple[int, ...]:
        """That of a profile along the strip's axis."""
        return tuple(-1 if a == self.axis else 1 for a in range(len(layout.axes)))


@dataclass(frozen=True)
class Bundle:
    """Strips that share a stencil. Several lie side by side, with their axis first."""

    layout: Layout
    strips: tuple[Strip, ...]

    @property
    def axis(self) -> int:
        """The axis of a joined array that leads into the layer."""
        return self.strips[0].axis if len(self.strips) == 1 else 0

    def join(self, *pieces: jax.Array) -> jax.Array:
        """One array from a piece for each strip, which is broadcast along the other axes."""
        whole = [
            jnp.broadcast_to(piece, strip.shape(self.layout, piece.shape[strip.axis]))
            for strip, piece in zip(self.strips, pieces, strict=True)
        ]
        if len(whole) == 1:
            return whole[0]
        turned = (_turned(x, s.axis) for s, x in zip(self.strips, whole, strict=True))
        return jnp.concatenate(list(turned), axis=1)

    def split(self, joined: jax.Array) -> list[jax.Array]:
        """The inverse of `join`."""
        if len(self.strips) == 1:
            return [joined]
        shapes = [strip.shape(self.layout, len(joined)) for strip in self.strips]
        ends = list(accumulate(math.prod(shape) // len(joined) for shape in shapes))
        parts = zip(self.strips, shapes, jnp.split(joined, ends[:-1], axis=1), strict=True)
        return [
            _swapped(part.reshape(len(part), math.prod(shape[: s.axis]), -1)).reshape(shape)
            for s, shape, part in parts
        ]


def bundles(layout: Layout) -> list[Bundle]:
    """All the strips: each alone, or in a fused layout together with those of the same spacing."""
    alike: dict[object, list[Strip]] = {}
    for index, axis in enumerate(layout.axes):
        for strip in (Strip(index, *ends) for ends in axis.strips):
            alike.setdefault(tuple(axis.stencil.taps) if layout.fused else strip, []).append(strip)
    return [Bundle(layout, tuple(strips)) for strips in alike.values()]


def _turned(piece: jax.Array, axis: int) -> jax.Array:
    """The piece as (node along `axis`, all other nodes)."""
    length = piece.shape[axis]
    return _swapped(piece.reshape(math.prod(piece.shape[:axis]), length, -1)).reshape(length, -1)


def _swapped(array: jax.Array) -> jax.Array:
    """Swap the first two of three axes, by a gather: XLA gives a transpose a kernel of its own."""

    def swap(_: object, x: jax.Array) -> jax.Array:
        a, b, c = x.shape
        j, i, k = jnp.indices((b, a, c))
        flat = x.ravel().at[(i * b + j) * c + k]
        return flat.get(mode="promise_in_bounds", wrap_negative_indices=False)

    if 1 in array.shape[:2]:
        return array.swapaxes(0, 1)
    return linear.call(swap, swap, (), array, jax.eval_shape(swap, (), array))
