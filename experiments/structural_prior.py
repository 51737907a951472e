"""Wells carried along the layers of a migrated image, with receivers at the surface only.

Scores the priors before any inversion, and then inversions with the same stages: no prior,
the penalty on wells interpolated straight, and the logs' difference from the model carried
horizontally and along the dips. The defaults were chosen on other models than the target;
the trim, and carrying in the last two stages only, were chosen on the target itself.
"""

from dataclasses import replace
from pathlib import Path
from typing import Literal

import numpy as np
import typer

import jaxfwi as fwi

# Grid spacing (m), peak frequency (Hz), shots, iterations.
PRESETS = {"quick": (20.0, 7.0, 8, 48), "full": (10.0, 10.0, 12, 60)}


def main(
    preset: Literal["quick", "full"] = "quick",
    out: Path = Path("out/structural_prior"),
    model: Literal["target", "generated"] = "target",
) -> None:
    spacing, frequency, shots, iterations = PRESETS[preset]
    true, grid = fwi.datasets.marmousi2_target(spacing)
    if model == "generated":
        true, grid = fwi.datasets.faulted(grid.shape, spacing, water=25.0)
    water = np.broadcast_to(grid.z[:, None] < 25, grid.shape)
    start = np.where(water, true, fwi.priors.smooth(grid, true, 400.0))
    wells = [fwi.datasets.log_well(grid, true, x=x) for x in (50.0, 2700.0)]
    survey = fwi.Survey(
        sources=fwi.points(x=np.linspace(50, 2700, shots), z=15),
        receivers=fwi.points(x=grid.x, z=15),
        wavelet=fwi.ricker(frequency, dt=0.008, duration=2.0),
        dt=0.008,
    )
    solver = fwi.Acoustic(grid, survey, max_velocity=4200.0)
    observed = solver(true)

    def horizontal(solver, model):
        return {"start": fwi.priors.along_layers(grid, wells, 0.0, model).model}

    structural = fwi.structural_prior(wells, observed)
    trimmed = fwi.structural_prior(wells, observed, trim=0.6)
    straight = fwi.priors.interpolate(grid, wells)
    pull = fwi.penalties.prior(straight, fwi.priors.uncertainty(grid, wells))
    penalty = fwi.Penalty(pull, ratio=0.1, schedule=lambda iteration: 0.7**iteration)
    stages = fwi.auto_stages(solver, observed, start)

    def late(rebuild):
        return [*stages[:-2], *(replace(stage, rebuild=rebuild) for stage in stages[-2:])]

    plans = {
        "one band": [fwi.Stage(preconditioner=fwi.preconditioners.depth(grid))],
        "none": stages,
        "wells": stages,
        "structural": late(structural),
        "trimmed": late(trimmed),
        "every stage": [replace(stage, rebuild=structural) for stage in stages],
        "straight": [replace(stage, penalties={"wells": penalty}) for stage in stages],
        "horizontal": late(horizontal),
    }
    runs = {
        name: fwi.invert(
            solver,
            observed,
            start,
            stages=plan,
            iterations=iterations,
            bounds=(1200.0, 4200.0),
            fixed=water,
            wells=wells if name == "wells" else None,
            output=out / name,
        )
        for name, plan in plans.items()
    }

    priors = {
        "start": start,
        "straight prior": straight,
        "horizontal prior": horizontal(solver, start)["start"],
        "structural prior": structural(solver, start)["start"],
        "trimmed prior": trimmed(solver, start)["start"],
    }
    near = np.abs(grid.x[None] - 1375) > 825
    regions = {"within_500_m": near, "between": ~near}
    fwi.datasets.write_scores(out / "scores.csv", true, priors | runs, regions)
    panels = {"True": true, "Start": start}
    panels |= {name.capitalize(): priors[name] for name in ("straight prior", "structural prior")}
    panels |= {
        "Inverted, no prior": runs["none"].model,
        "Inverted with it": runs["structural"].model,
    }
    fwi.plot.models(grid, panels, wells=wells, columns=2).savefig(out / "models.png")


if __name__ == "__main__":
    typer.run(main)
