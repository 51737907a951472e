"""Inversions from `starting_model` against those from a 300 m smoothing of the truth.

The suite's models, with surface receivers, noise at 15 dB and no signal below 3 Hz. Both runs
have the same data, bounds and iterations, and neither is told of wells or of the sea floor.
"""

import csv
import time
from pathlib import Path

import numpy as np
import scipy.signal
import typer

import jaxfwi as fwi
from jaxfwi.datasets.suite import BOUNDS, GRID, ITERATIONS, REPORTED, TUNING

COVERED = 750.0  # m: a fifth of the longest offset
DT = 0.012


def shoot(true: np.ndarray, shots: int = 8) -> tuple[fwi.Acoustic, np.ndarray]:
    high_pass = scipy.signal.cheby2(8, 40, 3.0, "highpass", output="sos", fs=1 / DT)
    survey = fwi.Survey(
        sources=fwi.points(x=np.linspace(GRID.x[4], GRID.x[-5], shots), z=GRID.z[1]),
        receivers=fwi.points(x=GRID.x[1::2], z=GRID.z[1]),
        wavelet=scipy.signal.sosfilt(high_pass, fwi.ricker(5.0, DT, 2.6)),
        dt=DT,
    )
    solver = fwi.Acoustic(GRID, survey, BOUNDS[1])
    return solver, fwi.datasets.add_noise(survey, solver(true), 15, band=(None, 15.0))


def compare(case: str, out: Path) -> dict[str, object]:
    true, covered = (TUNING | REPORTED)[case].model(), GRID.z < COVERED
    solver, observed = shoot(true)
    began = time.process_time()
    found = fwi.find_start(solver, observed, bounds=BOUNDS)
    seconds = {"start": time.process_time() - began}
    print(found)
    models = {}
    for name, start in {"data": found.model, "truth": fwi.priors.smooth(GRID, true, 300.0)}.items():
        began, models[f"start from the {name}"] = time.process_time(), start
        options = {"stages": "auto", "iterations": ITERATIONS, "progress": False}
        result = fwi.invert(solver, observed, start, bounds=BOUNDS, **options)
        seconds[name], models[f"result, {name}"] = time.process_time() - began, result.model
    fwi.plot.models(GRID, models, truth=true, columns=2).savefig(out / f"{case}.png", dpi=85)
    errors = {k: fwi.datasets.rms_error(v[covered], true[covered]) for k, v in models.items()}
    return {
        "case": case,
        **{name: round(error) for name, error in errors.items()},
        "ratio": round(errors["result, data"] / errors["result, truth"], 2),
        "depth": found.depth,
        "start, s": round(seconds["start"], 1),
        "inversion, s": round(seconds["data"], 1),
    }


def growth() -> None:
    """Processor time against the number of traces, once everything is compiled."""
    for shots in (8, 16, 32):
        solver, observed = shoot(REPORTED["channels"].model(), shots)
        for _ in range(2):
            began = time.process_time()
            fwi.find_start(solver, observed, bounds=BOUNDS)
        print(f"{observed[..., 0].size} traces: {time.process_time() - began:.1f} s", flush=True)


def main(
    case: list[str] | None = None, cost: bool = False, out: Path = Path("out/starting_model")
) -> None:
    """The reported cases of the suite, or those named. With --cost, only how the cost grows."""
    if cost:
        return growth()
    out.mkdir(parents=True, exist_ok=True)
    rows = []
    for name in case or REPORTED:
        rows.append(compare(name, out))
        print(*(f"{key} {value}" for key, value in rows[-1].items()), sep="; ", flush=True)
    with (out / "scores.csv").open("w", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)


if __name__ == "__main__":
    typer.run(main)
