"""The `scan` engine for any `Equation`: blocks of its steps in pure JAX."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from ...typing import Tree
from ..layout import Layout
from ..loop import Drive
from .equation import Equation
from .mesh import Mesh
from .probes import Probes, nodes


class Scheme(NamedTuple):
    """What is the same for every shot.

    Attributes:
        names: The components.
        driven: The indices of those that the survey's sources have.
        sensed: Those of its receivers.
    """

    equation: Equation
    layout: Layout
    spacing: tuple[float, ...]
    step: float
    names: tuple[str, ...]
    driven: tuple[int, ...]
    sensed: tuple[int, ...]


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Scene:
    """What stays the same throughout one shot. For `guided`, see `Mesh._leak`."""

    scheme: Scheme = field(metadata={"static": True})
    medium: Tree
    sources: Probes
    receivers: Probes
    guided: jax.Array


class State(NamedTuple):
    """The equation's own state, and the absorbing layer's memory of each derivative."""

    waves: Tree
    memories: list[jax.Array]


def at_rest(scene: Scene) -> State:
    """The state before the shot."""
    scheme, silence = scene.scheme, jnp.zeros(len(scene.sources.corner), scene.scheme.layout.dtype)
    state = State(scheme.equation.at_rest(_mesh(scene, []), scene.medium), [])
    after = jax.eval_shape(lambda: _step(scene, scene.medium, state, silence)[0])
    return state._replace(memories=[jnp.zeros(x.shape, x.dtype) for x in after.memories])


def values_needed(scene: Scene) -> tuple[int, int]:
    """Values that the gradient stores for each block, and values of scratch space."""
    state = sum(x.size for x in jax.tree.leaves(jax.eval_shape(at_rest, scene)))
    medium = sum(x.size for x in jax.tree.leaves(scene.medium))
    return max(state // 2, medium), 2 * state + 3 * medium


def advance(scene: Scene, state: State, drive: Drive) -> tuple[State, jax.Array]:
    """Run the blocks of `drive`; returns the new state and the traces, (block, step, receiver)."""
    return lax.scan(lambda state, block: _block(scene, state, block), state, drive.amplitudes)


def illuminate(scene: Scene, state: State, drive: Drive) -> jax.Array:
    """Run the blocks of `drive`; returns the sum of Δu² over their last steps."""

    def block(carry: tuple[State, jax.Array], amplitudes: jax.Array) -> tuple[Tree, None]:
        before, _ = _run(scene, scene.medium, carry[0], amplitudes[:-1])
        after, _ = _step(scene, scene.medium, before, amplitudes[-1])
        changes = jax.tree.map(jnp.subtract, after.waves[0], before.waves[0])
        return (after, sum((x**2 for x in jax.tree.leaves(changes)), carry[1])), None

    return lax.scan(block, (state, _mesh(scene, []).zeros()), drive.amplitudes)[0][1]


def _block(scene: Scene, state: State, amplitudes: jax.Array) -> tuple[State, jax.Array]:
    """Take k steps, with the derivative of the model taken at the first and multiplied by k."""
    steps, frozen = len(amplitudes), lax.stop_gradient(scene.medium)
    if steps == 1:
        return _run(scene, scene.medium, state, amplitudes)

    def magnified(live: jax.Array, still: jax.Array) -> jax.Array:
        return still + steps * (live - still) if jnp.issubdtype(live.dtype, np.floating) else still

    state, first = _run(scene, jax.tree.map(magnified, scene.medium, frozen), state, amplitudes[:1])
    state, rest = _run(scene, frozen, state, amplitudes[1:])
    return state, jnp.concatenate([first, rest])


def _run(
    scene: Scene, medium: Tree, state: State, amplitudes: jax.Array
) -> tuple[State, jax.Array]:
    return lax.scan(lambda state, now: _step(scene, medium, state, now), state, amplitudes)


def _step(
    scene: Scene, medium: Tree, state: State, amplitudes: jax.Array
) -> tuple[State, jax.Array]:
    scheme, mesh = scene.scheme, _mesh(scene, state.memories)
    names, shape = scheme.names, scheme.layout.shape
    sources = dict.fromkeys(names, mesh.zeros())
    for index in scheme.driven:
        places, weights = _nodes(scene.sources, index, shape)
        flat = jnp.zeros(math.prod(shape), weights.dtype)
        sources[names[index]] = flat.at[places].add(amplitudes[:, None] * weights).reshape(shape)
    waves, sensed = scheme.equation.step(mesh, medium, state.waves, sources)
    traces = jnp.zeros(len(scene.receivers.corner), scheme.layout.dtype)
    for index in scheme.sensed:
        places, weights = _nodes(scene.receivers, index, shape)
        traces += jnp.sum(sensed[names[index]].ravel()[places] * weights, axis=1)
    return State(waves, mesh._memories), traces


def _mesh(scene: Scene, memories: list[jax.Array]) -> Mesh:
    scheme = scene.scheme
    return Mesh(scheme.layout, scheme.spacing, scheme.step, memories, guided=scene.guided)


def _nodes(probes: Probes, component: int, shape: tuple[int, ...]) -> tuple[jax.Array, jax.Array]:
    """Flat indices, and the weights on one component there, (point, node)."""
    count, terms = probes.component.shape
    weights = probes.weights.reshape(count, terms, -1) * (probes.component == component)[..., None]
    return nodes(probes.corner, shape).reshape(count, -1), weights.reshape(count, -1)
