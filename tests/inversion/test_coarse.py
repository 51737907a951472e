import copy
from dataclasses import replace
from types import SimpleNamespace

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxfwi as fwi
from jaxfwi import Stage, misfits
from jaxfwi.inversion import illumination
from jaxfwi.inversion.coarse import Coarse, _averaging
from jaxfwi.inversion.data_term import DataTerm


def lens_in(grid):
    z, *across = np.meshgrid(*grid.coordinates, indexing="ij")
    distance = sum((axis - axis.mean()) ** 2 for axis in (z, *across))
    return np.float32(2000 + z / 4), np.float32(2000 + z / 4 + 300 * np.exp(-distance / 100**2))


def marine():
    """A free surface, density, a delay, a wavelet for each shot, ragged spreads and user code."""
    grid = fwi.Grid((41, 61), 10.0, origin=(0.0, 1000.0))
    spreads = [fwi.points(x=np.linspace(1000, 1600, count), z=333) for count in (9, 6)]
    wavelets = np.outer([1, -2], fwi.ricker(10.0, 0.004, 0.7))
    survey = fwi.Survey(fwi.points(x=[1105, 1480], z=25), spreads, wavelets, 0.004, t0=0.02)
    solver = fwi.Acoustic(grid, survey, 3000.0, free_surface=True)
    start, true = ({"velocity": v, "density": np.asarray(fwi.gardner(v))} for v in lens_in(grid))
    by_sample = np.broadcast_to(np.linspace(1, 2, survey.shape[2]), survey.shape)
    weights = (misfits.array_weight(survey, by_sample), misfits.time_window(end=0.5, taper=0.1))
    return solver, start, true, {"misfit": misfits.huber(), "weights": weights}


def three_d():
    grid = fwi.Grid((21, 21, 25), 15.0)
    receivers = fwi.points(x=[60, 180, 300], y=[[90], [200]], z=250)
    survey = fwi.Survey(
        fwi.points(x=170, y=150, z=50), receivers, fwi.ricker(10, 0.004, 0.5), 0.004
    )
    return fwi.Acoustic(grid, survey, 2600.0, absorbing_cells=8), *lens_in(grid), {}


@pytest.mark.parametrize("problem", [marine, three_d])
def test_a_coarse_grid_gives_the_value_and_gradient_of_the_solver_s_own(problem):
    solver, start, true, settings = problem()
    observed = np.array(solver(true))
    observed[0, 1] = np.nan
    fine = DataTerm(solver, observed, band=(3.0, 12.0), **settings)
    coarse = replace(fine, coarse=Coarse(solver, observed, 30.0, 2000.0))
    (value, gradient, _), (found, slope, _) = fine(start), coarse(start)
    assert float(found) == pytest.approx(float(value), rel=0.1)
    change = jax.tree.map(np.subtract, true, start)
    for a, b, along in zip(*map(jax.tree.leaves, (gradient, slope, change)), strict=True):
        assert np.vdot(b, along) == pytest.approx(np.vdot(a, along), rel=0.1)
    assert coarse(true)[0] < 0.02 * value


def test_a_thin_slow_layer_on_the_edge_keeps_its_half_space():
    grid = fwi.Grid((31, 121), 10.0)
    velocity = np.full(grid.shape, 2200.0, np.float32)
    velocity[:2] = 1500.0
    survey = fwi.Survey(
        fwi.points(x=50, z=20),
        fwi.points(x=grid.x[40::8], z=20),
        fwi.ricker(4.0, 0.008, 1.6),
        0.008,
    )
    solver = fwi.Acoustic(grid, survey, 2500.0)
    observed = np.asarray(solver(velocity))
    level = Coarse(solver, observed, 60.0, 1500.0)
    term = DataTerm(solver, observed, band=(None, 4.0), coarse=level)
    kept = term(velocity)[0]
    level.restrict = lambda model: fwi.regrid(model, grid, level.solver.grid)
    assert np.sqrt(kept / term(velocity)[0]) < 1 / 3


@given(st.integers(2, 60), st.integers(0, 200), st.booleans())
def test_averaging_keeps_a_constant_the_edges_and_a_grid_that_is_no_coarser(count, more, mirrored):
    weights = _averaging(count + more, count, mirrored)
    np.testing.assert_allclose(weights.sum(axis=1), 1)
    assert weights[-1, -1] == 1
    assert mirrored or weights[0, 0] == 1
    np.testing.assert_allclose(_averaging(count, count, mirrored), np.eye(count), atol=1e-12)


@pytest.fixture(scope="module")
def coarse(lens):
    level = Coarse(lens.solver, lens.observed, 60.0, 2000.0)
    return SimpleNamespace(
        level=level, term=DataTerm(lens.solver, lens.observed, band=(0, 8), coarse=level)
    )


def test_the_coarse_gradient_is_the_derivative_of_the_coarse_value(lens, coarse):
    change = (lens.true - lens.start) / 20
    ahead, behind = (coarse.term(lens.start + sign * change)[0] for sign in (1, -1))
    slope = np.vdot(coarse.term(lens.start)[1], change)
    assert (ahead - behind) / 2 == pytest.approx(slope, rel=0.01)


def test_least_squares_on_fewer_samples_is_the_sum_over_all(lens, coarse):
    level, band = coarse.level, misfits.bandpass(None, 8)
    silent = lens.solver.replace(survey=lens.survey.replace(wavelet=1e-9 * lens.survey.wavelet))
    expected = 0.0
    for number in range(2):
        shot = lens.survey.shot(number)
        far = np.linalg.norm(shot.receivers - shot.source[None], axis=1) >= 2 * max(
            level.solver.grid.spacing
        )
        expected += np.sum(band(np.float32(level.observed[number] @ level.up), shot)[far] ** 2) / 2
    assert replace(coarse.term, solver=silent)(lens.start)[0] == pytest.approx(
        float(expected), rel=1e-3
    )


def test_a_misfit_that_takes_any_sampling_sees_few_samples_and_gives_the_same(lens):
    survey = lens.survey.replace(wavelet=fwi.ricker(8.0, 0.001, 0.64), dt=0.001)
    solver = lens.solver.replace(survey=survey)
    observed, lengths = np.asarray(solver(lens.true)), []

    def misfit(predicted, observed, shot):
        lengths.append(len(shot.times))
        return misfits.normalized(predicted, observed, shot)

    def quick(*arguments):
        return misfit(*arguments)

    quick.any_sampling, level = True, Coarse(solver, observed, 60.0, 2000.0)
    full, few = (
        DataTerm(solver, observed, each, band=(2, 8), coarse=level)(lens.start)[0]
        for each in (misfit, quick)
    )
    assert few == pytest.approx(float(full), rel=0.02)
    assert (lengths[0], lengths[-1]) == (640, 34)


def test_bands_and_wavelets_share_one_program(lens, coarse, caplog):
    coarse.term(lens.start)
    louder = lens.solver.replace(survey=lens.survey.replace(wavelet=2 * lens.survey.wavelet))
    with jax.log_compiles():
        replace(coarse.term, band=(2, 5), solver=louder)(lens.start)
    assert "Compiling" not in caplog.text


def test_illumination_favours_what_the_data_see_least_whatever_the_gain(lens, coarse):
    top = np.where((np.arange(20) < 10)[None, :, None], lens.observed, np.nan)
    term = replace(coarse.term, observed=top, coarse=copy.copy(coarse.level))
    term.coarse.observed = Coarse(lens.solver, top, 60.0, 2000.0).observed
    factors = [illumination.scaling(term, lens.start, peak) for peak in (0.1, 1e8)]
    np.testing.assert_allclose(*factors, rtol=0.02)
    assert factors[0][-1].mean() > 1.5 * factors[0][0].mean()


@pytest.mark.parametrize(
    ("stage", "message"),
    [
        (lambda: Stage(spacing=40.0), "upper end"),
        (lambda: Stage(band=(None, 5), spacing=(40, 40)), "one size of cell"),
        (lambda: Stage(band=(None, 20), spacing=50.0), r"carries only 10 Hz.*25 m or less"),
        (lambda: Stage(illumination="yes"), "True or False"),
        (lambda: Stage(smoothing=50.0), "vertical, horizontal"),
        (lambda: Stage(smoothing=(10.0, -1.0)), "not negative"),
    ],
)
def test_a_grid_that_cannot_carry_the_band_is_refused_before_any_stage_runs(invert, stage, message):
    with pytest.raises(ValueError, match=message):
        invert(stages=[Stage(), stage()], callback=pytest.fail)
