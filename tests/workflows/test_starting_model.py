"""A grid, a start and stages from the data alone, on a line unlike the recorded one."""

from types import SimpleNamespace

import numpy as np
import pytest

import jaxfwi as fwi
from jaxfwi.inversion.stages.coherence import content

BOUNDS = (200.0, 2000.0)


@pytest.fixture(scope="module")
def line():
    """Stiff ground on a hillside, shot with an odd wavelet into noisy geophones of any gain."""
    grid, rng = fwi.Grid((26, 70), 4.0, (0, -18)), np.random.default_rng(0)
    ground, x = 4 + 0.06 * (grid.x + 18), np.arange(0.0, 241, 6)
    depth = (grid.z[:, None] - ground).clip(0)
    true = (500 + 9 * depth) * (1 - 0.15 * np.exp(-(((grid.x - 130) / 30) ** 2) - depth / 25))
    stations = fwi.points(x=x, z=np.interp(x, grid.x, ground), component="y")
    wavelet = np.gradient(fwi.ricker(11.0, 0.006, 0.9))
    survey = fwi.Survey(stations[2::9], stations, wavelet, 0.006)
    clean = np.asarray(fwi.SH(grid, survey, 1500.0, surface=ground)(true))
    noise = 0.1 * clean.std(axis=2, keepdims=True) * rng.normal(size=clean.shape)
    observed = (clean + noise) * rng.uniform(1e9, 1e11, (*clean.shape[:2], 1))
    guess = survey.replace(wavelet=fwi.ricker(12.0, 0.006, 0.9, delay=0.1))
    solver = fwi.SH(grid, guess, BOUNDS[1], surface=ground)
    return SimpleNamespace(solver=solver, observed=observed, clean=clean, true=true, depth=depth)


def test_the_band_and_the_speed_are_those_of_the_love_wave(line):
    found = content(line.solver.survey, line.observed, BOUNDS)
    unit = line.clean / np.linalg.norm(line.clean, axis=2, keepdims=True)
    power, frequencies = (
        np.sum(np.abs(np.fft.rfft(unit, 900)) ** 2, (0, 1)),
        np.fft.rfftfreq(900, 0.006),
    )
    assert found.low == pytest.approx(frequencies[power > 0.02 * power.max()][0], abs=1)
    assert found.top == pytest.approx(frequencies[np.cumsum(power) > 0.8 * power.sum()][0], abs=1)
    assert 480 < found.speed < 620


def test_the_grid_holds_the_stations_and_a_quarter_of_the_offset_below_them(line):
    survey = line.solver.survey
    grid = fwi.choose_grid(survey, line.observed, bounds=BOUNDS, surface=survey.receivers[0])
    assert 3 < grid.spacing[0] < 5
    assert grid.x[0] < -20
    assert grid.x[-1] > 260
    assert grid.z[0] <= survey.receivers[0].z.min() < grid.z[1]
    assert 65 < grid.z[-1] < 80


def test_noise_alone_is_refused(line):
    noise = np.random.default_rng(1).normal(size=line.observed.shape)
    with pytest.raises(ValueError, match=r"show a first arrival.*At no frequency"):
        fwi.starting_model(line.solver, noise, bounds=BOUNDS)


def test_the_start_finds_the_profile_and_the_stages_the_slow_patch(line):
    solver, seen = line.solver, ~line.solver.air & (line.depth < 35)

    def error(model):
        return np.sqrt(np.mean(np.log(model["vs"] / line.true)[seen] ** 2))

    start = fwi.starting_model(solver, line.observed, bounds=BOUNDS)
    result = fwi.invert(
        solver,
        line.observed,
        start,
        bounds=BOUNDS,
        fixed={"density": np.ones(solver.grid.shape, bool)},
        misfit=fwi.misfits.variable_projection(),
        stages="auto",
        iterations=20,
        progress=False,
    )
    print(error(start), error(result.model))
    assert error(start) < 0.06
    assert error(result.model) < 0.6 * error(start)
