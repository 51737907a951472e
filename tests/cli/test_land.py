"""A land line from its field files, by a job that names neither wavelet nor start."""

import re
import shutil
from types import SimpleNamespace

import numpy as np
import pytest
import xarray
from matplotlib.figure import Figure

import jaxfwi as fwi
from jaxfwi.inversion.stages import automatic
from jaxfwi.jobs import run, stages
from jaxfwi.jobs.file import read_job, write_resolved
from jaxfwi.jobs.inputs import Inputs
from jaxfwi.workflows import field_shots
from jaxfwi.workflows.line import invert_line, prepare_line
from jaxfwi.workflows.starts import power_laws, site

JOB = """\
[data]
files = "shots.sgy"
component = "y"
datum = 101
[solver]
equation = "sh"
[model]
surface = "ground.txt"
start = "auto"
bounds = [100, 600]
[output]
folder = "run"
[inversion]
iterations = 4
"""
ONE_STAGE = "stages = [{ band = [8, 30], smoothing = [1, 3], relative = true }]\n"
REVERSED, DEAD = 7, 12  # Channels, from 1.


def elevation(x):
    return 100 - 0.05 * x + 0.3 * np.sin(x / 6)


@pytest.fixture(scope="module")
def land(tmp_path_factory):
    """Eight hammer blows on a slope. The headers hold no elevations and no components."""
    folder, grid = tmp_path_factory.mktemp("land"), fwi.Grid((22, 47), 1.0, (0, -4))
    ground, x, blows = 101 - elevation(grid.x), np.arange(0.0, 39, 2), np.linspace(1, 36, 8)
    truth = (220 + 14 * (grid.z[:, None] - ground).clip(0)) * (1 + 0.1 * np.sin(grid.x / 7))
    pulse = fwi.ricker(22, 0.004, 0.36)
    on_ground = [fwi.points(x=at, z=101 - elevation(at), component="y") for at in (blows, x)]
    solver = fwi.SH(grid, fwi.Survey(*on_ground, pulse, 0.004), 600.0, surface=ground)
    recorded = np.array(solver(truth))
    recorded[:, REVERSED - 1] *= -1
    recorded[:, DEAD - 1] = 0
    flat = fwi.Survey(fwi.points(x=blows, z=0), fwi.points(x=x, z=0), pulse, 0.004)
    fwi.io.write_gathers(folder / "shots.sgy", recorded, flat)
    fwi.io.write_gathers(folder / "levelled.sgy", recorded, solver.survey, datum=101)
    np.savetxt(folder / "ground.txt", np.column_stack([grid.x, elevation(grid.x)]))
    air = np.where(solver.air, np.nan, truth)
    fwi.io.write_model(folder / "true.nc", {"vs": air}, grid, surface=ground)
    with pytest.MonkeyPatch.context() as patch:
        for name, count in {"_TRIALS": 8, "_REFINED": 1, "_EVALUATIONS": 3}.items():
            patch.setattr(power_laws, name, count)
        patch.setattr(site, "_SHOTS", 2)
        yield SimpleNamespace(folder=folder, grid=grid, ground=ground, truth=truth, solver=solver)


@pytest.fixture(scope="module")
def inverted(land, jaxfwi, tmp_path_factory):
    folder = shutil.copytree(land.folder, tmp_path_factory.mktemp("inverted") / "job")
    (folder / "job.toml").write_text(JOB + ONE_STAGE)
    done = jaxfwi("invert", folder / "job.toml", "--no-report")
    assert done.code == 0, done.err
    return SimpleNamespace(folder=folder, done=done, result=fwi.load_result(folder / "run"))


@pytest.fixture
def job(land, written, tmp_path):
    shutil.copytree(land.folder, tmp_path, dirs_exist_ok=True)
    return lambda more="", *replacements: written(JOB + more, replacements)


def inputs_of(path):
    return Inputs(read_job(path))


def test_the_job_corrects_its_channels_and_predicts_a_shot_that_it_never_saw(inverted):
    result, done = inverted.result, inverted.done
    assert "1 reversed channel flipped, 1 dead channel left out" in done.err
    assert "Warning" not in done.err
    blind = result.scores["blind"]
    assert blind.match_after > max(blind.match_before, 0.9)
    assert re.search(
        rf"blind: +shot {result.blind[0]}: .* {blind.match_after[0]:.2f} now", done.out
    )
    assert re.search(rf"validation: +shot {result.validation[0]}:", done.out)
    with xarray.open_dataset(inverted.folder / "run" / "model.nc") as file:
        np.testing.assert_array_equal(file["vs"], result.model["vs"])
        np.testing.assert_array_equal(file["density"], 2000)
        np.testing.assert_allclose(
            file["surface"].sel(x=slice(0, 38)),
            101 - elevation(file.x.sel(x=slice(0, 38))),
            atol=0.01,
        )


def test_one_call_gives_the_jobs_model_whatever_the_blind_shot_holds(land, inverted, tmp_path):
    """So job and call are the same code, and in neither does that shot steer anything."""
    gathers = fwi.io.read_gathers(land.folder / "shots.sgy", component="y", datum=101)
    ground = fwi.io.read_surface(land.folder / "ground.txt", datum=101)
    spoilt, shot = np.array(list(gathers)), inverted.result.blind[0]
    spoilt[shot] = np.random.default_rng(0).normal(size=spoilt.shape[1:])
    flat = fwi.io.read_gathers(land.folder / "shots.sgy").survey([1.0])
    fwi.io.write_gathers(tmp_path / "spoilt.sgy", spoilt, flat)
    result = invert_line(
        fwi.io.read_gathers(tmp_path / "spoilt.sgy", component="y", datum=101),
        equation="sh",
        surface=ground,
        bounds=(100, 600),
        stages=[fwi.Stage(band=(8, 30), smoothing=(1, 3), relative=True)],
        iterations=4,
        progress=False,
    )
    np.testing.assert_array_equal(result.start["vs"], inverted.result.start["vs"])
    np.testing.assert_array_equal(result.model["vs"], inverted.result.model["vs"])
    assert not result.scores["blind"].match_after > 0.5


def test_a_report_takes_grid_and_start_from_the_run(inverted, jaxfwi, monkeypatch, tmp_path):
    for search in ("choose_grid", "find_start", "stand_in_wavelet"):
        monkeypatch.delattr(field_shots, search)
    monkeypatch.setattr(Figure, "savefig", lambda *_, **__: None)
    folder = shutil.copytree(inverted.folder, tmp_path / "moved")
    assert jaxfwi("report", folder / "run").code == 0
    page = (folder / "run" / "report.html").read_text()
    assert re.findall("<h2>(.*?)</h2>", page) == [
        *("Models", "Update", "Quality control", "Blind shots", "Validation shots", "Data fit"),
        *("Convergence", "Job"),
    ]
    blind = page[page.index("<h2>Blind") : page.index("<h2>Validation")]
    assert re.findall(r"<tr><td>(\d+)</td>", blind) == [str(inverted.result.blind[0])]
    assert f"blind shot {inverted.result.blind[0]}" in blind
    resumed = inputs_of(folder / "job.toml")
    np.testing.assert_array_equal(resumed.start["vs"], inverted.result.start["vs"])


FROM_FILE = ('"auto"', '"true.nc"')


def test_every_setting_of_an_automatic_plan_survives_being_written_down(job, monkeypatch):
    plan = [
        fwi.Stage(3, band=(None, 20.0), relative=True, smoothing=(1.0, 2.0), tolerance=0.01),
        fwi.Stage(
            band=(5.0, None),
            along_layers=4.0,
            offsets=(2.0, 30.0),
            noise=0.5,
            misfit=fwi.misfits.l1,
        ),
    ]
    monkeypatch.setattr(automatic, "_made", lambda *_, **__: plan)
    path = job("", FROM_FILE, ("[solver]", "[wavelet]\nricker = 22\n[solver]"))
    stages.choose(inputs := inputs_of(path))
    path.write_text(path.read_text() + stages.as_toml(inputs.job))
    (path.parent / "run").mkdir()
    write_resolved(inputs.job)
    for written in (path, path.parent / "run" / "resolved.toml"):
        made = run.plan(inputs_of(written)).keywords["stages"]
        for ours, theirs in zip(made, plan, strict=True):
            given = {k: v for k, v in vars(theirs).items() if v is not ... and k != "rebuild"}
            assert given.items() <= vars(ours).items()


def test_findings_are_overruled_added_to_or_only_listed(land, job):
    recorded = fwi.io.read_gathers(land.folder / "shots.sgy")[2]

    def signs(*changes):
        observed = inputs_of(job(*changes, FROM_FILE)).observed[2]
        return np.sign(np.sum(observed * recorded, axis=1))[[REVERSED - 1, 0, 1]].tolist()

    np.testing.assert_equal(signs(""), [-1, 1, 1])
    ruled = f"[quality]\nkeep = {REVERSED}\nreverse = [1]\ndrop = [[2, 2]]"
    np.testing.assert_equal(signs(ruled), [1, -1, np.nan])
    assert signs('[quality]\nmode = "off"') == signs('[quality]\nmode = "list"') == [1, 1, 1]
    # A job of the kind that 0.1.0 took is told, but fits all its shots as they are.
    wavelet = ("[solver]", "[wavelet]\nricker = 22\n[solver]")
    assert signs("", wavelet) == [1, 1, 1]
    earlier = inputs_of(job("", wavelet, FROM_FILE))
    assert "1 reversed channel" in earlier.quality.summary
    assert len(earlier.shots.held.fitted) == 8


def test_without_a_datum_one_is_chosen_and_told(land, job):
    inputs = inputs_of(job("", ("datum = 101\n", "")))
    assert inputs.datum == np.ceil(elevation(np.arange(39)).max())
    stations = inputs.shots.geometry.receivers[0]
    np.testing.assert_allclose(inputs.datum - stations.z, elevation(stations.x), atol=1e-6)
    with pytest.warns(UserWarning, match="no datum.* elevation of 101 m"):
        inputs = inputs_of(job("", ("datum = 101\n", ""), FROM_FILE))
    np.testing.assert_allclose(inputs.surface, land.ground, atol=1e-6)


def test_a_log_counts_from_the_ground_and_gives_the_prior_of_its_parameter(land, job, tmp_path):
    below = np.arange(0.0, 15, 0.25)
    fwi.io.write_well(tmp_path / "b.las", fwi.Well(x=20.0, depth=below, vs=200 + 20 * below))
    inputs = inputs_of(job('[[wells]]\nfile = "b.las"\nx = 20', FROM_FILE))
    depth = land.grid.z[5:15] - (101 - elevation(20))
    np.testing.assert_allclose(inputs.prior[5:15, 24], 200 + 20 * depth, rtol=0.01)


def test_without_a_table_the_ground_runs_through_the_stations(land, job):
    bare = ('surface = "ground.txt"\n', ""), ("shots.sgy", "levelled.sgy")
    ground = inputs_of(job("", *bare)).ground
    np.testing.assert_allclose(ground.z, 101 - elevation(ground.x), atol=0.01)
    assert (ground.x.min(), ground.x.max()) == (0, 38)


def test_a_made_up_survey_stands_on_the_ground_of_a_model_file(land, job):
    survey = """[survey]
dt = 0.004
duration = 0.36
sources = { x = 1 }
receivers = { x = { first = 0, step = 2, count = 20 } }
[wavelet]
ricker = 22"""
    made = (JOB[: JOB.index("\n[solver]")], survey), ("ground.txt", "true.nc"), FROM_FILE
    inputs = inputs_of(job("", *made))
    ours, theirs = inputs.survey.receivers[0], land.solver.survey.receivers[0]
    np.testing.assert_allclose(ours.coordinates, theirs.coordinates, atol=1e-5)
    assert set(ours.component) == {"y"}
    ground = ~land.solver.air
    np.testing.assert_allclose(inputs.start["vs"][ground], land.truth[ground], rtol=1e-6)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('component = "y"\n', "", "In data: .*component 'p'.*'sh' equation.*component="),
        ('"sh"', '"acoustic"', "component 'y', which the 'acoustic' equation does not have"),
        ("datum = 101", "datum = 0", "datum seems to be missing"),
        ("datum = 101", "datum = 101\nreceiver_z = 0", "above the ground"),
        ('"ground.txt"', '{ file = "ground.txt", unit = "cm" }', "does not cover the stations"),
        ("iterations = 4", "blind = [8]", "In inversion: blind .*from 0 to 7"),
        ("iterations = 4", "[quality]\ndrop = 21", "In quality: .*21"),
    ],
)
def test_bad_input_is_refused_before_anything_is_chosen(
    job, refused, monkeypatch, old, new, message
):
    monkeypatch.delattr(field_shots, "choose_grid")
    assert re.search(message, refused("invert", job("", (old, new))))


def test_a_model_file_brings_its_density_and_must_hold_vs(land, job, refused, tmp_path):
    both = {"vs": land.truth, "density": 1500 + land.truth}
    fwi.io.write_model(tmp_path / "both.nc", both, land.grid)
    fwi.io.write_model(tmp_path / "half.nc", {"density": both["density"]}, land.grid)
    own = inputs_of(job("", ('"auto"', '"both.nc"'))).start
    other = inputs_of(job("", FROM_FILE)).model_in(tmp_path / "both.nc")
    for model in (own, other):
        np.testing.assert_allclose(model["density"][5:], both["density"][5:], rtol=1e-6)
    assert "lacks vs" in refused("check", job("", ('"auto"', '"half.nc"')))


def test_a_start_without_one_of_its_parameters_is_refused(land):
    gathers = fwi.io.read_gathers(land.folder / "levelled.sgy", datum=101)
    options = {
        "equation": "sh",
        "bounds": (100, 600),
        "quality": "off",
        "wavelet": land.solver.survey.wavelet,
    }
    with pytest.raises(ValueError, match="lacks 'vs'"):
        prepare_line(gathers, start={"density": 0 * land.truth + 2000}, grid=land.grid, **options)
    with pytest.raises(ValueError, match="together with its grid="):
        prepare_line(gathers, start=land.truth, **options)
