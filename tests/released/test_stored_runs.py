"""Runs that version 0.1.0 stopped midway open whole, and go on as it would have gone on.

Both chose their own stages, and stopped before the last had begun. The folders and `reached.npz`
were written by running this file with 0.1.0 itself. They are never written again.
"""

import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray

import jaxfwi as fwi
from jaxfwi.cli import main

STORED = Path(__file__).with_name("format_1")
GRID = fwi.Grid((14, 21), 20.0)
START = np.broadcast_to(2000 + GRID.z[:, None] / 4, GRID.shape).astype(np.float32)
STOP, END = 3, 6

JOB = f"""\
[data]
files = "shots.sgy"
[wavelet]
ricker = 8
[model]
start = "start.nc"
resample = 20
bounds = [1500, 3000]
[inversion]
iterations = {END}
stages = "auto"
[output]
folder = "run"
"""


def solver():
    receivers = fwi.points(x=np.arange(20, 390, 90), z=[[20], [240]])
    wavelet = fwi.ricker(8.0, 0.008, 0.56)
    survey = fwi.Survey(fwi.points(x=[80, 320], z=20), receivers, wavelet, 0.008)
    return fwi.Acoustic(GRID, survey, 3000.0)


def from_python(folder, **options):
    options |= {"bounds": (1500, 3000), "iterations": END, "stages": "auto", "progress": False}
    fwi.invert(solver(), np.load(folder / "observed.npy"), START, output=folder / "run", **options)


def from_job(folder):
    with pytest.raises(SystemExit) as done:
        main(["invert", str(folder / "job.toml"), "--no-report"])
    assert done.value.code == 0


RUNS = {"python": from_python, "job": from_job}


@pytest.mark.parametrize("name", RUNS)
def test_a_stored_run_opens_whole(name):
    folder = STORED / name / "run"
    result = fwi.load_result(folder)
    assert (result.iterations, result.status, result.grid) == (STOP, "callback", GRID)
    for model, file in ((result.model, "model.nc"), (result.start, "start.nc")):
        np.testing.assert_array_equal(model, xarray.load_dataset(folder / file)["velocity"])
    np.testing.assert_array_equal(result.wavelet, np.load(folder / "wavelet.npy"))
    table = np.genfromtxt(folder / "history.csv", delimiter=",", names=True)
    for column in table.dtype.names:
        np.testing.assert_array_equal(result.history[column], table[column])
    assert result.evaluations == table["evaluations"][-1]
    assert result.gradients["data"].shape == GRID.shape


@pytest.mark.parametrize("name", ["python", pytest.param("job", marks=pytest.mark.optimised)])
def test_a_stored_run_resumes_to_what_its_own_version_reaches(name, tmp_path):
    folder = shutil.copytree(STORED / name, tmp_path / name)
    stopped, reached = fwi.load_result(folder / "run"), np.load(folder / "reached.npz")
    RUNS[name](folder)
    result = fwi.load_result(folder / "run")
    np.testing.assert_array_equal(result.history["data"][: STOP + 1], stopped.history["data"])
    np.testing.assert_array_equal(result.history["stage"], reached["stage"])
    # Loose enough for another processor's rounding; another band or smoothing is far outside.
    np.testing.assert_allclose(result.history["data"], reached["data"], rtol=0.01)
    gone = np.linalg.norm(reached["model"] - stopped.model)
    assert np.linalg.norm(result.model - reached["model"]) < 0.01 * gone


def store():
    import functools
    import tempfile

    def stop(result):
        return result.iterations >= STOP

    def stopping(invert, *arguments, callback, **options):
        return invert(*arguments, **options, callback=lambda now: callback(now) or stop(now))

    lens = 200 * np.exp(-((GRID.z[:, None] - 130) ** 2 + (GRID.x - 200) ** 2) / 70**2)
    observed = np.asarray(solver()(START + lens.astype(np.float32)))
    noise = np.random.default_rng(0).standard_normal(observed.shape, np.float32)
    observed = observed + 0.002 * observed.std() * noise
    for name in RUNS:
        (STORED / name).mkdir(parents=True)
    np.save(STORED / "python/observed.npy", observed)
    from_python(STORED / "python", callback=stop)

    fine = fwi.Grid((27, 41), 10.0)
    start = np.broadcast_to(2000 + fine.z[:, None] / 4, fine.shape).astype(np.float32)
    fwi.io.write_model(STORED / "job/start.nc", start, fine)
    fwi.io.write_gathers(STORED / "job/shots.sgy", observed, solver().survey)
    (STORED / "job/job.toml").write_text(JOB)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(fwi, "invert", functools.partial(stopping, fwi.invert))
        from_job(STORED / "job")

    for name, resume in RUNS.items():
        (STORED / name / "run/.lock").unlink(missing_ok=True)
        with tempfile.TemporaryDirectory() as scratch:
            resume(folder := shutil.copytree(STORED / name, Path(scratch) / name))
            end = fwi.load_result(folder / "run")
        columns = {column: end.history[column] for column in ("stage", "data")}
        np.savez(STORED / name / "reached.npz", model=end.model, **columns)


if __name__ == "__main__":
    store()
