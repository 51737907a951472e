"""Pytrees as float64 vectors on the host, where no product of float32 numbers can overflow."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np

from ..arrays import as_array, as_field
from ..compiled.shared import Shared
from ..typing import Array, Tree


def flatten(tree: Tree, lead: tuple[int, ...] = ()) -> np.ndarray:
    """Join the leaves into one vector, or one for each index of their leading axes `lead`."""
    leaves = [np.reshape(as_array(leaf, "array"), (*lead, -1)) for leaf in jax.tree.leaves(tree)]
    return np.concatenate(leaves, axis=-1, dtype=np.float64)


def unflatten(vector: np.ndarray, like: Tree) -> Tree:
    """Split a vector into the shapes and precisions of the leaves of `like`."""
    leaves, structure = jax.tree.flatten(like)
    parts = np.split(vector, np.cumsum([np.size(leaf) for leaf in leaves])[:-1])
    pairs = zip(parts, leaves, strict=True)
    shaped = [part.reshape(np.shape(leaf)).astype(_dtype(leaf)) for part, leaf in pairs]
    return jax.tree.unflatten(structure, shaped)


def _dtype(leaf: object) -> np.dtype:
    return jnp.result_type(leaf if np.isscalar(leaf) else as_field(leaf, "parameter"))


def dot(a: np.ndarray, b: np.ndarray) -> float:
    """Σ a b. BLAS would round differently with the number of its threads; einsum does not."""
    return float(np.einsum("i,i", a, b))


def combine(weights: np.ndarray, terms: np.ndarray) -> np.ndarray:
    """The weighted sum of vectors, (term, n), in float64."""
    return np.einsum("t,tn->n", weights, terms)


def box(bounds: tuple[Tree, Tree] | None, like: Tree) -> tuple[np.ndarray, np.ndarray]:
    """Lower and upper bounds as vectors, rounded inwards to the precision of `like`.

    Each bound is None, one number, or a pytree like `like` whose leaves broadcast.
    """

    def side(bound: Tree, inwards: float) -> np.ndarray:
        def spread(part: Tree, branch: Tree) -> Tree:
            exact = as_array(-inwards if part is None else part, "bound", np.float64)
            return jax.tree.map(lambda leaf: rounded(exact, leaf), branch)

        def rounded(exact: np.ndarray, leaf: Array) -> np.ndarray:
            near = exact.astype(_dtype(leaf))
            outside = near < exact if inwards > 0 else near > exact
            if outside.any():
                near = np.where(outside, np.nextafter(near, inwards), near)
            return np.broadcast_to(near, np.shape(leaf))

        return flatten(jax.tree.map(spread, bound, like, is_leaf=lambda part: part is None))

    given = (None, None) if bounds is None else bounds
    lower, upper = side(given[0], np.inf), side(given[1], -np.inf)
    if not (lower <= upper).all():
        worst = np.argmin(lower <= upper)
        raise ValueError(
            f"A lower bound is {lower[worst]:g} and its upper bound {upper[worst]:g}; expected "
            "bounds=(lower, upper) with lower ≤ upper."
        )
    return lower, upper


def movable(
    x: np.ndarray, gradient: np.ndarray, lower: np.ndarray, upper: np.ndarray
) -> np.ndarray:
    """True where a step against the gradient stays inside the box."""
    return (lower < upper) & ~((x <= lower) & (gradient > 0)) & ~((x >= upper) & (gradient < 0))


def gram(operator: Callable[[Tree], Tree]) -> Callable[[np.ndarray, Tree], np.ndarray]:
    """S S′ as a function of a vector and the pytree it stands for, given the linear S."""

    @Shared
    def both(tree: Tree) -> tuple[Tree, Tree]:
        (half,) = jax.vjp(operator, jax.tree.map(jnp.zeros_like, tree))[1](tree)
        return half, operator(half)

    def apply(vector: np.ndarray, like: Tree) -> np.ndarray:
        size = np.abs(vector).max()
        if size == 0:
            return vector
        half, whole = map(flatten, both(unflatten(vector / size, like)))
        # v′(S S′v) = |S′v|² is a dot test that costs nothing.
        if not np.isclose(dot(vector / size, whole), dot(half, half), rtol=1e-2, atol=0):
            raise ValueError(
                "The preconditioner fails the dot test; expected a finite, linear function. "
                "It must not normalise or clip its input, or iterate to a tolerance."
            )
        return size * whole

    return apply
