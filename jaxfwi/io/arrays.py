"""Models in files that hold only numbers: npy, raw binary and text."""

import math
import re
from pathlib import Path
from tokenize import TokenError

import numpy as np

from .tables import SEPARATORS, Row, Table, decimal_mark, number, split

Shape = tuple[int, ...]


def read_npy(path: Path) -> np.ndarray:
    """The array in an npy file. It is mapped first, so a false shape allocates nothing."""
    try:
        return np.array(np.load(path, mmap_mode="r", allow_pickle=False))
    except (ValueError, OverflowError, EOFError, TokenError) as error:
        raise ValueError(
            f"{path} is truncated, or is not an npy file of numbers that its "
            f"{path.stat().st_size:,} bytes can hold ({error})."
        ) from None


def read_raw(path: Path, shape: Shape | None, dtype: str | None) -> np.ndarray:
    """The numbers in a file without a header, flat. Floats show their size and byte order."""
    size = path.stat().st_size
    if shape is None:
        raise ValueError(
            f"{path} has no header that we know. If it is raw binary ({size // 4:,} float32 "
            "values), give shape=(nz, nx) and spacing=."
        )
    try:
        kinds = [np.dtype(kind) for kind in ([dtype] if dtype else ["<f4", ">f4", "<f8", ">f8"])]
    except TypeError:
        raise ValueError(f"dtype is {dtype!r}; expected a NumPy type such as '>f4'.") from None
    count = math.prod(shape)
    if not (fitting := [kind for kind in kinds if kind.itemsize * count == size]):
        raise ValueError(
            f"{path} has {size:,} bytes, but shape {shape} takes {count * kinds[0].itemsize:,} as "
            f"{kinds[0].name}. The shape or dtype is wrong, or the file is truncated."
        )
    readings = [np.fromfile(path, kind) for kind in fitting]
    # Swapped bytes make numbers of absurd size; a model's are within a few decades of 1000.
    with np.errstate(all="ignore"):
        ordinary = [np.sum((np.abs(each) > 1e-2) & (np.abs(each) < 1e6)) for each in readings]
    if not dtype and ordinary[0] == ordinary[1] and not np.array_equal(readings[0], readings[1]):
        raise ValueError(f"The byte order of {path} is unclear; give e.g. dtype='<f4' or '>f4'.")
    return readings[int(np.argmax(ordinary))]


def parse_matrix(path: Path, text: str, decimal: str | None) -> np.ndarray:
    """The numbers below any title: (line, value), or flat if the last line is short."""
    lines = text.split("\n")
    # A spreadsheet's error would pass for a comment, and shift every later value.
    for line, words in enumerate(lines, 1):
        if re.match(r'\s*"?#(N/A|[A-Z/0]+[!?])"?\s*$', words):
            raise ValueError(
                f"{path}, line {line}: a value is {words.strip()!r}; expected a number."
            )
    last = next((line.strip() for line in reversed(lines) if line.strip(" \t,;`")), "")
    separator = _separator(last, decimal)
    rows = list(split(path, lines, separator))
    for _, cells in rows:
        while not cells[-1]:
            cells.pop()
    while rows and _is_title(rows[0]):
        del rows[0]
    if not rows:
        raise ValueError(f"{path} holds no rows of numbers.")
    width = len(rows[0][1])
    for line, cells in rows:
        if len(cells) > width or (len(cells) < width and line != rows[-1][0]):
            raise ValueError(
                f"{path}, line {line} has {len(cells)} values, but line {rows[0][0]} has {width}."
            )
    mark = decimal_mark(path, rows, separator, decimal)
    single = [(line, [cell]) for line, cells in rows for cell in cells]
    values = Table(path, ["a value"], [""], single, mark).numbers(0)
    return values if width == 1 or values.size % width else values.reshape(-1, width)


def arrange(path: Path, values: np.ndarray, shape: Shape, fastest: str | None) -> np.ndarray:
    """Fold a flat list of values into (z, x) or (z, y, x).

    With depth fastest, as is usual, the list runs through z, then x, then y.
    """
    if values.size != math.prod(shape):
        raise ValueError(
            f"{path} holds {values.size:,} values, but shape {shape} takes {math.prod(shape):,}."
        )
    layouts = {
        "z": np.moveaxis(values.reshape(*shape[1:], shape[0]), -1, 0),
        "x": values.reshape(shape),
    }
    # Folded wrongly, a model is either rough or has its layers on end.
    rough = sum(_changes(layouts["z"])) > 2 * sum(_changes(layouts["x"]))
    if fastest is None and (rough or (on_end(layouts["z"]) and not on_end(layouts["x"]))):
        raise ValueError(
            f"{path} looks scrambled when read as {shape} with depth fastest. Either x runs "
            "fastest (pass fastest='x') or the shape is reversed: depth comes first. "
            "To read it as it is, pass fastest='z'."
        )
    return layouts[fastest or "z"]


def on_end(model: np.ndarray) -> bool:
    """Whether a model varies much more sideways than with depth, which the earth seldom does."""
    down, *sideways = _changes(model)
    return max(sideways) > 2 * down


def _changes(model: np.ndarray) -> list[float]:
    """The mean difference between neighbours along each axis."""
    steps = (np.abs(np.diff(1.0 * model, axis=axis)) for axis in range(model.ndim))
    return [float(np.where(np.isnan(each), 0, each).mean()) for each in steps]


def _separator(line: str, decimal: str | None) -> str:
    for separator in SEPARATORS:
        # A comma inside words that spaces part, as in "1500,5 1600,5", is a decimal mark.
        inside = decimal == "," or (" " in line and ", " not in line and '"' not in line)
        if separator in line and not (separator == "," and inside):
            return separator
    return " "


def _is_title(row: Row) -> bool:
    """Words, as against a row of numbers with a bad cell."""
    numbers = sum(any(np.isfinite(number(cell, mark)) for mark in ".,") for cell in row[1])
    numeric = re.match(r"[+-]?(\.?\d|nan$|inf$|#?n/a$)", row[1][0], re.IGNORECASE)
    return 2 * numbers <= len(row[1]) and not numeric
