"""What the user says of the data, which goes before what is found in them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import TypeGuard

import numpy as np

from ...survey import Survey
from .findings import ACTIONS, KINDS, LEFT_OUT, Finding

Where = tuple[int | None, int | None]
"""A shot from 0 and a channel from 1; None for all."""

Listed = Iterable[int | Sequence[int]]
"""Channels, and [shot, channel] pairs."""


class Places:
    """Makes findings, which know where they are."""

    def __init__(self, survey: Survey, channels: Sequence[np.ndarray]) -> None:
        self.survey, self.channels = survey, channels
        self.first_shot = np.zeros(max(map(np.max, channels)) + 1, int)
        for shot in reversed(range(len(survey))):
            self.first_shot[channels[shot]] = shot

    def finding(
        self, kind: str, where: Where, evidence: str, clear: bool = True, samples: int = 0
    ) -> Finding:
        shot, channel = where
        if channel is None:
            position = self.survey.sources.coordinates[shot]
        else:
            seen = self.first_shot[channel] if shot is None else shot
            row = np.argmax(self.channels[seen] == channel)
            position = self.survey.receivers[seen].coordinates[row]
        action = ACTIONS.get(kind, LEFT_OUT) if clear else "listed"
        shift = round(samples * self.survey.dt, 12)
        return Finding(kind, *where, tuple(position.tolist()), evidence, clear, action, shift)


@dataclass(frozen=True)
class Rulings:
    """The keywords of `quality_control`, checked."""

    given: list[Finding]
    keep: set[Where]
    shifted: set[int]
    ignore: set[str]

    def over(self, found: Iterable[Finding]) -> list[Finding]:
        """All findings, in the order of the table."""
        flipped = {(each.shot, each.channel) for each in self.given if each.kind == "reversed"}

        def ruled(finding: Finding) -> Finding:
            places = {(finding.shot, finding.channel), (None, finding.channel)}
            overruled = finding.kind in self.ignore or bool(places & self.keep)
            overruled = overruled or (finding.kind == "trigger" and finding.shot in self.shifted)
            return replace(finding, action="overruled") if overruled else finding

        news = [f for f in found if f.kind != "reversed" or (f.shot, f.channel) not in flipped]
        order = (*KINDS, "dropped")
        return sorted(
            [*map(ruled, news), *self.given],
            key=lambda f: (
                order.index(f.kind),
                -1 if f.shot is None else f.shot,
                "" if f.shot is None else f.action + f.evidence,
                f.channel or 0,
            ),
        )


def rulings(
    places: Places,
    reverse: Listed,
    drop: Listed,
    keep: Listed,
    shift: Mapping[int, float] | Mapping[str, float] | None,
    ignore: Iterable[str],
) -> Rulings:
    flipped, dropped, kept = (
        _listed(name, values, places)
        for name, values in {"reverse": reverse, "drop": drop, "keep": keep}.items()
    )
    if both := [where for where in dropped if where in kept]:
        shot, channel = both[0]
        of = "" if shot is None else f" of shot {shot}"
        raise ValueError(f"Channel {channel}{of} is in both drop and keep; take it out of one.")
    kinds = [ignore] if isinstance(ignore, str) else list(ignore)
    if unknown := [kind for kind in kinds if kind not in KINDS]:
        raise ValueError(f"ignore holds {unknown[0]!r}; expected any of {', '.join(KINDS)}.")
    shifts = _shifts({} if shift is None else shift, places.survey)
    given = [places.finding("reversed", where, "given") for where in flipped]
    given += [places.finding("dropped", where, "given") for where in dropped]
    given += [
        places.finding("trigger", (shot, None), "given", samples=samples)
        for shot, samples in shifts.items()
        if samples
    ]
    return Rulings(given, set(kept), set(shifts), set(kinds))


def _whole(value: object) -> TypeGuard[int]:
    return isinstance(value, Integral) and not isinstance(value, bool)


def _shot(name: str, value: object, survey: Survey) -> int:
    if not (_whole(value) and 0 <= value < len(survey)):
        raise ValueError(
            f"{name} names shot {value!r}; expected an index from 0 to {len(survey) - 1}."
        )
    return int(value)


def _listed(name: str, values: Listed, places: Places) -> list[Where]:
    expected = "expected a list of channels, counted from 1, or of [shot, channel] pairs"
    if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
        raise ValueError(f"{name} is {values!r}; {expected}, such as [12, [3, 40]].")
    found: list[Where] = []
    for value in values:
        pair = list(value) if isinstance(value, list | tuple | np.ndarray) else [None, value]
        if len(pair) != 2 or not _whole(channel := pair[1]):
            raise ValueError(f"{name} holds {value!r}; {expected}.")
        shot = None if pair[0] is None else _shot(name, pair[0], places.survey)
        numbers = np.arange(1, len(places.first_shot)) if shot is None else places.channels[shot]
        if channel not in numbers:
            whose = "the survey" if shot is None else f"shot {shot}"
            raise ValueError(
                f"{name} names channel {channel}, which {whose} does not have: its channels run "
                f"from {numbers.min()} to {numbers.max()}."
            )
        found.append((shot, int(channel)))
    return list(dict.fromkeys(found))


def _shifts(shift: Mapping[int, float] | Mapping[str, float], survey: Survey) -> dict[int, int]:
    """In samples, by shot."""
    if not isinstance(shift, Mapping):
        raise ValueError(
            f"shift is {shift!r}; expected the seconds by which arrivals are late for each shot, "
            "such as {3: 0.02}."
        )
    shifts: dict[int, int] = {}
    length = survey.dt * survey.shape[2]
    for key, seconds in shift.items():
        shot = _shot("shift", int(key) if isinstance(key, str) and key.isdecimal() else key, survey)
        if (
            isinstance(seconds, bool)
            or not isinstance(seconds, Real)
            or not -length < seconds < length
        ):
            raise ValueError(
                f"The shift of shot {shot} is {seconds!r}; expected seconds, less than the "
                f"{length:g} s of a trace."
            )
        shifts[shot] = round(float(seconds) / survey.dt)
    return shifts
