"""Shear waves under a hill, and two kinds of receiver, through the whole inversion."""

from types import SimpleNamespace

import numpy as np
import pytest
import xarray

import jaxfwi as fwi
from jaxfwi import Stage
from jaxfwi.inversion import illumination
from jaxfwi.inversion.coarse import Coarse


@pytest.fixture(scope="module")
def hill():
    grid = fwi.Grid((20, 40), 1.0)
    surface = 3.3 + 2 * np.sin(grid.x / 8)

    def standing(x):
        return fwi.points(x=x, z=np.interp(x, grid.x, surface), component="y")

    wavelet = fwi.ricker(15.0, 0.004, 0.32)
    survey = fwi.Survey(standing([4.0, 35.0]), standing(grid.x[2::3]), wavelet, 0.004)
    solver = fwi.SH(grid, survey, 600.0, surface=surface, absorbing_cells=6)
    start = np.float32(220 + 12 * (grid.z[:, None] - surface))
    true = start * np.float32(1 + 0.1 * np.exp(-(((grid.x - 20) / 8) ** 2)))
    return SimpleNamespace(**locals(), air=solver.air, observed=np.asarray(solver(true)))


def test_the_air_is_neither_read_nor_changed_and_the_folder_knows_the_ground(hill, tmp_path):
    def invert(in_air, solver=hill.solver, **settings):
        return fwi.invert(
            *(solver, hill.observed, np.where(hill.air, np.float32(in_air), hill.start)),
            bounds=(200, 600),
            penalties={"own": fwi.Penalty(lambda vs: vs.var(), ratio=1e-3)},
            stages=[Stage(4, illumination=True, relative=True, smoothing=(1.0, 3.0))],
            progress=False,
            **settings,
        )

    result, other = invert(np.nan, output=tmp_path), invert(0)
    np.testing.assert_allclose(result.model[~hill.air], other.model[~hill.air], rtol=1e-6)
    assert np.isfinite(result.model).all()
    assert not other.model[hill.air].any()
    assert result.history["data"][-1] < result.history["data"][0] / 10

    file, stored = xarray.load_dataset(tmp_path / "model.nc"), fwi.load_result(tmp_path)
    np.testing.assert_array_equal(file["vs"], stored.model)
    np.testing.assert_array_equal([file["surface"], stored.surface], [hill.surface] * 2)
    assert (stored.equation, stored.parameters) == ("sh", hill.solver.parameters)
    with pytest.raises(ValueError, match=r"Changed: [^.]*surface"):
        invert(np.nan, hill.solver.replace(surface=hill.surface - 0.01), output=tmp_path)


def test_relative_steps_follow_the_shear_velocity_and_not_the_density(hill):
    rows, count = np.indices(hill.start.shape)[0], len(hill.start)
    found = []
    for deep in (400.0, 2000.0):  # Under 200 m/s: twice as fast, and bedrock.
        vs = np.where(rows < 0.6 * count, 200.0, deep)
        factors = illumination.relative(hill.solver, {"vs": vs, "density": 5 * vs})
        found.append(factors["vs"][-1, 0] / factors["vs"][0, 0])
    assert found[0] == pytest.approx(2, rel=0.01)
    assert found[1] < 1
    assert (factors["density"] == 1).all()


def test_a_coarse_grid_averages_only_the_ground(hill):
    coarse = Coarse(hill.solver, hill.observed, 2.0, 220.0)
    found = coarse.restrict({"vs": np.where(hill.air, 50.0, 300.0)})
    np.testing.assert_allclose(found["vs"], 300, rtol=1e-5)


def test_an_image_lies_in_the_ground_and_points_to_what_is_missing(hill):
    arguments = hill.solver, np.ma.masked_array(hill.start, hill.air), hill.observed
    image, _ = fwi.imaging.migrate_residual(*arguments)
    assert not image[hill.air].any()
    assert (
        image[6:12, 15:26].min() > 2 * abs(image[6:12, :3]).max()
    )  # The fast body, and beside it.
    with pytest.raises(ValueError, match="level top"):
        fwi.imaging.migrate(*arguments, "pspi")


def test_geophones_count_as_much_as_the_hydrophones_beside_them(lens):
    x = np.arange(20, 570, 60)
    receivers = fwi.points(x=x, z=360) + fwi.points(x=x, z=360, component="z")
    solver = lens.solver.replace(survey=lens.survey.replace(receivers=receivers))
    observed = np.asarray(solver(lens.true))
    pressure = np.sum((np.asarray(solver(lens.start)) - observed)[:, :10] ** 2) / 2
    both = fwi.invert(solver, observed, lens.start, iterations=0, progress=False).history["data"]
    assert 1.5 < both[0] / pressure < 3


def test_traces_beyond_a_stages_offsets_are_not_fitted(hill):
    survey = hill.solver.survey
    far = np.abs([survey.shot(number).offsets for number in range(2)]) > 15
    found, expected = (
        fwi.invert(
            hill.solver, data, hill.start, stages=[Stage(2, offsets=(0, 15))], progress=False
        )
        for data in (np.where(far[..., None], -hill.observed, hill.observed), hill.observed)
    )
    np.testing.assert_array_equal(found.model, expected.model)
    residual = (np.asarray(hill.solver(hill.start)) - hill.observed)[~far]
    assert found.history["data"][0] == pytest.approx(np.sum(residual**2) / 2, rel=1e-4, abs=0)


def test_coupling_takes_up_a_late_geophone_and_the_run_resumes(hill, tmp_path):
    observed = hill.observed.copy()
    observed[:, 6] = np.roll(observed[:, 6], 2, axis=-1)

    def invert(**settings):
        options = {"misfit": fwi.misfits.variable_projection(), "progress": False}
        stages = [Stage(1, band=(5, 40)), Stage(1, band=(5, 40))]
        return fwi.invert(hill.solver, observed, hill.true, stages=stages, **options, **settings)

    result = invert(coupling=True, output=tmp_path)
    assert result.history["data"][-1] < 0.7 * invert().history["data"][-1]
    np.testing.assert_array_equal(invert(coupling=True, output=tmp_path).model, result.model)
