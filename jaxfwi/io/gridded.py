"""Models in files that also hold their grid: SEG-Y, netCDF and tables of nodes."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .line import Line
from .paths import head
from .segy import Headers, TraceFile, open_traces, scaled
from .tables import key, parse_table

NAMES = {
    "velocity": "velocity vp v vel pvelocity",
    "vs": "vs svelocity shearvelocity vsh",
    "density": "density rho dens",
}
"""What files call each parameter."""
COLUMNS = {"x": "x distance", "z": "z depth", "velocity": " ".join(NAMES.values())}


class Stored(NamedTuple):
    """What a model's file holds.

    Attributes:
        coordinates: The positions of the nodes on each axis; None where unknown.
        rotated: The x axis that a cube has on the map, if it is not the one asked for.
        grounded: Whether the file also holds the ground, above which values may be missing.
    """

    values: np.ndarray
    coordinates: list[np.ndarray | None]
    unit: str = ""
    rotated: Line | None = None
    grounded: bool = False


def read_section(path: Path, line: Line | None) -> Stored:
    """A SEG-Y or SU model: a trace for each column, in depth."""
    file = open_traces(path)
    headers, traces = file.headers(), file.read(np.arange(len(file)))
    east, north = _columns(file, headers)
    inlines, row = np.unique(headers["iline"], return_inverse=True)
    crosslines, column = np.unique(headers["xline"], return_inverse=True)
    shape = (len(inlines), len(crosslines))
    lateral: list[np.ndarray | None] = [None]
    rotated = None
    if min(shape) > 1 and max(shape) < len(file):
        order = np.lexsort((column, row))
        if not np.array_equal((row * shape[1] + column)[order], np.arange(shape[0] * shape[1])):
            raise ValueError(f"{path}: {len(file)} traces do not fill {shape} in- and crosslines.")
        traces = traces[order].reshape(*shape, -1)
        east, north = east[order].reshape(shape), north[order].reshape(shape)
        x, y = (line or Line()).local(east, north)
        if np.ptp(x[:, 0]) > np.ptp(x[0]):
            traces, x, y = traces.swapaxes(0, 1), x.T, y.T
        lateral = [None, None]
        if np.ptp(x) and np.ptp(x[:, 0]) <= 0.1 * abs(x[0, 1] - x[0, 0]):
            lateral = [y[:, 0], x[0]]
        elif np.ptp(x):
            rotated = _axis_of(east + 1j * north)
    elif np.ptp(east) or np.ptp(north):
        lateral = [(line or Line.fit(east, north)).project(east, north)]
    depths = _depths(file, headers, lateral[-1])
    return Stored(np.moveaxis(traces, -1, 0), [depths, *lateral], rotated=rotated)


def parse_nodes(path: Path, text: str, decimal: str | None, name: str | None) -> Stored:
    """A table with a row for each node, in any order. `name` is the column or the parameter."""
    table = parse_table(path, text, COLUMNS, decimal)
    columns = [table.column(COLUMNS["z"]), table.find("y"), table.column(COLUMNS["x"])]
    lengths = [table.metres(column, None, "m") for column in columns if column is not None]
    nodes, index = zip(*(np.unique(each, return_inverse=True) for each in lengths), strict=True)
    shape, present = tuple(map(len, nodes)), [table.find(each) for each in NAMES.values()]
    known = [column for column in present if column is not None]
    if name is None or (name in NAMES and len(known) == 1):
        column = known[0]
    else:
        column = table.column(NAMES.get(name, key(name)))
    cells = np.asarray(np.ravel_multi_index(index, shape))
    if not len(cells) == len(np.unique(cells)) == np.prod(shape):
        raise ValueError(
            f"{path} has {len(cells)} rows; expected one for each node of a {shape} grid."
        )
    values = table.numbers(column)[np.argsort(cells)].reshape(shape)
    return Stored(values, list(nodes), table.units[column])


def _axis_of(nodes: np.ndarray) -> Line:
    """The line along the first row of map positions, from the corner where x and y are least."""
    along = np.sum(nodes[:, -1] - nodes[:, 0])
    corner = nodes[0 if ((nodes[-1, 0] - nodes[0, 0]) / along).imag > 0 else -1, 0]
    return Line(corner.real, corner.imag, (90 - np.angle(along, deg=True)) % 360)


def _columns(file: TraceFile, headers: Headers) -> tuple[np.ndarray, np.ndarray]:
    """Easting and northing from the first pair of headers that varies; zeros if none does."""
    for pair in (("cdpx", "cdpy"), ("sx", "sy"), ("gx", "gy")):
        east, north = (file.unit * scaled(headers[name], headers["scalco"]) for name in pair)
        if (np.ptp(east) or np.ptp(north)) and headers["counit"][0] not in (2, 3, 4):
            return east, north
    return np.zeros(len(file)), np.zeros(len(file))


def _depths(file: TraceFile, headers: Headers, x: np.ndarray | None) -> np.ndarray | None:
    """The depths of the samples, if the file shows them. SEG-Y has no field for a depth step."""
    samples, text = np.arange(file.samples), head(file.path, 3200).decode("cp037")
    if stated := re.search(r"DEPTH STEP ([\d.e+-]+) M FROM ([\d.e+-]+) M", text):
        return float(stated[2]) + float(stated[1]) * samples
    intervals = {file.interval, *headers["dt"].tolist()} - {0}
    if x is None or len(intervals) != 1:
        return None
    # By custom the interval holds thousandths. Believe that where cells get an ordinary shape,
    # unless the value is what programs write when nobody sets it.
    interval, dx = intervals.pop(), np.ptp(x) / (len(x) - 1)
    dz = file.unit * interval / 1e3
    if not np.isclose(dz, dx, rtol=0.01) and (
        interval in (1000, 2000, 4000) or not 0.1 <= dz / dx <= 2
    ):
        return None
    return file.unit * scaled(headers["delrt"], headers["sctrh"])[0] + dz * samples
