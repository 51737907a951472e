"""Well logs brought to the depths of a grid."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..grid import Grid
from ..model import PARAMETERS, VELOCITY
from ..surface import ON_GROUND, depth_between, on_columns
from ..survey import Points
from ..well import Log, Well, log_of


def upscale(
    grid: Grid,
    well: Well,
    *,
    max_gap: float | None = None,
    parameter: str = VELOCITY.name,
    surface: ArrayLike | Points | None = None,
) -> np.ndarray:
    """The log at the grid's depths, (z,): NaN above it, below it and in its gaps.

    It is averaged over the cell around each node: a speed as slowness, which keeps the vertical
    travel time. A log coarser than the grid is interpolated linearly.

    Args:
        grid: Gives the depths.
        well: Its position is used only to find the ground.
        max_gap: Samples further apart than this, m, have a gap between them. The default is
            three of the log's median steps, or one cell if that is more.
        parameter: Which log: "velocity", "vs" or "density".
        surface: The ground, as for a solver. Samples above it are ignored, and nodes there are NaN.
    """
    log, exponent = well.log(parameter), power(parameter)
    if surface is None:
        return _averaged(grid, log.depth, log.values, exponent, max_gap)
    _check_axes(grid, log, "The well")
    ground = on_columns(grid, surface) - ON_GROUND * grid.spacing[0]
    samples, nodes = (
        depth >= depth_between(grid, ground, _positions(log, depth))
        for depth in (log.depth, grid.z)
    )
    if not samples.any():
        return np.full(grid.shape[0], np.nan)
    values = _averaged(grid, log.depth[samples], log.values[samples], exponent, max_gap)
    return np.where(nodes, values, np.nan)


def _averaged(
    grid: Grid, depth: np.ndarray, values: np.ndarray, exponent: float, max_gap: float | None
) -> np.ndarray:
    cell = grid.spacing[0]
    sampled, group = np.unique(depth, return_inverse=True)
    values = _mean(np.bincount(group, values**exponent), np.bincount(group), exponent)
    steps = np.diff(sampled)
    usual = np.median(steps) if steps.size else cell
    if max_gap is None:
        max_gap = max(3 * usual, cell)
    elif not max_gap > 0:
        raise ValueError(f"max_gap is {max_gap}; expected metres, above zero.")

    coarse = np.flatnonzero((steps > 1.001 * cell) & (steps <= max_gap))
    between = [np.linspace(sampled[i], sampled[i + 1], int(8 * steps[i] / cell)) for i in coarse]
    depth = np.unique(np.concatenate([sampled, *between]))
    powers = np.interp(depth, sampled, values) ** exponent

    # Each sample stands for a layer that reaches half way to its neighbours, but not into a gap.
    steps = np.diff(depth, prepend=-np.inf, append=np.inf)
    reach = np.where(steps <= max_gap, steps, min(usual, cell, max_gap)) / 2
    thickness = reach[:-1] + reach[1:]
    interfaces = np.column_stack([depth - reach[:-1], depth + reach[1:]]).ravel()
    faces = np.append(grid.z, grid.z[-1] + cell) - cell / 2

    def per_cell(per_layer: np.ndarray) -> np.ndarray:
        running = np.repeat(np.append(0, np.cumsum(per_layer)), 2)[1:-1]
        return np.diff(np.interp(faces, interfaces, running))

    logged, total = per_cell(thickness), per_cell(thickness * powers)
    # A sliver of log does not speak for a whole cell, unless slivers are all there is.
    enough = logged > max(0.4 * logged.max(), 1e-6 * cell)
    return _mean(np.where(enough, total, np.nan), np.where(enough, logged, np.nan), exponent)


def _mean(total: np.ndarray, weight: np.ndarray, exponent: float) -> np.ndarray:
    return weight / total if exponent == -1 else (total / weight) ** (1 / exponent)


class Logs(NamedTuple):
    """Wells at the depths of a grid. One without a log of the parameter is nowhere logged.

    Attributes:
        values: (z, well), with gaps bridged linearly and NaN above and below each log.
        logged: (z, well), False where `values` is not a measurement.
        position: (z, well, axis), m, along (x,) or (y, x).
    """

    values: np.ndarray
    logged: np.ndarray
    position: np.ndarray


def logs_on(
    grid: Grid,
    wells: Well | Sequence[Well],
    max_gap: float | None = None,
    *,
    parameter: str = VELOCITY.name,
    surface: ArrayLike | Points | None = None,
) -> Logs:
    """Upscale the wells and follow their paths, refusing any that the grid does not hold."""
    wells = [wells] if isinstance(wells, Well) else list(wells)
    if not wells or not all(isinstance(well, Well) for well in wells):
        raise ValueError("Expected at least one well, made with Well(...) or io.read_well(...).")
    if not any(well.has(parameter) for well in wells):
        held = dict.fromkeys(name for well in wells for name in well.logs)
        raise ValueError(
            f"No well has a {parameter} log; they have {', '.join(held)}. Say which with "
            "parameter=."
        )
    columns = []
    for number, well in enumerate(wells):
        label = f"Well {well.name!r}" if well.name else f"Well {number}"
        log = well.logs.get(log_of(parameter)) or next(iter(well.logs.values()))
        values = bridged = np.full(grid.shape[0], np.nan)
        _check_axes(grid, log, label)
        if well.has(parameter):
            values = upscale(grid, well, max_gap=max_gap, parameter=parameter, surface=surface)
            if not (logged := np.isfinite(values)).any():
                where = "in the grid" if surface is None else "under the ground in the grid"
                raise ValueError(
                    f"{label} is logged from {log.depth[0]:g} to {log.depth[-1]:g} m, with no "
                    f"sample {where} (z = {grid.z[0]:g} to {grid.z[-1]:g} m). Check its datum and "
                    "units."
                )
            bridged = np.interp(grid.z, grid.z[logged], values[logged], left=np.nan, right=np.nan)
        logged = np.isfinite(values)
        columns.append((bridged, logged, _path(grid, log, logged, label)))
    return Logs(*(np.stack(part, axis=1) for part in zip(*columns, strict=True)))


def lateral_nodes(grid: Grid) -> np.ndarray:
    """Positions of the nodes of one depth, (node, axis), m."""
    axes = np.meshgrid(*grid.coordinates[1:], indexing="ij")
    return np.stack([axis.ravel() for axis in axes], axis=1)


def power(parameter: str) -> float:
    """The power of a parameter that is averaged: -1 for a speed, which keeps travel times."""
    known = PARAMETERS.get(parameter)
    return 1.0 if known is None else -1.0 if known.speed else known.average


def _positions(log: Log, depth: np.ndarray) -> np.ndarray:
    """Where the well is at these depths, (depth, lateral axis)."""
    axes = [np.broadcast_to(axis, log.depth.shape) for axis in (log.y, log.x) if axis is not None]
    return np.stack([np.interp(depth, log.depth, axis) for axis in axes], axis=1)


def _check_axes(grid: Grid, log: Log, label: str) -> None:
    if (log.y is None) != (grid.ndim == 2):
        raise ValueError(
            f"{label} has {'no' if log.y is None else 'a'} y, but the grid's axes are "
            f"({', '.join(grid.axes)}). Give y to wells in 3D only."
        )


def _path(grid: Grid, log: Log, logged: np.ndarray, label: str) -> np.ndarray:
    path = _positions(log, grid.z)
    lateral = zip(grid.axes[1:], grid.coordinates[1:], grid.spacing[1:], path.T, strict=True)
    for axis, nodes, step, along in lateral:
        outside = logged & ((along < nodes[0] - step / 2) | (along > nodes[-1] + step / 2))
        if outside.any():
            first = outside.argmax()
            raise ValueError(
                f"{label} is at {axis} = {along[first]:.8g} m at a depth of {grid.z[first]:g} m, "
                f"outside the grid ({axis} = {nodes[0]:.8g} to {nodes[-1]:.8g} m). "
                "If the well is in map coordinates, give the grid an origin."
            )
    return path
