"""Flat-layered ground against closed forms, and found again from its own surface waves."""

import jax.numpy as jnp
import numpy as np
import pytest

import jaxfwi as fwi
from jaxfwi.workflows.profiles import on_ground, surface_wave_start
from jaxfwi.workflows.profiles.response import compliance, modulus
from jaxfwi.workflows.speeds import speed_limits
from jaxfwi.workflows.trimming import active_samples

OMEGA, K = np.array([190 - 3j]), np.linspace(0.05, 2.5, 50)


def test_a_half_space_has_lambs_response():
    loss = np.asarray(modulus(20.0, OMEGA, 30.0))
    shear, bulk = 150.0**2 * loss, 400.0**2 * loss
    s2 = OMEGA**2 / shear
    p, s = np.sqrt(K**2 - OMEGA**2 / bulk), np.sqrt(K**2 - s2)
    rayleigh = shear * ((2 * K**2 - s2) ** 2 - 4 * K**2 * p * s)
    exact = {"zz": -s2 * p, "xx": -s2 * s, "zx": K * (2 * K**2 - s2 - 2 * p * s)}
    thickness, ones = 0.2 * 1.2 ** np.arange(16), np.ones((16, 1))
    for axes, top in exact.items():
        moduli = jnp.asarray(shear * ones), jnp.asarray(bulk * ones)
        found = np.array(compliance(thickness, *moduli, OMEGA, K, axes)[0])
        # The sign of a cross term is taken up by the shot's filter.
        found *= np.sign((found[0] / top[0] * rayleigh[0]).real) if axes == "zx" else 1
        np.testing.assert_allclose(found, top / rayleigh, rtol=0.01)


def test_a_layer_over_a_half_space_has_loves_response():
    moduli = np.array([150.0, 400.0]) ** 2 * np.asarray(modulus(20.0, OMEGA, 30.0))
    upper, lower = (m * np.sqrt(K**2 - OMEGA**2 / m) for m in moduli)
    damped = np.tanh(2.0 * upper / moduli[0])
    exact = (upper + lower * damped) / (upper * (lower + upper * damped))
    thickness = np.r_[np.full(50, 0.04), 0.5 * 1.5 ** np.arange(8)]
    shear = jnp.asarray(moduli.repeat([50, 8])[:, None])
    np.testing.assert_allclose(compliance(thickness, shear, None, OMEGA, K, "yy")[0], exact, 0.01)


@pytest.mark.slow
@pytest.mark.parametrize("component", ["z", "x"])
def test_the_start_for_ground_roll_is_near_the_ground_that_made_it(component):
    grid = fwi.Grid((36, 110), 0.4)
    sources = fwi.points(x=[6.0, 16.0, 27.0, 37.0], z=0, component="z")
    receivers = fwi.points(x=np.arange(3.5, 41), z=0, component=component)
    survey = fwi.Survey(sources, receivers, fwi.ricker(25.0, 0.001, 0.45), 0.001)
    solver = fwi.Elastic(grid, survey, 1000.0, free_surface=True)
    vs = np.broadcast_to(
        np.interp(grid.z, [0, 2, 3, 10], [160, 180, 280, 400])[:, None], grid.shape
    )
    constants = {"density": 1900.0, "qp": 15.0, "qs": 15.0}
    true = {"vp": 2.2 * vs, "vs": vs} | {k: np.full(grid.shape, v) for k, v in constants.items()}
    observed = np.asarray(solver(true))
    assert on_ground(solver)
    start = surface_wave_start(solver, observed, speed_limits(fwi.Elastic, (80, 1000)))
    assert np.abs(start["vs"] / vs - 1)[:12].mean() < 0.1
    assert 10 < start["qs"][0, 0] < 22
    window = fwi.misfits.offset_window(4, 25)
    assert fwi.misfits.match(solver, start, observed, weights=[window]).min() > 0.9


def test_records_are_cut_to_their_waves_only_if_that_saves_time():
    stations = fwi.points(x=[0, 1, 2], z=0)
    survey = fwi.Survey(stations[:1], stations, np.ones(1000), 0.001, t0=-0.2)
    data = np.zeros(survey.shape)
    data[0, [0, 1, 2], [250, 300, 500]] = 1e6, 1, 1e-6
    assert active_samples(survey, data, 0.05) == (150, 400)
    data[0, 2, 950] = 1e-6
    assert active_samples(survey, data, 0.05) == (0, 1000)


def test_one_pair_of_bounds_holds_both_speeds():
    assert speed_limits(fwi.Elastic, (80, 1500)) == {"vp": (80, 1500), "vs": (80, 1000)}
    with pytest.raises(ValueError, match="for vp and vs"):
        speed_limits(fwi.Elastic, {"vs": (80, 900)})
