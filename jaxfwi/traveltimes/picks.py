"""The first arrivals of a survey, with the stations that they join."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import as_array, kept
from ..survey import Points, _spreads


@dataclass(frozen=True, eq=False, init=False)
class Picks:
    """First-arrival times, counted from the instant of the shot.

    Args:
        sources: One position for each shot.
        receivers: One spread for all shots, or a list with one for each, as in a `Survey`.
        times: (shot, receiver), s. NaN where there is no pick, and beyond a short spread.
        uncertainties: Their standard deviations, s: one for all, or one for each. NaN is unknown.
    """

    sources: Points
    receivers: tuple[Points, ...]
    times: np.ndarray
    uncertainties: np.ndarray

    def __init__(
        self,
        sources: Points,
        receivers: Points | Sequence[Points],
        times: ArrayLike,
        uncertainties: ArrayLike = np.nan,
    ) -> None:
        spreads = _spreads(sources, receivers)
        counts = np.array([len(spread) for spread in spreads])
        shape = (len(sources), int(counts.max()))
        values = as_array(times, "array of times", float)
        errors = as_array(uncertainties, "array of uncertainties", float)
        if values.shape != shape or errors.shape not in ((), shape):
            raise ValueError(
                f"The times have shape {values.shape} and their uncertainties {errors.shape}; "
                f"expected (shot, receiver) = {shape}, or one uncertainty for all."
            )
        picked = np.isfinite(values) & (np.arange(shape[1]) < counts[:, None])
        if (picked & (errors <= 0)).any():
            raise ValueError(
                f"An uncertainty is {np.nanmin(errors):g}; expected seconds above zero, or NaN "
                "where it is not known."
            )
        vars(self).update(
            sources=sources,
            receivers=spreads,
            times=kept(np.where(picked, values, np.nan), "times"),
            uncertainties=kept(np.where(picked, errors, np.nan), "uncertainties"),
        )

    @property
    def picked(self) -> np.ndarray:
        """True where there is a pick, (shot, receiver)."""
        return np.isfinite(self.times)

    @property
    def positions(self) -> np.ndarray:
        """Of the receivers, (shot, receiver, axis), m. A short spread repeats its last."""
        return padded(self.receivers)

    @property
    def distances(self) -> np.ndarray:
        """Straight distance from source to receiver, (shot, receiver), m."""
        return np.linalg.norm(self.positions - self.sources.coordinates[:, None], axis=-1)

    def replace(
        self, times: ArrayLike | None = None, uncertainties: ArrayLike | None = None
    ) -> "Picks":
        """A copy with other times or uncertainties."""
        return Picks(
            self.sources,
            self.receivers,
            self.times if times is None else times,
            self.uncertainties if uncertainties is None else uncertainties,
        )

    def select(self, shots: slice | Sequence[int] | np.ndarray) -> "Picks":
        """The picks of some of the shots: a slice, a list of indices or a mask."""
        numbers = np.arange(len(self.sources))[shots]
        spreads = [self.receivers[number] for number in numbers]
        part = numbers, slice(max(map(len, spreads), default=0))
        return Picks(self.sources[numbers], spreads, self.times[part], self.uncertainties[part])


def padded(spreads: Sequence[Points]) -> np.ndarray:
    """Positions as (shot, receiver, axis), with each short spread repeating its last."""
    slots = np.arange(max(map(len, spreads)))
    return np.stack([spread.coordinates[slots.clip(max=len(spread) - 1)] for spread in spreads])
