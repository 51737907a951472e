from dataclasses import replace

import jax.numpy as jnp
import numpy as np
import pytest

import jaxfwi as fwi
from jaxfwi.inversion import auto_stages
from jaxfwi.inversion.stages import automatic, second_recipe
from jaxfwi.inversion.stages.first_recipe import planner
from jaxfwi.misfits.weights import filtered_on_host


@pytest.fixture
def line(direct_wave, monkeypatch):
    monkeypatch.setattr(automatic, "with_remedy", lambda stages, *_: stages)  # It models shots.
    return direct_wave


@pytest.fixture(scope="module")
def direct_wave():
    """A survey too large to model here, and the direct wave for data."""
    grid = fwi.Grid((200, 600), 5.0)
    sources, receivers = fwi.points(x=np.arange(20) * 150, z=10), fwi.points(x=grid.x[::8], z=10)
    survey = fwi.Survey(sources, receivers, fwi.ricker(10.0, 0.004, 3.0), 0.004)
    delays = np.abs(sources.x[:, None] - receivers.x) / 2000
    frequencies = np.fft.rfftfreq(750, 0.004)
    spectra = np.fft.rfft(survey.wavelet) * np.exp(-2j * np.pi * delays[..., None] * frequencies)
    data = np.fft.irfft(spectra / np.sqrt(1 + 400 * delays[..., None]))
    return fwi.Acoustic(grid, survey, 3000.0), data, np.full(grid.shape, 2000.0)


def choices(stages):
    return [(stage.band, stage.spacing) for stage in stages]


def test_bands_widen_on_grids_that_carry_them_and_end_on_the_solver_s(line):
    stages = auto_stages(*line)
    highs = np.array([stage.band[1] for stage in stages])
    assert highs[0] == 4.0  # Its wavelength is half the depth of the grid.
    assert 22 < highs[-1] < 30  # A Ricker has 1e-4 of its energy above 25 Hz.
    assert np.all(np.diff(highs[:-1]) > 0)
    assert stages[-1].spacing is None
    assert all(5 < s.spacing <= 2000 / (4 * s.band[1]) for s in stages[:-2])
    assert len({stage.spacing for stage in stages}) < len(stages)


def test_the_plan_ignores_the_gain_the_wavelet_and_dead_traces(line):
    solver, data, start = line
    guess = solver.replace(survey=solver.survey.replace(wavelet=fwi.ricker(25.0, 0.004, 3.0)))
    damaged = 1e-12 * data
    damaged[:, 7] = np.nan
    assert choices(auto_stages(guess, list(damaged), start)) == choices(auto_stages(*line))


def test_the_bands_keep_clear_of_noise_and_of_missing_frequencies(line):
    solver, data, start = line
    swell = fwi.datasets.add_noise(solver.survey, data, snr=-6, band=(0, 4))
    low, high = auto_stages(solver, swell, start)[0].band
    assert 3.5 < low < 6 < high
    cut = np.fft.irfft(np.fft.rfft(data) / (1 + (6 / np.fft.rfftfreq(750, 0.004).clip(0.1)) ** 12))
    assert 6 < auto_stages(solver, cut, start)[0].band[1] < 9


def test_only_data_without_low_frequencies_begin_by_transport(line):
    solver, data, start = line
    cut = np.fft.irfft(np.fft.rfft(data) / (1 + (6 / np.fft.rfftfreq(750, 0.004).clip(0.1)) ** 12))
    first, *rest = auto_stages(solver, cut, start)
    assert first.misfit is fwi.misfits.optimal_transport
    assert first.band == rest[0].band
    assert all(stage.misfit is ... for stage in rest + auto_stages(*line))


def test_smoothing_is_the_exponential_smoother_ahead_of_the_preconditioner(lens, invert, tmp_path):
    mask = np.float32(lens.grid.x < lens.grid.x.mean())[None]
    smooth = fwi.preconditioners.exponential(lens.grid, length_z=20.0, length_x=60.0)
    settings = {"preconditioner": lambda v: mask * v, "iterations": 2, "output": tmp_path}
    result = invert(stages=[fwi.Stage(smoothing=(20.0, 60.0))], **settings)
    written = invert(preconditioner=lambda v: mask * smooth(v), iterations=2)
    np.testing.assert_allclose(result.model, written.model, atol=0.1)
    assert np.abs(result.model - lens.start).max() > 10
    with pytest.raises(ValueError, match="smoothing"):
        invert(stages=[fwi.Stage(smoothing=(20.0, 70.0))], **settings)


@pytest.mark.parametrize("scale", [0, 1])
def test_data_without_signal_are_refused(line, scale):
    solver, data, start = line
    with pytest.raises(ValueError, match="No bands can be chosen"):
        auto_stages(solver, scale * np.random.default_rng(0).normal(size=data.shape), start)


def test_auto_is_its_written_plan_and_resumes_exactly(lens, invert, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(planner, "_COMPILATION", 0.0)
    monkeypatch.setattr(planner, "_HIGH_ORDER", 0.1)
    monkeypatch.setattr(second_recipe, "_RATIO", 9.0)
    pull = fwi.Penalty(
        lambda v: jnp.sum((v - 2100) ** 2), ratio=1e-3, schedule=fwi.schedules.linear(3)
    )
    water = np.broadcast_to(lens.grid.z[:, None] < 30, lens.grid.shape)
    settings = {"penalties": {"pull": pull}, "fixed": water, "iterations": 8}
    stages = auto_stages(lens.solver, lens.observed, lens.start)
    assert stages[0].spacing > 20

    invert(
        **settings,
        stages="auto",
        output=tmp_path,
        callback=lambda r: r.iterations == 2,
        progress=True,
    )
    assert fwi.describe_stages(stages) in capsys.readouterr().err
    resumed = invert(**settings, stages="auto", output=tmp_path, observed=list(lens.observed))
    written = invert(**settings, stages=stages)
    np.testing.assert_array_equal(resumed.model, written.model)
    assert resumed.evaluations == written.evaluations
    np.testing.assert_array_equal(written.model[water], lens.start[water])
    assert lens.error(written.model) < 0.7 * lens.error(lens.start)
    with pytest.raises(ValueError, match="preconditioner in stage 1"):
        invert(
            **settings, stages=[replace(s, depth_scaling=False) for s in stages], output=tmp_path
        )


def test_the_noise_of_each_band_is_measured(line):
    solver, data, start = line
    noise = 0.002 * np.random.default_rng(0).normal(size=data.shape)
    for stage in planner.stages(solver, data + noise, start, ())[:-1]:
        passed = filtered_on_host(noise, 0.004, *stage.band)
        assert stage.noise == pytest.approx(passed.std(), rel=0.15)


def test_a_stage_ends_when_only_noise_is_left(lens, invert):
    noise = 0.02 * lens.observed.std() * np.random.default_rng(0).normal(size=lens.observed.shape)
    settings = {"observed": lens.observed + noise, "stages": [fwi.Stage(noise=1.1 * noise.std())]}
    result = invert(**settings, iterations=40)
    assert result.status == "noise"
    assert result.history["data"][-1] <= 1.1**2 * np.sum(noise**2) / 2 < result.history["data"][-2]
    assert invert(**settings, start=lens.true).iterations == 0


def test_a_start_more_than_half_a_period_off_is_warned_of(lens, invert):
    with pytest.warns(UserWarning, match="half a period off"):
        invert(start=0.65 * lens.start, iterations=0)
    invert(start=0.93 * lens.start, iterations=0)
    noisy = fwi.datasets.add_noise(lens.survey, lens.observed, snr=0, band=(0, 20))
    invert(observed=noisy, iterations=0)


def test_only_a_start_that_skips_cycles_is_led_by_matching_filters(lens):
    first, *rest = auto_stages(lens.solver, lens.observed, 0.65 * lens.start)
    assert (first.misfit, first.band) == (fwi.misfits.matching_filter, rest[0].band)
    assert all(s.misfit is ... for s in rest + auto_stages(lens.solver, lens.observed, lens.start))


@pytest.mark.slow
def test_automatic_stages_leave_a_model_that_passes_the_check_which_the_start_failed(lens, invert):
    with pytest.warns(UserWarning, match="matching filters may repair"):
        result = invert(start=0.65 * lens.start, stages="auto", iterations=30)
    assert fwi.misfits.time_shifts(lens.solver, result.model, lens.observed).skipped == 0
    assert lens.error(result.model) < lens.error(result.start)
