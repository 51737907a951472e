"""Models in any of the supported formats."""

import math
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from .. import netcdf
from ..arrays import as_array
from ..grid import Grid
from ..model import PARAMETERS, VELOCITY, VP, VS
from ..surface import on_columns
from ..survey import Points
from . import arrays, cf, gridded
from .gridded import Stored
from .line import Line
from .paths import PathLike, existing, head, writing
from .sections import read_section
from .seg2 import is_seg2
from .segy_layout import detect
from .segy_writer import write_section
from .tables import has_columns
from .text import is_text, read_text
from .values import check_values, in_si


def read_model(
    path: PathLike,
    *,
    shape: Sequence[int] | None = None,
    spacing: float | Sequence[float] | None = None,
    origin: float | Sequence[float] | None = None,
    unit: str | None = None,
    variable: str | None = None,
    fastest: str | None = None,
    dtype: str | None = None,
    line: Line | None = None,
    decimal: str | None = None,
    parameter: str | None = None,
    format: str | None = None,
) -> tuple[np.ndarray, Grid]:
    """A model, (z, x) or (z, y, x) in SI units, and its grid.

    SEG-Y, SU, netCDF, npy, text and raw binary are told apart by their content. The result is
    float32 unless the file holds binary float64. Cells above the ground may be NaN.

    Args:
        shape: (nz, nx) or (nz, ny, nx), where the file does not hold it.
        spacing: m, where the file does not hold it, or in place of the file's.
        origin: m, in place of the file's, or of 0.
        unit: Such as "km/s", "ft/s" or "g/cm3", in place of the file's.
        variable: The netCDF variable or a table's column. By default velocity, else vs, else the
            only one. "surface" gives the depth of the ground in each column, in place of a model.
        fastest: "z" or "x": the axis along which neighbours in a raw or text file lie. By default
            z for a flat list, and x for a matrix.
        dtype: Of a raw file, such as "<i2". Floats need none.
        line: The model's x axis on the map, for SEG-Y in map coordinates.
        decimal: The decimal mark of a text file, where its numbers do not show it.
        parameter: What the values are meant to be, such as "vp", "density" or "qs". It chooses
            among variables, and a name or unit of another quantity gives a warning.
        format: Of the samples in SEG-Y or SU, as for `read_gathers`.
    """
    path = existing(path)
    if fastest not in (None, "z", "x"):
        raise ValueError(f"fastest is {fastest!r}; expected 'z' or 'x'.")
    parameter = parameter and (gridded.parameter_called(parameter) or parameter)
    size = None if shape is None else Grid(shape, 1.0).shape
    if variable == netcdf.SURFACE and file_format(path) == "netCDF":
        ground = cf.read_ground(path)
        _, grid = read_model(path, spacing=spacing, origin=origin, parameter=parameter)
        return on_columns(grid, ground), grid
    stored = load(path, size, variable, fastest, dtype, line, decimal, parameter, format)
    for note in stored.notes + (stored.grid_notes if origin is None else ()):
        warnings.warn(note, stacklevel=2)
    values, coordinates, rotated = stored.values, stored.coordinates, stored.rotated
    if values.ndim not in (2, 3) or min(values.shape) < 2 or values.dtype.kind not in "fiu":
        raise ValueError(
            f"{path} holds {values.dtype} of shape {values.shape}; expected a model of real "
            "numbers, (z, x) or (z, y, x). For a flat list, give shape=."
        )
    if size is not None:
        Grid(size, 1.0).check(values, f"model in {path}")
    coordinates = coordinates or [None] * values.ndim
    for axis, nodes in enumerate(coordinates):
        if nodes is not None and len(np.unique(nodes)) == len(nodes):
            order = np.argsort(nodes)
            values, coordinates[axis] = values.take(order, axis), nodes[order]
    meant = parameter or stored.parameter
    check_values(path, values, stored.grounded, meant)
    if parameter and not variable and stored.parameter not in (None, parameter):
        warnings.warn(
            f"{path} holds only {stored.parameter}, which is read as {parameter}. If that is "
            f"meant, say so with variable={stored.parameter!r}.",
            stacklevel=2,
        )
    if stored.feet and not (unit or stored.unit) and PARAMETERS.get(meant or "", VELOCITY).speed:
        unit = "ft/s"
        warnings.warn(
            f"The lengths in {path} are in feet, so its values are taken as ft/s. Give unit= to "
            "confirm that, or to overrule it.",
            stacklevel=2,
        )
    values = in_si(path, values, unit, stored.unit, meant)
    if rotated and spacing is None:
        raise ValueError(
            f"{path} is a cube whose rows do not run along x. Give line= with easting = "
            f"{rotated.easting:.2f}, northing = {rotated.northing:.2f} and azimuth = "
            f"{rotated.azimuth:.4f}, for it and for the shots and wells."
        )
    if spacing is None:
        axes = Grid(values.shape, 1.0).axes
        spacing = [_step(path, *each) for each in zip(coordinates, axes, strict=True)]
    if origin is None:
        origin = [0.0 if nodes is None else nodes[0] for nodes in coordinates]
        origin[0] = stored.top if coordinates[0] is None else origin[0]
    grid = Grid(values.shape, spacing, origin)
    return np.ascontiguousarray(values), grid


def read_fields(
    path: PathLike,
    *,
    spacing: float | Sequence[float] | None = None,
    origin: float | Sequence[float] | None = None,
) -> tuple[dict[str, np.ndarray], Grid]:
    """Every parameter in a netCDF file, such as a run's model.nc, as a dict model; and its grid.

    The P velocity is called "vp" beside a "vs", and else "velocity". For the keywords, and for
    files with one parameter, see `read_model`.
    """
    path = existing(path)
    if not (names := parameters_in(path)):
        raise ValueError(
            f"{path} is no netCDF file with variables named after parameters "
            f"({', '.join(PARAMETERS)}). Read one array at a time with read_model."
        )
    read = {n: read_model(path, spacing=spacing, origin=origin, parameter=n) for n in names}
    grid = read[names[0]][1]
    if other := next((name for name in names if read[name][1] != grid), None):
        raise ValueError(
            f"{path} has {names[0]} on {grid} but {other} on {read[other][1]}; expected one grid. "
            "Read each with read_model, and regrid it."
        )
    keys = {VELOCITY.name: VP.name} if VS.name in names else {}
    return {keys.get(name, name): values for name, (values, _) in read.items()}, grid


def parameters_in(path: Path) -> list[str]:
    """Those that a netCDF file names, with "velocity" for vp. Other formats name none."""
    return cf.parameters_in(path) if file_format(existing(path)) == "netCDF" else []


def write_model(
    path: PathLike,
    model: ArrayLike | Mapping[str, ArrayLike],
    grid: Grid,
    *,
    variable: str = "velocity",
    unit: str | None = None,
    line: Line | None = None,
    surface: ArrayLike | Points | None = None,
    overwrite: bool = False,
) -> None:
    """Write a model as netCDF (.nc), SEG-Y (.sgy, .segy) or, without its grid, npy (.npy).

    Args:
        model: An array, or for netCDF a dict with one for each parameter, such as "vs".
        variable: The name of a single array in netCDF.
        unit: Its unit; the values are written as they are. By default its parameter's, or m/s.
        line: The model's x axis on the map, for SEG-Y.
        surface: The depth of the ground in each column, m, or points on it, for netCDF.
        overwrite: Replace the file if it exists.
    """
    several, named = isinstance(model, Mapping), {}
    for name, given in (model if isinstance(model, Mapping) else {variable: model}).items():
        named[name] = values = as_array(given, name if several else "model")
        grid.check(values, name if several else "model")
    if (suffix := Path(path).suffix.lower()) not in (".nc", ".sgy", ".segy", ".npy"):
        raise ValueError(f"{path} ends in {suffix!r}; expected .nc, .sgy, .segy or .npy.")
    if not named or (len(named) > 1 and unit):
        raise ValueError("Expected one array, or several in SI units and without unit=.")
    if suffix != ".nc" and (len(named) > 1 or surface is not None):
        raise ValueError(
            f"{path} can hold one array, and no surface. Write netCDF (.nc), or one file for each "
            "parameter with NaN above the ground."
        )
    if taken := named.keys() & {*grid.axes, *[netcdf.SURFACE] * (surface is not None)}:
        raise ValueError(f"{min(taken)!r} names a coordinate in the file; choose another variable.")
    labels = {name: unit or PARAMETERS.get(name, VELOCITY).unit for name in named}
    depths = None if surface is None else on_columns(grid, surface)
    with writing(path, overwrite) as scratch:
        if suffix == ".nc":
            scratch.write_bytes(netcdf.encode(grid, named, labels, depths))
        elif suffix == ".npy":
            with scratch.open("wb") as file:
                np.save(file, values, allow_pickle=False)
        else:
            write_section(scratch, values, grid, line, *labels.values())


def file_format(path: Path) -> str:
    """One of "npy", "netCDF", "traces" (SEG-Y, SU or SEG-2), "text" and "raw", by content."""
    start = head(path)
    if is_seg2(path):
        return "traces"
    if start.startswith(b"\x93NUMPY"):
        return "npy"
    if start.startswith((b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05")):
        return "netCDF"
    return "text" if is_text(start) else "raw" if detect(path) is None else "traces"


def load(
    path: Path,
    shape: arrays.Shape | None = None,
    variable: str | None = None,
    fastest: str | None = None,
    dtype: str | None = None,
    line: Line | None = None,
    decimal: str | None = None,
    parameter: str | None = None,
    format: str | None = None,
) -> Stored:
    """What the file holds, before any check of its values or its grid."""
    kind = file_format(path)
    # A file of exactly the size asked for is raw, whatever its first bytes happen to spell.
    exact = shape is not None and path.stat().st_size / math.prod(shape) in (4, 8)
    if dtype or kind == "raw" or (exact and kind == "traces"):
        values = arrays.read_raw(path, shape, dtype)
    elif kind == "traces":
        return read_section(path, line, format)
    elif kind == "netCDF":
        return cf.read_netcdf(path, variable, parameter)
    elif kind == "npy":
        values = arrays.read_npy(path)
    else:
        text = read_text(path, labels=None)
        if has_columns(path, text, gridded.COLUMNS):
            nodes = gridded.parse_nodes(path, text, decimal, variable or parameter)
            return nodes._replace(values=nodes.values.astype(np.float32))
        values = arrays.parse_matrix(path, text, decimal).astype(np.float32)
        if values.ndim == 2:
            values = _matrix(path, values, shape, fastest)
    if values.ndim == 1 and shape is not None:
        values = arrays.arrange(path, values, shape, fastest)
    return Stored(values, [])


def _matrix(
    path: Path, values: np.ndarray, shape: arrays.Shape | None, fastest: str | None
) -> np.ndarray:
    """Lines of text as rows or columns of the model, or flat if they merely wrap a list."""
    if shape is not None and values.shape not in (shape, shape[::-1]):
        return values.ravel()
    for edge in (values[0], values[:, 0]):
        if edge[0] in (0, 1) and edge[-1] > edge[0] and not np.ptp(np.diff(edge)):
            raise ValueError(
                f"The first row or column of {path} counts {edge[0]:g}, {edge[1]:g}, ...; expected "
                "only the model's values. Remove it, or name the columns x, z and velocity."
            )
    if shape is None and values.shape[1] <= 4:
        raise ValueError(
            f"{path} has only {values.shape[1]} columns. If they are positions and values, name "
            "them x, z and velocity in a header line; otherwise give shape=."
        )
    return values.T if fastest == "z" else values


def _step(path: Path, nodes: np.ndarray | None, axis: str) -> float:
    if nodes is None:
        raise ValueError(f"{path} does not show its spacing along {axis}; give spacing= in metres.")
    step = (nodes[-1] - nodes[0]) / (len(nodes) - 1)
    # Coordinates are often rounded to whole metres.
    if not np.abs(nodes - nodes[0] - step * np.arange(len(nodes))).max() < 0.1 * step:
        raise ValueError(
            f"The nodes of {path} are {np.diff(nodes).min():g} to {np.diff(nodes).max():g} m apart "
            f"along {axis}; expected a regular grid. To overrule the file, give spacing=."
        )
    return float(f"{step:.12g}")
