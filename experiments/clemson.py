"""The Clemson SH line, from its field files to a model, scored on shots that it never saw.

The scores do not use the library's own misfit: shots are modelled on a grid twice as fine as the
inversion's and compared in NumPy, and first arrivals come from scikit-fmm. The recordings and the
picks are by Brady Flinchum and colleagues.
"""

import csv
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import typer
from scipy import ndimage, signal

import jaxfwi as fwi

DATUM, BOUNDS = 277.0, (100.0, 2500.0)
OFFSETS, WINDOW, BAND = (6.0, 100.0), (0.0, 0.6), (8.0, 30.0)


def main(fold: int | None = None, out: Path = Path("out/clemson")) -> None:
    """With --fold 0 to 4, every fifth shot from that one is blind, in place of the default two."""
    files, out = fwi.datasets.clemson(), out if fold is None else out / f"fold-{fold}"
    gathers = fwi.io.read_gathers(files.shots, component="y", datum=DATUM)
    ground = fwi.io.read_surface(files.surface, datum=DATUM)
    blind = "auto" if fold is None else list(range(fold, len(gathers), 5))
    line = fwi.prepare_line(
        gathers, equation="sh", surface=ground, bounds=BOUNDS, blind=blind, output=out / "run"
    )
    print(line.quality.summary)
    result = line.invert()

    coarse, survey = result.grid, line.solver.survey
    grid = fwi.Grid(2 * np.array(coarse.shape) - 1, coarse.spacing[0] / 2, coarse.origin)
    solver = fwi.SH(grid, survey, BOUNDS[1], surface=ground)
    rows = []
    for name, model in {"start": result.start, "result": result.model}.items():
        vs = fwi.regrid(model["vs"], coarse, grid).clip(*BOUNDS)
        for shot, modelled in zip(line.blind, solver(vs, shots=line.blind), strict=True):
            picks = files.picks[files.picks[:, 0] == survey.sources.x[shot]]
            late = first_arrivals(solver, vs, *picks.T[:2]) - picks[:, 2]
            rows.append(
                {
                    "model": name,
                    "source_x": survey.sources.x[shot],
                    "match": round(match(survey.shot(shot), line.observed[shot], modelled), 3),
                    "picks": len(picks),
                    "rms_ms": round(1e3 * np.sqrt(np.mean(late**2)), 1),
                }
            )
            print(*(f"{key} {value}" for key, value in rows[-1].items()), sep=", ")
    with (out / "scores.csv").open("w", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)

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
    chosen = {"band": BAND, "window": WINDOW, "offsets": OFFSETS, "axes": [axes["a"], axes["b"]]}
    fwi.plot.shot_match(survey, line.observed[shot], solver(vs, shots=[shot])[0], shot, **chosen)
    axes["a"].set_title(
        f"Blind shot at {survey.sources.x[shot]:g} m, recorded", loc="left", size=10
    )
    figure.savefig(out / "clemson.png", dpi=100)


def match(shot: fwi.Shot, recorded: np.ndarray, modelled: np.ndarray) -> float:
    """The mean correlation of unit-energy traces, after the one filter that best fits the shot."""
    near = (np.abs(shot.offsets) >= OFFSETS[0]) & (np.abs(shot.offsets) <= OFFSETS[1])
    used, during = near & np.isfinite(recorded).all(axis=1), shot.times.clip(*WINDOW) == shot.times
    sections = signal.butter(4, BAND, "bandpass", fs=1 / shot.dt, output="sos")

    def unit(traces: np.ndarray) -> np.ndarray:
        return traces / np.linalg.norm(traces, axis=1, keepdims=True)

    def prepared(traces: np.ndarray) -> np.ndarray:
        count = len(shot.times)
        padded = np.pad(np.asarray(traces, float)[used], [(0, 0), (count, count)])
        return unit(signal.sosfiltfilt(sections, padded)[:, count:-count][:, during])

    recorded, size = prepared(recorded), 4 * during.sum()
    p, o = np.fft.rfft(prepared(modelled), size), np.fft.rfft(recorded, size)
    power = np.sum(np.abs(p) ** 2, axis=0)
    response = np.sum(p.conj() * o, axis=0) / (power + 0.01 * power.max())
    filtered = unit(np.fft.irfft(p * response, size)[:, : during.sum()])
    return float(np.mean(np.sum(filtered * recorded, axis=1)))


def first_arrivals(
    solver: fwi.Solver, vs: np.ndarray, sources: np.ndarray, receivers: np.ndarray
) -> np.ndarray:
    """Travel times, s, from one source to receivers on the ground, by their x."""
    import skfmm

    grid, step = solver.grid, solver.grid.spacing[0]
    x = np.r_[sources[0], receivers]
    places = np.stack([np.interp(x, grid.x, solver.surface) - grid.z[0], x - grid.x[0]]) / step
    distance = np.linalg.norm(np.indices(grid.shape) - places[:, :1, None], axis=0)
    # The row above the ground stays open, so that times can be read on the surface itself.
    speed = np.where(grid.z[:, None] > solver.surface[None] - step, vs, 1.0).astype(float)
    times = skfmm.travel_time(distance - 1, speed, step) + step / vs.flat[distance.argmin()]
    return ndimage.map_coordinates(times, places[:, 1:] + [[0.5], [0]], order=1)


if __name__ == "__main__":
    typer.run(main)
