"""Automatic stages that follow the layers, and are regularised by what the data leave unfitted."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...misfits import Weight, optimal_transport
from ...model import Model
from ...typing import Data
from ...wave import Solver
from .. import media
from ..coarse import POINTS_PER_WAVELENGTH, points_per_wavelength
from .first_recipe.planner import _MANY_CYCLES, _rounded, _spacings
from .layered import shortest_wavelength
from .spectrum import required
from .stage import Stage

_RATIO = 1.9  # of the tops of two bands in a row, at most: a cycle is skipped at 2
_MOST_BANDS = 6
_LONGEST = 0.5  # depths of the grid: the wavelength at the top of the first band
_SPAN = 3.5  # That rule leaves at least this ratio between the top of the signal and that band.
_FLAT = 0.01
_ALONG = 2.0  # shortest wavelengths
_CORRELATION = 0.5  # of the steps in vp, vs and density, which in most rock rise together


def stages(solver: Solver, observed: Data, start: Model, weights: Sequence[Weight]) -> list[Stage]:
    """The plan for a checked start: see `auto_stages`."""
    found = required(solver, observed, weights)
    # Waves too long to resolve anything within the grid only push its deep corners about.
    resolving = shortest_wavelength(solver, start, 1.0) / (_LONGEST * np.ptp(solver.grid.z))
    first = max(found.first, min(resolving, found.top / _SPAN))
    steps = math.ceil(math.log(found.top / first, _RATIO) - 1e-9)
    tops = np.geomspace(first, found.top, min(steps, _MOST_BANDS - 1) + 1)
    highs, low = [_rounded(top) for top in tops[:-1]], found.cut and _rounded(found.cut)
    wavelength = _rounded(shortest_wavelength(solver, start, found.end))
    full = Stage(
        band=(low, _rounded(found.end)),
        depth_scaling=True,
        along_layers=_ALONG * wavelength,
        regularization=wavelength,
        correlation=_CORRELATION if solver.equation == "elastic" else Stage.correlation,
    )
    slowest = media.slowest(solver, start) * POINTS_PER_WAVELENGTH / points_per_wavelength(solver)
    rising = [
        replace(full, band=(low, high), spacing=spacing, tolerance=_FLAT)
        for high, spacing in zip(highs, _spacings(solver, slowest, highs), strict=True)
    ]
    # The full band comes twice: the second time with the slopes that it has itself shown.
    plan = [*rising, full, full]
    if found.first * solver.survey.shape[2] * solver.survey.dt > _MANY_CYCLES:
        plan.insert(0, replace(plan[0], misfit=optimal_transport, tolerance=10 * _FLAT))
    return plan
