"""Source and receiver positions from trace headers, and reasons to doubt them."""

from dataclasses import dataclass, field, replace

import numpy as np

from .segy import SCALARS, Headers, scaled

_FASTEST = 20_000.0  # m/s; above the speed of sound in any solid
_DEEPEST = 13_000.0  # m; below any sea floor or borehole
_SEA_FLOOR, _DOWNHOLE = 1152, 4  # In the survey type: a layout, and an environment.
_ANGLES = {2: "seconds of arc", 3: "decimal degrees", 4: "degrees, minutes and seconds"}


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
    scalar = "scalco" if name[-1] in "xy" else "scalel"
    return headers["unit"] * scaled(headers[name], headers[scalar])


def from_headers(headers: Headers, datum: float) -> Geometry:
    """Positions as the headers give them, with z = 0 at elevation `datum`."""
    names = ("sx", "sy", "gx", "gy", "selev", "sdepth", "gelev", "gdepth")
    sx, sy, gx, gy, surface, depth, elevation, sunk = (metres(headers, name) for name in names)
    notes = []
    if not (elevation.any() or sunk.any()):
        sunk = np.where(
            headers["survey"].astype(int) & 0xF80 == _SEA_FLOOR, metres(headers, "gwdep"), 0
        )
    # A header of 0 is blank, unless it is the datum from which the depths of a file count.
    levelled = np.stack(
        [(surface != 0) | (not datum and elevation.min() < 0), elevation != 0], axis=1
    )
    if surface.any() or elevation.any():
        levelled[headers["own"] != 0] = True
    if not datum and depth.any() and np.array_equal(surface, -depth):
        notes.append("selev is minus sdepth in every trace: taken as one depth, stated twice.")
        surface = np.zeros_like(depth)
    sources = np.stack([datum - surface + depth, sy, sx], axis=1)
    receivers, burial = np.stack([datum - elevation + sunk, gy, gx], 1), np.stack([depth, sunk], 1)
    return Geometry(sources, receivers, levelled, burial, datum, notes=notes)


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
    if np.abs(raw - offset).max() > slack:
        cure = "If offset is the wrong one, ignore it with headers={'offset': 0}."
    elif odd.size:
        cure = "They agree without scalco: ignore it with headers={'scalco': 0}."
    else:
        cure = (
            "They agree without scalco. If the coordinates are right, offset was scaled like them: "
            "ignore it with headers={'offset': 0}. Ignore scalco only if they are wrong."
        )
    return [
        f"In record {headers['fldr'][worst]:.0f}, offset is {offset[worst]:g} m, but sx, sy, gx "
        f"and gy with scalco = {headers['scalco'][worst]:.0f} are {flat[worst]:g} m apart. {cure}"
    ]


def settle_depths(
    found: Geometry,
    stated: Geometry,
    live: Headers,
    source_z: float | None,
    receiver_z: float | None,
) -> None:
    """Apply the caller's depths, and question those that still are the headers'. In place."""
    for role, z, used, own, names, remarks in (
        (0, source_z, found.sources, stated.sources, "selev sdepth swdep", _source_remarks),
        (1, receiver_z, found.receivers, stated.receivers, "gelev gdepth", _receiver_remarks),
    ):
        if z is not None:
            used[:, 0], found.levelled[:, role], found.burial[:, role] = z, True, np.nan
        elif np.array_equal(used[:, 0], own[:, 0]):
            found.doubts += _depth_doubts(live, names.split())
            found.notes += remarks(live)


def level_remarks(found: Geometry, reach: float) -> list[str]:
    """A note if only sources or only receivers have elevations, and the others are far off."""
    for role, (blank, other) in enumerate((("selev", found.receivers), ("gelev", found.sources))):
        one_sided = not found.levelled[:, role].any() and found.levelled[:, 1 - role].all()
        if one_sided and (lowest := found.datum - other[:, 0].max()) > 0.05 * reach:
            return [
                f"{blank} is 0 in every trace, so those stations are put at sea level, "
                f"{lowest:.4g} m below the others. To stand them on the ground, give surface=."
            ]
    return []


def _depth_doubts(headers: Headers, names: list[str]) -> list[str]:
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


def _source_remarks(headers: Headers) -> list[str]:
    """Headers that put the depths of the sources in question."""
    surface, depth, water = (metres(headers, name) for name in ("selev", "sdepth", "swdep"))
    notes, cure = [], "Give the depth with source_z=."
    if ((depth < 0) & (headers["own"] == 0)).any():
        notes.append(f"sdepth is {depth.min():g} m, which puts a source above the surface. {cure}")
    if water.any() and np.array_equal(surface, -water):
        notes.append(f"selev is minus swdep, so sdepth is counted from the sea floor. {cure}")
    if headers["sdel"].any() and not (surface.any() or depth.any()):
        notes.append(f"The sources have only a datum elevation (sdel), which is not used. {cure}")
    return notes


def _receiver_remarks(headers: Headers) -> list[str]:
    """Headers that put the depths of the receivers in question."""
    elevation, water = metres(headers, "gelev"), metres(headers, "gwdep")
    cure = "Give the depths with receiver_z= or geometry=."
    if water.any() and np.array_equal(elevation, water):
        return [f"gelev equals the water depth (gwdep): a depth, read as an elevation. {cure}"]
    if elevation.any() or headers["gdepth"].any():
        return []
    layout, environment = (headers["survey"].astype(int) & bits for bits in (0xF80, 7))
    if water.any() and (layout != _SEA_FLOOR).any():
        return [
            f"The receivers have a water depth (gwdep) of up to {water.max():g} m, but no "
            "elevation (gelev), so they are put at the sea surface. If they lie on the sea floor, "
            "give headers={'gdepth': 'gwdep'}; otherwise give receiver_z=."
        ]
    if not water.any() and ((layout == _SEA_FLOOR) | (environment == _DOWNHOLE)).any():
        return [f"The survey type is ocean-bottom or downhole, but receivers have no depth. {cure}"]
    if headers["gdel"].any():
        return [f"The receivers have only a datum elevation (gdel), which is not used. {cure}"]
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
