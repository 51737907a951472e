"""A user's picks put on the stations of a survey, and checked for their unit and time zero."""

import warnings

import numpy as np
from scipy.spatial import KDTree

from ..survey import Survey
from ..typing import Data
from ..wave import records
from .picker import pick_with_uncertainty
from .picks import Picks

_NEAR = 0.3  # station spacings: how far a pick may lie from its station
_SLOWEST, _FASTEST = 30.0, 1e4  # m/s, of any first arrival
_SHOTS = 5  # whose traces are compared with the picks


def matched(picks: Picks, survey: Survey, observed: Data | None = None) -> Picks:
    """The picks, on the survey's own shots and receivers.

    Stations are matched by their horizontal position, and by depth only where several share one.
    A few picks for stations that the survey lacks are dropped with a warning.

    Args:
        observed: The survey's data. With them, a wrong time zero shows however small it is.

    Raises:
        ValueError: If most picks fit no station, are not in seconds, or count from another zero.
    """
    if (picks.sources.y is None) != (survey.sources.y is None):
        raise ValueError("Only one of the picks and the survey has y; expected both or neither.")
    times, errors = np.full((2, *survey.shape[:2]), np.nan)
    used = np.zeros(picks.times.shape, bool)
    stations = np.concatenate([spread.coordinates for spread in survey.receivers])
    reach = _NEAR * _spacing(stations, survey.sources.coordinates)
    shots = _nearest(picks.sources.coordinates, survey.sources.coordinates, reach)
    for number in np.flatnonzero(shots >= 0):
        theirs = picks.receivers[shots[number]].coordinates
        rows = _nearest(theirs, survey.receivers[number].coordinates, reach)
        own, source = np.flatnonzero(rows >= 0), (shots[number], rows[rows >= 0])
        times[number, own], errors[number, own] = picks.times[source], picks.uncertainties[source]
        used[source] = True
    _check_stations(picks, survey, stations, shots, picks.picked & ~used)
    result = Picks(survey.sources, survey.receivers, times, errors)
    check_times(result, survey)
    if observed is not None:
        _check_against(result, survey, observed)
    return result


def check_times(picks: Picks, survey: Survey | None = None) -> None:
    """Raise `ValueError` if no ground could give these times, in seconds since the shot."""
    times, distances = picks.times[picks.picked], picks.distances[picks.picked]
    if not distances.any():
        return
    far = distances >= np.median(distances[distances > 0])
    near = distances <= np.quantile(distances, 0.1)
    gap = np.median(distances[far]) - np.median(distances[near])
    moveout = np.median(times[far]) - np.median(times[near])
    typical = f"The typical pick is {np.median(times):.4g} s at {np.median(distances):.4g} m"
    late = survey is not None and np.median(times) > survey.times[-1]
    crawling = np.median(times) > np.median(distances) / _SLOWEST and moveout > gap / _SLOWEST > 0
    if late or crawling:
        end = f", in a record that ends at {survey.times[-1]:g} s" if survey else ""
        raise ValueError(
            f"{typical} from its shot{end}. If the times are in milliseconds or samples, convert "
            "them to seconds (time_unit='ms' when reading); if the positions are in km, to metres."
        )
    if np.median(np.abs(times[far]) / distances[far]) < 1 / _FASTEST >= abs(moveout) / (gap or 1):
        raise ValueError(
            f"{typical} from its shot, which is faster than any rock. Check that the times are in "
            "seconds and the positions in metres."
        )
    early = np.median(times[near] - distances[near] / _FASTEST)
    slow = np.median(times[near] - distances[near] / _SLOWEST)
    margin = 0.25 * abs(moveout) + 0.02 * np.abs(times).max()
    if early < -margin or slow > margin:
        raise ValueError(
            f"The picks nearest to their shots, at {np.median(distances[near]):.3g} m, are at "
            f"{np.median(times[near]):.4g} s. {_zero(np.median(times[near]), survey)}"
        )


def _zero(late: float, survey: Survey | None) -> str:
    if survey is not None and 0.6 < late / (-survey.t0 or np.inf) < 1.5:
        return (
            "They seem to count from the first sample, and not from the shot: add the survey's "
            f"t0, {survey.t0:g} s (shift={survey.t0:g} when reading)."
        )
    return "Times must count from the instant of the shot: correct them, with shift= when reading."


def _check_against(picks: Picks, survey: Survey, data: Data) -> None:
    """Compare with our own picks on a few shots: first breaks, or travel times of the wavelet."""
    records.check(survey, data)
    some = np.flatnonzero(picks.picked.any(axis=1))
    some = some[np.unique(np.linspace(0, len(some) - 1, _SHOTS).astype(int))]
    wavelets, lags = np.broadcast_to(survey.wavelet, (len(survey), survey.shape[2])), []
    for known in (False, True)[: 1 + bool(wavelets.any(axis=1).all())]:
        found = [
            pick_with_uncertainty(
                records.read(survey, data, number, np.float64)[0],
                *(survey.dt, survey.t0, survey.shot(number).offsets),
                wavelet=wavelets[number] if known else None,
            )
            for number in some
        ]
        ours, errors = np.stack(found, axis=1)
        late = (picks.times[some] - ours)[both := np.isfinite(picks.times[some] - ours)]
        if late.size < 10 or abs(np.median(late)) < 4 * np.median(errors[both]):
            return
        lags.append(float(np.median(late)))
    way = "later" if lags[0] > 0 else "earlier"
    text = f"The picks are {abs(lags[0]):.3g} s {way} than the first breaks of the data. "
    if "first sample" in (cause := _zero(lags[0], survey)):
        raise ValueError(text + cause)
    warnings.warn(text + cause, stacklevel=3)


def _check_stations(
    picks: Picks, survey: Survey, stations: np.ndarray, shots: np.ndarray, lost: np.ndarray
) -> None:
    if not picks.picked.any():
        raise ValueError("The picks hold no time; expected at least one.")
    if not lost.any():
        return
    known = np.isin(np.arange(len(picks.sources)), shots)
    shot, receiver = np.argwhere(lost)[0]
    place = f"receiver at x = {picks.receivers[shot].x[receiver]:g} m for the " * int(known[shot])
    text = (
        f"{lost.sum()} of {picks.picked.sum()} picks are for stations that the survey lacks: it "
        f"has no {place}shot at x = {picks.sources.x[shot]:g} m."
    )
    few_shots = known.sum() <= min(len(known), len(survey)) / 2
    if few_shots or lost[known].sum() > picks.picked[known].sum() / 3:
        theirs = picks.positions[..., -1]
        raise ValueError(
            f"{text} Their receivers run from {theirs.min():g} to {theirs.max():g} m, and the "
            f"survey's from {stations[:, -1].min():g} to {stations[:, -1].max():g} m. Check for "
            "another origin, feet (unit='ft' when reading), or station numbers in place of x."
        )
    warnings.warn(f"{text} They are left out.", stacklevel=3)


def _spacing(stations: np.ndarray, sources: np.ndarray) -> float:
    """Between neighbouring receivers or, if all are in one well, between that and the shots."""
    places = np.unique(stations[:, 1:], axis=0)
    if len(places) < 2:
        places = np.unique(np.vstack([places, sources[:, 1:]]), axis=0)
    return float(np.median(KDTree(places).query(places, 2)[0][:, 1])) if len(places) > 1 else 1.0


def _nearest(theirs: np.ndarray, ours: np.ndarray, reach: float) -> np.ndarray:
    """For each of our stations the row of theirs, or −1. Theirs goes only to the nearest place."""
    weights = np.r_[1e-4, np.ones(ours.shape[1] - 1)]
    rows = KDTree(theirs * weights).query(ours * weights)[1]
    back = KDTree(ours * weights).query(theirs * weights)[1]
    close = np.linalg.norm((theirs[rows] - ours)[:, 1:], axis=1) <= reach
    return np.where(close & (ours[back[rows]] == ours).all(axis=1), rows, -1)
