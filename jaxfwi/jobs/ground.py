"""A job's ground surface, and the datum from which its depths count."""

import warnings
from typing import Any

import numpy as np

import jaxfwi as fwi

from ..priors.logs import lateral_nodes
from ..surface import depth_at, filled
from .file.sections import Surface


def read(table: Surface, datum: float, frame: dict[str, Any]) -> "fwi.Points":
    """The ground in a table of elevations, or in a netCDF model, which holds it as depths."""
    if table.file.suffix.lower() != ".nc":
        return fwi.io.read_surface(table.file, datum=datum, **frame, **table.given("file", "datum"))
    if others := table.given("file", "datum"):
        raise ValueError(f"{min(others)} is for a table, but {table.file} is a model.")
    depths, grid = fwi.io.read_model(table.file, variable="surface")
    return fwi.Points(np.column_stack([depths.ravel(), lateral_nodes(grid)]))


def choose_datum(
    table: Surface, frame: dict[str, Any], grid: "fwi.Grid | None", gathers: Any
) -> float:
    """An elevation for z = 0 where the job gives none.

    With a start from a file it is 0 if the ground then lies in the grid, and else such that the
    highest ground is just under the grid's top. Without one it is just above the highest station.
    """
    with warnings.catch_warnings(action="ignore"):  # They come again once the datum is known.
        ground = read(table, 0.0, frame)
        if np.array_equal(ground.z, read(table, 1.0, frame).z):
            return 0.0  # It holds depths.
        if grid is None:
            sources, spreads = gathers.positions(frame["ndim"])
            at = np.concatenate([each.coordinates[:, 1:] for each in (sources, *spreads)])
            return float(np.ceil(-depth_at(ground, at).min()))
    depths = depth_at(ground, lateral_nodes(grid))
    if grid.z[0] <= depths.min() and depths.max() <= grid.z[-2]:
        return 0.0
    datum = float(np.ceil(grid.z[0] - depths.min()))
    warnings.warn(
        f"The job gives no datum, so z = 0 in the start is taken to be at an elevation of "
        f"{datum:g} m, with the highest ground just under its top. If it is not, set datum in "
        "[data].",
        stacklevel=2,
    )
    return datum


def without_air(grid: "fwi.Grid", values: np.ndarray, ground: "fwi.Points | None") -> np.ndarray:
    """A model from a file, with the top of each column in place of whatever its air holds."""
    if ground is None:
        return values
    depths = depth_at(ground, lateral_nodes(grid)).reshape(grid.shape[1:])
    return np.asarray(filled(grid, values, depths.clip(grid.z[0], grid.z[-2])))
