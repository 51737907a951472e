"""The prior's covariance C = S Sᵀ, known by its square root S."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np
from numpy.typing import ArrayLike

from ...arrays import as_array
from ...grid import Grid
from ...shots import Compiled
from ...typing import Preconditioner

# Probes of a smoother's variance, which they find to 6 %, and so its deviation to 3 %.
_PROBES = 512


class Root(NamedTuple):
    """S, from flat vectors of unit white noise to changes of the model, and its transpose."""

    apply: Callable[[np.ndarray], np.ndarray]
    transpose: Callable[[np.ndarray], np.ndarray]


def root(grid: Grid, sigma: np.ndarray, correlation: ArrayLike | Preconditioner) -> Root:
    """The S whose draws have the standard deviation `sigma` at each node.

    `correlation` is the length L, m, of exp(−|Δz| / L − |Δx| / L), or one length for each axis;
    or a linear smoother, which is scaled so that it keeps the variance of white noise.
    """
    if callable(correlation):
        smooth, transpose, deviation = _of_smoother(grid, correlation)
        sigma = np.divide(sigma, deviation, out=np.zeros(grid.shape), where=deviation > 0)
    else:
        smooth = transpose = partial(_along_axes, _exponential_roots(grid, correlation))
    return Root(
        lambda vector: sigma * smooth(vector.reshape(grid.shape)),
        lambda array: transpose(sigma * array).ravel(),
    )


def _exponential_roots(grid: Grid, correlation: Any) -> list[np.ndarray]:
    lengths = as_array(correlation, "correlation", float)
    if lengths.shape not in ((), (grid.ndim,)) or not np.all((lengths >= 0) & (lengths < np.inf)):
        raise ValueError(
            f"correlation is {correlation}; expected 0 or more metres (one value, or one for each "
            f"of ({', '.join(grid.axes)})), or a smoother such as preconditioners.along_dips."
        )
    roots = []
    for nodes, length in zip(grid.coordinates, np.broadcast_to(lengths, grid.ndim), strict=True):
        apart = np.abs(np.subtract.outer(nodes, nodes))
        values, vectors = np.linalg.eigh(np.exp(-apart / length) if length else apart == 0)
        roots.append(vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T)
    return roots


def _along_axes(matrices: list[np.ndarray], array: np.ndarray) -> np.ndarray:
    for matrix in matrices:  # Each takes the first axis and leaves it last.
        array = np.tensordot(array, matrix, (0, 0))
    return array


def _of_smoother(
    grid: Grid, smoother: Callable[[jax.Array], jax.Array]
) -> tuple[Any, Any, np.ndarray]:
    def on_host(function: Callable[[jax.Array], jax.Array]) -> Callable[[np.ndarray], np.ndarray]:
        compiled = Compiled(function)

        def apply(array: np.ndarray) -> np.ndarray:
            size = np.abs(array).max() or 1.0
            return size * np.asarray(compiled(array / size), float)

        return apply

    smooth, rng = on_host(smoother), np.random.default_rng(0)
    grid.check(smooth(np.ones(grid.shape)), "result of the smoother")
    squares = sum(smooth(rng.choice([-1.0, 1.0], grid.shape)) ** 2 for _ in range(_PROBES))
    return smooth, on_host(lambda a: jax.vjp(smoother, a)[1](a)[0]), np.sqrt(squares / _PROBES)
