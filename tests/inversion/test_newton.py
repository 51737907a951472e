"""Second-order steps in an inversion."""

import numpy as np
import pytest

import jaxfwi as fwi
from jaxfwi.inversion.data_term import DataTerm


@pytest.mark.slow
def test_the_gauss_newton_product_is_that_of_born_modelling(lens):
    near = lens.start + (lens.true - lens.start) / 250
    found = DataTerm(lens.solver, lens.observed).curvature(lens.start, near)
    wanted = fwi.imaging.gauss_newton(lens.solver, lens.start, near - lens.start)
    assert np.linalg.norm(found - wanted) < 0.01 * np.linalg.norm(wanted)


@pytest.mark.parametrize("make", [fwi.optimize.newton, fwi.optimize.gauss_newton])
def test_it_beats_lbfgs_step_for_step_and_resumes(make, invert, lens, tmp_path):
    settings = {"optimizer": make(), "bounds": (1990, 2160), "iterations": 3}
    whole = invert(**settings)
    assert whole.history["data"][-1] < invert(**settings | {"optimizer": None}).history["data"][-1]
    assert lens.error(whole.model) < lens.error(lens.start)
    assert whole.model.max() == 2160
    assert whole.evaluations >= 1 + 3 * 2
    invert(**settings, output=tmp_path, callback=lambda result: result.iterations == 2)
    resumed = invert(**settings, output=tmp_path)
    np.testing.assert_array_equal(resumed.model, whole.model)
    assert resumed.evaluations == whole.evaluations
    with pytest.raises(ValueError, match="optimizer"):
        invert(**settings | {"optimizer": make(products=2)}, output=tmp_path)


@pytest.mark.slow
def test_gauss_newton_runs_on_coarse_stages_with_two_fields_and_a_penalty(invert, lens):
    smooth = fwi.Penalty(fwi.penalties.tikhonov(lens.grid), ratio=1e-3)
    result = invert(
        start={"velocity": lens.start, "density": np.full_like(lens.start, 1000)},
        stages=[fwi.Stage(2, band=(None, 10), spacing=40, smoothing=(20, 20))],
        penalties={"smooth": smooth},
        optimizer=fwi.optimize.gauss_newton(),
    )
    assert result.history["data"][-1] < 0.2 * result.history["data"][0]
