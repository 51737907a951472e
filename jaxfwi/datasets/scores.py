"""How close a model is to the truth."""

import csv
import warnings
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from jax.typing import ArrayLike

from ..arrays import as_array
from ..inversion.result import Result
from ..model import PARAMETERS, VELOCITY, Model

# A spreadsheet takes a cell that begins with one of these for a formula.
_FORMULA = ("=", "+", "-", "@", "\t", "\r")


def rms_error(model: ArrayLike, truth: ArrayLike, mask: ArrayLike | None = None) -> float:
    """The root-mean-square difference, over all cells or those where `mask` is true.

    The mask broadcasts: `grid.z[:, None] > 700` scores what lies below 700 m. Cells that are
    masked or NaN in either model, as the air may be, are left out.
    """
    model, truth = _pair(model, truth)
    return float(np.sqrt(_mean((model - truth) ** 2, mask)))


def ssim(model: ArrayLike, truth: ArrayLike, mask: ArrayLike | None = None) -> float:
    """The mean structural similarity: 1 for the truth, less as local contrasts depart from it.

    Local statistics are taken under a Gaussian of 1.5 cells, mirrored at the edges, and the
    dynamic range is the truth's. `mask` is as for `rms_error`.

    Wang, Bovik, Sheikh and Simoncelli (2004).
    """
    from scipy.ndimage import gaussian_filter

    a, b = _pair(model, truth)
    known = ~np.isnan(a + b)
    if not known.any():
        return np.nan
    span = np.ptp(b[known])
    if not span:
        raise ValueError("The true model is constant, so it has no structure to compare with.")
    weight, *sums = (
        gaussian_filter(np.where(known, each, 0.0), 1.5, truncate=3.5)
        for each in (1.0, a, b, a * a + b * b, a * b)
    )
    mean_a, mean_b, squares, product = (each / np.where(known, weight, np.nan) for each in sums)
    c1, c2 = (0.01 * span) ** 2, (0.03 * span) ** 2
    cross, power = mean_a * mean_b, mean_a**2 + mean_b**2
    level = (2 * cross + c1) / (power + c1)
    structure = (2 * (product - cross) + c2) / (squares - power + c2)
    return _mean(level * structure, mask)


def write_scores(
    path: str | PathLike,
    truth: Model,
    runs: Mapping[str, Result | Model],
    regions: Mapping[str, ArrayLike] | None = None,
    *,
    mask: ArrayLike | None = None,
) -> dict[str, dict[str, Any]]:
    """Score runs against the truth, write the table as CSV, and print it.

    The columns are run, rms_error, rms_error_<region> for each region, ssim (all of the first
    parameter), rms_error_<parameter> for each other one in the truth, and then data_misfit (the
    last stage's), evaluations and seconds, which are blank for a plain model.

    Args:
        path: Of the CSV file. Its folder is made if need be.
        truth: One field, or a dict of them.
        runs: Name -> a `Result`, or a plain model such as the start.
        regions: Name -> a mask, as for `rms_error`.
        mask: The cells that any column scores, such as `~solver.air`.

    Returns:
        Name -> column -> value, with None for a blank.
    """
    if not isinstance(runs, Mapping) or not runs:
        raise ValueError("Expected runs as a dict of at least one name and its Result or model.")
    table = {}
    for name, run in runs.items():
        try:
            table[name] = _score(run, truth, regions or {}, mask)
        except ValueError as error:
            raise ValueError(f"Run {name!r} cannot be scored. {error}") from None
    header = ["run", *next(iter(table.values()))]
    rows = [[str(name), *scores.values()] for name, scores in table.items()]
    path = Path(path).expanduser()
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("w", newline="", encoding="utf-8") as file:
        lines = [[_cell(value, 6) for value in row] for row in (header, *rows)]
        for line in lines:
            line[0] = f"'{line[0]}" if line[0].startswith(_FORMULA) else line[0]
        csv.writer(file).writerows(lines)
    shown = [[_cell(value, 4) for value in row] for row in (header, *rows)]
    first, *widths = (max(map(len, column)) for column in zip(*shown, strict=True))
    for name, *cells in shown:
        print(name.ljust(first), *map(str.rjust, cells, widths), sep="  ")
    return table


def _score(
    run: Result | Model, truth: Model, regions: Mapping[str, ArrayLike], mask: ArrayLike | None
) -> dict[str, Any]:
    model = run.model if isinstance(run, Result) else run
    held = next((list(each) for each in (truth, model) if isinstance(each, Mapping)), [])
    first = next((name for name in (*PARAMETERS, *held) if name in held), VELOCITY.name)
    model, truth = (each if isinstance(each, Mapping) else {first: each} for each in (model, truth))
    if first not in model:
        raise ValueError(f"It has no {first}, only {', '.join(model)}.")
    if mask is not None:
        truth = {key: as_array(truth[key], "truth", float) for key in truth}
        truth = {key: np.where(_mask(mask, v.shape), v, np.nan) for key, v in truth.items()}
    pair = model[first], truth[first]
    scores: dict[str, Any] = {"rms_error": rms_error(*pair)}
    scores |= {f"rms_error_{name}": rms_error(*pair, cells) for name, cells in regions.items()}
    scores["ssim"] = ssim(*pair)
    for name in (name for name in truth if name != first):
        scores[f"rms_error_{name}"] = rms_error(model[name], truth[name]) if name in model else None
    costs: tuple = (None, None, None)
    if isinstance(run, Result) and len(run.history["data"]):
        costs = float(run.history["data"][-1]), run.evaluations, float(run.history["seconds"][-1])
    return scores | dict(zip(("data_misfit", "evaluations", "seconds"), costs, strict=True))


def _cell(value: object, digits: int) -> str:
    if isinstance(value, float):
        return f"{value:.{digits}g}"
    return "" if value is None else str(value)


def _pair(model: ArrayLike, truth: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    a, b = as_array(model, "model", float), as_array(truth, "truth", float)
    if a.shape != b.shape:
        raise ValueError(
            f"The model has shape {a.shape} and the truth {b.shape}; expected both on one grid."
        )
    # Air hangs from the top. Any other NaN may be a run that failed, and must not pass unseen.
    missing = np.atleast_1d(np.isnan(a))
    air = np.logical_and.accumulate(missing) & ~missing.all(axis=0)
    if not np.ma.is_masked(model) and (count := np.sum(missing & ~air & ~np.isnan(b))):
        warnings.warn(f"The model is NaN in {count} cells, which are not scored.", stacklevel=3)
    return a, b


def _mean(values: np.ndarray, mask: ArrayLike | None) -> float:
    scored = ~np.isnan(values) & (True if mask is None else _mask(mask, values.shape))
    return float(values[scored].mean()) if scored.any() else np.nan


def _mask(given: ArrayLike, shape: tuple[int, ...]) -> np.ndarray:
    mask = np.nan_to_num(as_array(given, "mask")).astype(bool)
    fits = mask.ndim == len(shape) and all(
        n in (1, size) for n, size in zip(mask.shape, shape, strict=True)
    )
    if not (fits and mask.any()):
        raise ValueError(
            f"The mask has shape {mask.shape} and {mask.sum()} true cells; expected at least one, "
            f"and the model's shape {shape} with 1 for an axis along which it does not vary."
        )
    return mask
