"""The job is a thin layer: each key gives what the library call of the same name gives."""

import re
import shutil

import jax
import numpy as np
import pytest

import jaxfwi as fwi
from jaxfwi.inversion import auto_stages, describe_stages
from jaxfwi.inversion.stages import second_recipe
from jaxfwi.jobs import run
from jaxfwi.jobs.file import read_job
from jaxfwi.jobs.inputs import Inputs
from jaxfwi.misfits.weights import apply_weights

NO_PRIOR = ("penalties.prior = {", "# {")


def stage_of(path):
    return run.plan(Inputs(read_job(path))).keywords["stages"][0]


def rough(field):
    return field.start + np.random.default_rng(0).normal(0, 50, field.grid.shape).astype("f4")


def test_a_job_gives_the_model_of_its_library_call(field, finished):
    grid, water = field.grid, np.broadcast_to(field.grid.z[:, None] < 25, field.grid.shape)
    well = fwi.io.read_well(field.folder / "a.las", x=200.0)
    sigma = np.where(water, np.inf, fwi.priors.uncertainty(grid, well))
    prior = fwi.penalties.prior(fwi.priors.interpolate(grid, well), sigma)
    result = fwi.invert(
        field.solver,
        field.observed,
        field.start,
        penalties={"prior": fwi.Penalty(prior, ratio=0.01, schedule=fwi.schedules.linear(8))},
        bounds=(1400, 3000),
        fixed=water,
        iterations=6,
        progress=False,
    )
    model, _ = fwi.io.read_model(finished / "run" / "model.nc")
    np.testing.assert_allclose(model, result.model, atol=0.01)
    assert np.abs(model - field.start).max() > 20


def test_automatic_stages_are_the_default_and_written_out_continue_the_same_run(
    field, job, jaxfwi, refused
):
    path = job("# no stages", ("= 6", "= 2"))
    planned = auto_stages(field.solver, field.observed, field.start)
    done = jaxfwi("invert", path, "--no-report")
    assert len(planned) > 1
    assert describe_stages(planned) in done.err
    path.write_text(path.read_text().replace("= 2\n", "= 3\n") + jaxfwi("stages", path).out)
    assert describe_stages(run.plan(Inputs(read_job(path))).keywords["stages"]) in done.err
    assert jaxfwi("invert", path, "--no-report").code == 0
    assert fwi.load_result(path.parent / "run").iterations == 3
    assert "its own stages" in refused("stages", path)


def test_a_first_stage_of_transport_is_written_out_with_its_misfit(job, jaxfwi, monkeypatch):
    monkeypatch.setattr(second_recipe, "_MANY_CYCLES", 0)
    path = job('# no stages\nmisfit = "l1"\nsmoothing = [5, 7]')
    path.write_text(path.read_text() + jaxfwi("stages", path).out)
    first, second, *_ = run.plan(Inputs(read_job(path))).keywords["stages"]
    assert (first.misfit, second.misfit) == (fwi.misfits.optimal_transport, fwi.misfits.l1)
    assert first.smoothing == second.smoothing == (5, 7)


def test_a_job_that_scales_its_steps_is_not_scaled_twice(job):
    assert stage_of(job('stages = "auto"')).depth_scaling
    assert not stage_of(job('stages = "auto"\npreconditioner = "depth"')).depth_scaling


@pytest.mark.parametrize("name", ["l1", "envelope", "optimal_transport"])
def test_a_plain_misfit_is_the_librarys(job, name):
    assert stage_of(job(f'misfit = "{name}"')).misfit is getattr(fwi.misfits, name)


@pytest.mark.usefixtures("undrawn")
def test_uncertainty_is_added_to_a_finished_run_once_for_each_setting(
    job, jaxfwi, finished, tmp_path, monkeypatch
):
    folder = shutil.copytree(finished / "run", tmp_path / "run")
    table = "[uncertainty]\nrank = 3\nsamples = 1\nsigma = 80\npoints = { x = 200, z = 150 }"
    assert jaxfwi("invert", job(table)).code == 0
    found = fwi.load_result(folder).uncertainty
    assert found.points.coordinates.tolist() == [[150, 200]]
    assert found.prior_std[:, 0].tolist() == [0] * 3 + [80] * 22
    assert found.std.mean() < found.prior_std.mean()
    assert "<h2>Resolution</h2>" in (folder / "report.html").read_text()

    asked = []
    monkeypatch.setattr(fwi, "with_uncertainty", lambda *_, sigma, **__: asked.append(sigma))
    for each in (table, table.replace("80", "90")):
        assert jaxfwi("invert", job(each), "--no-report").code == 0
    assert asked == [90]


def test_weights_and_misfits_are_the_librarys(field, job):
    stage = stage_of(
        job("""
misfit = { kind = "huber", threshold = 0.5 }
weights = [
    { kind = "bandpass", low = 4, order = 2 },
    { kind = "offset_window", near = 50, taper = 40 },
    { kind = "time_window", start = 0.05, end = 0.4, velocity = 3000 },
    { kind = "mute", offsets = [0, 300], times = [0.3, 0.4], keep = "before" },
    { kind = "damping", decay = 0.2, delay = 0.1 },
    "time_gain",
]""")
    )
    misfits, shot = fwi.misfits, field.solver.survey.shot(0)
    weights = [
        misfits.bandpass(4, None, order=2),
        misfits.offset_window(50, taper=40),
        misfits.time_window(0.05, 0.4, velocity=3000),
        misfits.mute([0, 300], [0.3, 0.4], keep="before"),
        misfits.damping(0.2, delay=0.1),
        misfits.time_gain(),
    ]

    @jax.jit
    def both(a, b):
        pairs = ((stage.misfit, stage.weights), (misfits.huber(0.5), weights))
        return [misfit(apply_weights(each, a, shot), b, shot) for misfit, each in pairs]

    got, expected = map(float, both(field.observed[0], 0.1 * field.observed[1]))
    assert got == pytest.approx(expected, rel=1e-6)


def test_penalties_and_preconditioners_are_the_librarys(field, job, tmp_path):
    (tmp_path / "top.csv").write_text("name,x,z\ntop,0,100\ntop,400,150\n")
    stage = stage_of(
        job(
            """
penalties.tikhonov = { order = 2, weight = 3 }
penalties.blocky = { kind = "total_variation", corner = 5, ratio = 0.1, schedule = "follow_misfit" }
penalties.relative_entropy = { squared = false, schedule = { kind = "balance", half_life = inf } }
preconditioner = [
    { kind = "depth", power = 0.5 },
    { kind = "exponential", length_z = 20, length_x = { near = 10, far = 90, width = 30 } },
]
[imaging]
horizons = "top.csv"
[prior]
model = "true.nc"
sigma = 50
"""
        )
    )
    grid, model, wet = field.grid, rough(field), field.grid.z[:, None] < 25
    expected = {
        "prior": fwi.penalties.prior(field.truth, np.where(wet, np.inf, 50 + 0 * model)),
        "tikhonov": fwi.penalties.tikhonov(grid, 2),
        "blocky": fwi.penalties.total_variation(grid, 5),
        "relative_entropy": fwi.penalties.relative_entropy(field.truth, squared=False),
    }
    for name, penalty in expected.items():
        assert jax.jit(stage.penalties[name].function)(model) == jax.jit(penalty)(model)
    assert (stage.penalties["tikhonov"].weight, stage.penalties["blocky"].ratio) == (3, 0.1)
    balance = stage.penalties["relative_entropy"].schedule
    assert balance.update(fwi.schedules.Signals(500, 1, 1, 1, 8, 2), balance.init())[0] == 2

    top = fwi.points(x=[0, 400], z=[100, 150])
    lengths = fwi.preconditioners.horizon_lengths(grid, top, near=10, far=90, width=30)
    smooth = fwi.preconditioners.exponential(grid, length_z=20, length_x=lengths)
    chain = fwi.preconditioners.chain(fwi.preconditioners.depth(grid, 0.5), smooth)
    np.testing.assert_array_equal(jax.jit(stage.preconditioner)(model), jax.jit(chain)(model))


def test_structure_is_found_again_from_each_stages_model(field, job, monkeypatch):
    def layers(solver, model, *_):  # Dipping at 0.2 in the start, and -0.3 in any other model.
        slope = 0.2 if model is field.start else -0.3
        return np.sin((field.grid.z[:, None] - slope * field.grid.x) / 12)

    monkeypatch.setattr(fwi.imaging, "migrate", layers)
    stage = stage_of(job("penalties.along_dips.ratio = 1", ("sea_floor = 25", "")))
    for model, other in ((field.start, field.truth), (field.truth, field.start)):
        penalty = jax.jit(stage.rebuild(field.solver, model)["penalties"]["along_dips"].function)
        assert penalty(layers(None, model)) < 0.05 * penalty(layers(None, other))


def test_a_stage_can_start_from_the_wells_carried_along_the_layers(field, job, monkeypatch):
    layers = np.sin((field.grid.z[:, None] - 0.2 * field.grid.x) / 12)
    monkeypatch.setattr(fwi.imaging, "migrate", lambda *_, **__: layers)
    stage = stage_of(job("structural_prior = { length = 2000, dip_error = 0 }"))
    start = stage.rebuild(field.solver, field.start)["start"]
    # The well at x = 200 m logs the step at 145 m; 150 m to either side it is 30 m off that.
    depths = field.grid.z[(start[:, [5, 20, 35]] > 2100).argmax(axis=0)]
    np.testing.assert_allclose(depths, [120, 150, 180], atol=10)
    assert "start" not in stage_of(job()).rebuild(field.solver, field.start)


def test_the_model_section_resamples_fixes_water_and_sets_density(field, job, tmp_path):
    (tmp_path / "floor.csv").write_text("name,x,z\nfloor,400,70\nfloor,0,10\n")
    keys = 'sea_floor = "floor.csv"\nresample = 20\ngardner = true\ninvert_density = true'
    solver = '[solver]\nmemory = "0.5 GiB"\nfree_surface = true\naperture = 100\n[output]'
    inputs = Inputs(read_job(job("", ("sea_floor = 25", keys), ("[output]", solver))))
    assert inputs.grid == fwi.Grid((13, 21), 20.0)
    assert inputs.water.sum(axis=0)[[0, 10, 20]].tolist() == [1, 2, 4]
    density = np.where(inputs.water, 1000, 310 * 2000**0.25)
    np.testing.assert_allclose(inputs.start["density"], density, rtol=1e-5)
    made = inputs.solver
    assert (made.memory, made.free_surface, made.aperture, made.density) == (2**29, True, 100, None)


def test_gardners_law_keeps_the_water_on_a_stages_coarser_grid(job):
    solver = Inputs(read_job(job("", ("sea_floor = 25", "sea_floor = 25\ngardner = true")))).solver
    density = solver.density(np.full((13, 21), 2000.0))
    np.testing.assert_allclose(density[:3, 0], [1000, 1000, 310 * 2000**0.25], rtol=1e-6)


def test_the_data_are_corrected_to_a_line_source_on_request(field, job):
    correction = ("[wavelet]", "to_line_source = { velocity = 2000, delay = 0.1 }\n[wavelet]")
    expected = fwi.misfits.to_line_source(field.solver.survey, field.observed, 2000, delay=0.1)
    np.testing.assert_allclose(Inputs(read_job(job("", correction))).observed[1], expected[1])


def test_a_blind_well_stays_out_of_the_prior(job, refused):
    assert "no [[wells]] that are not blind" in refused(
        "invert", job("", ("x = 200", "x = 200\nblind = true"))
    )


def test_a_users_function_gets_its_arguments_and_the_grid(field, job, tmp_path):
    (tmp_path / "mine.py").write_text(
        "def deep(v, grid, below): return (v * (grid.z[:, None] > below)).sum()\n"
        "def peak(predicted, observed, shot): return abs(predicted - observed).max()\n"
    )
    stage = stage_of(
        job("""
misfit = { kind = "python", file = "mine.py", function = "peak" }
[inversion.penalties.deep]
kind = "python"
file = "mine.py"
function = "deep"
arguments = { below = 235 }
weight = 1
""")
    )
    assert stage.penalties["deep"].function(field.start) == 41 * 2000
    assert stage.misfit(np.array([1, 7]), np.array([2, 3]), None) == 4


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("def mine(v):\n    return v.sum() + x\n", "mine.py, line 2: NameError"),
        ("import numpy\ndef mine(v):\n    return numpy.asarray(v).sum()\n", "line 3.*jax.numpy"),
        ("def mine(v)\n", "SyntaxError.*line 1"),
        ("import absent_module\n", "line 1: ModuleNotFoundError"),
        ("def mien(v): pass\n", "no function 'mine'. Did you mean 'mien'"),
        ("def mine(v): return v\n", "expected one real number"),
    ],
)
def test_an_error_in_a_users_function_names_its_line(job, refused, tmp_path, code, message):
    (tmp_path / "mine.py").write_text(code)
    path = job('penalties.a = { kind = "python", file = "mine.py", function = "mine", weight = 1 }')
    assert re.search(message, refused("invert", path))


def test_a_mistake_in_a_late_stage_is_found_before_anything_runs(job, refused, tmp_path):
    late = "stages = [{}, { penalties.along_dips = {} }]"
    assert "In stage 2, penalty 'along_dips'" in refused("invert", job(late))
    assert not (tmp_path / "run").exists()


def test_the_calibrated_cycle_runs_with_an_estimated_source(field, job, jaxfwi, tmp_path):
    path = job(
        'method = "migration"\nestimate_source = "all"\nstages = [{ band = [0, 25] }]',
        NO_PRIOR,
        ("[wavelet]\nricker = 12\n", ""),
        ("iterations = 6", "iterations = 1"),
        ('folder = "run"', "segy = true"),
    )
    assert jaxfwi("invert", path, "--no-report").code == 0
    result = fwi.load_result(tmp_path / "job-run")
    assert np.corrcoef(result.wavelet, field.solver.survey.wavelet)[0, 1] > 0.99
    errors = [
        fwi.datasets.rms_error(m[:, 20], field.truth[:, 20]) for m in (result.model, field.start)
    ]
    assert errors[0] < errors[1]
    model, grid = fwi.io.read_model(tmp_path / "job-run" / "model.sgy")
    assert grid == field.grid
    np.testing.assert_array_equal(model, result.model)


def test_start_and_density_each_take_their_variable_from_one_file(field, job, tmp_path):
    both = {"velocity": field.start, "density": field.truth - 100}
    fwi.io.write_model(tmp_path / "both.nc", both, field.grid)
    inputs = Inputs(read_job(job("", ('"start.nc"', '"both.nc"\ndensity = "both.nc"'))))
    np.testing.assert_array_equal(inputs.start, both["velocity"])
    np.testing.assert_array_equal(inputs.solver.density, both["density"])


def test_a_deviation_survey_can_be_in_feet(job, tmp_path):
    (tmp_path / "path.csv").write_text("MD,INC,AZI\n0,0,90\n328.084,0,90\n328.1,30,90\n900,30,90\n")
    keys = 'x = 200\ndeviation = "path.csv"\ndeviation_unit = "ft"'
    (well,) = Inputs(read_job(job("", ("x = 200", keys)))).wells
    aside = np.tan(np.radians(30)) * (well.depth - 100).clip(0)
    np.testing.assert_allclose(well.x, 200 + aside, atol=0.05)
