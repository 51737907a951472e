"""Penalties that keep the parameters of each cell to those of the rocks that the wells met."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from ..arrays import as_field, kept
from ..grid import Grid
from ..model import Field, Model
from .fields import PenaltyFn, field, on_grid, per_node
from .ground import Grounded

_ANY_ROCK = 2000.0  # Plausible as a speed and as a density. It stands in cells that do not count.


@dataclass(frozen=True, eq=False)
class Relation:
    """One parameter as a function of another. Call it as that function, or give it as `density=`.

    Attributes:
        function: Field -> field, in SI units, which JAX can differentiate.
        of: The parameter that it gives, such as "density".
        given: The one that it takes.
        scatter: The standard deviation of real rocks about it, as a fraction.
    """

    function: Callable[[Field], Field]
    of: str
    given: str
    scatter: float

    def __post_init__(self) -> None:
        if not (callable(self.function) and self.of != self.given and 0 < self.scatter < 1):
            raise ValueError(
                f"{self} cannot be used; expected a function, two different parameters and a "
                "fraction, as in Relation(gardner, 'density', 'velocity', 0.03)."
            )

    def __call__(self, values: ArrayLike) -> Field:
        return self.function(as_field(values, self.given))


def rock_physics(grid: Grid, relation: Relation, *, weights: ArrayLike = 1.0) -> PenaltyFn:
    """Keep two fields near a relation b = f(a): ½ Σ w (ln(b / f(a)) / scatter)².

    Args:
        grid: The model's grid.
        relation: From `priors.fit_relation`, or a `priors.Relation` of your own.
        weights: w: one value, or one for each node. Give 0 in water and salt, which follow no
            trend. Cells where either field is 0, as vs is in a fluid, never count.
    """
    if not isinstance(relation, Relation):
        raise ValueError(
            f"The relation is a {type(relation).__name__}; expected priors.fit_relation(grid, "
            "wells, 'density'), or priors.Relation(function, 'density', 'velocity', 0.03)."
        )

    def cost(rock: list[jax.Array]) -> jax.Array:
        expected = jnp.asarray(relation(rock[0]), rock[1].dtype)
        # A straight line such as the mudrock line falls below zero in slow ground.
        ratio = jnp.maximum(expected / rock[1], 1e-3)
        return 0.5 * (jnp.log(ratio) / float(relation.scatter)) ** 2

    return _by_cell(grid, (relation.given, relation.of), cost, weights)


class _AtDepths(NamedTuple):
    """The facies at the depths of a grid.

    Attributes:
        means: (facies, parameter, z).
        whitening: The inverse root of each covariance, (facies, parameter, parameter).
        heights: The logarithm of each one's peak, over the sum of all peaks, (facies, z).
    """

    means: np.ndarray
    whitening: np.ndarray
    heights: np.ndarray


@dataclass(frozen=True, eq=False)
class Facies:
    """A mixture of Gaussians in the logarithms of the parameters, one for each kind of rock.

    Attributes:
        parameters: Their names.
        shares: Of each facies, (facies,).
        means: Of ln(parameter in SI units), (facies, parameter).
        covariances: Of the same, (facies, parameter, parameter).
        depths: If given, depth in m is one more variable, the last, so that shares and means
            change with it. Above and below this (top, bottom) they stay as they are there.
    """

    parameters: tuple[str, ...]
    shares: np.ndarray
    means: np.ndarray
    covariances: np.ndarray
    depths: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        arrays = {n: kept(getattr(self, n), n, float) for n in ("shares", "means", "covariances")}
        names = [self.parameters] if isinstance(self.parameters, str) else self.parameters
        vars(self).update(arrays, parameters=tuple(names))
        count, size = self.shares.size, len(self.parameters) + (self.depths is not None)
        shapes = [array.shape for array in arrays.values()]
        if shapes != [(count,), (count, size), (count, size, size)]:
            raise ValueError(
                f"The shares, means and covariances have the shapes {shapes}; expected (facies,), "
                f"(facies, {size}) and (facies, {size}, {size})."
            )
        if not (
            all(np.isfinite(array).all() for array in arrays.values())
            and self.shares.min() > 0
            and np.linalg.eigvalsh(self.covariances).min() > 0
        ):
            raise ValueError("Expected finite means, positive shares and positive covariances.")
        if np.abs(self.means[:, : len(self.parameters)]).max() > 50:
            raise ValueError("The means are too large; expected logarithms, such as np.log(2500).")

    def __len__(self) -> int:
        return len(self.shares)

    def classify(self, grid: Grid, model: Model) -> np.ndarray:
        """The number of the most probable facies in each cell; -1 in fluids and where it is NaN."""
        rock, solid = _solid(grid, self.parameters, model, True)
        return np.where(solid, np.argmax(_log_odds(self._at(grid.z), rock), axis=0), -1)

    def _at(self, z: np.ndarray) -> _AtDepths:
        from scipy.special import logsumexp

        size = len(self.parameters)
        means, spread = self.means[:, :size, None], self.covariances[:, :size, :size]
        heights = np.log(self.shares)[:, None] + np.zeros(len(z))
        if self.depths is not None:  # A Gaussian, given one of its variables, is a Gaussian.
            below = np.clip(z, *self.depths) - self.means[:, -1:]
            cross, variance = self.covariances[:, :size, -1:], self.covariances[:, -1:, -1:]
            means = means + cross / variance * below[:, None]
            spread = spread - cross * cross.swapaxes(1, 2) / variance
            heights -= 0.5 * (below**2 / variance[:, 0] + np.log(variance[:, 0]))
        heights -= 0.5 * np.linalg.slogdet(spread)[1][:, None]
        whitening = np.linalg.inv(np.linalg.cholesky(spread))
        return _AtDepths(means, whitening, heights - logsumexp(heights, axis=0))


def facies(grid: Grid, mixture: Facies, *, weights: ArrayLike = 1.0) -> PenaltyFn:
    """Draw each cell towards the facies that it resembles: −Σ w ln(p(cell) / c).

    p is the mixture's density, and c the sum of its peaks, which keeps the penalty positive. It has
    a minimum for each facies, so add it once the data have put the model near the right ones.

    Args:
        grid: The model's grid.
        mixture: From `priors.fit_facies`, or a `priors.Facies` of your own.
        weights: w: one value, or one for each node. Cells where a field is 0, as vs is in a fluid,
            never count.
    """
    if not isinstance(mixture, Facies):
        raise ValueError(
            f"The mixture is a {type(mixture).__name__}; expected priors.fit_facies(grid, wells)."
        )
    local = mixture._at(grid.z)
    return _by_cell(
        grid, mixture.parameters, lambda rock: -jax.nn.logsumexp(_log_odds(local, rock), 0), weights
    )


def _log_odds(local: _AtDepths, rock: list[jax.Array]) -> jax.Array:
    """ln of each facies' part of p / c, (facies, z, ...)."""
    logs = jnp.log(jnp.stack(rock))
    means, whitening, heights = (part.astype(logs.dtype) for part in local)
    sideways = (None,) * (logs.ndim - 2)
    away = logs[None] - means[..., *sideways]
    white = jnp.einsum("fpq,fq...->fp...", whitening, away, precision="highest")
    return heights[..., *sideways] - 0.5 * jnp.sum(white**2, axis=1)


def _solid(
    grid: Grid, names: tuple[str, ...], model: Model, counted: np.ndarray | bool
) -> tuple[list[jax.Array], jax.Array]:
    """The fields, safe to take logarithms of, and the counted cells in which all are positive."""
    arrays = [on_grid(grid, field(model, name)) for name in names]
    solid = jnp.all(jnp.stack(arrays) > 0, axis=0) & counted
    return [jnp.where(solid, array, _ANY_ROCK) for array in arrays], solid


def _by_cell(
    grid: Grid,
    names: tuple[str, ...],
    cost: Callable[[list[jax.Array]], jax.Array],
    weights: ArrayLike,
) -> PenaltyFn:
    factors = per_node(grid.shape, weights, "weights")

    def penalty(air: np.ndarray, model: Model) -> jax.Array:
        rock, solid = _solid(grid, names, model, ~air & (factors > 0))
        costs = cost(rock)
        return jnp.sum(jnp.where(solid, factors.astype(costs.dtype) * costs, 0))

    return Grounded(lambda air: partial(penalty, air), np.zeros(grid.shape, bool))
