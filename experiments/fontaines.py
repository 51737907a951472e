"""The Fontaines salées line with its ground roll, from its SEG-2 files to scores on blind shots.

Shots are modelled on the inversion's grid and on one twice as fine, and compared in NumPy. First
arrivals come from scikit-fmm. The recordings and the picks were published by Zeyen and Léger.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import typer
from recorded_lines import View, against_picks, match, twice_as_fine, write_scores

import jaxfwi as fwi

BOUNDS = (50.0, 2500.0)
VIEWS = {
    "half the spread": View(band=(15.0, 40.0), window=(0.0, 0.45), offsets=(5.0, 30.0)),
    "all offsets": View(band=(15.0, 40.0), window=(0.0, 0.45), offsets=(5.0, 60.0)),
    "wider band": View(band=(10.0, 60.0), window=(0.0, 0.45), offsets=(5.0, 60.0)),
}


def main(fold: int | None = None, out: Path = Path("out/fontaines")) -> None:
    """With --fold 0 to 4, every fifth shot from that one is blind, not the default three."""
    files, out = fwi.datasets.fontaines(), out if fold is None else out / f"fold-{fold}"
    gathers = fwi.io.read_gathers(files.shots, component="z", source_component="z")
    blind = "auto" if fold is None else list(range(fold, len(gathers), 5))
    line = fwi.prepare_line(
        gathers, equation="elastic", bounds=BOUNDS, blind=blind, output=out / "run"
    )
    print(line.quality.summary)
    result = line.invert()

    own, survey = line.solver, line.solver.survey
    finer = fwi.Elastic(twice_as_fine(own.grid), survey, BOUNDS[1], surface=survey.receivers[0])
    rows = []
    for solver in (finer, own):
        for name, model in {"start": result.start, "result": result.model}.items():
            model = fwi.regrid(model, own.grid, solver.grid)
            model["vp"] = model["vp"].clip(*BOUNDS)
            gathered = solver(model, shots=line.blind)
            for shot, modelled in zip(line.blind, gathered, strict=True):
                row = {"model": name, "cells": solver.grid.spacing[0]}
                row["source_x"] = survey.sources.x[shot]
                for label, view in VIEWS.items():
                    score = match(survey.shot(shot), line.observed[shot], modelled, view)
                    row[label] = round(score, 3)
                rows.append(row | against_picks(solver, model["vp"], files.picks, shot))
    write_scores(out / "scores.csv", rows)

    figure, axes = plt.subplot_mosaic(
        "ss;pp;ab", figsize=(9, 8.4), height_ratios=(1, 1, 1.8), layout="constrained"
    )
    for name in ("vs", "vp"):
        panel = {f"Fontaines salées, {name}": result.model[name]}
        fwi.plot.models(own.grid, panel, parameter=name, axes=[axes[name[1]]])
    shot, chosen = line.blind[0], VIEWS["all offsets"]._asdict()
    pair = [axes["a"], axes["b"]]
    fwi.plot.shot_match(survey, line.observed[shot], gathered[0], shot, axes=pair, **chosen)
    pair[0].set_title(f"Blind shot at {survey.sources.x[shot]:g} m, recorded", loc="left", size=10)
    figure.savefig(out / "fontaines.png", dpi=100)


if __name__ == "__main__":
    typer.run(main)
