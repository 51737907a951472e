"""The nearest array under bounds and any number of convex terms h(K x), found through their dual.

    min ½ |x − y|² + Σ hᵢ(Kᵢ x),  lower ≤ x ≤ upper

Each hᵢ is simple: a norm, or zero inside a simple set and infinite outside. The multipliers p take
accelerated proximal steps, and x = clip(y − Σ Kᵢ′ pᵢ) is inside the bounds throughout (Beck and
Teboulle 2009). The momentum restarts when it opposes the step (O'Donoghue and Candès 2015).
"""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.tree_util import Partial
from jax.typing import ArrayLike

SLACK = 1e-3
"""The share of its limit by which a projection may exceed it."""

_BETWEEN_CHECKS = 16


class Piece(NamedTuple):
    """One term h(K x). Its functions are pytrees, so one program serves every limit and weight.

    Attributes:
        operator: The linear K.
        norm: An upper bound on |K|².
        remainder: `(v, strength, hint) -> (v − prox(v), hint)` for the proximal operator of
            strength · h. The hint is a number that it keeps from one call to the next.
        excess: `(K x, rounding) ->` how far x is outside the set, where 1 is just tolerable.
    """

    operator: Partial
    norm: ArrayLike
    remainder: Partial
    excess: Partial


Multiplier = tuple[Array, Array]
"""A piece's dual variable, in the unit of K x, and its hint."""


def blank(piece: Piece, like: ArrayLike) -> Multiplier:
    """The multiplier to begin with."""
    shaped = jax.eval_shape(lambda operator, x: operator(x), piece.operator, like)
    return jnp.zeros(shaped.shape, shaped.dtype), jnp.zeros((), shaped.dtype)


@jax.jit
def excesses(pieces: Sequence[Piece], x: Array) -> Array:
    """Each piece's `excess` at x."""
    rounding = 2e-6 * jnp.abs(x).max()
    return jnp.stack([p.excess(p.operator(x), rounding * p.norm**0.5) for p in pieces])


@jax.jit
def nearest(
    pieces: Sequence[Piece],
    strengths: Array,
    y: Array,
    bounds: tuple[Array, Array],
    multipliers: Sequence[Multiplier],
    gap: float,
    most: int,
) -> tuple[Array, list[Multiplier], Array]:
    """The solution, its multipliers and each piece's `excess`, which is over 1 if it was not found.

    Args:
        strengths: A factor on each hᵢ.
        multipliers: Where to begin.
        gap: It ends once the duality gap is about this share of |x − y|², and no set is exceeded.
        most: Or after this many iterations.
    """
    rates = [jnp.asarray(1 / (len(pieces) * piece.norm), y.dtype) for piece in pieces]
    floor = y.size * (1e-6 * jnp.abs(y).max()) ** 2

    def primal(duals: list[Array]) -> Array:
        pulls = (
            rate * jax.linear_transpose(piece.operator, y)(dual)[0]
            for piece, rate, dual in zip(pieces, rates, duals, strict=True)
        )
        return jnp.clip(y - sum(pulls), *bounds)

    def ascend(duals: list[Array], hints: list[Array]) -> tuple[list[Array], list[Array]]:
        x = primal(duals)
        pairs = [
            piece.remainder(duals[i] + piece.operator(x), strengths[i] / rates[i], hints[i])
            for i, piece in enumerate(pieces)
        ]
        return [dual for dual, _ in pairs], [hint for _, hint in pairs]

    def accelerated(_: int, carry: tuple) -> tuple:
        duals, before, hints, age = carry
        ahead = jax.tree.map(lambda p, q: p + age / (age + 3) * (p - q), duals, before)
        new, hints = ascend(ahead, hints)
        return new, duals, hints, age + 1

    def some(state: tuple) -> tuple:
        duals, before, hints, age = jax.lax.fori_loop(0, _BETWEEN_CHECKS, accelerated, state[0])
        x, new = primal(duals), ascend(duals, hints)[0]
        parts = list(zip(rates, new, duals, before, strict=True))
        left = sum(rate * jnp.sum(jnp.abs(n * (n - p))) for rate, n, p, _ in parts)
        along = sum(rate * jnp.sum((n - p) * (p - q)) for rate, n, p, q in parts)
        excess = excesses(pieces, x)
        done = (left <= gap * jnp.sum((x - y) ** 2) + floor) & (excess.max() <= 1)
        carry = duals, before, hints, jnp.where(along < 0, 0, age)
        return carry, x, excess, done, state[-1] + _BETWEEN_CHECKS

    duals, hints = [dual for dual, _ in multipliers], [hint for _, hint in multipliers]
    begun = (duals, duals, hints, jnp.zeros((), y.dtype)), y, excesses(pieces, y), False, 0
    carry, x, excess, _, _ = jax.lax.while_loop(lambda s: ~s[-2] & (s[-1] < most), some, begun)
    return x, list(zip(carry[0], carry[2], strict=True)), excess
