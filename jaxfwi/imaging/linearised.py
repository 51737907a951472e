"""The wave equation linearised about a model: J, Jᵀ, JᵀJ and what is built on them."""

from collections.abc import Callable, Sequence
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np

from .. import preconditioners
from ..misfits import Weight
from ..misfits.weights import apply_weights
from ..model import Field, Model, fields, first_field, from_fields, plain
from ..penalties.fields import field
from ..penalties.ground import below
from ..shots.reuse import reused
from ..surface import filled
from ..survey import Shot, ShotNumbers
from ..typing import Data, Tree
from ..wave import Solver
from ..wave.shot import Simulation


def born(solver: Solver, model: Model, change: Model, *, shots: ShotNumbers = None) -> jax.Array:
    """J change: the first-order change in the data, (shot, receiver, time).

    Args:
        solver: Gives the survey.
        model: The background.
        change: Of the first parameter. For a dict model, a dict; fields left out do not change.
        shots: Indices of the shots to model; all by default.
    """
    model = checked(solver, model)
    return solver.map(_scatter, model, _change(solver, model, change), shots=shots)


def born_adjoint(solver: Solver, model: Model, traces: Data) -> Model:
    """Jᵀ traces, shaped like the model: the exact transpose of `born`."""
    return solver.sum(_gather, checked(solver, model), data=traces)


def gauss_newton(
    solver: Solver,
    model: Model,
    change: Model,
    *,
    weights: Sequence[Weight] = (),
    traces: Data | None = None,
) -> Model:
    """Jᵀ WᵀW J change: the Gauss-Newton Hessian of weighted least squares, times `change`.

    The scattered data of a shot are migrated as they are made, so they are never all in memory.
    The observed `traces`, if given, serve only to leave out the dead ones.
    """
    model, product = checked(solver, model), _normal(as_weights(weights))
    return solver.sum(product, model, _change(solver, model, change), data=traces)


def illumination(solver: Solver, model: Model) -> np.ndarray:
    """The pseudo-Hessian Σ ∫ (2 / v³)² (∂u/∂t)² dt over the shots, at one propagation a shot.

    It is the source side of the Hessian's diagonal for the speed v, up to a constant factor, and
    zero in the air. Pass it to `preconditioners.illumination`. It is float64, since v⁻⁶ takes weak
    data out of float32.

    Shin, Jang and Min (2001).
    """
    model = checked(solver, model)
    energy = np.asarray(solver.sum(_energy, model), np.float64)
    return 4 * energy * ~solver.air / np.asarray(first_field(model, solver.parameters), float) ** 6


def least_squares_migration(
    solver: Solver,
    model: Model,
    traces: Data,
    *,
    iterations: int = 10,
    weights: Sequence[Weight] = (),
    preconditioner: Callable[[Tree], Tree] | None = None,
    scattered: bool = False,
) -> np.ndarray:
    """The change δ of the first parameter that minimises ‖W (J δ − (traces − solver(model)))‖².

    Args:
        solver: Gives the survey. Its wavelet must have the gain of the data.
        model: The background.
        traces: The observed data.
        iterations: Of conjugate gradients, each one Hessian product. Stopping early is the only
            regularisation.
        weights: The data weights W.
        preconditioner: The S of δ = S p. The default scales by `illumination`.
        scattered: The traces hold the scattered waves only, so nothing is subtracted from them.
    """
    from scipy.sparse.linalg import LinearOperator, cg

    if not (iterations >= 1 and iterations == int(iterations)):
        raise ValueError(f"iterations is {iterations}; expected a whole number, 1 or more.")
    model, weights = checked(solver, model), as_weights(weights)
    first = partial(first_field, parameters=solver.parameters)
    shape, dtype = solver.grid.shape, first(model).dtype
    side = solver.sum(_descent(weights), model, jnp.asarray(not scattered, dtype), data=traces)
    smooth = preconditioner or preconditioners.illumination(illumination(solver, model))

    def hessian(array: jax.Array) -> Field:
        return first(gauss_newton(solver, model, array, weights=weights, traces=traces))

    def on_vectors(operator: Callable[[jax.Array], Field]) -> LinearOperator:
        def apply(vector: np.ndarray) -> np.ndarray:
            # Whatever the gain of the data, the operator sees numbers near 1.
            size = np.abs(vector).max() or 1.0
            result = operator(jnp.asarray(vector.reshape(shape) / size, dtype))
            return size * np.asarray(result, np.float64).ravel()

        return LinearOperator((np.prod(shape),) * 2, apply, dtype=np.float64)

    twice = preconditioners.twice(below(smooth, solver.air))
    side = np.asarray(first(side), np.float64).ravel()
    found, _ = cg(on_vectors(hessian), side, maxiter=int(iterations), M=on_vectors(twice))
    return np.where(solver.air, 0, found.reshape(shape)).astype(dtype)


def checked(solver: Solver, model: Model) -> Model:
    """The model as floating-point arrays with the air filled, once the solver has accepted it."""
    model = plain(model)
    solver.check(model)
    return jax.tree.map(lambda part: filled(solver.grid, field(part), solver.surface), model)


def as_weights(weights: Weight | Sequence[Weight]) -> tuple[Weight, ...]:
    """One data weight or several, as a tuple that can key a cache."""
    parts = tuple(weights) if isinstance(weights, Sequence) else (weights,)
    if not all(map(callable, parts)):
        raise ValueError(
            f"weights holds {[type(part).__name__ for part in parts]}; expected functions "
            "(traces, shot) -> traces, such as [misfits.bandpass(3, 12)]."
        )
    return parts


def weigh_back(
    weights: Sequence[Weight], traces: jax.Array, shot: Shot
) -> tuple[jax.Array, jax.Array]:
    """WᵀW traces, and ½ ‖W traces‖²."""
    weighted, transpose = jax.vjp(lambda raw: apply_weights(weights, raw, shot), traces)
    return transpose(weighted)[0], 0.5 * jnp.sum(weighted**2)


def _change(solver: Solver, model: Model, change: Model) -> Model:
    """A change with the fields and the precision of the model."""
    parts, given = (fields(each, solver.parameters) for each in (model, plain(change, "change")))
    for name, array in given.items():
        if name not in parts:
            raise ValueError(f"The change has {name!r}, but the model holds only {list(parts)}.")
        solver.grid.check(array, f"change of {name}")
        if isinstance(array, np.ndarray) and not np.isfinite(array[~solver.air]).all():
            raise ValueError(
                f"The change of {name} holds NaN, infinity or masked values; give 0 where nothing "
                "changes."
            )
    full = {
        name: jnp.where(solver.air, 0, jnp.asarray(given.get(name, 0), part.dtype))
        for name, part in parts.items()
    }
    return from_fields(full, model)


# The solver compiles once for each function object, so these are made once for each set of weights.


def _scatter(simulate: Simulation, _: None, shot: Shot, model: Model, change: Model) -> jax.Array:
    return simulate.born(model, change)


def _gather(simulate: Simulation, traces: jax.Array, shot: Shot, model: Model) -> Model:
    predicted, transpose = jax.vjp(simulate, model)
    return transpose(traces.astype(predicted.dtype))[0]


def _energy(simulate: Simulation, _: None, shot: Shot, model: Model) -> jax.Array:
    return simulate.energy(model)


@reused
def _normal(weights: tuple[Weight, ...]) -> Callable[..., Model]:
    def product(simulate: Simulation, _: object, shot: Shot, model: Model, change: Model) -> Model:
        born = simulate.linearised(model)
        source, _ = weigh_back(weights, born(change), shot)
        return jax.linear_transpose(born, model)(source)[0]

    return product


@reused
def _descent(weights: tuple[Weight, ...]) -> Callable[..., Model]:
    def descent(
        simulate: Simulation, traces: jax.Array, shot: Shot, model: Model, gain: jax.Array
    ) -> Model:
        predicted, transpose = jax.vjp(simulate, model)
        source, _ = weigh_back(weights, traces.astype(predicted.dtype) - gain * predicted, shot)
        return transpose(source)[0]

    return descent
