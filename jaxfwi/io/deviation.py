"""The path of a deviated well."""

import re
import warnings
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import as_array, kept
from . import units
from .curves import declared
from .las import is_las, parse_las
from .paths import PathLike
from .tables import NULLS, Table, key, parse_table
from .text import read_text

_INCLINATION = "inc incl inclination dev devi deviation"
_AZIMUTH = "azimgn azigrid azimuthgrid azi azim azimuth az hazi azimtn azitrue azimmn azimag"
_OFFSETS = ("tvd", "dy north ns northoffset yoffset", "dx east ew eastoffset xoffset")
COLUMNS = {
    "measured depth": "md measureddepth depth dept",
    "inclination or vertical depth": f"{_INCLINATION} tvd",
}


@dataclass(frozen=True, eq=False)
class Deviation:
    """A well's path from its head, made by `read_deviation`.

    Attributes:
        measured: Depths along the hole, increasing, (station,), m.
        positions: (station, 3) as (down, north, east), m.
    """

    measured: np.ndarray
    positions: np.ndarray

    def __post_init__(self) -> None:
        measured, positions = (kept(vars(self)[k], k, float) for k in ("measured", "positions"))
        if measured.ndim != 1 or len(measured) < 2 or positions.shape != (len(measured), 3):
            raise ValueError(
                f"A deviation has measured depths of shape {measured.shape} and positions of "
                f"shape {positions.shape}; expected (down, north, east) at two or more stations."
            )
        if not (np.isfinite(positions).all() and (np.diff(measured) >= 0).all()):
            raise ValueError("Expected increasing measured depths, and nothing NaN or masked.")
        vars(self).update(measured=measured, positions=positions)

    def at(self, measured: ArrayLike) -> np.ndarray:
        """(down, north, east) at these measured depths, (3, sample). The ends run straight on."""
        measured = as_array(measured, "measured depth", float)
        check_reach(self, measured)
        return extended(self, measured)


def check_reach(path: Deviation, measured: np.ndarray) -> None:
    """Warn of depths well past the last station."""
    if (beyond := np.nanmax(measured) - path.measured[-1]) > 0.01 * path.measured[-1]:
        warnings.warn(
            f"The log goes {beyond:.4g} m past the end of the deviation survey at "
            f"{path.measured[-1]:.6g} m; the hole is taken to run straight on.",
            stacklevel=3,
        )


def extended(path: Deviation, measured: np.ndarray) -> np.ndarray:
    """`Deviation.at`, without its warning."""
    leg = np.clip(np.searchsorted(path.measured, measured) - 1, 0, len(path.measured) - 2)
    part = (measured - path.measured[leg]) / np.diff(path.measured)[leg]
    return path.positions[leg].T + part * np.diff(path.positions, axis=0)[leg].T


def read_deviation(
    path: PathLike,
    *,
    unit: str | None = None,
    decimal: str | None = None,
    declination: float | None = None,
) -> Deviation:
    """A survey in a table or a LAS file: md, inclination and azimuth, or md, tvd, dx and dy.

    Angles are in degrees, from the vertical and clockwise from the map's north. Stations are joined
    by circular arcs (minimum curvature). If the first is below md = 0, its tvd, dx and dy tie it
    in; without those the hole is vertical at md = 0.

    Args:
        unit: Of lengths, in place of that in the header of md.
        decimal: "." or ",", where the numbers do not show it.
        declination: Degrees by which the survey's north lies clockwise of the map's.
    """
    if declination is not None and not abs(declination) <= 180:
        raise ValueError(f"declination is {declination}; expected degrees from -180 to 180.")
    table = _open(path, decimal)
    column = table.column(COLUMNS["measured depth"])
    measured = table.metres(column, unit, nulls=NULLS)
    angles = table.find(_INCLINATION) is not None and (
        table.find(_AZIMUTH) is not None or table.find(_OFFSETS[1]) is None
    )
    listed = _offsets(table, unit, table.units[column], needed=not angles)
    values = _directions(table, declination) if angles else listed
    keep = _stations(table, measured, values)
    measured, values, listed = measured[keep], values[keep], listed[keep]
    if listed[-1, 0] < min(0, listed[0, 0]):
        listed[:, 0] *= -1  # Heights, not depths.
    if measured[0] == 0:
        if abs(listed[0, 0]) > 0.5 and not angles:
            warnings.warn(
                f"{path}: tvd is {listed[0, 0]:.6g} m at md = 0, and was counted from there. Give "
                "the height of the log's zero to read_well as datum=.",
                stacklevel=2,
            )
        listed = listed - listed[0]
    if angles:
        found = _from_angles(path, measured, values, listed)
    else:
        found = _from_offsets(path, measured, listed)
    turn = 0 if angles else np.radians(declination or 0)
    lateral = (found.positions[:, 1] + 1j * found.positions[:, 2]) * np.exp(1j * turn)
    return replace(
        found, positions=np.stack([found.positions[:, 0], lateral.real, lateral.imag], 1)
    )


def steepest(table: Table) -> float:
    """The inclination that a table's hole keeps up over some length, in degrees; 0 if unknown."""
    try:
        angles = np.degrees(_angles(table, table.column(_INCLINATION)))
    except ValueError:
        return 0.0
    angles = angles[(angles >= 0) & (angles < 180)]
    return float(np.percentile(angles, 95, method="higher")) if angles.size else 0.0


def _open(path: PathLike, decimal: str | None) -> Table:
    text = read_text(path, labels=None)
    if not is_las(text):
        return parse_table(path, text, COLUMNS, decimal)
    return (parse_las(path, text, subject="INCLINOMETRY") or parse_las(path, text))[0].table


def _offsets(table: Table, unit: str | None, default: str, needed: bool) -> np.ndarray:
    """The listed (down, north, east), with NaN for what is missing."""
    listed = np.full((len(table.rows), 3), np.nan)
    for axis, names in enumerate(_OFFSETS):
        try:
            listed[:, axis] = table.metres(table.column(names), unit, default, NULLS)
        except ValueError:
            if needed:
                raise
    return listed


def _stations(table: Table, measured: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The complete rows by increasing depth, each once."""
    whole = np.isfinite(measured) & np.isfinite(values).all(axis=1)
    # In a LAS file it is usual for a curve to be null where it was not run.
    if not (whole.all() or table.nulls):
        warnings.warn(
            f"{table.path}: dropped {np.sum(~whole)} stations with a null or a blank, the first on "
            f"line {table.rows[whole.argmin()][0]}.",
            stacklevel=3,
        )
    _, once = np.unique(np.column_stack([measured, values])[whole], axis=0, return_index=True)
    keep = np.flatnonzero(whole)[once]
    along = measured[keep]
    if not keep.size or along[0] < 0 or along[-1] == 0 or not np.diff(along).all():
        raise ValueError(f"{table.path}: expected measured depths from 0 down, each only once.")
    return keep


def _angles(table: Table, column: int) -> np.ndarray:
    what, values = f"{table.path}: an angle", declared(table, column)
    size = units.factor(table.units[column] or "deg", units.ANGLE, what, "in the header")
    return size * np.where(np.isin(values, (*NULLS, -999.0)), np.nan, values)


def _directions(table: Table, declination: float | None) -> np.ndarray:
    """Unit vectors along the hole, (station, 3)."""
    columns = [table.column(names) for names in (_INCLINATION, _AZIMUTH)]
    inclination, azimuth = (_angles(table, column) for column in columns)
    azimuth[np.isnan(azimuth) & (inclination == 0)] = 0  # A vertical hole has none.
    wrong = (inclination < 0) | (inclination >= np.pi) | (np.abs(azimuth) > 2.001 * np.pi)
    if wrong.any():
        raise ValueError(
            f"{table.path}, line {table.rows[wrong.argmax()][0]}: expected an inclination from "
            "0 to 180 degrees and an azimuth within 360."
        )
    largest = np.degrees(np.nan_to_num([inclination, np.abs(azimuth)]).max(axis=1))
    bare = not any(table.units[column] for column in columns)
    if bare and largest.all() and (largest <= [2, 2 * np.pi]).all() and (largest % 0.5).all():
        warnings.warn(
            f"{table.path}: the angles were read as degrees, but are small enough to be radians. "
            "Put (deg) or (rad) in their headers.",
            stacklevel=3,
        )
    name = key(table.names[columns[1]])
    stated = re.search(r"(?i)(?:azimuth|north)[ _]ref\w*\W+(?:is\W+)?(true|magnetic)", table.title)
    if declination is None and (
        re.search("tn$|true|mn$|mag", name) or (stated and not re.search("gn$|grid", name))
    ):
        warnings.warn(
            f"{table.path} counts azimuths from true or magnetic north, which was taken for the "
            "map's. Give the angle between them with declination=.",
            stacklevel=3,
        )
    across, azimuth = np.sin(inclination), azimuth + np.radians(declination or 0)
    return np.stack([np.cos(inclination), across * np.cos(azimuth), across * np.sin(azimuth)], 1)


def _from_offsets(path: PathLike, measured: np.ndarray, listed: np.ndarray) -> Deviation:
    if measured[0] > 0:
        measured, listed = np.append(0.0, measured), np.vstack([np.zeros(3), listed])
    if (np.linalg.norm(np.diff(listed, axis=0), axis=1) > 1.02 * np.diff(measured) + 0.5).any():
        raise ValueError(
            f"{path}: tvd, dx and dy move further than md does. Expected offsets from the "
            "wellhead, not map coordinates; check their units too."
        )
    return Deviation(measured, listed)


def _from_angles(
    path: PathLike, measured: np.ndarray, directions: np.ndarray, listed: np.ndarray
) -> Deviation:
    """The arcs, from the first station's listed position, and checked against the others."""
    top = measured[0]
    if top > 0:
        found = _arcs(np.append(0.0, measured), np.vstack([[1.0, 0.0, 0.0], directions]))
        guess = extended(found, measured[:1])[:, 0]
        # Map coordinates, or depths from another zero, cannot tie in.
        usable = np.abs(listed[0]) <= 1.001 * top
        upright = np.hypot(*np.where(usable, listed[0], guess)[1:]) < 0.01 * top
        if usable[0] and upright and listed[0, 0] < 0.995 * top - 0.5:
            usable[0] = False
            warnings.warn(
                f"{path}: tvd is {listed[0, 0]:.6g} m at md = {top:.6g} m, straight below the "
                "head, so it is no tie-in. If it counts from sea level, give read_well a datum=.",
                stacklevel=3,
            )
        tie = np.where(usable, listed[0], guess)
        share = np.minimum(found.measured / top, 1)[:, None]
        found = replace(found, positions=found.positions + share * (tie - guess))
        far = len(measured) > 1 and top > 3 * np.median(np.diff(measured))
        if far and not usable.all() and np.hypot(*guess[1:]) > 10:
            warnings.warn(
                f"{path} starts at md = {top:.6g} m in a hole that is already inclined, which was "
                "taken to curve evenly from its head. Add the tie-in point's tvd, dx and dy.",
                stacklevel=3,
            )
    else:
        found = _arcs(measured, directions)
    apart = extended(found, measured).T - listed
    apart = np.nan_to_num(np.abs(apart - apart[0])).max(axis=0)
    if apart.max() > 1 + 0.02 * (measured[-1] - top):
        warnings.warn(
            f"{path}: {('tvd', 'dy', 'dx')[apart.argmax()]} differs by up to {apart.max():.4g} m "
            "from the path of the angles, which is used. Check the units and declination=, or "
            "remove the columns that are wrong.",
            stacklevel=3,
        )
    return found


def _arcs(measured: np.ndarray, directions: np.ndarray, pieces: int = 64) -> Deviation:
    """Follow the arc between each two stations in short chords."""
    first, last = directions[:-1, None], directions[1:, None]
    turn = np.arccos(np.clip(np.sum(first * last, axis=2, keepdims=True), -1, 1)) / np.pi
    part = ((np.arange(pieces) + 0.5) / pieces)[None, :, None]
    middle = (1 - part) * np.sinc((1 - part) * turn) * first + part * np.sinc(part * turn) * last
    lengths = np.diff(measured)[:, None, None] / pieces
    chords = middle / np.sinc(turn) * lengths * np.sinc(turn / pieces / 2)
    along = np.cumsum(np.append(0.0, np.repeat(lengths, pieces)))
    return Deviation(along, np.cumsum(np.vstack([np.zeros(3), chords.reshape(-1, 3)]), axis=0))
