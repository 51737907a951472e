"""How first arrivals change with the slowness: by Fermat's principle, along unchanged rays.

With q as `marching` found it, r the distance from the source and ℓ = |p − q|,

    δτ(p) = (r(q) δτ(q) + ℓ (δs(p) + δs(q)) / 2) / r(p).

Solving the transpose of this system is the adjoint-state method.
"""

from collections.abc import Callable
from functools import partial
from itertools import product
from typing import TypeAlias

import jax
import jax.numpy as jnp
import numpy as np

from . import marching, native
from .marching import Geometry, each_axis, length

Pair: TypeAlias = tuple[jax.Array, jax.Array]
"""Changes of τ, (..., source), and of the slowness, (..., 1); or their cotangents."""


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def march(engine: str, slowness: jax.Array, seeds: jax.Array, geometry: Geometry) -> Pair:
    """`marching.march` on either engine, with derivatives."""
    return (native if engine == "native" else marching).march(slowness, seeds, geometry)


@march.defjvp
def _linearised(engine: str, primals: tuple, tangents: tuple) -> tuple[Pair, Pair]:
    tau, steps = march(engine, *primals)
    steps, geometry = jax.lax.stop_gradient((steps, primals[2]))

    def pull(system: Callable[[Pair], Pair], given: Pair) -> Pair:
        if engine != "native":
            return _solved(system, given)
        total, by_slowness = native.pull(steps, given[0], geometry)
        return total, given[1] + by_slowness.sum(axis=-1, keepdims=True)

    system = partial(_system, steps, geometry)
    change, _ = jax.lax.custom_linear_solve(system, (tangents[1], tangents[0]), _solved, pull)
    return (tau, steps), (change, jnp.zeros_like(steps))


@jax.jit
def _system(steps: jax.Array, geometry: Geometry, changes: Pair) -> Pair:
    """Zero for τ wherever the changes obey the equation above; at a seed, the change itself."""
    tau, slowness = changes
    p = [x[..., None] for x in geometry.position]
    q, source = [_at_parent(steps, x) for x in p], each_axis(geometry.source, len(p))
    stepped = jnp.any(steps != 0, axis=0)
    scale = jnp.where(stepped, 1 / length(p, source), 0)
    along = length(q, p) * (slowness + _at_parent(steps, slowness)) / 2
    return tau - scale * (length(q, source) * _at_parent(steps, tau) + along), slowness


def _at_parent(steps: jax.Array, field: jax.Array) -> jax.Array:
    """The field at each node's q."""
    padded, total = jnp.pad(field, [(1, 1)] * len(steps) + [(0, 0)]), jnp.zeros_like(steps[0])
    hats = [[jnp.maximum(1 - jnp.abs(step - side), 0) for side in (-1, 0, 1)] for step in steps]
    for corner in product(range(3), repeat=len(steps)):
        part = padded[tuple(slice(c, c + n) for c, n in zip(corner, field.shape, strict=False))]
        for axis, side in enumerate(corner):
            part = part * hats[axis][side]
        total += part
    return total


def _solved(system: Callable[[Pair], Pair], given: Pair) -> Pair:
    """Each iteration carries the changes one node further along the rays."""
    least = (1e-7 if given[0].dtype == np.float32 else 1e-11) * sum(jnp.abs(x).max() for x in given)
    most = 20 * sum(given[0].shape[:-1])

    def moving(loop: tuple) -> jax.Array:
        count, _, left = loop
        return (sum(jnp.abs(x).max() for x in left) > least) & (count < most)

    def hand_on(loop: tuple) -> tuple:
        count, total, left = loop
        left = jax.tree.map(jnp.subtract, left, system(left))
        return count + 1, jax.tree.map(jnp.add, total, left), left

    return jax.lax.while_loop(moving, hand_on, (0, given, given))[1]
