import numpy as np
import pytest
from scipy.signal import butter, hilbert, sosfilt

import jaxfwi as fwi
from jaxfwi import misfits
from jaxfwi.wavelets import highest_frequency

DT = 0.004
GRID = fwi.Grid((60, 100), 10.0)
MODEL = np.full(GRID.shape, 2000, np.float32)
MODEL[25:35, 40:60] = 2200
RICKER = fwi.ricker(10, DT, 1.0)
# Delayed by 30 ms and rotated by 60 degrees.
UNKNOWN = np.real(hilbert(fwi.ricker(10, DT, 1.0, delay=0.18)) * np.exp(1j * np.pi / 3))


def solver_with(wavelet, t0=0.0):
    sources, receivers = fwi.points(x=[200, 500, 800], z=20), fwi.points(x=GRID.x[::5], z=500)
    return fwi.Acoustic(GRID, fwi.Survey(sources, receivers, wavelet, DT, t0), 2200.0)


def error(found, expected):
    return np.linalg.norm(found - expected, axis=-1) / np.linalg.norm(expected, axis=-1)


@pytest.fixture(scope="module")
def observed():
    return np.asarray(solver_with(RICKER)(MODEL))


def test_field_gains_and_signs_are_recovered_shot_by_shot(observed):
    gains = np.float32([1e7, -3e6, 5e6])[:, None]
    found = misfits.estimate_source(
        solver_with(RICKER), MODEL, gains[..., None] * observed, per_shot=True
    )
    assert error(found, gains * RICKER).max() < 0.01


def test_extreme_gains_and_a_dead_shot_do_not_disturb_one_another(observed):
    gains = np.float32([1e-10, np.nan, 1e10])[:, None]
    found = misfits.estimate_source(
        solver_with(RICKER), MODEL, gains[..., None] * observed, per_shot=True, band=(0, 36)
    )
    assert error(found, gains * RICKER)[[0, 2]].max() < 0.01
    assert not found[1].any()


def test_an_unknown_wavelet_is_recovered_from_a_poor_guess_and_a_delayed_record():
    data = np.array(solver_with(UNKNOWN, t0=0.102)(MODEL))
    data[1] = 0
    guess = solver_with(fwi.ricker(2, DT, 1.0), t0=0.102)
    found = misfits.estimate_source(guess, MODEL, list(data))
    assert error(found, UNKNOWN) < 0.02
    assert np.abs(found[150:]).max() < 2e-3
    assert np.abs(found[[0, -1]]).max() < 1e-12
    assert highest_frequency(found, DT, 1e-3) < 1.2 * highest_frequency(RICKER, DT, 1e-3)


def test_a_minimum_phase_wavelet_keeps_its_onset_and_its_band():
    wavelet = sosfilt(butter(4, [4, 18], "band", fs=1 / DT, output="sos"), np.arange(250) == 0)
    solver = solver_with(wavelet)
    found = misfits.estimate_source(solver, MODEL, solver(MODEL))
    assert error(found, wavelet) < 0.01
    assert highest_frequency(found, DT, 1e-3) < 1.2 * highest_frequency(wavelet, DT, 1e-3)


def test_weights_keep_bad_traces_and_noise_out_of_the_wavelet(observed):
    solver = solver_with(RICKER)
    data = fwi.datasets.add_noise(solver.survey, observed, snr=10)
    far = np.abs([solver.survey.shot(number).offsets for number in range(3)]) > 400
    data[far] *= -5
    weights = misfits.offset_window(far=400), misfits.damping(0.3, velocity=2000)
    found = misfits.estimate_source(solver, MODEL, data, weights=weights, duration=0.45)
    assert error(found, RICKER) < 0.05
    assert not found[113:].any()
    assert highest_frequency(found, DT, 1e-3) < 45


def test_impossible_requests_are_refused(observed):
    solver = solver_with(RICKER)
    with pytest.raises(ValueError, match="Nyquist"):
        misfits.estimate_source(solver, MODEL, observed, band=(0, 200))
    with pytest.raises(ValueError, match="km/s"):
        misfits.estimate_source(solver, MODEL / 1000, observed)
    with pytest.raises(ValueError, match="nothing to estimate"):
        misfits.estimate_source(solver, MODEL, 0 * observed)


def test_a_force_on_sloping_ground_is_recovered_whatever_the_air_holds():
    grid, dt = fwi.Grid((24, 40), 1.0), 0.002
    x, wavelet = np.arange(8.0, 38, 3), fwi.ricker(20.0, dt, 0.4)
    on_ground = [fwi.points(x=at, z=3 + at / 10, component="y") for at in (np.array([4.0]), x)]
    solver = fwi.SH(grid, fwi.Survey(*on_ground, wavelet, dt), 400.0, surface=3 + grid.x / 10)
    model = {"vs": np.ma.array(np.full(grid.shape, 350.0), mask=solver.air)}
    model["density"] = np.full(grid.shape, 1800.0)
    found = fwi.misfits.estimate_source(solver, model, -3 * solver(model), passes=1)
    assert np.linalg.norm(found + 3 * wavelet) < 0.03 * np.linalg.norm(3 * wavelet)
