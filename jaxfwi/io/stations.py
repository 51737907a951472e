"""Positions from two tables, with a row for each shot point and for each receiver station."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path, PureWindowsPath
from typing import Literal

import numpy as np

from .columns import parse_columns
from .geometry import Geometry
from .paths import PathLike
from .seg2 import in_own_words
from .segy import Headers, TraceFile, alive
from .tables import Table, has_columns, parse_table
from .text import read_text

Given = PathLike | Literal[False] | None

_BESIDE = (r"(shot|source)s?\.geo", r"(receiver|geophone)s?\.geo")
_ROLES = ("source s src shot", "receiver g r rec geophone")
_AXES = {
    "x": "x easting east distance position location chainage",
    "y": "y northing north",
    "elevation": "elevation elev altitude height z",
    "depth": "depth",
}
_STATION = "station stationnumber stationno point shotpoint sp number no nr num n id index"
_OWN = ("shot shotnumber shotno source", "receiver receivernumber receiverno geophone")
_RECORDED = ("record ffid fldr fieldrecord file filename filenumber", "channel chan tracf trace")
_COLUMNS = [
    {
        axis: " ".join(start + end for end in ends.split() for start in ["", *starts.split()])
        for axis, ends in _AXES.items()
    }
    for starts in _ROLES
]


@dataclass(frozen=True)
class Stations:
    """A table of stations.

    Attributes:
        names: What each row is called; None if rows only have an order.
        recorded: Whether those are records, files or channels, and not stations.
        lengths: x, and any of y, elevation and depth, m.
    """

    path: PathLike
    names: list[float | str] | None
    recorded: bool
    lengths: dict[str, np.ndarray]
    notes: list[str]


def beside(files: Sequence[TraceFile], role: int) -> Path | None:
    """shots.geo (role 0) or receivers.geo (1) in the one folder of these files."""
    folders = {file.path.parent for file in files}
    paths = sorted(folders.pop().iterdir()) if len(folders) == 1 else []
    return next((path for path in paths if re.fullmatch(_BESIDE[role], path.name.lower())), None)


def is_table(path: Path) -> bool:
    """Whether the file is named as a table of stations is."""
    return any(re.fullmatch(pattern, path.name.lower()) for pattern in _BESIDE)


def read_stations(path: PathLike, role: int, unit: str | None, decimal: str | None) -> Stations:
    """The table of the sources (role 0) or the receivers (1)."""
    text, spellings = read_text(path, labels=None), _COLUMNS[role]
    if has_columns(path, text, {"x": spellings["x"]}):
        table, notes = parse_table(path, text, {"x": spellings["x"]}, decimal), list[str]()
    else:
        table, notes = _named(parse_columns(path, text, decimal))
    columns = {axis: table.find(names) for axis, names in spellings.items()}
    lengths = {axis: table.metres(at, unit, "m") for axis, at in columns.items() if at is not None}
    # PyRefra, whose files these are, counts z downwards.
    if "elevation" in lengths and Path(path).suffix.lower() == ".geo":
        lengths["elevation"] *= -1 if table.find("z") == columns["elevation"] else 1
        if lengths["elevation"].any() and table.find("z") == columns["elevation"]:
            notes = [
                f"The z of {path} is taken as positive downwards, as in PyRefra. If it is an "
                "elevation, put this line above the numbers: station x y elevation."
            ]
    station, recorded = table.find(f"{_STATION} {_OWN[role]}"), table.find(_RECORDED[role])
    key = station if recorded is None else recorded
    names = None if key is None else [_name(cells[key]) for _, cells in table.rows]
    seen: dict[float | str, int] = {}
    for row, name in enumerate(names or []):
        first = seen.setdefault(name, row)
        if any(values[first] != values[row] for values in lengths.values()):
            raise ValueError(
                f"{path}, line {table.rows[row][0]} gives {_shown(name)} another position than "
                f"line {table.rows[first][0]}; expected one row for each."
            )
    used = {station, recorded, *columns.values()}
    if unused := [name for at, name in enumerate(table.names) if name and at not in used]:
        notes.append(f"These columns of {path} are not used: {', '.join(unused)}.")
    return Stations(path, names, recorded is not None, lengths, notes)


def place(
    found: Geometry, role: int, table: Stations, headers: Headers, files: Sequence[TraceFile]
) -> None:
    """Put the sources (role 0) or the receivers (1) where the table has them, in place."""
    rows = _rows(table, role, headers, files, found.notes)
    at = {axis: values[rows] for axis, values in table.lengths.items()}
    positions = (found.sources, found.receivers)[role]
    positions[:, 1], positions[:, 2] = at.get("y", 0), at["x"]
    if "depth" in at:
        positions[:, 0] += at["depth"] - found.burial[:, role]
        found.burial[:, role] = at["depth"]
    # A column of zeros is a level line that nobody has surveyed.
    if table.lengths.get("elevation", np.zeros(1)).any():
        positions[:, 0] = found.datum - at["elevation"] + found.burial[:, role]
        found.levelled[:, role] = True
    found.notes += table.notes


def _named(table: Table) -> tuple[Table, list[str]]:
    """A table without a header, with the names that its columns can only have."""
    path, width = table.path, len(table.names)
    table = replace(table, names=[f"column {number + 1}" for number in range(width)])
    first, last = table.numbers(0), table.numbers(width - 1)
    steps = np.diff(table.numbers(1))
    numbered = (first % 1 == 0).all()
    counted = numbered and (np.diff(first) == 1).all() and ((steps >= 0).all() or (steps < 0).all())
    if not {2: counted, 3: counted and not last.any(), 4: numbered}.get(width):
        raise ValueError(
            f"{path} has {width} columns of numbers and no header, so they could mean several "
            "things. Put a line above them that names each: station, x, y, elevation or depth."
        )
    if any(cell for _, cells in table.rows for cell in cells[width:]):
        raise ValueError(f"{path} has more columns in some rows than in others.")
    note = f"The last column of {path} is taken as the elevation."
    names = ["station", "x", "y", "z"][:width]
    return replace(table, names=names), [note] * (width == 4 and bool(last.any()))


def _name(cell: str) -> float | str:
    """A number, or else the name of a file without its folder and suffix."""
    if re.fullmatch(r"[+-]?\d+([.,]\d*)?", cell):
        return float(cell.replace(",", "."))
    stem = PureWindowsPath(cell).stem.casefold()
    return float(stem) if stem.isdecimal() else stem


def _shown(name: float | str) -> str:
    return repr(name) if isinstance(name, str) else f"{name:.10g}"


def _keys(
    table: Stations, role: int, headers: Headers, files: Sequence[TraceFile]
) -> Iterator[tuple[str, Sequence[float | str]]]:
    """What the names in the table may be, and that of each trace, the likeliest first."""
    stated = headers[("ep", "gp")[role]]
    if stated.any() and not table.recorded:
        yield ("shot point (ep)", "station (gp)")[role], stated.tolist()
        return
    # Where no spacing was set, an instrument writes the numbers of stations for their locations.
    if not table.recorded and np.array_equal(np.unique(np.diff(np.unique(headers["gx"]))), [1]):
        yield f"location ({'sg'[role]}x)", headers["sg"[role] + "x"].tolist()
    if role:
        yield "channel (tracf)", headers["tracf"].tolist()
        return
    yield "record (fldr)", headers["fldr"].tolist()
    stems = [_name(file.path.name) for file in files]
    yield "file", [stems[number] for number in headers["file"]]


def _rows(
    table: Stations, role: int, headers: Headers, files: Sequence[TraceFile], notes: list[str]
) -> np.ndarray:
    """The row of each trace."""
    path, count, live = table.path, len(table.lengths["x"]), alive(headers)
    index = {name: row for row, name in enumerate(table.names or [])}
    keys = list(_keys(table, role, headers, files))
    matches = {what: np.array([index.get(name, -1) for name in names]) for what, names in keys}
    fitting = {what: rows for what, rows in matches.items() if (rows[live] >= 0).all()}
    what, names = keys[0]
    if fitting:
        (what, rows), *others = fitting.items()
        notes += [
            f"The numbers in {path} fit both the {what}, which is used, and the {other}. If they "
            f"are the latter, call their column {_RECORDED[role].split()[0]}."
            for other, theirs in others[:1]
            if (theirs != rows)[live].any()
        ]
    else:
        stated = what.endswith(("(ep)", "(gp)"))
        numbers = headers[(("fldr", "tracf"), ("ep", "gp"))[stated][role]]
        found, rows = np.unique(numbers, return_inverse=True)
        if table.names is None and len(found) != count:
            raise ValueError(
                f"{path} has {count} rows for {len(found)} {('shots', 'receivers')[role]}; "
                "expected one for each in order, or a column called station to match them by."
            )
        if table.names is not None and (len(found) != count or stated or table.recorded):
            what, names = max(keys, key=lambda key: (matches[key[0]] >= 0).sum())
            trace = int((live & (matches[what] < 0)).argmax())
            what = in_own_words(what) if files[0].kind == "SEG-2" else what
            raise ValueError(
                f"{path} has no row for {what} {_shown(names[trace])} of "
                f"{files[headers['file'][trace]].path.name}. Add it, or match rows by a column "
                f"called {_RECORDED[role].split()[0]}."
            )
        if table.names is not None:
            notes.append(f"The numbers in {path} are in no header, so its rows are taken in order.")
    if not role and what.endswith("(ep)"):
        notes += _repeats(table, rows, headers, files)
    return rows.clip(0)


def _repeats(
    table: Stations, rows: np.ndarray, headers: Headers, files: Sequence[TraceFile]
) -> list[str]:
    """Notes on shot points that two files claim, next to one that none does."""
    notes, names = [], table.names or []
    for row in np.unique(rows[rows >= 0]):
        claims = [files[number].path.name for number in np.unique(headers["file"][rows == row])]
        free = [at for at in (row - 1, row + 1) if 0 <= at < len(names) and at not in rows]
        usual = len(files) / len(np.unique(rows))
        if len(claims) >= 2 * round(usual) and free:
            notes.append(
                f"{' and '.join(claims)} have the same shot point, {_shown(names[row])}, and no "
                f"file has {_shown(names[free[0]])}: one of them may be misnumbered. Quality "
                "control checks where each shot was."
            )
    return notes
