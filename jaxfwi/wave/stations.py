"""Checks that every source and receiver is of a kind, and in a place, that can be modelled."""

import warnings

import numpy as np

from ..grid import Grid
from ..surface import depth_between
from ..survey import Points
from .points import ON_NODE
from .setup import Setup

_ROUNDING = 1e-2  # cells. Coordinates from files are rounded, so a point on the edge may miss it.
_ABOVE = 0.5  # cells. The grid's surface is straight between columns, and so misses the true one.


def check(setup: Setup) -> None:
    """Raise `ValueError` for the first point that cannot be modelled, naming it."""
    grid, survey = setup.grid, setup.survey
    if survey.sources.coordinates.shape[1] != grid.ndim:
        raise ValueError(
            f"The grid has the axes ({', '.join(grid.axes)}), but the survey's points "
            f"{'have a y' if grid.ndim == 2 else 'have no y'}."
        )
    labels = _source_labels(survey.sources)
    for number, spread in enumerate(survey.receivers):
        labels.setdefault(spread, f"Receiver {{}} of shot {number}")
    for points, label in labels.items():
        _refuse_components(setup, points, label)
        _refuse_outside(grid, points, label, first_axis=int(setup.surface is not None))
        if setup.surface is not None:
            _refuse_airborne(setup, points, label)
    if setup._equation.vanishes and (setup.free_surface or setup.surface is not None):
        _check_pressure(setup)


def check_gauges(setup: Setup, points: Points) -> None:
    """Raise `ValueError` if a fibre channel's gauge leaves the grid."""
    for end in (-0.5, 0.5) * bool(points.gauge.any()):
        ends = Points(points.coordinates + end * points.gauge)
        label = "One end of the gauge of fibre channel {}"
        _refuse_outside(setup.grid, ends, label, first_axis=int(setup.surface is not None))


def _source_labels(sources: Points) -> dict[Points, str]:
    if type(sources) is Points:
        return {sources: "The source of shot {}"}
    return {each: f"Source {{}} of shot {n}" for n, each in enumerate(sources._groups())}


def _refuse_components(setup: Setup, points: Points, label: str) -> None:
    senses = setup._equation.components
    allowed = [name for name in senses if senses[name] in (None, *setup.grid.axes)]
    if (wrong := np.flatnonzero(~np.isin(points.component, allowed))).size:
        raise ValueError(
            f"{label.format(wrong[0])} has the component {str(points.component[wrong[0]])!r}, "
            f"which the {setup.equation!r} equation does not have in {setup.grid.ndim}D; expected "
            f"{' or '.join(map(repr, allowed))}. Say what the points are with component=, or "
            "choose another equation."
        )


def _refuse_outside(grid: Grid, points: Points, label: str, first_axis: int = 0) -> None:
    cells = (points.coordinates - grid.origin) / grid.spacing
    outside = cells > np.array(grid.shape) - 1 + _ROUNDING
    outside[:, first_axis:] |= cells[:, first_axis:] < -_ROUNDING
    if not outside.any():
        return
    point, axis = np.argwhere(outside)[0]
    name, nodes = grid.axes[axis], grid.coordinates[axis]
    if axis == 0 and cells[point, 0] < 0:
        hint = "z points down. For points above the datum, give the grid an origin."
    elif axis == 0 and first_axis:
        hint = "z points down: if that is an elevation, give the datum minus it."
    elif abs(cells[point, axis]) > 10 * len(nodes):
        hint = "If the survey is in map coordinates, give the grid an origin."
    else:
        hint = "Check the grid's spacing and origin, and that its shape has depth first."
    raise ValueError(
        f"{label.format(point)} is at {name} = {points.coordinates[point, axis]:.10g} m, "
        f"outside the grid ({name} = {nodes[0]:.10g} to {nodes[-1]:.10g} m). {hint}"
    )


def _depths(setup: Setup, points: Points) -> np.ndarray:
    """Below the free surface, m."""
    if setup.surface is None:
        return points.z - setup.grid.origin[0]
    return points.z - depth_between(setup.grid, setup.surface, points.coordinates[:, 1:])


def _refuse_airborne(setup: Setup, points: Points, label: str) -> None:
    heights = -_depths(setup, points)
    if heights.max() > _ABOVE * max(setup.grid.spacing):
        point = heights.argmax()
        raise ValueError(
            f"{label.format(point)} is at z = {points.z[point]:.6g} m, {heights[point]:.3g} m "
            f"above the ground surface at x = {points.x[point]:.10g} m; expected it on or below "
            "the ground. Check that points and surface are depths in metres below the same datum."
        )


def _check_pressure(setup: Setup) -> None:
    def on_surface(points: Points) -> np.ndarray:
        return (_depths(setup, points) < ON_NODE * setup.grid.spacing[0]) & (
            points.component == "p"
        )

    level = f" (z = {setup.grid.origin[0]:g} m)" if setup.surface is None else ""
    surface = f"the free surface{level}, where the pressure is zero"
    for sources, label in _source_labels(setup.survey.sources).items():
        if (silent := on_surface(sources)).any():
            raise ValueError(
                f"{label.format(silent.argmax())} is on {surface}, so it would emit nothing. "
                "Give it its true depth, or make it a force with component='z'."
            )
    if any(on_surface(spread).any() for spread in set(setup.survey.receivers)):
        warnings.warn(
            f"Some receivers are on {surface}; they record nothing. Geophones have component='z'.",
            stacklevel=6,
        )
