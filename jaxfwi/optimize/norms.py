"""The simple sets and norms of `splitting`, for arrays whose first axis holds a vector's parts."""

import jax
import jax.numpy as jnp
from jax import Array
from jax.tree_util import Partial
from jax.typing import ArrayLike

from .splitting import SLACK, Piece


def ball(operator: Partial, norm: float, limit: float, *, positive: bool = False) -> Piece:
    """The set Σ |K x| ≤ limit. With `positive`, negative entries of K x count for nothing."""
    remainder, excess = (_beyond_hinge, _over_hinge) if positive else (_beyond_ball, _over_ball)
    return Piece(operator, norm, Partial(remainder, limit), Partial(excess, limit))


def interval(operator: Partial, norm: float, low: ArrayLike, high: ArrayLike) -> Piece:
    """The set low ≤ K x ≤ high."""
    return Piece(operator, norm, Partial(_beyond, low, high), Partial(_over, low, high))


def summed(
    operator: Partial, norm: float, centre: Array | None = None, weights: ArrayLike = 1.0
) -> Piece:
    """The function Σ weights · |K x − centre|."""
    return Piece(operator, norm, Partial(_shrinkage, centre, weights), Partial(_never))


def lengths(vectors: Array) -> Array:
    """The length of each vector."""
    return jnp.sqrt(sum(part * part for part in vectors))


def capped(vectors: Array, longest: ArrayLike, length: Array | None = None) -> Array:
    """Each vector, shortened to `longest` at most. Their `length` may be known already."""
    length = lengths(vectors) if length is None else length
    return vectors * jnp.where(length > longest, longest / length, 1)[None]


def _beyond_ball(limit: float, v: Array, _: Array, threshold: Array) -> tuple[Array, Array]:
    # Newton's method on Σ max(|v| − threshold, 0) = limit, which is convex in the threshold. From
    # the last one it takes a step or two, where sorting would cost far more.
    length = lengths(v)

    def newton(carry: tuple[Array, Array, int]) -> tuple[Array, Array, int]:
        old, _, steps = carry
        count = jnp.sum(length > old, dtype=v.dtype)
        new = old + (jnp.sum(jnp.maximum(length - old, 0)) - limit) / jnp.maximum(count, 1)
        new = jnp.where((count > 0) | (limit == 0), jnp.maximum(new, 0), 0).astype(v.dtype)
        return new, jnp.abs(new - old) > 1e-3 * new, steps + 1

    begun = newton((threshold, jnp.array(True), 0))
    threshold = jax.lax.while_loop(lambda carry: carry[1] & (carry[2] < 50), newton, begun)[0]
    return capped(v, threshold, length), threshold


def _over_ball(limit: float, v: Array, rounding: Array) -> Array:
    return (jnp.sum(lengths(v)) - limit) / jnp.maximum(SLACK * limit, rounding * v[0].size / 8)


def _beyond_hinge(limit: float, v: Array, strength: Array, hint: Array) -> tuple[Array, Array]:
    return _beyond_ball(limit, jnp.maximum(v, 0), strength, hint)


def _over_hinge(limit: float, v: Array, rounding: Array) -> Array:
    return _over_ball(limit, jnp.maximum(v, 0), rounding)


def _beyond(low: Array, high: Array, v: Array, _: Array, hint: Array) -> tuple[Array, Array]:
    return (v - jnp.clip(v, low, high)).astype(v.dtype), hint


def _over(low: Array, high: Array, v: Array, rounding: Array) -> Array:
    inside = jnp.clip(v, low, high)
    tolerated = jnp.maximum(SLACK * jnp.minimum(jnp.abs(inside), high - low), rounding)
    return jnp.max(jnp.abs(v - inside) / tolerated).astype(v.dtype)


def _shrinkage(
    centre: Array | None, weights: ArrayLike, v: Array, strength: Array, hint: Array
) -> tuple[Array, Array]:
    longest = strength * jnp.asarray(weights, v.dtype)
    return capped(v if centre is None else v - centre.astype(v.dtype), longest), hint


def _never(v: Array, _: Array) -> Array:
    return jnp.zeros((), v.dtype)
