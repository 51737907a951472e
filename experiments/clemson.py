"""The Clemson SH line, from its field files to a model, scored on shots that it never saw.

The scores do not use the library's own misfit: shots are modelled on a grid twice as fine as the
inversion's and compared in NumPy, and first arrivals come from scikit-fmm. The recordings and the
picks are by Brady Flinchum and colleagues.
"""

from dataclasses import replace
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import typer
from recorded_lines import View, against_picks, match, twice_as_fine, write_scores

import jaxfwi as fwi

DATUM, BOUNDS = 277.0, (100.0, 2500.0)
VIEW = View(band=(8.0, 30.0), window=(0.0, 0.6), offsets=(6.0, 100.0))


def main(fold: int | None = None, q: float | None = None, out: Path = Path("out/clemson")) -> None:
    """With --fold 0 to 4, every fifth shot from that one is blind, in place of the default two.

    With --q, the ground has that quality factor throughout.
    """
    files, out = fwi.datasets.clemson(), out if fold is None else out / f"fold-{fold}"
    out = out / f"q-{q:g}" if q else out
    gathers = fwi.io.read_gathers(files.shots, component="y", datum=DATUM)
    ground = fwi.io.read_surface(files.surface, datum=DATUM)
    blind = "auto" if fold is None else list(range(fold, len(gathers), 5))
    line = fwi.prepare_line(
        gathers, equation="sh", surface=ground, bounds=BOUNDS, blind=blind, output=out / "run"
    )
    print(line.quality.summary)
    if q:
        start = line.start | {"qs": np.full(line.solver.grid.shape, q, np.float32)}
        line = replace(line, start=start)
    result = line.invert()

    coarse, survey = result.grid, line.solver.survey
    solver = fwi.SH(twice_as_fine(coarse), survey, BOUNDS[1], surface=ground)
    rows = []
    for name, model in {"start": result.start, "result": result.model}.items():
        fine = fwi.regrid(model, coarse, solver.grid)
        fine["vs"] = fine["vs"].clip(*BOUNDS)
        gathered = solver(fine, shots=line.blind)
        for shot, modelled in zip(line.blind, gathered, strict=True):
            score = match(survey.shot(shot), line.observed[shot], modelled, VIEW)
            row = {"model": name, "source_x": survey.sources.x[shot], "match": round(score, 3)}
            rows.append(row | against_picks(solver, fine["vs"], files.picks, shot))
    write_scores(out / "scores.csv", rows)

    figure, axes = plt.subplot_mosaic(
        "mm;ab", figsize=(9, 6.4), height_ratios=(1, 1.35), layout="constrained"
    )
    shot, title = line.blind[0], "The Clemson line"
    fwi.plot.models(
        coarse,
        {title: result.model["vs"]},
        parameter="vs",
        surface=result.surface,
        axes=[axes["m"]],
    )
    chosen = VIEW._asdict() | {"axes": [axes["a"], axes["b"]]}
    fwi.plot.shot_match(survey, line.observed[shot], gathered[0], shot, **chosen)
    axes["a"].set_title(
        f"Blind shot at {survey.sources.x[shot]:g} m, recorded", loc="left", size=10
    )
    figure.savefig(out / "clemson.png", dpi=100)


if __name__ == "__main__":
    typer.run(main)
