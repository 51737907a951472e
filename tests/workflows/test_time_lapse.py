from types import SimpleNamespace

import numpy as np
import pytest
import xarray

import jaxfwi as fwi

OPTIONS = {"iterations": 5, "progress": False}


@pytest.fixture(scope="module")
def field():
    """A lens that five iterations cannot recover, and beside it a reservoir that slows by 5 %."""
    grid = fwi.Grid((20, 30), 20.0)
    receivers = fwi.points(x=np.arange(20, 570, 60), z=[[20], [360]])
    wavelet = fwi.ricker(8.0, 0.008, 0.64)
    survey = fwi.Survey(fwi.points(x=[100, 480], z=20), receivers, wavelet, 0.008)
    solver = fwi.Acoustic(grid, survey, 3000.0, absorbing_cells=6)
    z, x = np.meshgrid(grid.z, grid.x, indexing="ij")
    start = (2000 + z / 4).astype(np.float32)
    true = start + np.float32(200 * np.exp(-((z - 200) ** 2 + (x - 200) ** 2) / 80**2))
    reservoir = (abs(z - 200) < 50) & (abs(x - 380) < 70)
    change = -0.05 * true * reservoir
    baseline, monitor = np.asarray(solver(true)), np.asarray(solver(true + change))
    first = fwi.invert(solver, baseline, start, **OPTIONS)

    def run(monitor=monitor, start=first, **changes):
        return fwi.invert_time_lapse(solver, baseline, monitor, start, **OPTIONS | changes)

    return SimpleNamespace(**locals())


def test_only_the_sequential_method_invents_change_where_there_is_none(field):
    smooth = {"smooth": fwi.Penalty(fwi.penalties.tikhonov(field.grid), ratio=1.0)}
    assert abs(field.run(field.baseline, penalties=smooth).change).max() < 0.1
    assert not field.run(field.baseline, method="parallel").change.any()
    assert abs(field.run(field.baseline, method="sequential").change).max() > 5


def test_the_reservoir_gathers_the_change_that_would_be_smeared(field):
    free, confined = field.run().change, field.run(reservoir=field.reservoir).change
    inside = field.reservoir
    assert confined[inside].mean() == pytest.approx(field.change[inside].mean(), rel=0.15)
    assert confined[~inside].std() < 0.2 * free[~inside].std()
    assert not field.run(reservoir=inside, leak=0.0).change[~inside].any()


def test_automatic_stages_leave_the_monitor_one_stage_that_the_reservoir_confines(field):
    lapse = field.run(stages="auto", reservoir=field.reservoir, leak=0.0, iterations=2)
    assert not lapse.monitor.history["stage"].any()
    assert not lapse.change[~field.reservoir].any()
    assert lapse.change[field.reservoir].mean() < -30


def test_a_trace_dead_in_one_survey_is_left_out_of_the_difference(field):
    monitor = field.baseline.copy()
    monitor[1, 3] = np.nan
    with pytest.warns(UserWarning, match="1 dead trace"):
        assert abs(field.run(monitor).change).max() < 0.1


def test_a_stopped_run_resumes_to_the_same_change(field, tmp_path):
    def interrupt(result):
        if result.iterations == 2:
            raise KeyboardInterrupt

    options = {"start": field.start, "reservoir": field.reservoir, "output": tmp_path}
    with pytest.raises(ValueError, match="no monitor yet"):
        _ = field.run(**options, callback=interrupt).change
    field.run(**options, monitor_options={"iterations": 2})
    change = field.run(**options).change
    np.testing.assert_allclose(change, field.run(reservoir=field.reservoir).change, atol=0.01)
    with xarray.open_dataset(tmp_path / "change.nc") as file:
        np.testing.assert_array_equal(file["change"], change)


def test_only_the_double_difference_needs_a_repeated_survey(field):
    moved = field.solver.replace(survey=field.survey.replace(sources=fwi.points(x=[90, 470], z=20)))
    with pytest.raises(ValueError, match="Use method='sequential'"):
        field.run(monitor_solver=moved)
    options = {"method": "sequential", "monitor_solver": moved, "iterations": 0}
    assert field.run(moved(field.first.model), **options).monitor.history["data"][0] < 1e-10


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"method": "double"}, "expected one of"),
        ({"method": "parallel", "reservoir": np.ones((20, 30))}, "never looks at"),
        ({"reservoir": np.zeros((20, 30))}, "at least one true cell"),
        ({"reservoir": np.ones((30, 20))}, "transposed"),
        ({"reservoir": np.ones((20, 30)), "leak": 2}, "from 0 to 1"),
        ({"monitor": np.zeros((3, 20, 80))}, "The data have shape"),
    ],
)
def test_bad_input_is_named(field, changes, message):
    with pytest.raises(ValueError, match=message):
        field.run(**changes)


def test_the_monitor_keeps_the_smoothing_of_the_last_stage(field):
    def variation(smoothing):
        change = field.run(stages=[fwi.Stage(1, smoothing=smoothing)]).change
        return np.std(np.diff(change, axis=1)) / np.std(change)

    assert variation((0.0, 2000.0)) < variation(None) / 10
