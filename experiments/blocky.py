"""Proximal terms against smooth penalties, on noisy data from blocky models.

All go through `fair_test`: the same data, start, bands and cost, and weights from held-out shots.
The list of methods was chosen on seeds 1 to 3.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

import jaxfwi as fwi
from jaxfwi import penalties, proximal
from jaxfwi.comparison import Given
from jaxfwi.datasets.suite import Problem

GRID = fwi.Grid((36, 72), 30.0)
SNR = 6.0  # dB, with all of the noise in the band of the signal


def blocks(seed: int) -> np.ndarray:
    """Three uniform beds, offset by a fault, with three uniform bodies in them."""
    random = np.random.default_rng(seed)
    z, x = np.meshgrid(*(np.linspace(0, 1, count) for count in GRID.shape), indexing="ij")
    laid = (
        z + random.uniform(-0.15, 0.15) * (x - 0.5) - 0.1 * (x > random.uniform(0.4, 0.8) - z / 5)
    )
    model = np.array([2000.0, 2400, 2900])[np.searchsorted([0.25, 0.62], laid)]
    for middle in (0.22, 0.5, 0.78):
        depth, height, width = random.uniform((0.25, 0.08, 0.06), (0.6, 0.14, 0.11))
        inside = (abs(z - depth) < height) & (abs(x - middle) < width)
        model[inside] = random.choice([1900, 2700, 3000])
    return model.astype(np.float32)


def problem(solver: fwi.Solver, seed: int) -> Problem:
    true = blocks(seed)
    observed = fwi.datasets.add_noise(
        solver.survey, solver(true), SNR, band=(None, 15.0), seed=seed
    )
    start = fwi.priors.smooth(GRID, true, 250.0)
    return Problem(solver, observed, start, np.zeros(GRID.shape, bool), [], true)


def layering(given: Given, weight: float) -> dict:
    wavelength = float(np.median(given.start)) / 14
    slopes = fwi.imaging.slopes(GRID, given.plain, 0.45 * wavelength)
    function = penalties.layering(GRID, given.start, slopes, wavelength)
    return {"penalties": {"layering": given.weighted(function, weight)}}


def of_update(make: Callable[[np.ndarray], Callable]) -> fwi.Candidate:
    """A term that is made from the start, and acts on the change from it."""

    def settings(given: Given, weight: float) -> dict:
        return {"penalties": {"update": given.weighted(make(given.start), weight)}}

    return fwi.Candidate(settings)


SMOOTH, ROUNDED = penalties.tikhonov(GRID), penalties.total_variation(GRID, 10.0)
METHODS = {
    "tikhonov": SMOOTH,
    "tikhonov of the update": of_update(lambda start: lambda v: SMOOTH(v - start)),
    "layering": fwi.Candidate(layering),
    "rounded variation": ROUNDED,
    "rounded variation of the update": of_update(lambda start: lambda v: ROUNDED(v - start)),
    "proximal variation": proximal.total_variation(GRID),
    "proximal variation of the update": of_update(
        lambda start: proximal.total_variation(GRID, reference=start)
    ),
}


def main(
    seeds: Annotated[list[int] | None, typer.Argument()] = None, out: Path = Path("out/blocky")
) -> None:
    sources = fwi.points(x=np.linspace(GRID.x[3], GRID.x[-4], 8), z=30)
    survey = fwi.Survey(sources, fwi.points(x=GRID.x, z=30), fwi.ricker(5.0, 0.016, 1.6), 0.016)
    solver = fwi.Acoustic(GRID, survey, 3600.0, absorbing_cells=10)
    for seed in seeds or (4, 5, 6):
        case, folder = problem(solver, seed), out / str(seed)
        folder.mkdir(parents=True, exist_ok=True)
        table = fwi.fair_test(METHODS, {f"seed {seed}": case}, evaluations=60).table
        table.write(folder / "scores.csv")
        print(table)
        models = {"start": case.start} | {run.method: run.model for run in table.chosen}
        fwi.plot.models(GRID, models, truth=case.true, columns=2).savefig(folder / "models.png")


if __name__ == "__main__":
    typer.run(main)
