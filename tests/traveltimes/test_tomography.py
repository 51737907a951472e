"""Tomography recovers what made the picks, and takes what an inversion of waveforms takes."""

from types import SimpleNamespace

import numpy as np
import pytest

import jaxfwi as fwi
from jaxfwi.surface import air
from jaxfwi.traveltimes import Picks, coverage, first_arrivals, misfit, profile, tomography

GRID = fwi.Grid((22, 51), (2.0, 2.0))
GROUND = 4 + 3 * np.sin(GRID.x / 25)
DEPTH = (GRID.z[:, None] - GROUND).clip(0)
SEEN = ~air(GRID, GROUND) & (DEPTH < 15) & (np.abs(GRID.x - 50) < 35)
OPTIONS = {"bounds": (200, 4000), "surface": GROUND}


@pytest.fixture(scope="module")
def line():
    patch = np.exp(-(((GRID.x - 40) / 14) ** 2) - ((DEPTH - 4) / 7) ** 2)
    true = np.float32((600 + 45 * DEPTH) * (1 - 0.25 * patch))
    stations = fwi.points(x=GRID.x[1:-1], z=GROUND[1:-1])
    times = first_arrivals(GRID, true, stations[::7], stations, surface=GROUND)
    picks = Picks(stations[::7], stations, np.random.default_rng(0).normal(times, 3e-4), 3e-4)
    return SimpleNamespace(true=true, picks=picks, result=tomography(GRID, picks, **OPTIONS))


def error(model, true, cells=SEEN):
    return np.sqrt(np.mean(np.log(model / true)[cells] ** 2))


def test_the_slow_patch_is_found_and_the_noise_is_left(line):
    assert error(line.result.start, line.true) > 0.07
    assert error(line.result.model, line.true) < 0.03
    assert line.result.choices["rms"] == pytest.approx(3e-4, rel=0.15)


def test_a_few_wild_picks_do_little_harm(line):
    wild = np.random.default_rng(1).uniform(size=line.picks.times.shape) < 0.03
    result = tomography(GRID, line.picks.replace(line.picks.times + 0.02 * wild), **OPTIONS)
    assert error(result.model, line.true) < 0.05


def test_coverage_adds_up_to_the_rays_lengths_and_ends_at_the_deepest(line):
    found = coverage(GRID, line.true, line.picks, surface=GROUND)
    assert np.sum(found / line.true) == pytest.approx(line.picks.times.sum(), rel=2e-3)
    assert 1 < found.sum() / line.picks.distances.sum() < 1.35
    assert not found[air(GRID, GROUND)].any()
    assert not found[-2:, :5].any()


def test_the_profile_of_times_in_a_gradient_is_that_gradient_and_their_delay():
    x = np.linspace(10, 3000, 100)
    times = 2 / 0.8 * np.arcsinh(0.8 * x / 3600) + 0.05
    picks = Picks(fwi.points(x=0, z=0), fwi.points(x=x, z=0), times[None])
    found = profile.fitted(picks, (1000, 5000), delayed=True)
    assert found.delay == pytest.approx(0.05, abs=2e-3)
    assert found.depth[-1] == pytest.approx(np.hypot(1500, 2250) - 2250, rel=0.15)
    np.testing.assert_allclose(found.velocity, 1800 + 0.8 * found.depth, rtol=0.02)


@pytest.mark.slow
def test_a_well_gives_what_lies_below_the_rays(line):
    true = np.where(DEPTH > 30, 2800, line.true)
    well = fwi.Well(x=GRID.x[8], depth=GRID.z[4:], velocity=true[4:, 8])
    result = tomography(GRID, line.picks, wells=[well], **OPTIONS)
    deep = (DEPTH > 32) & (GRID.x < 25)
    assert error(result.model, true, deep) < 0.4 * error(line.result.model, true, deep)
    assert error(result.model, true) < 0.04


@pytest.mark.slow
def test_penalties_preconditioners_constraints_and_optimisers_are_those_of_invert(line):
    blocky = fwi.Penalty(fwi.penalties.total_variation(GRID), ratio=1e-3)
    result = tomography(
        GRID,
        line.picks,
        smoothness=0,
        penalties={"blocky": blocky},
        preconditioner=fwi.preconditioners.exponential(GRID, length_z=2, length_x=4),
        constraints=[fwi.constraints.slopes(GRID, z=(0, None))],
        fixed=DEPTH > 35,
        **OPTIONS,
    )
    assert set(result.terms) == {"data", "blocky"}
    assert error(result.model, line.true) < 0.04
    assert np.diff(result.model, axis=0)[~air(GRID, GROUND)[:-1]].min() > -1
    np.testing.assert_array_equal(result.model[DEPTH > 35], result.start[DEPTH > 35])
    newton = fwi.optimize.gauss_newton()
    result = tomography(GRID, line.picks, optimizer=newton, iterations=6, **OPTIONS)
    assert error(result.model, line.true) < 0.04


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The start is more than half a period off")
def test_picks_as_a_term_keep_a_waveform_inversion_from_the_wrong_cycle():
    grid = fwi.Grid((16, 60), 20.0)
    stations = fwi.points(x=grid.x[2::2], z=40)
    survey = fwi.Survey(stations[::14], stations, fwi.ricker(10, 0.008, 0.9), 0.008)
    solver, true = fwi.Acoustic(grid, survey, 3200), np.full(grid.shape, 2000, np.float32)
    picks = Picks(survey.sources, stations, np.abs(stations.x - survey.sources.x[:, None]) / 2000)

    def reached(**penalties):
        result = fwi.invert(
            solver, solver(true), 1.3 * true, penalties=penalties, iterations=15, progress=False
        )
        return error(result.model, true, np.s_[1:4, 5:-5])

    assert reached(times=fwi.Penalty(misfit(grid, picks), ratio=3)) < 0.5 * reached()


def test_a_term_without_the_solvers_surface_is_refused(line):
    flat = Picks(fwi.points(x=0, z=9), fwi.points(x=50, z=9), [[0.05]])
    with pytest.raises(ValueError, match="same surface="):
        misfit(GRID, flat).below(air(GRID, GROUND))
    with pytest.raises(ValueError, match="no picks"):
        tomography(GRID, line.picks.replace(np.nan * line.picks.times))
