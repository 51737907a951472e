"""The one place where delimited text becomes columns of numbers."""

import csv
import re
import unicodedata
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from . import units
from .paths import PathLike

SEPARATORS = ("\t", ";", ",", "|", " ")
NULLS = (-999.25, -999.99, -9999.0, -9999.25, -9999.99, -99999.0, -999999.0, -32767.0, -32768.0)
"""What programs write for a missing depth or elevation. Only the first is never a position."""
MISSING = {"", "-", "na", "n/a", "#n/a", "nan", "-nan", "null", "none"}
_FEET = re.compile(r"\b(feet|foot|ft|ftus)\b", re.IGNORECASE)
_NUMBER = {
    mark: re.compile(
        rf"[+-]?((\d+|[1-9]\d{{0,2}}([{group}' ]\d{{3}})+)([{mark}]\d*)?|[{mark}]\d+)(e[+-]?\d+)?",
        re.ASCII | re.IGNORECASE,
    )
    for mark, group in (".,", ",.")
}

Row = tuple[int, list[str]]
"""A line's number and its cells."""


@dataclass(frozen=True)
class Table:
    """Cells of text, with a name and a unit (maybe blank) for each column and a decimal mark.

    Attributes:
        title: The text above the header.
        nulls: Cells that the file declares to be missing values.
    """

    path: PathLike
    names: Sequence[str]
    units: Sequence[str]
    rows: Sequence[Row]
    decimal: str = "."
    title: str = ""
    nulls: Sequence[str] = ()

    def find(self, spellings: str) -> int | None:
        """The column with the earliest of these space-separated names, if there is one."""
        keys = [key(name) for name in self.names]
        for spelling in spellings.split():
            if keys.count(spelling) > 1:
                raise ValueError(f"{self.path} has several columns called {spelling!r}; keep one.")
            if spelling in keys:
                return keys.index(spelling)
        return None

    def column(self, spellings: str) -> int:
        """Like `find`, for a column that has to be there."""
        if (index := self.find(spellings)) is None:
            raise ValueError(
                f"{self.path} has no column called {' or '.join(spellings.split()[:6])}; "
                f"it has {', '.join(self.names)}."
            )
        return index

    def named(self, name: str) -> int:
        """The column that a user names, with or without its unit."""
        return self.column(f"{key(name)} {key(name_and_unit(name)[0])}")

    def numbers(self, column: int, *, gaps: bool = False) -> np.ndarray:
        """A column's values. With `gaps`, blank and N/A cells are NaN instead of an error."""
        values, missing = np.empty(len(self.rows)), MISSING | {null.lower() for null in self.nulls}
        for index, (line, cells) in enumerate(self.rows):
            values[index] = value = number(cells[column], self.decimal)
            if not (np.isfinite(value) or (gaps and cells[column].lower() in missing)):
                raise ValueError(
                    f"{self.path}, line {line}: {self.names[column]} is {cells[column][:40]!r}; "
                    f"expected a number such as 1234{self.decimal}5."
                )
        return values

    def metres(
        self, column: int, unit: str | None, default: str = "", nulls: Sequence[float] = ()
    ) -> np.ndarray:
        """A column of lengths, in `unit` if given, else in its own, else in `default`.

        With `nulls`, those values, blanks and the likes of 1e30 are NaN instead of an error.
        """
        what = f"{self.path}: {self.names[column]}"
        size = units.factor(unit or self.units[column] or default, units.LENGTH, what, "with unit=")
        if not (unit or self.units[column]) and size == 1 and (word := _FEET.search(self.title)):
            warnings.warn(
                f"{self.path} says {word[0]!r} above its header, but lengths without a unit were "
                "read as metres. Give their unit with unit=.",
                stacklevel=2,
            )
        values = self.numbers(column, gaps=bool(nulls))
        null = np.isin(values, nulls or NULLS[:1]) | (np.abs(values) >= 1e29)
        if null.any() and not nulls:
            raise ValueError(
                f"{self.path}, line {self.rows[null.argmax()][0]}: {self.names[column]} is "
                f"{values[null][0]:g}, which marks a missing value; fill it in or remove the row."
            )
        return size * np.where(null, np.nan, values)


def parse_table(
    path: PathLike, text: str, required: Mapping[str, str], decimal: str | None = None
) -> Table:
    """The table below the first line that names every `required` column.

    Args:
        required: For each column, the space-separated spellings of its name, as `key` gives them.
        decimal: "." or ",", for numbers that could be read either way.
    """
    lines = text.split("\n")
    start, separator = _find_header(path, lines, required)
    header = [
        cell for _, cells in split(path, [lines[start].lstrip("# ")], separator) for cell in cells
    ]
    names, labels = map(list, zip(*map(name_and_unit, header), strict=True))
    width = max(index for index, name in enumerate(names) if name) + 1
    rows = [row for row in split(path, lines, separator, start + 1) if row[1] != header]
    if rows and not any(map(is_number, rows[0][1])):
        below = rows[0][1] + [""] * width
        if any(units.canonical(cell) in units.KNOWN for cell in below):
            _check_units(path, names, labels, below)
            labels = [label or cell.strip("-") for label, cell in zip(labels, below, strict=False)]
            del rows[0]
    if not rows:
        raise ValueError(f"{path} has a header on line {start + 1} but no rows below it.")
    for line, cells in rows:
        if len(cells) < width or any(cells[len(header) :]):
            raise ValueError(
                f"{path}, line {line} has {len(cells)} cells, but the header has {width}. "
                "A value may be missing, or hold the separator without quotes."
            )
    mark = decimal_mark(path, rows, separator, decimal)
    return Table(path, names[:width], labels, rows, mark, "\n".join(lines[:start]))


def has_columns(path: PathLike, text: str, required: Mapping[str, str]) -> bool:
    """Whether `parse_table` would find its header."""
    try:
        _find_header(path, text[:100_000].split("\n"), required)
    except ValueError:
        return False
    return True


def split(path: PathLike, lines: list[str], separator: str, start: int = 0) -> Iterator[Row]:
    """The rows from line `start` on, without blank rows, rules and # comments."""
    body = ("" if re.match(r'\s*"?#(\s|[^\t;,|]*$)', line) else line for line in lines[start:])
    if separator == " ":
        # A unit in brackets belongs to the name before it.
        body = (
            re.sub(r"\s+", " ", re.sub(r"(?<=\w) (?=[(\[])", "", line)).strip() for line in body
        )
    reader = csv.reader((line + "\n" for line in body), delimiter=separator, skipinitialspace=True)
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            if "".join(cells).strip("-=_:`"):
                yield start + reader.line_num, cells
    except csv.Error as error:
        raise ValueError(f"{path}, line {start + reader.line_num}: {error}.") from None


def number(cell: str, decimal: str) -> float:
    """The value of a cell, or NaN if it is not a number with this decimal mark."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("−", "-").replace("’", "'")
    if not _NUMBER[decimal].fullmatch(cell):
        return np.nan
    group = "," if decimal == "." else "."
    return float(cell.replace(group, "").replace(" ", "").replace("'", "").replace(",", "."))


def is_number(cell: str) -> bool:
    """Whether a cell is a number with either decimal mark."""
    return any(np.isfinite(number(cell, mark)) for mark in ".,")


def decimal_mark(path: PathLike, rows: Sequence[Row], separator: str, given: str | None) -> str:
    """The decimal mark that the cells show. 1,234 alone could mean two things, and is refused."""
    if given is not None:
        if given not in _NUMBER:
            raise ValueError(f"decimal is {given!r}; expected '.' or ','.")
        return given
    doubtful = None
    for line, cells in rows:
        for cell in cells:
            if "." in cell or "," in cell:
                marks = [mark for mark in ".," if np.isfinite(number(cell, mark))]
                if len(marks) == 1:
                    return marks[0]
                # Semicolons are the sign of a locale in which a point may group thousands.
                if marks and ("," in cell or separator == ";"):
                    doubtful = doubtful or f"line {line}: {cell!r}"
    if doubtful:
        raise ValueError(
            f"{path}, {doubtful} may have decimals or grouped thousands. "
            "Give the decimal mark with decimal='.' or decimal=','."
        )
    return "."


def key(name: str) -> str:
    """A column's name without case, spaces or punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name).casefold())


def name_and_unit(cell: str) -> tuple[str, str]:
    """Take "Depth (m)", "depth_m" or "DT.US/F" apart."""
    cell = unicodedata.normalize("NFKC", cell)
    if match := re.fullmatch(r"(.+?)[(\[](.*)[)\]]", cell):
        return match[1].strip(), match[2]
    for gap in re.finditer(r"(?<=\w)(?: in |[ _.,/]+)", cell):
        if units.canonical(cell[gap.end() :]) in units.KNOWN:
            return cell[: gap.start()], cell[gap.end() :]
    return cell, ""


def _check_units(path: PathLike, names: list[str], labels: list[str], below: list[str]) -> None:
    for name, *both in zip(names, labels, below, strict=False):
        if len(set(map(units.canonical, both)) & set(units.KNOWN)) > 1:
            warnings.warn(
                f"{path}: {name} is in {both[0]} by its header, which is used, but in {both[1]} by "
                "the row below. unit= overrules both.",
                stacklevel=2,
            )


def _find_header(path: PathLike, lines: list[str], required: Mapping[str, str]) -> tuple[int, str]:
    """The index of the header among the first 200 lines, and its separator."""
    fewest = list(required)
    for index, line in enumerate(lines[:200]):
        if not re.search(r"[^\W\deE]", line):
            continue
        for separator in SEPARATORS:
            rows = split(path, [line.lstrip("# ")[:10_000]], separator)
            keys = {key(name_and_unit(cell)[0]) for _, cells in rows for cell in cells if cell}
            absent = [name for name, names in required.items() if keys.isdisjoint(names.split())]
            # A title can hold the names as words; a header has rows of as many words below it.
            if not absent and (separator != " " or _continues(path, lines, index)):
                return index, separator
            fewest = min(fewest, absent or fewest, key=len)
    expected = "; ".join(f"{name} ({', '.join(required[name].split()[:6])})" for name in fewest)
    raise ValueError(f"{path} has no header line with a column for {expected}.")


def _continues(path: PathLike, lines: list[str], index: int) -> bool:
    rows = [
        cells for _, cells in split(path, [lines[index].lstrip("# "), *lines[index + 1 :][:9]], " ")
    ]
    return len(rows) > 1 and len(rows[0]) == len(rows[1]) == len(rows[-1])
