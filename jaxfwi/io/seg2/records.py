"""A SEG-2 file as a trace file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ..segy import NAMES, Headers, TraceFile, stamp
from .blocks import FORMATS, Strings, Trace, decoded, read_blocks
from .keywords import Words, renamed


@dataclass(frozen=True, eq=False)
class Record(TraceFile):
    """A SEG-2 file."""

    strings: Strings = field(default_factory=dict, repr=False)
    traces: Sequence[Trace] = field(default=(), repr=False)

    def __str__(self) -> str:
        samples = ", ".join(sorted({FORMATS[trace.code] for trace in self.traces}))
        return f"SEG-2, {'big' if self.order == '>' else 'little'}-endian, {samples}"

    def __len__(self) -> int:
        return len(self.traces)

    @property
    def instrument(self) -> str:
        """What wrote the file, if it says."""
        return self.strings.get("INSTRUMENT", ("",))[0]

    def words_of(self, trace: int, overrides: Mapping[str, object] | None) -> Words:
        """The strings that hold for a trace."""
        strings = self.strings | self.traces[trace].strings
        return Words(
            f"{self.path}, trace {trace + 1}", strings, renamed(self.path, overrides or {})
        )

    def headers(self, overrides: Mapping[str, object] | None = None) -> Headers:
        """The headers of all traces. Positions and units that cannot be read are NaN."""
        rows = [self.words_of(trace, overrides).headers() for trace in range(len(self))]
        columns = {name: np.zeros(len(self)) for name in (*NAMES, "own")}
        columns |= {name: np.array([row[name] for row in rows], float) for name in rows[0]}
        if len(np.unique(columns["tracf"])) < len(self):
            columns["tracf"] = np.arange(1, len(self) + 1, dtype=np.float64)
        return columns | {"ns": np.array([trace.samples for trace in self.traces])}

    def read(self, traces: np.ndarray) -> np.ndarray:
        """The samples of these traces, (trace, time), float32. Short ones end in zeros."""
        chosen = [self.traces[index] for index in traces]
        starts, sizes = np.array([(trace.start, trace.size) for trace in chosen]).T
        data = np.zeros((len(chosen), self.samples), np.float32)
        with np.errstate(over="ignore", invalid="ignore"):
            for row, trace, raw in zip(data, chosen, self._bytes(starts, sizes), strict=True):
                row[: trace.samples] = decoded(raw[: trace.size].tobytes(), trace, self.order)
        return data


def open_record(path: Path, format: str | None = None) -> Record:
    """The layout and the strings of a SEG-2 file."""
    if format is not None:
        raise ValueError(f"format is {format!r}, but {path} is SEG-2; leave it out.")
    size, modified = stamp(path)
    order, strings, traces, notes = read_blocks(path)
    longest = max(trace.samples for trace in traces)
    layout = path.absolute(), "SEG-2", order, 5, traces[0].start, longest
    return Record(
        *layout, size=size, modified=modified, notes=tuple(notes), strings=strings, traces=traces
    )
