"""Limits on how much a model varies, in any number of dimensions."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial
from numpy.typing import ArrayLike

from ..arrays import as_array
from ..grid import Grid
from ..model import Model, plain
from ..optimize import norms
from ..optimize.splitting import Piece
from ..penalties.ground import Surface
from ..surface import air as air_of
from .convex import ConvexSet, differences, floating, norm_of, number, part

Limits = Sequence[ArrayLike | None] | float | None


@dataclass(frozen=True, eq=False, repr=False)
class Ball(ConvexSet):
    """The models whose `measure` is at most a limit."""

    positive: bool = field(default=False, kw_only=True)

    def measure(self, model: Model) -> float:
        """The sum that is limited, from which to choose a limit."""
        model = plain(model)
        array = jnp.where(self.air, 0, floating(part(model, self.key(model))))
        vectors = self.make(self.air).operator(array)
        return float(norms.lengths(jnp.maximum(vectors, 0) if self.positive else vectors).sum())


def total_variation(grid: Grid, limit: float, *, surface: Surface = None) -> Ball:
    """Keep the total variation Σ |∇m| at or under `limit`, which favours blocky models.

    The sum is over nodes, of the length of the vector of forward differences per metre. None
    reaches off the grid or above `surface`, the ground. `.measure(model)` gives the sum.

    Peters and Herrmann (2017).
    """
    limit, axes = number(limit, "limit", "Σ |∇m|"), range(grid.ndim)

    def make(air: np.ndarray) -> Piece:
        return norms.ball(differences(grid, air, axes)[0], norm_of(grid, axes), limit)

    return Ball(f"total_variation(limit={limit:g})", grid, make, air_of(grid, surface))


def one_sided_variation(grid: Grid, limit: float, *, surface: Surface = None) -> Ball:
    """Limit how much the model falls with depth: Σ max(−∂m/∂z, 0) ≤ limit, per metre.

    Rises are free, so a tight limit carries the top of a salt body downwards, and a limit of zero
    makes every column monotonic. `.measure(model)` gives the sum.

    Esser, Guasch, van Leeuwen, Aravkin and Herrmann (2018).
    """
    limit = number(limit, "limit", "Σ max(−∂m/∂z, 0)")

    def make(air: np.ndarray) -> Piece:
        falls = Partial(_negated, differences(grid, air, [0])[0])
        return norms.ball(falls, norm_of(grid, [0]), limit, positive=True)

    name = f"one_sided_variation(limit={limit:g})"
    return Ball(name, grid, make, air_of(grid, surface), positive=True)


def _negated(operator: Callable, x: jnp.ndarray) -> jnp.ndarray:
    return -operator(x)


def slopes(
    grid: Grid, *, z: Limits = None, y: Limits = None, x: Limits = None, surface: Surface = None
) -> ConvexSet:
    """Limit the difference per metre between neighbours, as in `slopes(grid, z=(0, None), x=0.5)`.

    Args:
        z: (lowest, highest) ∂m/∂z, each a number, None, or an array on the grid that holds from
            each node to the next. One number s stands for (−s, s).
        y: Likewise ∂m/∂y, in 3D.
        x: Likewise ∂m/∂x.
        surface: The ground. No difference reaches above it.
    """
    given = {name: pair for name, pair in {"z": z, "y": y, "x": x}.items() if pair is not None}
    if not given or set(given) - set(grid.axes):
        raise ValueError(
            f"slopes has limits along {list(given)}; expected them along at least one of the "
            f"grid's axes ({', '.join(grid.axes)}), such as z=(0, None)."
        )
    axes = [grid.axes.index(name) for name in given]
    low, high = np.stack([_limits(grid, *each) for each in given.items()], axis=1)

    def make(air: np.ndarray) -> Piece:
        operator, factors = differences(grid, air, axes)
        ends = np.where(factors > 0, low, -np.inf), np.where(factors > 0, high, np.inf)
        return norms.interval(operator, norm_of(grid, axes), *map(jnp.asarray, ends))

    return ConvexSet(f"slopes({', '.join(given)})", grid, make, air_of(grid, surface))


def _limits(grid: Grid, axis: str, pair: Limits) -> np.ndarray:
    """The lowest and highest slope at each node, (2, *grid.shape)."""
    name = f"limit of the slope along {axis}"
    if not isinstance(pair, Sequence):
        largest = number(pair, name, "change per metre")
        pair = -largest, largest
    if len(pair) != 2:
        raise ValueError(f"{axis} has {len(pair)} items; expected (lowest, highest) or one number.")
    ends = [
        as_array(default if end is None else end, name, float)
        for end, default in zip(pair, (-np.inf, np.inf), strict=True)
    ]
    for end in ends:
        if end.ndim:
            grid.check(end, name)
    if not np.all(ends[0] <= ends[1]):
        raise ValueError(f"The limits along {axis} cross or hold NaN; expected lowest ≤ highest.")
    return np.stack([np.broadcast_to(end, grid.shape) for end in ends])
