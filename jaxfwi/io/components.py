"""What each trace records and what made its waves, from trace kinds and the caller's words."""

from collections.abc import Iterable

import numpy as np

from ..survey import COMPONENTS
from .segy import Headers

TRACE_KINDS = {"p": 11, "z": 12, "y": 13, "x": 14}
"""Values of trid."""
SOURCE_TYPES = {"p": -1, "z": 4, "y": 5, "x": 6}
"""Values of stype, for impulsive sources. The standard lists only forces; -1 is "other"."""
ROTATED = (16, 17)
"""Values of trid: transverse and radial."""

_SENSORS = {code: name for name, code in TRACE_KINDS.items()}
_SENSORS |= {15: "z", 16: "y", 17: "x"}
_FORCES = {-1: "p"} | {code: "zyx"[(code - 1) % 3] for code in range(1, 10)}


def of_receivers(headers: Headers, live: np.ndarray, given: str | None) -> np.ndarray:
    """The component of each trace; "" where nothing says."""
    found = _settled(headers, "trid", _SENSORS, live, "component", given)
    # A dead trace has no kind. It takes that of its channel in another shot, or the commonest.
    by_channel = dict(zip(headers["tracf"][live].tolist(), found[live].tolist(), strict=True))
    names, counts = np.unique(found[live], return_counts=True)
    for trace in np.flatnonzero(~live):
        found[trace] = by_channel.get(headers["tracf"][trace], names[counts.argmax()])
    return found


def of_sources(headers: Headers, live: np.ndarray, given: str | None) -> np.ndarray:
    """The component of each trace's source; "" where nothing says."""
    # Air guns are filed as vertical impulses, but in water they are sources of pressure.
    afloat = np.isin(headers["stype"], (4, 7)) & (headers["swdep"] > 0)
    types = headers | {"stype": np.where(afloat, 0, headers["stype"])}
    found = _settled(types, "stype", _FORCES, live, "source_component", given)
    by_record = dict(zip(headers["fldr"][live].tolist(), found[live].tolist(), strict=True))
    for trace in np.flatnonzero(~live & (headers["stype"] == 0)):
        found[trace] = by_record.get(headers["fldr"][trace], found[trace])
    return found


def remarks(headers: Headers, sensors: np.ndarray) -> list[str]:
    """Headers of direction and sign that cannot be applied."""
    notes, angles = [], np.stack([headers[name] for name in ("sedv", "sedx", "sedi")])
    # Without a type, these bytes may hold anything.
    if (angles * np.isin(headers["stype"], range(1, 10))).any():
        notes.append(
            "The source energy direction (sedv, sedx, sedi: bytes 219 to 224) is not applied: "
            "forces point along the positive axis. To reverse one, negate its wavelet."
        )
    if ((headers["polyt"] == 1) & (sensors == "")).any():
        notes.append(
            "The polarity (polyt) is the SEG's, in which a rise in pressure is negative, but the "
            "traces have no kind (trid) and keep their sign. Say what they are with component=."
        )
    return notes


def completed(
    sources: np.ndarray, receivers: np.ndarray, buried: np.ndarray
) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """The components of sources and receivers with their blanks filled, and what was assumed."""
    notes, sensors = [], set(receivers.tolist())
    if sensors == {""} and set(sources.tolist()) == {"y"}:
        receivers, sensors = sources, {"y"}  # In 2D such a force moves nothing else.
    elif "" in sensors and (sensors | set(sources.tolist())) - {"", "p"}:
        notes.append(
            f"The kind (trid) of {np.sum(receivers == '')} traces is not stated, though there are "
            "geophones or forces: they are taken as pressure. Say what they are with component=."
        )
    default = np.full(len(sources), "y" if sensors == {"y"} else "p")
    # A source of pressure on the ground sends out nothing, so geophones there heard a force.
    if sensors.isdisjoint({"", "p"}) and sensors != {"y"}:
        default[~buried] = "z"
        if (~buried & (sources == "")).any():
            notes.append(
                "The source has no type (stype) and no depth, and the receivers are geophones: it "
                "is taken as a vertical force. Say what it is with source_component=."
            )
    sources = np.where(sources == "", default, sources)
    return sources, np.where(receivers == "", "p", receivers), notes


def chosen(components: np.ndarray, select: str | Iterable[str]) -> np.ndarray:
    """Which traces have one of the components that the caller wants."""
    names = [select] if isinstance(select, str) else list(select)
    for name in names:
        _check("select", name)
    present = np.where(components == "", "p", components)
    if missing := sorted(set(names) - set(present.tolist())) or not names:
        raise ValueError(
            f"select asks for {missing if names else 'nothing'}, but by their kinds (trid) the "
            f"traces are {np.unique(present).tolist()}. To say what they are, give component=."
        )
    return np.isin(present, names)


def polarities(headers: Headers, components: np.ndarray) -> np.ndarray:
    """The signs that make a rise in pressure and a downward motion positive.

    With polarity 1, the SEG's standard, a rise in pressure and an upward motion are negative on
    the trace; with 2 they are positive.
    """
    hydrophones = (components == "p") & (headers["polyt"] == 1)
    return np.where(hydrophones | ((components == "z") & (headers["polyt"] == 2)), -1, 1)


def _settled(
    headers: Headers,
    header: str,
    meanings: dict[int, str],
    live: np.ndarray,
    keyword: str,
    given: str | None,
) -> np.ndarray:
    codes, index = np.unique(headers[header], return_inverse=True)
    stated = np.array([meanings.get(code, "") for code in codes.tolist()], "U1")[index]
    if given is None:
        return stated
    _check(keyword, given)
    if (stated[live] != "").all() and (other := live & (stated != given)).any():
        keep = f"To keep only some, give select={given!r}. " if header == "trid" else ""
        raise ValueError(
            f"{keyword} is {given!r}, but {header} is {headers[header][other][0]:.0f}, which means "
            f"{str(stated[other][0])!r}, in {np.sum(stated == stated[other][0])} of the "
            f"{len(stated)} traces. {keep if given in stated else ''}If the header is wrong, "
            f"ignore it with headers={{'{header}': 0}}."
        )
    return np.where(stated == "", given, stated)


def _check(keyword: str, name: object) -> None:
    if not isinstance(name, str) or name not in COMPONENTS:
        raise ValueError(
            f"{keyword} is {name!r}; expected 'p' (pressure), 'z' (vertical), 'y' (across the "
            "line) or 'x' (along it)."
        )
