"""Preconditioning along the dips of an RTM image: Guitton and Ayeni (2011).

Inverts Marmousi from four shots with no smoother, with the published one and with ours, and from
all shots with none. A salt model with multiples stands in for the paper's field data.
"""

from functools import partial
from pathlib import Path
from typing import Literal

import numpy as np
import typer

import jaxfwi as fwi
from jaxfwi import preconditioners

# Grid spacing (m), the wavelet's peak (Hz), shots; iterations in a band for four shots and for all.
MARMOUSI = {
    "quick": (48.0, 4.0, 12, 7, (7, 7, 7, 7)),
    "paper": (24.0, 8.0, 184, 25, (25, 15, 5, 3)),
}
SALT = (60.0, 3.2, 8, 6)
LENGTH = 150.0  # m; the paper gives none.
# Ours, chosen on other models: the length in each band, m, which shrinks with the wavelength.
LENGTHS = (300.0, 150.0, 100.0, 75.0)


def invert(solver, observed, start, water, stages, out, smoother=None):
    """Invert with depth scaling, after the smoother if there is one."""
    depth = preconditioners.depth(solver.grid)
    return fwi.invert(
        solver,
        observed,
        start,
        stages=stages,
        preconditioner=preconditioners.chain(smoother, depth) if smoother else depth,
        bounds=(1400.0, solver.max_velocity),
        fixed=water,
        output=out,
    )


def by_band(many, observed, water, dips, bands, iterations):
    """Ours: new dips and a shorter length in each band, and no smoother for the last iterations."""
    grid, survey = many.grid, many.survey
    depth = preconditioners.depth(grid)
    every = max(1, len(survey) // 46)  # An image for dips needs no more shots than that.
    sources = fwi.points(x=survey.sources.x[::every], z=10)
    some = many.replace(survey=fwi.Survey(sources, survey.receivers[0], survey.wavelet, survey.dt))

    def steered(dips, length):
        smoother = preconditioners.along_dips(grid, dips, length=length * ~water)
        return {"preconditioner": preconditioners.chain(smoother, depth)}

    def anew(length, solver, model):
        # The model's own reflections would be subtracted from the data, and so from the image.
        smooth = np.where(water, model, fwi.priors.smooth(grid, model, 60.0))
        image = fwi.imaging.migrate(some, smooth, observed[::every])
        return steered(fwi.imaging.dips(grid, image), length)

    free = iterations // 3
    counts = (iterations, iterations, iterations - free)
    return [
        fwi.Stage(iterations, band=bands[0], **steered(dips, LENGTHS[0])),
        *(
            fwi.Stage(count, band=band, rebuild=partial(anew, length))
            for count, band, length in zip(counts, bands[1:], LENGTHS[1:], strict=True)
        ),
        fwi.Stage(free, band=bands[-1]),
    ]


def marmousi(spacing, frequency, shots, iterations, with_all, out):
    true, grid = fwi.datasets.marmousi(spacing, water=250.0)
    water = true <= 1500
    start = np.where(water, true, fwi.priors.smooth(grid, true, 250.0))
    dt = 0.1 / frequency
    survey = fwi.Survey(
        sources=fwi.points(x=np.linspace(10, 9160, shots), z=10),
        receivers=fwi.points(x=np.linspace(0, grid.x[-1], 369), z=10),
        wavelet=fwi.ricker(frequency, dt, duration=4.0),
        dt=dt,
    )
    many = fwi.Acoustic(grid, survey, max_velocity=5600.0)
    sources = fwi.points(x=850 + 2500 * np.arange(4), z=10)
    four = many.replace(survey=fwi.Survey(sources, survey.receivers[0], survey.wavelet, dt))
    observed, sparse = many(true), four(true)

    image = fwi.imaging.migrate(many, start, observed)
    dips = fwi.imaging.dips(grid, image)
    smoother = preconditioners.along_dips(grid, dips, length=LENGTH * ~water)
    texture = smoother(np.random.default_rng(0).normal(size=grid.shape))

    bands = [(None, n * frequency / 2) for n in (1, 2, 3, 4)]
    stages = [fwi.Stage(iterations, band=band) for band in bands]
    ours = by_band(many, observed, water, dips, bands, iterations)
    from_four = partial(invert, four, sparse, start, water)
    # Two low bands on coarser grids, at just over four cells to the shortest wave.
    cells = (365 / bands[0][1], 365 / bands[1][1], None, None)
    coarse = [
        fwi.Stage(count, band=band, spacing=cell)
        for count, band, cell in zip(with_all, bands, cells, strict=True)
    ]
    runs = {
        "4 shots, plain": from_four(stages, out / "plain"),
        "4 shots, published": from_four(stages, out / "published", smoother),
        "4 shots, by band": from_four(ours, out / "by_band"),
        f"{shots} shots, plain": invert(many, observed, start, water, coarse, out / "all_shots"),
        f"4 shots, plain, stages of the {shots}": from_four(coarse, out / "plain_short"),
    }

    second = fwi.misfits.weighted(fwi.misfits.least_squares, fwi.misfits.bandpass(None, frequency))
    gradient = fwi.data_gradient(four, start, sparse, misfit=second)[1] * ~water
    depth = preconditioners.depth(grid)
    gradients = {
        "plain": preconditioners.twice(depth)(gradient),
        "dips": preconditioners.twice(preconditioners.chain(smoother, depth))(gradient),
    }
    shown = {"RTM image": image, "dips": np.arctan(dips), "smoothed noise": texture * ~water}
    models = {"start": start} | runs
    figures = {
        "operator": fwi.plot.models(grid, shown, relative=True, columns=1),
        "gradients": fwi.plot.models(grid, gradients, relative=True),
        "models": fwi.plot.models(grid, runs, truth=true, columns=2),
        "convergence": fwi.plot.convergence(runs),
    }
    for name, figure in figures.items():
        figure.savefig(out / f"{name}.png")
    z = grid.z[:, None]
    regions = {
        "shallow": ~water & (z < 1500),
        "reservoir": (z > 2400) & (abs(grid.x - 6500) < 1500),
    }
    fwi.datasets.write_scores(out / "scores.csv", true, models, regions)


def salt(spacing, frequency, shots, iterations, out):
    true, grid = fwi.datasets.salt(spacing)
    water = true <= 1500
    start = np.where(water, true, fwi.priors.smooth(grid, true, 150.0))
    dt = 0.1 / frequency
    survey = fwi.Survey(
        sources=fwi.points(x=np.linspace(1000, 12400, shots), z=25),
        receivers=fwi.points(x=np.arange(100, 13300, 50), z=25),
        wavelet=fwi.ricker(frequency, dt, duration=4.5),
        dt=dt,
    )
    solver = fwi.Acoustic(grid, survey, max_velocity=4600.0, free_surface=True)
    # Like the earth, the model that makes the data does not have the inversion's cells.
    earth, fine = fwi.datasets.salt(spacing / 2)
    observed = solver.replace(grid=fine)(earth)

    dips = fwi.imaging.dips(grid, fwi.imaging.migrate(solver, start, observed))
    smoother = preconditioners.along_dips(grid, dips, length=LENGTH * ~water)
    bands = [(None, n * frequency * 2 / 3) for n in (1, 2, 3)]
    stages = [fwi.Stage(iterations, band=band) for band in bands]
    stages.append(fwi.Stage(3, band=bands[-1], preconditioner=preconditioners.depth(grid)))
    runs = {
        name: invert(solver, observed, start, water, stages, out / "salt" / name, operator)
        for name, operator in {"plain": None, "dips": smoother}.items()
    }

    models = {"start": start} | runs
    fwi.plot.models(grid, models, truth=true, limits=(1500, 3000), columns=2).savefig(
        out / "salt_models.png"
    )
    body = true > 3500
    regions = {"above_salt": ~water & body.any(axis=0) & (body.cumsum(axis=0) == 0)}
    fwi.datasets.write_scores(out / "salt_scores.csv", true, models, regions)


def main(
    preset: Literal["quick", "paper"] = "quick", out: Path = Path("out/dip_preconditioning")
) -> None:
    marmousi(*MARMOUSI[preset], out)
    salt(*SALT, out)


if __name__ == "__main__":
    typer.run(main)
