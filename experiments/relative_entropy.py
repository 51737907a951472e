"""Relative entropy to a prior from two wells, on Marmousi: Cruz, de Araújo and da Silva (2019).

Compares plain inversion, the prior used as the start, and the entropy penalty with the published
weight (μ = 1) and with a small one that fades, everywhere or only near the wells: on clean data,
at 6 dB, and from a linear gradient.
"""

from pathlib import Path
from typing import Literal

import numpy as np
import typer

import jaxfwi as fwi

# Spacing (m), the wavelet's peak (Hz), the start's smoothing (m), iterations.
PRESETS = {"quick": (40.0, 4.8, 400.0, 50), "paper": (24.0, 8.0, 240.0, 50)}
# Ours, chosen on other models: μ, its half-life (iterations) and the reach from a well (m).
MU, HALF_LIFE, REACH = 0.05, 5.0, 300.0


def main(
    preset: Literal["quick", "paper"] = "quick", out: Path = Path("out/relative_entropy")
) -> None:
    spacing, frequency, smoothing, iterations = PRESETS[preset]
    true, grid = fwi.datasets.marmousi(spacing)
    dt = 0.1 / frequency
    survey = fwi.Survey(
        sources=fwi.points(x=276 + 540 * np.arange(17), z=48),
        receivers=fwi.points(x=grid.x, z=24),
        wavelet=fwi.ricker(frequency, dt, duration=4.0),
        dt=dt,
    )
    solver = fwi.Acoustic(grid, survey, max_velocity=5600.0)
    clean = solver(true)
    noisy = fwi.datasets.add_noise(survey, clean, snr=6, band=(None, 3.75 * frequency))

    wells = [fwi.datasets.log_well(grid, true, x=x) for x in (2300.0, 6900.0)]
    prior = fwi.priors.interpolate(grid, wells, smoothing=24.0)
    smooth = fwi.priors.smooth(grid, true, smoothing)
    linear = np.linspace(np.full(len(grid.x), 1500.0), 4000.0, len(grid.z), dtype=np.float32)
    aside = np.min([np.abs(grid.x - well.x) for well in wells], axis=0)[None]

    def entropy(mu, half_life, weights=1.0):
        penalty = fwi.penalties.relative_entropy(prior, weights=weights)
        return {"entropy": fwi.Penalty(penalty, schedule=fwi.schedules.balance(mu, half_life))}

    def invert(name, observed, start, penalties=None):
        return fwi.invert(
            solver,
            observed,
            start,
            penalties=penalties,
            stages=[fwi.Stage(iterations)],
            preconditioner=fwi.preconditioners.depth(grid),
            bounds=(1400.0, 5600.0),
            output=out / name,
        )

    methods = {
        "plain": None,
        "published": entropy(1.0, None),
        "fading": entropy(MU, HALF_LIFE),
        "fading_near_wells": entropy(MU, HALF_LIFE, np.exp(-0.5 * (aside / REACH) ** 2)),
    }
    starts = {"smooth": smooth, "prior": prior, "linear": linear}
    scored = dict(starts)
    cases = {
        "clean": (clean, smooth, methods),
        "noisy": (noisy, smooth, methods),
        "linear": (clean, linear, ["published"]),
    }
    for case, (observed, start, names) in cases.items():
        runs = {name: invert(f"{case}/{name}", observed, start, methods[name]) for name in names}
        if case == "clean":
            runs["prior_as_start"] = invert(f"{case}/prior_as_start", observed, prior)
        figure = fwi.plot.models(grid, runs, truth=true, wells=wells, columns=2)
        figure.savefig(out / f"{case}_models.png")
        fwi.plot.convergence(runs).savefig(out / f"{case}_convergence.png")
        scored |= {f"{case}/{name}": run for name, run in runs.items()}

    fwi.plot.models(grid, starts, truth=true, wells=wells, columns=2).savefig(out / "starts.png")
    regions = {"deep": grid.z[:, None] > 1500, "near_wells": aside < 500}
    fwi.datasets.write_scores(out / "scores.csv", true, scored, regions)


if __name__ == "__main__":
    typer.run(main)
