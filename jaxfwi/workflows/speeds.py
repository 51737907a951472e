"""The bounds of a line's speeds, from one pair or from a pair for each."""

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np

from ..wave import Solver
from .profiles.family import LEAST_RATIO

Speeds: TypeAlias = tuple[float, float] | Mapping[str, tuple[float, float]]
"""The slowest and the fastest wave, m/s, or the bounds of each speed by its name."""


def speed_limits(kind: type[Solver], bounds: Speeds) -> dict[str, tuple[float, float]]:
    """A pair for each of the equation's speeds. One pair holds both vs and vp."""
    names = [parameter.name for parameter in kind._equation.parameters if parameter.speed]
    if not isinstance(bounds, Mapping):
        low, high = checked_bounds(bounds)
        limits = dict.fromkeys(names, (low, high))
        return limits | ({"vs": (low, max(high / LEAST_RATIO, low))} if len(names) > 1 else {})
    if set(bounds) != set(names):
        raise ValueError(
            f"bounds names {', '.join(map(str, bounds)) or 'nothing'}; expected (lowest, highest) "
            f"in m/s for {' and '.join(names)}, or one pair for all."
        )
    return {name: checked_bounds(bounds[name]) for name in names}


def checked_bounds(bounds: tuple[float, float]) -> tuple[float, float]:
    """Two speeds in m/s, the lower first."""
    if np.shape(bounds) != (2,) or not 0 < bounds[0] < bounds[1] < np.inf or bounds[1] < 20:
        raise ValueError(f"bounds is {bounds!r}; expected (lowest, highest) speed in m/s.")
    return float(bounds[0]), float(bounds[1])
