"""Measures of the difference between the predicted and the observed traces of one shot."""

from collections.abc import Sequence
from functools import wraps

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..arrays import as_field, kept
from ..survey import COMPONENTS, Shot
from ..typing import Misfit as Misfit


def live_only(traces: Array, shot: Shot) -> Array:
    """The traces, with zeros in place of whatever the dead ones hold."""
    return jnp.where(shot.live[:, None], traces, 0)


def of_any_arrays(misfit: Misfit) -> Misfit:
    """Let a misfit be called by hand with what `arrays.as_array` takes.

    An observed trace with NaN or a mask is then dead, as the solver would have marked it.
    """

    @wraps(misfit)
    def converting(predicted: Array, observed: Array, shot: Shot) -> Array:
        predicted = jnp.asarray(as_field(predicted, "predicted gather"))
        given = as_field(observed, "observed gather")
        if not isinstance(given, jax.core.Tracer):
            shot = shot._replace(live=shot.live & np.isfinite(np.asarray(given)).all(axis=-1))
        return misfit(predicted, jnp.asarray(given), shot)

    return converting


def alike(shot: Shot) -> Array:
    """Whether each trace has each of the components, (component, receiver).

    Pressure and particle velocity differ by an impedance, about a million in SI units. So a level
    that is relative to the data must be taken from traces of the same component.
    """
    components = np.zeros(len(shot.live), int) if shot.components is None else shot.components
    return jnp.asarray(components)[None] == np.arange(len(COMPONENTS))[:, None]


def peaks(traces: Array, shot: Shot) -> Array:
    """For each trace, the largest sample of its component, or 1 for none; (receiver, 1)."""
    groups, own = alike(shot), jnp.max(jnp.abs(jax.lax.stop_gradient(traces)), axis=-1)
    largest = jnp.max(jnp.where(groups, own[None], 0), axis=1, keepdims=True)
    peak = jnp.sum(jnp.where(groups, largest, 0), axis=0)[:, None]
    return jnp.where(peak > 0, peak, 1)


@of_any_arrays
def least_squares(predicted: Array, observed: Array, shot: Shot) -> Array:
    """½ Σ r² over live traces, with r = predicted − observed."""
    return 0.5 * jnp.sum(live_only(predicted - observed, shot) ** 2)


@of_any_arrays
def l1(predicted: Array, observed: Array, shot: Shot) -> Array:
    """Σ |r| over live traces: a spike pulls no harder than any other sample."""
    residual = live_only(predicted - observed, shot)
    # JAX gives abs a slope of 1 at zero, which would push on samples that fit exactly.
    return jnp.sum(jnp.sign(residual) * residual)


def huber(threshold: float = 1.0) -> Misfit:
    """Least squares for small residuals, l1 for large: Σ ½ r² up to |r| = δ, then δ (|r| − δ/2).

    Args:
        threshold: δ, as a multiple of the mean absolute value of the shot's live observed samples
            of the same component.

    Guitton and Symes (2003).
    """
    if not 0 < threshold < np.inf:
        raise ValueError(
            f"The Huber threshold is {threshold}; expected a positive multiple of the data's "
            "mean absolute amplitude, such as 1."
        )

    @of_any_arrays
    def misfit(predicted: Array, observed: Array, shot: Shot) -> Array:
        groups, sizes = alike(shot), jnp.mean(jnp.abs(live_only(observed, shot)), axis=-1)
        counts = jnp.maximum(jnp.sum(groups & shot.live[None], axis=1), 1)
        means = jnp.sum(groups * sizes[None], axis=1) / counts
        delta = threshold * jnp.sum(groups * means[:, None], axis=0)[:, None]
        residual = live_only(predicted - observed, shot)
        clipped = jnp.clip(residual, -delta, delta)
        return jnp.sum(clipped * (residual - clipped / 2))

    return misfit


@of_any_arrays
def normalized(predicted: Array, observed: Array, shot: Shot) -> Array:
    """½ Σ (p/‖p‖ − o/‖o‖)², trace by trace: blind to the gain of each trace, but not to its sign.

    Observed traces that are all zeros are left out. A predicted trace that the wave has not
    reached is not amplified: its norm counts as at least a millionth of the shot's largest sample
    of the same component.
    """
    observed = live_only(observed, shot)
    shot = shot._replace(live=jnp.any(observed != 0, axis=-1))
    predicted = live_only(predicted, shot)
    # The gains go first: their cubes in the derivative of a norm would overflow float32.
    gain = jax.lax.stop_gradient(jnp.max(jnp.abs(observed), axis=-1, keepdims=True))
    predicted, observed = (
        predicted / peaks(predicted, shot),
        observed / jnp.where(gain > 0, gain, 1),
    )
    return least_squares(_unit_norm(predicted), _unit_norm(observed), shot)


def _unit_norm(traces: Array) -> Array:
    return traces * jax.lax.rsqrt(jnp.sum(traces**2, axis=-1, keepdims=True) + 1e-12)


def at_frequencies(frequencies: float | Sequence[float]) -> Misfit:
    """Least squares at a few frequencies, Hz, as a frequency-domain inversion has it.

    (1/n) Σ_f |Σ_t r(t) exp(−2πi f t)|² over live traces of n samples. Over all the frequencies of
    the discrete Fourier transform this is `least_squares`. Frequencies above Nyquist give NaN.
    """
    chosen = np.atleast_1d(kept(frequencies, "list of frequencies", float))
    if chosen.ndim != 1 or not chosen.size or not np.all((chosen > 0) & (chosen < np.inf)):
        raise ValueError(f"The frequencies are {frequencies}; expected a list of positive Hz.")

    @of_any_arrays
    def misfit(predicted: Array, observed: Array, shot: Shot) -> Array:
        residual = live_only(predicted - observed, shot)
        samples = residual.shape[-1]
        cycles = jnp.where(chosen * shot.dt <= 0.5, chosen * shot.dt, jnp.nan)
        phase = 2 * jnp.pi * jnp.outer(jnp.arange(samples), cycles)
        basis = jnp.hstack([jnp.cos(phase), jnp.sin(phase)]).astype(residual.dtype)
        return jnp.sum(jnp.matmul(residual, basis, precision="highest") ** 2) / samples

    return misfit
