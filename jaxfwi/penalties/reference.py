"""Penalties on the distance from a reference model."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from ..arrays import as_array
from ..model import Model
from .fields import PenaltyFn, per_node, shaped_like, without_air
from .ground import Grounded


def prior(reference: ArrayLike, sigma: ArrayLike) -> PenaltyFn:
    """Pull the model towards `reference`: ½ Σ ((m − reference) / sigma)².

    Args:
        reference: The prior model, on the model's grid, m/s.
        sigma: Its standard deviation, m/s: one value, or one for each node. Infinite where
            nothing is known; there the reference may be NaN.

    Asnaashari et al. (2013), equation 5.
    """
    sigma = per_node(np.shape(reference), sigma, "sigma", finite=False)
    if not sigma.all():
        raise ValueError(
            "sigma holds 0; expected a positive standard deviation in m/s. "
            "To hold cells at a known value, give `fixed=` to the inversion."
        )
    reference = _known(reference, np.isfinite(sigma))

    def penalty(air: np.ndarray, model: Model) -> jax.Array:
        m = without_air(shaped_like(reference, "reference", model), air, reference)
        return 0.5 * jnp.sum(((m - reference.astype(m.dtype)) * (1 / sigma).astype(m.dtype)) ** 2)

    return Grounded(lambda air: partial(penalty, air), np.zeros(reference.shape, bool))


def relative_entropy(
    reference: ArrayLike, *, squared: bool = True, weights: ArrayLike = 1.0
) -> PenaltyFn:
    """Pull the model towards `reference` r by the divergence (Σ m ln(m / r) − (m − r))².

    Args:
        reference: The prior model, on the model's grid, m/s, positive.
        squared: Square the sum, as the paper does. Without it the penalty is close to
            ½ Σ (m − r)² / r near the reference.
        weights: A factor on each node's term. Where it is zero the reference may be NaN.

    Cruz, de Araújo and da Silva (2019).
    """
    weights = per_node(np.shape(reference), weights, "weights")
    reference = _known(reference, weights > 0)
    if reference.min() <= 0:
        raise ValueError(
            f"The reference holds {reference.min():g}; relative entropy needs positive values. "
            "Where nothing is known, give `weights` of zero."
        )

    def penalty(air: np.ndarray, model: Model) -> jax.Array:
        m = without_air(shaped_like(reference, "reference", model), air, reference)
        total = jnp.sum(weights.astype(m.dtype) * _divergence(m, reference.astype(m.dtype)))
        return total**2 if squared else total

    return Grounded(lambda air: partial(penalty, air), np.zeros(reference.shape, bool))


def _divergence(m: jax.Array, r: np.ndarray) -> jax.Array:
    """m ln(m / r) − (m − r) = (m − r) v + 2 m (atanh v − v), with v = (m − r) / (m + r).

    The left side cancels to nothing near m = r; there the series of the right side is used.
    """
    v = (m - r) / (m + r)
    series = v**3 * jnp.polyval(1 / jnp.arange(17, 1, -2, dtype=m.dtype), v**2)
    near = (m - r) * v + 2 * m * series
    return jnp.where(jnp.abs(v) < 0.1, near, m * jnp.log(m / r) - (m - r))


def _known(reference: ArrayLike, used: np.ndarray) -> np.ndarray:
    """The reference, with a harmless value wherever it has no weight."""
    array = np.where(used, as_array(reference, "reference", np.float64), 1.0)
    if not np.isfinite(array).all():
        node = tuple(np.argwhere(~np.isfinite(array))[0].tolist())
        raise ValueError(
            f"The reference is {array[node]} at node {node}; expected a finite value wherever it "
            "has any weight."
        )
    return array
