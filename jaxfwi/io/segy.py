"""The bytes of SEG-Y and SU files: layout, trace headers and samples.

The layout is worked out here because segyio has to be told the kind of file and its byte order.
Samples are decoded here because segyio 1.9 misreads IBM floats that are not normalised.
"""

import struct
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from segyio.su import words

from .paths import head
from .units import FOOT

_FORMATS = {1: "u4", 2: "i4", 3: "i2", 5: "f4", 6: "f8", 8: "i1", 9: "i8"}
_FORMATS |= {10: "u4", 11: "u2", 12: "u8", 16: "u1"}
_UNREAD_FORMATS = {4: "fixed point with gain", 7: "3-byte integers", 15: "3-byte integers"}
_FIELDS = {
    "i4": "fldr tracf offset gelev selev sdepth swdep sx sy gx gy cdpx cdpy iline xline",
    "i2": "trid scalel scalco counit delrt sctrh stype",
    "u2": "ns dt",
}
_TYPES = {name: kind for kind, names in _FIELDS.items() for name in names.split()}

Headers = dict[str, np.ndarray]
"""Raw header values by their Seismic Unix names, each (trace,)."""


@dataclass(frozen=True)
class TraceFile:
    """Where the traces of a SEG-Y or SU file are, and how they are stored."""

    path: Path
    kind: str
    order: str
    code: int
    start: int
    samples: int
    interval: float = 0.0
    """From the binary header, µs; 0 if unset."""
    unit: float = 1.0
    """Of lengths, m."""
    size: int = 0
    modified: int = 0
    polarity: int = 0

    def __str__(self) -> str:
        samples = "IBM float" if self.code == 1 else np.dtype(_FORMATS[self.code]).name
        return f"{self.kind}, {'big' if self.order == '>' else 'little'}-endian, {samples}"

    def __len__(self) -> int:
        return max(self.size - self.start, 0) // self.stride

    @property
    def stride(self) -> int:
        """Bytes in a trace with its header."""
        return 240 + self.samples * int(_FORMATS[self.code][1])

    @property
    def whole(self) -> bool:
        """Whether the file ends where a trace does."""
        return self.samples > 0 and len(self) > 0 and (self.size - self.start) % self.stride == 0

    def headers(self, overrides: Mapping[str, Any] | None = None) -> Headers:
        """The headers of all traces. `overrides` is the `headers` of `read_gathers`."""
        places = {name: (getattr(words, name), kind) for name, kind in _TYPES.items()}
        if self.kind == "SU":  # SU keeps other things from byte 181 on.
            places = {name: place for name, place in places.items() if place[0] < 181}
        places |= {name: _place(name, place) for name, place in (overrides or {}).items()}
        columns = {name: np.zeros(len(self)) for name in _TYPES}
        for first in range(0, len(self), 65536):
            block = self._bytes(np.arange(first, min(first + 65536, len(self))), 0, 240)
            for name, (byte, kind) in places.items():
                if byte:
                    field = block[:, byte - 1 : byte - 1 + int(kind[1])].view(self.order + kind)
                    columns[name][first : first + len(block)] = np.nan_to_num(field[:, 0])
        lengths = np.unique(columns["ns"][columns["ns"] > 0])
        if len(lengths) > 1:
            raise ValueError(
                f"{self.path} has traces of different lengths (ns is {lengths[0]:.0f} and "
                f"{lengths[-1]:.0f}) or damaged headers; expected {self.samples} samples in each. "
                "If only that header is wrong, ignore it with headers={'ns': 0}."
            )
        return columns

    def read(self, traces: np.ndarray) -> np.ndarray:
        """The samples of these traces, (trace, time), float32."""
        raw = self._bytes(traces, 240, self.stride - 240).view(self.order + _FORMATS[self.code])
        if self.code == 1:
            # IBM: sign, exponent of 16 in excess 64, and a fraction that need not be normalised.
            exponent = 4 * (raw >> 24 & 127).astype(np.int32) - 280
            raw = np.where(raw >> 31, -1.0, 1.0) * np.ldexp(raw & 0xFFFFFF, exponent)
        with np.errstate(over="ignore", invalid="ignore"):
            return raw.astype(np.float32)

    def _bytes(self, traces: np.ndarray, skip: int, count: int) -> np.ndarray:
        block = np.empty((len(traces), count), np.uint8)
        # Each call opens the file for itself, so that threads share no position in it.
        with self.path.open("rb", buffering=0) as file:
            if (self.size, self.modified) != _stamp(self.path):
                raise ValueError(f"{self.path} has changed since it was opened; read it again.")
            for row, trace in zip(block, traces.tolist(), strict=True):
                file.seek(self.start + trace * self.stride + skip)
                file.readinto(row.data)
        return block


def open_traces(path: Path) -> TraceFile:
    """The layout of a SEG-Y or SU file. No size in a header is trusted before it is checked."""
    if (file := detect(path)) is None:
        raise ValueError(
            f"{path} is neither SEG-Y nor SU: its headers give no sample format and trace length "
            f"that fit its {path.stat().st_size:,} bytes, in either byte order. If it is SU, it is "
            "truncated or its traces differ in length."
        )
    if not file.samples:
        raise ValueError(f"{path} gives 0 samples per trace in its binary and trace headers.")
    if file.size == file.start:
        raise ValueError(f"{path} has file headers but no traces.")
    if not file.whole:
        raise ValueError(
            f"{path} is truncated, or its traces differ in length: its headers promise traces of "
            f"{file.samples:,} samples ({file.stride:,} bytes) from byte {file.start:,} on, and "
            f"its {file.size:,} bytes hold {max(file.size - file.start, 0) / file.stride:.2f}."
        )
    return file


def detect(path: Path) -> TraceFile | None:
    """The layout that explains the file best, though it may be truncated; None if there is none."""
    path, start = path.absolute(), head(path)
    segy = [file for order in "><" for file in _as_segy(path, start, order)]
    su = [file for order in "><" for file in _as_su(path, start, order)]
    # A length such as 257 or 1028 reads the same in both byte orders; the samples do not.
    su.sort(key=lambda file: _wildness(file) if file.whole else np.inf)
    return min(segy + su, key=lambda file: not file.whole, default=None)


def scaled(values: np.ndarray, scalars: np.ndarray) -> np.ndarray:
    """Apply SEG-Y scalars: a positive one multiplies, a negative one divides, and 0 means 1."""
    return values * np.maximum(scalars, 1) / np.maximum(-scalars, 1)


def _as_segy(path: Path, start: bytes, order: str) -> list[TraceFile]:
    def field(byte: int, kind: str) -> Any:
        return struct.unpack_from(order + kind, start, byte - 1)[0]

    if len(start) < 3600 or (code := field(3225, "h")) not in _FORMATS | _UNREAD_FORMATS:
        return []
    if code in _UNREAD_FORMATS:
        if any(_as_su(path, start, either) for either in "><"):
            return []
        raise ValueError(
            f"{path} has SEG-Y sample format {code} ({_UNREAD_FORMATS[code]}), which is not read; "
            "convert it to IEEE floats."
        )
    second = 2 in start[3500:3502]  # Revision 2 has wider fields, which overrule the old ones.
    if second and field(3507, "i"):
        raise ValueError(f"{path} has the extra trace headers of SEG-Y 2, which are not read.")
    interval = (field(3273, "d") if second else 0) or field(3217, "H")
    samples = (field(3269, "I") if second else 0) or field(3221, "H")
    unit = FOOT if field(3255, "h") == 2 else 1.0
    extended = field(3505, "h")
    firsts = [_after_text(path) if extended == -1 else 3600 + 3200 * max(extended, 0)]
    if not any(start[3500:3502]):  # Revision 0 may hold anything where that count is.
        firsts.append(3600)
    return [
        TraceFile(
            path,
            "SEG-Y",
            order,
            code,
            first,
            count,
            interval,
            unit,
            *_stamp(path),
            field(3257, "h"),
        )
        for first in firsts
        for count in [*filter(None, (samples, _length_at(path, first, order)))] or [0]
    ]


def _as_su(path: Path, start: bytes, order: str) -> list[TraceFile]:
    samples = _length_at(path, 0, order)
    file = TraceFile(path, "SU", order, 5, 0, samples, 0.0, 1.0, *_stamp(path))
    # SU has no signature. A header is partly zeros, unlike text or a model, and its length recurs.
    if not samples or start[:180].count(0) < 60 or not any(start[:114] + start[116:118]):
        return []
    if abs(struct.unpack_from(order + "h", start, 28)[0]) > 2**14 or not len(file):
        return []
    repeats = _length_at(path, file.stride, order) == samples
    return [file] if repeats or file.size == file.stride else []


def _length_at(path: Path, position: int, order: str) -> int:
    """The number of samples in the trace header at this byte; 0 past the end of the file."""
    with path.open("rb") as file:
        file.seek(position + 114)
        return struct.unpack(order + "H", file.read(2).ljust(2, b"\0"))[0]


def _after_text(path: Path) -> int:
    """Where the traces start, after extended text headers whose number is not given."""
    with path.open("rb") as file:
        file.seek(3600)
        for _ in range(10_000):
            block = file.read(3200)
            if any("endtext" in block.decode(code).lower() for code in ("latin-1", "cp037")):
                return file.tell()
    raise ValueError(f"{path} announces extended text headers, but no EndText closes them.")


def _wildness(file: TraceFile) -> float:
    """How far the exponents of the first samples are from those of ordinary numbers."""
    values = file.read(np.arange(min(len(file), 8)))
    return float(np.abs(np.frexp(np.nan_to_num(values, nan=1e38))[1]).mean())


def _stamp(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_size, status.st_mtime_ns


def _place(name: str, place: Any) -> tuple[int, str]:
    """The first byte and the type of an overridden header; byte 0 if it is to be ignored."""
    if name not in _TYPES:
        raise ValueError(f"headers names {name!r}; expected one of {', '.join(_TYPES)}.")
    match place:
        case None | 0:
            return 0, ""
        case str() if place in _TYPES:
            return getattr(words, place), _TYPES[place]
        case int():
            return _place(name, (place, _TYPES[name]))
        case [int(byte), "i2" | "u2" | "i4" | "f4" as kind] if 1 <= byte <= 241 - int(kind[1]):
            return byte, kind
    raise ValueError(
        f"headers places {name} at {place!r}; expected a byte within the 240, another header's "
        "name, (byte, 'i2' | 'u2' | 'i4' | 'f4'), or 0 to ignore it."
    )
