"""Shots that were not fired where the survey says, as after a wrong shot number."""

from typing import NamedTuple

import numpy as np

from .band import Band
from .channels import Spread
from .lags import Gather

_LOUDER = 1.3
_LEAST_PERIODS = 0.05


class Apex(NamedTuple):
    """The trace at which a shot's waves begin, and its lead over the one at the source, samples."""

    row: int
    lead: float


def apex(traces: np.ndarray, usable: np.ndarray, spread: Spread, band: Band) -> Apex | None:
    """The loudest trace, if it also moves first, and others are a station nearer to the source.

    Only a source among receivers that lie along the ground can be judged so.
    """
    gather = Gather(traces, usable, spread, band)
    # An in-line component is silent at the source.
    if len(gather.rows) < 5 or gather.component == 1:
        return None
    extent, nearest = np.ptp(gather.positions, axis=0), int(gather.distances.argmin())
    level = abs(gather.positions[nearest, 0]) <= max(spread.spacing, gather.distances[nearest] / 4)
    power = gather.traces.std(axis=1)
    loudest = int(power.argmax())
    beyond = gather.distances[loudest] - gather.distances[nearest]
    if not (level and extent[0] < 0.5 * extent[1:].max() and beyond > 0.75 * spread.spacing):
        return None
    # Not one channel with a high gain or an early glitch: the others must lead towards it too.
    apart = np.linalg.norm(gather.positions - gather.positions[loudest], axis=1)
    around = np.argsort(apart, kind="stable")[:5]
    onsets = gather.onsets_of(np.r_[around, np.argsort(gather.distances, kind="stable")[:5]])
    lead, first = onsets[5] - onsets[0], onsets[:5].mean() < onsets[5:].mean()
    early = lead > max(_LEAST_PERIODS * band.period, 1) and onsets[0] <= onsets.min() + 1
    if early and first and power[loudest] > _LOUDER * power[nearest]:
        return Apex(int(gather.rows[loudest]), float(lead))
    return None
