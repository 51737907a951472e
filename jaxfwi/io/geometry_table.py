"""Source and receiver positions from a table with a row for each trace."""

import numpy as np

from . import units
from .geometry import Geometry
from .paths import PathLike
from .segy import Headers
from .tables import Table, parse_table
from .text import read_text

_ENDINGS = {"z": "z depth", "y": "y northing", "x": "x easting", "elevation": "elevation elev"}
_SOURCE, _RECEIVER = (
    {
        axis: " ".join(prefix + ending for ending in endings.split() for prefix in prefixes.split())
        for axis, endings in _ENDINGS.items()
    }
    for prefixes in ("source s src shot", "receiver g r rec group")
)
COLUMNS = {"source x": _SOURCE["x"], "receiver x": _RECEIVER["x"]}
_IN_ORDER = "Without these two columns, rows are taken in trace order."


def from_table(
    path: PathLike, headers: Headers, base: Geometry, unit: str | None, decimal: str | None
) -> Geometry:
    """The positions of the traces with these headers. Depths it lacks stay those of `base`."""
    table = parse_table(path, read_text(path, labels=None), COLUMNS, decimal)
    record = table.find("fldr ffid record fieldrecord shot")
    channel = table.find("tracf channel chan trace receiver")
    both = (base.sources * [1, 0, 0], base.receivers * [1, 0, 0])
    result = Geometry(*both, base.levelled.copy(), base.burial.copy(), base.datum)
    if record is not None and channel is not None:
        rows = _by_pair(table, headers, record, channel)
    elif record is not None:
        rows = _by_one(table, record, headers["fldr"], "record numbers (fldr)", result.notes)
    else:
        rows = _by_one(table, channel, headers["tracf"], "channels (tracf)", result.notes)

    used, heights = {record, channel}, []
    for role, (positions, spellings) in enumerate(zip(both, (_SOURCE, _RECEIVER), strict=True)):
        columns = {axis: table.find(names) for axis, names in spellings.items()}
        if columns["z"] is not None and "depth" not in table.names[columns["z"]].lower():
            columns["elevation"] = None
        found = {
            axis: table.metres(column, unit, "m")[rows]
            for axis, column in columns.items()
            if column is not None
        }
        used |= set(columns.values())
        positions[:, 1], positions[:, 2] = found.get("y", 0), found["x"]
        if "elevation" in found:
            result.burial[:, role] = found.get("z", base.burial[:, role])
            positions[:, 0] = base.datum - found["elevation"] + result.burial[:, role]
        elif "z" in found:
            positions[:, 0], result.burial[:, role] = found["z"], 0
        heights.append("z" in found or "elevation" in found)
        result.levelled[:, role] |= heights[-1]

    if (table.find(_SOURCE["y"]) is None) != (table.find(_RECEIVER["y"]) is None):
        raise ValueError(
            f"{path} has y for only one of source and receiver; expected both or none."
        )
    if heights[0] != heights[1]:
        result.notes.append(f"{path} has z for only one of source and receiver.")
    lengths = sorted(each for each in used - {record, channel} if each is not None)
    bare = [table.names[column] for column in lengths if not table.units[column]]
    foreign = {units.canonical(table.units[column]) for column in lengths} & {"ft"}
    if bare and not unit and (foreign or (headers["unit"] != 1).any()):
        result.notes.append(
            f"{path} has no unit for {', '.join(bare)}, which is taken as metres, though other "
            "lengths are in feet. Put it in the header, or give unit=."
        )
    if unused := [name for column, name in enumerate(table.names) if name and column not in used]:
        result.notes.append(f"These columns of {path} are not used: {', '.join(unused)}.")
    return result


def _by_pair(table: Table, headers: Headers, record: int, channel: int) -> np.ndarray:
    index: dict[tuple[float, float], int] = {}
    for row, pair in enumerate(zip(table.numbers(record), table.numbers(channel), strict=True)):
        if index.setdefault(pair, row) != row:
            raise ValueError(
                f"{table.path}, line {table.rows[row][0]} repeats record {pair[0]:.0f}, "
                f"channel {pair[1]:.0f}; expected one row for each trace."
            )
    rows = np.arange(len(headers["fldr"]))
    for trace, pair in enumerate(zip(headers["fldr"], headers["tracf"], strict=True)):
        if pair not in index:
            raise ValueError(
                f"{table.path} has no row for record (fldr) {pair[0]:.0f}, channel (tracf) "
                f"{pair[1]:.0f}. {_IN_ORDER}"
            )
        rows[trace] = index[pair]
    if len(np.unique(rows)) < len(rows):
        raise ValueError(
            f"Several traces share a record (fldr) and channel (tracf), so {table.path} cannot "
            f"tell them apart. {_IN_ORDER}"
        )
    return rows


def _by_one(
    table: Table, column: int | None, numbers: np.ndarray, what: str, notes: list[str]
) -> np.ndarray:
    """Rows matched to traces by one column, and among equal numbers by their order."""
    rows = np.arange(len(numbers))
    if len(table.rows) != len(rows):
        raise ValueError(
            f"{table.path} has {len(table.rows)} rows for {len(rows)} traces; expected one for "
            "each in order, or columns record and channel to match them by."
        )
    if column is None or not np.ptp(numbers):
        return rows
    try:
        listed = table.numbers(column)
    except ValueError:  # Names, such as S1.
        listed = np.full(len(rows), np.nan)
    if np.array_equal(np.sort(listed), np.sort(numbers)):
        rows[np.argsort(numbers, kind="stable")] = np.argsort(listed, kind="stable")
    elif not np.array_equal(listed, rows + 1):
        notes.append(
            f"The column {table.names[column]} of {table.path} does not hold the {what} of the "
            "traces, so its rows are taken in trace order."
        )
    return rows
