"""Misfits that keep growing when an arrival is off by more than half a period."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..survey import Shot
from .norms import least_squares, live_only, of_any_arrays, peaks

# In units of the shot's largest observed sample of the same component.
_ENVELOPE_FLOOR = 1e-3
_SILENT = 1e-4
# The energy spread evenly over a trace, as a share of the observed trace's.
_BACKGROUND = 1e-2


@of_any_arrays
def envelope(predicted: Array, observed: Array, shot: Shot) -> Array:
    """½ Σ (|p + iHp| − |o + iHo|)², with H the Hilbert transform: least squares without phase.

    It pulls an arrival the right way for as long as the two overlap.

    Bozdağ, Trampert and Tromp (2011).
    """
    predicted, observed, peak = _in_units_of_the_peak(predicted, observed, shot)
    return least_squares(peak * _envelope(predicted), peak * _envelope(observed), shot)


@of_any_arrays
def optimal_transport(predicted: Array, observed: Array, shot: Shot) -> Array:
    """½ Σ W₂², s², over traces: the mean squared time by which a trace's energy has to move.

    Each trace's squared envelope, over a faint background, is scaled to unit sum. With P and O the
    inverses of the two running sums, W₂² = ∫ (P(q) − O(q))² dq. It grows as the square of a shift,
    however large, and ignores phase and polarity. Observed traces of zeros are left out.

    Engquist and Froese (2014).
    """
    predicted, observed, _ = _in_units_of_the_peak(predicted, observed, shot)
    energies = [_squared_envelope(traces) for traces in (predicted, observed)]
    background = _BACKGROUND * energies[1].mean(axis=1, keepdims=True) + _SILENT**2
    found, wanted = (_running_share(energy + background) for energy in energies)
    # Times are counted in samples. W₂² = ∫ (t − O(P⁻¹(t)))² dP⁻¹(t), by the midpoint rule.
    edges = jnp.arange(found.shape[1], dtype=found.dtype)
    middles, masses = (found[:, 1:] + found[:, :-1]) / 2, jnp.diff(found, axis=1)
    moves = jax.vmap(jnp.interp, (0, 0, None))(middles, wanted, edges) - edges[None, 1:] + 0.5
    counted = jnp.any(observed != 0, axis=1, keepdims=True)
    return 0.5 * jnp.sum(counted * masses * moves**2) * jnp.asarray(shot.dt**2, moves.dtype)


def _in_units_of_the_peak(predicted: Array, observed: Array, shot: Shot) -> tuple[Array, ...]:
    """Both sets of live traces without the gain, whose square could leave float32; and the gain."""
    predicted, observed = live_only(predicted, shot), live_only(observed, shot)
    unit = peaks(observed, shot)
    return predicted / unit, observed / unit, unit


def _envelope(traces: Array) -> Array:
    return jnp.sqrt(_squared_envelope(traces) + _ENVELOPE_FLOOR**2)


def _squared_envelope(traces: Array) -> Array:
    samples = traces.shape[1]
    size = 2 ** (3 * samples // 2).bit_length()
    turn = np.r_[0, np.full(size // 2 - 1, -1j), 0].astype(np.complex64)
    quadrature = jnp.fft.irfft(jnp.fft.rfft(traces, size) * turn[None], size)[:, :samples]
    return traces**2 + quadrature**2


def _running_share(energy: Array) -> Array:
    running = jnp.pad(jnp.cumsum(energy, axis=1), [(0, 0), (1, 0)])
    return running / running[:, -1:]
