"""Several parameters, fluids and lossless cells through bounds, stages and run folders."""

from itertools import pairwise

import jax
import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import jaxfwi as fwi
from jaxfwi.inversion import media
from jaxfwi.inversion.balance import impedance
from jaxfwi.inversion.coarse import Coarse
from jaxfwi.inversion.models import as_model, confine

GRID = fwi.Grid((24, 36), 20.0)
WATER = np.broadcast_to(GRID.z[:, None] < 110, GRID.shape)
BOUNDS = {"vp": (1400, 3000), "vs": (0, 2800), "density": (1000, 2800)}


def marine(bump=0.0):
    z, x = np.meshgrid(GRID.z, GRID.x, indexing="ij")
    rock = (2000 + z) * (1 + bump * np.exp(-((z - 260) ** 2 + (x - 350) ** 2) / 70**2))
    parts = {"vp": (1500, rock), "vs": (0, rock / 1.8), "density": (1010, 310 * rock**0.25)}
    return {name: np.where(WATER, *pair).astype(np.float32) for name, pair in parts.items()}


def lossy(model):
    quality = np.where(WATER, np.inf, 60).astype(np.float32)
    return model | {"qp": quality, "qs": quality / 2, "epsilon": 0 * model["vp"]}


@pytest.fixture(scope="module")
def solver():
    x = np.arange(40.0, 680, 60)
    nodes = fwi.points(x=x, z=110) + fwi.points(x=x, z=110, component="z")
    wavelet = fwi.ricker(5.0, 0.008, 0.8)
    survey = fwi.Survey(fwi.points(x=[150.0, 550.0], z=20), nodes, wavelet, 0.008)
    return fwi.Elastic(GRID, survey, 3000.0, absorbing_cells=8)


@pytest.fixture(scope="module")
def observed(solver):
    return np.asarray(solver(marine(0.1)))


def box(solver, model, bounds=None, fixed=None):
    return confine(solver, as_model(solver, model, "start"), bounds, fixed)[1:]


@pytest.mark.parametrize("bounds", [None, BOUNDS, {"vs": (700, 2000)}])
def test_the_sea_is_held_and_solids_stay_fast_enough_for_the_grid(solver, bounds):
    start = marine()
    lower, upper = box(solver, start, bounds)
    for name, field in start.items():
        np.testing.assert_array_equal(lower[name] == upper[name], WATER)
        np.testing.assert_array_equal(lower[name][WATER], field[WATER])
    assert lower["vs"][~WATER].min() > 2.9 * 20 * 5


def test_a_sea_that_is_named_in_fixed_or_was_smeared_may_change_but_stays_a_fluid(solver):
    lower, upper = box(solver, marine(), fixed={"vp": False, "vs": False})
    assert (lower["vp"] < upper["vp"]).all()
    assert not upper["vs"][WATER].any()
    smeared = marine(0.1) | {"vp": gaussian_filter(marine(0.1)["vp"], 3)}
    lower, upper = box(solver, smeared)
    assert (lower["vp"] < upper["vp"]).all()


def test_signed_and_infinite_fields_get_bounds_that_make_sense(solver):
    lower, upper = box(solver, lossy(marine()), fixed={"qs": True})
    assert (lower["epsilon"][~WATER] < 0).all()
    assert (upper["epsilon"][~WATER] > 0.2).all()
    np.testing.assert_array_equal(lower["qp"] == upper["qp"], WATER)
    np.testing.assert_array_equal(lower["qs"], upper["qs"])
    for bounds, message in [({"qp": (1, 100)}, "5 or more"), ({"vs": (-1, 900)}, "0 or more")]:
        with pytest.raises(ValueError, match=message):
            box(solver, lossy(marine()), bounds)


@pytest.mark.filterwarnings("ignore:The grid has")
def test_a_ramp_of_tiny_shear_speeds_sets_neither_grids_nor_bounds(solver):
    start = marine() | {"vs": gaussian_filter(marine()["vs"], 1.5)}
    assert 0 < start["vs"][start["vs"] > 0].min() < 5
    assert media.slowest(solver, start) > 400
    lower, _ = box(solver, start, BOUNDS)
    assert (lower["vs"][start["vs"] > 0] > 0).all()
    assert lower["vs"][~WATER].min() > 400 / 2


@pytest.mark.slow
def test_a_coarse_grid_keeps_the_sea_floor_and_the_speeds_beside_it(solver, observed):
    start = as_model(solver, lossy(marine()), "start")
    coarse = Coarse(solver, observed, 45.0, 1100.0)
    model, z = coarse.restrict(start), coarse.solver.grid.z
    np.testing.assert_array_equal(model["vs"][:, 5] == 0, z < 110)
    np.testing.assert_allclose(model["vs"][z > 110, 5], (2000 + z[z > 110]) / 1.8, rtol=0.01)
    assert not model["epsilon"].any()
    gradient = coarse.pull_back(start, jax.tree.map(np.ones_like, model))
    assert not [name for name, part in gradient.items() if not np.isfinite(part).all()]


def test_smoothing_and_regridding_mix_no_water_into_the_rock():
    model = lossy({name: np.where(WATER, f[0, 0], f[-1, 0]) for name, f in marine().items()})
    model["epsilon"] = np.where(WATER, 0, -0.1)
    target = fwi.Grid((14, 20), 35.0)
    smooth, coarse = fwi.priors.smooth(GRID, model, 100.0), fwi.regrid(model, GRID, target)
    for name, field in model.items():
        np.testing.assert_allclose(smooth[name], field, rtol=1e-6)
        expected = np.where(target.z < 110, field[0, 0], field[-1, 0])
        np.testing.assert_allclose(coarse[name][:, 7], expected, rtol=1e-6)


def test_a_well_logs_vp_as_its_velocity_and_nothing_in_the_water():
    well = fwi.datasets.log_well(GRID, marine(), x=300.0)
    assert list(well.logs) == ["velocity", "vs", "density"]
    np.testing.assert_array_equal(well.log("vp").depth, GRID.z[GRID.z > 110])
    prior = fwi.priors.interpolate(GRID, well, background=marine(), parameter="vs")
    np.testing.assert_allclose(prior, marine()["vs"], rtol=1e-5)


def test_a_file_gives_back_signed_and_infinite_fields(tmp_path):
    model = lossy(marine()) | {"delta": np.full(GRID.shape, -0.1, np.float32)}
    fwi.io.write_model(tmp_path / "model.nc", model, GRID)
    read, grid = fwi.io.read_fields(tmp_path / "model.nc")
    assert grid == GRID
    jax.tree.map(np.testing.assert_array_equal, read, model)
    np.save(tmp_path / "delta.npy", 100 * model["delta"])
    given = {"spacing": 20, "parameter": "delta", "unit": "%"}
    np.testing.assert_allclose(fwi.io.read_model(tmp_path / "delta.npy", **given)[0], -0.1)
    with pytest.raises(ValueError, match="no netCDF file"):
        fwi.io.read_fields(tmp_path / "delta.npy")


def test_figures_spend_their_colours_on_the_rock_and_show_every_component(solver):
    image = fwi.plot.models(GRID, marine(), parameter="vs").axes[0].images[0]
    assert image.get_clim()[0] == marine()["vs"][~WATER].min()
    levels = np.where(solver.survey.receivers[0].component == "p", 3.0, 1e-6)
    figure = fwi.plot.gathers(solver.survey, levels[:, None] * np.ones(solver.survey.shape[2]))
    np.testing.assert_allclose(figure.axes[0].images[0].get_array(), 1)


def test_hydrophones_geophones_and_fibre_weigh_the_same():
    x = np.arange(100.0, 500, 50)
    spread = fwi.points(x=x, z=9) + fwi.points(x=x, z=9, component="x")
    spread += fwi.fibre(x=[100.0, 500.0], z=9.0, spacing=50.0, gauge_length=10.0)
    survey = fwi.Survey(fwi.points(x=0, z=0), spread, np.ones(20), 0.01)
    levels = np.select([spread.component == "p", spread.component == "x"], [3.0, 1e-6], 1e-9)
    gains = impedance(survey, levels[None, :, None] * np.ones(20), [0])
    np.testing.assert_allclose(levels * gains[survey.shot(0).components], 3.0)


def test_stages_change_only_the_fields_that_they_free_and_resume(solver, observed, tmp_path):
    start, seen = marine(), []
    stages = [fwi.Stage(1, free=["vs"]), fwi.Stage(2, free=["vp", "density"], correlation=0.5)]

    def run(**more):
        given = {"bounds": BOUNDS, "stages": stages, "progress": False}
        return fwi.invert(solver, observed, start, **given | more)

    whole = run(callback=lambda result: seen.append(result.model))
    moved = [[name for name in start if (a[name] != b[name]).any()] for a, b in pairwise(seen)]
    assert moved == [["vs"], ["vp", "density"], ["vp", "density"]]
    assert whole.history["data"][-1] < 0.5 * whole.history["data"][0]
    run(output=tmp_path, callback=lambda result: result.iterations == 2)
    resumed = run(output=tmp_path)
    for name, field in start.items():
        np.testing.assert_array_equal(resumed.model[name], whole.model[name])
        np.testing.assert_array_equal(whole.model[name][WATER], field[WATER])
    with pytest.raises(ValueError, match="free fields"):
        run(output=tmp_path, stages=[stages[0], fwi.Stage(2, correlation=0.5)])
    with pytest.raises(ValueError, match="free names 'rho'"):
        run(stages=[fwi.Stage(1, free="rho")])


def test_every_trial_is_physical_though_the_bounds_allow_more(solver, observed, monkeypatch):
    start = marine()
    start["vs"] = np.where(WATER, 0, 0.85 * start["vp"])
    ratios, evaluate = [], fwi.inversion.data_term.DataTerm.__call__

    def spy(term, model, *more):
        ratios.append(float(np.max(model["vs"] / model["vp"])))
        return evaluate(term, model, *more)

    monkeypatch.setattr(fwi.inversion.data_term.DataTerm, "__call__", spy)
    optimizer = fwi.optimize.lbfgs(first_step=0.1)
    given = {"bounds": BOUNDS, "iterations": 3, "optimizer": optimizer, "progress": False}
    result = fwi.invert(solver, observed, start, **given)
    assert 0.86 < max(ratios) < np.sqrt(3) / 2
    assert result.iterations == 3


@pytest.mark.slow
def test_automatic_stages_invert_a_lossy_anisotropic_model_and_store_it(solver, tmp_path):
    start, observed = lossy(marine()), solver(lossy(marine(0.1)))
    given = {"stages": "auto", "iterations": 8, "output": tmp_path, "progress": False}
    fwi.invert(solver, observed, start, callback=lambda result: result.iterations == 5, **given)
    result = fwi.invert(solver, observed, start, **given)
    for model in (result.model, result.start, fwi.load_result(tmp_path).model):
        np.testing.assert_array_equal(np.isinf(model["qp"]), WATER)
    for name in ("vp", "vs"):
        errors = [np.std(model[name] - marine(0.1)[name]) for model in (start, result.model)]
        assert errors[1] < 0.9 * errors[0]
    assert 0 < np.abs(result.model["epsilon"]).max() < 0.1
    assert "nan" not in str(result)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "speed", "quality", "component"),
    [(fwi.Acoustic, "velocity", "qp", "p"), (fwi.SH, "vs", "qs", "y")],
)
def test_a_scalar_equation_finds_its_q_in_a_stage_of_its_own(kind, speed, quality, component):
    sources = fwi.points(x=20.0, z=[100.0, 360.0], component=component)
    receivers = fwi.points(x=680.0, z=GRID.z[1:-1:2], component=component)
    solver = kind(GRID, fwi.Survey(sources, receivers, fwi.ricker(6, 0.008, 0.9), 0.008), 2500.0)
    start = {speed: 2000.0, "density": 2000.0, quality: 60.0}
    start = {name: np.full(GRID.shape, value, np.float32) for name, value in start.items()}
    stage = fwi.Stage(10, free=quality, smoothing={quality: (300.0, 300.0)})
    observed = solver(start | {quality: start[quality] / 2})
    result = fwi.invert(solver, observed, start, stages=[stage], progress=False)
    assert np.median(result.model[quality]) == pytest.approx(30, rel=0.1)
    np.testing.assert_array_equal(result.model[speed], start[speed])
