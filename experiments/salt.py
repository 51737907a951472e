"""A level set against plain multiscale inversion, on the salt slice.

Each start is a straight line in depth, with no salt. All runs get the same data, bands, bounds and
evaluations. The data are modelled on a grid twice as fine, and have noise.
"""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import numpy as np
import typer
from scipy.optimize import isotonic_regression

import jaxfwi as fwi

HALITE = 4500.0  # m/s, the handbook value
BANDS = (1.2, 1.8, 2.7, 4.0)  # Hz
SMOOTHING = (100.0, 300.0)  # m
EVALUATIONS = 100


def shoot() -> tuple[fwi.Solver, np.ndarray, np.ndarray]:
    (true, grid), (earth, fine) = fwi.datasets.salt(100.0), fwi.datasets.salt(50.0)
    sources = fwi.points(x=np.linspace(grid.x[4], grid.x[-5], 10), z=50)
    survey = fwi.Survey(sources, fwi.points(x=grid.x[::2], z=50), fwi.ricker(2.0, 0.04, 7.0), 0.04)
    clean = fwi.Acoustic(fine, survey, 4600.0)(earth)
    observed = fwi.datasets.add_noise(survey, clean, 20, band=(None, 6.0))
    return fwi.Acoustic(grid, survey, 4600.0, absorbing_cells=10), observed, true


def compare(
    solver: fwi.Solver, observed: np.ndarray, start: np.ndarray, out: Path
) -> dict[str, fwi.Result]:
    grid, runs = solver.grid, {}

    def run(name: str, begin: object, bands: tuple, smoothing: tuple | None = None) -> None:
        settings = {"depth_scaling": True, "smoothing": smoothing}
        runs[name] = fwi.invert(
            *(solver, observed, begin),
            stages=[fwi.Stage(band=(None, top), **settings) for top in bands],
            bounds=(1450, HALITE),
            evaluations=EVALUATIONS,
            output=out / name,
        )

    run("plain, two passes", start, 2 * BANDS)
    run("plain, smoothed steps", start, BANDS, SMOOTHING)
    body = fwi.parameterizations.level_set(grid, start, HALITE, spacing=(400, 2000))
    run("level set", body, BANDS, SMOOTHING)

    def compacting(variables: dict) -> dict:
        """The sediments do not get slower with depth, since their spline's coefficients do not."""
        change = np.asarray(variables["background"])
        trend = np.ptp(start) * np.arange(len(change))[:, None] / (len(change) - 3)
        rising = np.stack([isotonic_regression(column).x for column in (change + trend).T], axis=1)
        return variables | {"background": (rising - trend).astype(change.dtype)}

    run("level set, rising", replace(body, constraints=[compacting]), BANDS, SMOOTHING)
    return runs


def main(
    gradients: Annotated[list[float] | None, typer.Argument(help="Of the starts, 1/s.")] = None,
    out: Path = Path("out/salt"),
) -> None:
    solver, observed, true = shoot()
    grid = solver.grid
    for gradient in gradients or (0.2, 0.35, 0.5):
        start, folder = (
            np.float32(1500 + gradient * grid.z[:, None] + 0 * grid.x),
            out / str(gradient),
        )
        models = {"start": start} | compare(solver, observed, start, folder)
        fwi.datasets.write_scores(folder / "scores.csv", true, models)
        fwi.plot.models(grid, models, truth=true, columns=2).savefig(folder / "models.png")


if __name__ == "__main__":
    typer.run(main)
