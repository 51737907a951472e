"""First arrivals at every node of a mesh, by Fermat's principle from plane to plane.

The time is factored as T = r τ, with r the distance from the source, so that the mean slowness τ is
smooth at the source too. A node p takes the least of

    r(q) τ(q) + |p − q| (s(p) + s(q)) / 2

over the points q of the neighbouring planes, between whose nodes τ and the slowness s are linear.
"""

from collections.abc import Sequence
from functools import partial
from itertools import product
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from .sweeps import Nodal, as_planes, from_planes, until_settled

_UNREACHED = 1e4  # times the largest slowness
_BLUNT = 1e-4  # squared cells, added to r² so that it has a curvature at the source
_STEEPEST = 0.9999  # sine of a ray's angle to a plane's normal


class Node(NamedTuple):
    """Values at some points. Lengths are in cells, and a position has one array for each axis."""

    tau: jax.Array
    slowness: jax.Array
    position: Nodal


class Geometry(NamedTuple):
    """A mesh and a group of sources.

    Attributes:
        position: Of the nodes, (axis, ...).
        source: Of the sources, (axis, source).
        place: The sources' fractional indices in the mesh, likewise.
    """

    position: jax.Array
    source: jax.Array
    place: jax.Array


def march(slowness: jax.Array, seeds: jax.Array, geometry: Geometry) -> tuple[jax.Array, jax.Array]:
    """τ, (..., source), and the step in index from each node to its q, (axis, ..., source).

    Args:
        slowness: At the nodes, (..., 1).
        seeds: τ at the nodes around each source, and NaN elsewhere, (..., source).
    """
    position = tuple(geometry.position[..., None])
    unreached, ndim = _UNREACHED * slowness.max(), len(position)
    source, index = (each_axis(x, ndim - 1) for x in (geometry.source, geometry.place))
    tolerance = 1e-5 if slowness.dtype == np.float32 else 1e-9

    def sweep(axis: int, sense: jax.Array, state: Nodal) -> tuple[Nodal, jax.Array]:
        across = [other for other in range(ndim) if other != axis]
        tau, *steps = (as_planes(each, axis, sense) for each in state)
        free = as_planes(jnp.isnan(seeds), axis, sense)
        nodes = Node(tau, *jax.tree.map(lambda x: as_planes(x, axis, sense), (slowness, position)))
        numbers = jnp.arange(len(tau), dtype=tau.dtype)
        numbers = jnp.where(sense > 0, numbers, numbers[::-1])

        def advance(last: jax.Array, planes: tuple) -> tuple[jax.Array, tuple]:
            before, here, free, number = planes
            straight = _towards(index[axis] - number, [index[other] for other in across], last)
            padded = _padded(before._replace(tau=last), unreached)
            best, step = _best(padded, here, source, straight)
            best = jnp.where(free & (best < here.tau), best, here.tau)
            return best, (best, step)

        before, here = (jax.tree.map(lambda x, at=at: x[at], nodes) for at in np.s_[:-1, 1:])
        planes = before._replace(tau=None), here, free[1:], numbers[1:]
        new, found = jax.lax.scan(advance, tau[0], planes)[1]
        found.insert(axis, -sense.astype(tau.dtype))
        better, changed = new < tau[1:], jnp.any(new < (1 - tolerance) * tau[1:])
        state = tuple(
            from_planes(old.at[1:].set(jnp.where(better, each, old[1:])), axis, sense)
            for old, each in zip((tau, *steps), (new, *found), strict=True)
        )
        return state, changed

    first = jnp.where(jnp.isnan(seeds), unreached, seeds)
    tau, *steps = until_settled(sweep, (first, *[jnp.zeros_like(first)] * ndim))
    return tau, jnp.stack(steps)


def each_axis(values: jax.Array, ndim: int) -> Nodal:
    """(axis, source) as one array for each axis, to broadcast over `ndim` axes of nodes."""
    return tuple(values.reshape(len(values), *[1] * ndim, -1))


def length(one: Sequence[jax.Array], other: Sequence[jax.Array]) -> jax.Array:
    """The distance between two positions."""
    apart = _minus(one, other)
    return jnp.sqrt(_dot(apart, apart))


def _towards(ahead: jax.Array, index: list[jax.Array], plane: jax.Array) -> list[jax.Array]:
    """Where the straight line to the source crosses the next plane, as steps in index."""
    share = 1 / jnp.maximum(jnp.abs(ahead), 1)
    nodes = jnp.indices(plane.shape[:-1], plane.dtype, sparse=True)
    return [(at - node[..., None]) * share for at, node in zip(index, nodes, strict=True)]


def _padded(plane: Node, unreached: jax.Array) -> Node:
    """The plane with a rim through which nothing arrives."""
    rim = [(1, 1)] * (plane.tau.ndim - 1) + [(0, 0)]
    return Node(
        jnp.pad(plane.tau, rim, constant_values=unreached),
        jnp.pad(plane.slowness, rim, "edge"),
        tuple(jnp.pad(x, rim, "reflect", reflect_type="odd") for x in plane.position),
    )


def _best(
    padded: Node, here: Node, source: Nodal, straight: list[jax.Array]
) -> tuple[jax.Array, list[jax.Array]]:
    """The least τ over the cells of the last plane that touch each node's neighbour, and where."""
    shape, count = here.tau.shape[:-1], len(straight)

    def corner(steps: jax.Array) -> Node:
        return jax.tree.map(
            lambda x: jax.lax.dynamic_slice(x, (*(1 + steps), 0), (*shape, x.shape[-1])), padded
        )

    def through(best: tuple, sides: jax.Array) -> tuple[tuple, None]:
        corners = [corner(sides * np.array(bits)) for bits in product((0, 1), repeat=count)]
        shares = [(side * step).clip(0, 1) for side, step in zip(sides, straight, strict=True)]
        for k in [*range(count)] * count:  # Two shares depend on each other, so they go twice.
            a, b = (_within(corners, [*shares[:k], end, *shares[k + 1 :]]) for end in (0, 1))
            shares[k] = _refined(here, a, b, shares[k], source)
        q = _within(corners, shares)
        time = length(q.position, source) * q.tau
        time += length(q.position, here.position) * (q.slowness + here.slowness) / 2
        found = time, [side * share for side, share in zip(sides, shares, strict=True)]
        return jax.tree.map(partial(jnp.where, time < best[0]), found, best), None

    none = jnp.full_like(here.tau, jnp.inf), [jnp.zeros_like(here.tau)] * count
    time, steps = jax.lax.scan(through, none, jnp.array(list(product((-1, 1), repeat=count))))[0]
    return time / length(here.position, source), steps


def _within(corners: list[Node], shares: Sequence[jax.Array | int]) -> Node:
    """Values inside a cell, by multilinear interpolation."""
    for share in shares:
        low, high = corners[: len(corners) // 2], corners[len(corners) // 2 :]
        if isinstance(share, int):
            corners = high if share else low
        else:
            corners = jax.tree.map(lambda a, b, t=share: (1 - t) * a + t * b, low, high)
    return corners[0]


def _refined(p: Node, a: Node, b: Node, share: jax.Array, source: Nodal) -> jax.Array:
    """One Newton step towards the best point between a and b.

    It is taken in the sine of the ray's angle, in which a plane wave needs just one.
    """
    q, edge = _within([a, b], [share]), _minus(b.position, a.position)
    ray, radius = _minus(q.position, p.position), _minus(q.position, source)
    width = jnp.sqrt(_dot(edge, edge))
    leg, r = jnp.sqrt(_dot(ray, ray)), jnp.sqrt(_dot(radius, radius) + _BLUNT)
    sine, outward = _dot(ray, edge) / (leg * width), _dot(radius, edge) / (r * width)
    mean = (p.slowness + q.slowness) / 2
    rise = outward * q.tau + (r * (b.tau - a.tau) + leg * (b.slowness - a.slowness) / 2) / width
    bent, flat = r * (1 - sine**2), leg * (1 - outward**2)
    wanted = sine - (rise + mean * sine) * bent / (mean * (bent + flat))
    wanted = wanted.clip(-_STEEPEST, _STEEPEST)
    start = _minus(a.position, p.position)
    foot = -_dot(start, edge) / width**2
    height = jnp.sqrt(jnp.maximum(_dot(start, start) / width**2 - foot**2, 0))
    return (foot + height * wanted * jax.lax.rsqrt(1 - wanted**2)).clip(0, 1)


def _minus(one: Sequence[jax.Array], other: Sequence[jax.Array]) -> list[jax.Array]:
    return [a - b for a, b in zip(one, other, strict=True)]


def _dot(one: Sequence[jax.Array], other: Sequence[jax.Array]) -> jax.Array:
    first, *rest = (a * b for a, b in zip(one, other, strict=True))
    return sum(rest, first)
