"""Misfits that keep growing when an arrival is off by more than half a period."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import fft

from ..survey import Shot
from .norms import least_squares, live_only, of_any_arrays, peaks

# In units of the shot's largest observed sample of the same component.
_ENVELOPE_FLOOR = 1e-3
_SILENT = 1e-4
# The energy spread evenly over a trace, as a share of the observed trace's.
_BACKGROUND = 1e-2
# Of a Wiener filter, as a share of the largest power.
_WATER_LEVEL = 1e-2
# The amplitude under which phase fades out, as a share of the trace's RMS.
_PHASE_FLOOR = 1 / 3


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
    return _half_sum(_moves(energies[0] + background, energies[1] + background), observed, shot)


@of_any_arrays
def matching_filter(predicted: Array, observed: Array, shot: Shot) -> Array:
    """Adaptive waveform inversion: ½ Σ (μ² + (σ − σ₀)²), s², over traces.

    The Wiener filter w(τ) turns the observed trace into the predicted one, and μ and σ are the
    mean and the deviation of τ under w². With σ₀ = 0 this is the published Σ τ² w² / Σ w². But
    within a band a perfect fit gives a pulse, of width σ₀, which is not held against the model.
    It grows as the square of a shift, and ignores gain and polarity.

    Warner and Guasch (2016).
    """
    predicted, observed = _of_unit_energy(predicted, observed, shot)
    size = 2 * fft.next_fast_len(observed.shape[1], real=True)
    found, wanted = (jnp.fft.rfft(traces, size) for traces in (predicted, observed))
    power = wanted.real**2 + wanted.imag**2
    inverse = wanted.conj() / (power + _WATER_LEVEL * power.max(axis=1, keepdims=True) + 1e-12)
    lags, moments = jnp.asarray(np.fft.fftfreq(size, 1 / size)[None], observed.dtype), []
    for spectra in found, wanted:
        energy = jnp.fft.irfft(spectra * inverse, size) ** 2
        energy /= energy.sum(axis=1, keepdims=True) + 1e-12
        mean = jnp.sum(energy * lags, axis=1, keepdims=True)
        width = jnp.sqrt(jnp.sum(energy * (lags - mean) ** 2, axis=1, keepdims=True) + 1e-2)
        moments.append(jnp.hstack([mean, width]))
    return _half_sum(jnp.sum((moments[0] - moments[1]) ** 2, axis=1), observed, shot)


@of_any_arrays
def correlation_time(predicted: Array, observed: Array, shot: Shot) -> Array:
    """½ Σ Δt², s², over traces: Δt is the lag at which predicted and observed correlate best.

    It follows each trace's strongest arrival, at any shift, and jumps when another takes its
    place: pick one out with data weights. The gain does not matter, but the polarity does.

    Luo and Schuster (1991).
    """
    predicted, observed = _of_unit_energy(predicted, observed, shot)
    size = 2 * fft.next_fast_len(observed.shape[1], real=True)
    cross = jnp.fft.rfft(predicted, size) * jnp.fft.rfft(observed, size).conj()
    correlation = jnp.fft.fftshift(jnp.fft.irfft(cross, size), axes=1)
    best = correlation[:, 1:-1].argmax(axis=1, keepdims=True)
    before, top, after = jnp.take_along_axis(correlation, best + np.arange(3)[None], axis=1).T
    # The vertex of the parabola through the three samples around the largest.
    vertex = (after - before) / (2 * (2 * top - before - after) + 1e-7)
    lag = (best[:, 0] + 1 - size // 2).astype(vertex.dtype) + vertex
    return _half_sum(jnp.where(top > _SILENT, lag, 0) ** 2, observed, shot)


@of_any_arrays
def instantaneous_phase(predicted: Array, observed: Array, shot: Shot) -> Array:
    """½ Σ |exp(iφ_p) − exp(iφ_o)|² / n, for traces of n samples and instantaneous phase φ.

    Weak arrivals count as much as strong ones, down to a third of the trace's RMS. Phase repeats,
    so this skips cycles as least squares does, but amplitudes cannot mislead it.

    Bozdağ, Trampert and Tromp (2011), in the exponentiated form of Yuan et al. (2020).
    """
    pair, samples = _of_unit_energy(predicted, observed, shot), observed.shape[1]
    shot = shot._replace(live=jnp.any(pair[1] != 0, axis=1))
    turns = []
    for traces in pair:
        parts = jnp.stack([traces, _quadrature(traces)])
        size = jnp.sqrt(jnp.sum(parts**2, axis=0) + _PHASE_FLOOR**2 / samples)
        turns.append(jnp.hstack(list(parts / size[None])))
    return least_squares(turns[0], turns[1], shot) / samples


def _moves(found: Array, wanted: Array) -> Array:
    """W₂² between two positive densities for each trace, in samples squared."""
    found, wanted = _running_share(found), _running_share(wanted)
    # W₂² = ∫ (t − O(P⁻¹(t)))² dP⁻¹(t), by the midpoint rule.
    edges = jnp.arange(found.shape[1], dtype=found.dtype)
    middles, masses = (found[:, 1:] + found[:, :-1]) / 2, jnp.diff(found, axis=1)
    moves = jax.vmap(jnp.interp, (0, 0, None))(middles, wanted, edges) - edges[None, 1:] + 0.5
    return jnp.sum(masses * moves**2, axis=1)


def _half_sum(squares: Array, observed: Array, shot: Shot) -> Array:
    """½ Σ of squared lags in samples, in s², over the traces that recorded something."""
    counted = jnp.any(observed != 0, axis=1)
    return 0.5 * jnp.sum(counted * squares) * jnp.asarray(shot.dt**2, squares.dtype)


def _of_unit_energy(predicted: Array, observed: Array, shot: Shot) -> tuple[Array, Array]:
    """Live traces of unit energy, except that those which no wave has reached stay faint."""
    live = [live_only(traces, shot) for traces in (predicted, observed)]
    found, wanted = (traces / peaks(traces, shot) for traces in live)
    found, wanted = (
        traces * jax.lax.rsqrt(jnp.sum(traces**2, axis=1, keepdims=True) + _SILENT**2)
        for traces in (found, wanted)
    )
    return found, wanted


def _in_units_of_the_peak(predicted: Array, observed: Array, shot: Shot) -> tuple[Array, ...]:
    """Both sets of live traces without the gain, whose square could leave float32; and the gain."""
    predicted, observed = live_only(predicted, shot), live_only(observed, shot)
    unit = peaks(observed, shot)
    return predicted / unit, observed / unit, unit


def _envelope(traces: Array) -> Array:
    return jnp.sqrt(_squared_envelope(traces) + _ENVELOPE_FLOOR**2)


def _squared_envelope(traces: Array) -> Array:
    return traces**2 + _quadrature(traces) ** 2


def _quadrature(traces: Array) -> Array:
    samples = traces.shape[1]
    size = 2 ** (3 * samples // 2).bit_length()
    turn = np.r_[0, np.full(size // 2 - 1, -1j), 0].astype(np.complex64)
    return jnp.fft.irfft(jnp.fft.rfft(traces, size) * turn[None], size)[:, :samples]


def _running_share(energy: Array) -> Array:
    running = jnp.pad(jnp.cumsum(energy, axis=1), [(0, 0), (1, 0)])
    return running / running[:, -1:]
