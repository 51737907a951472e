"""Spreads, batches, apertures, and the memory and compilation that many shots take."""

import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxfwi as fwi


def _half_square(simulate, traces, shot, model):
    return jax.value_and_grad(lambda m: 0.5 * jnp.sum((simulate(m) - traces) ** 2))(model)


def test_a_moving_spread_with_a_dead_trace_is_the_sum_of_its_shots(lens, pull_back, error):
    slots = [np.arange(40), np.r_[30:52, 51], np.array([70])]  # Two receivers coincide.
    spreads = [lens.survey.receivers[0][each] for each in slots]
    solver = lens.solver.replace(survey=lens.survey.replace(receivers=spreads))
    observed = [gather[each] for gather, each in zip(lens.observed, slots, strict=True)]
    observed[1][5, 100] = np.nan
    with pytest.warns(UserWarning, match="1 dead trace.*receiver 5 of shot 1"):
        value, gradient = fwi.data_gradient(solver, lens.start, observed)

    # The same traces, picked from the full spread.
    counts = np.array([np.bincount(each, minlength=80) for each in slots])[..., None]
    counts[1, slots[1][5]] = 0
    residual = np.asarray(lens.solver(lens.start)) - lens.observed
    assert value == pytest.approx(0.5 * np.sum(counts * residual**2), rel=1e-4)
    assert error(gradient, pull_back(lens.solver, lens.start, counts * residual)[1].sum(0)) < 1e-4
    data = np.asarray(solver(lens.true))
    assert error(data[1, :23], lens.observed[1, slots[1]]) < 1e-5
    assert not data[1, 23:].any()


def test_five_shots_with_their_own_wavelets_equal_one_at_a_time(lens, error):
    wavelets = np.stack([fwi.ricker(10.0, 0.004, 0.6, 0.15 + 0.02 * n) for n in range(5)])
    survey = lens.survey.replace(
        sources=fwi.points(x=np.linspace(100, 900, 5), z=25),
        receivers=lens.survey.receivers[0][:40],
        wavelet=wavelets,
    )
    solver = lens.solver.replace(survey=survey)

    def normalised(traces):  # A filler of zero traces would turn this into NaN.
        return jnp.sum(traces[..., 100] / jnp.linalg.norm(traces, axis=(1, 2))[:, None])

    def of_shot(simulate, traces, shot, model):
        return jax.grad(lambda model: normalised(simulate(model)[None]))(model)

    expected = sum(solver.sum(of_shot, lens.true, shots=[n]) for n in range(5))
    assert error(solver.sum(of_shot, lens.true), expected) < 1e-6
    assert error(jax.jit(jax.grad(lambda v: normalised(solver(v))))(lens.true), expected) < 1e-4


def test_a_wavelet_can_stand_in_and_shots_come_in_the_order_asked(lens, error):
    wavelets = np.outer([1, -2, 3], lens.survey.wavelet)
    found = lens.solver(lens.true, wavelets, shots=[2, 1])
    assert error(found, [3 * lens.observed[2], -2 * lens.observed[1]]) < 1e-5


def test_an_aperture_saves_memory_and_keeps_data_and_gradient(lens, pull_back, error):
    grid, xs = fwi.Grid((40, 400), 10.0), (15, 1803, 3650)
    spreads = [fwi.points(x=x + np.arange(40, 340, 30), z=15) for x in xs]
    survey = fwi.Survey(fwi.points(x=xs, z=25), spreads, fwi.ricker(10.0, 0.004, 0.5), 0.004)
    model = 2000 + grid.z[:, None] + 100 * np.sin(grid.x / 150)
    whole = fwi.Acoustic(grid, survey, 2500.0)
    narrow = whole.replace(aperture=560.0)  # Nothing returns from further within the record.
    weights = np.random.default_rng(0).normal(size=survey.shape)
    found, expected = (pull_back(solver, model, weights) for solver in (narrow, whole))
    assert max(map(error, found, expected)) < 0.005
    assert not np.any(found[1][1][:, np.abs(grid.x - 1960) > 750])
    assert narrow.peak_memory < whole.peak_memory / 2


@pytest.mark.parametrize(
    ("shots", "steps", "budget"), [(2, 1000, None), (16, 1000, 8e6), (2, 4000, 8e6)]
)
def test_memory_is_as_predicted_and_within_the_budget(lens, monkeypatch, shots, steps, budget):
    monkeypatch.setattr("jaxfwi.shots.work.cores", lambda: 2)
    survey = fwi.Survey(
        fwi.points(x=np.linspace(100, 900, shots), z=20),
        fwi.points(x=[200, 700], z=20),
        fwi.ricker(10.0, 0.004, 0.002 * steps),
        0.004,
    )
    solver = lens.solver.replace(survey=survey, substeps=2, memory=budget)
    gradient = jax.jit(jax.grad(lambda model: jnp.sum(solver(model) ** 2)))
    used = gradient.lower(lens.start).compile().memory_analysis().temp_size_in_bytes
    print(f"{used} bytes used, {solver.peak_memory} predicted")
    assert used == pytest.approx(solver.peak_memory, rel=0.15)
    if budget:
        assert used < budget < solver.replace(memory=None).peak_memory / 2


def test_a_sum_holds_a_few_shots_at_a_time_and_compiles_once(lens, caplog):
    held = []

    class Counting(list):
        def __getitem__(self, number):
            held.append(len(jax.live_arrays()))
            return super().__getitem__(number)

    data, solver = Counting(lens.observed), lens.solver.replace(memory=lens.solver.peak_memory / 2)
    solver.sum(_half_square, lens.start, data=data, shots=[0, 1])
    with jax.log_compiles():
        solver.sum(_half_square, lens.true, data=data, shots=[2, 1, 0] * 16)
    assert max(held) - min(held) < 30  # Each of the 48 results is two arrays.
    assert not caplog.records


def test_importing_and_modelling_leave_the_configuration_of_jax_alone():
    script = """
import os, jax, numpy as np
before = dict(jax.config.values), dict(os.environ)
import jaxfwi as fwi
fwi.invert, fwi.imaging.migrate
assert not jax._src.xla_bridge.backends_are_initialized()
place = fwi.points(x=10, z=10)
survey = fwi.Survey(place, place, fwi.ricker(20, 0.004, 0.2), 0.004)
fwi.Acoustic(fwi.Grid((3, 3), 10), survey, 2000)(np.full((3, 3), 2000))
assert dict(jax.config.values) == before[0]
assert os.getenv("XLA_FLAGS") == before[1].get("XLA_FLAGS")
"""
    subprocess.run([sys.executable, "-c", script], check=True)
