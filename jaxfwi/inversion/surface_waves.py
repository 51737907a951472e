"""Automatic stages for shear and surface waves, and for shots whose wavelet is fitted."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..misfits import Weight
from ..model import Model
from ..wave import Solver
from .coarse import carried
from .coherence import Content, content, rounded
from .stages import Stage

NODES = 10
"""In a wavelength of the strongest wave near the source, which outruns the slowest ground."""

SLOWEST = 0.55
"""The slowest ground to expect, as a share of that wave's speed."""

_RATIO = 1.35  # of the tops of two bands in a row, at most


def first_band(found: Content) -> tuple[float, float]:
    """The lowest band that is wide enough to tell one cycle from the next, Hz."""
    return found.low, rounded(min(3 * found.low, found.top))


def stages(
    solver: Solver, observed: Any, start: Model, weights: Sequence[Weight] = ()
) -> list[Stage]:
    """Bands that widen slowly, with relative steps."""
    slowest, fastest = solver.speeds(start)
    found = content(solver.survey, observed, (slowest / 2, fastest), weights)
    low, first = first_band(found)
    count = int(np.ceil(np.log(found.top / first) / np.log(_RATIO))) + 1
    planned = []
    for top in map(rounded, np.geomspace(first, found.top, count)):
        wavelength = found.speed / top
        spacing = rounded(wavelength / NODES)
        planned.append(
            Stage(
                band=(low, top),
                spacing=spacing if carried(solver, spacing, slowest) >= top else None,
                smoothing=(rounded(0.08 * wavelength), rounded(0.3 * wavelength)),
                relative=True,
            )
        )
    return planned
