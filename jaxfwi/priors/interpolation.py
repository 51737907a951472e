"""A model drawn between wells."""

from collections.abc import Mapping, Sequence
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import as_array
from ..grid import Grid
from ..model import PARAMETERS, QUALITIES, VELOCITY, VS, Model
from ..surface import air
from ..survey import Points
from ..well import Well
from .logs import lateral_nodes, logs_on, power


def interpolate(
    grid: Grid,
    wells: Well | Sequence[Well],
    *,
    smoothing: float | Sequence[float] = 0.0,
    background: ArrayLike | Model | None = None,
    max_gap: float | None = None,
    parameter: str = VELOCITY.name,
    surface: ArrayLike | Points | None = None,
) -> np.ndarray:
    """The prior model: at each depth, linear between the wells and constant beyond them.

    In 3D it is linear on the triangles between wells. A well takes part from the top of its log
    to the bottom, with gaps bridged; `uncertainty` gives those no weight.

    Args:
        grid: Of the model.
        wells: One or more, vertical or deviated.
        smoothing: Length for `smooth`, m.
        background: A model for the depths that no log reaches, such as the water. By default
            they are filled from the nearest depths that one does.
        max_gap: As for `upscale`.
        parameter: Which log to draw. Wells without one take no part.
        surface: The ground. Samples above it are ignored, and the air is left as in `background`.

    Asnaashari et al. (2013).
    """
    logs, nodes = (
        logs_on(grid, wells, max_gap, parameter=parameter, surface=surface),
        lateral_nodes(grid),
    )
    present = np.isfinite(logs.values)
    reached = present.any(axis=1)
    rows = [
        between(logs.position[i, present[i]], logs.values[i, present[i]], nodes)
        for i in np.flatnonzero(reached)
    ]
    columns = [np.interp(grid.z, grid.z[reached], column) for column in np.transpose(rows)]
    model = np.transpose(columns).reshape(grid.shape)
    if background is not None:
        behind = field_of(grid, background, parameter, "background")
        model[~reached] = behind[~reached]
        model = np.where(air(grid, surface), behind, model)
    return smooth(grid, model, smoothing, parameter=parameter, surface=surface)


def smooth(
    grid: Grid,
    velocity: ArrayLike | Model,
    length: float | Sequence[float],
    *,
    parameter: str = VELOCITY.name,
    surface: ArrayLike | Points | None = None,
) -> Any:
    """Smooth with a Gaussian: a speed as slowness, which keeps travel times better.

    Fluids, where vs is zero, are neither read nor changed in any field.

    Args:
        grid: Of the model.
        velocity: One field, or a dict of them, which gives a dict.
        length: The Gaussian's standard deviation, m: one value, or one for each axis.
        parameter: What a single field is, if not a speed, such as "density".
        surface: The ground. Cells above it are neither read nor changed, and may be NaN.
    """
    given = cast(Mapping, velocity if isinstance(velocity, Mapping) else {parameter: velocity})
    parts = {name: field_of(grid, given, name) for name in given}
    lengths = as_array(length, "length", float)
    if lengths.shape not in ((), (grid.ndim,)) or not np.all((lengths >= 0) & (lengths < np.inf)):
        raise ValueError(
            f"The smoothing length is {length}; expected 0 or more metres: one value, or one for "
            f"each of ({', '.join(grid.axes)})."
        )
    rock, cells = ~air(grid, surface) & (parts.get(VS.name, 1) != 0), lengths / grid.spacing
    parts = {name: _blurred(field, name, rock, cells) for name, field in parts.items()}
    return parts if isinstance(velocity, Mapping) else parts[parameter]


def _blurred(field: np.ndarray, parameter: str, rock: np.ndarray, cells: np.ndarray) -> np.ndarray:
    from scipy.ndimage import gaussian_filter

    check_positive(field[rock], parameter)
    total = rock * np.where(rock, field, 1).astype(float) ** power(parameter)
    total = gaussian_filter(total, cells, mode="nearest")[rock]
    if not rock.all():
        total /= gaussian_filter(1.0 * rock, cells, mode="nearest")[rock]
    smoothed = field.astype(np.result_type(field, np.float32))
    with np.errstate(divide="ignore", over="ignore"):  # A Q may be infinite.
        smoothed[rock] = total ** (1 / power(parameter))
    return smoothed


def field_of(grid: Grid, model: ArrayLike | Model, parameter: str, name: str = "") -> np.ndarray:
    """One parameter of a model, as a plain array on the grid. A bare array is that parameter."""
    if isinstance(model, Mapping) and parameter not in model:
        raise ValueError(f"The {name or 'model'} has no {parameter}, only {', '.join(model)}.")
    field = as_array(model[parameter] if isinstance(model, Mapping) else model, name or parameter)
    grid.check(field, name or parameter)
    return field


def check_positive(values: np.ndarray, parameter: str) -> None:
    """Refuse values of the ground that cannot be averaged."""
    unit = PARAMETERS[parameter].unit if parameter in PARAMETERS else "values"
    if count := np.sum(np.isnan(values) if parameter in QUALITIES else ~np.isfinite(values)):
        raise ValueError(
            f"The {parameter} is NaN, infinite or masked in {count} cells; expected positive "
            f"{unit}. If those are above the ground, give surface=."
        )
    positive = parameter in PARAMETERS and PARAMETERS[parameter].limits[0] > 0
    if positive and values.min(initial=1) <= 0:
        raise ValueError(
            f"The {parameter} goes down to {values.min():g}; expected positive {unit}."
        )


def between(positions: np.ndarray, values: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """Linear inside the hull of the positions; outside it, the value at its nearest point."""
    positions, group = np.unique(positions, axis=0, return_inverse=True)
    values = np.bincount(group.ravel(), values) / np.bincount(group.ravel())
    positions, nodes = positions - positions[0], nodes - positions[0]
    if len(values) == 1:
        return np.full(len(nodes), values[0])
    _, extents, directions = np.linalg.svd(positions)
    if len(extents) == 1 or extents[1] < 1e-6 * extents[0]:
        along = positions @ directions[0]
        return np.interp(nodes @ directions[0], np.sort(along), values[np.argsort(along)])

    from scipy.interpolate import LinearNDInterpolator

    triangles = LinearNDInterpolator(positions, values)
    result = triangles(nodes)
    outside = np.isnan(result)
    first, second = triangles.tri.convex_hull.T
    edge, apart = positions[second] - positions[first], nodes[outside, None] - positions[first]
    part = np.clip(np.sum(apart * edge, axis=-1) / np.sum(edge**2, axis=-1), 0, 1)
    nearest = np.linalg.norm(apart - part[..., None] * edge, axis=-1).argmin(axis=1)
    on_edges = values[first] + part * (values[second] - values[first])
    result[outside] = on_edges[np.arange(len(nearest)), nearest]
    return result
