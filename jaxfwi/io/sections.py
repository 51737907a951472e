"""Models in SEG-Y and SU files: a trace for each column, in depth."""

import re
from pathlib import Path

import numpy as np

from . import traces
from .geometry import metres
from .gridded import Stored
from .line import Line
from .paths import head
from .segy import DEAD, Headers, TraceFile, subset, timed
from .segy_layout import open_traces

_NUMBER = r"(-?\d+\.?\d*(?:e[+-]?\d+)?)"


def read_section(path: Path, line: Line | None, format: str | None = None) -> Stored:
    """The values and nodes of a section or a cube."""
    file = open_traces(path, format)
    if file.kind == "SEG-2":
        raise ValueError(f"{path} is a field record in SEG-2; expected a model.")
    headers = traces.gathered([file], None)
    # Velocities in depth may be filed as depth-velocity pairs; timing traces are no columns.
    if (columns := ~np.isin(headers["trid"], range(4, 11))).any():
        headers = subset(headers, columns)
    if np.ptp(lengths := headers["ns"]):
        raise ValueError(
            f"{path} has traces of different lengths ({lengths.min()} to {lengths.max()} samples); "
            "expected a model with as many in each column."
        )
    values = traces.samples_of([file], headers, np.arange(len(lengths)), int(lengths[0]))
    east, north = _columns(headers)
    inlines, row = np.unique(headers["iline"], return_inverse=True)
    crosslines, column = np.unique(headers["xline"], return_inverse=True)
    shape = (len(inlines), len(crosslines))
    lateral: list[np.ndarray | None] = [None]
    rotated, notes = None, []
    if min(shape) > 1 and max(shape) < len(values):
        order = np.lexsort((column, row))
        if not np.array_equal((row * shape[1] + column)[order], np.arange(shape[0] * shape[1])):
            raise ValueError(
                f"{path}: {len(values)} traces do not fill {shape} in- and crosslines."
            )
        values = values[order].reshape(*shape, -1)
        east, north = east[order].reshape(shape), north[order].reshape(shape)
        x, y = (line or Line()).local(east, north)
        if np.ptp(x[:, 0]) > np.ptp(x[0]):
            values, x, y = values.swapaxes(0, 1), x.T, y.T
        lateral = [None, None]
        if np.ptp(x) and np.ptp(x[:, 0]) <= 0.1 * abs(x[0, 1] - x[0, 0]):
            lateral = [y[:, 0], x[0]]
        elif np.ptp(x):
            rotated = _axis_of(east + 1j * north)
    elif np.ptp(east) or np.ptp(north):
        lateral = [(line or Line.fit(east, north)).project(east, north)]
    if (d2 := _float(headers["d2"][0])) and len(lateral) == 1:
        axis = _float(headers["f2"][0]) + d2 * np.arange(len(values))
        if lateral[0] is None:
            lateral = [axis]
        elif not np.allclose(lateral[0], axis, rtol=0, atol=0.1 * abs(d2)) and d2 != 1:
            notes.append(
                f"In {path}, d2 = {d2:g} and f2 = {axis[0]:g} disagree with the coordinates of "
                "the traces, which are used. To overrule those, give spacing= and origin=."
            )
    text = head(path, 3200).decode("cp037")
    top, step = _depths(file, headers, text, lateral[-1], notes)
    depths = None if step is None else top + step * np.arange(values.shape[-1])
    stated = re.search(r"VALUES IN (\S+)", text) if file.binary.get("own") else None
    return Stored(
        np.moveaxis(values, -1, 0),
        [depths, *lateral],
        stated[1] if stated else "",
        rotated,
        top=top,
        feet=file.unit != 1,
        notes=(*file.notes, *_remarks(path, headers)),
        grid_notes=tuple(notes),
    )


def _float(single: float) -> float:
    """A float32 without the digits that it gains as a float64."""
    return float(str(np.float32(single)))


def _axis_of(nodes: np.ndarray) -> Line:
    """The line along the first row of map positions, from the corner where x and y are least."""
    along = np.sum(nodes[:, -1] - nodes[:, 0])
    corner = nodes[0 if ((nodes[-1, 0] - nodes[0, 0]) / along).imag > 0 else -1, 0]
    return Line(corner.real, corner.imag, (90 - np.angle(along, deg=True)) % 360)


def _columns(headers: Headers) -> tuple[np.ndarray, np.ndarray]:
    """Easting and northing from the first pair of headers that varies; zeros if none does."""
    for pair in (("cdpx", "cdpy"), ("sx", "sy"), ("gx", "gy")):
        east, north = (metres(headers, name) for name in pair)
        if (np.ptp(east) or np.ptp(north)) and headers["counit"][0] not in (2, 3, 4):
            return east, north
    return 0 * east, 0 * north


def _remarks(path: Path, headers: Headers) -> list[str]:
    notes = []
    if dead := np.isin(headers["trid"], DEAD).sum():
        notes.append(f"{dead} columns of {path} are marked dead (trid 2 or 3), and read as stored.")
    if (pairs := np.isin(headers["trid"], (22, 23, 24))).any():
        notes.append(
            f"trid is {headers['trid'][pairs][0]:.0f} in {path}, which marks pairs of time, depth "
            "or velocity. They are read as one value for each depth."
        )
    if (headers["trwf"] * ~headers["integer"]).any():
        notes.append(f"The weighting factor (trwf) in {path} is not applied to floats.")
    return notes


def _depths(
    file: TraceFile, headers: Headers, text: str, x: np.ndarray | None, notes: list[str]
) -> tuple[float, float | None]:
    """The first depth, and the step if the file shows it. SEG-Y has no field for that."""
    delays = file.unit * timed(headers, "delrt")
    tops = np.where(headers["f1"] != 0, headers["f1"], delays)
    if np.ptp(tops):
        notes.append(
            f"The columns of {file.path} start at different depths (delrt or f1 gives "
            f"{tops.min():g} to {tops.max():g} m), but are all read from the first one's. Shift "
            "them to a common top, and give it with origin=."
        )
    top = _float(tops[0]) if headers["f1"][0] else float(tops[0])
    if headers["f1"][0] and delays[0] and abs(top - delays[0]) >= 1:
        notes.append(f"In {file.path}, f1 is used as the first depth, not delrt. See origin=.")
    if names := [name for name in ("gelev", "selev", "gdel", "sdel") if headers[name].any()]:
        notes.append(
            f"{file.path} has elevations ({', '.join(names)}), which are not applied: all columns "
            f"start at z = {top:g} m. If they count from another datum, give origin=."
        )
    intervals = {file.interval, *headers["dt"].tolist()} - {0}
    if stated := re.search(rf"DEPTH STEP {_NUMBER} M FROM {_NUMBER} M", text):
        step, first = map(float, stated.groups())
        if abs(first - top) <= 0.5 and all(abs(each - 1e3 * step) <= 0.5 for each in intervals):
            return first, step
        notes.append(
            f"The text header of {file.path} says {stated[0].lower()}, but its sample interval or "
            "delrt has changed since, and those are used. To overrule them, give spacing= and "
            "origin=."
        )
    # SU sets d1 from dt, in seconds, for data that it takes to be in time.
    step = _float(headers["d1"][0])
    if step > 0 and not any(abs(each / 1e6 - step) < 1e-6 for each in intervals):
        return top, step
    if x is None or len(intervals) != 1:
        return top, None
    interval, dx = intervals.pop(), np.ptp(x) / (len(x) - 1)
    # Revision 2 has a trace kind for depth, whose interval is in metres or feet.
    if (headers["trid"] == 25).all() and 0.01 <= file.unit * interval / dx <= 4:
        return top, file.unit * interval
    # By custom the interval holds thousandths. Believe that where cells get an ordinary shape,
    # unless the value is what programs write when nobody sets it.
    dz = file.unit * interval / 1e3
    usual = interval not in (1000, 2000, 4000) and 0.1 <= dz / dx <= 2
    return top, dz if usual or np.isclose(dz, dx, rtol=0.01) else None
