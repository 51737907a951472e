"""Models, updates and images as sections, with the wells and the survey drawn on them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps, patheffects
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from ..datasets import rms_error
from ..grid import Grid
from ..model import VS, Parameter
from ..penalties.picks import Picks, surfaces
from ..survey import Survey, points
from ..well import Well
from . import canvas, fields, ground

_OUTLINE = [patheffects.withStroke(linewidth=2.5, foreground="black")]


def models(
    grid: Grid,
    arrays: fields.Drawables,
    *,
    truth: ArrayLike | Mapping[str, ArrayLike] | None = None,
    wells: Sequence[Well] = (),
    survey: Survey | None = None,
    picks: Picks = (),
    signed: bool = False,
    relative: bool = False,
    label: str | None = None,
    limits: tuple[float, float] | None = None,
    cmap: str | None = None,
    columns: int | None = None,
    at: Mapping[str, float] | None = None,
    parameter: str | Sequence[str] | None = None,
    surface: fields.Surface = None,
    log: bool | None = None,
    axes: Axes | Sequence[Axes] | None = None,
) -> Figure:
    """One panel for each array, at true aspect and on one colour scale for each parameter.

    Args:
        grid: Of the arrays.
        arrays: One array, dict model or `Result`, or a mapping from titles to those. What is not
            finite shows grey, and so does the shear velocity of a fluid.
        truth: The true model. It gets the first panel, and the others their error in the title.
        wells: Drawn as lines. In 3D, wells and survey are projected onto each slice.
        survey: Sources are drawn as stars and receivers as dots.
        picks: Horizons or faults, drawn as lines: `Points`, or a list or dict of them.
        signed: For updates, gradients and images: a diverging map, symmetric about zero, that
            holds 99.5 % of the values.
        relative: As `signed`, with each array first divided by its own such limit: for comparing
            the shapes of gradients or images whose sizes differ.
        label: Of the colour bar. By default the parameter, or if `signed` its change.
        limits: Of the colour scale.
        cmap: A matplotlib colour map.
        columns: Panels in a row, in 2D.
        at: Where to slice a 3D grid, m, such as {"z": 500}. By default through the middle of
            each axis. Each array gets a row of slices.
        parameter: What to draw, such as "vs", or a list; also what a bare array is. By default the
            first parameter, or all those of a lone dict model.
        surface: The ground, as for a solver; by default a `Result`'s. The air is left blank.
        log: Whether the colour scale is logarithmic. By default it is for speeds that span more
            than a factor of 5.
        axes: To draw in, one for each panel, in place of a new figure.
    """
    shown = fields.shown(grid, arrays, parameter, surface)
    groups, names = shown.fields, [each.name for each in shown.fields]
    if truth is not None:
        for each, named in groups.items():
            true = fields.field_of(grid, truth, each.name, names, shown.surface, "True")
            groups[each] = _scored(named, true, each)
    if relative:
        for named in groups.values():
            named |= {name: array / _limits([array], True)[1] for name, array in named.items()}
        signed, limits = True, limits or (-1, 1)
        label = "Relative amplitude" if label is None else label
    cuts, lines = _cuts(grid, at), surfaces(grid, picks, "line of picks")
    size, unit = canvas.unit_for(max(np.ptp(nodes) for nodes in grid.coordinates), canvas.LENGTHS)
    colours = colormaps[cmap or (canvas.SIGNED if signed else "viridis")]
    count = len(next(iter(groups.values())))
    if axes is None:
        figure, frames, per_row = _layout(grid, cuts, count, len(groups), columns)
    else:
        (figure, frames), per_row = canvas.given(axes, len(groups) * count * len(cuts)), None

    index = 0
    for each, named in groups.items():
        panels = [
            (name, cut, array if cut is None else np.take(array, cut[1], cut[0]))
            for name, array in named.items()
            for cut in cuts
        ]
        if (
            each.name == VS.name and not signed and label is None
        ):  # Zeros would take half the scale.
            panels = [(name, cut, np.where(v == 0, np.nan, v)) for name, cut, v in panels]
        low, high = limits or _limits([values for *_, values in panels], signed)
        wide = label is None and not signed and fields.is_wide(each, low, high)
        norm = _norm(low, high, wide if log is None else log)
        for name, cut, values in panels:
            frame, (down, across) = frames[index], _plane(grid, cut)
            (left, right), (top, bottom) = (_edges(grid, axis) / size for axis in (across, down))
            frame.set_facecolor("0.8")
            image = frame.imshow(values, colours, norm, extent=(left, right, bottom, top))
            _overlay(frame, wells, survey, grid, [across, down], size, named=index < len(cuts))
            for line in lines:
                # In 3D picks sample a surface, in no order.
                style = "-" if cut is None and len(line) > 1 else "."
                frame.plot(*line[:, [across, down]].T / size, style, color="darkorange", lw=1, ms=2)
            if shown.surface is not None:
                ground.draw(frame, image, grid, shown.surface, cut, size)
            frame.set(xlim=(left, right), ylim=(bottom, top) if down == 0 else (top, bottom))
            frame.set_xlabel(f"{grid.axes[across]} ({unit})")
            frame.set_ylabel(f"{grid.axes[down] if down else 'Depth'} ({unit})")
            frame.ticklabel_format(useOffset=False)
            if cut is not None:
                place = f"{grid.axes[cut[0]]} = {grid.coordinates[cut[0]][cut[1]] / size:g} {unit}"
                name = f"{name}, {place}" if name else place
            elif per_row:
                # Inner panels repeat the axes of the outer ones.
                frame.xaxis.label.set_visible(index + per_row >= len(frames))
                frame.yaxis.label.set_visible(index % per_row == 0)
            canvas.title(frame, name)
            index += 1
        bar = figure.colorbar(image, ax=frames[index - len(panels) : index], pad=0.02)
        bar.set_label(fields.label_of(each, signed) if label is None else label, parse_math=False)
        if isinstance(norm, LogNorm):
            canvas.plain_log_ticks(bar.ax.yaxis)
    return figure


def _scored(
    named: dict[str, np.ndarray], truth: np.ndarray, parameter: Parameter
) -> dict[str, np.ndarray]:
    """The truth, then each array with its error in its title."""
    scored = {"True": truth}
    for name, array in named.items():
        error = rms_error(array, truth)
        amount = f"{error:.0f}" if np.nanmax(np.abs(truth)) > 100 else f"{error:.2g}"
        scored[f"{name or 'Model'}: {amount} {fields.unit_of(parameter)} RMS error"] = array
    return scored


def _norm(low: float, high: float, log: bool) -> Normalize:
    if log and low <= 0:
        raise ValueError(
            f"The colour scale starts at {low:g}, so it cannot be logarithmic. Give positive "
            "limits, or log=False."
        )
    return LogNorm(low, high) if log else Normalize(low, high)


def _cuts(grid: Grid, at: Mapping[str, float] | None) -> list[ground.Cut]:
    """The (axis, node) of each slice to show; in 2D, one None for the whole."""
    if grid.ndim == 2:
        if at:
            raise ValueError(f"at is {at}, but only a 3D grid can be sliced.")
        return [None]
    if not at:
        return [(axis, grid.shape[axis] // 2) for axis in (1, 2, 0)]
    cuts: list[ground.Cut] = []
    for name, position in at.items():
        if name not in grid.axes:
            raise ValueError(f"at names the axis {name!r}; expected 'z', 'y' or 'x'.")
        axis = grid.axes.index(name)
        nodes, (low, high) = grid.coordinates[axis], _edges(grid, axis)
        if not low <= position <= high:
            raise ValueError(
                f"The slice at {name} = {position:g} m is outside the grid "
                f"({name} = {nodes[0]:g} to {nodes[-1]:g} m)."
            )
        cuts.append((axis, int(np.abs(nodes - position).argmin())))
    return cuts


def _plane(grid: Grid, cut: ground.Cut) -> list[int]:
    return [axis for axis in range(grid.ndim) if cut is None or axis != cut[0]]


def _edges(grid: Grid, axis: int) -> np.ndarray:
    return grid.coordinates[axis][[0, -1]] + grid.spacing[axis] * np.array([-0.5, 0.5])


def _limits(arrays: list[np.ndarray], signed: bool) -> tuple[float, float]:
    if signed:
        return canvas.symmetric_limits(arrays, 99.5)
    finite = np.concatenate([array[np.isfinite(array)] for array in arrays])
    return (finite.min(), finite.max()) if finite.size else (0, 1)


def _layout(
    grid: Grid, cuts: list[ground.Cut], count: int, groups: int, columns: int | None
) -> tuple[Figure, list[Axes], int]:
    """Frames for `groups` parameters of `count` arrays each, and the number in a row."""
    extents = np.multiply(grid.shape, grid.spacing)
    widths = [
        float(extents[across] / extents[down])
        for down, across in (_plane(grid, cut) for cut in cuts)
    ]
    if grid.ndim == 2:
        if columns is None:
            columns = 1 if widths[0] > 3 else 2 if widths[0] > 1.3 and count != 3 else 3
        if columns < 1:
            raise ValueError(f"columns is {columns}; expected at least 1.")
        # Each parameter has rows of its own, beside its colour bar.
        widths *= 1 if groups > 1 and count % min(columns, count) else min(columns, count)
    count *= groups
    rows = -(-count * len(cuts) // len(widths))
    height = min(3.2, 9 / sum(widths))
    width = height * sum(widths) + 0.6 * len(widths) + 1.2
    figure = canvas.page(width, rows * (height + 0.6) + 0.25, "compressed")
    cells = figure.add_gridspec(rows, len(widths), width_ratios=widths)
    frames = [figure.add_subplot(cells[index]) for index in range(count * len(cuts))]
    return figure, frames, len(widths)


def _overlay(
    axes: Axes,
    wells: Sequence[Well],
    survey: Survey | None,
    grid: Grid,
    plane: list[int],
    size: float,
    named: bool,
) -> None:
    def draw(positions: np.ndarray, *style: str, **more: Any) -> np.ndarray:
        if positions.shape[1] != grid.ndim:
            raise ValueError(f"The grid is {grid.ndim}D, but the wells or the survey are not.")
        projected = positions[:, plane] / size
        axes.plot(*projected.T, *style, **more)
        return projected

    for well in wells:
        log = max(well.logs.values(), key=lambda log: np.ptp(log.depth))
        path = points(x=log.x, y=log.y, z=log.depth).coordinates
        foot = draw(path, "w.-", linewidth=1, markevery=[-1], path_effects=_OUTLINE)[-1]
        if named and well.name:
            middle = _edges(grid, plane[0]).mean() / size
            side = 1 if foot[0] < middle else -1
            axes.annotate(
                well.name,
                (foot[0], min(foot[1], grid.coordinates[plane[1]][-1] / size)),
                (4 * side, 4),
                textcoords="offset points",
                horizontalalignment="left" if side > 0 else "right",
                color="white",
                path_effects=_OUTLINE,
                parse_math=False,
            )
    if survey is not None:
        spreads = np.concatenate([spread.coordinates for spread in set(survey.receivers)])
        draw(np.unique(spreads, axis=0), ".", color="darkorange", markersize=2)
        sources = np.concatenate([each.coordinates for each in survey.sources._groups()])
        draw(sources, "r*", markeredgecolor="white", mew=0.4, markersize=9)
