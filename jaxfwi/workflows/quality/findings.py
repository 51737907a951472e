"""What quality control found, and the shots corrected for it."""

import operator
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

import numpy as np

from ...arrays import as_array
from ...survey import Survey
from ...typing import Data
from ...wave import records

KINDS = ("reversed", "dead", "clipped", "noisy", "trigger", "misplaced")
"""What can be found."""

ACTIONS = {"reversed": "flipped", "trigger": "shifted"}
LEFT_OUT = "left out"


@dataclass(frozen=True)
class Finding:
    """One fault of a channel, a trace or a shot.

    Attributes:
        kind: "reversed", "dead", "clipped", "noisy", "trigger" or "misplaced"; "dropped" if given
            in `drop`.
        shot: Index of the shot, from 0; None for a channel in every shot.
        channel: Number of the channel, from 1; None for a whole shot.
        position: Of the receiver, or of a whole shot's source: (z, x) or (z, y, x), m.
        evidence: What shows it.
        clear: Whether the evidence leaves no doubt.
        action: "flipped", "left out" or "shifted"; "listed" if in doubt; or "overruled".
        shift: For a trigger, how late the arrivals are, s: a whole number of samples.
    """

    kind: str
    shot: int | None
    channel: int | None
    position: tuple[float, ...]
    evidence: str
    clear: bool
    action: str
    shift: float = 0.0

    @property
    def acted(self) -> bool:
        """Whether the data are changed for it."""
        return self.action not in ("listed", "overruled")


class Corrections(NamedTuple):
    """What is done to one shot: masks of its traces, and the samples by which it moves up."""

    flipped: np.ndarray
    left_out: np.ndarray
    samples: int


@dataclass(frozen=True, eq=False, repr=False)
class Quality:
    """The result of `quality_control`. It prints as a table.

    Attributes:
        survey: The survey that was checked.
        findings: All of them, acted on or not.
        channels: For each shot, the channel of each trace, from 1.
    """

    survey: Survey
    findings: tuple[Finding, ...]
    channels: tuple[np.ndarray, ...]
    _recorded: Data
    _spared: frozenset[tuple[int, int]]

    @property
    def observed(self) -> Data:
        """The corrected shots, for `invert`."""
        return self.apply(self._recorded)

    def apply(self, observed: Data) -> Data:
        """Shots of the same survey, corrected as each is read. Traces left out are NaN.

        If there is nothing to correct, this is `observed` itself.
        """
        records.check(self.survey, observed)
        if not any(each.acted for each in self.findings):
            return observed
        return Corrected(self, observed)

    def corrections(self, shot: int) -> Corrections:
        """What is done to one shot."""
        channels = self.channels[shot]
        found = self._by_shot.get(None, []) + self._by_shot.get(shot, [])

        def mask(action: str, whole_channels: bool) -> np.ndarray:
            numbers = [
                each.channel
                for each in found
                if each.action == action and (each.shot is None) == whole_channels
                if each.shot is not None or (shot, each.channel) not in self._spared
            ]
            return np.isin(channels, [n for n in numbers if n is not None]) | (None in numbers)

        # A reversed geophone on a reversed input of the recorder is right as it is.
        flipped = mask("flipped", True) ^ mask("flipped", False)
        left_out = mask(LEFT_OUT, True) | mask(LEFT_OUT, False)
        shift = sum(each.shift for each in found if each.action == "shifted")
        return Corrections(flipped, left_out, round(shift / self.survey.dt))

    @property
    def summary(self) -> str:
        """One line that counts the findings."""
        counts = Counter((each.kind, _subject(each), each.action) for each in self.findings)
        parts = [
            f"{count} {what}{'s' * (count > 1)} {action}"
            for (kind, subject, action), count in counts.items()
            for what in [
                kind if kind == "trigger" else f"{kind} {subject}".removeprefix("dropped ")
            ]
        ]
        return ", ".join(parts) or "nothing found"

    def rows(self) -> list[dict[str, str]]:
        """The table, as text. Traces of one shot with the same fault share a row."""
        rows = []

        def key(each: Finding) -> tuple[object, ...]:
            alone = None if _subject(each) == "trace" else each
            return each.kind, each.shot, each.action, each.evidence, alone

        for _, group in groupby(self.findings, key):
            first, *_ = alike = list(group)
            channels = [each.channel for each in alike if each.channel is not None]
            by = f" by {-1e3 * first.shift:+.4g} ms" if first.action == "shifted" else ""
            rows.append(
                {
                    "kind": first.kind,
                    "shot": "all" if first.shot is None else str(first.shot),
                    "channel": _ranges(channels) or "all",
                    "position (m)": _place(np.array([each.position for each in alike])),
                    "action": first.action + by,
                    "evidence": first.evidence,
                }
            )
        return rows

    def __str__(self) -> str:
        lines = [f"Quality control: {self.summary}."]
        if rows := self.rows():
            table = [list(rows[0]), *(list(row.values()) for row in rows)]
            widths = [min(max(map(len, column)), 32) for column in zip(*table, strict=True)]
            lines += ["  ".join(map(str.ljust, row, widths)).rstrip() for row in table]
            lines.append("Shots count from 0 and channels from 1.")
        return "\n".join(lines)

    __repr__ = __str__

    @cached_property
    def _by_shot(self) -> dict[int | None, list[Finding]]:
        found = defaultdict(list)
        for each in self.findings:
            found[each.shot].append(each)
        return dict(found)


@dataclass(frozen=True, eq=False, repr=False)
class Corrected(Sequence[np.ndarray]):
    """Shots corrected as they are read. Nothing is interpolated, so they repeat exactly."""

    quality: Quality
    recorded: Data

    @property
    def shape(self) -> tuple[int, int, int]:
        """(shot, receiver, time), for the longest spread."""
        return self.quality.survey.shape

    def __len__(self) -> int:
        return len(self.recorded)

    def __getitem__(self, shot: int) -> np.ndarray:  # type: ignore[override]
        shot = range(len(self))[operator.index(shot)]
        gather = as_array(self.recorded[shot], f"data of shot {shot}")
        flipped, left_out, samples = self.quality.corrections(shot)
        traces = gather.astype(np.result_type(gather.dtype, np.float32))
        dead = ~np.isfinite(traces).all(axis=1)
        dead[: len(left_out)] |= left_out
        traces[: len(flipped)][flipped] *= -1
        if samples:
            traces = np.roll(traces, -samples, axis=1)
            traces[:, slice(-samples, None) if samples > 0 else slice(-samples)] = 0
        traces[dead] = np.nan
        return traces

    def __iter__(self) -> Iterator[np.ndarray]:
        return map(self.__getitem__, range(len(self)))

    def __repr__(self) -> str:
        return f"Corrected(shape={self.shape}: {self.quality.summary})"


def _subject(finding: Finding) -> str:
    return "channel" if finding.shot is None else "shot" if finding.channel is None else "trace"


def _ranges(numbers: list[int]) -> str:
    """Such as "3, 7-9"."""
    runs = [
        [number for _, number in run]
        for _, run in groupby(enumerate(sorted(numbers)), lambda pair: pair[1] - pair[0])
    ]
    return ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)


def _place(positions: np.ndarray) -> str:
    """The span of (point, axis) positions along each axis, with x first."""
    names = "zx" if positions.shape[1] == 2 else "zyx"
    spans = [
        f"{name} " + " to ".join(dict.fromkeys(f"{round(end, 1) + 0:.10g}" for end in ends))
        for name, *ends in zip(names, positions.min(axis=0), positions.max(axis=0), strict=True)
    ]
    return ", ".join(reversed(spans))
