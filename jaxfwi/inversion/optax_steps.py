"""Any optax optimiser behind the interface of the bounded L-BFGS."""

import logging
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ..model import Model
from ..optimize import Status
from ..optimize.projected import Nonsmooth
from ..optimize.vectors import combine, dot, flatten, movable, unflatten
from ..typing import Tree


class OptaxState(NamedTuple):
    """Like `LBFGSState`, with optax's own state, its variables p, and the objective's unit."""

    params: Model
    value: Any
    grad: Model
    inner: Tree
    variables: Model
    unit: Any
    evaluations: Any
    status: Any


class OptaxSteps:
    """Steps m ← clip(m + S u), where optax turns S′g into u.

    With a non-smooth part, its proximal operator takes the place of the clip, with the step length
    |S u| / |g| that plain gradient descent would have had.

    The objective is divided by the largest entry of its first S′g, so that a learning rate, an
    epsilon and the square of a float32 gradient mean the same whatever the gain of the data.
    """

    def __init__(
        self,
        optimizer: Any,
        bounds: tuple[Model, Model],
        preconditioner: Callable | None,
        nonsmooth: Nonsmooth | None = None,
    ) -> None:
        import optax  # A second of importing, which the default optimiser does without.

        if isinstance(optimizer, optax.MultiSteps):
            optimizer = optax.GradientTransformationExtraArgs(optimizer.init, optimizer.update)
        if not isinstance(optimizer, optax.GradientTransformation):
            raise ValueError(
                f"The optimizer is {optimizer!r}; expected jaxfwi.optimize.lbfgs(...) or an optax "
                "optimiser that has been given its settings, such as optax.adam(10.0)."
            )
        self.optimizer = optax.with_extra_args_support(optimizer)
        self.lower, self.upper = map(flatten, bounds)
        self.nonsmooth = nonsmooth
        self.preconditioned = preconditioner is not None
        operator = preconditioner or (lambda model: model)
        self.forward = jax.jit(operator)
        self.transpose = jax.jit(lambda g: jax.vjp(operator, g)[1](g)[0])

    def init(self, params: Model, terms: int) -> OptaxState:
        """An empty state."""
        grad = jax.tree.map(lambda leaf: np.zeros((terms, *leaf.shape), leaf.dtype), params)
        inner = self._inner(params)
        return OptaxState(params, np.zeros(terms), grad, inner, params, 0.0, 0, int(Status.MOVED))

    def restart(self, state: OptaxState) -> OptaxState:
        """Forget what optax has gathered."""
        return state._replace(inner=self._inner(state.variables))

    def update(
        self,
        grad: Model,
        state: OptaxState,
        params: Model,
        *,
        value: np.ndarray,
        value_and_grad_fn: Callable,
        weights: np.ndarray,
    ) -> tuple[None, OptaxState]:
        """One step, to `state.params`."""
        x, origin = flatten(params), flatten(state.variables)
        seen = {x.tobytes(): (params, value, grad)}

        def visit(variables: Model) -> tuple[Model, np.ndarray, Model]:
            step = flatten(self.forward(unflatten(flatten(variables) - origin, params)))
            model = unflatten(np.clip(x + step, self.lower, self.upper), params)
            finite = np.isfinite(step).all()
            if self.nonsmooth and finite and step.any():
                model = self._allowed(self.nonsmooth, params, step, grad, weights)
            key = flatten(model).tobytes()
            if key not in seen:
                seen[key] = model, *(value_and_grad_fn(model) if finite else (value * np.nan, grad))
            return seen[key]

        def pull(model: Model, terms: Model) -> np.ndarray:
            g = combine(weights, flatten(terms, weights.shape))
            g *= movable(flatten(model), g, self.lower, self.upper)
            size = np.abs(g).max() or 1.0
            return size * flatten(self.transpose(unflatten(g / size, params)))

        steepest = np.abs(pull(params, grad)).max()
        if steepest == 0:
            return None, state._replace(status=int(Status.STATIONARY))
        unit = state.unit or steepest

        def scaled(variables: Model) -> tuple[jax.Array, Model]:
            with jax.disable_jit(False), jax.core.eval_context():
                model, values, terms = visit(variables)
                slope = jax.tree.map(jnp.asarray, unflatten(pull(model, terms) / unit, params))
                return jnp.asarray(
                    dot(weights, values) / unit, jax.tree.leaves(slope)[0].dtype
                ), slope

        variables = jax.tree.map(jnp.asarray, state.variables)
        level, slope = scaled(variables)
        # Without jit, the loops of optax's line searches run in Python and can call the solver.
        with jax.disable_jit():
            updates, inner = self._update(
                slope, state.inner, variables, value=level, grad=slope, value_fn=_opaque(scaled)
            )
        variables = jax.tree.map(lambda p, u: np.asarray(p + u, p.dtype), variables, updates)
        model, value, grad = visit(variables)
        variables = variables if self.preconditioned else model
        evaluations = state.evaluations + len(seen) - 1
        moved = int(Status.MOVED)
        return None, OptaxState(model, value, grad, inner, variables, unit, evaluations, moved)

    def _allowed(
        self, nonsmooth: Nonsmooth, model: Model, step: np.ndarray, grad: Model, weights: np.ndarray
    ) -> Model:
        """The model after the step, or as much of it as can be brought back into the set."""
        free, memory = self.lower < self.upper, nonsmooth.init(model)
        g, step = combine(weights, flatten(grad, weights.shape)) * free, step * free
        length = (dot(step, step) / dot(g, g)) ** 0.5
        for share in (1, 1 / 4, 1 / 16):
            stepped = unflatten(flatten(model) + share * step, model)
            found = nonsmooth.prox(stepped, share * length, weights, memory)[0]
            if found is not None:
                return found
        return model

    def _inner(self, variables: Model) -> Tree:
        import optax

        def looks_ahead(state: Tree) -> bool:
            return isinstance(state, optax.LookaheadState)

        variables, log = jax.tree.map(jnp.asarray, variables), logging.getLogger("absl")
        log.addFilter(_no_lookahead_notice)
        try:
            state = self.optimizer.init(variables)
        finally:
            log.removeFilter(_no_lookahead_notice)
        both = any(map(looks_ahead, jax.tree.leaves(state, is_leaf=looks_ahead)))
        return _Lookahead(state, variables) if both else state

    def _update(
        self, slope: Model, inner: Any, variables: Model, **extra: Any
    ) -> tuple[Model, Tree]:
        import optax

        if not isinstance(inner, _Lookahead):
            return self.optimizer.update(slope, inner, variables, **extra)
        pair = optax.LookaheadParams(fast=variables, slow=inner.slow)
        updates, state = self.optimizer.update(slope, inner.state, pair, **extra)
        slow = jax.tree.map(jnp.add, inner.slow, updates.slow)
        if not self.preconditioned:  # The variables are then the model, and share its bounds.
            slow = unflatten(np.clip(flatten(slow), self.lower, self.upper), slow)
        return updates.fast, _Lookahead(state, jax.tree.map(jnp.asarray, slow))


class _Lookahead(NamedTuple):
    """The state of an optimiser that keeps slow variables beside the fast ones, which it steps."""

    state: Tree
    slow: Model


def _no_lookahead_notice(record: logging.LogRecord) -> bool:
    """Only its state shows that an optimiser looks ahead, so it must start from plain variables."""
    return "lookahead init" not in record.getMessage()


def _opaque(value_and_grad: Callable[[Model], tuple[jax.Array, Model]]) -> Callable:
    """A function that JAX differentiates by asking for its gradient."""

    @jax.custom_jvp
    def value(variables: Model) -> jax.Array:
        return value_and_grad(variables)[0]

    @value.defjvp
    def _(primals: tuple, tangents: tuple) -> tuple[jax.Array, Tree]:
        level, slope = value_and_grad(*primals)
        return level, sum(
            jax.tree.leaves(jax.tree.map(lambda a, b: jnp.sum(a * b), slope, *tangents))
        )

    return lambda variables: value(variables)
