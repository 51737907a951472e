"""Columns of numbers that may or may not have a header."""

import re
from collections import Counter

from . import units
from .paths import PathLike
from .tables import MISSING, Row, Table, decimal_mark, is_number, name_and_unit, split

# A comma comes late, because beside another separator it is a decimal mark.
_SEPARATORS = ("\t", ";", "|", ",", " ")
_LOOKED_AT = 400


def parse_columns(path: PathLike, text: str, decimal: str | None = None) -> Table:
    """The table, found from its numbers. Its title holds any header; names are blank without."""
    lines = text.split("\n")
    shapes = {mark: _shape(path, lines[:_LOOKED_AT], mark, decimal) for mark in _SEPARATORS}
    separator = max(shapes, key=lambda mark: shapes[mark][0])
    count, numeric = shapes[separator]
    if not count:
        raise ValueError(f"{path} has no rows of two or more numbers.")
    rows = list(split(path, lines, separator))
    first = next(i for i, (_, cells) in enumerate(rows) if _is_data(cells, numeric, separator))
    rows, above = rows[first:], lines[: rows[first][0] - 1]
    # Programs repeat their header on each page, and some close with a word such as END.
    repeated = [cells for _, cells in split(path, above, separator)]
    rows = [row for row in rows if row[1] not in repeated]
    while len(last := [cell for cell in rows[-1][1] if cell]) == 1 and not is_number(last[0]):
        del rows[-1]
    width = numeric[-1] + 1
    names, labels = _header(path, above, separator, numeric)
    rows = [_fitted(path, row, width, max(width, len(names)), separator) for row in rows]
    blank = [""] * width
    mark = decimal_mark(path, rows, separator, decimal)
    names, labels = (names + blank)[:width], (labels + blank)[:width]
    return Table(path, names, labels, rows, mark, "\n".join(above))


def _shape(
    path: PathLike, lines: list[str], separator: str, decimal: str | None
) -> tuple[float, tuple[int, ...]]:
    """How many lines have their numbers in the same cells, and which cells those are."""
    patterns: Counter[tuple[int, ...]] = Counter()
    spaced = False
    for _, cells in split(path, lines, separator):
        if len(numeric := tuple(i for i, cell in enumerate(cells) if is_number(cell))) > 1:
            patterns[numeric] += 1
            spaced |= any(" " in cells[i] for i in numeric)
    if not patterns:
        return 0, ()
    numeric, count = patterns.most_common(1)[0]
    # "1,50 272,8" is two numbers, though commas would also make three of it.
    return count - 0.5 * (separator == "," and (spaced or decimal == ",")), numeric


def _is_data(cells: list[str], numeric: tuple[int, ...], separator: str) -> bool:
    """A row of numbers, even with a bad cell, as against a title that holds a number."""
    found = [i < len(cells) and is_number(cells[i]) for i in numeric]
    if all(found) or not any(found) or len(cells) <= numeric[-1]:
        return all(found)
    first = cells[numeric[0]]
    word = first.lower() not in {*MISSING, "inf"} and re.match(r"[^\W\d]\D*$", first)
    return not word and (separator != " " or len(cells) == numeric[-1] + 1)


def _header(
    path: PathLike, above: list[str], separator: str, numeric: tuple[int, ...]
) -> tuple[list[str], list[str]]:
    """Names and units from the nearest line above the numbers that has a name for each column."""
    below: list[str] = []
    for line in reversed([line.lstrip("#%!/ ") for line in above]):
        ways = [cells for mark in (separator, ",") for _, cells in split(path, [line], mark)]
        # Names of several words, set apart by wider gaps.
        ways.insert(0 if separator == " " else len(ways), re.split(r"\s{2,}|\t", line.strip()))
        for cells in ways:
            named = [cells[i] for i in numeric if i < len(cells) and re.search(r"\w", cells[i])]
            if len(cells) <= numeric[-1] or len(named) < 2 or any(map(is_number, named)):
                continue
            if not below and sum(units.canonical(cell) in units.KNOWN for cell in named) > 1:
                below = [cell.strip("-") for cell in cells]
                break
            if separator == " " and len(cells) > numeric[-1] + 2:
                continue
            names, labels = zip(*map(name_and_unit, cells), strict=True)
            below += [""] * len(cells)
            return list(names), [a or b for a, b in zip(labels, below, strict=False)]
    return [], below


def _fitted(path: PathLike, row: Row, width: int, named: int, separator: str) -> Row:
    """The row with `width` cells. Remarks may follow them, and of two the second may be absent."""
    line, cells = row
    surplus = cells[named : named + 1] if separator == " " else cells[named:]
    if any(map(is_number, surplus)) or (len(cells) < width and width > 2):
        raise ValueError(
            f"{path}, line {line} has {len(cells)} cells, but other rows have {width}. "
            "A value may be missing, or hold the separator without quotes."
        )
    return line, [*cells, ""][:width]
