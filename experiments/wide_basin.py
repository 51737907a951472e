"""What each misfit recovers from a linear start, with no data below 4 Hz.

Every run fits the lowest band with smooth steps and the misfit under test, and then goes on by
least squares as automatic stages do. All have the same data, start and number of gradients.
"""

import csv
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import scipy.signal
import typer

import jaxfwi as fwi
from jaxfwi import misfits
from jaxfwi.datasets.suite.geology import GRID
from jaxfwi.datasets.suite.problems import BOUNDS, REPORTED, TUNING

COVERED = 750.0  # m: a fifth of the longest offset
MISFITS = {
    "least_squares": misfits.least_squares,
    "instantaneous_phase": misfits.instantaneous_phase,
    "envelope": misfits.envelope,
    "graph_transport": misfits.graph_transport(points=80),
    "optimal_transport": misfits.optimal_transport,
    "correlation_time": misfits.correlation_time,
    "matching_filter": misfits.matching_filter,
}


def main(tuning: bool = False, evaluations: int = 45, out: Path = Path("out/wide_basin")) -> None:
    """The suite's reported models; with --tuning, those on which the winner was chosen."""
    warnings.filterwarnings("ignore", "The start is more than half a period off")
    dt = 0.012
    high_pass = scipy.signal.cheby2(8, 40, 4.0, "highpass", output="sos", fs=1 / dt)
    survey = fwi.Survey(
        sources=fwi.points(x=np.linspace(GRID.x[4], GRID.x[-5], 8), z=30),
        receivers=fwi.points(x=GRID.x[1::2], z=30),
        wavelet=scipy.signal.sosfilt(high_pass, fwi.ricker(5.0, dt, 2.6)),
        dt=dt,
    )
    solver = fwi.Acoustic(GRID, survey, BOUNDS[1])
    start = np.linspace(np.full(len(GRID.x), 1500.0), 3000.0, len(GRID.z), dtype=np.float32)
    smooth = fwi.Stage(band=(None, 6.5), spacing=57.0, depth_scaling=True, smoothing=(160.0, 900.0))
    sharp = replace(smooth, smoothing=None, along_layers=360.0, regularization=180.0)
    later = [sharp, replace(sharp, band=(None, 12.0), spacing=None)]
    covered, rows = GRID.z < COVERED, []
    for case, kind in (TUNING if tuning else REPORTED).items():
        true = kind.model()
        observed = fwi.datasets.add_noise(survey, solver(true), 24, band=(None, 15.0))
        models = {"start": start}
        for name, misfit in MISFITS.items():
            models[name] = fwi.invert(
                solver,
                observed,
                start,
                stages=[replace(smooth, misfit=misfit), *later],
                evaluations=evaluations,
                bounds=BOUNDS,
                output=out / case / name,
                progress=False,
            ).model
        for name, model in models.items():
            errors = [fwi.datasets.rms_error(model[part], true[part]) for part in (covered, ...)]
            rows.append([case, name, *map(round, errors)])
            print(*rows[-1], sep="; ", flush=True)
        fwi.plot.models(GRID, models, truth=true, columns=3).savefig(out / case / "models.png")
    with (out / "scores.csv").open("w", newline="") as file:
        csv.writer(file).writerows([["case", "misfit", "covered", "all"], *rows])


if __name__ == "__main__":
    typer.run(main)
