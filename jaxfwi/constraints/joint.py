"""The nearest model under bounds, constraints and proximal terms, all at once.

Ours are solved for together with the bounds, field by field. Other projections join them by
Dykstra's algorithm. Other proximal operators are applied once each, before the rest.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import TypeAlias

import jax
import numpy as np
from numpy.typing import DTypeLike

from ..model import Model
from ..optimize.splitting import Multiplier, blank, excesses, nearest
from ..optimize.vectors import flatten, unflatten
from .checked import ROUNDING, called, check_projection, moved
from .convex import GAP, MOST, Convex, part, with_part

Projection: TypeAlias = Callable[[Model], Model]
Prox: TypeAlias = Callable[[Model, float], Model]
Memory: TypeAlias = list[Multiplier]

# Iterations of our solver, rounds of Dykstra's algorithm, and rounds of projections in turn, which
# then find a model inside sooner, though not the nearest.
_PATIENT, _HURRIED = (MOST, 200, 1000), (1500, 20, 200)


class Joint:
    """An `optimize.projected.Nonsmooth`.

    Args:
        constraints: What messages call each projection -> it.
        bounds: Lower and upper, each in the form and precision of the models.
        terms: For each term of the objective, None if it is smooth, else its label and operator.
    """

    def __init__(
        self,
        constraints: Mapping[str, Convex | Projection],
        bounds: tuple[Model, Model],
        terms: Sequence[tuple[str, Convex | Prox] | None] = (),
    ) -> None:
        self.bounds, self.constraints = bounds, constraints
        self.terms = np.array([term is not None for term in terms], bool)
        members = [(None, *each) for each in constraints.items()]
        members += [(i, *term) for i, term in enumerate(terms) if term]  # type: ignore[misc]
        ours = [(i, label, f) for i, label, f in members if isinstance(f, Convex)]
        self.indices, self.labels = [i for i, _, _ in ours], [label for _, label, _ in ours]
        self.keys = [f.key(bounds[0]) for _, _, f in ours]
        self.pieces = [f.make(f.air) for _, _, f in ours]
        pairs = zip(self.pieces, self.keys, strict=True)
        self.blank = [_scaled(blank(piece, part(bounds[0], key)), 0) for piece, key in pairs]
        others = [(i, n, partial(called, n, f)) for i, n, f in members if not isinstance(f, Convex)]
        self.projections = {label: f for i, label, f in others if i is None}
        self.operators = {i: f for i, _, f in others if i is not None}

    def init(self, params: Model) -> Memory:
        """The multiplier of each of our pieces, for a step of 1."""
        return list(self.blank)

    def holds(self, params: Model) -> bool:
        """Whether the constraints are satisfied, given that the bounds are."""
        return not (self._exceeded(params) or self._moving(params))

    def project(self, params: Model) -> Model | None:
        """The nearest model that satisfies them, or None if none was found in good time."""
        model, _, broken = self._nearest(params, None, 1.0, self.init(params), _HURRIED)
        return None if broken else model

    def prox(
        self, params: Model, step: float, weights: np.ndarray, memory: Memory
    ) -> tuple[Model | None, Memory]:
        """Likewise, with step · Σ weight · term added to half the squared distance."""
        for index, operator in self.operators.items():
            params = operator(params, step * weights[index]) if weights[index] else params
        model, found, broken = self._nearest(params, weights, step, memory, _HURRIED)
        return (None, memory) if broken else (model, found)

    def nearest(self, model: Model) -> Model:
        """Like `project`, but it takes its time, and says if there is no such model."""
        found, _, broken = self._nearest(model, None, 1.0, self.init(model), _PATIENT)
        if broken:
            others = [label for label in self.constraints if label not in broken]
            others += ["the bounds and fixed cells"] * bool(np.isfinite(flatten(self.bounds)).any())
            beside = f" together with {' and '.join(others)}" if others else ""
            raise ValueError(
                f"No model was found that satisfies {' and '.join(broken)}{beside}: their "
                "intersection seems to be empty. Loosen one of them."
            )
        return found

    def _nearest(
        self,
        model: Model,
        weights: np.ndarray | None,
        step: float,
        memory: Memory,
        effort: tuple[int, int, int],
    ) -> tuple[Model, Memory, list[str]]:
        """The model, the multipliers, and the labels of the constraints that it still breaks."""
        most, exact, rounds = effort
        given, increments = flatten(model), np.zeros((len(self.projections) + 1, 1)).tolist()
        x, found = given, memory
        for count in range(exact + rounds):
            before, outputs = x, []
            for i, (label, function) in enumerate(self.projections.items()):
                shifted = unflatten(x + increments[i], model)
                once = function(shifted)
                if count == 0 and moved(shifted, once):
                    check_projection(label, shifted, once, function(once))
                x = flatten(once)
                increments[i] = (flatten(shifted) - x) * (count + 1 < exact)
                outputs.append(x)
            shifted = unflatten(x + increments[-1], model)
            if count < exact:
                model, found, broken = self._ours(shifted, weights, step, found, most)
            else:
                model, _, broken = self._ours(shifted, None, 1.0, self.init(model), most)
            x = flatten(model)
            increments[-1] = (flatten(shifted) - x) * (count + 1 < exact)
            if broken or all(np.array_equal(x, output) for output in outputs):
                return model, found, broken
            apart = max(np.abs(x - other).max() for other in (before, *outputs))
            if count >= exact or apart <= 1e-2 * np.abs(x - given).max():
                broken = self._moving(model)
                if not broken or (count > exact and np.array_equal(x, before)):
                    break
        return model, found, broken

    def _ours(
        self, model: Model, weights: np.ndarray | None, step: float, memory: Memory, most: int
    ) -> tuple[Model, Memory, list[str]]:
        found, memory, broken = jax.tree.map(np.clip, model, *self.bounds), list(memory), []
        exceeded = self._exceeded(found)
        for key in dict.fromkeys(self.keys):
            chosen = [n for n, each in enumerate(self.keys) if each == key]
            y, indices = part(model, key), [self.indices[n] for n in chosen]
            strengths = [0 if i is None or weights is None else step * weights[i] for i in indices]
            begun = [_scaled(memory[n], step, y.dtype) for n in chosen]
            if any(strengths) or any(self.labels[n] in exceeded for n in chosen):
                x, begun, excess = nearest(
                    [self.pieces[n] for n in chosen],
                    np.array(strengths, y.dtype),
                    y,
                    (part(self.bounds[0], key), part(self.bounds[1], key)),
                    begun,
                    GAP,
                    most,
                )
                found = with_part(found, key, np.asarray(x))
                over = zip(chosen, np.asarray(excess), strict=True)
                broken += [self.labels[n] for n, each in over if not each <= 1]
            for n, multiplier in zip(chosen, begun, strict=True):
                memory[n] = _scaled(multiplier, 1 / step)
        return found, memory, broken

    def _exceeded(self, model: Model) -> list[str]:
        members = zip(self.indices, self.labels, self.keys, self.pieces, strict=True)
        return [
            label
            for index, label, key, piece in members
            if index is None and np.asarray(excesses([piece], part(model, key)))[0] > 1.01
        ]

    def _moving(self, model: Model) -> list[str]:
        return [label for label, f in self.projections.items() if moved(model, f(model)) > ROUNDING]


def _scaled(multiplier: Multiplier, factor: float, dtype: DTypeLike = float) -> Multiplier:
    """In double precision, where no gain of the data can take a multiplier out of range."""
    return jax.tree.map(lambda a: np.asarray(np.asarray(a, float) * factor, dtype), multiplier)
