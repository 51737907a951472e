"""LAS 1.2, 2.0 and 3.0 files. lasio reads each line of a header, and writes."""

import re
import warnings
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import NamedTuple

import lasio
import numpy as np
from lasio.reader import read_header_line

from ..well import Well
from . import units
from .curves import KINDS, side_by_side
from .las_rows import Line, split_rows
from .paths import PathLike, writing
from .tables import Table, key, number
from .text import tidy

_NULL = -999.25


class Item(NamedTuple):
    """A line of a header."""

    mnemonic: str
    unit: str
    value: str
    description: str

    @property
    def number(self) -> float:
        """The value, or NaN."""
        return number(self.value.replace(",", "."), ".")


Header = Mapping[str, list[Item]]
"""The items of the version, well and parameter sections. A mnemonic may be given many times."""


class Run(NamedTuple):
    """A section of data, the header that goes with it, and the description of each curve."""

    table: Table
    header: Header
    descriptions: tuple[str, ...] = ()


class _Section(NamedTuple):
    kind: str  # "V", "W", "P", "C" or "A" as in LAS 2.0, else "".
    subject: str  # "LOG", or in LAS 3.0 another such as "INCLINOMETRY".
    title: str
    lines: list[Line]


def is_las(text: str) -> bool:
    """Whether the text has the sections of a LAS file."""
    return re.search(r"^[ \t]*~[VWC]", text[:100_000], re.MULTILINE | re.IGNORECASE) is not None


def parse_las(
    path: PathLike, text: str, order: str | None = None, subject: str = "LOG"
) -> list[Run]:
    """Each data section on a subject. There is at least one of logs.

    Args:
        order: "~C" or "~A": which names the columns, where the two disagree.
    """
    if order not in (None, "~C", "~A"):
        raise ValueError(f"curve_order is {order!r}; expected '~C' or '~A'.")
    header: dict[str, list[Item]] = {}
    definitions: dict[str, _Section] = {}
    found: list[tuple[_Section, _Section | None, Header]] = []
    for section in _sections(text):
        name, _, refers = section.title.upper().partition("|")
        if section.kind in ("V", "W") and found and found[-1][2] is header:
            header = {}  # Another file has been appended.
        if section.kind in ("V", "W", "P") and section.subject == "LOG":
            for item in _items(path, section, header):
                header.setdefault(item.mnemonic, []).append(item)
        elif section.kind == "C" and section.subject == subject:
            definitions[""] = definitions[key(name)] = section
        elif section.kind == "A" and section.subject == subject:
            curves = definitions.get(key(refers)) or definitions.get("")
            found.append((section, curves, header))
    if subject != "LOG" and not found:
        return []
    if not found:
        raise ValueError(f"{path} has no ~A section of data; it may be truncated.")
    filled = [each for each in found if any(line.strip() for _, line in each[0].lines)]
    # A header below the last data is theirs, and later runs take what they lack from the first.
    shared = {**({} if header is found[-1][2] else header), **found[0][2]}
    runs: list[Run] = []
    for section, curves, own in filled or found:
        with optional(bool(runs)):
            curves = curves or definitions.get("")
            items = _items(path, curves, own) if curves else []
            runs.append(_run(path, section, items, {**shared, **own}, order))
    return runs


@contextmanager
def optional(later: bool) -> Iterator[None]:
    """Turn the fault of a later run into a warning, so that the first is still read."""
    try:
        yield
    except ValueError as error:
        if not later:
            raise
        warnings.warn(f"{error} This further run was left out.", stacklevel=4)


def header_text(header: Header, *mnemonics: str) -> str:
    """The first value given for any of these items."""
    return next(
        (each.value for name in mnemonics for each in header.get(name, []) if each.value), ""
    )


def header_number(header: Header, mnemonic: str) -> float:
    """The value of a header item, or NaN."""
    return number(header_text(header, mnemonic).replace(",", "."), ".")


def write_well(path: PathLike, well: Well, *, unit: str = "m", overwrite: bool = False) -> None:
    """Write LAS 2.0 to 7 decimals: vertical depth, and DT, DTS and RHOB, without the position.

    Args:
        unit: "m" for metres, µs/m and kg/m³; "ft" for feet, µs/ft and g/cm³.
        overwrite: Replace the file if it exists.
    """
    length = units.factor(unit, {"m": 1.0, "ft": units.FOOT}, "The log", "with unit=")
    label, logs = units.canonical(unit).upper(), well.logs
    depth, values = side_by_side({name: (log.depth, log.values) for name, log in logs.items()})
    depth, las = depth / length, lasio.LASFile()
    # A line break would end the item, and a colon start its description.
    las.well["WELL"].value = name = tidy(well.name.replace(":", " "))
    if name != tidy(well.name):
        warnings.warn(f"{path}: the name {well.name!r} is written as {name!r}.", stacklevel=2)
    if any(np.ptp(axis) for log in logs.values() for axis in (log.x, log.y) if axis is not None):
        warnings.warn(f"{path} holds vertical depths, but not the well's path.", stacklevel=2)
    las.well["NULL"].value = _NULL
    las.append_curve("DEPT", depth, unit=label, descr="Vertical depth")
    for parameter, log in values.items():
        kind = KINDS[parameter]
        if kind.units is units.DENSITY:
            curve, spelt = (log, "KG/M3") if length == 1 else (log / 1e3, "G/CM3")
        else:
            curve, spelt = 1e6 * length / log, f"US/{label}"
        las.append_curve(kind.mnemonics.split()[0].upper(), curve, unit=spelt, descr=kind.label)
    steps = np.diff(depth)
    step = steps[0] if steps.size and np.allclose(steps, steps[0], rtol=0, atol=1e-7) else 0
    with writing(path, overwrite) as scratch, scratch.open("w", encoding="utf-8") as file:
        limits = {"STRT": depth[0], "STOP": depth[-1], "STEP": step}
        las.write(file, version=2.0, fmt="%.7f", **{k: f"{v:.7f}" for k, v in limits.items()})


def _sections(text: str) -> Iterator[_Section]:
    third = re.search(r"(?im)^[ \t]*VERS\s*\.\s*3", text) is not None
    lines = list(enumerate(text.split("\n"), 1))
    starts = [index for index, (_, line) in enumerate(lines) if line.lstrip().startswith("~")]
    for start, end in zip(starts, [*starts[1:], len(lines)], strict=True):
        title = lines[start][1].strip()[1:].strip()
        word = re.split(r"[\s|\[]", title.upper())[0]
        subject, _, part = word.rpartition("_")
        kind = {"DEFINITION": "C", "DATA": "A", "PARAMETER": "P"}.get(part, "") if subject else ""
        if re.match(r"VERS|WELL|CURVE|PARAM|ASCII|.(_|$)", word) or not (kind or third):
            kind, subject = "" if re.match("COMM|ADD", word) else word[:1], "LOG"
        elif not kind:
            kind, subject = "A", word
        # A comment that heads the columns may stand on either side of the title.
        heading = [line for line in lines[start - 1 : start] if line[1].lstrip().startswith("#")]
        yield _Section(kind, subject, title, heading + lines[start + 1 : end])


def _items(path: PathLike, section: _Section, header: Header) -> list[Item]:
    items = []
    for line, text in section.lines:
        if not (text := text.strip()) or text.startswith("#"):
            continue
        # Tenths of an inch have a point of their own, which lasio would take for the mnemonic's.
        text = re.sub(r"\.0?\.1 ?IN\b", ".0.1IN", text[:1000], flags=re.IGNORECASE)
        try:
            name = {"C": "Curves", "P": "Parameter"}.get(section.kind)
            parts = read_header_line(text, section_name=name)
        except AttributeError:
            if section.kind == "C" or re.match(r"(?i)NULL\b", text):
                raise ValueError(
                    f"{path}, line {line}: the LAS header cannot be read at {text[:60]!r}; "
                    "expected MNEMONIC.UNIT VALUE : DESCRIPTION."
                ) from None
            continue
        item = Item(parts["name"].upper(), parts["unit"], parts["value"], parts["descr"])
        if section.kind == "C":
            if not item.unit and units.canonical(item.value) in units.KNOWN:
                item = item._replace(unit=item.value)
        elif not item.value and np.isfinite(item._replace(value=item.unit).number):
            item = item._replace(unit="", value=item.unit)
        elif section.kind == "W" and header_number(header, "VERS") < 2:
            item = _from_version_1(item)
        items.append(item)
    return items


def _from_version_1(item: Item) -> Item:
    """LAS 1.2 puts a label before the colon and the value after it, which not all writers do."""
    if item.mnemonic == "WELL":
        swapped = key(item.description) not in ("", "well", "wellname")
    else:
        swapped = item.mnemonic not in ("STRT", "STOP", "STEP", "NULL") and np.isnan(item.number)
    return item._replace(value=item.description, description=item.value) if swapped else item


def _run(
    path: PathLike, section: _Section, curves: list[Item], header: Header, order: str | None
) -> Run:
    if len(curves) < 2:
        raise ValueError(f"{path} lists {len(curves)} curves in ~C; expected depth and a log.")
    if order != "~C" and (headed := _as_headed(section, curves)) != curves:
        if order:
            curves = headed
        else:
            warnings.warn(
                f"{path}: ~A names its columns in the order "
                f"{' '.join(curve.mnemonic for curve in headed)}, but they were read in that of "
                "~C. Say which is right with curve_order='~A' or curve_order='~C'.",
                stacklevel=2,
            )
    wrap, delimiter = (header_text(header, name).upper() for name in ("WRAP", "DLM"))
    rows = split_rows(path, section.lines, len(curves), wrap == "YES", delimiter)
    total, seen = Counter(curve.mnemonic for curve in curves), Counter[str]()
    names = []
    for name in (curve.mnemonic for curve in curves):
        seen[name] += 1
        names.append(f"{name}:{seen[name]}" if total[name] > 1 else name)
    nulls = [item.value.replace(",", ".") for item in header.get("NULL", [])]
    table = Table(path, names, [curve.unit for curve in curves], rows, nulls=nulls)
    return Run(table, header, tuple(curve.description for curve in curves))


def _as_headed(section: _Section, curves: list[Item]) -> list[Item]:
    """The curves in the order in which the title of the data, or a comment by it, names them."""
    comments = [text.strip("# \t") for _, text in section.lines[:3] if text.lstrip()[:1] == "#"]
    for line in (" ".join(section.title.split()[1:]), *comments):
        words = [key(re.split(r"[.\[(:]", word)[0]) for word in re.split(r"[\s,]+", line) if word]
        if len(words) != len(curves):
            continue
        placed = [c if key(c.mnemonic) == w else None for c, w in zip(curves, words, strict=True)]
        left = [curve for curve, there in zip(curves, placed, strict=True) if not there]
        for index, word in enumerate(words):
            if not placed[index] and word in (names := [key(curve.mnemonic) for curve in left]):
                placed[index] = left.pop(names.index(word))
        # A word that is no mnemonic, such as Depth, stands for one of the curves that remain.
        if len(left) <= len(curves) / 2:
            return [curve or left.pop(0) for curve in placed]
    return curves
