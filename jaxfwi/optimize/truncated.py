"""Truncated Newton and Gauss-Newton: the L-BFGS direction, improved by conjugate gradients."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import partial
from numbers import Integral
from typing import NamedTuple

import jax
import numpy as np
from numpy.typing import ArrayLike

from ..typing import Tree
from .quasi_newton import LBFGS, Inverse, LBFGSState, Status, lbfgs
from .vectors import box, combine, dot, flatten, unflatten

# Two runs forwards and one backwards, where a gradient takes one of each.
_GAUSS_COST = 1.5


def newton(
    *,
    bounds: tuple[Tree, Tree] | None = None,
    preconditioner: Callable[[Tree], Tree] | None = None,
    products: int = 5,
    forcing: float = 0.5,
    memory: int = 20,
    trials: int = 10,
) -> "Newton":
    """Truncated Newton: solve H d = −g roughly on the free parameters, then search along d.

    A product with H is the difference of two gradients, and costs one evaluation. The solve ends
    early where the curvature is not positive.

    Args:
        bounds: As for `lbfgs`. Every trial lies inside them, those of the products too.
        preconditioner: As for `lbfgs`. With the remembered pairs it preconditions the solve.
        products: Most products in one solve.
        forcing: The solve ends once its residual is this fraction of the gradient.
        memory: Past steps and products that are kept to precondition it.
        trials: Most evaluations in one line search.
    """
    base = lbfgs(bounds=bounds, preconditioner=preconditioner, memory=memory, trials=trials)
    return _refining(base, products, forcing, gauss=False)


def gauss_newton(
    *,
    bounds: tuple[Tree, Tree] | None = None,
    preconditioner: Callable[[Tree], Tree] | None = None,
    products: int = 5,
    forcing: float = 0.5,
    memory: int = 20,
    trials: int = 10,
) -> "Newton":
    """`newton` with Jᵀ φ″ J for the data's Hessian, which a convex misfit φ keeps positive.

    A product costs one and a half evaluations. Outside `invert`, give `update` a `hessian_fn`.
    """
    base = lbfgs(bounds=bounds, preconditioner=preconditioner, memory=memory, trials=trials)
    return _refining(base, products, forcing, gauss=True)


def _refining(base: LBFGS, products: int, forcing: float, gauss: bool) -> "Newton":
    if not (isinstance(products, Integral) and products >= 1 and 0 <= forcing < 1):
        raise ValueError(
            f"products is {products} and forcing is {forcing}; expected a count of at least 1 and "
            "a fraction below 1."
        )
    settings = {field.name: getattr(base, field.name) for field in fields(base)}
    return Newton(**settings, products=int(products), forcing=float(forcing), gauss=gauss)


class _Pair(NamedTuple):
    """A short step, (n,), and the change of each term's gradient over it, (term, n)."""

    step: np.ndarray
    changes: np.ndarray


@dataclass(frozen=True, eq=False, kw_only=True)
class Newton(LBFGS):
    """The optimiser that `newton` and `gauss_newton` make. Its state is that of `lbfgs`."""

    products: int
    forcing: float
    gauss: bool

    def update(
        self,
        grad: Tree,
        state: LBFGSState,
        params: Tree,
        *,
        value: ArrayLike,
        value_and_grad_fn: Callable[[Tree], tuple[ArrayLike, Tree]],
        weights: ArrayLike | None = None,
        hessian_fn: Callable[[Tree, Tree], Tree] | None = None,
    ) -> tuple[Tree, LBFGSState]:
        """As for `lbfgs`. `hessian_fn(params, vector)`, shaped like `grad`, replaces H v."""
        factors = np.atleast_1d(np.asarray(1.0 if weights is None else weights, np.float64))
        x, (lower, upper) = flatten(params), box(self.bounds, params)
        frozen = getattr(value_and_grad_fn, "gauss_newton", None)
        if self.gauss and not (frozen or hessian_fn):
            raise ValueError(
                "gauss_newton cannot see the residuals inside this objective. Give update a "
                "hessian_fn, or use newton."
            )
        pairs: list[_Pair] = []
        calls = 0

        def probe(direction: np.ndarray) -> _Pair | None:
            nonlocal calls
            point = unflatten(np.clip(x + _short(direction, params), lower, upper), params)
            # The step as it was rounded and clipped, for which the product is right.
            step = flatten(point) - x
            if not step.any():
                return None
            calls += 1
            if hessian_fn:
                changes = flatten(hessian_fn(params, unflatten(step, params)), factors.shape)
            elif self.gauss and frozen:
                changes = flatten(frozen(params, point), factors.shape)
            else:
                there = value_and_grad_fn(point)[1]
                changes = flatten(there, factors.shape) - flatten(grad, factors.shape)
            return _Pair(step, changes) if np.isfinite(changes).all() else None

        solve = partial(self._solve, probe, factors, pairs)
        updates, new = self._update(grad, state, params, value, value_and_grad_fn, weights, solve)
        if new.status == Status.MOVED:
            new = _remember(new, pairs)
        cost = _GAUSS_COST if self.gauss else 1
        return updates, new._replace(evaluations=new.evaluations + cost * calls)

    def _solve(
        self,
        probe: Callable[[np.ndarray], _Pair | None],
        weights: np.ndarray,
        pairs: list[_Pair],
        inverse: Inverse,
        gradient: np.ndarray,
        free: np.ndarray,
    ) -> tuple[np.ndarray, float]:
        """Conjugate gradients, with each direction made conjugate to all the earlier ones."""
        residual = gradient * free
        guess, scale = direction, _ = inverse(residual)
        if pairs:  # The direction that they gave has failed.
            return guess, scale
        total, first = np.zeros_like(guess), -dot(residual, guess)
        earlier: list[tuple[np.ndarray, np.ndarray]] = []
        for _ in range(self.products):
            for step, change in earlier:
                direction = direction - dot(direction, change) / dot(step, change) * step
            if (pair := probe(direction)) is None:
                break
            change = combine(weights, pair.changes) * free
            if not (curvature := dot(pair.step, change)) > 0:
                break
            length = -dot(residual, pair.step) / curvature
            total, residual = total + length * pair.step, residual + length * change
            earlier.append((pair.step, change))
            pairs.append(pair)
            direction = inverse(residual)[0]
            if -dot(residual, direction) <= self.forcing**2 * first:
                break
        if not dot(gradient, total) < 0:
            return guess, scale
        return total, scale or dot(gradient, total) / -first


def _short(direction: np.ndarray, params: Tree) -> np.ndarray:
    """The direction, scaled to change no field by more than the root of its precision."""
    leaves = [np.asarray(leaf) for leaf in jax.tree.leaves(params)]
    parts = np.split(np.abs(direction), np.cumsum([leaf.size for leaf in leaves])[:-1])
    shares = [
        part.max() / ((np.abs(leaf).max() or 1) * np.finfo(np.result_type(leaf, "f")).eps ** 0.5)
        for part, leaf in zip(parts, leaves, strict=True)
    ]
    return direction / (max(shares) or 1)


def _remember(state: LBFGSState, pairs: list[_Pair]) -> LBFGSState:
    """The state with the products behind its newest step, to precondition the next solves."""

    def merged(old: tuple[np.ndarray, ...], new: list[np.ndarray]) -> tuple[np.ndarray, ...]:
        return (old[0], *(each.astype(old[0].dtype) for each in new[::-1]), *old[1:])[: len(old)]

    return state._replace(
        steps=merged(state.steps, [pair.step for pair in pairs]),
        changes=merged(state.changes, [pair.changes for pair in pairs]),
    )
