"""What the columns of a table of first arrivals mean."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from . import units
from .columns import parse_columns
from .paths import PathLike
from .tables import NULLS, Table, has_columns, key, parse_table

SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6}
ROLES = {"source": "source s src shot sou", "receiver": "receiver g r rec geophone geo"}
_AXES = {
    "x": "x position location easting",
    "y": "y northing",
    "z": "z depth",
    "elevation": "elevation elev",
}
_TIME = "time t traveltime pick picktime firstarrival firstbreak arrival arrivaltime tt fb"
_ERROR = "uncertainty err error sigma std sd"
SPELLINGS = {
    f"{role}_{axis}": " ".join(
        name for a in starts.split() for b in ends.split() for name in (a + b, b + a)
    )
    for role, starts in ROLES.items()
    for axis, ends in _AXES.items()
} | {
    "source": "shot source s src shotnumber shotno sourcenumber shotpoint",
    "receiver": "receiver g geophone channel trace rec receivernumber receiverno station",
    **{
        name: " ".join(word + unit for word in words.split() for unit in ("", "s", "ms", "us"))
        for name, words in (("time", _TIME), ("uncertainty", _ERROR))
    },
}
"""Each column's own name, and what else it may be called."""


def parse_arrivals(
    path: PathLike, text: str, columns: Sequence[str] | None, decimal: str | None
) -> Table:
    """The table, with names for its columns whether or not it has a header."""
    required = {"time": SPELLINGS["time"]}
    if columns is None and has_columns(path, text, required):
        return parse_table(path, text, required, decimal)
    table = parse_columns(path, text, decimal)
    if columns is None:
        return replace(table, names=_unnamed(table))
    if set(columns) - {*SPELLINGS, ""} or len(columns) != len(table.names):
        raise ValueError(
            f"columns is {columns!r}; expected a name for each of the {len(table.names)} columns "
            f"of {path}, from {', '.join(SPELLINGS)}, or '' to skip one."
        )
    return replace(table, names=list(columns))


def seconds(table: Table, name: str, unit: str | None) -> np.ndarray:
    """The column of times or uncertainties; NaN for blanks and nulls, and if it is absent."""
    if (column := table.find(SPELLINGS[name])) is None:
        if name == "uncertainty" and "earliest" in table.names:
            early, late = (table.numbers(table.column(end)) for end in ("earliest", "latest"))
            return (late - early) / 2 * SECONDS[units.canonical(unit or "s")]
        return np.full(len(table.rows), np.nan)
    stated = _time_unit(table, column) or _time_unit(table, table.column(SPELLINGS["time"]))
    what = f"{table.path}: {table.names[column]}"
    size = units.factor(unit or stated or "s", SECONDS, what, "with time_unit=")
    values = table.numbers(column, gaps=True)
    return size * np.where(np.isin(values, (*NULLS, -999, -1)), np.nan, values)


def _time_unit(table: Table, column: int) -> str:
    name, words = key(table.names[column]), f"{_TIME} {_ERROR}".split()
    suffix = re.fullmatch(rf"(?:{'|'.join(words)})(s|ms|us)", name)
    return table.units[column] or (suffix[1] if suffix and name not in words else "")


def _unnamed(table: Table) -> list[str]:
    """The names that the columns of a table without a header can only have."""
    width = len(table.names)
    if not any(table.names) and width >= 3:
        values = np.array([table.numbers(column, gaps=True) for column in range(width)])
        whole = (values[:2] % 1 == 0).all()
        # PyRefra's picks.dat brackets each time.
        if width == 5 and whole and (np.diff(values[[3, 2, 4]], axis=0) >= 0).all():
            return ["shot", "receiver", "time", "earliest", "latest"]
        steps = np.diff(np.unique(values[1]))
        could_count = whole and values[:2].min() >= 0 and 2 * np.sum(steps == 1) >= len(steps)
        if width == 3 and not could_count:
            return ["source_x", "receiver_x", "time"]
    raise ValueError(
        f"{table.path} has no column called time, and its {width} columns could mean several "
        "things. Name them, in a header or with columns=: source_x, receiver_x, time for "
        "positions, or source, receiver, time for the numbers of stations."
    )
