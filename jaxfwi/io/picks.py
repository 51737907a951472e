"""Tables of horizon and fault picks."""

import re
import unicodedata
import warnings
from typing import Literal

import numpy as np

from ..survey import Points, points
from .line import Line, dimensions
from .paths import PathLike
from .tables import NULLS, Table, key, parse_table
from .text import read_text, tidy

COLUMNS = {
    "name": "name horizon fault surface label horizonname faultname",
    "x": "x easting east distance",
    "z": "z depth tvd tvdss elevation elev",
}


def read_picks(
    path: PathLike,
    *,
    line: Line | None = None,
    ndim: int | None = None,
    unit: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    datum: float = 0.0,
    positive: Literal["up", "down"] | None = None,
) -> dict[str, Points]:
    """The picks of each horizon or fault, in the file's order, from columns name, x, (y,) z.

    Picks with a null or a blank are dropped, with a warning.

    Args:
        line: The model's x axis on the map, for a table whose x and y are map coordinates.
        ndim: 2 projects those on `line`. By default it is 3 with y and without `line`.
        unit: Of all lengths. By default that in each column's header, else metres.
        decimal: "." or ",", where the numbers do not show it.
        encoding: The code page, if the file is not Unicode.
        datum: The height of z = 0 above the level from which the table counts, m.
        positive: "up" if z holds elevations, as a column called so does; "down" if it does not.
    """
    if positive not in (None, "up", "down"):
        raise ValueError(f"positive is {positive!r}; expected 'up' or 'down'.")
    if isinstance(datum, str) or not np.isfinite(datum):
        raise ValueError(f"datum is {datum!r}; expected a height in metres.")
    table = parse_table(path, read_text(path, encoding), COLUMNS, decimal)
    label = table.column(COLUMNS["name"])
    names = np.array([tidy(cells[label]) for _, cells in table.rows])
    for (number, _), name in zip(table.rows, names.tolist(), strict=True):
        if name.lower() in ("", "total", "sum"):
            raise ValueError(
                f"{path}, line {number}: the name is {name!r}; expected a horizon or a fault."
            )
    columns = [table.column(COLUMNS[axis]) for axis in "zx"]
    columns += [north] if (north := table.find("y northing north")) is not None else []
    whole, (z, x, *rest) = _complete(table, columns, unit)
    names, z = names[whole], datum + _downwards(table, columns[0], z, positive)
    distinct = list(dict.fromkeys(names.tolist()))
    _warn_of_near_twins(path, distinct)
    x, y = (line or Line()).local(x, *rest) if rest else (x, None)
    if dimensions(ndim, line, on_map=bool(rest)) == 2 and y is not None:
        # Without a line, x is the easting, at whatever northing the picks share.
        away = np.abs(y if line else y - np.median(y)).max()
        if away > 0.1 * max(np.abs(z).max(), np.ptp(x)) + 1e-6:
            warnings.warn(
                f"{path}: picks up to {away:.4g} m off the line are put on it.", stacklevel=2
            )
        y = None
    picks = points(x=x, y=y, z=z)
    return {name: picks[names == name] for name in distinct}


def _complete(table: Table, columns: list[int], unit: str | None) -> tuple[np.ndarray, np.ndarray]:
    """Which rows have no null, and their z, x and y in metres."""
    nulls = [(*NULLS, -999.0, 9999.25, 99999.0, 999999.0), NULLS[:1], NULLS[:1]]
    values = np.stack(
        [table.metres(i, unit, "m", null) for i, null in zip(columns, nulls, strict=False)]
    )
    whole = np.isfinite(values).all(axis=0)
    first = f"the first on line {table.rows[whole.argmin()][0]}"
    if not whole.any():
        for column in columns:
            table.metres(column, unit, "m")  # Names the cell, if it can.
        raise ValueError(f"{table.path}: every pick has a null, {first}.")
    if not whole.all():
        warnings.warn(
            f"{table.path}: dropped {np.sum(~whole)} picks with a null or a blank, {first}.",
            stacklevel=3,
        )
    return whole, values[:, whole]


def _downwards(table: Table, column: int, z: np.ndarray, positive: str | None) -> np.ndarray:
    what = f"{table.path}: {table.names[column]}"
    word = re.search(r"(?i)\b(twt|two.way|milliseconds|ms)\b", table.title)
    if word and not table.units[column] and key(table.names[column]) == "z":
        warnings.warn(
            f"{what} was read as a depth, but the title says {word[0]!r}. Times must be "
            "converted first; if they have been, head the column z (m).",
            stacklevel=3,
        )
    if positive == "up" or (not positive and key(table.names[column]).startswith("elev")):
        return -z
    if not positive and np.median(z) < 0:
        warnings.warn(
            f"{what} is mostly negative, and was read as lying above z = 0. If these are "
            "elevations, give positive='up'; if not, positive='down'.",
            stacklevel=3,
        )
    return z


def _warn_of_near_twins(path: PathLike, names: list[str]) -> None:
    first: dict[str, str] = {}
    for name in names:
        plain = "".join(filter(str.isalnum, unicodedata.normalize("NFKC", name).casefold()))
        if first.setdefault(plain or name, name) != name:
            warnings.warn(
                f"{path}: {first[plain]!r} and {name!r} are read as two surfaces. "
                "If they are one, spell them alike.",
                stacklevel=3,
            )
