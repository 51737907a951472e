"""Any optax optimiser behind the interface of the bounded L-BFGS."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ..model import Model
from ..optimize import Status
from ..optimize.vectors import combine, dot, flatten, movable, unflatten


class OptaxState(NamedTuple):
    """Like `LBFGSState`, with optax's own state, its variables p, and the objective's unit."""

    params: Model
    value: Any
    grad: Model
    inner: Any
    variables: Model
    unit: Any
    evaluations: Any
    status: Any


class OptaxSteps:
    """Steps m ← clip(m + S u), where optax turns S′g into u.

    The objective is divided by the largest entry of its first S′g, so that a learning rate, an
    epsilon and the square of a float32 gradient mean the same whatever the gain of the data.
    """

    def __init__(
        self, optimizer: Any, bounds: tuple[Model, Model], preconditioner: Callable | None
    ) -> None:
        import optax  # A second of importing, which the default optimiser does without.

        if not isinstance(optimizer, optax.GradientTransformation):
            raise ValueError(
                f"The optimizer is {optimizer!r}; expected jaxfwi.optimize.lbfgs(...) or an optax "
                "optimiser that has been given its settings, such as optax.adam(10.0)."
            )
        self.optimizer = optax.with_extra_args_support(optimizer)
        self.lower, self.upper = map(flatten, bounds)
        self.preconditioned = preconditioner is not None
        operator = preconditioner or (lambda model: model)
        self.forward = jax.jit(operator)
        self.transpose = jax.jit(lambda g: jax.vjp(operator, g)[1](g)[0])

    def init(self, params: Model, terms: int) -> OptaxState:
        """An empty state."""
        grad = jax.tree.map(lambda leaf: np.zeros((terms, *leaf.shape), leaf.dtype), params)
        inner = self.optimizer.init(jax.tree.map(jnp.asarray, params))
        return OptaxState(params, np.zeros(terms), grad, inner, params, 0.0, 0, int(Status.MOVED))

    def restart(self, state: OptaxState) -> OptaxState:
        """Forget what optax has gathered."""
        return state._replace(inner=self.optimizer.init(jax.tree.map(jnp.asarray, state.variables)))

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
            key = flatten(model).tobytes()
            if key not in seen:
                finite = np.isfinite(step).all()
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
            updates, inner = self.optimizer.update(
                slope, state.inner, variables, value=level, grad=slope, value_fn=_opaque(scaled)
            )
        variables = jax.tree.map(lambda p, u: np.asarray(p + u, p.dtype), variables, updates)
        model, value, grad = visit(variables)
        variables = variables if self.preconditioned else model
        evaluations = state.evaluations + len(seen) - 1
        moved = int(Status.MOVED)
        return None, OptaxState(model, value, grad, inner, variables, unit, evaluations, moved)


def _opaque(value_and_grad: Callable[[Model], tuple[jax.Array, Model]]) -> Callable:
    """A function that JAX differentiates by asking for its gradient."""

    @jax.custom_jvp
    def value(variables: Model) -> jax.Array:
        return value_and_grad(variables)[0]

    @value.defjvp
    def _(primals: tuple, tangents: tuple) -> tuple[jax.Array, Any]:
        level, slope = value_and_grad(*primals)
        return level, sum(jax.tree.leaves(jax.tree.map(jnp.vdot, slope, *tangents)))

    return lambda variables: value(variables)
