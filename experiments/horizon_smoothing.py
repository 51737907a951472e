"""Smoothing between horizons: SEG Expanded Abstracts 2015, doi:10.1190/segam2015-5905915.1.

Inverts noisy data from a stand-in for the Valhall model with no smoothing, with a constant length,
and with lengths that are short on the horizons of an RTM image and long between them.
"""

from functools import partial
from pathlib import Path
from typing import Literal

import numpy as np
import typer

import jaxfwi as fwi
from jaxfwi import preconditioners

# Grid spacing (m), shot spacing (m), iterations in each band.
PRESETS = {"quick": (37.5, 950.0, 6), "paper": (25.0, 250.0, 10)}
SNR, WIDTH = 0.0, 200.0  # dB and m; the paper gives neither.


def main(
    preset: Literal["quick", "paper"] = "quick", out: Path = Path("out/horizon_smoothing")
) -> None:
    spacing, shot_spacing, iterations = PRESETS[preset]
    true, grid = fwi.datasets.gas_field(spacing)
    water = true <= 1500
    start = np.where(water, true, fwi.priors.smooth(grid, true, 375.0))
    survey = fwi.Survey(
        sources=fwi.points(x=np.arange(125, 7950, shot_spacing), z=10),
        receivers=fwi.points(x=np.arange(0, 7951, 50), z=70),
        wavelet=fwi.ricker(5.8, dt=0.016, duration=4.5),
        dt=0.016,
    )
    density = partial(fwi.gardner, water=water)
    solver = fwi.Acoustic(grid, survey, max_velocity=4200.0, density=density)
    observed = fwi.datasets.add_noise(survey, solver(true), SNR)

    image = fwi.imaging.migrate(solver, start, observed, weights=[fwi.misfits.bandpass(4, 12)])
    horizons = fwi.imaging.horizons(grid, image)
    lengths = {
        name: preconditioners.horizon_lengths(grid, horizons, near=near, far=1000, width=WIDTH)
        for name, near in {"length_x": 75, "length_z": 25}.items()
    }
    smoothers = {
        "none": preconditioners.chain(),
        "constant": preconditioners.exponential(grid, length_z=200, length_x=200, once=True),
        "variable": preconditioners.exponential(grid, **lengths, once=True),
    }

    bands = [fwi.misfits.at_frequencies(np.arange(4, top + 0.1, 0.5)) for top in (6, 8, 10)]
    _, gradient = fwi.data_gradient(solver, start, observed, misfit=bands[0])
    runs, gradients = {}, {}
    for name, smoother in smoothers.items():
        scaled = preconditioners.chain(smoother, preconditioners.depth(grid, power=0.5))
        gradients[name] = preconditioners.twice(scaled)(gradient * ~water) * ~water
        runs[name] = fwi.invert(
            solver,
            observed,
            start,
            stages=[fwi.Stage(iterations, misfit=band) for band in bands],
            preconditioner=scaled,
            bounds=(1400.0, 4200.0),
            fixed=water,
            output=out / name,
        )

    models = {"start": start} | runs
    control = [fwi.datasets.log_well(grid, true, x=x) for x in (1500.0, 4000.0)]
    figures = {
        "image": fwi.plot.models(grid, image, picks=horizons, relative=True, cmap="gray"),
        "lengths": fwi.plot.models(grid, lengths, label="Length (m)", cmap="cividis"),
        "gradients": fwi.plot.models(grid, gradients, relative=True),
        "models": fwi.plot.models(grid, models, truth=true, columns=3),
        "profiles": fwi.plot.profiles(grid, models, control),
        "convergence": fwi.plot.convergence(runs),
    }
    for name, figure in figures.items():
        figure.savefig(out / f"{name}.png")
    z, aside = grid.z[:, None], np.abs(grid.x - 4000)
    regions = {
        "gas": (z > 600) & (z < 2300) & (aside < 2000),
        "sediments": (z > 100) & (z < 2300) & (aside > 2200),
    }
    fwi.datasets.write_scores(out / "scores.csv", true, models, regions)


if __name__ == "__main__":
    typer.run(main)
