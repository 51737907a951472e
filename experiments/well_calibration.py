"""Migration calibrated at a well, on Marmousi: Margrave, Ferguson and Hogan (CREWES).

Runs the cycle of modelling, PSPI migration, calibration and update as published; from a lower band
with a line search, with RTM too; and after L-BFGS, against more of L-BFGS.
"""

from pathlib import Path
from typing import Literal

import numpy as np
import typer

import jaxfwi as fwi

# Grid and receiver spacing (m), the wavelet's peak and the last band's top (Hz), shots, iterations.
PRESETS = {"quick": (30.0, 30.0, 6.4, 12.8, 14, 11), "paper": (50 / 3, 25 / 3, 10.0, 20.0, 40, 22)}
# The top of the first band, Hz: the paper's, and ours, which was chosen on other models.
PUBLISHED, LOWER = 5.0, 2.1


def main(
    preset: Literal["quick", "paper"] = "quick", out: Path = Path("out/well_calibration")
) -> None:
    spacing, interval, frequency, last, shots, iterations = PRESETS[preset]
    true, grid = fwi.datasets.marmousi(spacing)
    start = fwi.priors.smooth(grid, true, 600.0)
    logged = grid.z[(grid.z >= 500) & (grid.z <= 2500)]
    well = fwi.datasets.log_well(grid, true, x=6000.0, depth=logged, name="Well")
    sources, dt = np.linspace(4000, 7900, shots), 0.1 / frequency
    spreads = [np.arange(x - 2000, min(x + 2001, grid.x[-1]), interval) for x in sources]
    survey = fwi.Survey(
        sources=fwi.points(x=sources, z=10),
        receivers=[fwi.points(x=spread, z=10) for spread in spreads],
        wavelet=fwi.ricker(frequency, dt, duration=3.2),
        dt=dt,
    )
    solver = fwi.Acoustic(grid, survey, max_velocity=5600.0, aperture=200.0)
    observed = solver(true)

    def bands(first, count, each=None):
        return [fwi.Stage(each, band=(None, top)) for top in np.geomspace(first, last, count)]

    bounds, depth = (1400.0, 5600.0), fwi.preconditioners.depth(grid)
    runs = {}

    def cycle(name, model, method, stages, **more):
        more |= {"method": method, "stages": stages, "bounds": bounds, "output": out / name}
        runs[name] = fwi.invert_by_migration(solver, observed, model, well, **more)

    def descend(name, model, stages, count):
        more = {"stages": stages, "iterations": count, "bounds": bounds, "output": out / name}
        runs[name] = fwi.invert(solver, observed, model, preconditioner=depth, **more)

    # A second update in one band finds nothing more at the well, so each has a band of its own.
    cycle("published", start, "pspi", bands(PUBLISHED, iterations, 1))
    cycle("line_search", start, "pspi", bands(LOWER, iterations, 1), line_search=True)
    cycle("line_search_rtm", start, "rtm", bands(LOWER, iterations, 1), line_search=True)
    descend("lbfgs", start, bands(LOWER, 4), iterations)
    fitted = runs["lbfgs"].model
    descend("lbfgs_then_lbfgs", fitted, bands(LOWER, 4)[-1:], 8)
    cycle(
        "lbfgs_then_cycle",
        fitted,
        "pspi",
        bands(LOWER, 4, 1),
        line_search=True,
        preconditioner=depth,
    )

    image, _ = fwi.imaging.migrate_residual(solver, start, observed, "pspi", band=(None, PUBLISHED))
    first = start + fwi.imaging.calibrate(grid, image, start, well).update
    begun = {"start": start, "first update": first}
    models = {"start": start} | runs
    blind = [fwi.datasets.log_well(grid, true, x=x) for x in (4500.0, 7500.0)]
    figures = {
        "first_update": fwi.plot.models(grid, begun, truth=true, wells=[well]),
        "calibration": fwi.plot.profiles(grid, begun, well),
        "models": fwi.plot.models(grid, models, truth=true, wells=[well], columns=2),
        "profiles": fwi.plot.profiles(grid, models, [well, *blind]),
        "convergence": fwi.plot.convergence(runs, against="evaluations"),
    }
    for name, figure in figures.items():
        figure.savefig(out / f"{name}.png")
    above, aside = grid.z[:, None] <= 2500, np.abs(grid.x - well.x)
    regions = {
        "under_shots": above & (aside <= 2000),
        "near_well": above & (aside <= 250),
        "away_from_well": above & (aside > 1000) & (aside <= 2000),
    }
    fwi.datasets.write_scores(out / "scores.csv", true, begun | models, regions)


if __name__ == "__main__":
    typer.run(main)
