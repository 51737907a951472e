"""Data weights: linear maps of one shot's traces that choose what a misfit sees."""

from collections.abc import Callable, Sequence
from types import ModuleType
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from ..arrays import as_field, kept
from ..survey import Shot, Survey
from ..typing import Number
from ..typing import Weight as Weight
from .norms import Misfit, live_only, of_any_arrays

_TAPER_SAMPLES = 10


def weighted(misfit: Misfit, *weights: Weight) -> Misfit:
    """The misfit between the two sets of traces after each has passed the weights, in order."""
    for part in (misfit, *weights):
        if not callable(part):
            raise ValueError(
                f"weighted() was given a {type(part).__name__}; expected a misfit and then "
                "functions (traces, shot) -> traces. For an array of weights, use array_weight()."
            )

    @of_any_arrays
    def through_weights(predicted: Array, observed: Array, shot: Shot) -> Array:
        found, wanted = (apply_weights(weights, traces, shot) for traces in (predicted, observed))
        return misfit(found, wanted, shot)

    return through_weights


def apply_weights(weights: Sequence[Weight], traces: Array, shot: Shot) -> Array:
    """The live traces after each weight in turn."""
    traces = live_only(traces, shot)
    for weight in weights:
        traces = weight(traces, shot)
    return traces


def bandpass(low: float | None, high: float | None, *, order: int = 6) -> Weight:
    """A zero-phase Butterworth filter: 1 / ((1 + (low/f)²ⁿ) (1 + (f/high)²ⁿ)), n = `order`.

    Args:
        low: Frequency at which the amplitude is halved, Hz. 0 or None keeps all below `high`.
        high: The same at the top of the band. None keeps all above `low`.
        order: Steepness. A steeper filter rings for longer.
    """
    check_band(low, high)
    _check_positive("The filter's order", order, "a number such as 6")

    return lambda traces, shot: filtered(_plain(traces), shot.dt, low, high, order)


def filtered(
    traces: Array, dt: Number, low: float | None, high: float | None, order: int = 6
) -> Array:
    """The traces through the filter of `bandpass`. The band may be traced."""
    return _filtered(jnp, traces, dt, low, high, order)


def filtered_on_host(
    traces: np.ndarray, dt: float, low: float | None, high: float | None
) -> np.ndarray:
    """The same in NumPy, which compiles nothing."""
    with np.errstate(over="ignore"):
        return _filtered(np, traces, dt, low, high, 6)


def _filtered(
    xp: ModuleType, traces: Any, dt: Number, low: float | None, high: float | None, order: int
) -> Any:
    samples = traces.shape[-1]
    # Padding keeps the end of a trace from leaking into its start.
    size = 2 ** (2 * samples - 1).bit_length()
    gain = band_gain(np.fft.rfftfreq(size) / dt, low, high, order, xp).astype(traces.dtype)
    gain = gain.reshape((1,) * (traces.ndim - 1) + (-1,))
    return xp.fft.irfft(xp.fft.rfft(traces, size) * gain, size)[..., :samples]


def check_band(low: float | None, high: float | None) -> None:
    """Raise `ValueError` unless the two frequencies bound a band."""
    if not 0 <= (low or 0) < (np.inf if high is None else high):
        raise ValueError(f"The band is {low} to {high} Hz; expected 0 <= low < high.")


def band_gain(
    frequencies: Any, low: float | None, high: float | None, order: int = 6, xp: ModuleType = jnp
) -> Any:
    """The amplitude response of `bandpass`, as an array of the module `xp`."""
    f = xp.asarray(frequencies)
    gain = 1 / (1 + (f / (np.inf if high is None else high)) ** (2 * order))
    if low is None:
        return gain
    return gain / (1 + (low / xp.maximum(f, 1e-30)) ** (2 * order))


def offset_window(near: float = 0.0, far: float = np.inf, *, taper: float = 0.0) -> Weight:
    """Keep the traces with near ≤ |offset| ≤ far, m, fading out over `taper` metres beyond."""
    if not (0 <= near <= far and taper >= 0):
        raise ValueError(
            f"The offsets run from {near} to {far} m with a taper of {taper} m; expected "
            "0 <= near <= far and taper >= 0. The window applies to both sides of the source."
        )
    return _scale_by(lambda shot: window(jnp.abs(shot.offsets), near, far, taper)[:, None])


def time_window(
    start: float = -np.inf,
    end: float = np.inf,
    *,
    velocity: float = np.inf,
    taper: float | None = None,
) -> Weight:
    """Keep the samples with start ≤ t − distance / velocity ≤ end.

    Args:
        start: s.
        end: s.
        velocity: Moves the window out with the straight distance from the source, m/s.
        taper: Time over which the weight fades outside the window, s. Ten samples by default.
    """
    if not start < end:
        raise ValueError(f"The time window is {start} to {end} s; expected start < end.")
    _check_positive("The velocity", velocity, "m/s")
    fade = _time_taper(taper)
    return _scale_by(lambda shot: window(_reduced_time(shot, velocity), start, end, fade(shot)))


def mute(
    offsets: ArrayLike, times: ArrayLike, *, keep: str = "after", taper: float | None = None
) -> Weight:
    """Remove what lies on one side of a line of picks, joined straight and level past its ends.

    Args:
        offsets: Of the picks, increasing, m. If none is negative they serve both sides.
        times: Of the picks, s.
        keep: "after" removes early arrivals (a top mute), "before" removes late ones.
        taper: Time over which the weight fades on the removed side, s. Ten samples by default.
    """
    offsets, times = kept(offsets, "list of offsets", float), kept(times, "list of times", float)
    paired = offsets.ndim == 1 and offsets.size and offsets.shape == times.shape
    if not (paired and np.isfinite(offsets + times).all() and np.all(np.diff(offsets) > 0)):
        raise ValueError(
            f"The mute has offsets {offsets} and times {times}; expected increasing offsets in "
            "metres, and one time in seconds for each."
        )
    if keep not in ("after", "before"):
        raise ValueError(f"keep is {keep!r}; expected 'after' or 'before'.")
    start, end = (0, np.inf) if keep == "after" else (-np.inf, 0)
    fade = _time_taper(taper)

    def factor(shot: Shot) -> Array:
        line = jnp.interp(shot.offsets if offsets[0] < 0 else jnp.abs(shot.offsets), offsets, times)
        return window(shot.times[None] - line[:, None], start, end, fade(shot))

    return _scale_by(factor)


def damping(decay: float, *, velocity: float = np.inf, delay: float = 0.0) -> Weight:
    """Favour early arrivals: exp(−(t − t₁) / decay) after t₁ = delay + distance / velocity.

    `decay` and `delay` are in seconds and `velocity` in m/s. Before t₁ the weight is 1.
    """
    _check_positive("The decay time", decay, "seconds")
    _check_positive("The velocity", velocity, "m/s")
    return _scale_by(
        lambda shot: jnp.exp(-jnp.maximum(_reduced_time(shot, velocity) - delay, 0) / decay)
    )


def time_gain(power: float = 1.0) -> Weight:
    """Favour late arrivals, and so depth: (t / T)^power, with T the time of the last sample."""
    if not 0 <= power < np.inf:
        raise ValueError(
            f"The gain's power is {power}; expected 0 or more. To favour early arrivals, "
            "use damping()."
        )
    return _scale_by(lambda shot: jnp.maximum(shot.times / shot.times[-1], 0)[None] ** power)


def array_weight(survey: Survey, values: ArrayLike) -> Weight:
    """Multiply the data by `values`: (shot, receiver), or (shot, receiver, time).

    An axis of length 1 is shared: (1, receiver) weights every shot alike. The array is compiled
    into the misfit, so where one as large as the data would not fit, write a function instead.
    """
    array = kept(values, "array of weights", float)
    full = array[..., None] if array.ndim == 2 else array
    if full.ndim != 3 or any(
        n not in (1, size) for n, size in zip(full.shape, survey.shape, strict=True)
    ):
        raise ValueError(
            f"The weights have shape {array.shape}; expected (shot, receiver) or (shot, receiver, "
            f"time) = {survey.shape}, with 1 for an axis along which they do not vary."
        )
    if not np.isfinite(full).all():
        raise ValueError(
            "The weights hold NaN or infinity, or are masked; give 0 to what should be left out."
        )
    shape = full.shape[1:]
    return _scale_by(lambda shot: jnp.asarray(array)[shot.number % len(array)].reshape(shape))


def window(values: Any, start: Number, end: Number, taper: Number) -> Array:
    """1 from `start` to `end`, falling to 0 as a squared cosine over `taper` on either side."""
    beyond = jnp.maximum(start - values, values - end)
    fading = jnp.cos(jnp.pi / 2 * beyond / taper) ** 2
    return jnp.where(beyond <= 0, 1, jnp.where(beyond < taper, fading, 0))


def _scale_by(factor: Callable[[Shot], Array]) -> Weight:
    def scale(traces: Array, shot: Shot) -> Array:
        traces = _plain(traces)
        return traces * factor(shot).astype(traces.dtype)

    return scale


def _plain(traces: Array) -> Array:
    return jnp.asarray(as_field(traces, "gather"))


def _reduced_time(shot: Shot, velocity: float) -> Array:
    distance = shot.distances
    if distance is None:  # The shot was made by hand.
        distance = jnp.linalg.norm(shot.receivers - shot.source[None], axis=1)
    return shot.times[None] - distance[:, None] / velocity


def _time_taper(taper: float | None) -> Callable[[Shot], Any]:
    if taper is not None and not taper >= 0:
        raise ValueError(f"The taper is {taper}; expected 0 or more seconds.")
    return lambda shot: _TAPER_SAMPLES * shot.dt if taper is None else taper


def _check_positive(name: str, value: float, unit: str) -> None:
    if not value > 0:
        raise ValueError(f"{name} is {value}; expected {unit}, above zero.")
