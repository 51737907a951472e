"""First arrivals picked on one gather."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..gather import as_gather
from .detection import detect
from .interference import without_hum, without_trigger
from .moveout import branches
from .onsets import refine
from .wavelet_delay import delay

_CLEAR_LEAD = 3.0  # times the noise


class Arrivals(NamedTuple):
    """Of each trace of a gather: the time and its standard deviation, s. NaN where unsure."""

    times: np.ndarray
    uncertainties: np.ndarray


def pick(
    traces: ArrayLike,
    dt: float,
    t0: float = 0.0,
    offsets: ArrayLike | None = None,
    *,
    wavelet: ArrayLike | None = None,
) -> np.ndarray:
    """The first arrival on each trace of one shot, (receiver,), s; NaN where unsure.

    Nothing needs tuning: lengths follow from the period of the arrivals, and levels from the noise.

    Args:
        traces: (receiver, time), as recorded, in any unit. Dead traces get no pick.
        dt: Sample interval, s.
        t0: Time of the first sample after the shot, s; negative if recording began before it.
        offsets: From the shot, with or without a sign. By default the traces are taken to lie
            evenly along a line, in order.
        wavelet: The source's, from t = 0 and sampled like the traces. With it the result is the
            travel time, free of the wavelet's delay; without, the time of the first break.
    """
    return pick_with_uncertainty(traces, dt, t0, offsets, wavelet=wavelet).times


def pick_with_uncertainty(
    traces: ArrayLike,
    dt: float,
    t0: float = 0.0,
    offsets: ArrayLike | None = None,
    *,
    wavelet: ArrayLike | None = None,
) -> Arrivals:
    """As `pick`, with a standard deviation for each time, from its noise and its period."""
    return alternatives(traces, dt, t0, offsets, wavelet).chosen()


class Alternatives(NamedTuple):
    """The picks of a gather if its first motions rise, and if they fall.

    Attributes:
        times, uncertainties: (2, receiver), s.
        preference: (receiver,): how much better a rise suits the receiver's side of the shot.
    """

    times: np.ndarray
    uncertainties: np.ndarray
    preference: np.ndarray

    def chosen(self, elsewhere: float = 0.0) -> Arrivals:
        """The better of the two on each side, heeding the other side and other shots."""
        # The sides need not agree: geophones along the line move opposite ways.
        falling = self.preference / 2 + self.preference.mean() + elsewhere < 0
        return Arrivals(*(np.where(falling, both[1], both[0]) for both in self[:2]))


def alternatives(
    traces: ArrayLike, dt: float, t0: float, offsets: ArrayLike | None, wavelet: ArrayLike | None
) -> Alternatives:
    """All of `pick` but the choice of the first motion."""
    gather, places = _checked(traces, dt, t0, offsets)
    times, errors = np.full((2, 2, len(gather)), np.nan)
    found = Alternatives(times, errors, np.zeros(len(gather)))
    live = np.flatnonzero(np.isfinite(gather).all(axis=1))
    live = live[np.ptp(gather[live], axis=1) > 0]
    if not len(live):
        return found
    gather = gather[live] / np.abs(gather[live]).max()
    gather -= np.median(gather, axis=1, keepdims=True)
    places = _places(gather, live) if places is None else places[live]
    sides = branches(places)
    gather = without_trigger(without_hum(gather, dt), -t0 / dt, np.abs(places))
    rough, period = detect(gather, -t0 / dt, np.abs(places), sides)
    leads = np.zeros((2, len(live)))
    for side in sides:
        options = refine(gather[side], rough[side], period)
        found.preference[live[side]] = options[1].costs - options[0].costs
        for way, (samples, deviations, sure, _, lead) in enumerate(options):
            leads[way, side] = lead
            if wavelet is not None:
                samples = samples - delay(gather[side], samples, sure, wavelet)
            times[way, live[side]] = np.where(sure, t0 + dt * samples, np.nan)
            errors[way, live[side]] = np.where(sure, dt * np.hypot(deviations, 0.3), np.nan)
    # Akaike's criterion passes over a small first swing for the large one after it. A true first
    # swing shows across the gather, and a precursor only on its cleanest traces.
    rising, falling = np.log(np.maximum(np.median(leads, axis=1) / _CLEAR_LEAD, 1))
    found.preference[live] += rising - falling
    return found


def _places(gather: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    """Offsets in channels, from the one near which the energy comes first."""
    energy = np.cumsum(gather**2, axis=1)
    early = np.argmax(energy > 0.2 * energy[:, -1:], axis=1)
    smooth = np.lib.stride_tricks.sliding_window_view(np.pad(early, 2, "reflect"), 5)
    return (numbers - numbers[np.argmin(np.median(smooth, axis=1) + 0.5 * early)]).astype(float)


def _checked(
    traces: ArrayLike, dt: float, t0: float, offsets: ArrayLike | None
) -> tuple[np.ndarray, np.ndarray | None]:
    gather, places = as_gather(traces, dt, offsets)
    if not np.isfinite(t0) or t0 + dt * gather.shape[1] <= 0:
        raise ValueError(
            f"With t0 = {t0:g} s the record ends before the shot. If t0 is in milliseconds, "
            "divide it by 1000."
        )
    return gather, places if places is not None and np.ptp(places) else None
