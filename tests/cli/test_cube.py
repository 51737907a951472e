"""A 3D job, turned on the map."""

import re

import numpy as np
import pytest

import jaxfwi as fwi
from jaxfwi.jobs.file import read_job
from jaxfwi.jobs.inputs import Inputs

LINE = fwi.io.Line(5e5, 6e6, 30)
GRID = fwi.Grid((12, 11, 14), 25.0)
JOB = """\
[data]
files = "shots.sgy"
[wavelet]
ricker = 10
[model]
start = "start.sgy"
bounds = [1400, 2500]
sea_floor = "floor.csv"
line = {{ easting = 5e5, northing = 6e6, azimuth = 30 }}
[[wells]]
file = "a.las"
x = {}
y = {}
[output]
folder = "run"
segy = true
[inversion]
iterations = 2
penalties.prior.ratio = 0.01
stages = [{{}}]
""".format(*LINE.locate(200, 75))


@pytest.fixture(scope="module")
def cube(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cube")
    start = np.full(GRID.shape, 2000, np.float32)
    truth = np.where(GRID.z[:, None, None] > 140, np.float32(2200), start)
    receivers = fwi.points(x=[25, 125, 225, 300], y=[[25], [225]], z=25)
    source = fwi.points(x=150, y=125, z=25)
    survey = fwi.Survey(source, receivers, fwi.ricker(10, 0.008, 0.5), 0.008)
    shots = fwi.Acoustic(GRID, survey, 2500.0)(truth)
    fwi.io.write_gathers(folder / "shots.sgy", shots, survey, line=LINE)
    fwi.io.write_model(folder / "start.sgy", start, GRID, line=LINE)
    fwi.io.write_well(folder / "a.las", fwi.datasets.log_well(GRID, truth, x=200.0, y=75.0))
    corners = [(*LINE.locate(x, y), 10 + y / 5) for x in (0, 325) for y in (0, 250)]
    rows = ["name,x,y,z", *("floor,{},{},{}".format(*corner) for corner in corners)]
    (folder / "floor.csv").write_text("\n".join(rows))
    (folder / "job.toml").write_text(JOB)
    return folder


def test_everything_is_placed_in_the_cube(cube):
    inputs = Inputs(read_job(cube / "job.toml"))
    np.testing.assert_allclose(inputs.survey.sources.coordinates, [[25, 125, 150]], atol=0.01)
    np.testing.assert_allclose([inputs.wells[0].x, inputs.wells[0].y], [200, 75], atol=0.01)
    assert inputs.water.sum(axis=0)[[0, 5, 10], 3].tolist() == [1, 2, 3]


@pytest.mark.usefixtures("undrawn")
def test_it_is_inverted_reported_and_written_back_on_the_map(cube, jaxfwi):
    done = jaxfwi("invert", cube / "job.toml")
    assert done.code == 0, done.err
    result = fwi.load_result(cube / "run")
    assert result.history["data"][-1] < 0.8 * result.history["data"][0]
    model, _ = fwi.io.read_model(cube / "run" / "model.sgy", line=LINE)
    np.testing.assert_array_equal(model, result.model)
    page = (cube / "run" / "report.html").read_text()
    assert all(text in page for text in ("The slices", "Well ties", "Cycle skipping"))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("line = {", "# {", "In model.start: .*azimuth = (30.00|29.99)"),
        ("\ny = ", "\n# ", "In wells #1: .*no y"),
        ("[output]", '[imaging]\nmethod = "pspi"\n[output]', "PSPI is 2D only"),
        ("[{}]", "[{ structural_prior = true }]", "structural_prior: .*2D only"),
        ("penalties.prior", "penalties.along_dips", "along dips is 2D only"),
        (
            "[{}]",
            '[{}, { preconditioner = { kind = "exponential", '
            "length_x = { near = 10, far = 50, width = 20 } } }]",
            "stage 2.*horizons is 2D only",
        ),
    ],
)
def test_what_a_cube_cannot_do_is_refused_before_it_runs(cube, refused, old, new, message):
    (cube / "other.toml").write_text(JOB.replace(old, new))
    assert re.search(message, refused("check", cube / "other.toml"))
