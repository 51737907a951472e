"""Scores of a model on a recorded line that do not use the library's own misfit or travel times."""

import csv
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import ndimage, signal

import jaxfwi as fwi


class View(NamedTuple):
    """The part of a shot that is scored: in Hz, s and m."""

    band: tuple[float, float]
    window: tuple[float, float]
    offsets: tuple[float, float]


def twice_as_fine(grid: fwi.Grid) -> fwi.Grid:
    """A model that only suits the errors of its own grid does worse on this one."""
    return fwi.Grid(2 * np.array(grid.shape) - 1, grid.spacing[0] / 2, grid.origin)


def write_scores(path: Path, rows: list[dict[str, object]]) -> None:
    """As a table, and on the screen."""
    for row in rows:
        print(*(f"{key} {value}" for key, value in row.items()), sep=", ")
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)


def against_picks(
    solver: fwi.Solver, speed: np.ndarray, picks: np.ndarray, shot: int
) -> dict[str, object]:
    """The number of a shot's picks, in rows of source x, receiver x and time, and the RMS error."""
    picks = picks[np.isclose(picks[:, 0], solver.survey.sources.x[shot])]
    late = first_arrivals(solver, speed, *picks.T[:2]) - picks[:, 2]
    return {"picks": len(picks), "rms_ms": round(1e3 * np.sqrt(np.mean(late**2)), 1)}


def match(shot: fwi.Shot, recorded: np.ndarray, modelled: np.ndarray, view: View) -> float:
    """The mean correlation of unit-energy traces, after the one filter that best fits the shot."""
    near = np.abs(shot.offsets).clip(*view.offsets) == np.abs(shot.offsets)
    used = near & np.isfinite(recorded).all(axis=1)
    during = shot.times.clip(*view.window) == shot.times
    sections = signal.butter(4, view.band, "bandpass", fs=1 / shot.dt, output="sos")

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
    solver: fwi.Solver, speed: np.ndarray, sources: np.ndarray, receivers: np.ndarray
) -> np.ndarray:
    """Travel times, s, from one source to receivers on the ground, by their x."""
    import skfmm

    grid, step = solver.grid, solver.grid.spacing[0]
    x = np.r_[sources[0], receivers]
    places = np.stack([np.interp(x, grid.x, solver.surface) - grid.z[0], x - grid.x[0]]) / step
    distance = np.linalg.norm(np.indices(grid.shape) - places[:, :1, None], axis=0)
    # The row above the ground stays open, so that times can be read on the surface itself.
    ground = np.where(grid.z[:, None] > solver.surface[None] - step, speed, 1.0).astype(float)
    times = skfmm.travel_time(distance - 1, ground, step) + step / speed.flat[distance.argmin()]
    return ndimage.map_coordinates(times, places[:, 1:] + [[0.5], [0]], order=1)
