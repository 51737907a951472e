"""The yardstick for the defaults: methods on small cases, with the same data, start and budget.

    python benchmarks/suite/run.py [--half tuning] [--method wells] [--out out/suite]

Each run's scores are kept in the output folder, and not computed again. Times are processor seconds
and include compiling all but the solver.
"""

import csv
import json
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
import typer

import jaxfwi as fwi
from jaxfwi.datasets.suite import BOUNDS, GRID, ITERATIONS, REPORTED, TUNING, Case, Problem, problem


def _interpolated(given: Problem, ratio: float, schedule: Any) -> dict[str, Any]:
    """A prior drawn flat between the wells, as a penalty with a weight chosen by hand."""
    reference = fwi.priors.interpolate(GRID, given.wells)
    pull = fwi.penalties.prior(reference, fwi.priors.uncertainty(GRID, given.wells))
    penalty = fwi.Penalty(pull, ratio=ratio, schedule=schedule)
    return {"stages": "auto", "penalties": {"prior": penalty}}


METHODS: dict[str, Callable[[Problem], dict[str, Any]]] = {
    "one band": lambda given: {"preconditioner": fwi.preconditioners.depth(GRID)},
    "auto": lambda given: {"stages": "auto"},
    "wells": lambda given: {"stages": "auto", "wells": given.wells},
    "fading prior": lambda given: _interpolated(
        given, 0.01, fwi.schedules.across_stages(fwi.schedules.exponential(10))
    ),
    "renewed prior": lambda given: _interpolated(given, 1.0, fwi.schedules.halve_on_plateau()),
}
USUAL = ["one band", "auto", "wells"]


def scored(given: Problem, method: str) -> dict[str, Any]:
    """One inversion and its scores."""
    began = time.process_time()
    with warnings.catch_warnings(action="ignore"):
        result = fwi.invert(
            given.solver,
            given.observed,
            given.start,
            bounds=BOUNDS,
            fixed=given.water,
            iterations=ITERATIONS,
            progress=False,
            **METHODS[method](given),
        )
    seconds, wells = time.process_time() - began, result.choices.get("wells", {})
    trials = sum(stage["evaluations"] for stage in wells.get("stages", ()))
    return {
        "start": round(fwi.datasets.rms_error(given.start, given.true), 1),
        "error": round(fwi.datasets.rms_error(result.model, given.true), 1),
        "cells_at_a_bound": int(np.isin(result.model, BOUNDS).sum()),
        "evaluations": round(result.evaluations + trials),
        "seconds": round(seconds, 1),
        "wells": wells,
    }


def cached(out: Path, name: str, case: Case, method: str) -> dict[str, Any]:
    """`scored`, from the folder if it is there."""
    path = out / f"{name} - {method}.json"
    if not path.is_file():
        path.write_text(json.dumps(scored(problem(case), method)))
    return json.loads(path.read_text())


def main(
    half: Literal["tuning", "reported", "both"] = "both",
    method: Annotated[list[str], typer.Option(help=", ".join(METHODS))] = USUAL,
    out: Path = Path("out/suite"),
) -> None:
    if unknown := set(method) - set(METHODS):
        raise typer.BadParameter(f"{unknown.pop()!r} is none of {', '.join(METHODS)}.")
    out.mkdir(parents=True, exist_ok=True)
    halves, rows = {"tuning": TUNING, "reported": REPORTED}, []
    for part in halves if half == "both" else [half]:
        errors = []
        for name, case in halves[part].items():
            runs = {each: cached(out, name, case, each) for each in method}
            for each, run in runs.items():
                del run["wells"]
                rows.append({"half": part, "case": name, "method": each} | run)
            errors.append([run["error"] for run in runs.values()])
            shown = (
                f"{each} {run['error']:.0f} ({run['seconds']} s)" for each, run in runs.items()
            )
            print(f"{name}: start {rows[-1]['start']:.0f}", *shown, sep=", ", flush=True)
        ratios = np.divide(errors, np.roll(errors, 1, axis=1)).T
        for each, before, ratio in zip(method[1:], method, ratios[1:], strict=False):
            print(
                f"{part}, {each} / {before}: median {np.median(ratio):.2f}, worst {ratio.max():.2f}"
            )
    with (out / "scores.csv").open("w", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)


if __name__ == "__main__":
    typer.run(main)
