"""The `scan` engine: blocks of steps in pure JAX, for any device and any derivative."""

from collections.abc import Callable
from functools import reduce

import jax
import jax.numpy as jnp
from jax import lax

from . import physics
from .layout import Layout
from .loop import Drive, Scene
from .points import Footprint, nodes

at_rest = physics.at_rest

# In a fused layout, so few products and terms are written out, since that saves an operation each.
_FEW_PRODUCTS = 4
_FEW_TERMS = 64


def advance(scene: Scene, state: physics.State, drive: Drive) -> tuple[physics.State, jax.Array]:
    """Run the blocks of `drive`; returns the new state and the traces, (block, step, receiver)."""
    return lax.scan(lambda state, block: _block(scene, state, block), state, drive.amplitudes)


def illuminate(scene: Scene, state: physics.State, drive: Drive) -> tuple[physics.State, jax.Array]:
    """Run the blocks of `drive`; returns the new state and the sum of Δu² over their last steps."""

    def block(
        carry: tuple[physics.State, jax.Array], amplitudes: jax.Array
    ) -> tuple[tuple[physics.State, jax.Array], None]:
        state, _ = _block(scene, carry[0], amplitudes)
        return (state, carry[1] + (scene.medium.stiffness * state.momentum) ** 2), None

    return lax.scan(block, (state, jnp.zeros_like(state.pressure)), drive.amplitudes)[0]


def _block(
    scene: Scene, state: physics.State, amplitudes: jax.Array
) -> tuple[physics.State, jax.Array]:
    """Take k steps, with the derivative of the model taken at the first and multiplied by k."""
    layout, steps = scene.layout, len(amplitudes)
    source = _source(layout, scene.source)
    receiver_nodes, receiver_weights = _nodes(layout, scene.receivers)

    def run(
        medium: physics.Medium, state: physics.State, amplitudes: jax.Array
    ) -> tuple[physics.State, jax.Array]:
        def step(state: physics.State, amplitude: jax.Array) -> tuple[physics.State, jax.Array]:
            state, recorded = physics.step(layout, medium, state, source(amplitude), receiver_nodes)
            terms = recorded * receiver_weights
            if layout.fused and terms.shape[1] <= _FEW_TERMS:
                return state, reduce(jnp.add, jnp.unstack(terms, axis=1))
            return state, terms.sum(axis=1)

        # Two steps write each other's fields, where one would need a copy.
        return lax.scan(step, state, amplitudes, unroll=2 if layout.fused else 1)

    frozen = lax.stop_gradient(scene.medium)
    # Zero in value; it carries the derivative.
    change = jax.tree.map(lambda live, still: steps * (live - still), scene.medium, frozen)
    state = state._replace(pressure=state.pressure + change.stiffness * state.momentum)
    if frozen.buoyancy is None and frozen.weights is None:
        return run(frozen, state, amplitudes)
    live = jax.tree.map(jnp.add, frozen, change)._replace(stiffness=frozen.stiffness)
    state, first = run(live, state, amplitudes[:1])
    state, rest = run(frozen, state, amplitudes[1:])
    return state, jnp.concatenate([first, rest])


def _source(
    layout: Layout, points: Footprint
) -> Callable[[jax.Array], tuple[jax.Array | None, jax.Array]]:
    """From the amplitude of each point to the source that `physics.step` takes."""
    count, terms, ndim = points.corner.shape
    if not layout.fused or count * terms > _FEW_PRODUCTS:
        indices, weights = _nodes(layout, points)
        return lambda amplitudes: (indices, amplitudes[:, None] * weights)

    def profile(point: int, term: int, axis: int) -> jax.Array:
        weights = points.weights[axis][point, term]
        places = points.corner[point, term, axis] + jnp.arange(len(weights))
        line = jnp.zeros(layout.shape[axis], layout.dtype).at[places].add(weights, mode="drop")
        return line.reshape([-1 if a == axis else 1 for a in range(ndim)])

    products = [
        (point, [profile(point, term, axis) for axis in range(ndim)])
        for point in range(count)
        for term in range(terms)
    ]
    return lambda amplitudes: (
        None,
        reduce(jnp.add, (reduce(jnp.multiply, lines, amplitudes[i]) for i, lines in products)),
    )


def _nodes(layout: Layout, footprint: Footprint) -> tuple[jax.Array, jax.Array]:
    """Flat indices and weights of the nodes of each point, (point, node)."""
    indices, weights = nodes(footprint)
    return jnp.ravel_multi_index(indices, layout.shape, mode="clip"), weights


def fields_needed(layout: Layout) -> tuple[int, int]:
    """Fields that the gradient stores for each block, and fields of scratch space."""
    return 1 + 2 * layout.links + bool(layout.decays), 8 + 4 * (layout.links + layout.relaxing)
