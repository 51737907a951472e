"""The `scan` engine: blocks of steps in pure JAX, for any device and any derivative."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

from jaxfwi.wave import physics
from jaxfwi.wave.layout import Layout
from jaxfwi.wave.loop import Drive, Scene
from jaxfwi.wave.points import Footprint, nodes

at_rest = physics.at_rest


def advance(scene: Scene, state: physics.State, drive: Drive) -> tuple[physics.State, jax.Array]:
    """Run the blocks of `drive`; returns the new state and the traces, (block, step, receiver)."""
    return lax.scan(lambda state, block: _block(scene, state, block), state, drive.amplitudes)


def illuminate(scene: Scene, state: physics.State, drive: Drive) -> tuple[physics.State, jax.Array]:
    """Run the blocks of `drive`; returns the new state and the sum of Δu² over their last steps."""

    def block(carry: Any, amplitudes: jax.Array) -> tuple[Any, None]:
        state, _ = _block(scene, carry[0], amplitudes)
        return (state, carry[1] + (scene.medium.stiffness * state.momentum) ** 2), None

    return lax.scan(block, (state, jnp.zeros_like(state.pressure)), drive.amplitudes)[0]


def _block(scene: Scene, state: physics.State, amplitudes: jax.Array) -> tuple[Any, jax.Array]:
    """Take k steps, with the derivative of the model taken at the first and multiplied by k."""
    layout, steps = scene.layout, len(amplitudes)
    source_nodes, source_weights = _nodes(layout, scene.source)
    receiver_nodes, receiver_weights = _nodes(layout, scene.receivers)

    def run(medium: physics.Medium, state: Any, amplitudes: jax.Array) -> tuple[Any, jax.Array]:
        def step(state: physics.State, amplitude: jax.Array) -> tuple[Any, jax.Array]:
            source = (source_nodes, amplitude[:, None] * source_weights)
            state, recorded = physics.step(layout, medium, state, source, receiver_nodes)
            return state, jnp.sum(recorded * receiver_weights, axis=1)

        return lax.scan(step, state, amplitudes)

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


def _nodes(layout: Layout, footprint: Footprint) -> tuple[jax.Array, jax.Array]:
    """Flat indices and weights of the nodes of each point, (point, node)."""
    indices, weights = nodes(footprint)
    return jnp.ravel_multi_index(indices, layout.shape, mode="clip"), weights


def fields_needed(layout: Layout) -> tuple[int, int]:
    """Fields that the gradient stores for each block, and fields of scratch space."""
    return 1 + 2 * layout.links + bool(layout.decays), 8 + 4 * (layout.links + layout.relaxing)
