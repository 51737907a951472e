"""The depths of a log file: their unit, their sign, their zero, and whether they are vertical."""

import re
import warnings
from typing import NamedTuple

import numpy as np

from . import units
from .las import Header, Item, Run, header_text
from .paths import PathLike
from .tables import NULLS, Table, key, number

MEASURED = "depth dept md measureddepth"
VERTICAL = "tvd tvdkb tvdrkb tvdrt tvdbrt tvddf trueverticaldepth"
SUBSEA = "tvdss sstvd tvdmsl tvdsl subsea"
ELEVATION = "elevation elev"
NAMES = f"{MEASURED} {VERTICAL} z {SUBSEA} {ELEVATION}"

# What LMF, DREF and PDAT call a level, and the items that hold its elevation.
_LEVELS = {
    r"^r?kb|kelly": "EKB KB RKB",
    r"^df|floor$|^b?rt|rotary": "EDF DF ERT RT",
    r"^gl|^gr": "EGL GL",
}
_SEA = r"^m?sl$|sealevel"
# Depths and elevations that differ by less than this, m, are the same.
SAME = 0.5


class Index(NamedTuple):
    """The depth of each row.

    Attributes:
        depth: m, increasing downwards; NaN where a row has none.
        kind: "measured" or "vertical" from the log's zero, or "subsea".
    """

    name: str
    depth: np.ndarray
    kind: str


def read_index(
    run: Run, curve: str | None, unit: str | None, positive: str | None, along_hole: bool
) -> Index:
    """The depth curve, or the one that is named. With `along_hole`, measured depth is preferred."""
    table = run.table
    column = table.named(curve) if curve else _usual(run, unit)
    if along_hole and not curve and kind_of(run, column) != "measured":
        column = next(iter(columns_named(table, MEASURED)), column)
    label = table.units[column]
    if column == 0 and not unit:
        label = index_unit(run)
    what = f"{table.path}: {table.names[column]}"
    size = units.factor(unit or label, units.LENGTH, what, "with depth_unit=")
    depth = size * _logged(table, column)
    if not np.isfinite(depth).any():
        raise ValueError(f"{what} has no valid sample. Name the depth with depth_curve=.")
    if positive == "up" or (not positive and column in columns_named(table, ELEVATION)):
        depth = -depth
    elif not positive and np.nanmedian(depth) < 0:
        warnings.warn(
            f"{what} is mostly negative, and was read as lying above its zero. If these are "
            "elevations, give positive='up'; if not, positive='down'.",
            stacklevel=3,
        )
    return Index(table.names[column], depth, kind_of(run, column, described=not curve))


def check_extent(run: Run) -> None:
    """Warn where STRT, STOP or STEP contradict the index, which is what is used."""
    table = run.table
    try:
        logged = _logged(table, 0)
    except ValueError:
        return  # An index of dates, beside the curve of depths.
    steps = np.diff(logged := logged[np.isfinite(logged)])
    # Three rows are an excerpt, as in the standard's own examples, which keep their whole STOP.
    if len(logged) <= 3:
        return
    usual, said = np.median(np.abs(steps)), []
    stated = {name: _stated(run, name) for name in ("STRT", "STOP", "STEP")}
    ends = np.array([logged[0], logged[-1], logged.min(), logged.max()])
    for name in ("STRT", "STOP") if any(stated["STRT"] + stated["STOP"]) else ():
        said += [f"{name} is {v:g}" for v in stated[name] if abs(ends - v).min() > 1.5 * usual]
    typical = np.array([usual, np.abs(steps).mean()])
    said += [
        f"STEP is {v:g}" for v in stated["STEP"] if v and abs(typical / abs(v) - 1).min() > 0.05
    ]
    if said:
        warnings.warn(
            f"{table.path}: {' and '.join(said)}, but the data, which are used, run from "
            f"{logged[0]:g} to {logged[-1]:g} every {usual:.4g}. The file may be truncated, or "
            "its depths in another unit (depth_unit=).",
            stacklevel=3,
        )
    if back := min(np.sum(steps < 0), np.sum(steps > 0)):
        warnings.warn(
            f"{table.path}: {table.names[0]} turns back {back} times, as where passes overlap. "
            "All samples are kept.",
            stacklevel=3,
        )


def elevation(path: PathLike, header: Header) -> float:
    """The height of the log's zero above sea level, m; NaN if the header does not give it."""
    reference = header_text(header, "LMF", "DREF", "LREF") or "KB"
    if re.search(_SEA, key(reference)):
        return 0.0
    found = _heights(header, f"EREF ELZ {_holders(reference)}")
    permanent = header_text(header, "PDAT", "PD")
    base = [height for _, height in _heights(header, f"EPD {_holders(permanent)}")]
    base += [0.0] * bool(re.search(_SEA, key(permanent)))
    for _, above in _heights(header, "APD") if base else []:
        # Some writers count the other elevations from the permanent datum too.
        found = [each for each in found if abs(each[1] - above) > 0.01 or not above]
        found.append(("APD + EPD", base[0] + above))
    # A zero beside another value is a blank that was filled in.
    found = [each for each in found if each[1]] or found
    if found and np.ptp([height for _, height in found]) > SAME:
        listed = ", ".join(f"{height:.6g} m by {name}" for name, height in found)
        warnings.warn(
            f"{path} puts the log's zero at {listed}. The first is used; datum= overrules it.",
            stacklevel=3,
        )
    return found[0][1] if found else np.nan


def _holders(level: str) -> str:
    usual = (names for pattern, names in _LEVELS.items() if re.search(pattern, key(level)))
    return next(usual, f"E{level} {level}".upper() if level.isalnum() else "")


def _heights(header: Header, mnemonics: str) -> list[tuple[str, float]]:
    """The items that have a value and a unit, in metres."""
    items = [item for name in mnemonics.split() for item in _given(header, name)]
    items = [item for item in items if units.canonical(item.unit) in units.LENGTH]
    return [
        (item.mnemonic, item.number * units.LENGTH[units.canonical(item.unit)]) for item in items
    ]


def _given(header: Header, mnemonic: str) -> list[Item]:
    nulls = [*NULLS, *(item.number for item in header.get("NULL", []) if item.number)]
    items = header.get(mnemonic, [])
    return [item for item in items if np.isfinite(item.number) and item.number not in nulls]


def _stated(run: Run, mnemonic: str) -> list[float]:
    """The values of STRT, STOP or STEP, in the unit of the index."""
    own, found = units.LENGTH.get(units.canonical(run.table.units[0])), []
    for item in _given(run.header, mnemonic):
        size = units.LENGTH.get(units.canonical(item.unit))
        found.append(item.number * (size / own if size and own else 1))
    return found


def index_unit(run: Run) -> str:
    """That of the first curve, else of STRT, STOP or STEP."""
    table = run.table
    items = [item for name in ("STRT", "STOP", "STEP") for item in run.header.get(name, [])]
    label = table.units[0] or next((item.unit for item in items if item.unit), "")
    for item in items:
        sizes = [units.LENGTH.get(units.canonical(each), 0.0) for each in (label, item.unit)]
        if not all(sizes) or np.isclose(sizes[0], sizes[1]):
            continue
        ends = np.array([number(table.rows[row][1][0], ".") for row in (0, -1)])
        if item.number and np.isclose(ends * sizes[0], item.number * sizes[1], rtol=1e-3).any():
            continue  # The same depth, in another unit.
        said = (
            f"{table.path}: {table.names[0]} is in {label}, but {item.mnemonic} is in {item.unit}"
        )
        if item.mnemonic == "STRT":
            raise ValueError(f"{said}. Say which with depth_unit=.")
        warnings.warn(f"{said}. The first is used; depth_unit= overrules it.", stacklevel=4)
    return label


def _logged(table: Table, column: int) -> np.ndarray:
    depth = table.numbers(column, gaps=True)
    # A positive null such as 999.25 is also a depth that a well passes through.
    nulls = [*NULLS, *(-abs(number(null, ".")) or np.nan for null in table.nulls)]
    return np.where(np.isin(depth, nulls) | (np.abs(depth) >= 1e29), np.nan, depth)


def columns_named(table: Table, spellings: str) -> list[int]:
    """All the columns with one of these space-separated names, in the order of the names."""
    keys = [key(name.partition(":")[0]) for name in table.names]
    return [i for name in spellings.split() for i, each in enumerate(keys) if each == name]


def _usual(run: Run, unit: str | None) -> int:
    """The index of a LAS file, unless that is a time or a count and another curve is the depth."""
    table = run.table
    if not run.descriptions:
        return table.column(NAMES)
    label, name = units.canonical(table.units[0]), key(table.names[0])
    timed = label in ("s", "ms", "min") or re.match(r"e?tim|index|date", name)
    named = columns_named(table, NAMES if timed else MEASURED)
    if named and not re.match(r"dep|md", name) and 0 not in columns_named(table, NAMES):
        return named[0]
    if label in ("s", "ms", "min") and not unit:
        raise ValueError(
            f"{table.path}: {table.names[0]} is in {table.units[0]!r}, so the log is indexed by "
            "time. Name a curve of depths with depth_curve=, or give the true depth_unit=."
        )
    return 0


def kind_of(run: Run, column: int, described: bool = True) -> str:
    """That of an `Index`, by the curve's name and, if `described`, by its description."""
    name = key(run.table.names[column].partition(":")[0])
    # Exports often keep the mnemonic DEPT, and say in its description what they hold.
    said = key(run.descriptions[column]) if run.descriptions and described else ""
    said = "" if "measured" in said else said
    if name in f"{SUBSEA} {ELEVATION}".split() or re.search("tvdss|sstvd|tvdmsl|subsea", said):
        return "subsea"
    vertical = re.match("tvd|truevertical", name) or re.match("tvd|truevertical", said)
    return "vertical" if vertical else "measured"
