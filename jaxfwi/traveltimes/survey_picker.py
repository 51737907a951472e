"""First arrivals picked on every shot of a survey, and checked against each other."""

import numpy as np
from scipy.spatial import KDTree

from ..survey import Survey
from ..typing import Data
from ..waiting import waiting
from ..wave import records
from .picker import Alternatives, alternatives
from .picks import Picks


@waiting("Picking first arrivals")
def pick_survey(survey: Survey, observed: Data, *, known_wavelet: bool = False) -> Picks:
    """The first arrivals of every shot, with their uncertainties.

    Each gather is picked as by `pick`, one component at a time, and all vote on the direction of
    the first motion. Where a source and a receiver have changed places, the times must agree.

    Args:
        observed: (shot, receiver, time), or anything that gives one gather at a time.
        known_wavelet: Whether `survey.wavelet` is the true one, delay included. Then the picks are
            travel times whatever its shape; otherwise they are first breaks.

    Raises:
        ValueError: If hardly any trace shows a first arrival.
    """
    records.check(survey, observed)
    times, errors = np.full((2, *survey.shape[:2]), np.nan)
    wavelets = np.broadcast_to(survey.wavelet, (len(survey), survey.shape[2]))
    recorded = 0
    gathers: dict[int, list[tuple[int, np.ndarray, Alternatives]]] = {}
    for number in range(len(survey)):
        traces, live = records.read(survey, observed, number, np.float64)
        shot, wavelet = survey.shot(number), wavelets[number] if known_wavelet else None
        offsets = np.where(shot.offsets < 0, -shot.distances, shot.distances)
        recorded += live.sum()
        for component in np.unique(shot.components[live]):
            part = live & (shot.components == component)
            found = alternatives(traces[part], survey.dt, survey.t0, offsets[part], wavelet)
            gathers.setdefault(component, []).append((number, part, found))
    for alike in gathers.values():
        usual = float(np.median([found.preference.mean() for *_, found in alike]))
        for number, part, found in alike:
            times[number, part], errors[number, part] = found.chosen(2 * usual)
    picks = reconciled(Picks(survey.sources, survey.receivers, times, errors))
    if picks.picked.sum() <= 0.1 * recorded:
        raise ValueError(
            f"Only {picks.picked.sum()} of {recorded} live traces show a first arrival: the rest "
            "hold noise, or begin after it. Check the recording delay and any mute or filter, or "
            "give picks of your own."
        )
    return picks


def reconciled(picks: Picks) -> Picks:
    """Picks that obey reciprocity, wherever a source and a receiver have changed places.

    A delay common to a whole shot, as from its trigger, is allowed for and kept. Two times that
    agree are averaged by their uncertainties. Of two that do not, the clearer stays, with its
    uncertainty raised to half their difference.
    """
    one, other = reciprocal_pairs(picks)
    if not len(one):
        return picks
    times, errors = picks.times.ravel().copy(), picks.uncertainties.ravel().copy()
    shots, others = one // picks.times.shape[1], other // picks.times.shape[1]
    apart, delays = times[one] - times[other], np.zeros(len(picks.sources))
    for shot in np.tile(np.flatnonzero(np.bincount(shots) >= 5), 3):
        delays[shot] = np.median((apart + delays[others])[shots == shot])
    apart -= delays[shots] - delays[others]
    own, theirs = errors[one], errors[other]
    agree = np.abs(apart) <= 3 * np.hypot(own, theirs)
    times[one] -= np.where(agree, apart * own**2 / (own**2 + theirs**2), 0)
    times[one[~agree & (own > theirs)]] = np.nan
    errors[one] = np.maximum(np.minimum(own, theirs), np.abs(apart) / 2)
    return picks.replace(times.reshape(picks.times.shape), errors.reshape(picks.times.shape))


def reciprocal_pairs(picks: Picks) -> tuple[np.ndarray, np.ndarray]:
    """Flat indices of picks, and of those made the other way between the same two places."""
    shots, receivers = np.nonzero(picks.picked)
    flat = np.flatnonzero(picks.picked)
    start, end = picks.sources.coordinates[shots], picks.positions[shots, receivers]
    stations = np.unique(end, axis=0)
    if len(stations) < 2:
        return flat[:0], flat[:0]
    spacing = np.median(KDTree(stations).query(stations, 2)[0][:, 1])
    gap, match = KDTree(np.hstack([end, start])).query(np.hstack([start, end]))
    paired = (gap < 0.2 * spacing) & (shots[match] != shots)
    return flat[paired], flat[match[paired]]
