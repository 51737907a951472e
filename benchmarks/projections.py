"""The cost of projections and proximal steps inside an inversion, as shares of a gradient.

    python benchmarks/projections.py [NAME ...]

The Marmousi II target at 10 m, 12 shots. Each runs for eight iterations from a smoothed start, and
the medians of processor time leave compiling out. Limits are tight, so that they bind.
"""

import sys
import time
from collections import defaultdict
from collections.abc import Callable
from unittest.mock import patch

import cases
import jax
import numpy as np
from scipy.ndimage import median_filter

import jaxfwi as fwi
from jaxfwi import constraints, proximal
from jaxfwi.constraints.joint import Joint
from jaxfwi.inversion.data_term import DataTerm

ITERATIONS = 8


def methods(grid: fwi.Grid, start: np.ndarray, well: fwi.Well) -> dict[str, dict]:
    def term(function: Callable) -> dict:
        return {"penalties": {"term": fwi.Penalty(function, ratio=0.1)}}

    size = constraints.total_variation(grid, 0).measure(start)
    falls = constraints.one_sided_variation(grid, 0).measure(start)
    sets = {
        "total_variation": constraints.total_variation(grid, 1.1 * size),
        "one_sided_variation": constraints.one_sided_variation(grid, 0.5 * falls + 1e-3 * size),
        "slopes": constraints.slopes(grid, z=(-2, None), x=1.0),
        "near_wells": constraints.near_wells(grid, well, tolerance=0.1),
    }
    return {name: {"constraints": [each]} for name, each in sets.items()} | {
        "intersection": {"constraints": list(sets.values())[:3]},
        "proximal.total_variation": term(proximal.total_variation(grid)),
        "generalized_variation": term(proximal.generalized_variation(grid)),
        "along_dips": term(proximal.along_dips(grid, 0.1)),
        "sparsity": term(proximal.sparsity(grid)),
        "denoiser": term(proximal.denoiser(lambda model: median_filter(model, 3))),
    }


def timed(owner: type, name: str, times: dict[str, list[float]]) -> patch:
    function = getattr(owner, name)

    def call(*arguments: object) -> object:
        began = time.process_time()
        returned = jax.block_until_ready(function(*arguments))
        times[name].append(time.process_time() - began)
        return returned

    return patch.object(owner, name, call)


def measure(inputs: tuple, settings: dict) -> str:
    times: dict[str, list[float]] = defaultdict(list)
    outside = []

    def mark(_: fwi.Result) -> None:
        outside.append(time.process_time() - sum(times["__call__"]))

    with timed(DataTerm, "__call__", times), timed(Joint, "prox", times):
        fwi.invert(*inputs, iterations=ITERATIONS, callback=mark, progress=False, **settings)
    gradient, step = np.median(times["__call__"]), np.median(times["prox"] or [0])
    rest = np.median(np.diff(outside))
    return (
        f"{step / gradient:.1%} | {rest / gradient:.0%} | {gradient:.2f} s | {len(times['prox'])}"
    )


if __name__ == "__main__":
    case = cases.make("target-10", 8, 12)
    solver = case.solver()
    inputs = solver, np.asarray(solver(case.true)), case.start
    well = fwi.datasets.log_well(solver.grid, case.true, x=1000.0)
    print("| | one step | an iteration, besides its gradients | a gradient | steps |")
    for name, settings in ({"none": {}} | methods(solver.grid, case.start, well)).items():
        if name in sys.argv[1:] or not sys.argv[1:]:
            print(f"| `{name}` | {measure(inputs, settings)} |", flush=True)
