"""The blocks of a SEG-2 file and its samples. No pointer or size is trusted unchecked."""

import struct
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ..paths import head

FORMATS = {1: "int16", 2: "int32", 3: "20-bit float", 4: "float32", 5: "float64"}
_ORDERS = {b"\x55\x3a": "<", b"\x3a\x55": ">"}
_TRACE = 0x4422
_FIXED = 32  # Bytes before the strings of a trace, and before the pointers of the file.
_LONGEST_TEXT = 2**20

Strings = dict[str, tuple[str, ...]]
"""The different values that a block gives for each keyword."""


@dataclass(frozen=True)
class Trace:
    """Where the samples of a trace begin, their number and format, and what is said of them."""

    start: int
    samples: int
    code: int
    strings: Strings

    @property
    def size(self) -> int:
        """Bytes in its samples."""
        return _size(self.code, self.samples)


def is_seg2(path: Path) -> bool:
    """Whether the file begins as SEG-2 does. A text or an SU file may share the first two bytes."""
    start = head(path, 12)
    if (order := _ORDERS.get(start[:2])) is None:
        return False
    if len(start) < 12:
        return True
    revision, _, _, string, line = struct.unpack(order + "3HB2xB", start[2:])
    return revision == 1 or (revision < 256 and string in (1, 2) and line < 3)


def read_blocks(path: Path) -> tuple[str, Strings, list[Trace], list[str]]:
    """The byte order, the file's strings, its traces, and what is odd about it."""
    size = path.stat().st_size
    with path.open("rb") as file:
        fixed = _take(file, 0, _FIXED, size, "its file descriptor")
        order = _ORDERS[fixed[:2]]
        revision, room, count, length = struct.unpack_from(order + "3HB", fixed, 2)
        if not count:
            raise ValueError(f"{path} has a SEG-2 file descriptor but no traces.")
        if 4 * count > room:
            raise ValueError(
                f"{path} contradicts itself: it counts {count} traces, but has room for the "
                f"pointers of {room // 4}."
            )
        end = fixed[9 : 9 + length] if length in (1, 2) else b"\0"
        table = _take(file, _FIXED, 4 * count, size, "its trace pointers")
        pointers = struct.unpack(f"{order}{count}I", table)
        traces, free = {}, _FIXED + 4 * count
        for index in sorted(range(count), key=pointers.__getitem__):
            if pointers[index] < free:
                raise ValueError(
                    f"{path} contradicts itself: trace {index + 1} of {count} begins at byte "
                    f"{pointers[index]:,}, inside what comes before it, which ends at {free:,}."
                )
            name = f"trace {index + 1} of {count}"
            traces[index] = trace = _trace(file, order, pointers[index], size, end, name)
            free = trace.start + trace.size
        file.seek(_FIXED + room)
        text = file.read(min(max(min(pointers) - _FIXED - room, 0), _LONGEST_TEXT))
        file.seek(free + -free % 4)
        notes = [f"{path} is SEG-2 revision {revision}, and is read as 1."] * (revision != 1)
        if file.read(2) == struct.pack(order + "H", _TRACE):
            notes.append(f"{path} holds more traces than the {count} that it counts and are read.")
    return order, _strings(text, order, end), [traces[index] for index in range(count)], notes


def decoded(raw: bytes, trace: Trace, order: str) -> np.ndarray:
    """The samples in these bytes."""
    if trace.code != 3:
        return np.frombuffer(
            raw, np.dtype(FORMATS[trace.code]).newbyteorder("<" if order == "<" else ">")
        )
    # A word of four exponents of 2, lowest bits first, then four integers in one's complement.
    words = np.frombuffer(raw, order + "i2").reshape(-1, 5).astype(np.int64)
    exponents, integers = words[:, :1] >> np.arange(0, 16, 4) & 15, words[:, 1:]
    return ((integers + (integers < 0)) << exponents).ravel()[: trace.samples]


def _size(code: int, samples: int) -> int:
    return 10 * -(-samples // 4) if code == 3 else samples * np.dtype(FORMATS[code]).itemsize


def _take(file: BinaryIO, start: int, count: int, size: int, what: str) -> bytes:
    _check_within(file, start + count, size, what)
    file.seek(start)
    return file.read(count)


def _check_within(file: BinaryIO, end: int, size: int, what: str) -> None:
    if end > size:
        raise ValueError(
            f"{file.name} is truncated, or its headers are damaged: {what} should reach byte "
            f"{end:,}, but it has {size:,}. Copy it from the instrument again, or leave it out."
        )


def _trace(file: BinaryIO, order: str, at: int, size: int, end: bytes, name: str) -> Trace:
    fixed = _take(file, at, _FIXED, size, name)
    mark, length, stored, samples, code = struct.unpack_from(order + "2H2IB", fixed)
    damaged = f"{file.name} is damaged: {name}"
    if mark != _TRACE:
        raise ValueError(f"{damaged} should begin at byte {at:,}, but no descriptor is there.")
    if length < _FIXED:
        raise ValueError(f"{damaged} has a descriptor of {length} bytes; expected 32 or more.")
    if code not in FORMATS:
        raise ValueError(f"{damaged} has the sample format {code}; expected 1 to 5.")
    if not samples:
        raise ValueError(f"{damaged} has no samples.")
    needed = _size(code, samples)
    # Some programs leave the size blank, or count the descriptor in, or pad to a disk's sector.
    other = stored > needed + 3 and stored in {_size(each, samples) for each in FORMATS}
    if stored and (other or not needed <= stored < needed + length + 512):
        raise ValueError(
            f"{file.name} contradicts itself: {name} has {samples:,} samples as {FORMATS[code]}, "
            f"which take {needed:,} bytes, but its data block has {stored:,}."
        )
    _check_within(file, at + length + needed, size, name)
    return Trace(at + length, samples, code, _strings(file.read(length - _FIXED), order, end))


def _strings(block: bytes, order: str, end: bytes) -> Strings:
    """Each string is led by the distance to the next, and holds a keyword and its value."""
    found: dict[str, dict[str, None]] = {}
    at = 0
    while at + 2 < len(block) and (step := struct.unpack_from(order + "H", block, at)[0]) > 1:
        text = block[at + 2 : at + step].split(b"\0")[0]
        words = (text.split(end)[0] if end.strip(b" ") else text).decode("latin-1").split()
        if len(words) > 1:
            found.setdefault(words[0].upper(), {})[" ".join(words[1:])] = None
        at += step
    return {keyword: tuple(values) for keyword, values in found.items()}
