"""L-BFGS under constraints and non-smooth terms, which are known only by their proximal operator.

A projection of the L-BFGS step need not descend, because the step is scaled and the projection is
not. So each step minimises the quadratic model plus the non-smooth part h (Lee, Sun and Saunders
2014), through its dual: it seeks the λ for which x − H (g + λ) is a point with λ in ∂h. That takes
only products with H and the ordinary proximal operator, and λ changes little from step to step.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from ..typing import Tree
from .direction import inverse_hessian
from .linesearch import Trial, wolfe
from .quasi_newton import LBFGS, LBFGSState, Status, remember
from .vectors import box, combine, dot, flatten, unflatten

_ROUNDS = 6  # proximal steps in the search for λ

Evaluate = Callable[[Tree], tuple[np.ndarray, Tree]]


class Nonsmooth(Protocol):
    """Constraints, the bounds among them, and the terms of a weighted sum that have no gradient."""

    @property
    def terms(self) -> np.ndarray:
        """True for each term of the sum that is one of those."""

    def init(self, params: Tree) -> Tree:
        """What `prox` remembers from one call to the next, before the first."""

    def holds(self, params: Tree) -> bool:
        """Whether the constraints are satisfied."""

    def project(self, params: Tree) -> Tree | None:
        """The nearest point that satisfies them, or None if none was found."""

    def prox(
        self, params: Tree, step: float, weights: np.ndarray, memory: Tree
    ) -> tuple[Tree | None, Tree]:
        """Likewise, with step · Σ weight · term added to half the squared distance."""


class ProjectedState(NamedTuple):
    """`LBFGSState`, with λ as `normal` and the `memory` of the proximal operator."""

    params: Tree
    value: np.ndarray
    grad: Tree
    steps: tuple[np.ndarray, ...]
    changes: tuple[np.ndarray, ...]
    scale: np.float64
    evaluations: np.int64
    status: np.int64
    normal: np.ndarray
    memory: Tree


class _Outside(Exception):
    """A trial has left the constraints."""


@dataclass(frozen=True, eq=False)
class Projected:
    """`lbfgs` with a non-smooth part. Until that has an effect, its steps are the very same."""

    lbfgs: LBFGS
    nonsmooth: Nonsmooth

    def init(self, params: Tree, terms: int) -> ProjectedState:
        """An empty state."""
        plain = self.lbfgs.init(params, terms)
        return ProjectedState(*plain, np.zeros(plain.steps[0].size), self.nonsmooth.init(params))

    def restart(self, state: ProjectedState) -> ProjectedState:
        """Forget the past steps."""
        return state._replace(steps=self.lbfgs.restart(LBFGSState(*state[:-2])).steps)

    def update(
        self,
        grad: Tree,
        state: ProjectedState,
        params: Tree,
        *,
        value: np.ndarray,
        value_and_grad_fn: Evaluate,
        weights: np.ndarray,
    ) -> tuple[None, ProjectedState]:
        """One step, from `params`, which satisfy the constraints, to `state.params`."""
        state, calls = state._replace(params=params, value=value, grad=grad), 0

        def counted(point: Tree) -> tuple[np.ndarray, Tree]:
            nonlocal calls
            calls += 1
            return value_and_grad_fn(point)

        def inside(point: Tree) -> tuple[np.ndarray, Tree]:
            if not self.nonsmooth.holds(point):
                raise _Outside
            return counted(point)

        vars(inside)["gauss_newton"] = getattr(value_and_grad_fn, "gauss_newton", None)
        if not (state.normal.any() or weights[self.nonsmooth.terms].any()):
            plain = LBFGSState(*state[:-2])
            try:
                _, plain = self.lbfgs.update(
                    grad, plain, params, value=value, value_and_grad_fn=inside, weights=weights
                )
                return None, ProjectedState(*plain, *state[-2:])
            except _Outside:
                pass
        new = self._step(state, counted, weights, True)
        if new is None:
            fresh = self.restart(state)._replace(normal=0 * state.normal, scale=np.float64(0))
            new = self._step(fresh, counted, weights, False)
        new = new or state._replace(status=np.int64(Status.STALLED))
        return None, new._replace(evaluations=state.evaluations + calls)

    def _step(
        self, state: ProjectedState, evaluate: Evaluate, weights: np.ndarray, scaled: bool
    ) -> ProjectedState | None:
        """The state after a step; unless `scaled`, along the gradient, which is sure to descend."""
        params, smooth = state.params, weights * ~self.nonsmooth.terms
        x, terms = flatten(params), flatten(state.grad, weights.shape)
        f, g = dot(smooth, state.value), combine(smooth, terms)
        free = np.less(*box(self.lbfgs.bounds, params))
        metric = (lambda v: self.lbfgs.metric(v, params)) if scaled else (lambda v: v)
        scale = float(state.scale)
        if not scale:
            longest = np.abs(free * metric(free * g)).max()
            scale = self.lbfgs.first_step * (np.abs(x[free]).max() or 1) / (longest or 1)
        pairs = ((s, combine(smooth, y)) for s, y in zip(state.steps, state.changes, strict=True))
        product, scale = inverse_hessian(pairs, free, metric, scale)
        target, state = self._target(state, x, g * free, product, weights)
        if target is None:
            return None
        # Between x and the target a convex term lies below h(x) + λ′(change), so its value, which
        # a denoiser lacks, is not needed.
        tilt, direction = self._tilt(state, weights), target - x

        def trial(step: float) -> Trial | None:
            point = unflatten(x + min(step, 1) * direction, params)
            point = point if step >= 1 else self.nonsmooth.project(point)
            if point is None:
                return Trial(step, np.nan, np.nan)
            moved = flatten(point) - x
            if not moved.any():
                return None
            values, gradients = evaluate(point)
            with np.errstate(invalid="ignore"):
                level = dot(smooth, values) + dot(tilt, moved)
                slope = dot(combine(smooth, flatten(gradients, weights.shape)) + tilt, direction)
            slope = max(slope, 0) if step >= 1 else slope  # The path ends at the target.
            return Trial(step, level, slope, dot(g + tilt, moved), (point, values, gradients))

        found = wolfe(trial, Trial(0.0, f, dot(g + tilt, direction)), 1.0, self.lbfgs.trials)
        if found is None:
            return None
        plain = remember(LBFGSState(*state[:-2]), found.point, x, terms)
        scale *= scaled * (2.0 if found.slope == 0 else found.step)
        plain = plain._replace(scale=np.float64(scale), status=np.int64(Status.MOVED))
        return ProjectedState(*plain, *state[-2:])

    def _target(
        self,
        state: ProjectedState,
        x: np.ndarray,
        g: np.ndarray,
        product: Callable[[np.ndarray], np.ndarray],
        weights: np.ndarray,
    ) -> tuple[np.ndarray | None, ProjectedState]:
        """The minimum of the model, roughly, by proximal gradient steps on its dual."""
        normal, memory = state.normal, state.memory
        best: tuple[np.ndarray | None, ProjectedState] = None, state
        pull = product(g + normal)
        step = dot(g + normal, pull) / (dot(g + normal, g + normal) or 1)
        for _ in range(_ROUNDS * (step > 0)):
            given = unflatten(x - pull + step * normal, state.params)
            point, memory = self.nonsmooth.prox(given, step, weights, memory)
            if point is None:
                break
            target = flatten(point)
            new = (flatten(given) - target) / step
            found, new_pull = state._replace(normal=new, memory=memory), product(g + new)
            change, direction = new - normal, target - x
            if dot(g + self._tilt(found, weights), direction) < 0:
                best, miss = (target, found), direction + new_pull
                if dot(miss, miss) <= 0.1 * dot(direction, direction):
                    break
            curvature = dot(change, new_pull - pull) / (dot(change, change) or 1)
            if not curvature > 0:
                break
            share = min(step / curvature, 1)
            normal, pull = normal + share * change, pull + share * (new_pull - pull)
            step = max(curvature, step / 10)
        return best

    def _tilt(self, state: ProjectedState, weights: np.ndarray) -> np.ndarray:
        return state.normal * weights[self.nonsmooth.terms].any()
