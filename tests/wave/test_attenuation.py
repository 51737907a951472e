import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxfwi.wave.attenuation import LOWEST_Q, relaxation


def modulus(body, quality, reference, frequencies):
    """M / (ρ v²), from the weights alone."""
    weights = np.asarray(body.weights(body.strength(quality)), float)
    filters = body.rates / (body.rates + 2j * np.pi * frequencies[:, None])
    return float(body.stiffening(quality, reference)) * (1 - filters @ weights) ** body.power


@pytest.mark.parametrize("compliance", [False, True])
@pytest.mark.parametrize("band", [(8, 12), (3, 30), (2, 60), (1e4, 2e6)])
def test_q_is_constant_and_velocity_follows_its_law(band, compliance):
    body, frequencies = relaxation(*band, compliance), np.geomspace(*band, 100)
    for quality in (LOWEST_Q, 7.0, 13.0, 40.0, 1000.0):
        for reference in (band[0] / 4, np.sqrt(band[0] * band[1]), 3 * band[1]):
            m = modulus(body, quality, reference, frequencies)
            np.testing.assert_allclose(m.real / m.imag, quality, rtol=0.026)
            law = (frequencies / reference) ** (np.arctan(1 / quality) / np.pi)
            np.testing.assert_allclose(1 / (m**-0.5).real, law, rtol=0.05 / quality)
            assert body.stiffening(quality, reference) <= 1.0001 * body.speedup(reference) ** 2


def test_an_infinite_q_is_lossless_and_has_a_finite_gradient():
    body = relaxation(3, 30)

    def total(quality):
        return body.stiffening(quality, 1.0) + body.weights(body.strength(quality)).sum()

    assert jax.value_and_grad(total)(jnp.inf) == (1, 0)


def test_the_recursion_is_the_filter():
    body, step, omega = relaxation(3, 30), 1e-3, 60.0
    (decay, gain), memory = body.recursion(step), 0
    for x in np.exp(1j * omega * step * np.arange(2000)):
        filtered = memory + gain * x
        memory = decay * filtered + gain * x
    np.testing.assert_allclose(filtered / x, body.rates / (body.rates + 1j * omega), rtol=1e-3)
