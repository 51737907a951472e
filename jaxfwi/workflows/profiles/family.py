"""Profiles of speed that rise with depth in a few smooth steps, as points in a unit cube."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

LEAST_RATIO = 1.5
"""Of vp to vs."""

_STEPS = 3
_Q = (6.0, 200.0)
_WIDTH = (0.12, 0.6)  # of a step, in the logarithm of depth
_RATIO = (LEAST_RATIO, 3.0)  # of vp to vs at the ground
_STRIDE = 7.0  # The largest step, as a factor.


@dataclass(frozen=True)
class Family:
    """vp and vs step at the same depths, each by its own factor. Q is the same everywhere.

    Attributes:
        top: The range of vs at the ground, m/s.
        fastest: The highest vs and vp, m/s.
        depths: The range of the steps' depths, m.
    """

    top: tuple[float, float]
    fastest: tuple[float, float]
    depths: tuple[float, float]
    size = 3 + 4 * _STEPS

    def __call__(self, unit: Array, depth: np.ndarray) -> tuple[Array, Array, Array]:
        """vs and vp at these depths, and Q."""
        place, width, shear, compression = unit[3:].reshape(4, _STEPS)
        # Each step has its own part of the range, which overlaps the next one's.
        at = _between(self.depths, (np.arange(_STEPS) + 2 * place) / (_STEPS + 1))
        beyond = jnp.log(depth.reshape(-1, 1) / at[None]) / _between(_WIDTH, width)[None]
        rises = jnp.sum(jax.nn.sigmoid(beyond)[None] * jnp.stack([shear, compression])[:, None], -1)
        rises = rises.reshape(2, *depth.shape)
        top = _between(self.top, unit[0])
        vs = _least(top * _STRIDE ** rises[0], self.fastest[0])
        vp = top * _between(_RATIO, unit[1]) * _STRIDE ** rises[1]
        vp = 1 / _least(1 / _least(vp, self.fastest[1]), 1 / (0.95 * LEAST_RATIO * vs))
        return vs, jnp.minimum(vp, self.fastest[1]), _between(_Q, unit[2])


def _between(ends: tuple[float, float], share: Array) -> Array:
    return ends[0] * (ends[1] / ends[0]) ** share


def _least(a: Array, b: Array | float) -> Array:
    """A smooth minimum."""
    return jnp.exp(-jnp.logaddexp(-8 * jnp.log(a), -8 * jnp.log(b)) / 8)
