"""Truncated Newton and Gauss-Newton against L-BFGS, at equal propagations.

    python benchmarks/second_order.py [CASE ...]

An evaluation is two propagations of each shot; a Gauss-Newton product is three. Every run has the
same start, bounds and preconditioner, in one band, and is read at the last iteration within each
budget. A run takes about as long as 60 gradients.
"""

import sys
import warnings

import numpy as np

import jaxfwi as fwi
from jaxfwi.datasets import suite

CASES = ("marine left", "channels", "salt crest")
BUDGETS = (20, 60)
OPTIMIZERS = {
    "L-BFGS": fwi.optimize.lbfgs(),
    "Newton": fwi.optimize.newton(),
    "Gauss-Newton": fwi.optimize.gauss_newton(),
}


def scores(problem: suite.Problem, optimizer: fwi.optimize.LBFGS) -> str:
    errors: list[float] = []
    with warnings.catch_warnings(action="ignore"):
        history = fwi.invert(
            problem.solver,
            problem.observed,
            problem.start,
            bounds=suite.BOUNDS,
            fixed=problem.water,
            preconditioner=fwi.preconditioners.depth(problem.solver.grid),
            optimizer=optimizer,
            evaluations=max(BUDGETS),
            callback=lambda now: errors.append(fwi.datasets.rms_error(now.model, problem.true)),
            progress=False,
        ).history
    rows = np.searchsorted(history["evaluations"], BUDGETS, "right") - 1
    left = history["data"] / history["data"][0]
    return "; ".join(
        f"{history['evaluations'][row]:g} evaluations, {row} iterations: data {left[row]:.2%}, "
        f"error {errors[row]:.0f}"
        for row in rows
    )


if __name__ == "__main__":
    for name in sys.argv[1:] or CASES:
        problem = suite.problem((suite.TUNING | suite.REPORTED)[name])
        print(f"{name}: start {fwi.datasets.rms_error(problem.start, problem.true):.0f} m/s")
        for label, optimizer in OPTIMIZERS.items():
            print(f"  {label:13} {scores(problem, optimizer)}", flush=True)
