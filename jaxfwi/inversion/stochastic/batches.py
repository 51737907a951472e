"""What stands in for all the shots in each iteration."""

from dataclasses import dataclass
from numbers import Integral, Real

import numpy as np


@dataclass(frozen=True)
class Batches:
    """What `mini_batches` and `encoded_shots` make, for `invert(batches=...)`."""

    count: int
    seed: int
    growth: float
    encoded: bool

    def __post_init__(self) -> None:
        whole = isinstance(self.count, Integral) and isinstance(self.seed, Integral)
        if not (whole and self.count >= 1 and 0 <= self.seed < 2**32):
            raise ValueError(
                f"count is {self.count!r} and seed is {self.seed!r}; expected a whole number of "
                "shots, 1 or more, and a whole seed, 0 or more."
            )
        if not (isinstance(self.growth, Real) and 0 <= self.growth < np.inf):
            raise ValueError(f"growth is {self.growth!r}; expected shots per iteration, 0 or more.")


def mini_batches(count: int = 4, *, seed: int = 0, growth: float = 0.0) -> Batches:
    """Fit a few shots in each iteration, drawn at random but spread over the survey.

    Args:
        count: Shots in a batch. Half are modelled at a time, so twice the cores keeps all busy.
        seed: The same seed gives the same run.
        growth: Shots added to the batch with each iteration, such as 0.1, until it holds them all.
    """
    return Batches(count, seed, growth, False)


def encoded_shots(count: int = 4, *, seed: int = 0) -> Batches:
    """Fire many sources at once with random signs, and fit the same sum of their gathers.

    All shots must have the same receivers. The stages' `spacing` is not used, since a coarse grid
    is wrong near a source, and every receiver is now near one.

    Args:
        count: Such sums in each iteration; as for `mini_batches`, best twice the cores or more.
        seed: The same seed gives the same run.
    """
    return Batches(count, seed, 0.0, True)
