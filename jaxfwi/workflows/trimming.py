"""The part of the records that holds the waves: modelling the rest would only cost time."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..inversion.held_out import shots_in
from ..survey import Survey
from ..typing import Array, Data
from ..wave import records

_SHOTS = 8
_TAIL = 0.05  # of the energy, at either end
_WORTH = 0.8  # of the record, at most


def active_samples(survey: Survey, observed: Data, period: float) -> tuple[int, int]:
    """The first sample and the count: from a period before the shot to one after the last waves.

    Traces count alike, whatever their amplitude. If little would be saved, nothing is cut.
    """
    numbers, samples = shots_in(observed), survey.shape[2]
    energy = np.zeros(samples)
    for number in numbers[:: -(-len(numbers) // _SHOTS)]:
        traces = records.read(survey, observed, number, np.float64)[0]
        power = (traces - np.median(traces, axis=1, keepdims=True)) ** 2
        energy += np.sum(power / np.maximum(power.sum(axis=1, keepdims=True), 1e-300), axis=0)
    first, last = np.searchsorted(np.cumsum(energy), energy.sum() * np.array([_TAIL, 1 - _TAIL]))
    margin, shot = math.ceil(period / survey.dt), round(-survey.t0 / survey.dt)
    first, last = max(min(first, shot) - margin, 0), min(last + margin, samples)
    return (int(first), int(last - first)) if last - first <= _WORTH * samples else (0, samples)


@dataclass(frozen=True, eq=False, repr=False)
class Trimmed(Sequence[Array]):
    """Shots cut, as they are read, to the samples of `survey`, which begin at their `first`."""

    recorded: Data
    first: int
    survey: Survey

    @property
    def shape(self) -> tuple[int, int, int]:
        """(shot, receiver, time), for the longest spread."""
        return self.survey.shape

    @property
    def keep_zeros(self) -> bool:
        """Whether a trace of zeros is data, and not dead."""
        return getattr(self.recorded, "keep_zeros", False)

    def __len__(self) -> int:
        return len(self.recorded)

    def __getitem__(self, shot: int) -> Array:  # type: ignore[override]
        return self.recorded[shot][:, self.first : self.first + self.shape[2]]

    def __iter__(self) -> Iterator[Array]:
        return map(self.__getitem__, range(len(self)))

    def __repr__(self) -> str:
        return f"Trimmed(shape={self.shape}, t0={self.survey.t0:g})"
