"""Stations put on the ground, and why they may not fit it."""

from dataclasses import dataclass

import numpy as np

from ..surface import depth_at
from ..survey import Points
from .units import FOOT

_SAME_FRAME = "Give the surface and the shots the same datum, unit and line."


@dataclass(frozen=True)
class Stations:
    """Sources and receivers in one list, with what their file says of their heights.

    Attributes:
        sources: How many come first.
        levelled: Whether each has an elevation or a z of its own.
        burial: Its stated depth below the surface, m; NaN if the caller gave its z.
        rounding: The step in which elevations are stored, m.
        reach: The longest offset, m.
    """

    points: Points
    sources: int
    levelled: np.ndarray
    burial: np.ndarray
    datum: float
    rounding: float
    reach: float

    def name(self, index: int) -> str:
        """One of them, for a message."""
        role, at = "source" if index < self.sources else "receiver", self.points[index]
        across = "" if at.y is None else f", y = {at.y[0]:.10g}"
        return f"The {role} at x = {at.x[0]:.10g}{across} m"


def stand(stations: Stations, ground: Points, buried: bool) -> tuple[np.ndarray, list[str]]:
    """The z of each station on or under the ground, and what is odd about it.

    Args:
        buried: Whether stations below the ground are meant to be there.
    """
    if not isinstance(ground, Points) or not len(ground):
        raise ValueError(
            "Expected surface= to be points on the ground, as io.read_surface or "
            "points(x=..., z=...) give."
        )
    points, levelled = stations.points, stations.levelled
    lateral = points.coordinates[:, 1:]
    depth, spacing = depth_at(ground, lateral), _spacing(lateral[stations.sources :])
    _check_cover(lateral, ground, spacing)
    # Two surveys of one slope differ by some decimetres, and more where stations are sparse.
    slack = min(spacing / 4, 2.0) + stations.rounding / 2
    _check_holes(stations, depth, slack)
    if not levelled.any():
        _check_level(stations, depth, slack)

    burial, told = np.nan_to_num(stations.burial), np.isnan(stations.burial)
    below = np.where(levelled, points.z - depth, burial)
    # The top of a shot hole belongs on the ground. But some files count depths from the datum.
    top = np.abs(below - burial)
    hole = (burial > 0) & (top <= 3 * slack) & (top < np.abs(below))
    below = np.where(hole, burial, below)
    meant = hole | told | buried | _in_wells(points)
    # On the ground there is no pressure, so a hydrophone just under it stays there.
    near = ~meant & (points.component != "p") & (below <= slack)

    above = below < -3 * slack
    far = ~meant & (burial <= 0) & (below > max(3 * slack, 0.05 * stations.reach))
    doubtful = ~meant & ~near & (burial <= 0) & (points.component != "p")
    own = levelled & ~told
    shifted = doubtful.any() and np.ptp(below[own]) <= 2 * slack < below[own].mean() - slack
    if (wrong := above | far | (doubtful & shifted)).any():
        worst = int(np.where(wrong, np.abs(below), 0).argmax())
        raise ValueError(
            f"{stations.name(worst)} is {abs(below[worst]):.4g} m "
            f"{'above' if above[worst] else 'below'} the ground: it has z = "
            f"{depth[worst] + below[worst]:.6g} m, and the surface {depth[worst]:.6g} m. "
            f"{_cause(stations, depth, worst, slack)}"
        )
    notes = []
    if (high := below < -slack).any():
        notes.append(
            f"{high.sum()} stations are up to {-below.min():.3g} m above the surface by their "
            "elevations, and are put on it."
        )
    if doubtful.any():
        notes.append(
            f"{doubtful.sum()} stations are up to {below[doubtful].max():.3g} m below the ground "
            "by their elevations, and are left there. If that is right, give buried=True; to "
            "stand them on it, headers={'gelev': 0, 'selev': 0}."
        )
    return depth + np.where(near, 0.0, below.clip(0)), notes


def _spacing(lateral: np.ndarray) -> float:
    """The usual distance from a station to the next."""
    from scipy.spatial import KDTree

    places = np.unique(lateral, axis=0)
    return float(np.median(KDTree(places).query(places, 2)[0][:, 1])) if len(places) > 1 else 1.0


def _in_wells(points: Points) -> np.ndarray:
    """Whether each shares its place on the map with stations at two other depths or more."""
    places, place = np.unique(points.coordinates[:, 1:], axis=0, return_inverse=True)
    levels = np.unique(np.column_stack([place.ravel(), points.z]), axis=0)[:, 0].astype(int)
    return np.bincount(levels, minlength=len(places))[place.ravel()] > 2


def _check_cover(lateral: np.ndarray, ground: Points, spacing: float) -> None:
    for axis, at, known in zip("xy", lateral.T[::-1], ground.coordinates.T[:0:-1], strict=False):
        margin = max(spacing, 0.02 * np.ptp(at))
        if max(known.min() - at.min(), at.max() - known.max()) > margin:
            ratio = np.ptp(at) / np.ptp(known) if np.ptp(known) else 0
            unit = "It looks to be in kilometres. " if 300 < ratio < 1500 else ""
            raise ValueError(
                f"The surface is given from {axis} = {known.min():.10g} to {known.max():.10g} m, "
                f"which does not cover the stations ({at.min():.10g} to {at.max():.10g} m). "
                f"{unit}Both must have the same unit and origin."
            )


def _check_holes(stations: Stations, depth: np.ndarray, slack: float) -> None:
    deep = ~stations.levelled & (stations.burial > 10 * slack)
    if deep.any() and np.abs(stations.burial + depth - stations.datum)[deep].max() <= 3 * slack:
        raise ValueError(
            f"{stations.name(int(deep.argmax()))} has a depth of {stations.burial[deep][0]:g} m, "
            "which is the elevation of the ground there. If sdepth holds elevations, say so with "
            "headers={'selev': 'sdepth', 'sdepth': 0}."
        )


def _check_level(stations: Stations, depth: np.ndarray, slack: float) -> None:
    """With no elevations to compare, all that can be asked is that the ground be near z = 0."""
    datum, elevation = stations.datum, stations.datum - depth
    relief = np.ptp(elevation) + slack
    feet = datum > 0 and depth.max() < 0 and abs(FOOT * elevation.max() - datum) < 0.1 * datum
    if not feet and np.abs(depth).min() <= max(stations.reach, relief):
        return
    if feet:
        cause = "The surface looks to be in feet: give its unit."
    elif not datum and depth.max() < 0:
        cause = f"The datum seems to be missing: give datum = {np.ceil(elevation.max()):g}."
    else:
        cause = "The datum is wrong, or the surface holds depths or has another unit."
    raise ValueError(
        f"With datum = {datum:g} m, the ground under the stations is at z = {depth.min():.6g} to "
        f"{depth.max():.6g} m; expected elevations in metres, a little below the datum. {cause}"
    )


def _cause(stations: Stations, depth: np.ndarray, worst: int, slack: float) -> str:
    """The likeliest reason why the stations of this one's role miss the ground."""
    is_source = np.arange(len(depth)) < stations.sources
    keyword = "source_z" if is_source[worst] else "receiver_z"
    if np.isnan(stations.burial[worst]):
        return f"{keyword} counts from the datum. Without it, stations stand on the ground."
    if not stations.levelled[worst]:
        return "Its depth (sdepth) is negative; ignore it with headers={'sdepth': 0}."
    alike = stations.levelled & (is_source == is_source[worst])
    z, depth, datum = stations.points.z[alike], depth[alike], stations.datum

    def fits(misfit: np.ndarray) -> bool:
        return bool(np.median(np.abs(misfit)) <= slack and np.abs(misfit).max() <= 3 * slack)

    if fits(datum - z - depth) or fits(z + depth - 2 * datum):
        return "Either the stations or the surface give elevations as depths, or the reverse."
    if fits(z - depth - (shift := float(np.median(z - depth)))) and np.ptp(depth) > slack:
        return (
            f"All are off by about {shift:.4g} m, as with a missing or wrong datum (that of the "
            f"shots is {datum:g} m). {_SAME_FRAME}"
            + " If they are buried, give buried=True."
            * (shift > 0)
        )
    for feet, metres, what in ((depth, z, "surface looks"), (z, depth, "stations look")):
        if fits((datum - feet) * FOOT - (datum - metres)):
            return f"The {what} to be in feet: give the unit."
    return (
        f"{_SAME_FRAME} If the stations are buried, give buried=True; to stand them on the "
        "ground, headers={'gelev': 0, 'selev': 0}."
    )
