"""Where the traces of a SEG-Y or SU file lie. No size in a header is trusted unchecked.

This is worked out here because segyio has to be told the kind of file and its byte order.
"""

import re
import struct
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from . import seg2
from .paths import head
from .sample_format import checked
from .segy import BINARY, DEAD, FORMATS, SIGNATURE, TraceFile, stamp
from .units import FOOT

_RECORD = 3200  # Bytes in a text header, and in each record of a trailer.
_PROBES = 256
_STANZAS = r"\(\(\s*(SEG\s*:\s*(Layout|Trace Header Mapping|Location|Data Sample)|I?OGP\s*:)[\w /]*"


def open_traces(path: Path, format: str | None = None) -> TraceFile:
    """The layout of a SEG-Y, SU or SEG-2 file. `format` is that of `read_gathers`."""
    if seg2.is_seg2(path):
        return seg2.open_record(path, format)
    if (file := detect(path)) is None:
        raise ValueError(
            f"{path} is neither SEG-Y nor SU: its headers give no sample format and trace length "
            f"that fit its {path.stat().st_size:,} bytes, in either byte order. If it is SU, it is "
            "truncated. Nor does it begin as SEG-2 does."
        )
    if not file.samples:
        raise ValueError(f"{path} gives 0 samples per trace in its binary and trace headers.")
    if file.size == file.start:
        raise ValueError(f"{path} has file headers but no traces.")
    if not file.whole:
        raise ValueError(
            f"{path} is truncated, or its headers are damaged: they promise traces of "
            f"{file.samples:,} samples ({file.stride:,} bytes) from byte {file.start:,} on, and "
            f"its {file.size:,} bytes hold {file.room / file.stride:.2f}."
        )
    notes = _stanzas(file)
    if (count := file.binary.get("traces")) and count != len(file):
        notes.append(
            f"{path} holds {len(file):,} traces, but its binary header counts {count:,}: it may be "
            "truncated, or a part of another file. All that it holds are read."
        )
    return checked(replace(file, notes=tuple(notes)), format)


def detect(path: Path) -> TraceFile | None:
    """The layout that explains the file best, though it may be truncated; None if there is none."""
    path, start = path.absolute(), head(path)
    segy = [file for order in "><" for file in _as_segy(path, start, order)]
    su = [file for order in "><" for file in _as_su(path, start, order)]
    # A length such as 257 or 1028 reads the same in both byte orders; the samples do not.
    su.sort(key=lambda file: _wildness(file) if file.whole else np.inf)
    for files in (segy, su):
        # Of two lengths that both fit, the longer one passes over every other header.
        if regular := max(filter(_confirmed, files), key=len, default=None):
            return regular
        if walked := next(filter(None, map(_walked, files)), None):
            return walked
        # Trace headers may leave their length blank.
        if files is segy and (whole := next((file for file in segy if file.whole), None)):
            return whole
    su = [file for file in su if _length_at(path, file.stride, file.order) == file.samples]
    return min(segy + su, key=lambda file: not file.whole, default=None)


def _as_segy(path: Path, start: bytes, order: str) -> list[TraceFile]:
    label = 128 if re.match(rb"[ \d]{4}SY\d", start) else 0  # That of a tape.

    def field(byte: int, kind: str) -> Any:
        return struct.unpack_from(order + kind, start, label + byte - 1)[0]

    if len(start) < label + 3600 or (code := field(3225, "h")) not in (4, *FORMATS):
        return []
    if code == 4:
        if any(_confirmed(file) for either in "><" for file in _as_su(path, start, either)):
            return []
        raise ValueError(
            f"{path} has SEG-Y sample format 4 (fixed point with gain), which is not read; "
            "convert it to IEEE floats."
        )
    revision = start[label + 3500 : label + 3502]
    second = 2 in revision  # Revision 2 has wider fields, which overrule the old ones.

    def newer(byte: int, kind: str) -> Any:
        return field(byte, kind) if second else 0

    if newer(3297, "I") in (0x02010403, 0x03040102):
        raise ValueError(
            f"{path} has its bytes swapped in pairs (bytes 3297 to 3300), a byte order that is not "
            "read; convert it to big-endian or little-endian."
        )
    interval = newer(3273, "d") or field(3217, "H")
    samples = newer(3269, "I") or field(3221, "H")
    unit = FOOT if field(3255, "h") == 2 else 1.0
    binary = {name: field(byte, "h") for name, byte in BINARY.items()}
    binary |= {"traces": newer(3513, "Q"), "survey": newer(3509, "H") if 1 in revision else 0}
    binary["own"] = SIGNATURE in start[:_RECORD].decode("cp037")
    # Revision 2.1 took half of the count of extra trace headers for the survey type.
    extras = [newer(3507, "H")] if 1 in revision else [newer(3507, "I"), newer(3507, "H")]

    size, modified = stamp(path)
    firsts = [offset] if 3600 <= (offset := newer(3521, "Q")) <= size else []
    if (extended := field(3505, "h")) != -1:
        firsts.append(label + 3600 + _RECORD * max(extended, 0))
    elif not firsts:
        firsts.append(_after_text(path, label + 3600))
    if not any(revision):  # Revision 0 may hold anything where that count is.
        firsts.append(label + 3600)
    common = TraceFile(path, "SEG-Y", order, code, 0, 0, interval, unit, size, modified)
    return [
        replace(common, start=first, samples=count, extra=extra, trailer=trailer, binary=binary)
        for first in dict.fromkeys(firsts)
        for count in dict.fromkeys(filter(None, (samples, _length_at(path, first, order)))) or [0]
        for extra in dict.fromkeys([*extras, 0])
        for trailer in _trailers(path, newer(3529, "i"))
    ]


def _as_su(path: Path, start: bytes, order: str) -> list[TraceFile]:
    samples = _length_at(path, 0, order)
    file = TraceFile(path, "SU", order, 5, 0, samples, 0.0, 1.0, *stamp(path))
    # SU has no signature. A header is partly zeros, unlike text or a model.
    if (
        not samples
        or start[:180].count(0) < 60
        or not any(start[:114] + start[116:118] + start[180:196])
    ):
        return []
    return (
        [file] if abs(struct.unpack_from(order + "h", start, 28)[0]) <= 2**14 and len(file) else []
    )


def _confirmed(file: TraceFile) -> bool:
    """Whether there are trace headers, all with one length, where the layout puts them."""
    if not file.whole:
        return False
    probes = np.linspace(0, len(file) - 1, min(len(file), _PROBES)).astype(int)
    starts = file.places(probes)[:, 0].tolist()
    first = _length_at(file.path, file.start, file.order)
    return first > 0 and all(_length_at(file.path, at, file.order) == first for at in starts)


def _walked(file: TraceFile) -> TraceFile | None:
    """The file as traces of the lengths in their headers, if those lead exactly to its end."""
    at, end, index = file.start, file.start + file.room, []
    with file.path.open("rb", buffering=0) as stream:
        while at < end:
            stream.seek(at)
            header = stream.read(480).ljust(480, b"\0")
            kind, count = struct.unpack_from(file.order + "28xh84xH", header)
            longer, extra = struct.unpack_from(file.order + "I16xH", header, 376)
            count, extra = (longer or count, extra or file.extra) if file.extra else (count, 0)
            if (not count and kind not in DEAD) or (
                file.kind == "SU" and header[:180].count(0) < 60
            ):
                return None
            index.append((at, at + 240 * (1 + extra), count))
            at = index[-1][1] + count * file.width
    if at != end or not index:
        return None
    return replace(file, samples=max(row[2] for row in index), index=np.array(index))


def _trailers(path: Path, records: int) -> list[int]:
    """The sizes that a trailer of so many records may have; -1 leaves their number open."""
    if records != -1:
        return [_RECORD * records, 0] if records > 0 else [0]
    sizes = [0]
    with path.open("rb") as file:
        for size in range(_RECORD, min(path.stat().st_size - 3600, 1000 * _RECORD), _RECORD):
            file.seek(-size, 2)
            if re.match(rb"\(\([ -~]{4}|MM[\x40-\xf9]{4}", file.read(6)):  # In ASCII or EBCDIC.
                sizes.insert(0, size)
    return sizes


def _length_at(path: Path, position: int, order: str) -> int:
    """The number of samples in the trace header at this byte; 0 past the end of the file."""
    with path.open("rb", buffering=0) as file:
        file.seek(position + 114)
        return struct.unpack(order + "H", file.read(2).ljust(2, b"\0"))[0]


def _after_text(path: Path, position: int) -> int:
    """Where the traces start, after extended text headers whose number is not given."""
    with path.open("rb") as file:
        file.seek(position)
        for _ in range(10_000):
            block = file.read(_RECORD)
            if any("endtext" in block.decode(code).lower() for code in ("latin-1", "cp037")):
                return file.tell()
    raise ValueError(f"{path} announces extended text headers, but no EndText closes them.")


def _stanzas(file: TraceFile) -> list[str]:
    """A note of the extended text headers that may redefine trace headers or units."""
    text = head(file.path, min(file.start, 2**22))[3600:]
    both = "".join(text.decode(code) for code in ("latin-1", "cp037"))
    if not (names := {found[0][2:].strip() for found in re.finditer(_STANZAS, both, re.I)}):
        return []
    return [
        f"{file.path} has stanzas that are not read: {', '.join(sorted(names))}. If they move "
        "trace headers or change units, say so with headers= and unit=."
    ]


def _wildness(file: TraceFile) -> float:
    """How far the exponents of the first samples are from those of ordinary numbers."""
    values = file.read(np.arange(min(len(file), 8)))
    return float(np.abs(np.frexp(np.nan_to_num(values, nan=1e38))[1]).mean())
