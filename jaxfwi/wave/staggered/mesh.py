"""The padded, staggered grid as an equation sees it, with its absorbing layer built in."""

from collections.abc import Sequence
from functools import reduce

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from ...model import Field
from ..layout import Layout
from ..stencils import stencil
from .ground import Ground

_ACROSS = 0.1  # of the damping along the layer, at its far side
_FADED_BY = 0.05  # of that damping
_GUIDING = 1.5  # The least contrast down a side that counts as a waveguide.


class Mesh:
    """Derivatives on the grid and its margins. Axis 0 is z, and the last is x.

    A field lies on the nodes, or half a cell ahead of them along some axes. Each derivative that a
    step takes has a memory of its own in the absorbing layer, so every step must take the same ones
    in the same order.

    Attributes:
        step: The time step, s.
        spacing: Along each axis, m.
        shape: Of every field.
    """

    def __init__(
        self,
        layout: Layout,
        spacing: tuple[float, ...],
        step: float,
        memories: Sequence[jax.Array] = (),
        ground: Ground | None = None,
        guided: jax.Array | bool = False,
    ) -> None:
        self.step, self.spacing, self.shape = step, spacing, layout.shape
        self._layout, self._ground, self._old = layout, ground, iter(memories)
        self._guided = guided
        self._memories: list[jax.Array] = []

    def zeros(self) -> jax.Array:
        """A field at rest."""
        return jnp.zeros(self.shape, self._layout.dtype)

    def ahead(self, field: jax.Array, axis: int) -> jax.Array:
        """The derivative along an axis, per metre, half a cell ahead of `field`."""
        return self._absorbed(self._difference(field, axis, True), axis, True)

    def behind(self, field: jax.Array, axis: int) -> jax.Array:
        """The derivative along an axis, per metre, half a cell behind `field`."""
        return self._absorbed(self._difference(field, axis, False), axis, False)

    def between(self, field: jax.Array, axis: int) -> jax.Array:
        """The mean of a coefficient half a cell ahead of it."""
        return (field + shifted(field, axis, 1, "edge")) / 2

    @property
    def absorbing(self) -> jax.Array:
        """0 on the user's grid, rising to 1 a quarter of the way into the absorbing layer.

        The layer amplifies some waves of an anisotropic medium (Bécache et al. 2003). Use this to
        fade out, before they get there, what gives rise to them.
        """
        dampings = (self._along(self._damping(axis), axis) for axis in range(len(self.shape)))
        return reduce(jnp.maximum, (jnp.clip(d / d.max() / _FADED_BY, 0, 1) for d in dampings))

    def _difference(
        self,
        field: jax.Array,
        axis: int,
        ahead: bool,
        wide: jax.Array | None = None,
        transposed: bool = False,
    ) -> jax.Array:
        """D field, zero in the halo. It is of second order wherever the mask `wide` is 0.

        The wide difference is the narrow one, Δ, of the field sharpened by 1 + Q. With a mask m
        that is Δ (1 + m Q), and `transposed` gives (1 + Q m) Δ, which is minus its transpose.
        """
        order, first = self._layout.order, int(ahead)
        if wide is None or order == 2:
            taps = stencil(order, variable_density=True).taps
            change = _filtered(field, taps, axis, first - order // 2)
        else:
            sharpen, narrow = sharpening(order), np.array([-1.0, 1.0])
            if not transposed:
                field = field + wide * _filtered(field, sharpen, axis, 1 - order // 2)
            change = _filtered(field, narrow, axis, first - 1)
            if transposed:
                change += _filtered(wide * change, sharpen, axis, 1 - order // 2)
        return jnp.where(self._inside, change / self.spacing[axis], 0)

    def _absorbed(self, change: jax.Array, axis: int, ahead: bool) -> jax.Array:
        along = self._layout.axes[axis]
        decay, gain = (self._along(x, axis) for x in (along.inner if ahead else along.outer))
        memory = decay * next(self._old, 0) + gain * change
        for side in range(1, len(self.shape)):
            if side != axis:
                memory -= self._leak(side) * (change + memory)
        self._memories.append(memory)
        return change + memory

    def _leak(self, axis: int) -> jax.Array:
        """The share of a derivative along any other axis that this one's layer takes in a step.

        A perfectly matched layer amplifies a guided wave whose energy runs against its phase, as
        soft ground on rock has. A little damping across the layer outweighs that: the multiaxial
        PML of Meza-Fajardo and Papageorgiou (2008). It echoes at grazing incidence, so it acts
        only where there may be a waveguide.
        """
        damping = self._damping(axis)
        share = self._along(-np.expm1(-_ACROSS * damping**2 / damping.max()), axis)
        return jnp.where(self._guided, share, 0)

    def _damping(self, axis: int) -> np.ndarray:
        """That of the absorbing layer at each node of an axis, for one step."""
        decay, gain = self._layout.axes[axis].outer
        return gain * np.log(decay) / (1 - decay)

    def _factor(self, name: str) -> jax.Array:
        """One of the ground's factors on the whole mesh, which must have a ground."""
        factor, ndim = getattr(self._ground, name), len(self.shape)
        widths = [(0, 0)] * factor.ndim
        widths[-ndim] = (0, self.shape[0] - factor.shape[-ndim])
        return jnp.pad(factor, widths, constant_values=1)

    def _along(self, values: np.ndarray, axis: int) -> np.ndarray:
        """A profile along one axis, shaped to multiply a field."""
        shape = [-1 if other == axis else 1 for other in range(len(self.shape))]
        return values.reshape(shape).astype(self._layout.dtype)

    @property
    def _inside(self) -> jax.Array:
        """False in the halo."""
        halo, inside = self._layout.halo, jnp.ones(self.shape, bool)
        for axis, size in enumerate(self.shape):
            index = lax.broadcasted_iota(np.int32, self.shape, axis)
            inside &= (index >= halo) & (index < size - halo)
        return inside


def guides(properties: Sequence[Field]) -> jax.Array:
    """Whether any of these fields changes enough down a side of the mesh to guide waves."""
    stacked = jnp.stack(properties)
    contrast = stacked.max(axis=1) > _GUIDING * stacked.min(axis=1)
    sides = [jnp.take(contrast, np.array([0, -1]), axis) for axis in range(1, contrast.ndim)]
    return jnp.stack([side.any() for side in sides]).any()


def sharpening(order: int) -> np.ndarray:
    """The taps of Q: see `Mesh._difference`."""
    taps = -np.cumsum(stencil(order, variable_density=True).taps)[:-1]
    return taps - (np.arange(order - 1) == order // 2 - 1)


def shifted(field: jax.Array, axis: int, by: int, mode: str = "constant") -> jax.Array:
    """The field at i + by along an axis. Beyond its ends it is padded as `mode` says."""
    widths = [(max(-by, 0), max(by, 0)) if a == axis else (0, 0) for a in range(field.ndim)]
    first = max(by, 0)
    return lax.slice_in_dim(jnp.pad(field, widths, mode), first, first + field.shape[axis], 1, axis)


def _filtered(field: jax.Array, taps: np.ndarray, axis: int, first: int) -> jax.Array:
    """Σⱼ taps[j] field[i + first + j], with zeros beyond the ends."""
    widths = [
        (-first, len(taps) - 1 + first, 0) if a == axis else (0, 0, 0) for a in range(field.ndim)
    ]
    padded, size = lax.pad(field, np.zeros((), field.dtype), widths), field.shape[axis]
    terms = [
        float(t) * lax.slice_in_dim(padded, j, j + size, axis=axis) for j, t in enumerate(taps)
    ]
    return sum(terms[1:], terms[0])
