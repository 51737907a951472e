"""The terms of the objective, each with its own value and gradient."""

import warnings
from collections.abc import Callable, Mapping
from operator import itemgetter
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from ..compiled.shared import Shared
from ..misfits import Misfit, least_squares
from ..misfits.projection import Projection
from ..model import Model, plain
from ..shots import Compiled
from ..typing import Data
from ..wave import Solver, records
from .balance import impedance
from .data_term import DataTerm, Traces, check_scalar
from .models import as_model, grounded, surface_aware
from .weighting import Penalty, Weighting, is_proximal


class Term(NamedTuple):
    """One term of the objective at a model. Its value and gradient are unweighted."""

    value: float
    gradient: Model
    weight: float


def data_gradient(
    solver: Solver, model: Model, observed: Data, misfit: Misfit = least_squares
) -> tuple[jax.Array, Model]:
    """The misfit summed over shots, and its gradient with respect to the model.

    Args:
        solver: Models the shots, one at a time on each core.
        model: The solver's first parameter, or a dict of its parameters.
        observed: (shot, receiver, time), or anything whose items are (receiver, time).
        misfit: `(predicted, observed, shot) -> scalar`. Each function object is compiled once.
    """
    model, term = plain(model), DataTerm(solver, observed, misfit)
    solver.check(model)
    value, gradient, traces = term(model)
    if not isinstance(value, jax.core.Tracer):
        _warn_of_dead_traces(term, traces)
    return value, gradient


def term_gradients(
    solver: Solver,
    model: Model,
    observed: Data,
    penalties: Mapping[str, Penalty],
    misfit: Misfit = least_squares,
) -> dict[str, Term]:
    """The data term, as "data", and each penalty, weighted as at the start of an inversion."""
    model = as_model(solver, model, "model")
    weighting = Weighting(penalties)
    records.check(solver.survey, observed)
    balance = impedance(solver.survey, observed, range(len(solver.survey)))
    objective = Objective(DataTerm(solver, observed, misfit, impedance=balance), penalties, model)
    values, gradients, _ = objective.first(model)
    return objective.split(values, gradients, weighting.start(values, gradients).next)


class Objective:
    """`model -> (values, gradients)`, stacked on a leading axis: the data, then each penalty."""

    def __init__(self, data: DataTerm, penalties: Mapping[str, Penalty], like: Model) -> None:
        self.data, self.solver = data, data.solver
        self.names = ("data", *penalties)
        self.penalties = [
            evaluator(name, _in_ground(self.solver, p.function), like, is_proximal(p))
            for name, p in penalties.items()
        ]

    def __call__(self, model: Model) -> tuple[np.ndarray, Model]:
        return self._evaluate(model)[:2]

    def first(self, model: Model) -> tuple[np.ndarray, Model, Traces]:
        """The same as a call, with the checks and warnings that the start deserves."""
        values, gradients, traces = self._evaluate(model)
        for i, name in enumerate(self.names):
            bad = sum(np.sum(~np.isfinite(leaf[i])) for leaf in jax.tree.leaves(gradients))
            if bad or not np.isfinite(values[i]):
                raise ValueError(
                    f"At the start, the term {name!r} is {values[i]:g} and {bad} entries of its "
                    "gradient are not finite. Look in it for a division by zero, the square root "
                    "or logarithm of zero, or numbers too large for the precision."
                )
        _warn_of_dead_traces(self.data, traces)
        if traces.apart and self._sees_gain():
            warnings.warn(
                f"In {int(traces.apart)} of {len(self.data.numbers)} shots the observed data are "
                f"about {10 ** float(traces.decades / traces.apart):.1e} times as strong as the "
                "modelled data, which no model can explain. Pass estimate_source='all' or "
                "'each', scale the wavelet, or use misfits.normalized.",
                stacklevel=2,
            )
        return values, gradients, traces

    def gauss_newton(self, model: Model, near: Model) -> Model:
        """How the gradients change from `model` to one `near` it, the data's Jacobian held."""
        model, near = jax.tree.map(jnp.asarray, (model, near))
        own = (jax.tree.map(np.subtract, term(near)[1], term(model)[1]) for term in self.penalties)
        return jax.tree.map(lambda *parts: np.stack(parts), self.data.curvature(model, near), *own)

    def split(self, values: np.ndarray, gradients: Model, weights: np.ndarray) -> dict[str, Term]:
        """The stacked terms, by name."""
        return {
            name: Term(float(values[i]), jax.tree.map(itemgetter(i), gradients), float(weights[i]))
            for i, name in enumerate(self.names)
        }

    def _evaluate(self, model: Model) -> tuple[np.ndarray, Model, Traces]:
        model = jax.tree.map(jnp.asarray, model)
        *data, traces = self.data(model)
        values, gradients = zip(data, *(term(model) for term in self.penalties), strict=True)
        stacked = jax.tree.map(lambda *leaves: np.stack(leaves), *gradients)
        return np.array(values, np.float64), stacked, traces

    def _sees_gain(self) -> bool:
        if isinstance(self.data.misfit, Projection):
            return False
        shape, shot = self.solver.survey.shape[1:], self.solver.survey.shot(0)
        a, b = np.random.default_rng(0).normal(size=(2, *shape))
        misfit = Compiled(self.data.misfit)
        return not np.isclose(misfit(a, b, shot), misfit(a, 4 * b, shot), rtol=1e-3, atol=0)


def evaluator(
    name: str, function: Callable, like: Model, proximal: bool
) -> Callable[[Model], tuple[ArrayLike, Model]]:
    """A penalty's value and gradient. A proximal term need not be JAX's, and has no gradient."""
    if not proximal:
        check_scalar(f"Penalty {name!r}", function, like)
        return Shared(jax.value_and_grad(function))

    def evaluate(model: Model) -> tuple[ArrayLike, Model]:
        value = np.asarray(function(model))
        if value.shape or value.dtype.kind not in "iuf" or not np.isfinite(value):
            raise ValueError(f"Penalty {name!r} has the value {value}; expected one finite number.")
        return value, jax.tree.map(np.zeros_like, model)

    return evaluate


def _in_ground(solver: Solver, penalty: Callable) -> Callable:
    """The penalty of a model whose air it cannot see."""
    penalty = surface_aware(solver, penalty)
    if solver.surface is None:
        return penalty
    return lambda model: penalty(grounded(solver, model))


def _warn_of_dead_traces(term: DataTerm, traces: Traces) -> None:
    survey = term.solver.survey
    if traces.live < sum(len(survey.receivers[number]) for number in term.numbers):
        records.dead_traces(survey, term.observed, term.numbers)
