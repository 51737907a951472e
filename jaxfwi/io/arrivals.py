"""First-arrival picks, read and written as tables and in pyGIMLi's format."""

import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..survey import Points, Survey
from ..traveltimes.matching import check_times, matched
from ..traveltimes.picks import Picks
from .arrival_tables import ROLES, SPELLINGS, parse_arrivals, seconds
from .paths import PathLike, writing
from .sgt import is_sgt, parse_sgt, sgt_text
from .tables import Table
from .text import read_text


def read_arrivals(
    path: PathLike,
    survey: Survey | None = None,
    *,
    datum: float = 0.0,
    unit: str | None = None,
    time_unit: str | None = None,
    shift: float = 0.0,
    first: int | None = None,
    columns: Sequence[str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Picks:
    """First arrivals from a table, PyRefra's picks.dat or pyGIMLi's .sgt.

    A table has a time and perhaps an uncertainty, with either source_x and receiver_x (and their
    y, and z or elevation) or the numbers of the source and the receiver. A blank time is no pick.

    Args:
        survey: Puts the picks on its stations, as `traveltimes.matched` does. Numbers need it.
        datum: The elevation of z = 0, m.
        unit, time_unit: Of all lengths and times. By default those in the header, else m and s.
        shift: Added to every time, s: the survey's `t0`, if they count from the first sample.
        first: The number of the first shot and receiver, 0 or 1, where the table does not show it.
        columns: A name for each column, in place of a header; "" skips one.
        decimal: "." or ",", where the numbers do not show it.
        encoding: The code page, if the file is not Unicode.
    """
    if not np.isfinite([datum, shift]).all():
        raise ValueError(f"datum is {datum!r} and shift is {shift!r}; expected metres and seconds.")
    text = read_text(path, encoding, labels=None)
    if is_sgt(text) or Path(path).suffix.lower() == ".sgt":
        stations, table = parse_sgt(path, text, decimal)
        places = _stations(stations, unit, datum, survey)
        ends = [places[_indices(table, role, len(places), 1, "file")] for role in ROLES]
    else:
        table = parse_arrivals(path, text, columns, decimal)
        if table.find(SPELLINGS["source_x"]) is None:
            ends = _numbered(table, survey, 1 if "earliest" in table.names else first)
        else:
            ends = [_positions(table, role, unit, datum) for role in ROLES]
    table.column(SPELLINGS["time"])
    times, errors = (seconds(table, name, time_unit) for name in ("time", "uncertainty"))
    if (valid := table.find("valid")) is not None:
        times[table.numbers(valid) == 0] = np.nan
    picks = _gathered(table, ends[0], ends[1], times + shift, np.where(errors > 0, errors, np.nan))
    try:
        if survey is not None:
            return matched(picks, survey)
        check_times(picks)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    return picks


def write_arrivals(
    path: PathLike, picks: Picks, *, datum: float = 0.0, overwrite: bool = False
) -> None:
    """Write picks in pyGIMLi's format if the name ends in .sgt, and otherwise as CSV.

    Args:
        datum: The elevation of z = 0, m. pyGIMLi's format holds elevations; the table holds z.
    """
    shots, receivers = np.nonzero(picks.picked)
    if not len(shots):
        raise ValueError("The picks hold no time, so there is nothing to write.")
    ends = np.stack([picks.sources.coordinates[shots], picks.positions[shots, receivers]], axis=1)
    ends, times, errors = (
        ends[..., ::-1],
        picks.times[picks.picked],
        picks.uncertainties[picks.picked],
    )
    if Path(path).suffix.lower() == ".sgt":
        ends[..., -1] = datum - ends[..., -1]
        text = sgt_text(ends, times, errors)
    else:
        axes = "xyz" if ends.shape[2] == 3 else "xz"
        names = [f"{role}_{axis} (m)" for role in ROLES for axis in axes]
        rows = np.column_stack([ends.reshape(len(ends), -1), times, errors])
        lines = [",".join("" if np.isnan(x) else f"{x:.12g}" for x in row) for row in rows]
        text = "\n".join([",".join([*names, "time (s)", "uncertainty (s)"]), *lines, ""])
    with writing(path, overwrite) as scratch:
        scratch.write_text(text, "ascii")


def _stations(table: Table, unit: str | None, datum: float, survey: Survey | None) -> np.ndarray:
    """(z, x) or (z, y, x). On a line, pyGIMLi has the elevation in y or z, and 0 in the other."""
    x = table.metres(table.column("x"), unit, "m")
    y, z = (0 * x if (at := table.find(n)) is None else table.metres(at, unit, "m") for n in "yz")
    areal = y.any() and (z.any() or len(np.unique(x)) < len(np.unique(y)) / 2)
    if len(table.names) == 3 and (areal if survey is None else survey.sources.y is not None):
        return np.column_stack([datum - z, y, x])
    return np.column_stack([datum - (z if z.any() else y), x])


def _positions(table: Table, role: str, unit: str | None, datum: float) -> np.ndarray:
    x = table.metres(table.column(SPELLINGS[f"{role}_x"]), unit, "m")
    found = {axis: table.find(SPELLINGS[f"{role}_{axis}"]) for axis in ("y", "z", "elevation")}
    given = {axis: table.metres(at, unit, "m") for axis, at in found.items() if at is not None}
    z = given.get("z", datum - given["elevation"] if "elevation" in given else 0 * x)
    return np.column_stack([z, given["y"], x] if "y" in given else [z, x])


def _numbered(table: Table, survey: Survey | None, first: int | None) -> list[np.ndarray]:
    numbers = [table.numbers(table.column(f"{SPELLINGS[role]} {role}x")) for role in ROLES]
    if survey is None:
        raise ValueError(
            f"{table.path} gives the numbers of stations and not their positions; pass the survey."
        )
    if first is None:
        lowest = min(each.min() for each in numbers)
        reaches = any(each.max() >= n for each, n in zip(numbers, survey.shape, strict=False))
        if lowest > 0 and not reaches:
            raise ValueError(
                f"{table.path} may count its stations from 0 or from 1; say which with first=."
            )
        first = int(lowest > 0)
    shots = _indices(table, "source", len(survey), first, "survey")
    counts = np.array([len(spread) for spread in survey.receivers])[shots]
    receivers = _indices(table, "receiver", counts, first, "survey")
    places = [survey.receivers[s].coordinates[r] for s, r in zip(shots, receivers, strict=True)]
    return [survey.sources.coordinates[shots], np.array(places)]


def _indices(table: Table, role: str, count: int | np.ndarray, first: int, of: str) -> np.ndarray:
    numbers = table.numbers(table.column(SPELLINGS[role]))
    absent = (numbers % 1 != 0) | (numbers < first) | (numbers >= count + first)
    if absent.any():
        row = int(absent.argmax())
        last = np.broadcast_to(count, absent.shape)[row] + first - 1
        raise ValueError(
            f"{table.path}, line {table.rows[row][0]}: there is no {role} {numbers[row]:g}; those "
            f"of the {of} are numbered {first} to {last}."
        )
    return numbers.astype(int) - first


def _gathered(
    table: Table, sources: np.ndarray, receivers: np.ndarray, times: np.ndarray, errors: np.ndarray
) -> Picks:
    """Rows sorted into shots by increasing x. A pair that is picked twice gets the mean."""
    kept = np.flatnonzero(np.isfinite(times))
    if not len(kept):
        raise ValueError(f"{table.path} holds no time; every pick is blank, null or not valid.")
    if sources.shape != receivers.shape:
        raise ValueError(f"{table.path} has y for only one of source and receiver; expected both.")
    ends = np.hstack([sources[kept, ::-1], receivers[kept, ::-1]]) + 0.0
    pairs, firsts, pair = np.unique(ends, axis=0, return_index=True, return_inverse=True)
    differs = times[kept] != times[kept][firsts][pair]
    if differs.any():
        warnings.warn(
            f"{table.path}: {differs.sum()} picks repeat a source and a receiver with another "
            f"time, the first on line {table.rows[kept[differs.argmax()]][0]}. They are averaged.",
            stacklevel=3,
        )
    axes = sources.shape[1]
    places, shot, counts = np.unique(
        pairs[:, :axes], axis=0, return_inverse=True, return_counts=True
    )
    slots = shot, np.arange(len(shot)) - (counts.cumsum() - counts)[shot]
    values = np.full((2, len(places), counts.max()), np.nan)
    values[0][slots] = np.bincount(pair, times[kept]) / np.bincount(pair)
    values[1][slots] = errors[kept][firsts]
    spreads = np.split(pairs[:, axes:][:, ::-1], counts.cumsum()[:-1])
    return Picks(Points(places[:, ::-1]), [Points(each) for each in spreads], *values)
