"""The source wavelet that best explains the data in a given model."""

import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..model import Model, plain
from ..survey import Shot
from ..typing import Data
from ..wave.shot import Simulation
from ..wavelets import ricker
from .weights import Weight, apply_weights, band_gain, check_band, window

if TYPE_CHECKING:
    from ..wave import Solver

# Frequencies at which the modelled power is under this share of its peak are not trusted.
_WATER_LEVEL = 1e-6
# The least gain of the band-pass, which bounds the condition number of its solve.
_STOP_BAND = 1e-3


def estimate_source(
    solver: "Solver",
    model: Model,
    observed: Data,
    *,
    per_shot: bool = False,
    band: tuple[float | None, float | None] | None = None,
    weights: Sequence[Weight] = (),
    duration: float | None = None,
    passes: int = 3,
) -> np.ndarray:
    """The least-squares wavelet, (time,) or (shot, time), for `survey.replace(wavelet=...)`.

    At each frequency a trial wavelet is multiplied by Σ p̄ o / Σ |p|², with p the traces it gives
    and o the observed ones. The result is band-passed, muted before t = 0 and tapered at its
    end. The survey's own wavelet is not used, so it may be any guess.

    Args:
        solver: Gives the grid and the geometry.
        model: In which the shots are modelled.
        observed: Anything with `len()` whose item i is that shot's (receiver, time) traces.
            Traces that are dead or all zeros are left out.
        per_shot: One wavelet for each shot, which also takes up its gain and polarity. A shot
            with no live trace gets zeros.
        band: (low, high) as for `bandpass`, Hz. Without `high`, the band ends where the data sink
            into their noise, or where the grid stops carrying waves.
        weights: Data weights that choose the traces and times to fit, such as near offsets.
        duration: The wavelet has faded out by this time, s. By default the record's length.
        passes: Each models every shot once. One is enough unless weights or the end of the
            record cut through arrivals.

    Pratt (1999).
    """
    survey, model = solver.survey, plain(model)
    if survey.wavelet.ndim == 3:
        raise ValueError(
            "Each source of a shot has its own wavelet, and the data cannot tell them apart. Give "
            "the survey one wavelet, and simultaneous() the sources' gains and delays."
        )
    samples, dt = survey.shape[2], survey.dt
    low, high = (None, None) if band is None else band
    check_band(low, high)
    if high is not None and high > 0.5 / dt:
        raise ValueError(f"The band ends at {high} Hz, above the data's Nyquist {0.5 / dt:g} Hz.")
    duration = samples * dt if duration is None else duration
    if not (duration > 0 and passes >= 1):
        raise ValueError(f"duration is {duration} s and passes is {passes}; expected both above 0.")
    with warnings.catch_warnings(action="ignore"):  # Whether the grid suits a guess is no matter.
        solver.check(model)
    if high is None:
        high = min(_top_of_data(solver, observed), _top_of_grid(solver, model))
        check_band(low, high)

    # The solver passes only the band of its survey's wavelet, so it needs one that spans ours.
    # It must also be short against the record, however low the band.
    trial = ricker(min(max(high / 2.5, 8 / (samples * dt)), 0.24 / dt), dt, samples * dt)
    solver = solver.replace(survey=survey.replace(wavelet=trial))
    size = 4 * samples
    gain = np.asarray(band_gain(np.fft.rfftfreq(size, dt), low, high), float)
    end = min(duration, (samples - 1) * dt)
    taper = np.asarray(window(dt * np.arange(samples), 0, 0.75 * end, end / 4))

    def spectra(
        simulate: Simulation, traces: Array, shot: Shot, model: Model, trials: Array
    ) -> Any:
        shot = shot._replace(live=shot.live & jnp.any(traces != 0, axis=1))
        predicted = simulate(model, trials[shot.number % len(trials)])
        p, o = (
            jnp.fft.rfft(_faded(apply_weights(weights, each, shot)), size)
            for each in (predicted, traces)
        )
        return jnp.sum(p.conj() * o, axis=0), jnp.sum(jnp.abs(p) ** 2, axis=0)

    over_shots = solver.map if per_shot else solver.sum
    wavelets = np.tile(trial, (len(survey) if per_shot else 1, 1))
    for done in range(passes):
        # Modelling at unit amplitude keeps the products in float32's range, whatever the gain.
        peak = np.abs(wavelets).max(axis=1, keepdims=True)
        trials = wavelets / np.where(peak > 0, peak, 1)
        cross, power = map(np.atleast_2d, over_shots(spectra, model, trials, data=observed))
        if not power.any():
            raise ValueError(
                "There is nothing to estimate the source from: the data are all zeros, or the "
                "weights or the end of the record leave out every arrival."
            )
        level = _WATER_LEVEL * power.max(axis=1, keepdims=True).astype(float)
        # Under the water level the first pass yields nothing, and later ones change nothing.
        kept = level * peak if done else 0
        ratio = (cross + kept) / (power + np.where(level > 0, level, 1))
        wavelets = np.fft.irfft(np.fft.rfft(trials, size) * ratio, size)[:, :samples]
        wavelets = np.array([_causal_bandpass(each, gain) for each in wavelets]) * taper
    return wavelets if per_shot else wavelets[0]


def _causal_bandpass(wavelet: np.ndarray, gain: np.ndarray) -> np.ndarray:
    """Band-pass and mute at once: minimise |w − wavelet|² + Σ (1/gain − 1) |ŵ|², w = 0 up to t = 0.

    Far from t = 0 this is filtering by `gain`. Done one after the other, the filter would ring
    before t = 0, or the mute would bring back the frequencies that the filter took out.
    """
    from scipy.sparse.linalg import LinearOperator, cg

    size, count = 2 * (len(gain) - 1), len(wavelet) - 1
    gain = np.maximum(gain, _STOP_BAND)

    def filter_by(response: np.ndarray) -> LinearOperator:
        return LinearOperator(
            (count, count), lambda w: np.fft.irfft(np.fft.rfft(w, size) * response)[:count]
        )

    solution, _ = cg(filter_by(1 / gain), wavelet[1:], rtol=1e-8, M=filter_by(gain))
    return np.append(0, solution)


def _faded(traces: Array) -> Array:
    """Without the step at the end of the record, which would leak into every frequency."""
    samples = traces.shape[1]
    edge = samples / 20
    fade = window(jnp.arange(samples), 0, samples - 1 - edge, edge)
    return traces * fade[None].astype(traces.dtype)


def _power(simulate: Simulation, traces: Array, shot: Shot) -> Array:
    peak = jnp.max(jnp.abs(traces))
    spectra = jnp.fft.rfft(_faded(traces / jnp.where(peak > 0, peak, 1)))
    return jnp.sum(jnp.abs(spectra) ** 2, axis=0)


def _top_of_data(solver: "Solver", observed: Data) -> float:
    """A little above the last frequency that stands clear of the noise near Nyquist, Hz."""
    power = np.asarray(solver.sum(_power, data=observed))
    frequencies = np.fft.rfftfreq(solver.survey.shape[2], solver.survey.dt)
    clear = power > 2 * np.median(power[len(power) // 2 :]) + 1e-5 * power.max()
    return min(1.2 * (frequencies[clear].max(initial=0) or np.inf), 0.8 * frequencies[-1])


def _top_of_grid(solver: "Solver", model: Model) -> float:
    """The frequency with three cells in the shortest wavelength, Hz."""
    return solver.speeds(model)[0] / (3 * max(solver.grid.spacing))
