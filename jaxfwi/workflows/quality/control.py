"""The passes over the data that make up quality control."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from ...survey import Survey
from ...typing import Data
from ...waiting import waiting
from ...wave import records
from . import polarity
from .band import Band, band_of
from .channels import channels_of, slots, spread_of
from .findings import Finding, Quality
from .positions import Apex, apex
from .rulings import Listed, Places, rulings
from .traces import Inspection, inspect
from .triggers import triggers

_SAMPLE = 24
_FEWEST_SAMPLES = 16
# The share of its shots in which a channel must have a fault for that to be the channel's own.
_PERSISTENT = {"dead": 0.9, "noisy": 0.6, "clipped": 0.75}


@waiting("Checking the traces")
def quality_control(
    survey: Survey,
    observed: Data,
    *,
    shots: Sequence[int] | slice | None = None,
    reverse: Listed = (),
    drop: Listed = (),
    keep: Listed = (),
    shift: Mapping[int, float] | Mapping[str, float] | None = None,
    ignore: Iterable[str] = (),
) -> Quality:
    """Find reversed, dead, clipped and noisy traces, shifted triggers and misplaced shots.

    It needs no model and no wavelet, and reads one shot at a time. Clear findings are acted on in
    the result's `observed`; doubtful ones are only listed.

    A channel is one component at one station, counted from 1 in the order in which they first
    appear. Shots count from 0. `reverse`, `drop` and `keep` list channels or [shot, channel] pairs.

    Args:
        observed: (shot, receiver, time), or anything that gives one shot at a time.
        shots: Those that judge channels and other shots; by default all. Leave blind shots out.
            They are still checked and corrected.
        reverse: Flip these, whether or not they are found reversed.
        drop: Leave these out.
        keep: Do not act on what is found of these.
        shift: For some shots, how late their arrivals are, s, in place of what is found. 0 leaves a
            shot as it is. Shifts are rounded to whole samples.
        ignore: Kinds of finding that are only listed, such as ["clipped"].
    """
    records.check(survey, observed)
    channels = tuple(numbers + 1 for numbers in channels_of(survey))
    places = Places(survey, channels)
    ruled = rulings(places, reverse, drop, keep, shift, ignore)
    found = _Search(survey, observed, sorted(set(survey.numbers(shots))), places).findings()
    spared = frozenset((s, c) for s, c in ruled.keep if s is not None and c is not None)
    return Quality(survey, tuple(ruled.over(found)), channels, observed, spared)


class _Search:
    def __init__(self, survey: Survey, observed: Data, trusted: list[int], places: Places) -> None:
        self.survey, self.observed, self.trusted, self.places = survey, observed, trusted, places
        self.channels = places.channels
        self.inspections: dict[int, Inspection] = {}
        self.apexes: dict[int, Apex | None] = {}
        self.signs = [np.ones(len(spread), np.int8) for spread in survey.receivers]

    def findings(self) -> list[Finding]:
        samples = self.survey.shape[2]
        if samples < _FEWEST_SAMPLES:
            raise ValueError(
                f"Traces have {samples} samples; quality control needs {_FEWEST_SAMPLES} or more."
            )
        sample = self.trusted[:: -(-len(self.trusted) // _SAMPLE)]
        band = band_of((self.read(shot)[0] for shot in sample), samples)
        usual = polarity.usual_coherence(self.pairs(shot, band, True) for shot in sample)
        votes = [polarity.votes_of(self.pairs(s, band), usual) for s in range(len(self.survey))]
        found = [*self.reversed(votes), *self.faulty(), *self.misplaced()]
        # A shot in the wrong place also looks late.
        astray = {each.shot for each in found if each.kind == "misplaced" and each.clear}
        trusted = [shot for shot in self.trusted if shot not in astray]
        return found + [
            self.places.finding("trigger", (shot, None), evidence, clear, late)
            for shot, late, evidence, clear in triggers(self.survey, self.tidy, band, trusted)
            if shot not in astray
        ]

    def read(self, shot: int) -> tuple[np.ndarray, np.ndarray]:
        """A shot's traces, in double precision so that any gain will do, and the live ones."""
        traces, live = records.read(self.survey, self.observed, shot, np.float64)
        return traces[: len(self.signs[shot])], live[: len(self.signs[shot])]

    def pairs(self, shot: int, band: Band, wide: bool = False) -> polarity.Pairs:
        (traces, live), spread = self.read(shot), spread_of(self.survey, shot)
        if shot not in self.inspections:
            self.inspections[shot] = inspect(traces, live, spread, band.edges)
            self.apexes[shot] = apex(traces, self.inspections[shot].usable, spread, band)
        return polarity.pairs_of(traces, self.inspections[shot].usable, spread, band.edges, wide)

    def tidy(self, shot: int) -> tuple[np.ndarray, np.ndarray]:
        return self.read(shot)[0] * self.signs[shot][:, None], self.inspections[shot].usable

    def reversed(self, votes: list[polarity.Votes]) -> Iterator[Finding]:
        """Reversed stations, inputs of the recorder if the spread moves, and lone traces."""

        def corrected(shot: int) -> polarity.Votes:
            traces, scores = votes[shot]
            return polarity.Votes(traces, scores * self.signs[shot][traces].prod(axis=1))

        def search(labels: Sequence[np.ndarray]) -> list[polarity.Reversal]:
            own = [labels[shot] for shot in self.trusted]
            found = polarity.reversals([corrected(shot) for shot in self.trusted], own)
            flipped = [each.channel for each in found if each.clear]
            for signs, numbers in zip(self.signs, labels, strict=True):
                signs[np.isin(numbers, flipped)] *= -1
            return found

        def evidence(found: polarity.Reversal) -> str:
            return f"opposite to its neighbours in {found.against} of {found.shots} shots"

        def explained(labels: Sequence[np.ndarray]) -> float:
            own = [labels[shot] for shot in self.trusted]
            return polarity.explained([votes[shot] for shot in self.trusted], own)

        inputs = slots(self.survey)
        if all((a == b + 1).all() for a, b in zip(self.channels, inputs, strict=True)):
            stations, rolled = search(self.channels), []
        elif explained(inputs) > explained(self.channels):
            rolled, stations = search(inputs), search(self.channels)
        else:
            stations, rolled = search(self.channels), search(inputs)
        for each in stations:
            yield self.places.finding("reversed", (None, each.channel), evidence(each), each.clear)
        named = {each.channel for each in stations}
        for shot, channels in enumerate(self.channels):
            lone = polarity.lone_reversals(corrected(shot))
            rows = dict.fromkeys(lone, ("opposite to its neighbours in this shot", False))
            for each in (each for each in rolled if each.clear):
                rows[each.channel] = f"trace {each.channel + 1} is {evidence(each)}", True
            for row, (why, clear) in rows.items():
                if row < len(channels) and (clear or channels[row] not in named):
                    yield self.places.finding("reversed", (shot, int(channels[row])), why, clear)

    def faulty(self) -> Iterator[Finding]:
        """Dead, noisy and clipped channels, and the traces and shots that those do not explain."""
        blank = [shot for shot in range(len(self.survey)) if self.is_blank(shot)]
        for shot in blank:
            yield self.places.finding(
                "dead", (shot, None), self.inspections[shot].faults[0].evidence
            )
        fold: Counter[int] = Counter()
        history = defaultdict(list)
        for shot in sorted(set(self.trusted) - set(blank)):
            fold.update(self.channels[shot][self.inspections[shot].judged].tolist())
            for row, fault in self.inspections[shot].faults.items():
                history[int(self.channels[shot][row]), fault.kind].append(fault)
        whole: dict[int, bool] = {}
        for (channel, kind), faults in sorted(history.items(), key=lambda item: -len(item[1])):
            least = max(_PERSISTENT[kind] * fold[channel], min(2, len(self.survey)))
            if len(faults) >= least and channel not in whole:
                whole[channel] = clear = bool(2 * sum(each.clear for each in faults) >= len(faults))
                mostly = Counter(each.evidence for each in faults).most_common(1)[0][0]
                evidence = f"{mostly}, in {len(faults)} of {fold[channel]} shots"
                yield self.places.finding(kind, (None, channel), evidence, clear)
        for shot in sorted(set(range(len(self.survey))) - set(blank)):
            for row, (kind, evidence, clear) in self.inspections[shot].faults.items():
                channel = int(self.channels[shot][row])
                if channel not in whole or clear > whole[channel]:
                    yield self.places.finding(kind, (shot, channel), evidence, clear)

    def misplaced(self) -> Iterator[Finding]:
        """Shots whose waves begin elsewhere. If many do, it may be the receivers that are wrong."""
        many = 3 * sum(self.apexes[shot] is not None for shot in self.trusted) > len(self.trusted)
        for shot, found in sorted(self.apexes.items()):
            if found:
                evidence = (
                    f"the waves begin at channel {self.channels[shot][found.row]}, x "
                    f"{self.survey.receivers[shot].x[found.row]:.1f}, "
                    f"{1e3 * found.lead * self.survey.dt:.2g} ms before they reach the source"
                )
                yield self.places.finding("misplaced", (shot, None), evidence, not many)

    def is_blank(self, shot: int) -> bool:
        faults = self.inspections[shot].faults.values()
        return sum(each.kind == "dead" for each in faults) == len(self.channels[shot])
