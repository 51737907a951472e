"""How much sooner mini-batches and source encoding reach the model error of all 54 shots.

    python benchmarks/batches.py [CASE ...]

Each case of the suite is shot again with 54 sources. Every run has the same data, start, bounds and
preconditioner. The lowest error of L-BFGS on all shots is the target. The others stop once they
reach it, and score 0 if half its evaluations do not suffice. Times are processor seconds, the
optimiser's included, without set-up and compiling. The default batch sizes were chosen on the case
"marmousi left".
"""

import sys
import time
import warnings
from typing import NamedTuple

import numpy as np

import jaxfwi as fwi
from jaxfwi.datasets import suite
from jaxfwi.inversion.stochastic import Batches

CASES = ("marine left", "channels", "salt crest")
SHOTS, EVALUATIONS, SEEDS = 54, 30, (0, 1, 2)
METHODS = {"mini_batches": fwi.mini_batches, "encoded_shots": fwi.encoded_shots}


class Point(NamedTuple):
    error: float
    evaluations: float
    seconds: float


def reshot(name: str) -> suite.Problem:
    case = (suite.TUNING | suite.REPORTED)[name]
    problem = suite.problem(case)
    old = problem.solver.survey
    sources = fwi.points(x=np.linspace(*old.sources.x[[0, -1]], SHOTS), z=old.sources.z[0])
    survey = old.replace(sources=sources, receivers=old.receivers[0])
    solver = problem.solver.replace(survey=survey)
    observed = np.asarray(solver(problem.true))
    if case.snr is not None:
        observed = fwi.datasets.add_noise(survey, observed, case.snr, band=(None, 15.0))
    return problem._replace(solver=solver, observed=observed)


def path(problem: suite.Problem, target: float = 0, batches: Batches | None = None) -> list[Point]:
    """The run's iterations, until its error is down to `target`."""
    points: list[Point] = []

    def note(now: fwi.Result) -> bool:
        error = fwi.datasets.rms_error(now.model, problem.true)
        points.append(Point(error, now.evaluations, time.process_time()))
        return bool(error <= target)

    with warnings.catch_warnings(action="ignore"):
        fwi.invert(
            problem.solver,
            problem.observed,
            problem.start,
            bounds=suite.BOUNDS,
            fixed=problem.water,
            preconditioner=fwi.preconditioners.depth(problem.solver.grid),
            callback=note,
            progress=False,
            evaluations=EVALUATIONS / 2 if batches else EVALUATIONS,
            batches=batches,
        )
    # The first two iterations compile, so they are charged at the pace of the rest.
    began, last = points[2], points[-1]
    pace = (last.seconds - began.seconds) / (last.evaluations - began.evaluations)
    return [point._replace(seconds=pace * point.evaluations) for point in points]


if __name__ == "__main__":
    for name in sys.argv[1:] or CASES:
        problem = reshot(name)
        first, *rest = path(problem)
        whole = min(rest)
        print(
            f"{name}: from {first.error:.0f} to {whole.error:.0f} m/s in {whole.evaluations:g} "
            f"evaluations and {whole.seconds:.1f} s"
        )
        for label, make in METHODS.items():
            ends = [path(problem, whole.error, make(seed=seed))[-1] for seed in SEEDS]
            gains = [np.divide(whole, end)[1:] * (end.error <= whole.error) for end in ends]
            fewer, sooner = (
                ", ".join(f"{gain:.1f}" for gain in row) for row in np.transpose(gains)
            )
            print(f"  {label:14} times fewer propagations: {fewer}; sooner: {sooner}", flush=True)
