"""Models against well logs."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from ..datasets import log_well
from ..grid import Grid
from ..priors.logs import logs_on
from ..surface import depth_between
from ..well import Well, log_of
from . import canvas, fields


def profiles(
    grid: Grid,
    arrays: fields.Drawables,
    wells: Well | Sequence[Well],
    *,
    parameter: str | Sequence[str] | None = None,
    surface: fields.Surface = None,
    log: bool | None = None,
) -> Figure:
    """One panel for each well: its log, upscaled to the grid, and the models along its path.

    Args:
        grid: Of the models.
        arrays: One array, dict model or `Result`, or a mapping from labels to those.
        wells: To look where there is no well, drill one with `datasets.log_well`.
        parameter: As for `models`. Each gets a row of panels, with or without a log of it.
        surface: The ground, by default a `Result`'s. The curves start there.
        log: Whether the scale is logarithmic, as for `models`.
    """
    shown = fields.shown(grid, arrays, parameter, surface)
    wells = [wells] if isinstance(wells, Well) else list(wells)
    logged = [name for well in wells if isinstance(well, Well) for name in well.logs]
    size, unit = canvas.unit_for(np.ptp(grid.z), canvas.LENGTHS)
    depth, rows = grid.z / size, len(shown.fields)
    figure = canvas.page(max(5, 1 + 2.6 * len(wells)), 1.5 + 4 * rows)
    table = figure.subplots(rows, max(len(wells), 1), sharex="row", sharey=True, squeeze=False)
    for frames, (each, named) in zip(table, shown.fields.items(), strict=True):
        name = each.name if log_of(each.name) in logged or not logged else logged[0]
        logs = logs_on(grid, wells, None, parameter=name, surface=shown.surface)
        measured = np.where(logs.logged & (name == each.name), logs.values, np.nan)
        for index, (axes, well) in enumerate(zip(frames, wells, strict=True)):
            ends = np.array([nodes[[0, -1]] for nodes in grid.coordinates[1:]]).T
            path = logs.position[:, index].clip(*ends)
            lines = axes.plot(measured[:, index], depth, "k", lw=2)
            for model in named.values():
                lines += axes.plot(_along(grid, model, path, shown.surface), depth, lw=1.3)
            if shown.surface is not None:
                top = depth_between(grid, shown.surface, path[:1])[0]
                axes.axhline(top / size, color="0.4", linewidth=1)
            top_of_well = zip(grid.axes[1:], path[0] / size, strict=True)
            place = ", ".join(f"{axis} = {along:g} {unit}" for axis, along in top_of_well)
            canvas.title(axes, well.name or place)
            axes.set_xlabel(fields.label_of(each))
            axes.grid(alpha=0.3)
        drawn = np.concatenate(
            [line.get_xdata() for axes in frames for line in axes.lines[: len(lines)]]
        )
        if fields.is_wide(each, np.nanmin(drawn), np.nanmax(drawn)) if log is None else log:
            frames[0].set_xscale("log")
            canvas.plain_log_ticks(frames[0].xaxis)
        frames[0].set(ylabel=f"Depth ({unit})", ylim=(depth[-1], depth[0]))
    canvas.legend(table[0, 0], lines, ["Log", *(name or "Model" for name in named)])
    return figure


def _along(
    grid: Grid, field: np.ndarray, path: np.ndarray, surface: np.ndarray | None
) -> np.ndarray:
    """The field at each depth of the grid on a path, (z, lateral axis); NaN where it has none."""
    values = np.full(grid.shape[0], np.nan)
    if np.isfinite(field).any():
        # A log must be positive, which an update or an anisotropy parameter is not.
        field = np.where(np.isinf(field), np.nan, field)
        lift = max(0.0, 1 - np.nanmin(field))
        lateral = dict(zip(grid.axes[1:], path.T, strict=True))
        well = log_well(grid, field + lift, x=lateral["x"], y=lateral.get("y"), surface=surface)
        (log,) = well.logs.values()
        values[np.searchsorted(grid.z, log.depth)] = log.values - lift
    return values
