"""A stage's constraints and proximal terms, as its optimiser sees them."""

from collections.abc import Callable, Mapping, Sequence

import jax
import numpy as np

from ..constraints.checked import Fault, called
from ..constraints.convex import Convex
from ..constraints.intersection import labelled
from ..constraints.joint import Joint, Projection, Prox
from ..model import Model
from ..wave import Solver
from . import multiparameter
from .models import grounded, surface_aware
from .storage import fingerprints
from .weighting import Penalty, is_proximal


def joint(
    solver: Solver,
    constraints: Sequence[Projection],
    penalties: Mapping[str, Penalty],
    bounds: tuple[Model, Model],
) -> Joint | None:
    """All that is not smooth, kept out of the air; None if there are only the bounds."""
    given = labelled(constraints) | multiparameter.physical(solver, bounds)
    members = {label: in_ground(solver, label, f) for label, f in given.items()}
    terms = [_term(solver, name, p) if is_proximal(p) else None for name, p in penalties.items()]
    return Joint(members, bounds, [None, *terms]) if members or any(terms) else None


def operators(penalties: Mapping[str, Penalty]) -> list[tuple[str, Prox] | None]:
    """The terms of a `Joint` of any pytree, which knows nothing of grids."""
    return [
        (f"penalty {name!r}", p.function.prox) if is_proximal(p) else None  # type: ignore[attr-defined]
        for name, p in penalties.items()
    ]


def _term(solver: Solver, name: str, penalty: Penalty) -> tuple[str, Convex | Prox]:
    label, function = f"penalty {name!r}", surface_aware(solver, penalty.function)
    if isinstance(function, Convex):
        return label, function
    return label, in_ground(solver, label, function.prox)  # type: ignore[attr-defined]


def in_ground(solver: Solver, label: str, function: Callable[..., Model] | Convex) -> Callable:
    """A function from model to model that neither sees nor changes the air."""
    if solver.surface is None:
        return function  # type: ignore[return-value]
    if isinstance(function, Convex):
        return function.below(solver.air)  # type: ignore[return-value]

    def apply(model: Model, *more: float) -> Model:
        found = called(label, function, grounded(solver, model), *more)
        return jax.tree.map(lambda old, new: np.where(solver.air, old, new), model, found)

    return apply


def fingerprint(nonsmooth: Joint | None, model: Model, of: str = "") -> fingerprints.Fingerprint:
    """Ours are known by their settings, and others by what they do to a probe."""
    members = nonsmooth.constraints if nonsmooth else {}
    found: fingerprints.Fingerprint = {f"number of constraints{of}": str(len(members))}
    for number, (label, function) in enumerate(members.items(), 1):
        found[f"constraint {number}{of}"] = _of_projection(label, function, model)
    return found


def of_penalty(penalty: Penalty, evaluate: Callable, model: Model) -> object:
    """A proximal term is known by its value alone, which an iterative solve leaves less sure."""
    if not is_proximal(penalty):
        return fingerprints.of_function(evaluate, model)
    try:
        value = float(evaluate(fingerprints.probe(model))[0])
    except ValueError:
        return "fails"
    return fingerprints.rounded(np.array([value]), 5e-3)


def _of_projection(label: str, function: Callable | Convex, model: Model) -> object:
    if isinstance(function, Convex):
        keys: list[str | None] = [*sorted(model)] if isinstance(model, Mapping) else [None]
        return fingerprints.sketches([function.make(function.air), keys.index(function.key(model))])
    try:
        return fingerprints.sketches(called(label, function, fingerprints.probe(model)))
    except Fault:  # The probe is rougher than any model that the run may meet.
        return "fails"
