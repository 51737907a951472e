"""Wrong input is refused with its cause, before anything compiles."""

import logging

import jax
import numpy as np
import pytest

import jaxfwi as fwi
from jaxfwi.wave.native import library

GRID = fwi.Grid((60, 100), 10.0)
SURVEY = fwi.Survey(
    fwi.points(x=[100, 800], z=20),
    fwi.points(x=[0, 500, 990], z=20),
    fwi.ricker(10, 0.004, 1),
    0.004,
)
MODEL = np.full(GRID.shape, 2000.0)
DATA = np.zeros(SURVEY.shape)


def solver(**changes):
    return fwi.Acoustic(**{"grid": GRID, "survey": SURVEY, "max_velocity": 2500.0} | changes)


def with_cell(value):
    model = MODEL.copy()
    model[3, 7] = value
    return model


@pytest.fixture(autouse=True)
def nothing_compiles(caplog):
    with jax.log_compiles():
        yield
    assert not [r for r in caplog.get_records("call") if "XLA compilation" in r.getMessage()]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"order": 5}, r"order is 5; expected one of \(2, 4, 6, 8\)"),
        ({"gradient": "fast"}, "gradient is 'fast'"),
        ({"engine": "gpu"}, "engine is 'gpu'"),
        ({"max_velocity": 2.5}, "km/s"),
        ({"max_velocity": np.nan}, "max_velocity is nan"),
        ({"substeps": 1}, "substeps=1 gives a step of 0.004 s.*Use at least 2"),
        ({"substeps": 2.5}, "substeps is 2.5"),
        ({"substeps": np.inf}, "substeps is inf"),
        ({"absorbing_cells": 0}, "absorbing_cells is 0"),
        ({"absorbing_cells": None}, "absorbing_cells is None"),
        ({"memory": "2GB"}, "memory is '2GB'; expected a number of bytes"),
        ({"memory": 64}, r"need at least \S+ MB.*in bytes"),
        ({"aperture": -1}, "aperture is -1"),
        ({"density": MODEL / 1000}, "g/cm³"),
        ({"density": MODEL.T}, "transposed"),
        ({"grid": fwi.Grid((60, 5, 100), 10.0)}, "have no y"),
        ({"grid": fwi.Grid((100, 60), 10.0)}, "source of shot 1 is at x = 800 m.*depth first"),
        ({"grid": SURVEY, "survey": GRID}, "grid is a Survey"),
    ],
)
def test_bad_settings(changes, message):
    with pytest.raises(ValueError, match=message):
        solver(**changes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"receivers": [fwi.points(x=0, z=20), fwi.points(x=[0, 500120], z=20)]},
            r"Receiver 1 of shot 1 is at x = 500120 m.*\(x = 0 to 990 m\).*map coordinates",
        ),
        ({"receivers": fwi.points(x=991, z=20)}, "Receiver 0 of shot 0 is at x = 991 m"),
        ({"sources": fwi.points(x=[1, 2], z=-20)}, "z points down"),
        ({"sources": fwi.points(x=100, z=[5, 0])}, "shot 1 is on the free surface"),
        ({"dt": 4.0}, "milliseconds"),
        ({"t0": 200.0}, "t0 = 200 s.*milliseconds"),
        ({"t0": -5.0}, "t0 = -5 s.*before the shot"),
    ],
)
def test_bad_surveys(changes, message):
    with pytest.raises(ValueError, match=message):
        solver(survey=SURVEY.replace(**changes), free_surface=True)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"model": MODEL.T}, r"shape \(100, 60\).*transposed"),
        ({"model": MODEL / 1000}, "km/s"),
        ({"model": with_cell(2600)}, "reaches 2600 m/s, above the solver's max_velocity of 2500"),
        ({"model": with_cell(np.nan)}, r"nan at index \(3, 7\)"),
        ({"model": with_cell(0)}, r"0.0 at index \(3, 7\)"),
        ({"model": {"vp": MODEL}}, r"keys \['vp'\]"),
        ({"model": {"velocity": MODEL, "density": MODEL / 1000}}, "g/cm³"),
        ({"wavelet": np.ones(7)}, r"expected \(250,\) or \(2, 250\)"),
        ({"wavelet": np.full(250, np.nan)}, "NaN"),
        ({"shots": [2]}, "indices from 0 to 1"),
        ({"shots": 0}, "a list of indices"),
        ({"shots": []}, "a list of indices"),
    ],
)
def test_bad_calls(arguments, message):
    with pytest.raises(ValueError, match=message):
        solver()(**{"model": MODEL} | arguments)


def test_a_solver_cannot_be_changed_behind_its_time_step():
    with pytest.raises(AttributeError, match=r"replace\(max_velocity="):
        solver().max_velocity = 6000.0


def test_a_job_that_no_machine_could_hold_is_refused_with_its_size():
    place = fwi.points(x=10, y=10, z=10)
    with pytest.raises(ValueError, match=r"need at least \S+ MB.*coarser grid or an aperture"):
        solver(grid=fwi.Grid([9000] * 3, 10), survey=SURVEY.replace(sources=place, receivers=place))


def test_density_is_given_once():
    with pytest.raises(ValueError, match="give only one"):
        solver(density=fwi.gardner)({"velocity": MODEL, "density": MODEL})


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (DATA[0], r"shape \(3, 250\); expected \(shot, receiver, time\)"),
        (list(DATA[:1]), "1 shots"),
        (DATA.swapaxes(1, 2), "transposed"),
        (DATA[..., 1:], "as many samples"),
        (DATA[:, 1:], "one trace"),
    ],
)
def test_bad_data(data, message):
    with pytest.raises(ValueError, match=message):
        solver().dead_traces(data)


def test_a_coarse_grid_is_warned_of_with_a_spacing_that_would_do():
    survey = SURVEY.replace(wavelet=fwi.ricker(25, 0.004, 1))
    with pytest.warns(UserWarning, match=r"0\.\d points per wavelength.*spacing of 11\.\d m"):
        solver(grid=fwi.Grid(GRID.shape, 62.5), survey=survey).check(MODEL)
    solver(grid=fwi.Grid(GRID.shape, 11.0), survey=survey).check(MODEL)


def test_receivers_on_a_free_surface_are_warned_of():
    with pytest.warns(UserWarning, match="record nothing"):
        solver(survey=SURVEY.replace(receivers=fwi.points(x=50, z=0)), free_surface=True)


def test_a_wavelet_beyond_the_surveys_band_is_warned_of():
    with pytest.warns(UserWarning, match="Put the broader wavelet in the survey"):
        jax.eval_shape(lambda model: solver()(model, fwi.ricker(30, 0.004, 1)), MODEL)


def test_without_its_kernel_the_solver_says_so_once_and_uses_the_scan(monkeypatch, caplog):
    monkeypatch.setattr(library, "_problem", lambda: "the test hid it")
    with caplog.at_level(logging.WARNING, "jaxfwi"):
        assert [solver().engine, solver().engine] == ["scan", "scan"]
    assert caplog.text.count("slower scan engine") == 1
    with pytest.raises(ValueError, match="not available: the test hid it"):
        solver(engine="native")


def test_a_wavelet_with_a_mean_is_warned_of_in_a_long_record():
    grid, place = fwi.Grid((40, 60), 10.0), fwi.points(x=150, z=200)
    pulse = np.exp(-(((0.004 * np.arange(2000) - 0.15) / 0.03) ** 2))
    with pytest.warns(UserWarning, match="does not sum to zero"):
        long = fwi.Acoustic(grid, fwi.Survey(place, place, pulse, 0.004), 2000.0)
    long.replace(absorbing_cells=24)


@pytest.mark.parametrize("hide", [np.nan, 0.0, np.ma.masked])
def test_a_trace_of_nan_or_zeros_or_under_a_mask_is_dead(hide):
    places = fwi.points(x=[50, 100, 150], z=50)
    made = fwi.Acoustic(
        fwi.Grid((20, 20), 10.0), fwi.Survey(places[[0]], places, np.hanning(50), 0.004), 2000.0
    )
    data = np.ma.ones(made.survey.shape)
    data[0, 1] = hide
    with pytest.warns(UserWarning, match="1 dead trace"):
        assert made.dead_traces(data) == [(0, 1)]
