"""Empirical relations between the properties of rocks."""

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike

from .arrays import as_field


def gardner(velocity: ArrayLike, water: ArrayLike = False) -> jax.Array:
    """Density by Gardner's law, ρ = 310 v^¼, in kg/m³.

    Args:
        velocity: m/s. Where it is NaN or masked, the density is NaN.
        water: Mask of the cells that hold water, which get 1000 kg/m³.

    Gardner, Gardner and Gregory (1974).
    """
    rock = 310.0 * jnp.asarray(as_field(velocity, "velocity")) ** 0.25
    return jnp.where(as_field(water, "mask of water"), 1000.0, rock)
