"""Elastic inversion of a window of the marine Marmousi II, recorded by nodes on the sea floor.

The start is the true model smoothed by 240 m, under the true water. Everything else is a default.
"""

import time
from pathlib import Path

import numpy as np
import typer

import jaxfwi as fwi

BOUNDS = {"vp": (1400, 4800), "vs": (0, 2800), "density": (1000, 2800)}


def main(
    first: int = 180,
    columns: int = 200,
    shots: int = 10,
    iterations: int = 60,
    snr: float = np.inf,
    wells: bool = False,
    out: Path = Path("out/elastic_marmousi"),
) -> None:
    """Invert rows 14 to 104 of these columns, with noise at `snr` dB and two wells if asked."""
    whole, _ = fwi.datasets.marmousi2_elastic()
    true = {name: field[14:104, first : first + columns] for name, field in whole.items()}
    grid, water = fwi.Grid(true["vp"].shape, 20.0), true["vs"] == 0
    start = fwi.priors.smooth(grid, true, 240.0)

    x, floor = grid.x[2:-2:3], grid.z[water[:, 0].sum()]
    nodes = fwi.points(x=x, z=floor - 10)
    nodes += fwi.points(x=x, z=floor, component="x") + fwi.points(x=x, z=floor, component="z")
    sources = fwi.points(x=np.linspace(grid.x[5], grid.x[-6], shots), z=20.0)
    survey = fwi.Survey(sources, nodes, fwi.ricker(5.0, 0.008, 3.0), 0.008)
    solver = fwi.Elastic(grid, survey, BOUNDS["vp"][1])
    observed = np.array(solver(true))
    if snr < np.inf:  # Each component has noise in proportion to its own signal.
        for seed, component in enumerate("pxz"):
            own = nodes.component == component
            alone = survey.replace(receivers=nodes[own])
            observed[:, own] = fwi.datasets.add_noise(
                alone, observed[:, own], snr, band=(0, 15), seed=seed
            )
    places = np.quantile(grid.x, [0.25, 0.72]) if wells else []
    logs = [fwi.datasets.log_well(grid, true, x=at) for at in places]

    began = time.process_time()
    result = fwi.invert(
        solver,
        observed,
        start,
        bounds=BOUNDS,
        stages="auto",
        iterations=iterations,
        wells=logs,
        output=out / "run",
    )
    print(f"{time.process_time() - began:.0f} s of processor time in this call")
    models = {"Start": start, "Result": result.model}
    fwi.datasets.write_scores(out / "scores.csv", true, {"start": start, "auto": result})
    for name, field in true.items():
        before, after = (fwi.datasets.rms_error(each[name], field) for each in models.values())
        print(f"{name}: {before:.0f} to {after:.0f}, {after / before - 1:+.0%}")
    print("Fluid in the water, and nowhere else:", np.array_equal(result.model["vs"] == 0, water))
    figure = fwi.plot.models(grid, models, truth=true, parameter=list(true), wells=logs, columns=3)
    figure.savefig(out / "models.png")


if __name__ == "__main__":
    typer.run(main)
