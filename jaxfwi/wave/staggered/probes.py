"""Sources and receivers on a staggered grid, whose weights never leave the medium they stand in.

Away from the air and from a fluid's edge the weights are windowed sincs. Beside one, each axis in
turn takes the polynomial through the nearest nodes on the point's own side. Which cells are fluid
is known only once the model is, so that is done in JAX.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ...model import Field
from ..points import HALF_WIDTH, ON_NODE

TAPS = 2 * HALF_WIDTH
PREFERRED, OTHER = 1, 2
"""Bits that say to which phase a node belongs. A point beside both stands in the preferred one."""

_FARTHEST = 1.6  # cells, that a polynomial is extrapolated


class Stations(NamedTuple):
    """Points as sums of terms, each of which senses one component in one place.

    Attributes:
        component: Its index among the equation's, (point, term).
        corner: The first of its nodes in the user's window, (point, term, axis).
        position: In cells from that corner, (point, term, axis).
        sinc: Its weights along each axis, (point, term, axis, tap).
        scale: A factor on them, (point, term).
    """

    component: Field
    corner: Field
    position: Field
    sinc: Field
    scale: Field


class Probes(NamedTuple):
    """Those terms on the padded grid, with a weight for each node: (point, term, tap, ...)."""

    component: jax.Array
    corner: jax.Array
    weights: jax.Array


class Support(NamedTuple):
    """Where each component may be sensed; every field is (component, ...).

    Attributes:
        phase: The bits of each node, and 0 in the air.
        gain: A factor on the weight of each node.
        reach: (component,): how many cells from the preferred phase a point still stands in it.
    """

    phase: jax.Array
    gain: jax.Array
    reach: np.ndarray


def place(
    stations: Stations, starts: np.ndarray, support: Support | None, dtype: np.dtype
) -> Probes:
    """The weights of every node, on a grid whose user's window begins at `starts`."""
    component = jnp.asarray(stations.component)
    corner = jnp.asarray(stations.corner) + starts.astype(np.int32)[None, None]
    position, sinc, scale = (jnp.asarray(x, dtype) for x in stations[2:])
    ndim = len(starts)
    shape = (*component.shape, *[TAPS] * ndim)
    if support is None:
        valid, weights = jnp.ones(shape, bool), _spread(scale, ndim)
    else:
        phase = around(support.phase, component, corner)
        valid = _own_side(phase, position, jnp.asarray(support.reach, dtype)[component])
        weights = _spread(scale, ndim) * around(support.gain, component, corner)
    for axis in range(ndim):
        along, valid = _interpolate(valid, position[..., axis], sinc[..., axis, :], axis)
        weights = weights * along
    return Probes(component, corner, weights)


def nodes(corner: jax.Array, shape: tuple[int, ...]) -> jax.Array:
    """The flat index of every node of each term, (point, term, tap, ...)."""
    offsets = np.indices([TAPS] * len(shape), np.int32)[:, None, None]
    indices = [_spread(corner[..., axis], len(shape)) + offsets[axis] for axis in range(len(shape))]
    return jnp.ravel_multi_index(indices, shape, mode="clip")


def around(fields: jax.Array, component: jax.Array, corner: jax.Array) -> jax.Array:
    """Each term's own field of `fields`, (component, ...), at its nodes."""
    flat = fields.reshape(len(fields), -1)
    return flat[_spread(component, fields.ndim - 1), nodes(corner, fields.shape[1:])]


def mean(field: jax.Array, probes: Probes) -> jax.Array:
    """The mean of a field around each point."""
    squares, axes = probes.weights**2 + 1e-20, tuple(range(1, probes.weights.ndim))
    values = field.ravel()[nodes(probes.corner, field.shape)]
    return jnp.sum(squares * values, axes) / jnp.sum(squares, axes)


def _spread(values: jax.Array, ndim: int) -> jax.Array:
    return values.reshape(*values.shape, *[1] * ndim)


def _distances(position: jax.Array, axis: int, ndim: int) -> jax.Array:
    taps = np.arange(TAPS).reshape(1, 1, *[-1 if a == axis else 1 for a in range(ndim)])
    return taps.astype(position.dtype) - _spread(position, ndim)


def _own_side(phase: jax.Array, position: jax.Array, reach: jax.Array) -> jax.Array:
    ndim, near = position.shape[-1], phase == PREFERRED
    for axis in range(ndim):
        near &= jnp.abs(_distances(position[..., axis], axis, ndim)) <= _spread(reach, ndim)
    taps = tuple(range(2, 2 + ndim))
    stands = near.any(taps, keepdims=True) | (phase != OTHER).all(taps, keepdims=True)
    return (phase & jnp.where(stands, PREFERRED, OTHER)) > 0


def _interpolate(
    valid: jax.Array, position: jax.Array, sinc: jax.Array, axis: int
) -> tuple[jax.Array, jax.Array]:
    """Weights along one axis for each line of nodes, and which lines have a value then."""
    ndim, along = valid.ndim - 2, 2 + axis
    offset = _distances(position, axis, ndim)
    sinc = sinc.reshape(offset.shape)
    distance = jnp.where(valid, jnp.abs(offset), np.inf)
    nearest = distance.min(along, keepdims=True)
    used = valid & (distance <= nearest + 2 + ON_NODE)
    lagrange = used.astype(sinc.dtype)
    for other in range(TAPS):
        apart = (
            np.arange(TAPS).reshape([-1 if a == along else 1 for a in range(valid.ndim)]) - other
        )
        its, there = (jax.lax.slice_in_dim(x, other, other + 1, axis=along) for x in (used, offset))
        ratio = -there / np.where(apart, apart, 1).astype(sinc.dtype)
        lagrange *= jnp.where(its & (apart != 0), ratio, 1)
    whole = (valid | (sinc == 0)).all(along, keepdims=True)
    # Lines far from the medium are left out, unless there are no others.
    best = nearest.min(tuple(range(2, valid.ndim)), keepdims=True)
    return jnp.where(whole, sinc, lagrange), nearest <= jnp.minimum(best, TAPS).clip(_FARTHEST)
