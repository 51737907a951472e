"""Jobs whose models have several fields."""

import numpy as np
import pytest

import jaxfwi as fwi
from jaxfwi.jobs.file import read_job
from jaxfwi.jobs.inputs import Inputs

GRID = fwi.Grid((24, 36), 20.0)
WATER = np.broadcast_to(GRID.z[:, None] < 110, GRID.shape)
SURVEY = """\
[survey]
dt = 0.008
duration = 0.8
sources = { x = [150, 550], z = 20 }
receivers = [
    { x = { first = 40, step = 60, count = 11 }, z = 100 },
    { x = { first = 40, step = 60, count = 11 }, z = 120, component = "z" },
]
"""
JOB = f"""\
{SURVEY}[wavelet]
ricker = 5
[solver]
equation = "elastic"
[model]
start = "start.nc"
bounds = [1400, 3000]
"""


def marine(bump=0.0):
    z = GRID.z[:, None]
    rock = (2000 + z) * (1 + bump * np.exp(-(((z - 260) / 70) ** 2)))
    parts = {"vp": (1500, rock), "vs": (0, rock / 1.8), "density": (1010, 310 * rock**0.25)}
    parts |= {"qs": (np.inf, 40), "delta": (0, -0.05)}
    return {name: np.where(WATER, *pair).astype(np.float32) for name, pair in parts.items()}


@pytest.fixture
def job(written, tmp_path):
    fwi.io.write_model(tmp_path / "start.nc", marine(), GRID)
    for name, field in marine().items():
        np.save(tmp_path / f"{name}.npy", field)
    return lambda more="", *replacements: written(JOB + more, replacements)


def npy(name):
    return f'{{ file = "{name}.npy", spacing = 20 }}'


def test_one_netcdf_file_and_a_file_for_each_field_give_the_same_start(job):
    whole = Inputs(read_job(job())).start
    others = "".join(f"{name} = {npy(name)}\n" for name in list(marine())[1:])
    apart = Inputs(read_job(job(others, ('"start.nc"', npy("vp"))))).start
    for model in (whole, apart):
        assert model.keys() == marine().keys()
        for name, field in marine().items():
            np.testing.assert_array_equal(model[name], field)


def test_a_ratio_a_sea_floor_and_numbers_make_a_whole_model(job):
    more = "vp_vs = 1.8\nsea_floor = 110\ngardner = true\nqp = 80\nepsilon = 0.22\n"
    inputs = Inputs(read_job(job(more, ('"start.nc"', npy("vp")))))
    np.testing.assert_allclose(inputs.start["vs"], marine()["vs"], rtol=1e-6)
    np.testing.assert_allclose(inputs.start["density"], marine()["density"], rtol=0.01)
    assert set(inputs.start["qp"].flat) == {80}
    assert inputs.solver.max_velocity == pytest.approx(3000 * 1.2)


def test_resampling_and_smoothing_keep_the_water_apart_from_the_rock(job):
    inputs = Inputs(read_job(job("resample = 25\nsmoothing = 100\n")))
    start, water = inputs.start, inputs.grid.z < 110
    for name, value in {"vp": 1500, "vs": 0, "density": 1010, "qs": np.inf}.items():
        np.testing.assert_allclose(start[name][water], value, rtol=1e-6)
    np.testing.assert_allclose(start["vp"][~water] / start["vs"][~water], 1.8, rtol=1e-5)


@pytest.mark.parametrize(
    ("bounds", "more", "inverted"),
    [
        ("[1400, 3000]", "", {"vp", "vs"}),
        ("{ vp = [1400, 3000], vs = [0, 2000], qs = [10, 200] }", "", {"vp", "vs", "qs"}),
        ("[1400, 3000]", '[inversion]\nstages = [{ free = "density" }]', {"vp", "vs", "density"}),
    ],
)
def test_speeds_change_and_whatever_else_is_bounded_or_freed(job, bounds, more, inverted):
    fixed = Inputs(read_job(job(more, ("[1400, 3000]", bounds)))).fixed
    assert {name for name in fixed if fixed[name] is not True} == inverted


@pytest.mark.parametrize(
    ("more", "change", "message"),
    [
        ("", ('"start.nc"', npy("vp")), "needs a shear velocity"),
        ("vs = 1.1", None, "model.vs, found 1.1; expected m/s"),
        ("qp = 0.02", None, "not 1/Q"),
        ("qs = -40", None, "model.qs, found -40"),
        ("epsilon = 12", None, "per cent"),
        ("delta = -5", None, "per cent"),
        ("density = 2.2", None, "g/cm³"),
        ("vp_vs = 180", None, "a ratio such as 1.8"),
        ('qp = "start.nc"', None, "holds vp, vs, density, qs, delta; expected qp"),
        (f"qs = {npy('delta')}", None, "cannot be qs"),
        ("vs = 900\nvp_vs = 2", None, "keep one"),
        ("vs = 900", ('"elastic"', '"acoustic"'), r"vs in \[model\] has no use"),
        ("", ("[1400, 3000]", "{ vs = [0, 2000] }"), "lacks vp"),
        ("", ("[1400, 3000]", "{ vp = [1400, 3000], rho = [1000, 2000] }"), "names 'rho'"),
        ("", ("[1400, 3000]", "{ vp = [1400, 3000], density = [1, 2.8] }"), "g/cm³"),
        ("", ("[1400, 3000]", "{ vp = [1400, 3000], qp = [9, 99] }"), "qp .* has no start"),
    ],
)
def test_a_mistake_in_the_fields_is_named(job, more, change, message):
    with pytest.raises(ValueError, match=message):
        Inputs(read_job(job(more, *[change] * bool(change))))


def test_an_acoustic_job_takes_a_quality_factor(job):
    changes = ('"elastic"', '"acoustic"'), ('"start.nc"', npy("vp"))
    inputs = Inputs(read_job(job("qp = 50", *changes)))
    assert inputs.fixed == {"velocity": None, "qp": True}
    inputs.solver.check(inputs.start)


@pytest.mark.slow
def test_an_elastic_job_is_modelled_checked_inverted_resumed_and_reported(job, jaxfwi, tmp_path):
    def ran(*arguments):
        done = jaxfwi(*arguments)
        assert done.code == 0, done.err
        return done.out

    fwi.io.write_model(tmp_path / "true.nc", marine(0.1), GRID)
    fwi.io.write_well(tmp_path / "a.las", fwi.datasets.log_well(GRID, marine(0.1), x=340.0))
    ran("model", job(), "--out", tmp_path / "shots.sgy", "--model", tmp_path / "true.nc")
    more = """\
invert_density = true
[[wells]]
file = "a.las"
x = 340
[output]
folder = "run"
segy = true
[inversion]
iterations = 8
wells = true
smoothing = { density = [40, 80] }
constraints = { kind = "ratio", low = 1.79, high = 1.81 }
scales = { density = 0.5 }
penalties.tikhonov = { field = "vs", ratio = 1e-3 }
"""
    path, folder = job(more, (SURVEY, '[data]\nfiles = "shots.sgy"\n')), tmp_path / "run"
    assert "held" in ran("check", path)
    ran("invert", path)
    ran("report", folder)
    model, grid = fwi.io.read_fields(folder / "model.nc")
    assert grid == GRID
    for name, field in marine().items():
        np.testing.assert_array_equal(model[name][WATER], field[WATER])
        section = folder / f"{'model' if name == 'vp' else name}.sgy"
        np.testing.assert_array_equal(fwi.io.read_model(section, parameter=name)[0], model[name])
    for name in ("vp", "vs", "density"):
        errors = [fwi.datasets.rms_error(m[name], marine(0.1)[name]) for m in (marine(), model)]
        assert errors[1] < 0.7 * errors[0]
    assert np.abs(model["vp"][~WATER] / model["vs"][~WATER] - 1.8).max() < 0.0101
    figures = {file.stem for file in (folder / "figures").iterdir()}
    assert figures >= {"models", "vs", "density", "update_vs", "wells", "wells_vs", "wells_density"}
    assert "are left out" not in (folder / "report.html").read_text()
    ran("invert", job(more.replace("= 8", "= 10"), (SURVEY, '[data]\nfiles = "shots.sgy"\n')))
    assert fwi.load_result(folder).iterations == 10
    ran("migrate", path, "--out", tmp_path / "image.nc", "--model", folder / "model.nc")
