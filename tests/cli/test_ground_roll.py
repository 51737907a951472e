"""A line of vertical geophones, inverted with its ground roll by a job that names only bounds."""

from types import SimpleNamespace

import numpy as np
import pytest

import jaxfwi as fwi
from jaxfwi.jobs import run
from jaxfwi.jobs.file import read_job
from jaxfwi.jobs.inputs import Inputs
from jaxfwi.workflows import field_shots

JOB = """\
[data]
files = "shots.sgy"
[solver]
equation = "elastic"
[model]
start = "auto"
bounds = [100, 900]
[output]
folder = "run"
[quality]
mode = "off"
[inversion]
"""


def line_of(shots, wavelet, dt):
    """Hammer blows between 32 geophones."""
    stations = (np.linspace(0.5, 30.5, shots), np.arange(32.0))
    return fwi.Survey(*(fwi.points(x=x, z=0, component="z") for x in stations), wavelet, dt)


@pytest.fixture
def planned(written, tmp_path, monkeypatch):
    """The call of a job on a long record of one wave at 200 m/s. Its start is not sought."""
    survey = line_of(20, [1.0] + 249 * [0.0], 0.004)
    delays = np.array([survey.shot(n).distances for n in range(20)])[..., None] / 200
    phase = (np.pi * 25 * (survey.times - 0.05 - delays)) ** 2
    fwi.io.write_gathers(tmp_path / "shots.sgy", (1 - 2 * phase) * np.exp(-phase), survey)

    def uniform(solver, *_, **__):
        values = {"vp": 450.0, "vs": 220.0, "density": 2000.0, "qp": 20.0, "qs": 20.0}
        model = {name: np.full(solver.grid.shape, v, np.float32) for name, v in values.items()}
        return SimpleNamespace(model=model)

    monkeypatch.setattr(field_shots, "find_start", uniform)
    return lambda more="", *changes: run.plan(Inputs(read_job(written(JOB + more, changes))))


def test_job_and_call_cut_the_record_hold_q_and_fit_batches_alike(planned, tmp_path, monkeypatch):
    call = planned()
    solver, observed, start = call.args
    assert solver.survey.shape[2] == observed[0].shape[1] < 125
    assert call.keywords["bounds"] == {"vp": [100, 900], "vs": (100, 600)}
    assert {name for name in start if call.keywords["fixed"][name]} == {"density", "qp", "qs"}
    assert (call.keywords["batches"].count, call.keywords["validation"]) == (6, ())

    monkeypatch.setattr("jaxfwi.workflows.line.invert", lambda *given, **named: (given, named))
    gathers = fwi.io.read_gathers(tmp_path / "shots.sgy")
    line = fwi.prepare_line(gathers, equation="elastic", bounds=(100, 900), quality="off")
    given, named = line.invert()
    assert given[0].grid == solver.grid
    np.testing.assert_array_equal(given[1][3], observed[3])
    for key in ("batches", "iterations", "blind", "validation"):
        assert named[key] == call.keywords[key]
    assert "iterations" not in line.invert(evaluations=5)[1]


def test_a_job_overrules_what_is_chosen(planned):
    call = planned("batches = false\nvalidation = [4]\n", ('"auto"', '"auto"\nvp_vs = 1.8\nqs = 9'))
    assert "batches" not in call.keywords
    assert (call.keywords["iterations"], call.keywords["validation"]) == (None, (4,))
    assert [call.args[2][name][5, 5] for name in ("vs", "qs", "qp")] == [250, 9, 20]


@pytest.mark.slow
def test_the_job_finds_a_slow_patch_and_resumes_with_its_cut_record(written, jaxfwi, tmp_path):
    grid = fwi.Grid((28, 100), 0.4, (0, -4))
    z, x = grid.z[:, None], grid.x[None]
    patch = np.exp(-(((x - 19) / 3) ** 2) - ((z - 1.5) / 1.2) ** 2)
    vs = np.interp(z, [0, 2, 3, 10], [160, 180, 280, 380]) * (1 - 0.2 * patch)
    constants = {"density": 2000.0, "qp": 20.0, "qs": 20.0}
    true = {"vp": 2.1 * vs, "vs": vs} | {k: np.full(grid.shape, v) for k, v in constants.items()}
    survey = line_of(8, fwi.ricker(25.0, 0.002, 0.6), 0.002)
    recorded = fwi.Elastic(grid, survey, 900.0, free_surface=True)(true)
    fwi.io.write_gathers(tmp_path / "shots.sgy", recorded, survey)

    job = written(JOB + "iterations = 16\n", ())
    done = jaxfwi("invert", job, "--no-report")
    assert done.code == 0, done.err
    result = fwi.load_result(tmp_path / "run")
    assert result.scores["blind"].match_after > max(result.scores["blind"].match_before, 0.95)
    seen = (z < 4) & (x > 3) & (x < 28)
    start, end = (
        np.sqrt(np.mean((fwi.regrid(m["vs"], result.grid, grid, extend=True) / vs - 1)[seen] ** 2))
        for m in (result.start, result.model)
    )
    assert end < 0.8 * start
    assert jaxfwi("invert", job).code == 0
    assert (tmp_path / "run" / "report.html").is_file()
    if not end < 0.06:
        pytest.xfail(f"vs is {end:.0%} off, and the aim is 6 %: see docs/starting-model.md")
