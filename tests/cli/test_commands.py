import errno
import os
import re
import shutil
import subprocess
import sys
import time

import filelock
import numpy as np
import pytest
import xarray

import jaxfwi as fwi
from jaxfwi.jobs import demo, run


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_run_killed_with_signal_9_resumes_to_the_same_model(job, jaxfwi, finished, tmp_path):
    command = [sys.executable, "-m", "jaxfwi", "invert", job("", ("= 6", "= 60")), "--no-report"]
    history = tmp_path / "run" / "history.csv"
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None and not (
            history.exists() and history.read_text().count("\n") > 2
        ):
            time.sleep(0.002)
        process.kill()
    killed = fwi.load_result(tmp_path / "run")
    assert killed.status == "running"

    # However far it got, both runs go on to the same count: one from its end, one from the kill.
    count = ("= 6", f"= {max(killed.iterations, 6) + 2}")
    whole = shutil.copytree(finished, tmp_path / "whole")
    for path in (job("", count), shutil.copy(tmp_path / "job.toml", whole)):
        assert jaxfwi("invert", path, "--no-report").code == 0
    resumed, continued = (fwi.load_result(folder / "run") for folder in (tmp_path, whole))
    assert resumed.iterations == continued.iterations > 6
    np.testing.assert_array_equal(resumed.model, continued.model)


def test_a_changed_job_or_input_leaves_the_run_as_it_was(field, job, finished, refused, tmp_path):
    folder = shutil.copytree(finished / "run", tmp_path / "run")
    before = contents(folder)
    assert "weight or schedule of 'prior'" in refused("invert", job("", ("0.01", "0.02")))
    fwi.io.write_gathers(
        tmp_path / "shots.sgy", 2 * field.observed, field.solver.survey, overwrite=True
    )
    assert "Changed: observed data" in refused("invert", job())
    assert contents(folder) == before


def test_a_folder_in_use_or_with_the_users_files_is_refused(job, refused, tmp_path):
    (tmp_path / "run").mkdir()
    with filelock.FileLock(tmp_path / "run" / ".lock"):
        assert "Another run is using" in refused("invert", job())
    (tmp_path / "run" / "model.sgy").write_text("mine")
    assert "model.sgy that a run would overwrite" in refused("invert", job())


def test_a_full_disk_is_one_paragraph(job, refused, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", full)
    assert re.search("Could not write .*state.npz: No space left", refused("invert", job()))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("shots.sgy", "absent.sgy", "In data: .*absent.sgy does not exist"),
        ("shots.sgy", "a.las", "In data: .*a.las"),
        ("[1400, 3000]", "[1400, 1900]", "outside the bounds of 1400 to 1900"),
        ("x = 200", "x = 500200", "In wells #1: .*500200"),
        ("sea_floor = 25", "sea_floor = 2500", "below the grid"),
        ("sea_floor = 25", "resample = 0.001", "expected metres"),
        ("ricker = 12", "ricker = 120", "In wavelet: .*too coarse"),
    ],
)
def test_a_bad_input_is_refused_with_its_place(job, refused, old, new, message):
    assert re.search(message, refused("invert", job("", (old, new))))


def test_an_unexpected_error_has_no_traceback_either(job, jaxfwi, monkeypatch):
    monkeypatch.setattr(run, "invert", lambda inputs: {}["oops"])
    done = jaxfwi("invert", job())
    assert (done.code, done.err.count("\n")) == (1, 1)
    assert "KeyError: 'oops'" in done.err


def test_info_describes_each_file_and_fails_on_an_unreadable_one(field, jaxfwi, tmp_path):
    done = jaxfwi("info", *(field.folder / name for name in ("shots.sgy", "start.nc", "a.las")))
    assert done.code == 0
    assert all(kind in done.out for kind in ("gathers", "model", "log"))
    (tmp_path / "cut.sgy").write_bytes((field.folder / "shots.sgy").read_bytes()[:-7])
    assert jaxfwi("info", tmp_path / "cut.sgy").code == 1


def test_check_warns_of_cycle_skipping_and_writes_no_run(job, jaxfwi, tmp_path):
    late = job("", ("ricker = 12", "ricker = 12\ndelay = 0.2"))
    done = jaxfwi("check", late, "--figure", tmp_path / "map.png")
    assert done.code == 0
    assert re.search(r"cycle skipping: 100.0% .*lower band", done.out)
    assert re.search(r"memory: .* MB.*\ntime: .*for 6 iterations", done.out)
    assert (tmp_path / "map.png").read_bytes().startswith(b"\x89PNG")
    assert not (tmp_path / "run").exists()


def test_model_writes_the_shots_of_a_made_up_survey(field, job, jaxfwi, refused, tmp_path):
    survey = """[survey]
dt = 0.004
duration = 0.5
sources = { x = [100, 300], z = 10 }
receivers = { x = { first = 0, step = 20, count = 21 }, z = 10 }"""
    path, out = job("", ('[data]\nfiles = "shots.sgy"', survey)), tmp_path / "made.sgy"
    assert jaxfwi("model", path, "--model", tmp_path / "true.nc", "--out", out).code == 0
    np.testing.assert_array_equal(list(fwi.io.read_gathers(out)), field.observed)
    assert "--overwrite" in refused("model", path, "--out", out)
    assert "no [data]" in refused("invert", path)


def test_migrate_puts_the_reflector_in_its_place(job, jaxfwi, tmp_path):
    assert jaxfwi("migrate", job(), "--out", tmp_path / "image.nc").code == 0
    with xarray.open_dataset(tmp_path / "image.nc") as file:
        assert abs(file.image.sel(x=200, z=slice(60, None)).idxmax("z") - 145) <= 10
    assert (tmp_path / "image.png").exists()


@pytest.mark.usefixtures("undrawn")
def test_the_demo_runs_an_edited_job_and_keeps_the_users_files(jaxfwi, refused, tmp_path):
    job = demo.write_job(tmp_path / "demo")
    job.write_text(job.read_text().replace("iterations = 90 ", "iterations = 2 "))
    before = contents(job.parent)
    done = jaxfwi("demo", "--out", job.parent)
    start, result = map(int, re.search(r"start (\d+) m/s, result (\d+) m/s", done.out).groups())
    assert result < start
    assert fwi.load_result(job.parent / "run").iterations == 2
    assert before.items() <= contents(job.parent).items()
    assert all((job.parent / "run" / name).exists() for name in ("demo.png", "report.html"))
    assert "something other than a demo" in refused("demo", "--out", tmp_path)
