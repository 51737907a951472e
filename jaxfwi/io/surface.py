"""Tables of the ground's elevation."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..survey import Points, points
from . import units
from .columns import parse_columns
from .line import Line, dimensions
from .paths import PathLike
from .tables import NULLS, Table, is_number, key, number
from .text import read_text

# Patterns for a column's `key`. A name has the first role that it matches.
_ROLES = {
    "other": r"err|sigma|std|uncert|accura|quality|lat(itude)?$|^long?(itude)?$|time|twt",
    "depth": r"depth",
    "elevation": r"elev|height|altit|topo|^(alt|rl|h|ground|surface|dem|dtm)$",
    "z": r"^z(coord.*|pos.*)?$",
    "east": r"east|^(e|utme|utmx|xutm)$",
    "north": r"north|^(n|utmn|utmy|yutm)$",
    "x": r"^x(coord.*|pos.*|loc.*)?$",
    "y": r"^y(coord.*|pos.*|loc.*)?$",
    "distance": r"dist|chainage|offset|^pos(ition)?$",
}
_HIGHEST = 9000.0
_NAME_THEM = (
    "Give columns= as (x, elevation) or (easting, northing, elevation), by name or counted from 0."
)


def read_surface(
    path: PathLike,
    *,
    datum: float = 0.0,
    unit: str | None = None,
    line: Line | None = None,
    ndim: int = 2,
    columns: Sequence[str | int] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Points:
    """The ground, sorted by x, from a table of x and elevation, or easting, northing and elevation.

    z is `datum` minus the elevation. A column called z is an elevation; one called depth is z
    itself. Rows with a null are dropped, and different heights at one position are averaged, both
    with a warning.

    Args:
        datum: The elevation of z = 0, m.
        unit: Of all lengths in the table. By default that in each column's header, else metres.
        line: The model's x axis on the map, for a table with map coordinates.
        ndim: 2 projects map coordinates on `line`; 3 keeps y.
        columns: Those to read, in the order above, by name or counted from 0.
        decimal: "." or ",", where the numbers do not show it.
        encoding: The code page, if the file is not Unicode.
    """
    if isinstance(datum, str) or not np.isfinite(datum):
        raise ValueError(f"datum is {datum!r}; expected the elevation of z = 0, in metres.")
    table = parse_columns(path, read_text(path, encoding, labels=None), decimal)
    chosen = _given(table, columns) if columns is not None else _named(table, line, ndim, unit)
    if not chosen:
        chosen = _unnamed(table, line, ndim)
        if re.search(r"\bdepths?\b", table.title, re.IGNORECASE):
            raise ValueError(
                f"{path} speaks of depth above its numbers. If they are depths, head the columns "
                f"x and depth. If they are elevations: {_NAME_THEM}"
            )
    stated = {table.units[column] for column in chosen} - {""}
    if not (unit or stated) and (word := re.search(r"(?i)\b(feet|foot|ft|km)\b", table.title)):
        raise ValueError(f"{path} says {word[0]!r} above its numbers. Give their unit with unit=.")
    depths = _role(table.names[chosen[-1]]) == "depth"
    names = [name or f"column {i}" for i, name in enumerate(table.names)]
    table = replace(table, names=names, title="")
    *position, height = _complete(table, chosen, unit)
    if not depths and np.abs(height).max() > 1.25 * _HIGHEST:
        raise ValueError(
            f"{path}: {table.names[chosen[-1]]} reaches {np.abs(height).max():.7g} m, which no "
            f"elevation does. Check unit=. {_NAME_THEM}"
        )
    if dimensions(ndim, line, on_map=len(position) == 2) == 3:
        position = list((line or Line()).local(*position))
    elif len(position) == 2:
        position = [_along(path, line, *position)]
    at, z = _once(path, np.stack(position, axis=1), height if depths else datum - height)
    return points(x=at[:, 0], y=at[:, 1] if ndim == 3 else None, z=z)


def _role(name: str) -> str | None:
    return next((role for role, words in _ROLES.items() if re.search(words, key(name))), None)


def _given(table: Table, columns: Sequence[str | int]) -> list[int]:
    listed = [] if isinstance(columns, str | int) else list(columns)
    if len(listed) not in (2, 3) or len(set(listed)) < len(listed):
        raise ValueError(f"columns is {columns!r}. {_NAME_THEM}")
    for column in listed:
        if not (column in range(len(table.names)) or (isinstance(column, str) and key(column))):
            raise ValueError(
                f"{table.path} has {len(table.names)} columns, and no column {column!r}. "
                f"{_NAME_THEM}"
            )
    return [table.named(each) if isinstance(each, str) else int(each) for each in listed]


def _named(table: Table, line: Line | None, ndim: int, unit: str | None) -> list[int]:
    """The columns that the header points to; none if it has no word that we know."""
    roles = [_role(name) for name in table.names]
    listed = ", ".join(filter(None, table.names))
    placed = not {"east", "north", "x", "y", "distance", "other"}.isdisjoint(roles)
    if not any(roles) or (len(roles) == 2 and roles[1] and not placed):
        # A comment may be a title that happens to have a word for each column.
        comment = table.title.rstrip().rpartition("\n")[2].lstrip().startswith("#")
        if listed and not (comment or table.units[0]):
            warnings.warn(
                f"{table.path}: none of {listed} is a name that we know for a position, so the "
                f"columns are taken in order, with the elevation last. {_NAME_THEM}",
                stacklevel=3,
            )
        return [0, 1] if roles[-1] == "depth" else []
    unclear = f"{table.path} has columns {listed}, which leaves the ground unclear. {_NAME_THEM}"

    def find(*wanted: str) -> list[int]:
        for role in wanted:
            found = [column for column, each in enumerate(roles) if each == role]
            if len({tuple(cells[column] for _, cells in table.rows) for column in found}) > 1:
                raise ValueError(unclear)
            if found:
                return found[:1]
        return []

    height = find("elevation", "z", "depth")
    if not height and roles in (["x", "y"], ["distance", "y"]):
        return [0, 1]
    on_map = find("east") + find("north") if "north" in roles else find("x") + find("y")
    along = find("x", "distance") if "north" in roles or len(on_map) < 2 else find("distance")
    along = along or (find("east") if len(on_map) < 2 and "y" not in roles else [])
    if len(on_map) == 2 and ndim == 2:
        east, north = (table.metres(column, unit, "m", NULLS[:1]) for column in on_map)
        if not np.nansum(np.abs(north)):
            along, on_map = on_map[:1], []
        elif along and not (line and _is_on(line, east, north)):
            on_map = []
    position = on_map if len(on_map) == 2 else along
    if not (height and position) or (roles[height[0]] == "z" and "depth" in roles):
        raise ValueError(unclear)
    return position + height


def _unnamed(table: Table, line: Line | None, ndim: int) -> list[int]:
    """The columns of a table without a header, where its numbers leave no doubt."""
    values: dict[int, np.ndarray] = {}
    for column in range(len(table.names)):
        if 2 * sum(is_number(cells[column]) for _, cells in table.rows) >= len(table.rows):
            values[column] = np.array([number(row[column], table.decimal) for _, row in table.rows])
            values[column][np.isin(values[column], NULLS) | (abs(values[column]) > 1e29)] = np.nan
    # A copy of another column says nothing, nor does a y of zero on a line.
    for column in reversed(list(values)):
        own = values[column]
        copy = any(np.array_equal(own, values[i], equal_nan=True) for i in values if i < column)
        if len(values) > ndim and (copy or (ndim == 2 and not np.nansum(np.abs(own)))):
            del values[column]
    found = list(values.values())
    if len(found) == 2:
        # A line is longer than its hills are high; if not, the elevation may come first.
        clear = _span(found[0]) >= _span(found[1])
    elif len(found) == 3:
        turned = line is not None and line.azimuth % 180 != 90 and _is_on(line, *found[:2])
        far = all((np.abs(each) > _HIGHEST).any() for each in found[:2])
        clear = ndim == 3 or turned or far
    else:
        clear = False
    if not clear:
        line_number, cells = table.rows[0]
        raise ValueError(
            f"{table.path} has no header, and its numbers do not show which column is which "
            f"(line {line_number}: {'  '.join(cells)[:80]}). {_NAME_THEM}"
        )
    return list(values)


def _complete(table: Table, chosen: list[int], unit: str | None) -> np.ndarray:
    """The chosen columns in metres, without the rows that lack a value."""
    stated = next(filter(None, (table.units[column] for column in chosen)), "m")
    if not unit and not all(table.units[column] for column in chosen):
        _check_one_unit(table, chosen)
    nulls = [NULLS[:1]] * (len(chosen) - 1) + [(*NULLS, -999.0, 9999.0, 99999.0)]
    values = np.stack(
        [table.metres(i, unit, stated, null) for i, null in zip(chosen, nulls, strict=True)]
    )
    whole = np.isfinite(values).all(axis=0)
    if whole.sum() < 2:
        raise ValueError(f"{table.path} has {whole.sum()} complete rows; expected two or more.")
    if not whole.all():
        warnings.warn(
            f"{table.path}: dropped {np.sum(~whole)} rows with a null or a blank, the first on "
            f"line {table.rows[whole.argmin()][0]}.",
            stacklevel=3,
        )
    return values[:, whole]


def _check_one_unit(table: Table, chosen: list[int]) -> None:
    """Beside a column in feet or kilometres, one without a unit could be in either."""
    bare = next(table.names[column] for column in chosen if not table.units[column])
    for column in chosen:
        if units.canonical(table.units[column]) not in ("", "m"):
            raise ValueError(
                f"{table.path}: {table.names[column]} is in {table.units[column]}, but {bare} has "
                "no unit. Put it in the header, or give the unit of both with unit=."
            )


def _span(values: np.ndarray) -> float:
    known = values[np.isfinite(values)]
    return float(np.ptp(known)) if known.size else 0.0


def _is_on(line: Line, east: np.ndarray, north: np.ndarray) -> bool:
    along, across = line.local(east, north)
    return not (np.abs(across) > 0.05 * _span(along)).any()


def _along(path: PathLike, line: Line | None, east: np.ndarray, north: np.ndarray) -> np.ndarray:
    """Map positions as x. Without a line, x is the easting."""
    axis = line or Line(northing=float(np.median(north)))
    along, across = axis.local(east, north)
    if not _is_on(axis, east, north):
        away = f"{path}: points are up to {np.abs(across).max():.4g} m off the line"
        if np.abs(across).max() > 0.25 * np.ptp(along):
            raise ValueError(
                f"{away}, along {np.ptp(along):.4g} m of it. Give the survey's line with line=, "
                "keep only the points beside it, or check that the easting comes first."
            )
        warnings.warn(f"{away}, and were projected on it. line= gives another.", stacklevel=3)
    return along


def _once(path: PathLike, at: np.ndarray, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each position once and in order, with the mean of its depths."""
    at, first, group = np.unique(at, axis=0, return_index=True, return_inverse=True)
    group = group.ravel()
    if len(at) < 2:
        raise ValueError(f"{path} has all its rows at one position. {_NAME_THEM}")
    apart = z - z[first][group]
    if np.abs(apart).max() > 1e-6:
        worst = np.abs(apart).argmax()
        warnings.warn(
            f"{path} gives more than one height at a position, {abs(apart[worst]):.4g} m apart at "
            f"x = {at[group[worst], 0]:.8g} m; their mean is used.",
            stacklevel=3,
        )
    return at, z[first] + np.bincount(group, apart) / np.bincount(group)
