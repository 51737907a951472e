"""Second-order total generalised variation, by the primal-dual method of Chambolle and Pock."""

from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations_with_replacement

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.tree_util import Partial

from ..constraints.convex import differences, field_of, floating, number, part, with_part
from ..grid import Grid
from ..model import Model, plain
from ..optimize.norms import capped, lengths
from ..penalties.ground import Surface
from ..surface import air as air_of

_BLOCK, _BLOCKS, _SETTLED = 40, 50, 3e-3


@dataclass(frozen=True, eq=False)
class Generalized:
    """The term that `generalized_variation` makes."""

    grid: Grid
    length: float
    air: np.ndarray
    field: str | None = None

    def __repr__(self) -> str:
        return f"generalized_variation(length={self.length:g})"

    def __call__(self, model: Model) -> Array:
        return self._solved(plain(model), 0.0)[1]

    def prox(self, model: Model, step: float) -> Model:
        """The x that minimises ½ |x − model|² + step · term(x)."""
        return self._solved(plain(model), step)[0]

    def on(self, name: str) -> "Generalized":
        """The same term of another field."""
        return replace(self, field=name)

    def below(self, air: np.ndarray) -> "Generalized":
        """The same, with these cells left out too."""
        return replace(self, air=self.air | air) if self.air.shape == air.shape else self

    def _solved(self, model: Model, step: float) -> tuple[Model, Array]:
        key, cell = field_of(model, self.field, repr(self)), min(self.grid.spacing)
        given = floating(part(model, key))
        self.grid.check(given, f"model given to {self}")
        # In units of the smallest cell, both kinds of difference have a norm of order one.
        cells = Grid(self.grid.shape, np.divide(self.grid.spacing, cell))
        axes = range(cells.ndim)
        gradient, factors = differences(cells, self.air, axes)
        seconds = [differences(cells, factor == 0, axes) for factor in factors]
        live = np.array([factor > 0 for _, factor in seconds])
        operator = Partial(_both, gradient, [each for each, _ in seconds], factors > 0, live)
        x, value = _solve(operator, jnp.where(self.air, 0, given), step / cell, self.length / cell)
        return with_part(model, key, jnp.where(self.air, given, x)), value / cell


def generalized_variation(
    grid: Grid, length: float | None = None, *, surface: Surface = None
) -> Generalized:
    """Prefer blocks with gradients inside them: min over w of Σ |∇m − w| + length · Σ |E w|.

    E w is the symmetrised gradient of the slopes w. A ramp costs nothing, so it does not become
    the staircase that total variation makes of it, and a jump costs what it does there.

    Args:
        length: m; by default three cells. The longer, the more nearly planar each block.
        surface: The ground. No difference reaches above it.

    Bredies, Kunisch and Pock (2010).
    """
    length = 3 * min(grid.spacing) if length is None else number(length, "length", "metres")
    return Generalized(grid, length, air_of(grid, surface))


def _both(
    gradient: Partial, seconds: list[Partial], inside: Array, live: Array, x: Array, w: Array
) -> tuple[Array, Array]:
    """∇x − w, and the distinct entries of E w, scaled so that their length is its norm."""
    slopes = [second(each) for second, each in zip(seconds, w, strict=True)]
    entries = [
        slopes[i][i]
        if i == j
        else (slopes[i][j] + slopes[j][i]) * (live[i, j] & live[j, i]) / 2**0.5
        for i, j in combinations_with_replacement(range(x.ndim), 2)
    ]
    return gradient(x) - w * inside, jnp.stack(entries)


@jax.jit
def _solve(operator: Partial, y: Array, step: float, length: float) -> tuple[Array, Array]:
    """The proximal point, and the term there. The duals are for a weight of one."""
    norm = (4 * y.ndim + 2 * y.ndim**0.5 + 1) ** 0.5
    begun = jnp.zeros_like(y), jnp.zeros((y.ndim, *y.shape), y.dtype)
    offset, zero = operator(y, begun[1])
    transpose = jax.linear_transpose(operator, *begun)

    def iterate(balance: Array, _: int, carry: tuple) -> tuple:
        (change, w), (p, q) = carry
        down, dual = balance / norm, 1 / (balance * norm)
        pulls = transpose((p, q))
        new = (change - down * pulls[0]) * (step / (step + down)), w - down * pulls[1]
        first, second = operator(2 * new[0] - change, 2 * new[1] - w)
        return new, (capped(p + dual * (first + offset), 1), capped(q + dual * second, length))

    def size(tree: tuple[Array, Array]) -> Array:
        return jnp.sqrt(sum(jnp.sum(each**2) for each in tree))

    def value(change: Array, w: Array) -> Array:
        first, second = operator(change, w)
        return lengths(first + offset).sum() + length * lengths(second).sum()

    def block(state: tuple) -> tuple:
        old, balance, _, count = state
        new = jax.lax.fori_loop(0, _BLOCK, partial(iterate, balance), old)
        moves = jax.tree.map(jnp.subtract, new, old)
        # Steps suit both sides when they are in the ratio of how far each has lately moved.
        ratio = size(moves[0]) / size(moves[1])
        balance = jnp.where((ratio > 0) & jnp.isfinite(ratio), jnp.sqrt(balance * ratio), balance)
        still = jnp.linalg.norm(moves[0][0]) <= _SETTLED * jnp.linalg.norm(new[0][0])
        flat = jnp.abs(value(*old[0]) - value(*new[0])) <= _SETTLED / 10 * value(*new[0])
        return new, balance, jnp.where(step > 0, still, flat), count + 1

    balance = jnp.maximum(0.1 * lengths(offset).mean(), 1e-20)
    state = (begun, (0 * offset, zero)), balance, jnp.array(False), 0
    (found, _), *_ = jax.lax.while_loop(lambda s: ~s[2] & (s[3] < _BLOCKS), block, state)
    return y + found[0], value(*found)
