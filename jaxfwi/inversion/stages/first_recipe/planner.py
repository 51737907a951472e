"""Stages chosen from the data's spectrum and the start."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from ....misfits import Weight, optimal_transport
from ....model import Model, first_field
from ....typing import Data
from ....wave import Solver
from ...coarse import carried, coarse_grid, spacing_for
from ..stage import Stage
from .spectrum import required

_RATIO = 1.5  # of the tops of two bands in a row, at most
_MOST_BANDS = 8
_FLAT = 0.1
_CLEAN = 1e-4  # Noise under this share of the data's RMS is rounding.
_SMOOTHING = (0.1, 0.25)  # wavelengths, vertically and horizontally
_LONGEST = 2.0  # times the last band's smoothing: longer ones spread the shallow update to depth
# After this many cycles, a start that is 5 % off is half a period off.
_MANY_CYCLES = 10

# The plan must be the same on every machine, so costs are counted in updates of one cell.
_COMPILATION = 4e9
_EVALUATIONS = 15  # in a stage
_BORDER = 24  # cells
_HIGH_ORDER = 1.5  # the cost of a coarse grid's wider stencil


def stages(solver: Solver, observed: Data, start: Model, weights: Sequence[Weight]) -> list[Stage]:
    """The plan for a checked start: see `auto_stages`."""
    slowest = solver.speeds(start)[0]
    typical = float(np.median(first_field(start, solver.parameters)[~solver.air]))
    found = required(solver, observed, weights)
    steps = math.ceil(math.log(found.top / found.first, _RATIO) - 1e-9)
    tops = np.geomspace(found.first, found.top, min(steps, _MOST_BANDS - 1) + 1)
    highs = [_rounded(top) for top in tops[:-1]]
    low = found.cut and _rounded(found.cut)

    def stage(high: float, **settings: Any) -> Stage:
        wavelength = typical / max(high, found.end / _LONGEST)
        vertical, horizontal = (_rounded(share * wavelength) for share in _SMOOTHING)
        return Stage(
            band=(low, high), illumination=True, smoothing=(vertical, horizontal), **settings
        )

    stages = []
    for high, spacing in zip(highs, _spacings(solver, slowest, highs), strict=True):
        # Weights that vary with time leave the early noise no guide to the rest.
        noisy = not weights and found.noise(low, high) > _CLEAN * found.level
        noise = _rounded(found.noise(low, high), digits=3) if noisy else None
        stages.append(stage(high, spacing=spacing, tolerance=_FLAT, noise=noise))
    stages.append(stage(_rounded(found.end)))
    if found.first * solver.survey.shape[2] * solver.survey.dt > _MANY_CYCLES:
        stages.insert(0, replace(stages[0], misfit=optimal_transport, tolerance=_FLAT))
    return stages


def _spacings(solver: Solver, slowest: float, highs: list[float]) -> list[float | None]:
    """The cheapest choice, when each band may take its own grid or that of the band above."""
    own: list[float | None] = [
        spacing if carried(solver, spacing, slowest) >= high * (1 - 1e-6) else None
        for high in highs
        for spacing in [spacing_for(high, slowest)]
    ]

    def choice(shares: tuple[bool, ...]) -> list[float | None]:
        spacings: list[float | None] = [None]
        for spacing, share in zip(own[::-1], shares, strict=True):
            spacings.insert(0, spacings[0] if share else spacing)
        return spacings

    def cost(spacings: list[float | None]) -> float:
        return _COMPILATION * len(set(spacings)) + _EVALUATIONS * sum(map(work.get, spacings))

    work: Any = {spacing: _work(solver, spacing) for spacing in (None, *own)}
    return min(map(choice, product((True, False), repeat=len(highs))), key=cost)[:-1]


def _work(solver: Solver, spacing: float | None) -> float:
    """Updates of a cell in one pass over all shots."""
    grid = coarse_grid(solver.grid, spacing) if spacing else solver.grid
    duration = solver.survey.shape[2] * solver.survey.dt
    steps = 1.5 * duration * solver.max_velocity * np.linalg.norm(np.reciprocal(grid.spacing))
    cells = math.prod(count + _BORDER for count in grid.shape)
    return float(len(solver.survey) * cells * steps * (_HIGH_ORDER if spacing else 1))


def _rounded(value: float, digits: int = 2) -> float:
    return float(f"{value:.{digits}g}")
