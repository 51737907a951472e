from itertools import permutations

import jax
import numpy as np
import pytest
from scipy.signal import hilbert

import jaxfwi as fwi
from jaxfwi import misfits

DT = 0.004
SHOT = fwi.Survey(fwi.points(x=0, z=0), fwi.points(x=100, z=0), np.ones(256), DT).shot(0)


def arrival(time):
    return fwi.ricker(10.0, DT, 256 * DT, delay=time)[None].astype(np.float32)


def test_envelope_matches_scipy():
    a, b = arrival(0.4), 0.7 * arrival(0.47)
    expected = np.sum((np.abs(hilbert(a)) - np.abs(hilbert(b))) ** 2) / 2
    assert jax.jit(misfits.envelope)(a, b, SHOT) == pytest.approx(expected, rel=1e-2)


@pytest.mark.parametrize(
    ("name", "gain"), [("optimal_transport", -1), ("matching_filter", -3), ("correlation_time", 3)]
)
def test_the_value_is_half_the_square_of_a_shift(name, gain):
    misfit = jax.jit(getattr(misfits, name))
    for shift in (0.02, -0.1, 0.3):
        value = misfit(gain * arrival(0.4 + shift), arrival(0.4), SHOT)
        assert value == pytest.approx(shift**2 / 2, rel=0.03)


def test_instantaneous_phase_measures_a_turn_of_phase_and_not_the_gain():
    carrier = 2 * np.pi * 20 * SHOT.times[None]
    value = jax.jit(misfits.instantaneous_phase)(5 * np.cos(carrier + 1), np.cos(carrier), SHOT)
    assert value == pytest.approx(1 - np.cos(1), rel=0.07)  # The floor takes 5 %.


def test_graph_transport_takes_the_best_of_all_pairings():
    found, wanted = np.random.default_rng(0).normal(size=(2, 6))
    scale, samples = 5 * DT / np.ptp(wanted), np.arange(6)
    costs = [
        np.mean((DT * (samples - order)) ** 2 + (scale * (found - wanted[order])) ** 2) / 2
        for order in np.array(list(permutations(samples)))
    ]
    value = jax.jit(misfits.graph_transport(5 * DT))(found[None], wanted[None], SHOT)
    assert value == pytest.approx(min(costs), rel=1e-3)
    assert min(costs) < costs[0]


@pytest.mark.parametrize(
    ("misfit", "rises"),
    [(misfits.least_squares, False), (misfits.envelope, True), (misfits.optimal_transport, True)],
)
def test_only_least_squares_has_a_second_minimum_within_a_period_and_a_half(misfit, rises):
    misfit = jax.jit(misfit)
    values = [misfit(arrival(0.4 + s), arrival(0.4), SHOT) for s in np.arange(0, 0.15, 0.01)]
    assert np.all(np.diff(values) > 0) == rises
