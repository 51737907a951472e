"""What a log file itself says of how far its hole is from vertical."""

import warnings
from collections.abc import Sequence

import numpy as np

from . import units
from .curves import declared
from .depths import SAME, SUBSEA, VERTICAL, Index, columns_named, elevation, index_unit, kind_of
from .deviation import Deviation, extended, steepest
from .las import Header, Run, parse_las
from .paths import PathLike
from .tables import NULLS


def from_curves(
    runs: Sequence[Run], indices: Sequence[Index], unit: str | None
) -> tuple[np.ndarray, Index] | None:
    """Increasing measured depths and the vertical ones that the file gives for them."""
    found = [
        (index.depth, curve)
        for run, index in zip(runs, indices, strict=True)
        if (curve := _curve(run, index, unit))
    ]
    if not found:
        return None
    pairs = np.hstack([(along, c.depth) for along, c in found if c.kind == found[0][1].kind])
    measured, down = pairs[:, np.isfinite(pairs).all(axis=0)]
    measured, once = np.unique(measured, return_index=True)
    return measured, found[0][1]._replace(depth=down[once])


def converted(
    path: PathLike,
    header: Header,
    depth: np.ndarray,
    measured: np.ndarray,
    curve: Index,
    subsea: bool,
) -> np.ndarray:
    """Measured depths as vertical ones: below sea level if `subsea`, else below the log's zero."""
    lost = measured - curve.depth
    if curve.kind == "subsea" and not subsea:
        height = elevation(path, header)
        lost = lost - (lost[0] if np.isnan(height) else height)
    bent = np.ptp(lost) if subsea else np.abs(lost).max()
    if bent <= SAME and not subsea:
        return depth
    if bent > SAME:
        warnings.warn(
            f"{path}: depths were taken from {curve.name}, up to {bent:.4g} m from those along "
            "the hole, and the well was put straight below its head. deviation= gives its path; "
            "depth_curve= chooses the depth.",
            stacklevel=3,
        )
    # Where the curve has no value, the hole runs straight on, but not up past its head.
    slopes = np.gradient(lost, measured)[[0, -1]].clip(0, 1) if len(lost) > 1 else np.zeros(2)
    above = np.maximum(slopes[0] * np.minimum(depth - measured[0], 0), -abs(lost[0]))
    below = slopes[1] * np.maximum(depth - measured[-1], 0)
    return depth - np.interp(depth, measured, lost) - above - below


def check_path(path: PathLike, deviation: Deviation, measured: np.ndarray, curve: Index) -> None:
    """Warn if a deviation survey contradicts the log's own vertical depths."""
    apart = extended(deviation, measured)[0] - curve.depth
    if curve.kind == "subsea":
        apart, measured = apart - apart[0], measured - measured[0]
    if (worst := np.abs(apart).max()) > 1 + 0.01 * measured[-1]:
        warnings.warn(
            f"{path}: {curve.name} differs by up to {worst:.4g} m from the deviation survey, which "
            "is used. Check deviation_unit=, or leave out deviation=.",
            stacklevel=3,
        )


def check_upright(path: PathLike, text: str, runs: Sequence[Run]) -> None:
    """Warn if the file shows that a well taken as vertical is not."""
    try:
        surveys = parse_las(path, text, "~C", "INCLINOMETRY") if runs[0].descriptions else []
    except ValueError:
        surveys = []
    if (angle := max(steepest(run.table) for run in (*runs, *surveys))) > 5:
        warnings.warn(
            f"{path} gives an inclination of up to {angle:.3g} degrees, but the well was taken as "
            "vertical. Give its path, or this same file, as deviation=; depth_curve= insists.",
            stacklevel=3,
        )


def _curve(run: Run, index: Index, unit: str | None) -> Index | None:
    """A curve of vertical depths beside the measured ones, if the file has a usable one."""
    table = run.table
    for column in columns_named(table, f"{VERTICAL} {SUBSEA}"):
        name, own = table.names[column], table.units[list(table.names).index(index.name)]
        try:
            label = table.units[column] or own or index_unit(run)
            label = unit if unit and label in (own, "") else label
            size = units.factor(label, units.LENGTH, f"{table.path}: {name}", "in the file")
            depth = size * declared(table, column)
        except ValueError as error:
            warnings.warn(f"{error} It was not used.", stacklevel=3)
            continue
        depth[np.isin(depth, size * np.array(NULLS)) | np.isnan(index.depth)] = np.nan
        if not np.nansum(np.abs(depth)):
            continue
        order = np.argsort(index.depth[known := np.isfinite(depth)])
        along, down = index.depth[known][order], depth[known][order]
        sign = -1 if down[-1] < down[0] and down[-1] < 0 else 1
        kind = kind_of(run, column)
        steep = np.ptp(down) > 1.02 * np.ptp(along) + SAME
        if steep or (kind == "vertical" and (sign * down > 1.02 * along + SAME).any()):
            warnings.warn(
                f"{table.path}: {name} goes deeper than {index.name} allows, and was not used. "
                "Choose one with depth_curve=, and its unit with depth_unit=.",
                stacklevel=3,
            )
            continue
        return Index(name, sign * depth, kind)
    return None
