import csv
import errno
import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import optax
import pytest
import xarray

import jaxfwi as fwi
from jaxfwi import Stage

HERE = Path(__file__).parent


def job(ratio=0.1, threshold=0.5, target=2100.0, first=2, shift=10.0):
    """Two stages, a schedule with a state, a preconditioner and a penalty that is rebuilt.

    The folder format_1 holds three iterations of this job, so it must stay as it is.
    """

    def rebuild(solver, model):
        near = fwi.Penalty(lambda v: jnp.sum((v - model - shift) ** 2), ratio=0.05)
        return {"penalties": {"=near, really": near}}

    schedule = fwi.schedules.halve_on_plateau(threshold)
    pull = fwi.Penalty(lambda v: jnp.sum((v - target) ** 2), ratio=ratio, schedule=schedule)
    return {
        "penalties": {"pull": pull},
        "preconditioner": lambda p: p + jnp.roll(p, 1, 0) / 2,
        "stages": [Stage(first), Stage(rebuild=rebuild)],
    }


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.name != ".lock"}


def assert_same(result, expected):
    np.testing.assert_array_equal(result.model, expected.model)
    np.testing.assert_equal(result.history | {"seconds": 0}, expected.history | {"seconds": 0})
    assert (result.status, result.evaluations) == (expected.status, expected.evaluations)


@pytest.fixture(scope="module")
def finished(invert, tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    return folder, invert(**job(), output=folder)


def test_other_programs_can_read_the_folder(lens, finished):
    folder, result = finished
    for name, expected in (("model.nc", result.model), ("start.nc", lens.start)):
        velocity = xarray.load_dataset(folder / name)["velocity"]
        assert (velocity.dims, velocity.units, velocity.x.units) == (("z", "x"), "m/s", "m")
        np.testing.assert_array_equal(velocity, expected)
        np.testing.assert_array_equal(velocity.z, lens.grid.z)
    with (folder / "history.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert [float(row["data"]) for row in rows] == result.history["data"].tolist()
    assert float(rows[-1]["'=near, really"]) == result.history["=near, really"][-1]
    assert json.loads((folder / "versions.json").read_text())["jaxfwi"] == fwi.__version__
    assert_same(fwi.load_result(folder), result)


def test_a_run_cut_off_in_a_write_goes_on_to_the_same_end(invert, finished, tmp_path, monkeypatch):
    moments = []

    def copy_folder(_):
        if (tmp_path / "run" / ".state.npz.partial").exists():
            moments.append(shutil.copytree(tmp_path / "run", tmp_path / str(len(moments))))

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", copy_folder)
        invert(**job(), output=tmp_path / "run")
    assert len(moments) == 7
    # Before the first state, on either side of a stage's start, and before the closing status.
    for folder in (moments[i] for i in (0, 3, 4, 6)):
        assert_same(invert(**job(), output=folder), finished[1])
        assert contents(folder).keys() == contents(finished[0]).keys()


def test_a_killed_process_leaves_a_run_that_resumes(invert, finished, tmp_path):
    script = """
import os, runpy, sys, jaxfwi as fwi
lens = runpy.run_path(sys.argv[1] + "/conftest.py")["small_problem"]()
job = runpy.run_path(sys.argv[1] + "/test_folder.py")["job"]()
fwi.invert(lens.solver, lens.solver(lens.true), lens.start, **job, output=sys.argv[2],
           callback=lambda result: result.iterations == 3 and os.kill(os.getpid(), 9))
"""
    child = subprocess.run([sys.executable, "-c", script, HERE, tmp_path], capture_output=True)
    assert child.returncode == -signal.SIGKILL, child.stderr
    assert fwi.load_result(tmp_path).status == "running"
    assert_same(invert(**job(), output=tmp_path), finished[1])


def test_ctrl_c_leaves_the_latest_model_and_resumes(invert, finished, tmp_path):
    def interrupt(result):
        if result.iterations == 1:
            raise KeyboardInterrupt

    result = invert(**job(), output=tmp_path, callback=interrupt)
    np.testing.assert_array_equal(xarray.load_dataset(tmp_path / "model.nc").velocity, result.model)
    assert fwi.load_result(tmp_path).status == "interrupted"
    assert_same(invert(**job(), output=tmp_path), finished[1])


def test_a_run_that_its_callback_stopped_stays_stopped(invert, tmp_path):
    for _ in range(2):
        assert invert(output=tmp_path, callback=lambda r: r.iterations >= 1).iterations == 1


def test_a_full_disk_loses_nothing(invert, finished, tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    def fill(result):
        if result.iterations == 1:
            monkeypatch.setattr(os, "fsync", full)

    with pytest.raises(OSError, match=r"No space left.*resumes"):
        invert(**job(), output=tmp_path, callback=fill)
    monkeypatch.undo()
    assert fwi.load_result(tmp_path).iterations == 1
    assert_same(invert(**job(), output=tmp_path), finished[1])


@pytest.mark.parametrize("optimizer", [None, optax.noisy_sgd(5.0, key=0), optax.lbfgs(3)])
def test_raising_iterations_continues_a_finished_run(invert, tmp_path, optimizer):
    settings = {"penalties": job()["penalties"], "optimizer": optimizer}
    invert(**settings, iterations=2, output=tmp_path)
    assert_same(invert(**settings, output=tmp_path), invert(**settings))


def test_a_finished_run_is_returned_without_work_whatever_its_rounding(invert, finished, tmp_path):
    shutil.copytree(finished[0], tmp_path, dirs_exist_ok=True)
    rounded = job() | {"preconditioner": lambda p: (3 * p + 1.5 * jnp.roll(p, 1, 0)) / 3}
    assert_same(invert(**rounded, output=tmp_path, callback=pytest.fail), finished[1])


def nudged(array, factor):
    array = np.array(array)
    array.flat[np.abs(array).argmax()] *= factor
    return array


def moved(lens):
    survey = lens.survey.replace(sources=fwi.points(x=[100, 481], z=20))
    return lens.solver.replace(survey=survey)


CHANGES = {
    "observed data": lambda lens: {"observed": nudged(lens.observed, 1.00001)},
    "start": lambda lens: {"start": nudged(lens.start, 1.00001)},
    "geometry": lambda lens: {"solver": moved(lens)},
    "solver's order": lambda lens: {"solver": lens.solver.replace(order=8)},
    "bounds or fixed cells": lambda lens: {"bounds": (1500, 2900)},
    "misfit": lambda lens: {"misfit": fwi.misfits.huber()},
    "data weights": lambda lens: {"weights": [fwi.misfits.bandpass(1, None)]},
    "preconditioner": lambda lens: {"preconditioner": lambda p: p + jnp.roll(p, 1, 1) / 2},
    "optimizer": lambda lens: {"optimizer": optax.adam(1.0)},
    "list of penalties": lambda lens: {"penalties": None},
    "penalty 'pull'": lambda lens: job(target=nudged(np.full((20, 30), 2100.0), 1.01)),
    "weight or schedule": lambda lens: job(ratio=0.101),
    "schedule of 'pull'": lambda lens: job(threshold=0.4),
    "really' in stage 2": lambda lens: job(shift=11.0),
    "iterations or tolerance": lambda lens: job(first=3),
    "number of stages": lambda lens: {"stages": None},
    "estimate_source": lambda lens: {"estimate_source": "all"},
}


@pytest.mark.parametrize("what", CHANGES)
def test_a_change_is_named_and_overwrites_nothing(lens, invert, finished, what):
    before = contents(finished[0])
    with pytest.raises(ValueError, match=f"Changed: [^.]*{what}"):
        invert(**job() | CHANGES[what](lens), iterations=6, output=finished[0])
    assert contents(finished[0]) == before


def test_two_runs_cannot_share_a_folder(invert, tmp_path):
    with pytest.raises(ValueError, match="Another run"):
        invert(output=tmp_path, callback=lambda _: invert(output=tmp_path))
    assert invert(output=tmp_path).iterations == 4


def test_someone_elses_model_is_not_overwritten(invert, tmp_path):
    (tmp_path / "model.nc").write_text("mine")
    with pytest.raises(ValueError, match="would be overwritten"):
        invert(output=tmp_path)


def test_a_newer_or_damaged_state_is_refused(invert, finished, tmp_path):
    np.savez(tmp_path / "state.npz", about=np.frombuffer(b'{"format": 3}', np.uint8))
    with pytest.raises(ValueError, match=r"format version 3.*Upgrade"):
        invert(output=tmp_path)
    whole = (finished[0] / "state.npz").read_bytes()
    middle = len(whole) // 2
    for damaged in (b"", whole[:middle], whole[:middle] + b"\xff" * 400 + whole[middle + 400 :]):
        (tmp_path / "state.npz").write_bytes(damaged)
        with pytest.raises(ValueError, match="damaged"):
            invert(output=tmp_path)


def test_a_folder_of_format_1_opens_and_resumes(invert, tmp_path):
    folder = shutil.copytree(HERE / "format_1", tmp_path / "run")
    old = fwi.load_result(folder)
    assert (old.iterations, old.status, old.grid.shape) == (3, "iterations", (20, 30))
    np.testing.assert_array_equal(old.model, xarray.load_dataset(folder / "model.nc")["velocity"])
    new = invert(**job(), observed=np.load(folder / "observed.npy"), iterations=6, output=folder)
    np.testing.assert_array_equal(new.history["data"][:4], old.history["data"])
    assert new.history["data"][6] < old.history["data"][3] / 2
    assert json.loads((folder / "versions.json").read_text())["format"] == 2


def test_format_1_is_acoustic_pressure_with_every_shot_fitted(lens, invert, tmp_path):
    folder = shutil.copytree(HERE / "format_1", tmp_path / "run")
    with pytest.raises(ValueError, match=r"Changed: blind shots\."):
        invert(**job(), observed=np.load(folder / "observed.npy"), output=folder, blind=[0])


def test_inputs_that_differ_by_rounding_resume(lens, invert, tmp_path):
    def settings(seed):
        def shaken(array):
            ulps = np.random.default_rng(seed).integers(-3, 4, array.shape)
            return array + np.spacing(array) * ulps.astype(array.dtype)

        inputs = {"start": shaken(lens.start), "observed": shaken(lens.observed)}
        return inputs | {"bounds": (shaken(lens.start - 300), None), "fixed": lens.start < 2010}

    first = invert(**settings(0), iterations=1, output=tmp_path)
    resumed = invert(**settings(1), iterations=2, output=tmp_path)
    assert (resumed.iterations, resumed.history["data"][1]) == (2, first.history["data"][1])
    for name, cell in (("observed", (1, 3, 40)), ("fixed", (9, 9))):
        changed = settings(1)
        changed[name][cell] += name == "fixed" or 1e-3 * lens.observed.max()
        with pytest.raises(ValueError, match=f"Changed: [^.]*{name}"):
            invert(**changed, output=tmp_path)
