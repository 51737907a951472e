"""Arrays on a grid as the bytes of a netCDF file."""

import io
from collections.abc import Mapping

from numpy.typing import ArrayLike

from .arrays import as_array
from .grid import Grid

SURFACE = "surface"
"""The variable that holds the depth of the ground."""


def encode(
    grid: Grid,
    arrays: Mapping[str, ArrayLike],
    units: Mapping[str, str],
    surface: ArrayLike | None = None,
) -> bytes:
    """The arrays with their coordinates and units.

    The file is built in memory because HDF5 crashes the process when the disk fills under it.

    Args:
        surface: The depth of the ground in each column, m.
    """
    import h5netcdf  # Only what writes a model waits for HDF5 to load.

    buffer = io.BytesIO()
    with h5netcdf.File(buffer, "w") as file:
        file.dimensions = dict(zip(grid.axes, grid.shape, strict=True))
        for axis, positions in zip(grid.axes, grid.coordinates, strict=True):
            file.create_variable(axis, (axis,), data=positions).attrs["units"] = "m"
        file["z"].attrs["positive"] = "down"
        for name, values in arrays.items():
            variable = file.create_variable(name, grid.axes, data=as_array(values, name))
            variable.attrs["units"] = units[name]
        if surface is not None:
            depths = as_array(surface, "surface", float)
            ground = file.create_variable(SURFACE, grid.axes[1:], data=depths)
            ground.attrs.update(units="m", positive="down", long_name="depth of the ground")
    return buffer.getvalue()
