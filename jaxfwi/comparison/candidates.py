"""What a fair test compares, and what it may know of a case."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import jax
import numpy as np

from ..grid import Grid
from ..inversion import Penalty, Stage, schedules
from ..inversion.data_term import check_scalar
from ..inversion.models import surface_aware
from ..model import Model
from ..optimize.vectors import flatten
from ..penalties.fields import PenaltyFn
from ..shots import Compiled
from ..wave import Solver
from ..well import Well

STRENGTHS = tuple(0.01 * 4.0**power for power in range(-4, 5))
"""The weights that are tried by default, from the middle outwards."""

_SHORT = 0.003


@dataclass(frozen=True, eq=False)
class Given:
    """A case as a method sees it: without the true model, and without the held-out shots.

    Attributes:
        solver: Of the fitted shots.
        observed: Their data.
        start: The starting model.
        water: The cells that stay fixed.
        wells: The case's logs.
        stages: Those of the run without the method.
        plain: The model that this run reached, from which to take a scale or a limit.
    """

    solver: Solver
    observed: np.ndarray
    start: Model
    water: np.ndarray
    wells: Sequence[Well]
    stages: Sequence[Stage]
    plain: Model

    @property
    def grid(self) -> Grid:
        """The solver's."""
        return self.solver.grid

    def weighted(self, function: PenaltyFn, strength: float) -> Penalty:
        """The penalty P with the weight strength × data term / Σ |∇P(plain) (plain − start)|.

        So a strength means much the same whatever the penalty's unit, and the weight follows the
        data term from band to band. A penalty that `plain` does not feel is measured at the start.
        """
        aware, change = (
            surface_aware(self.solver, function),
            flatten(self.plain) - flatten(self.start),
        )
        slopes = (_slope(aware, at, np.abs(change).max()) for at in (self.plain, self.start))
        sizes = (np.abs(slope * change).sum() for slope in slopes)
        size = next(filter(None, sizes), 0.0)
        if not 0 < size < np.inf:
            raise ValueError(
                f"The penalty's gradient has a size of {size:g} in the model found without it, so "
                "no weight can be chosen. Check it with checks.taylor_test."
            )
        return Penalty(function, schedule=schedules.by_residual(2 * size / strength))


def _slope(function: PenaltyFn, model: Model, far: float) -> np.ndarray:
    """The gradient; of a proximal term, that of a step which is short against `far`."""
    prox = getattr(function, "prox", None)
    if prox is None:
        check_scalar("The penalty", function, model)
        return flatten(Compiled(jax.grad(function))(model))
    step = 1.0
    for _ in range(12):
        moved = flatten(model) - flatten(prox(model, step))
        share = np.abs(moved).max() / (_SHORT * far)
        if 0.2 < share < 2:
            break
        step /= np.clip(np.nan_to_num(share, nan=1), 1e-3, 1e3)
    return moved / step


@dataclass(frozen=True, eq=False)
class Candidate:
    """A method for `fair_test`: anything that keywords of `invert` can say.

    Args:
        settings: `(given, weight) -> dict` of those keywords, for a `Given`.
        weights: The values to choose from, in order. The search starts in the middle, and goes
            either way while the held-out shots gain. With none, the weight is None.
    """

    settings: Callable[[Given, float], Mapping[str, object]]
    weights: Sequence[float] = STRENGTHS

    def __post_init__(self) -> None:
        if not callable(self.settings) or np.ndim(self.weights) != 1:
            raise ValueError(
                "Expected a function (given, weight) -> keywords of invert and a list of weights, "
                "as in Candidate(lambda given, w: {'misfit': misfits.huber(w)}, [0.5, 1, 2])."
            )
        object.__setattr__(self, "weights", tuple(np.asarray(self.weights).tolist()))


Entry: TypeAlias = PenaltyFn | Penalty | Candidate


def as_candidates(given: Entry | Mapping[str, Entry]) -> dict[str, Candidate]:
    """Name -> candidate, from any of the forms that `fair_test` takes."""
    if not isinstance(given, Mapping):
        name = getattr(given, "__name__", "")
        given = {name if name.isidentifier() else "regulariser": given}
    if not given:
        raise ValueError("Expected at least one method to test.")
    return {str(name): _candidate(str(name), entry) for name, entry in given.items()}


def _candidate(name: str, entry: Entry) -> Candidate:
    if isinstance(entry, Candidate):
        return entry
    if isinstance(entry, Penalty):
        return Candidate(lambda given, _: {"penalties": {"tested": entry}}, ())
    if not callable(entry):
        raise ValueError(
            f"{name!r} is a {type(entry).__name__}; expected a function of the model, a Penalty or "
            "a Candidate."
        )
    return Candidate(lambda given, w: {"penalties": {"tested": given.weighted(entry, w)}})
