"""Bounded, preconditioned L-BFGS in the `init`/`update` style of optax."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property, partial
from typing import Any, NamedTuple

import jax
import numpy as np

from ..arrays import kept
from ..typing import Tree
from .direction import two_loop
from .linesearch import Trial, wolfe
from .vectors import box, combine, dot, flatten, gram, movable, unflatten

Inverse = Callable[[np.ndarray], tuple[np.ndarray, float]]
"""A gradient -> the L-BFGS direction for it, and the size of the initial inverse Hessian."""


def lbfgs(
    *,
    bounds: tuple[Tree, Tree] | None = None,
    preconditioner: Callable[[Tree], Tree] | None = None,
    memory: int = 10,
    first_step: float = 0.02,
    trials: int = 10,
) -> "LBFGS":
    """L-BFGS with a Wolfe line search along the path that the bounds allow.

    Args:
        bounds: (lower, upper): each None, a number, or a pytree like the parameters. Every trial
            lies inside them. Equal bounds hold a parameter fixed.
        preconditioner: The linear S of x = S p, on the parameters' pytree. S S′, restricted to
            the free parameters, is the initial inverse Hessian.
        memory: Number of past steps that are kept.
        first_step: Largest change in the first trial, as a fraction of the largest parameter.
        trials: Most evaluations in one line search.
    """
    if not (memory >= 1 and trials >= 1 and 0 < first_step < np.inf):
        raise ValueError(
            f"memory is {memory}, trials is {trials} and first_step is {first_step}; expected "
            "counts of at least 1 and a positive fraction."
        )
    bounds = jax.tree.map(lambda bound: kept(bound, "bound"), bounds)
    return LBFGS(bounds, preconditioner, int(memory), float(first_step), int(trials))


class Status(IntEnum):
    """How the last update went."""

    MOVED = 0
    STATIONARY = 1
    """The gradient is zero, but for parameters that it presses against their bounds."""
    STALLED = 2
    """No trial was lower, not even along the gradient."""


class LBFGSState(NamedTuple):
    """The state of `lbfgs`: a pytree of arrays whose shapes never change.

    Attributes:
        params: The point that the last update reached.
        value: The objective there, as it was returned; the next update can reuse it.
        grad: Likewise its gradient.
        steps: Past steps, newest first, each (n,); zero where there is none yet.
        changes: The change in each term's gradient over those steps, each (term, n).
        scale: Size of the initial inverse Hessian; zero before the first step.
        evaluations: Calls of the objective so far, by `update`.
        status: A `Status`.
    """

    params: Tree
    value: Any
    grad: Tree
    steps: tuple[np.ndarray, ...]
    changes: tuple[np.ndarray, ...]
    scale: Any
    evaluations: Any
    status: Any


@dataclass(frozen=True, eq=False)
class LBFGS:
    """The optimiser that `lbfgs` makes. It calls the objective from Python: do not `jit` it."""

    bounds: tuple[Tree, Tree] | None
    preconditioner: Callable[[Tree], Tree] | None
    memory: int
    first_step: float
    trials: int

    def init(self, params: Tree, terms: int | None = None) -> LBFGSState:
        """An empty state. Give the number of `terms` if `update` will be given `weights`."""
        x = flatten(params)
        params = unflatten(x, params)
        lead = () if terms is None else (terms,)
        dtype = np.result_type(*jax.tree.leaves(params))
        return LBFGSState(
            params=params,
            value=np.full(lead, np.inf),
            grad=jax.tree.map(lambda leaf: np.zeros(lead + leaf.shape, leaf.dtype), params),
            steps=(np.zeros(x.size, dtype),) * self.memory,
            changes=(np.zeros((terms or 1, x.size), dtype),) * self.memory,
            scale=np.float64(0),
            evaluations=np.int64(0),
            status=np.int64(Status.MOVED),
        )

    def restart(self, state: LBFGSState) -> LBFGSState:
        """Forget the past steps, but not how long a step should be."""
        return state._replace(steps=(np.zeros_like(state.steps[0]),) * self.memory)

    def update(
        self,
        grad: Tree,
        state: LBFGSState,
        params: Tree,
        *,
        value: Any,
        value_and_grad_fn: Callable[[Tree], tuple[Any, Tree]],
        weights: Any = None,
    ) -> tuple[Tree, LBFGSState]:
        """Take one step from `params`, where the objective has `value` and `grad`.

        With `weights`, the objective is a weighted sum: values and gradients have a leading axis
        of terms. The weights may differ at each update, and the memory is re-weighted to match.

        Returns:
            The updates to add to `params`, zero unless the status is `MOVED`, and the new state.
        """
        return self._update(grad, state, params, value, value_and_grad_fn, weights)

    def _update(
        self,
        grad: Tree,
        state: LBFGSState,
        params: Tree,
        value: Any,
        value_and_grad_fn: Callable[[Tree], tuple[Any, Tree]],
        weights: Any,
        solve: Callable[[Inverse, np.ndarray, np.ndarray], tuple[np.ndarray, float]] | None = None,
    ) -> tuple[Tree, LBFGSState]:
        """`update`, in which `solve(inverse, gradient, free)` may find a better direction."""
        weights = np.atleast_1d(np.asarray(1.0 if weights is None else weights, np.float64))
        x, terms = flatten(params), flatten(grad, weights.shape)
        lower, upper = box(self.bounds, params)
        f, g = dot(weights, flatten(value)), combine(weights, terms)
        _check_start(x, f, g, lower, upper)
        free = movable(x, g, lower, upper)
        state = state._replace(params=params, value=value, grad=grad)
        calls = 0

        def along(direction: np.ndarray) -> Callable[[float], Trial | None]:
            def evaluate(step: float) -> Trial | None:
                nonlocal calls
                unbounded = x + step * direction
                point = unflatten(np.clip(unbounded, lower, upper), params)
                moved = flatten(point) - x
                if not moved.any():
                    return None
                calls += 1
                there = value_and_grad_fn(point)
                moving = direction * ((lower < unbounded) & (unbounded < upper))
                with np.errstate(invalid="ignore"):
                    level = dot(weights, flatten(there[0]))
                    slope = dot(combine(weights, flatten(there[1], weights.shape)), moving)
                return Trial(step, level, slope, dot(g, moved), (point, *there))

            return evaluate

        def search(state: LBFGSState) -> tuple[Trial | None, float]:
            past = zip(state.steps, state.changes, strict=True)
            inverse = partial(
                two_loop,
                pairs=[(s, combine(weights, y)) for s, y in past if s.any()],
                free=free,
                metric=lambda v: self.metric(v, params),
                scale=float(state.scale),
            )
            direction, scale = solve(inverse, g, free) if solve else inverse(g)
            # These components climb as well as leave the box, so the rest descends more steeply.
            direction *= movable(x, -direction, lower, upper)
            slope = dot(g, direction)
            if not slope < 0:
                return None, scale
            step = 1.0 if scale else self._first_step(x[free], direction, f / slope)
            found = wolfe(along(direction), Trial(0.0, f, slope), step, self.trials)
            return found, (scale or 1.0) * (found.step if found else 0.0)

        found, status = None, Status.STATIONARY
        if g[free].any():
            found, scale = search(state)
            if found is None and (state.scale or solve):
                state = self.restart(state)._replace(scale=np.float64(0))
                found, scale = search(state)
            status = Status.MOVED if found else Status.STALLED
        if found:
            state = remember(state, found.point, x, terms)._replace(scale=np.float64(scale))
        state = state._replace(evaluations=state.evaluations + calls, status=np.int64(status))
        return _updates(params, state.params, lower, upper), state

    def _first_step(self, x: np.ndarray, direction: np.ndarray, to_zero: float) -> float:
        """With no curvature known, the size of the parameters or else of the value is the guide."""
        longest = np.abs(direction).max()
        return float(self.first_step * np.abs(x).max() / longest or abs(to_zero) or 1 / longest)

    @cached_property
    def metric(self) -> Callable[[np.ndarray, Tree], np.ndarray]:
        """S S′, as a function of a vector and the pytree that it stands for."""
        return gram(self.preconditioner) if self.preconditioner else lambda vector, _: vector


def _check_start(
    x: np.ndarray, f: float, g: np.ndarray, lower: np.ndarray, upper: np.ndarray
) -> None:
    if not (np.isfinite(f) and np.isfinite(g).all()):
        raise ValueError(
            f"The objective is {f:g} and its gradient has {np.sum(~np.isfinite(g))} entries that "
            "are not finite; expected finite numbers at the point to step from."
        )
    outside = np.flatnonzero((x < lower) | (x > upper))
    if outside.size:
        i = outside[0]
        raise ValueError(
            f"A parameter is {x[i]:.9g}, outside its bounds of {lower[i]:.9g} to {upper[i]:.9g}. "
            "Clip the start to the bounds."
        )


def remember(state: LBFGSState, point: tuple, x: np.ndarray, terms: np.ndarray) -> LBFGSState:
    """The state at `point`, (params, value, grad), after a step from x and its gradients."""
    params, value, grad = point
    dtype = state.steps[0].dtype
    step = (flatten(params) - x).astype(dtype)
    change = (flatten(grad, terms.shape[:1]) - terms).astype(dtype)
    state = state._replace(params=params, value=value, grad=grad)
    return state._replace(steps=(step, *state.steps[:-1]), changes=(change, *state.changes[:-1]))


def _updates(old: Tree, new: Tree, lower: np.ndarray, upper: np.ndarray) -> Tree:
    """new − old, shortened by one rounding where adding it to `old` would leave the box."""
    updates = unflatten(flatten(new) - flatten(old), old)
    reached = flatten(jax.tree.map(np.add, old, updates))
    outside = (reached < lower) | (reached > upper)
    if not outside.any():
        return updates
    shorter = jax.tree.map(lambda update: np.nextafter(update, 0), updates)
    return unflatten(np.where(outside, flatten(shorter), flatten(updates)), old)
