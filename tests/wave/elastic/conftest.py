"""Elastic seismograms from formulas, for line sources in 2D and a point force in 3D.

Each takes speeds as functions of the angular frequency, so that they may be complex.
"""

from types import SimpleNamespace

import jax
import numpy as np
import pytest
from scipy.special import hankel2


def traces(wavelet, dt, response, damping=0.0, highest=None):
    """The wavelet through `response(ω)`, (..., frequency), with the time dependence exp(iωt).

    `damping` is the decay over the padded record, in e-folds, that keeps poles off the real axis.
    """
    count, size = len(wavelet), 2 * len(wavelet) if damping else 8 * len(wavelet)
    decay = np.exp(-damping * np.arange(count) / size)
    spectrum = np.fft.rfft(wavelet * decay, size)
    used = np.abs(spectrum) > 1e-5 * np.abs(spectrum).max()
    used[0] &= damping > 0
    omega = (2 * np.pi * np.fft.rfftfreq(size, dt) - 1j * damping / (size * dt))[used]
    filtered = response(omega) * spectrum[used]
    whole = np.zeros((*filtered.shape[:-1], len(spectrum)), complex)
    whole[..., used] = filtered
    return np.fft.irfft(whole, size)[..., :count] / decay


def constant_q(speed, quality, reference):
    """The complex speed whose phase velocity is `speed` at `reference` Hz (Kjartansson 1979)."""
    gamma = np.arctan(1 / quality) / np.pi
    return lambda omega: (
        speed * np.cos(np.pi * gamma / 2) * (1j * omega / (2 * np.pi * reference)) ** gamma
    )


def full_space(omega, apart, vp, vs, density):
    """Velocity along i from a force along j, (i, j, frequency), at the vector `apart` from it."""
    r = np.linalg.norm(apart)

    def wave(speed):
        """A scalar Green's function, its slope over r, and its curvature."""
        k = omega / speed
        if len(apart) == 2:
            g, slope = hankel2(0, k * r) / 4j, -k * hankel2(1, k * r) / 4j
        else:
            g = np.exp(-1j * k * r) / (4 * np.pi * r)
            slope = -(1j * k + 1 / r) * g
        return np.array([k**2 * g, slope / r, -(k**2) * g - (len(apart) - 1) * slope / r])

    s, p = wave(vs), wave(vp)
    along, eye = np.outer(apart, apart)[..., None] / r**2, np.eye(len(apart))[..., None]
    green = eye * s[0] + (eye - along) * (s - p)[1] + along * (s - p)[2]
    return 1j * green / (density * omega)


def lamb(omega, offsets, vp, vs, density):
    """Velocity down and along the surface of a half space, from a downward force on it.

    The shape is (2, offset, frequency). It is a sum over wavenumbers, so ω must be complex.
    """
    period = 2 * np.max(offsets) + vp * 8 / -omega[0].imag
    step, top = 2 * np.pi / period, 12 * np.abs(omega).max() / vs
    k = np.arange(step / 2, top, step)[:, None]
    shear = (omega / vs) ** 2
    a, b = np.sqrt(k**2 - (omega / vp) ** 2), np.sqrt(k**2 - shear)
    rayleigh = (2 * k**2 - shear) ** 2 - 4 * k**2 * a * b
    taper = np.cos(np.pi / 2 * (2 * k / top - 1).clip(0)) ** 2 / rayleigh
    phase = np.outer(offsets, k)
    down = np.cos(phase) @ (-shear * a * taper)
    along = np.sin(phase) @ (k * (2 * k**2 - shear - 2 * a * b) * taper)
    return 1j * omega * step / (np.pi * density * vs**2) * np.array([down, along])


@pytest.fixture(scope="session")
def exact():
    return SimpleNamespace(traces=traces, constant_q=constant_q, full_space=full_space, lamb=lamb)


@pytest.fixture(scope="session")
def filled():
    """A model from numbers, or from arrays that broadcast to the grid."""
    return lambda grid, **values: {
        name: np.array(np.broadcast_to(value, grid.shape), jax.numpy.result_type(float))
        for name, value in values.items()
    }
