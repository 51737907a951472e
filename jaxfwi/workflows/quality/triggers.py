"""Shots whose time zero is wrong, from their delay behind the shots around them.

Two shots are compared twice. Their waveforms are correlated on reciprocal traces, which the ground
cannot tell apart, or else at a common short offset. And their onsets are compared near the source,
where the ground has had little time to matter. A wrong trigger gives the same delay behind every
other shot; a change in the ground gives one that grows with their distance.
"""

from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ...survey import Survey
from .band import Band
from .channels import spread_of
from .lags import Gather, extrapolated, onset_lag, waveform_lag

_PARTNERS = 10
_LEAST_PERIODS = 0.1
_LEAST_CORRELATION = 0.6
# The share of the time to the nearest receiver that the ground may add: in loose soil, which is
# slower than _SOIL m/s, and in water or rock.
_IN_SOIL, _ELSEWHERE, _SOIL = 0.6, 0.25, 1200.0


class Trigger(NamedTuple):
    """A shot whose arrivals are `samples` late."""

    shot: int
    samples: int
    evidence: str
    clear: bool


class _Delay(NamedTuple):
    """Of a shot behind its partners, in samples: the median, the scatter about it, their number."""

    value: float
    scatter: float
    partners: int


_Lags = dict[int, dict[int, float]]


def triggers(
    survey: Survey,
    read: Callable[[int], tuple[np.ndarray, np.ndarray]],
    band: Band,
    trusted: Sequence[int],
) -> list[Trigger]:
    """The shifted shots.

    Args:
        read: Gives a shot's traces, with their polarity corrected, and the mask of usable ones.
        trusted: The shots with which any shot may be compared.
    """
    partners = _partners(survey, trusted)
    by_waveform, by_onset, reciprocal, origins = _lags(survey, read, band, partners)
    least = max(_LEAST_PERIODS * band.period, 1.0)
    waveforms, onsets = (_delays(lags, trusted, least) for lags in (by_waveform, by_onset))
    usual = [_usual(delays, trusted) for delays in (waveforms, onsets)]

    found = []
    for shot in range(len(survey)):
        exact = shot in reciprocal
        # Errors of reciprocal pairs are independent, and average out; the ground's effect does not.
        wave = _with_error(waveforms.get(shot), usual[0], exact)
        start = _with_error(onsets.get(shot), usual[1], False)
        if not (verdict := _verdict(wave, start, exact, least)):
            continue
        samples, clear = verdict
        origin, transit = origins[shot]
        # Without reciprocity, a small delay may be a patch of slow ground under the source. Unlike
        # a trigger's, that delay shrinks towards the source.
        if not exact and not abs(samples) > transit:
            if (origin - np.median(origins[partners[shot], 0])) / samples < 0.5:
                continue
            nearest = spread_of(survey, shot).distances.min()
            soil = nearest < _SOIL * transit * survey.dt
            clear &= abs(samples) > (_IN_SOIL if soil else _ELSEWHERE) * transit
        told = {"reciprocity" if exact else "neighbouring shots": wave, "onsets": start}
        evidence = ", ".join(
            f"{round(delay.value) * survey.dt * 1e3:+.4g} ms by {how}"
            for how, delay in told.items()
            if delay.partners
        )
        found.append(Trigger(shot, samples, evidence, bool(clear)))
    return found


def _with_error(delay: _Delay | None, usual: float, independent: bool) -> _Delay:
    """The delay with its standard error in place of its scatter."""
    if delay is None:
        return _Delay(np.nan, np.inf, 0)
    own = delay.scatter * (min(1.5 / delay.partners**0.5, 1) if independent else 1)
    return delay._replace(scatter=max(own, usual))


def _verdict(wave: _Delay, start: _Delay, exact: bool, least: float) -> tuple[int, bool] | None:
    """The shift that the two measures show, in samples, and whether it is clear; None for none."""

    def beyond(delay: _Delay, errors: float) -> bool:
        return abs(delay.value) > max(least, errors * delay.scatter)

    best, other = (wave, start) if wave.scatter <= start.scatter + 0.5 else (start, wave)
    gap = abs(wave.value - start.value)
    if gap < max(0.4 * abs(best.value), least):
        if beyond(best, 5) or (beyond(best, 4) and beyond(other, 3)):
            return round(best.value), best.partners >= 3 and (exact or beyond(start, 3))
    elif beyond(best, 6) and (exact or best is start):
        # One measure is enough if it is overwhelming and the other is too vague to contradict it.
        alone = beyond(best, 10) and best.partners >= 3 and not gap > 4 * other.scatter
        return round(best.value), alone
    elif beyond(other, 10) and beyond(best, 5):
        return round(other.value), False
    return None


def _partners(survey: Survey, trusted: Sequence[int]) -> list[list[int]]:
    """For each shot, the nearest trusted ones with a source of its kind."""
    sources = survey.sources
    partners: list[list[int]] = [[] for _ in range(len(survey))]
    positions = (sources.coordinates - sources.coordinates[0]).round(6)
    for component in np.unique(sources.component):
        pool = [shot for shot in trusted if sources.component[shot] == component]
        if not pool:
            continue
        shots = np.flatnonzero(sources.component == component)
        ranks = np.arange(min(_PARTNERS + 1, len(pool))) + 1
        nearest = KDTree(positions[pool]).query(positions[shots], ranks)[1]
        for shot, row in zip(shots, nearest, strict=True):
            partners[shot] = [pool[each] for each in row if pool[each] != shot][:_PARTNERS]
    return partners


def _lags(
    survey: Survey,
    read: Callable[[int], tuple[np.ndarray, np.ndarray]],
    band: Band,
    partners: list[list[int]],
) -> tuple[_Lags, _Lags, set[int], np.ndarray]:
    """Compare each shot with its partners.

    Returns the lags by waveform and by onset, the shots whose waveforms were reciprocal, and
    what `extrapolated` gives for each shot.
    """
    linked = [set(own) for own in partners]
    for shot, others in enumerate(partners):
        for other in others:
            linked[other].add(shot)
    waiting: dict[tuple[int, int], tuple[int, list[np.ndarray | None]]] = {}
    lags: dict[tuple[int, int], tuple[float, bool]] = {}
    onsets = {}
    spreads = (spread_of(survey, shot) for shot in range(len(survey)))
    shortest = [max(spread.distances.min(), 2 * spread.spacing) for spread in spreads]
    # In the order of their positions, few traces wait for a partner at any time.
    positions = survey.sources.coordinates
    for shot in np.lexsort(positions.T[np.argsort(np.ptp(positions, axis=0))]).tolist():
        spread = spread_of(survey, shot)
        gather = Gather(*read(shot), spread, band)
        onsets[shot] = gather.onsets()
        at_distance = cache(gather.at_distance)
        for other in linked[shot]:
            common = max(shortest[shot], shortest[other])
            mine = [gather.at(positions[other] - positions[shot]), at_distance(common)]
            if (other, shot) not in waiting:
                waiting[shot, other] = gather.component, mine
                continue
            component, theirs = waiting.pop((other, shot))
            for own, their, is_exact in zip(mine, theirs, (True, False), strict=True):
                if own is None or their is None or component != gather.component:
                    continue
                lag, correlation = waveform_lag(own, their, survey.shape[2])
                if correlation > _LEAST_CORRELATION:
                    lags[shot, other], lags[other, shot] = (lag, is_exact), (-lag, is_exact)
                    break

    by_waveform: _Lags = {}
    by_onset: _Lags = {}
    reciprocal = set()
    for shot, own_partners in enumerate(partners):
        measured = {other: lags[shot, other] for other in own_partners if (shot, other) in lags}
        exact = {other: lag for other, (lag, is_exact) in measured.items() if is_exact}
        if len(exact) >= 3:
            reciprocal.add(shot)
        by_waveform[shot] = exact if len(exact) >= 3 else {k: v[0] for k, v in measured.items()}
        behind = {other: onset_lag(onsets[shot], onsets[other]) for other in own_partners}
        by_onset[shot] = {other: lag for other, lag in behind.items() if np.isfinite(lag)}
    origins = np.array([extrapolated(onsets[shot]) for shot in range(len(survey))])
    return by_waveform, by_onset, reciprocal, origins


def _delays(lags: _Lags, trusted: Sequence[int], least: float) -> dict[int, _Delay]:
    """Each shot's delay behind its partners, once the plainest delays among those are taken out."""
    known: dict[int, float] = {}

    def delay(shot: int) -> _Delay:
        values = np.array([lag + known.get(other, 0) for other, lag in lags[shot].items()])
        middle = float(np.median(values))
        return _Delay(middle, 1.48 * float(np.median(np.abs(values - middle))), len(values))

    shots, steering = [shot for shot in lags if len(lags[shot]) >= 2], set(trusted)
    for _ in range(4):
        delays = {shot: delay(shot) for shot in shots}
        known = {
            shot: each.value
            for shot, each in delays.items()
            if shot in steering and abs(each.value) > max(least, 4 * each.scatter)
        }
    return delays


def _usual(delays: dict[int, _Delay], trusted: Sequence[int]) -> float:
    """The size of the delays that the ground and the noise cause, as a standard deviation."""
    values = [abs(delays[shot].value) for shot in trusted if shot in delays]
    return 1.48 * float(np.median(values)) if values else 0.0
