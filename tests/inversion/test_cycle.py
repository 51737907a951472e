import numpy as np
import pytest

import jaxfwi as fwi


def test_the_cycle_improves_the_model_away_from_the_well_and_resumes(lens, tmp_path):
    top = np.broadcast_to(lens.grid.z[:, None] < 60, lens.grid.shape)

    def cycle(x=300.0, **settings):
        well = fwi.datasets.log_well(lens.grid, lens.true, x=x)
        inputs = (lens.solver, lens.observed, lens.start, well)
        settings |= {"stages": [fwi.Stage()], "fixed": top, "bounds": (1900, 2200)}
        return fwi.invert_by_migration(*inputs, progress=False, **settings)

    whole = cycle(iterations=4)
    away = abs(lens.grid.x[None] - 300) > 30
    before, after = (fwi.datasets.rms_error(m, lens.true, away) for m in (lens.start, whole.model))
    assert after < 0.7 * before
    assert whole.model.max() == 2200
    np.testing.assert_array_equal(whole.model[top], lens.start[top])
    value, _ = fwi.data_gradient(lens.solver, whole.model, lens.observed)
    assert whole.history["data"][-1] == pytest.approx(float(value), rel=1e-3)

    cycle(iterations=2, output=tmp_path)
    np.testing.assert_array_equal(cycle(iterations=4, output=tmp_path).model, whole.model)
    with pytest.raises(ValueError, match="Changed: wells"):
        cycle(x=320.0, output=tmp_path)
    with pytest.raises(ValueError, match="method"):
        fwi.invert(lens.solver, lens.observed, lens.start, output=tmp_path, progress=False)


def test_a_line_search_rescues_the_cycle_from_a_log_that_overstates(lens, tmp_path):
    def cycle(model, **settings):
        well = fwi.datasets.log_well(lens.grid, model, x=300.0)
        inputs = (lens.solver, lens.observed, lens.start, well)
        return fwi.invert_by_migration(*inputs, stages=[fwi.Stage(1)], progress=False, **settings)

    overstated = lens.start + 3 * (lens.true - lens.start)
    before, after = cycle(overstated).history["data"]
    assert after > before
    searched = cycle(overstated, line_search=True, output=tmp_path)
    value, _ = fwi.data_gradient(lens.solver, searched.model, lens.observed)
    assert searched.history["data"][-1] == pytest.approx(float(value), rel=1e-3)
    assert value < 0.5 * before
    assert lens.error(searched.model) < 0.8 * lens.error(lens.start)
    with pytest.raises(ValueError, match="Changed: migration"):
        cycle(overstated, output=tmp_path)

    backwards = cycle(2 * lens.start - lens.true, line_search=True)
    np.testing.assert_array_equal(backwards.model, lens.start)


def test_a_stage_of_one_iteration_can_be_given_more(lens, tmp_path):
    well = fwi.datasets.log_well(lens.grid, lens.true, x=300.0)

    def cycle(iterations, output=None):
        inputs = (lens.solver, lens.observed, lens.start, well)
        stages = [fwi.Stage(iterations)]
        return fwi.invert_by_migration(*inputs, stages=stages, output=output, progress=False)

    first, whole = cycle(1, tmp_path), cycle(2)
    np.testing.assert_allclose(first.history["data"], whole.history["data"][:2], rtol=1e-4)
    np.testing.assert_array_equal(cycle(2, tmp_path).model, whole.model)


def test_a_stage_that_needs_an_optimiser_is_refused(lens):
    well = fwi.datasets.log_well(lens.grid, lens.true, x=300.0)
    stages = [fwi.Stage(1, illumination=True)]
    with pytest.raises(ValueError, match="sets illumination"):
        fwi.invert_by_migration(lens.solver, lens.observed, lens.start, well, stages=stages)
