"""pyGIMLi's unified data format for travel times (.sgt): a list of stations, then the picks."""

import re
from collections.abc import Sequence

import numpy as np

from .paths import PathLike
from .tables import Row, Table, decimal_mark, name_and_unit

_COUNT = re.compile(r"\s*(\d+)\s*(#.*)?")


def is_sgt(text: str) -> bool:
    """Whether the first line that is not a comment holds one whole number."""
    lines = (line for line in text.split("\n") if line.strip() and line.lstrip()[0] != "#")
    return bool(_COUNT.fullmatch(next(lines, "")))


def parse_sgt(path: PathLike, text: str, decimal: str | None) -> tuple[Table, Table]:
    """The stations and the picks. Any topography after them is not read."""
    lines = [(n, line.strip()) for n, line in enumerate(text.split("\n"), 1) if line.strip()]
    stations, rest = _block(path, lines, "stations", ("x", "y", "z"), decimal)
    picks, rest = _block(path, rest, "picks", ("s", "g", "t", "err", "valid"), decimal)
    surplus = next(((n, line) for n, line in rest if line[0] != "#"), None)
    if surplus and not _COUNT.fullmatch(surplus[1]):
        raise ValueError(
            f"{path}, line {surplus[0]}: there are more than the {len(picks.rows)} picks that the "
            "file declares. Correct that count."
        )
    return stations, picks


def _block(
    path: PathLike,
    lines: list[tuple[int, str]],
    what: str,
    usual: Sequence[str],
    decimal: str | None,
) -> tuple[Table, list[tuple[int, str]]]:
    """A count, a comment that names the columns, and that many rows; and the lines after them."""
    content = [at for at, (_, line) in enumerate(lines) if line[0] != "#"]
    declared = _COUNT.fullmatch(lines[content[0]][1]) if content else None
    if not declared or not int(declared[1]):
        where = f", line {lines[content[0]][0]}" if content else " ends early"
        raise ValueError(f"{path}{where}: expected the number of {what}, above zero.")
    body = content[1 : 1 + int(declared[1])]
    rows: list[Row] = [(lines[at][0], lines[at][1].split("#")[0].split()) for at in body]
    if len(rows) < int(declared[1]):
        raise ValueError(f"{path} declares {declared[1]} {what} but holds {len(rows)}.")
    width = len(rows[0][1])
    comments = [line.lstrip("# ").split() for _, line in lines[content[0] + 1 : body[0]]]
    named = [[_named(word) for word in words] for words in comments if len(words) == width]
    header = next((h for h in named if usual[0] in dict(h)), [(name, "") for name in usual[:width]])
    for line, cells in rows:
        if len(cells) != len(header):
            raise ValueError(
                f"{path}, line {line} has {len(cells)} values; expected {len(header)} for each of "
                f"the {declared[1]} {what} that the file declares."
            )
    names, units = zip(*header, strict=True)
    table = Table(path, names, units, rows, decimal_mark(path, rows, " ", decimal))
    return table, lines[body[-1] + 1 :]


def _named(word: str) -> tuple[str, str]:
    name, _, unit = word.lower().partition("/")
    return (name, unit) if unit else name_and_unit(name)


def sgt_text(ends: np.ndarray, times: np.ndarray, errors: np.ndarray) -> str:
    """The file for picks between `ends`, (pick, source or receiver, x [y] elevation)."""
    stations, numbers = np.unique(ends.reshape(-1, ends.shape[2]), axis=0, return_inverse=True)
    columns = [*(numbers.reshape(-1, 2).T + 1), times, errors][: 3 + np.isfinite(errors).all()]
    lines = [f"{len(stations)} # shot/geophone points", "#" + "\t".join("xyz"[: ends.shape[2]])]
    lines += ["\t".join(f"{value:.12g}" for value in station) for station in stations]
    lines += [
        f"{len(times)} # measurements",
        "#" + "\t".join(["s", "g", "t", "err"][: len(columns)]),
    ]
    lines += ["\t".join(f"{value:.9g}" for value in row) for row in zip(*columns, strict=True)]
    return "\n".join(lines) + "\n"
