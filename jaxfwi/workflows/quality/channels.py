"""Which channel recorded each trace, and which traces are neighbours."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ...survey import Survey

_MILLIMETRES = 3


class Spread(NamedTuple):
    """The receivers of one shot.

    Attributes:
        positions: Relative to the source, (receiver, axis), m.
        distances: From the source, m.
        components: Indices into `COMPONENTS`.
        spacing: The usual distance between neighbours, m.
    """

    positions: np.ndarray
    distances: np.ndarray
    components: np.ndarray
    spacing: float


def spread_of(survey: Survey, shot: int) -> Spread:
    receivers = survey.receivers[shot]
    # Rounded, so that ties between neighbours fall alike wherever the origin is.
    positions = (receivers.coordinates - survey.sources.coordinates[shot]).round(6)
    stations = np.unique(positions, axis=0)
    spacing = np.median(KDTree(stations).query(stations, [2])[0]) if len(stations) > 1 else 1.0
    components = receivers._indices
    return Spread(positions, np.linalg.norm(positions, axis=1), components, float(spacing))


def neighbours(spread: Spread, among: np.ndarray, count: int) -> np.ndarray:
    """For each trace, the nearest others of its component in the mask `among`; −1 for none."""
    found = np.full((len(among), count), -1)
    for component in np.unique(spread.components):
        rows = np.flatnonzero(spread.components == component)
        if not (candidates := rows[among[rows]]).size:
            continue
        _, nearest = KDTree(spread.positions[candidates]).query(spread.positions[rows], count + 1)
        nearest = np.append(candidates, -1)[nearest]
        itself_last = np.argsort(nearest == rows[:, None], axis=1, kind="stable")
        found[rows] = np.take_along_axis(nearest, itself_last, axis=1)[:, :count]
    return found


def slots(survey: Survey) -> list[np.ndarray]:
    """For each shot, the place of each trace in the record."""
    return [np.arange(len(spread)) for spread in survey.receivers]


def channels_of(survey: Survey) -> list[np.ndarray]:
    """For each shot, the channel of each trace, from 0.

    Stations and components are numbered as they first appear, which on a fixed spread is the order
    of the traces. Where stations hardly recur, as behind a ship, a channel is a trace's place.
    """
    known: dict[tuple[object, ...], int] = {}
    numbers: dict[int, np.ndarray] = {}
    for spread in survey.receivers:
        if id(spread) in numbers:
            continue
        seen: dict[tuple[object, ...], int] = {}
        own = []
        places = spread.coordinates.round(_MILLIMETRES).tolist()
        for place, component in zip(places, spread.component.tolist(), strict=True):
            key = (*place, component)
            seen[key] = seen.get(key, 0) + 1
            own.append(known.setdefault((*key, seen[key]), len(known)))
        numbers[id(spread)] = np.array(own)
    if 1.5 * len(known) > sum(map(len, survey.receivers)):
        return slots(survey)
    return [numbers[id(spread)] for spread in survey.receivers]
