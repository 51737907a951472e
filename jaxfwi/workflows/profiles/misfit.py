"""How far a profile is from the traces and the first arrivals around one place on the line."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...misfits.projection import WATER_LEVEL
from .family import Family
from .response import compliance, modulus
from .traces import Traces

_LAYERS = 18
_IMAGES = 6  # The wavenumbers repeat the source at this many times the longest offset.
_MOST_WAVENUMBERS = 400
_DISTANCES = 256
_PICKS = 0.05  # A pick that is a tenth of a period off costs as much as this loss of correlation.

Misfit = Callable[[Array, Array, Array], Array]
"""(point of the family, weights of the traces, weights of the picks) -> scalar."""


def misfit_of(
    family: Family, traces: Traces, reference: float, distances: np.ndarray, times: np.ndarray
) -> Misfit:
    """1 − the mean correlation after each shot's own filter, plus a robust term for the picks.

    Args:
        reference: The frequency at which speeds hold, Hz.
        distances: Of the picks, m.
        times: Their first arrivals, s.
    """
    bottoms = _bottoms(family.depths[0] / 3, 1.5 * family.depths[1])
    thickness = np.diff(bottoms, prepend=0)
    reach, top = traces.distances.max(), traces.omega.real.max()
    highest = 1.3 * top / family.top[0]
    count = min(int(highest * _IMAGES * reach / (2 * np.pi)) + 1, _MOST_WAVENUMBERS)
    k = highest * (np.arange(count) + 0.5) / count
    wave = np.cos if traces.axes[0] == traces.axes[1] else np.sin
    taper = np.sin(np.pi / 2 * np.minimum((1 - k / highest) / 0.25, 1)) ** 2
    to_distance = taper[:, None] * wave(np.outer(k, np.linspace(0, reach, _DISTANCES)))
    nearest = np.rint(traces.distances / reach * (_DISTANCES - 1)).astype(int)
    period, shear_only = 2 * np.pi / traces.omega.real.mean(), traces.axes == "yy"

    def misfit(unit: Array, of_traces: Array, of_picks: Array) -> Array:
        vs, vp, q = family(unit, bottoms - thickness / 2)
        omega = jnp.asarray(traces.omega)
        loss = modulus(q, omega, reference)[None]
        moduli = vs[:, None] ** 2 * loss, None if shear_only else vp[:, None] ** 2 * loss
        response = compliance(thickness, *moduli, omega, jnp.asarray(k), traces.axes)
        modelled = (family.top[0] ** 2 * response @ to_distance).T[nearest]
        value = jnp.sum(of_traces * (1 - _correlation(modelled, traces.spectra, of_traces)))
        late = _first_arrivals(thickness, vs if shear_only else vp, distances) - times
        return value + _PICKS * jnp.sum(of_picks * jnp.log2(1 + (10 * late / period) ** 2))

    return misfit


def _bottoms(first: float, last: float) -> np.ndarray:
    """Of layers that thicken by one factor."""
    factors = np.linspace(1, 2, 1001)[:, None] ** np.arange(_LAYERS)
    options = first * np.cumsum(factors, axis=1)
    return options[np.abs(options[:, -1] - last).argmin()]


def _correlation(modelled: Array, recorded: np.ndarray, weights: Array) -> Array:
    """As `misfits.matched`, of spectra (shot, trace, frequency)."""

    def unit(spectra: Array) -> Array:
        energy = jnp.sum(spectra.real**2 + spectra.imag**2, axis=-1, keepdims=True)
        return spectra * jax.lax.rsqrt(energy + 1e-15)

    p, weights = unit(modelled), weights[..., None]
    power = jnp.sum(weights * (p.real**2 + p.imag**2), axis=1, keepdims=True)
    cross = jnp.sum(weights * p.conj() * recorded, axis=1, keepdims=True)
    level = WATER_LEVEL * power.max(axis=2, keepdims=True) + 1e-9
    return jnp.sum((unit(p * cross / (power + level)).conj() * recorded).real, axis=-1)


def _first_arrivals(thickness: np.ndarray, speed: Array, distances: np.ndarray) -> Array:
    """The earliest of the head waves along the tops of layers whose speed never falls."""
    slowness = 1 / speed
    vertical = jnp.sqrt(jnp.maximum(slowness[None] ** 2 - slowness[:, None] ** 2, 1e-14))
    intercepts = 2 * jnp.tril(vertical, -1) @ thickness
    return jnp.min(distances[:, None] * slowness[None] + intercepts[None], axis=1)
