"""What an inversion returns."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..grid import Grid
from ..model import DENSITY, VELOCITY, Model, Parameter, fields
from ..summary import Summary, counted
from ..surface import air
from ..typing import Tree
from .media import finite, infinite
from .posterior import Uncertainty

COLUMNS = ("iteration", "stage", "evaluations", "seconds", "objective", "data", "step")

_REASONS = {
    "running": "The run has not finished. If it was killed, the same call resumes it.",
    "iterations": "The iterations are used up. Raise `iterations` to go on.",
    "evaluations": "The evaluations are used up. Raise `evaluations` to go on.",
    "flat": (
        "The objective has stopped falling. Lower `tolerance` to go on; if the data are still "
        "poorly fitted, begin with a lower band or a better start."
    ),
    "noise": "The residual is down to the stage's `noise`. Lower that to go on.",
    "validation": (
        "The misfit of the validation shots has stopped falling, so this is the last stage's best "
        "model by them."
    ),
    "stationary": (
        "The gradient is zero wherever the model may move. Unless this is the solution, widen "
        "`bounds`, and check that `fixed` and the data weights leave something to fit."
    ),
    "stalled": (
        "The line search found no lower objective: this is a minimum to within rounding, or the "
        "gradient is inexact. If it came early, test your own functions with `jaxfwi.checks` and "
        "try gradient='exact'."
    ),
    "diverged": (
        "A step gave an objective that is not finite, so this is the best model before it. Lower "
        "the learning rate or tighten `bounds`."
    ),
    "callback": "The callback asked to stop.",
    "interrupted": (
        "Interrupted; this is the best model so far. With `output`, the same call resumes the run."
    ),
}


class Scores(NamedTuple):
    """How well shots kept out of the fit are predicted, at the start and at the end: (shot,) each.

    Attributes:
        shots: Their numbers.
        misfit_before: The last stage's misfit, in its band and through its weights, at the start.
        misfit_after: The same in the final model.
        match_before: `misfits.match` in that band and through those weights, at the start.
        match_after: The same in the final model.
    """

    shots: np.ndarray
    misfit_before: np.ndarray
    misfit_after: np.ndarray
    match_before: np.ndarray
    match_after: np.ndarray


@dataclass(frozen=True, eq=False)
class Result:
    """A finished or running inversion. Its arrays are NumPy's.

    Attributes:
        model: The model reached, in the form of the start.
        history: Column name -> array, with one row for the start and one for each iteration:
            "iteration", "stage", "evaluations", "seconds", "objective", "data", "step" (the
            largest change of the first parameter), and for each penalty its unweighted value under
            its name and its weight under "<name>_weight". In a stage without it they are NaN and 0.
            With validation shots, "validation" is their misfit.
        evaluations: Gradients computed, each over all fitted shots. Other work, such as a
            Hessian product or a mini-batch, counts by its share of their propagations.
        status: Why it stopped, in one word; `reason` explains.
        gradients: Term name -> its unweighted gradient at `model`.
        start: The model it started from.
        wavelet: The wavelet of the last stage, as given or as estimated.
        grid: The grid of the models.
        uncertainty: Of the first parameter, once `with_uncertainty` has computed it.
        equation: The solver's, such as "acoustic".
        parameters: That equation's. A model that is a bare array is the first.
        surface: The depth of the ground in each column, m; None if the solver had none.
        blind: The shots that steered nothing.
        validation: The shots that were not fitted, but ended stages.
        scores: "blind" and "validation" -> the `Scores` of those shots, once the run has ended.
        choices: What was chosen from the data before the run, such as the automatic "stages".
        variables: If the start was a `Parameterization`, those of `model`; `gradients` is then
            empty. A folder gives them back as dicts and lists, which it accepts too.
    """

    model: Tree = field(repr=False)
    history: dict[str, np.ndarray] = field(repr=False)
    evaluations: float
    status: str
    gradients: dict[str, Model] = field(repr=False)
    start: Tree = field(repr=False)
    wavelet: np.ndarray = field(repr=False)
    grid: Grid
    uncertainty: Uncertainty | None = field(default=None, repr=False)
    equation: str = field(default="acoustic", repr=False)
    parameters: tuple[Parameter, ...] = field(default=(VELOCITY, DENSITY), repr=False)
    surface: np.ndarray | None = field(default=None, repr=False)
    blind: tuple[int, ...] = field(default=(), repr=False)
    validation: tuple[int, ...] = field(default=(), repr=False)
    scores: dict[str, Scores] = field(default_factory=dict, repr=False)
    choices: dict[str, Any] = field(default_factory=dict, repr=False)
    variables: Tree = field(default=None, repr=False)

    def __post_init__(self) -> None:
        vars(self).update(model=infinite(self.model), start=infinite(self.start))

    def __str__(self) -> str:
        return _summary(self).text()

    def _repr_html_(self) -> str:
        return _summary(self).html()

    @property
    def reason(self) -> str:
        """Why it stopped, and what to do about it."""
        return _REASONS[self.status]

    @property
    def iterations(self) -> int:
        """Iterations done, in all stages."""
        return max(len(self.history["iteration"]) - 1, 0)

    @property
    def weights(self) -> dict[str, np.ndarray]:
        """Penalty name -> its weight in each row of the history."""
        names = [name for name in self.history if f"{name}_weight" in self.history]
        return {name: self.history[f"{name}_weight"] for name in names}

    @property
    def terms(self) -> dict[str, np.ndarray]:
        """Term name -> its weighted value in each row of the history; they sum to the objective."""
        weighted = {name: w * np.nan_to_num(self.history[name]) for name, w in self.weights.items()}
        return {"data": self.history["data"]} | weighted


def _summary(result: Result) -> Summary:
    history, ground = result.history, ~air(result.grid, result.surface)
    units, facts = {each.name: each.unit for each in result.parameters}, {"status": result.reason}
    before, after = (fields(finite(m), result.parameters) for m in (result.start, result.model))
    for name, values in fields(result.model, result.parameters).items():
        now = np.asarray(values, float)[ground]
        change = np.sqrt(np.mean(np.subtract(after[name], before[name], dtype=float)[ground] ** 2))
        span = f"{now.min():.4g} to {now.max():.4g} {units[name].strip('1')}".strip()
        facts[name] = f"{span}, {change:.3g} RMS from the start"
    for kind, scores in result.scores.items():
        first, last = np.nanmean([scores.match_before, scores.match_after], axis=1)
        facts[f"{kind} shots"] = f"match {first:.2f} at the start, {last:.2f} now"
    rows = [["stage", "iterations", *(f"{name}: first, last" for name in result.terms)]]
    for stage in np.unique(history["stage"]):
        own = history["stage"] == stage
        ends = [f"{term[own][0]:.3g}, {term[own][-1]:.3g}" for term in result.terms.values()]
        rows.append([str(stage + 1), str(own[1:].sum()), *ends])
    title = (
        f"Inversion ({result.equation}) on {' x '.join(map(str, result.grid.shape))} nodes: "
        f"{counted(result.iterations, 'iteration')}, {counted(result.evaluations, 'evaluation')}, "
        f"{history['seconds'][-1:].sum():.1f} s"
    )
    return Summary(title, facts, rows)


def empty_history() -> dict[str, np.ndarray]:
    """A history with no rows."""
    return {name: np.zeros(0, int if name in COLUMNS[:3] else float) for name in COLUMNS}


def with_row(history: dict[str, np.ndarray], row: dict[str, float]) -> dict[str, np.ndarray]:
    """The history with one more row; columns that only one of them has are filled out."""
    longer = {}
    for name in history | row:
        absent = 0.0 if name.endswith("_weight") else np.nan
        before = history.get(name, np.full(len(history["iteration"]), absent))
        longer[name] = np.append(before, row.get(name, absent))
    return longer
