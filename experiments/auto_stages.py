"""Automatic stages against one band with depth scaling: the same data, start and iterations.

Whole models, larger than the cases of benchmarks/suite, on which the defaults were chosen.
Times include compiling, so compare them in a new folder and with no compilation cache.
"""

import time
from pathlib import Path
from typing import Literal

import numpy as np
import scipy.signal
import typer

import jaxfwi as fwi

# The model, its spacing (m), the Ricker's peak (Hz), the sample interval and the record (s).
CASES = {
    "marmousi": (fwi.datasets.marmousi, 24.0, 5.0, 0.008, 4.0),
    "salt": (fwi.datasets.salt, 40.0, 3.0, 0.016, 5.0),
    "noise": (fwi.datasets.marmousi2_target, 10.0, 10.0, 0.004, 1.6),
    "no_lows": (fwi.datasets.marmousi2_target, 10.0, 10.0, 0.004, 1.6),
}


def compare(case: str, shots: int, iterations: int, out: Path) -> None:
    load, spacing, frequency, dt, duration = CASES[case]
    true, grid = load(spacing)
    start = fwi.priors.smooth(grid, true, 400.0)
    receivers = fwi.points(x=grid.x[::2], z=grid.z[2])
    if load is fwi.datasets.marmousi2_target:
        receivers += fwi.points(x=[[50], [2700]], z=grid.z[4:-4:2])
    wavelet = fwi.ricker(frequency, dt, duration)
    if case == "no_lows":  # 60 dB down from 4 Hz on.
        high_pass = scipy.signal.cheby2(8, 60, 4.0, "highpass", output="sos", fs=1 / dt)
        wavelet = scipy.signal.sosfilt(high_pass, wavelet)
    sources = fwi.points(x=np.linspace(grid.x[5], grid.x[-6], shots), z=grid.z[2])
    survey = fwi.Survey(sources, receivers, wavelet, dt)
    solver = fwi.Acoustic(grid, survey, 5600.0 if case == "marmousi" else 4600.0)
    observed = np.asarray(solver(true))
    if case == "noise":
        observed = fwi.datasets.add_noise(survey, observed, snr=6, band=(0, 30))

    runs = {}
    for name, stages in {"one band": None, "auto": "auto"}.items():
        began = time.process_time()
        runs[name] = fwi.invert(
            solver,
            observed,
            start,
            stages=stages,
            preconditioner=None if stages else fwi.preconditioners.depth(grid),
            iterations=iterations,
            bounds=(1400.0, None),
            output=out / name,
        )
        print(f"{case}, {name}: {time.process_time() - began:.1f} s of processor time in this call")
    models = {"start": start} | runs
    fwi.datasets.write_scores(out / "scores.csv", true, models)
    fwi.plot.models(grid, models, truth=true, columns=2).savefig(out / "models.png")


def main(
    preset: Literal["quick", "full"] = "quick",
    out: Path = Path("out/auto_stages"),
    case: Literal["all", "marmousi", "salt", "noise", "no_lows"] = "all",
) -> None:
    shots, iterations = {"quick": (6, 60), "full": (12, 100)}[preset]
    for name in CASES if case == "all" else [case]:
        compare(name, shots, iterations, out / preset / name)


if __name__ == "__main__":
    typer.run(main)
