"""The wavelet, and each station's coupling, fitted to the data."""

import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxfwi as fwi
from jaxfwi import misfits

DT = 0.004
PLACES = fwi.points(x=20 + 20 * np.arange(12), z=30)
SURVEY = fwi.Survey(PLACES, PLACES, fwi.ricker(15.0, DT, 0.6), DT)


def arrivals(delay=0.1, slowness=1e-3):
    return np.array([fwi.ricker(15.0, DT, 0.6, delay + slowness * x) for x in PLACES.x])


@given(st.floats(-0.03, 0.1), st.sampled_from([-1e10, 1e-10]), st.integers(0, 99))
def test_it_is_blind_to_the_trigger_the_polarity_and_every_gain(shift, gain, seed):
    gains = gain * 10 ** np.random.default_rng(seed).uniform(-2, 2, (12, 1))
    value = misfits.variable_projection()(arrivals(), gains * arrivals(0.1 + shift), SURVEY.shot(0))
    assert 0 <= value / 12 < 2e-3


def test_its_value_is_one_less_the_correlation_after_the_best_filter():
    modelled, recorded = arrivals(), arrivals(0.12, 1.1e-3)
    p, o = (np.fft.rfft(x / np.linalg.norm(x, axis=1)[:, None], 256) for x in (modelled, recorded))
    power = np.sum(np.abs(p) ** 2, axis=0)
    best = np.fft.irfft(p * np.sum(p.conj() * o, axis=0) / (power + 0.01 * power.max()))[:, :150]
    cosines = [
        a @ b / np.linalg.norm(a) / np.linalg.norm(b) for a, b in zip(best, recorded, strict=True)
    ]
    value = misfits.variable_projection()(modelled, recorded, SURVEY.shot(0))
    assert value == pytest.approx(12 - sum(cosines), rel=1e-4)
    assert value > 1


def test_coupling_finds_the_one_station_that_records_late():
    solver = fwi.Acoustic(fwi.Grid((8, 27), 10.0), SURVEY, 2000.0)
    model = np.full((8, 27), 2000.0)
    clean = np.asarray(solver(model))
    observed = clean.copy()
    observed[:, 5] = np.roll(clean[:, 5], 1, axis=-1)
    found = misfits.estimate_coupling(solver, model, observed, (5.0, 30.0))
    delays = -np.angle(found.responses[:, 2]) / (2 * np.pi * found.frequencies[2])
    assert delays[5] == pytest.approx(DT, rel=0.3)
    assert np.abs(np.delete(delays, 5)).max() < DT / 5
    plain, pair = (
        misfits.variable_projection(),
        (jnp.asarray(clean[2]), observed[2], SURVEY.shot(2)),
    )
    assert misfits.coupled(plain, found)(*pair) < plain(*pair) / 3
