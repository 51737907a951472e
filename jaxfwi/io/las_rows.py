"""The data section of a LAS file, split here so that a bad line can be named."""

import csv
import re
from collections.abc import Sequence
from itertools import pairwise

from .paths import PathLike
from .tables import Row

Line = tuple[int, str]
"""A line's number and its text."""

# What C runtimes print for NaN, and Fortran for a number too wide for its field.
_NO_NUMBER = re.compile(r"[+-]?1\.#(IND|INF|QNAN|SNAN)\w*|\*{3,}", re.IGNORECASE)
_DELIMITERS = {"COMMA": ",", "TAB": "\t"}


def split_rows(
    path: PathLike, lines: Sequence[Line], width: int, wrap: bool, delimiter: str
) -> list[Row]:
    """One row of `width` cells for each depth. `wrap` and `delimiter` are what the header says."""
    lines = [(number, _bare(text)) for number, text in lines]
    lines = [(number, text) for number, text in lines if text.strip(" \t,;")]
    if not lines:
        raise ValueError(f"{path} has no data in its ~A section.")
    cells = [(number, _cells(text, width, _DELIMITERS.get(delimiter))) for number, text in lines]
    # Whatever WRAP says, a depth on a line of its own is the mark of wrapping.
    wrap = wrap or (len(cells[0][1]) == 1 < len(cells[-1][1]) < width)
    rows = _joined(cells, width, wrap)
    if len(rows[-1][1]) != width:
        for ends in _field_ends([text.rstrip() for _, text in lines], width):
            cut = [(number, _cut(text.rstrip(), ends, wrap)) for number, text in lines]
            apart = all(" " not in c and c.count(".") < 2 for _, row in cut for c in row)
            if apart and len((fixed := _joined(cut, width, wrap))[-1][1]) == width:
                return fixed
        raise ValueError(
            f"{path}, line {rows[-1][0]}: this depth has {len(rows[-1][1])} values for {width} "
            "curves. The file is truncated, or a value is missing, split or run into the next."
        )
    return rows


def _bare(text: str) -> str:
    """The line without its comment, and with "nan" where a number could not be printed."""
    if "#" in text or "*" in text:
        text = _NO_NUMBER.sub(lambda match: " nan".rjust(len(match[0])), text)
    return text.partition("#")[0]


def _joined(lines: list[Row], width: int, wrap: bool) -> list[Row]:
    """The rows up to the first that has not `width` cells."""
    rows: list[Row] = []
    for number, cells in lines:
        if rows and len(rows[-1][1]) < width:
            if not wrap:
                break
            rows[-1][1].extend(cells)
        else:
            rows.append((number, list(cells)))
        if len(rows[-1][1]) > width:
            break
    return rows


def _cells(text: str, width: int, delimiter: str | None) -> list[str]:
    for mark in filter(None, (delimiter, ";")):
        if mark in text and len(cells := _delimited(text, mark)) == width:
            return cells if mark == "," else [cell.replace(",", ".") for cell in cells]
    if "," in text:
        # LAS never groups thousands: a comma parts the values, or else is a decimal mark.
        if len(text.split()) != width or ", " in text:
            listed = _delimited(text, ",")
            if len(listed) == width and not any(" " in cell for cell in listed):
                return listed
        text = text.replace(",", ".")
    if len(cells := text.split()) == width:
        return cells
    if "\t" in text and len(cells := _delimited(text, "\t")) == width and all(cells[:: width - 1]):
        return cells
    # Quoted text is one value; a negative number can run into the one before it.
    return re.findall(r'"[^"]*"|\S+', re.sub(r"(?<=\d)-(?=\d+\.)", " -", text))


def _delimited(text: str, mark: str) -> list[str]:
    try:
        return [cell.strip() for cell in next(csv.reader([text], delimiter=mark))]
    except csv.Error:
        return []


def _field_ends(lines: list[str], width: int) -> list[list[int]]:
    """Where fields of fixed width may end: where any line shows it, or at equal steps."""
    shown = {
        match.end()
        for text in lines
        if len(text.split()) > 1 or text.count(".") > 1
        for match in re.finditer(r"\S(?= |$)|\d(?=-)", text)
    }
    longest = max(lines, key=len)
    points = [match.start() for match in re.finditer(r"\.", longest)]
    steps = {after - before for before, after in pairwise(points)}
    # Evenly spaced points, with as many decimals in each field as in the last.
    even = [len(longest) - points[-1] + point for point in points] if len(steps) == 1 else []
    fits = even and even[0] <= min(steps) and shown <= set(even)
    return [ends for ends in (sorted(shown), even if fits else []) if 0 < len(ends) <= width]


def _cut(text: str, ends: list[int], wrap: bool) -> list[str]:
    if wrap and len(text.split()) == 1 and text.count(".") < 2:
        return text.split()
    return [text[start:end].strip() for start, end in pairwise([0, *ends]) if end <= len(text)]
