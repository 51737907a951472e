"""One time step of the elastic equation, in `jax.numpy`. This defines the physics.

The field u is the particle velocity, with each component half a cell ahead along its own axis
(Virieux 1986). With the strain e = D u, the stress s = C e and the buoyancy b, leapfrog is

    p ← p − Dᵀ s + force
    u ← u + b p

An explosion adds to the normal strains, and a hydrophone senses the normal stresses.
"""

from collections.abc import Iterator, Mapping
from functools import reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ....model import DELTA, DENSITY, EPSILON, QP, QS, VP, VS_OR_FLUID, Field
from ...equation import Fields
from ...sampling import half_step_later
from ...staggered.equation import Equation
from ...staggered.ground import pairs
from ...staggered.mesh import Mesh
from ...staggered.probes import Support
from . import medium as media
from . import rock
from .medium import DENSITY_UNIT, Losses, Medium, Model, couples

AXES = {2: "zx", 3: "zyx"}


class State(NamedTuple):
    """u and p along each axis, and each mechanism's memory of each stress."""

    motion: list[jax.Array]
    momentum: list[jax.Array]
    memories: list[list[jax.Array]]


class Elasticity(Equation[Medium, State]):
    """P and S waves in 2D or 3D, which attenuate if `losses` are given."""

    name = "elastic"
    parameters = (VP, VS_OR_FLUID, DENSITY, EPSILON, DELTA, QP, QS)
    optional = ("epsilon", "delta", "qp", "qs")
    components: Mapping[str, str | None] = {"p": None, "x": "x", "y": "y", "z": "z", "f": None}
    density = 2000.0
    uniform = False
    _built_in = True

    def __init__(self, losses: Losses | None = None, ndim: int = 2) -> None:
        self.losses, self._ndim = losses, ndim
        self._speedup = losses.body.speedup(losses.reference) if losses else 1.0

    def speeds(self, fields: Fields) -> tuple[Field, Field]:
        return rock.speeds(fields)

    def faults(self, fields: Fields) -> Iterator[tuple[Field, str]]:
        return rock.faults(fields)

    def physical(self, fields: Fields, max_velocity: float) -> Fields:
        return rock.physical(fields, max_velocity)

    def coefficients(self, mesh: Mesh, model: Model) -> Medium:
        return media.medium(mesh, model, self.losses)

    def at_rest(self, mesh: Mesh, medium: Medium) -> State:
        ndim, mechanisms = len(mesh.shape), len(self.mechanisms(mesh.step))
        vector, tensor = [mesh.zeros()] * ndim, [mesh.zeros()] * (ndim + len(pairs(ndim)))
        return State(vector, vector, [tensor] * mechanisms)

    def step(
        self, mesh: Mesh, medium: Medium, state: State, sources: Mapping[str, jax.Array]
    ) -> tuple[State, Mapping[str, jax.Array]]:
        ndim, wide = len(mesh.shape), jax.lax.stop_gradient(medium.wide)
        axes, names = range(ndim), AXES[ndim]

        def derivative(field: jax.Array, j: int, k: int, of_stress: bool) -> jax.Array:
            ahead, mask = (j == k) == of_stress, wide[j, k]
            return mesh._absorbed(mesh._difference(field, j, ahead, mask, of_stress), j, ahead)

        slopes = [[derivative(state.motion[k], j, k, False) for k in axes] for j in axes]
        strains = [slopes[k][k] + sources["p"] for k in axes]
        strains += [slopes[j][k] + slopes[k][j] for j, k in pairs(ndim)]
        stresses, memories = self._stresses(mesh, medium, strains, state.memories)

        motion, momentum = [], []
        for k in axes:
            force = sum(derivative(stresses[_voigt(j, k, ndim)], j, k, True) for j in axes)
            momentum.append(state.momentum[k] + force + sources[names[k]])
            motion.append(state.motion[k] + medium.buoyancy[k] * momentum[k])
        sensed = {
            "p": -reduce(jnp.add, stresses[:ndim]),
            **dict(zip(names, state.motion, strict=True)),
        }
        return State(motion, momentum, memories), sensed

    def emit(self, component: str, wavelet: jax.Array, step: float, model: Model) -> jax.Array:
        if component != "p":
            return half_step_later(jnp.diff(wavelet, append=wavelet[-1:]))
        # The rate at which volume is injected, ∫ w dt / ρ, which in a fluid is `Acoustic`'s source.
        return half_step_later(jnp.cumsum(wavelet)) * (
            -DENSITY_UNIT / self._ndim / model["density"]
        )

    def record(self, component: str, sensed: jax.Array, step: float) -> jax.Array:
        if component != "p":
            return sensed * (step / DENSITY_UNIT)
        return half_step_later(jnp.cumsum(sensed, axis=0)) / self._ndim

    def mechanisms(self, step: float) -> np.ndarray:
        """The two weights, the decay and the gain of each: see `attenuation.Relaxation`."""
        if not self.losses:
            return np.zeros((0, 4))
        body = self.losses.body
        return np.column_stack([body.linear, body.quadratic, *body.recursion(step)])

    def _support(self, mesh: Mesh, model: Model) -> Support:
        names = AXES[len(mesh.shape)]
        return media.support(mesh, model, [None, *map(names.index, sorted(names))])

    def _stresses(
        self, mesh: Mesh, medium: Medium, strains: list[jax.Array], memories: list[list[jax.Array]]
    ) -> tuple[list[jax.Array], list[list[jax.Array]]]:
        """Hooke's law, less what each mechanism has relaxed; and their new memories."""
        stresses, *lossy = (_hooke(part, strains, len(mesh.shape)) for part in medium.stiffness)
        if not self.losses:
            return stresses, memories
        constants, remembered = self.mechanisms(mesh.step), []
        for (a, b, decay, gain), old in zip(constants.tolist(), memories, strict=True):
            new = [gain * (a * first + b * second) for first, second in zip(*lossy, strict=True)]
            relaxed = jax.tree.map(jnp.add, old, new)
            stresses = jax.tree.map(jnp.subtract, stresses, relaxed)
            remembered.append([decay * r + n for r, n in zip(relaxed, new, strict=True)])
        return stresses, remembered


def _hooke(constants: jax.Array, strains: list[jax.Array], ndim: int) -> list[jax.Array]:
    joined, axes = couples(ndim), range(ndim)
    normal = [
        reduce(
            jnp.add, (constants[joined.index((min(j, k), max(j, k)))] * strains[k] for k in axes)
        )
        for j in axes
    ]
    return normal + [c * e for c, e in zip(constants[len(joined) :], strains[ndim:], strict=True)]


def _voigt(j: int, k: int, ndim: int) -> int:
    """The place of a stress in the list: the normal ones, then the shear ones."""
    return j if j == k else ndim + pairs(ndim).index((min(j, k), max(j, k)))
