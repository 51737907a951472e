"""The fair test: each case with and without a method, its weight chosen by held-out shots."""

import sys
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache, lru_cache
from typing import Literal, TypeAlias, cast

import numpy as np

from .. import shots
from ..datasets import rms_error, suite
from ..datasets.suite import Problem
from ..inversion import Result, auto_stages, invert
from ..inversion.held_out import split
from ..inversion.models import Bounds
from ..model import first_field
from ..shots.reuse import reused
from ..wave import Solver, records
from .candidates import Candidate, Entry, Given, as_candidates
from .figure import drawn
from .table import Comparison, Run, Table

Baseline: TypeAlias = Literal["plain", "auto"]

GENERATED = ("thrusts, good start", "channels", "fast over slow", "layers, low cut")
"""The reported cases that need no download."""

_HELD_OUT = 0.25
_SHARED = ("solver", "observed", "start", "iterations", "evaluations", "output", "progress")


def fair_test(
    regulariser: Entry | Mapping[str, Entry],
    cases: str | Sequence[str] | Mapping[str, Problem] = GENERATED,
    *,
    evaluations: float = 30,
    baseline: Baseline = "plain",
    progress: bool = True,
) -> Comparison:
    """Invert each case with and without a regulariser at equal cost; give a table and a figure.

    A quarter of the shots are fitted by no run. Their misfit chooses the weight, and the true model
    only scores.

    Args:
        regulariser: A penalty `model -> scalar` or a proximal term, on `datasets.suite.GRID`; a
            `Penalty`, which keeps its own weight; or a `Candidate`, for constraints, misfits and
            all else. A dict of these is ranked.
        cases: Names of the suite's cases, "all" for the reported ones, or a dict of your own
            `datasets.suite.Problem`s. The default four are generated, and need no download.
        evaluations: The cost of each run, in gradients.
        baseline: What it is added to. "plain" is multiscale inversion in the automatic bands with
            depth scaling; "auto" also has the regularisation of `stages="auto"`.
        progress: False is silent.
    """
    candidates = as_candidates(regulariser)
    if baseline not in ("plain", "auto"):
        raise ValueError(f"baseline is {baseline!r}; expected 'plain' or 'auto'.")
    runs: list[Run] = []
    for case, set_up in _benches(cases, evaluations, baseline).items():
        bench = set_up()
        for name, candidate in candidates.items():
            try:
                runs += _search(bench, name, candidate)
            except Exception as error:
                error.add_note(f"In the fair test of {name!r} on the case {case!r}.")
                vars(error)["table"] = Table(tuple(runs))
                raise
            if progress and shots.is_first():
                ratio = Table(tuple(runs)).chosen[-1].ratio
                print(f"{case}, {name}: {ratio:.2f} of the error without", file=sys.stderr)
    table = Table(tuple(runs))
    return Comparison(table, drawn(table))


def _benches(
    cases: str | Sequence[str] | Mapping[str, Problem], evaluations: float, baseline: Baseline
) -> dict[str, Callable[[], "_Bench"]]:
    known = suite.TUNING | suite.REPORTED
    if isinstance(cases, str):
        cases = list(suite.REPORTED) if cases == "all" else [cases]
    own = cases if isinstance(cases, Mapping) else {}
    wrong = [n for n in cases if not (isinstance(own[n], Problem) if own else n in known)]
    if wrong or not cases:
        raise ValueError(
            f"The cases {wrong} cannot be run; expected a dict of datasets.suite.Problem, or names "
            f"among {list(known)}."
        )

    def bench(name: str) -> _Bench:
        if own:
            return _Bench(name, own[name], None, evaluations, baseline)
        return _of_suite(name, evaluations, baseline)

    return {name: lambda name=name: bench(name) for name in cases}  # type: ignore[misc]


@lru_cache(maxsize=16)
def _of_suite(name: str, evaluations: float, baseline: Baseline) -> "_Bench":
    """Kept, so that the next idea does not pay for the run without it again."""
    problem = suite.problem((suite.TUNING | suite.REPORTED)[name])
    return _Bench(name, problem, suite.BOUNDS, evaluations, baseline)


class _Bench:
    """One case, divided into fitted and held-out shots, and its run without any method."""

    def __init__(
        self, name: str, problem: Problem, bounds: Bounds, evaluations: float, baseline: Baseline
    ) -> None:
        self.name, self.problem = name, problem
        fitted, self.held, _ = split(problem.solver.survey, _HELD_OUT)
        solver = _for_shots(problem.solver, fitted)
        observed = np.stack([problem.observed[number] for number in fitted])
        stages = auto_stages(solver, observed, problem.start)
        if baseline == "plain":
            stages = [replace(stage, regularization=None, along_layers=None) for stage in stages]
        self.inputs = {"solver": solver, "observed": observed, "start": problem.start}
        self.inputs |= {"bounds": bounds, "fixed": problem.water, "stages": stages}
        self.inputs |= {"evaluations": evaluations, "progress": False}
        plain = self.invert({})
        self.error, self.misfit = self._scores(plain)
        self.cost = plain.evaluations
        self.given = Given(
            solver, observed, problem.start, problem.water, problem.wells, stages, plain.model
        )

    def invert(self, settings: Mapping[str, object]) -> Result:
        if not isinstance(settings, Mapping) or set(settings) & set(_SHARED):
            found = list(settings) if isinstance(settings, Mapping) else type(settings).__name__
            raise ValueError(
                f"The settings are {found}; expected a dict of keywords of invert, other than "
                f"{', '.join(_SHARED)}, which all runs share."
            )
        with warnings.catch_warnings():  # Some cases are meant to have a poor start.
            warnings.filterwarnings("ignore", "The start is more than half a period off")
            return invert(**self.inputs | dict(settings))  # type: ignore[arg-type]

    def run(self, method: str, candidate: Candidate, weight: float | None) -> Run:
        result = self.invert(candidate.settings(self.given, cast(float, weight)))
        error, misfit = self._scores(result)
        trials = result.choices.get("wells", {}).get("stages", ())
        cost = result.evaluations + sum(stage.get("evaluations", 0) for stage in trials)
        scores = misfit / self.misfit, error, self.error, cost, self.cost
        return Run(method, self.name, weight, *scores, result.model)

    def _scores(self, result: Result) -> tuple[float, float]:
        """The model's error, and the held-out shots' sum of squares, whatever misfit was fitted."""
        solver, misfit = self.problem.solver, 0.0
        for number, found in zip(self.held, solver(result.model, shots=self.held), strict=True):
            wanted, live = records.read(solver.survey, self.problem.observed, number, np.float64)
            misfit += np.sum((np.asarray(found, float) - wanted)[live] ** 2)
        model, true = (first_field(m, solver.parameters) for m in (result.model, self.problem.true))
        return rms_error(model, true, ~solver.air), float(misfit)


@reused
def _for_shots(solver: Solver, numbers: tuple[int, ...]) -> Solver:
    """Cases that share a solver share its compiled programs."""
    return solver.replace(survey=solver.survey.select(numbers))


def _search(bench: _Bench, name: str, candidate: Candidate) -> list[Run]:
    """The runs of a walk from the middle weight to a minimum of the held-out misfit."""
    weights, runs = candidate.weights or (None,), []

    @cache
    def misfit(index: int) -> float:
        if not 0 <= index < len(weights):
            return np.inf
        runs.append(bench.run(name, candidate, weights[index]))
        return runs[-1].held_out

    best = len(weights) // 2
    for step in (1, -1):
        while misfit(best) > misfit(best + step):
            best += step
    return runs
