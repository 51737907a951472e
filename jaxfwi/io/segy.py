"""The traces of a SEG-Y or SU file: their headers and samples. `segy_layout` finds them.

Samples are decoded here because segyio 1.9 misreads IBM floats that are not normalised.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from segyio.su import words

FORMATS = {1: "u4", 2: "i4", 3: "i2", 5: "f4", 6: "f8", 7: "i3", 8: "i1", 9: "i8"}
FORMATS |= {10: "u4", 11: "u2", 12: "u8", 15: "u3", 16: "u1"}
SCALARS = (0, 1, 10, 100, 1000, 10000)
DEAD = (2, 3)
"""Values of trid."""
SIGNATURE = "WRITTEN BY JAXFWI"
"""In the text header of our own files, whose depths all count from the datum."""
BINARY = {"hslen": 3237, "hcorr": 3249, "bgrcv": 3251, "rcvm": 3253, "polyt": 3257, "vpol": 3259}
"""The fields of the binary header that count as if each trace had them, and their bytes."""

_FIELDS = {
    "i4": "fldr tracf ep offset gelev selev sdepth gdel sdel swdep gwdep sx sy gx gy cdpx cdpy "
    "iline xline tdcm",
    "i2": "trid nvs nhs duse scalel scalco counit tstat laga lagb delrt mute gain igc igi corr "
    "sfe slen nofilf lcf hcf trwf trunit tdcp tdunit sctrh stype",
    "u2": "ns dt",
}
Place = tuple[int, str]
_STANDARD = {
    name: (getattr(words, name), kind) for kind, names in _FIELDS.items() for name in names.split()
}
_STANDARD |= {"sedv": (219, "i2"), "sedx": (221, "i2"), "sedi": (223, "i2")}
# SU keeps other things from byte 181 on.
_SU = {name: place for name, place in _STANDARD.items() if place[0] < 181}
_SU |= {"d1": (181, "f4"), "f1": (185, "f4"), "d2": (189, "f4"), "f2": (193, "f4")}
# Revision 2's first extra trace header. Its values have no scalar, and count unless they are 0.
_LENGTHS = "gelev gdepth selev sdepth gdel sdel swdep gwdep sx sy gx gy offset"
_EXTENSION = {name: (33 + 8 * index, "f8") for index, name in enumerate(_LENGTHS.split())}
_EXTENSION |= {"fldr": (17, "i8"), "dt": (145, "f8"), "cdpx": (161, "f8"), "cdpy": (169, "f8")}
NAMES = (*_STANDARD | _SU | _EXTENSION, *BINARY, "survey", "gp")
"""Of all headers. gp, the number of the receiver's station, has no bytes in the standard."""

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
    """Of the longest trace."""
    interval: float = 0.0
    """From the binary header, µs; 0 if unset."""
    unit: float = 1.0
    """Of lengths, m."""
    size: int = 0
    modified: int = 0
    trailer: int = 0
    """Bytes after the last trace."""
    extra: int = 0
    """Trace headers after the standard one."""
    swapped: bool = False
    """Whether samples have the other byte order than headers."""
    binary: Mapping[str, int] = field(default_factory=dict, compare=False)
    notes: tuple[str, ...] = ()
    """What is odd about the file."""
    index: np.ndarray | None = field(default=None, compare=False, repr=False)
    """If traces differ in size: where each starts, where its samples do, and their number."""

    def __str__(self) -> str:
        kind = {"i": "int", "u": "uint", "f": "float"}[FORMATS[self.code][0]]
        samples = "IBM float" if self.code == 1 else f"{kind}{8 * self.width}"
        return f"{self.kind}, {'big' if self.order == '>' else 'little'}-endian, {samples}"

    def __len__(self) -> int:
        return self.room // self.stride if self.index is None else len(self.index)

    @property
    def room(self) -> int:
        """Bytes in all traces."""
        return max(self.size - self.trailer - self.start, 0)

    @property
    def width(self) -> int:
        """Bytes in a sample."""
        return int(FORMATS[self.code][1])

    @property
    def stride(self) -> int:
        """Bytes in the longest trace with its headers."""
        return 240 * (1 + self.extra) + self.samples * self.width

    @property
    def whole(self) -> bool:
        """Whether the file ends where a trace does."""
        fits = self.index is not None or self.room % self.stride == 0
        return self.samples > 0 and len(self) > 0 and fits

    def places(self, traces: np.ndarray) -> np.ndarray:
        """The rows of `index` for these traces, also where there is none."""
        if self.index is not None:
            return self.index[traces]
        starts = self.start + self.stride * traces.astype(np.int64)
        return np.stack([starts, starts + 240 * (1 + self.extra), 0 * starts + self.samples], 1)

    def headers(self, overrides: Mapping[str, object] | None = None) -> Headers:
        """The headers of all traces. `overrides` is the `headers` of `read_gathers`."""
        moved = {name: _place(name, place) for name, place in (overrides or {}).items()}
        places = (_SU if self.kind == "SU" else _STANDARD) | moved
        extension = {name: place for name, place in _EXTENSION.items() if name not in moved}
        stated = {name: value for name, value in self.binary.items() if name not in moved}
        columns = {name: np.zeros(len(self)) for name in (*NAMES, "own")}
        for name in stated.keys() & columns.keys():
            columns[name] += stated[name]
        for first in range(0, len(self), 65536):
            part = {name: column[first : first + 65536] for name, column in columns.items()}
            starts = self.places(first + np.arange(len(part["ns"])))[:, 0]
            block = self._bytes(starts, 0 * starts + (480 if self.extra else 240))
            for name, place in places.items():
                if place[0] and (values := self._field(block, place)).any():
                    part[name][:] = values
            if self.extra:
                self._extend(part, block[:, 240:], extension)
        if self.index is None and len(lengths := np.unique(columns["ns"][columns["ns"] > 0])) > 1:
            raise ValueError(
                f"{self.path} has traces of different lengths (ns is {lengths[0]:.0f} and "
                f"{lengths[-1]:.0f}) or damaged headers; expected {self.samples} samples in each. "
                "If only that header is wrong, ignore it with headers={'ns': 0}."
            )
        columns["ns"] = self.places(np.arange(len(self)))[:, 2]
        columns["trid"][columns["trid"] >= 2**14] -= 2**14  # The flag of an interpolated trace.
        for name in ("d1", "f1", "d2", "f2"):
            # SU files that were SEG-Y keep its integers there, which make absurd floats.
            columns[name][(np.abs(columns[name]) < 1e-9) | (np.abs(columns[name]) > 1e8)] = 0
        return columns

    def read(self, traces: np.ndarray) -> np.ndarray:
        """The samples of these traces, (trace, time), float32. Short ones end in zeros."""
        raw = self.words(traces)
        if self.code == 1:
            # IBM: sign, exponent of 16 in excess 64, and a fraction that need not be normalised.
            exponent = 4 * (raw >> 24 & 127).astype(np.int32) - 280
            raw = np.where(raw >> 31, -1.0, 1.0) * np.ldexp(raw & 0xFFFFFF, exponent)
        with np.errstate(over="ignore", invalid="ignore"):
            return raw.astype(np.float32)

    def words(self, traces: np.ndarray) -> np.ndarray:
        """Like `read`, in the type that the file has; IBM floats as integers."""
        _, starts, counts = self.places(traces).T
        block = self._bytes(starts, counts * self.width)
        little, kind = (self.order == "<") != self.swapped, FORMATS[self.code]
        if self.width == 3:
            wide = np.pad(block.reshape(len(block), -1, 3), [(0, 0), (0, 0), (+little, 1 - little)])
            raw = wide.view("><"[little] + kind[0] + "4")[..., 0] >> 8
        else:
            raw = block.view("><"[little] + kind)
        short = self.samples - raw.shape[1]
        return np.pad(raw, [(0, 0), (0, short)]) if short else raw

    def _field(self, block: np.ndarray, place: Place) -> np.ndarray:
        byte, kind = place
        values = block[:, byte - 1 : byte - 1 + int(kind[1])].view(self.order + kind)
        return np.nan_to_num(values[:, 0])

    def _extend(self, part: Headers, block: np.ndarray, places: Mapping[str, Place]) -> None:
        """Put the values of extension 1 in place of the standard ones, under the same scalars."""
        names = np.ascontiguousarray(block[:, 232:240]).view("S8")[:, 0]
        standard = np.isin(names, [b"", b"SEG00001", "SEG00001".encode("cp037")])
        for name, place in places.items():
            values = self._field(block, place) * standard
            if name not in ("fldr", "dt", "offset"):
                values = scaled(values, -part["scalco" if name[-1] in "xy" else "scalel"])
            part[name][values != 0] = values[values != 0]

    def _bytes(self, starts: np.ndarray, counts: np.ndarray) -> np.ndarray:
        block = np.zeros((len(starts), counts.max(initial=0)), np.uint8)
        # Each call opens the file for itself, so that threads share no position in it.
        with self.path.open("rb", buffering=0) as file:
            if (self.size, self.modified) != stamp(self.path):
                raise ValueError(f"{self.path} has changed since it was opened; read it again.")
            for row, start, count in zip(block, starts.tolist(), counts.tolist(), strict=True):
                file.seek(start)
                file.readinto(row.data[:count])
        return block


def scaled(values: np.ndarray, scalars: np.ndarray) -> np.ndarray:
    """Apply SEG-Y scalars: a positive one multiplies, a negative one divides, and 0 means 1."""
    return values * np.maximum(scalars, 1) / np.maximum(-scalars, 1)


def timed(headers: Headers, name: str) -> np.ndarray:
    """A header of time with its scalar: ms, or a length in a model."""
    # Before revision 1 the bytes of that scalar were free for any use.
    scalars = headers["sctrh"]
    return scaled(headers[name], np.where(np.isin(np.abs(scalars), SCALARS), scalars, 0))


def alive(headers: Headers) -> np.ndarray:
    """The traces whose headers count: those not marked dead, or all if there are none such."""
    dead = np.isin(headers["trid"], DEAD)
    return ~dead | dead.all()


def subset(headers: Headers, traces: np.ndarray) -> Headers:
    """The headers of some of the traces."""
    shape = headers["trid"][traces].shape
    return {
        name: values[traces] if values.strides[0] else np.broadcast_to(values[0], shape)
        for name, values in headers.items()
    }


def stamp(path: Path) -> tuple[int, int]:
    """What changes when a file does."""
    status = path.stat()
    return status.st_size, status.st_mtime_ns


def _place(name: str, place: object) -> Place:
    """The first byte and the type of an overridden header; byte 0 if it is to be ignored."""
    known = _SU | _STANDARD
    if name not in NAMES:
        raise ValueError(f"headers names {name!r}; expected one of {', '.join(NAMES)}.")
    match place:
        case None | 0:
            return 0, ""
        case str() if place in known:
            return known[place]
        case int():
            return _place(name, (place, known.get(name, (0, "i4"))[1]))
        case [int(byte), "i2" | "u2" | "i4" | "f4" as kind] if 1 <= byte <= 241 - int(kind[1]):
            return byte, kind
    raise ValueError(
        f"headers places {name} at {place!r}; expected a byte within the 240, another header's "
        "name, (byte, 'i2' | 'u2' | 'i4' | 'f4'), or 0 to ignore it."
    )
