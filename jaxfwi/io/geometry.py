"""Source and receiver positions from trace headers or a table, and reasons to doubt them."""

from dataclasses import dataclass, field, replace

import numpy as np

from .paths import PathLike
from .segy import Headers, scaled
from .tables import parse_table
from .text import read_text

SCALARS = (0, 1, 10, 100, 1000, 10000)
_FASTEST = 20_000.0  # m/s; above the speed of sound in any solid
_DEEPEST = 13_000.0  # m; below any sea floor or borehole
_ANGLES = {2: "seconds of arc", 3: "decimal degrees", 4: "degrees, minutes and seconds"}


def _spellings(axis: str, *prefixes: str) -> str:
    endings = {"x": ("x", "easting"), "y": ("y", "northing"), "z": ("z", "depth")}[axis]
    return " ".join(prefix + ending for ending in endings for prefix in prefixes)


_SOURCE = {axis: _spellings(axis, "source", "s", "src", "shot") for axis in "zyx"}
_RECEIVER = {axis: _spellings(axis, "receiver", "g", "r", "rec", "group") for axis in "zyx"}
COLUMNS = {"source x": _SOURCE["x"], "receiver x": _RECEIVER["x"]}


@dataclass
class Geometry:
    """The source and receiver of every trace, (trace, 3) as (z, northing, easting), m.

    Attributes:
        levelled: Whether its source and its receiver have an elevation or a z, (trace, 2).
        burial: Their stated depths below the surface, (trace, 2), m; NaN if the caller gave z.
        doubts: Why the positions cannot be used.
        notes: What is odd about them, but possible.
    """

    sources: np.ndarray
    receivers: np.ndarray
    levelled: np.ndarray
    burial: np.ndarray
    datum: float
    doubts: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def of(self, traces: np.ndarray) -> "Geometry":
        """That of some of the traces."""
        arrays = (self.sources, self.receivers, self.levelled, self.burial)
        sources, receivers, levelled, burial = (each[traces] for each in arrays)
        return replace(self, sources=sources, receivers=receivers, levelled=levelled, burial=burial)


def metres(headers: Headers, name: str) -> np.ndarray:
    """A header of position, elevation or depth, with its scalar and unit applied."""
    scalar = "scalco" if name in ("sx", "sy", "gx", "gy") else "scalel"
    return headers["unit"] * scaled(headers[name], headers[scalar])


def from_headers(headers: Headers, datum: float) -> Geometry:
    """Positions as the headers give them, with z = 0 at elevation `datum`."""
    names = ("sx", "sy", "gx", "gy", "selev", "sdepth", "gelev")
    sx, sy, gx, gy, surface, depth, elevation = (metres(headers, name) for name in names)
    notes = []
    # A header of 0 is blank, unless it is the datum from which the depths of a file count.
    levelled = np.stack([(surface != 0) | (not datum and elevation.any()), elevation != 0], axis=1)
    if not datum and depth.any() and np.array_equal(surface, -depth):
        notes.append("selev is minus sdepth in every trace: taken as one depth, stated twice.")
        surface = np.zeros_like(depth)
    sources = np.stack([datum - surface + depth, sy, sx], axis=1)
    receivers, burial = np.stack([datum - elevation, gy, gx], 1), np.stack([depth, 0 * depth], 1)
    return Geometry(sources, receivers, levelled, burial, datum, notes=notes)


def from_table(
    path: PathLike, headers: Headers, base: Geometry, unit: str | None, decimal: str | None
) -> Geometry:
    """Positions from a table with a row for each trace. Depths it lacks stay those of `base`."""
    table = parse_table(path, read_text(path, labels=None), COLUMNS, decimal)
    record = table.find("fldr ffid record fieldrecord shot")
    channel = table.find("tracf channel chan trace receiver")
    rows = np.arange(len(headers["fldr"]))
    if record is not None and channel is not None:
        index: dict[tuple[float, float], int] = {}
        for row, pair in enumerate(zip(table.numbers(record), table.numbers(channel), strict=True)):
            if index.setdefault(pair, row) != row:
                raise ValueError(
                    f"{path}, line {table.rows[row][0]} repeats record {pair[0]:.0f}, "
                    f"channel {pair[1]:.0f}; expected one row for each trace."
                )
        for trace, pair in enumerate(zip(headers["fldr"], headers["tracf"], strict=True)):
            if pair not in index:
                raise ValueError(
                    f"{path} has no row for record (fldr) {pair[0]:.0f}, channel (tracf) "
                    f"{pair[1]:.0f}. Without these two columns, rows are taken in trace order."
                )
            rows[trace] = index[pair]
        if len(np.unique(rows)) < len(rows):
            raise ValueError(
                f"Several traces share a record (fldr) and channel (tracf), so {path} cannot tell "
                "them apart. Without these two columns, rows are taken in trace order."
            )
    elif len(table.rows) != len(rows):
        raise ValueError(
            f"{path} has {len(table.rows)} rows for {len(rows)} traces; expected one for each in "
            "order, or columns record and channel to match them by."
        )
    depths = (base.sources * [1, 0, 0], base.receivers * [1, 0, 0])
    result = Geometry(*depths, base.levelled.copy(), base.burial.copy(), base.datum)
    used = {record, channel}
    for role, (positions, spellings) in enumerate(zip(depths, (_SOURCE, _RECEIVER), strict=True)):
        for axis, names in enumerate(spellings.values()):
            if (column := table.find(names)) is not None:
                positions[:, axis] = table.metres(column, unit, "m")[rows]
                used.add(column)
                if not axis:
                    result.levelled[:, role], result.burial[:, role] = True, 0
    if (table.find(_SOURCE["y"]) is None) != (table.find(_RECEIVER["y"]) is None):
        raise ValueError(
            f"{path} has y for only one of source and receiver; expected both or none."
        )
    if (table.find(_SOURCE["z"]) is None) != (table.find(_RECEIVER["z"]) is None):
        result.notes.append(f"{path} has z for only one of source and receiver.")
    if unused := [name for column, name in enumerate(table.names) if name and column not in used]:
        result.notes.append(f"These columns of {path} are not used: {', '.join(unused)}.")
    return result


def header_doubts(headers: Headers, apart: np.ndarray) -> list[str]:
    """Where headers contradict the standard, or the vectors from source to receiver."""
    if angles := sorted(_ANGLES.keys() & set(headers["counit"].tolist())):
        return [
            f"counit is {angles[0]}: sx, sy, gx and gy are in {_ANGLES[angles[0]]}. "
            "Project them to metres."
        ]
    unit = headers["unit"]
    offset, flat = np.abs(headers["offset"]) * unit, np.hypot(apart[:, 1], apart[:, 2])
    odd = headers["scalco"][~np.isin(np.abs(headers["scalco"]), SCALARS)]
    if not offset.any():
        return [f"scalco is {odd[0]:.0f}; expected ± a power of ten."] if odd.size else []
    # Offsets are whole numbers, often nominal, and in wells sometimes slant distances.
    slack = 1.5 + 0.05 * offset.max()
    error = np.minimum(np.abs(flat - offset), np.abs(np.linalg.norm(apart, axis=1) - offset))
    if error[worst := error.argmax()] <= slack:
        return []
    raw = unit * np.hypot(headers["gx"] - headers["sx"], headers["gy"] - headers["sy"])
    cure = (
        "They agree without scalco: ignore it with headers={'scalco': 0}."
        if np.abs(raw - offset).max() <= slack
        else "If offset is the wrong one, ignore it with headers={'offset': 0}."
    )
    return [
        f"In record {headers['fldr'][worst]:.0f}, offset is {offset[worst]:g} m, but sx, sy, gx "
        f"and gy with scalco = {headers['scalco'][worst]:.0f} are {flat[worst]:g} m apart. {cure}"
    ]


def depth_doubts(headers: Headers, names: list[str]) -> list[str]:
    """Which of these headers of elevation and depth cannot be right."""
    if not any(headers[name].any() for name in names):
        return []
    cure = "Give the depths with source_z= and receiver_z=."
    if (odd := headers["scalel"][~np.isin(np.abs(headers["scalel"]), SCALARS)]).size:
        return [f"scalel is {odd[0]:.0f}; expected ± a power of ten. {cure}"]
    sizes = {name: np.abs(metres(headers, name)).max() for name in names}
    if (size := sizes[worst := max(names, key=sizes.__getitem__)]) > _DEEPEST:
        return [f"{worst} with scalel is {size:g} m, so the depth headers are unreliable. {cure}"]
    return []


def position_doubts(
    sources: np.ndarray, receivers: np.ndarray, shots: np.ndarray, end: float
) -> list[str]:
    """Why these cannot be the positions of shots recorded until time `end`."""
    if not (sources[:, 1:].any() or receivers[:, 1:].any() or np.ptp(receivers[:, 0])):
        return ["There are no positions: sx, sy, gx and gy are 0 in every trace."]
    if np.array_equal(sources, receivers):
        return ["sx, sy equal gx, gy in every trace: a stack or a model, not shot gathers."]
    doubts = []
    _, first, shot = np.unique(shots, return_index=True, return_inverse=True)
    if (moved := np.linalg.norm(sources - sources[first[shot]], axis=1).max()) > 0:
        doubts.append(f"sx, sy or the source depth vary by {moved:g} m within one record (fldr).")
    if len(shots) > 2 * len(first) and np.array_equal(receivers, receivers[first[shot]]):
        doubts.append("gx, gy and gelev are the same in all traces of a shot.")
    nearest = np.full(len(first), np.inf)
    np.minimum.at(nearest, shot, np.linalg.norm(receivers - sources, axis=1))
    if nearest.max() > _FASTEST * max(end, 0):
        doubts.append(
            f"sx, sy put a source {nearest.max():g} m from its nearest receiver (gx, gy), too far "
            f"for any wave to arrive in the {end:g} s recorded. One of them, or scalco, is wrong."
        )
    return doubts


def place_dead(geometry: Geometry, records: np.ndarray, live: np.ndarray) -> None:
    """Move dead traces with blank coordinates onto a live trace of their record, in place."""
    stations = np.concatenate([geometry.sources[live], geometry.receivers[live]])[:, 1:]
    origin_is_station = (stations.min(axis=0) <= 0).all() and (stations.max(axis=0) >= 0).all()
    donors = dict(zip(records[live].tolist(), np.flatnonzero(live).tolist(), strict=True))
    anyone, blank = live.argmax(), (0, geometry.datum)
    for trace in np.flatnonzero(~live & ~geometry.receivers[:, 1:].any(axis=1)):
        donor = donors.get(records[trace], anyone)
        if not geometry.sources[trace, 1:].any() and geometry.sources[trace, 0] in blank:
            geometry.sources[trace] = geometry.sources[donor]
        if not origin_is_station:
            geometry.receivers[trace] = geometry.receivers[donor]
        elif not geometry.levelled[trace, 1]:
            geometry.receivers[trace, 0] = geometry.receivers[donor, 0]
