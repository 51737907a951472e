import shutil
from contextlib import redirect_stderr, redirect_stdout
from io import StringIO
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from matplotlib.figure import Figure

import jaxfwi as fwi
from jaxfwi.cli import main

JOB = """\
[data]
files = "shots.sgy"
[wavelet]
ricker = 12
[model]
start = "start.nc"
bounds = [1400, 3000]
sea_floor = 25
[[wells]]
file = "a.las"
x = 200
name = "<b>A & $B$</b>"
[output]
folder = "run"
[inversion]
iterations = 6
stages = [{}]
penalties.prior = { ratio = 0.01, schedule = { kind = "linear", iterations = 8 } }
"""


def run_jaxfwi(*arguments):
    out, err = StringIO(), StringIO()
    with redirect_stdout(out), redirect_stderr(err), pytest.raises(SystemExit) as exit:
        main([str(argument) for argument in arguments])
    return SimpleNamespace(code=exit.value.code, out=out.getvalue(), err=err.getvalue())


@pytest.fixture(scope="session")
def jaxfwi():
    """Runs the command in this process, and gives its exit code and what it printed."""
    return run_jaxfwi


@pytest.fixture(scope="session")
def refused():
    """Runs a command that must fail in one paragraph, and gives that paragraph."""

    def run(*arguments):
        done = run_jaxfwi(*arguments)
        assert done.code == 1
        assert done.err.startswith("Error: ")
        assert done.err.count("\n") == 1
        assert "did not expect" not in done.err
        return done.err

    return run


@pytest.fixture(scope="session")
def field(tmp_path_factory):
    """A folder with two shots over a step at 145 m, a log, a start and a job."""
    folder = tmp_path_factory.mktemp("field")
    grid = fwi.Grid((25, 41), 10.0)
    start = np.full(grid.shape, 2000, np.float32)
    truth = np.where(grid.z[:, None] > 145, np.float32(2200), start)
    survey = fwi.Survey(
        fwi.points(x=[100, 300], z=10),
        fwi.points(x=grid.x[::2], z=10),
        fwi.ricker(12, 0.004, 0.5),
        0.004,
    )
    solver = fwi.Acoustic(grid, survey, 3000.0)
    observed = np.asarray(solver(truth))
    fwi.io.write_gathers(folder / "shots.sgy", observed, survey)
    fwi.io.write_model(folder / "start.nc", start, grid)
    fwi.io.write_model(folder / "true.nc", truth, grid)
    fwi.io.write_well(folder / "a.las", fwi.datasets.log_well(grid, truth, x=200.0))
    (folder / "job.toml").write_text(JOB)
    return SimpleNamespace(
        folder=folder, grid=grid, start=start, truth=truth, solver=solver, observed=observed
    )


@pytest.fixture(scope="session")
def finished(field, tmp_path_factory):
    """A copy of that folder after `jaxfwi invert`."""
    folder = shutil.copytree(field.folder, tmp_path_factory.mktemp("finished") / "job")
    done = run_jaxfwi("invert", folder / "job.toml")
    assert done.code == 0, done.err
    return folder


@pytest.fixture
def undrawn(monkeypatch):
    """Figures are made but saved empty: drawing them takes most of a report's time."""

    def savefig(self, file, **_):
        if isinstance(file, Path):
            file.touch()

    monkeypatch.setattr(Figure, "savefig", savefig)


@pytest.fixture
def written(tmp_path):
    """Writes a job's text, with some of it replaced."""

    def write(text, replacements):
        for old, new in replacements:
            assert old in text
            text = text.replace(old, new)
        (tmp_path / "job.toml").write_text(text)
        return tmp_path / "job.toml"

    return write


@pytest.fixture
def job(field, written, tmp_path):
    """Writes the job, with lines added to [inversion] or text replaced, beside its files."""
    shutil.copytree(field.folder, tmp_path, dirs_exist_ok=True)

    def write(more="", *replacements):
        text = (JOB.replace("stages = [{}]\n", "") if "stages" in more else JOB) + more
        return written(text, replacements)

    return write
