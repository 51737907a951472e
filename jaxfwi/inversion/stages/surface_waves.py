"""Automatic stages for shear and surface waves, and for shots whose wavelet is fitted."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...misfits import Weight
from ...model import Model
from ...survey import Survey
from ...typing import Data
from ...wave import Solver
from ..coarse import POINTS_PER_WAVELENGTH, carried
from .coherence import Content, content, rounded
from .stage import Stage

_NODES, _RAYLEIGH_NODES = 8, 15

SLOWEST = 0.6
"""The slowest ground to expect, as a share of that wave's speed."""

_RATIO = 1.45  # of the tops of two bands in a row, at most
_COARSER = (1.0, 1.4, 2.0)  # The few grids that stages share, since each is compiled.
# These are in wavelengths of that wave at the top of a band. A surface wave is soon a cycle off,
# and further out what is not modelled, attenuation above all, outweighs what is.
_NEAREST, _SHORTEST, _SAFE, _FURTHEST = 0.4, 2.5, 5.5, 10.0
_FEWEST_STEPS = 3  # in band or in offset, before the last stages
_SMOOTHING, _SHARPER = (0.12, 0.45), (0.13, 0.28)
_FEWEST_TRACES = 24  # of a shot, within the offsets of a stage
_FLAT = 0.005
_CORRELATION = 0.7  # of steps in vp and vs. Ground roll alone would leave vp nearly as it starts.


def nodes_for(equation: str) -> int:
    """In a wavelength of the strongest wave near the source, which outruns the slowest ground."""
    return _RAYLEIGH_NODES if equation == "elastic" else _NODES


def first_band(found: Content) -> tuple[float, float]:
    """The lowest band that is wide enough to tell one cycle from the next, Hz."""
    return found.low, rounded(min(3 * found.low, found.top))


def stages(
    solver: Solver, observed: Data, start: Model, weights: Sequence[Weight], recorded: bool
) -> list[Stage]:
    """The plan for a checked start: see `auto_stages`.

    Args:
        recorded: The wavelet is unknown, so the data are taken to hold more than is modelled.
    """
    slowest, fastest = solver.speeds(start)
    found = content(solver.survey, observed, (slowest / 2, fastest), weights)
    finest, nodes = min(solver.grid.spacing), nodes_for(solver.equation)
    top = min(found.top, _floor(slowest / (POINTS_PER_WAVELENGTH * max(solver.grid.spacing))))
    low, first = first_band(found._replace(low=min(found.low, top / 2), top=top))
    count = math.ceil(math.log(top / first, _RATIO) - 1e-9) + 1
    base = max(finest, rounded(found.speed / top / nodes))
    guided = not solver._equation.vanishes  # A free surface then carries waves of its own.
    elastic = solver.equation == "elastic"

    def stage(high: float, reach: float, smoothing: tuple[float, float]) -> Stage:
        wavelength = found.speed / high
        fitting = [
            spacing
            for spacing in (finest, *(base * factor for factor in _COARSER))
            if spacing <= max(1.05 * wavelength / nodes, finest)
            and carried(solver, spacing, slowest) >= high
        ]
        plain = Stage(band=(low, high), spacing=max(fitting, default=None), tolerance=_FLAT)
        plain = replace(plain, correlation=_CORRELATION) if elastic else plain
        if not guided:
            return replace(plain, depth_scaling=True, along_layers=rounded(2 * found.speed / top))
        vertical, horizontal = (rounded(share * wavelength * _NODES / nodes) for share in smoothing)
        near, far = _NEAREST * found.speed / top, max(reach * wavelength, reach_of(solver.survey))
        offsets = rounded(near), rounded(far)
        return replace(plain, offsets=offsets, relative=True, smoothing=(vertical, horizontal))

    plan = [stage(rounded(high), _SAFE, _SMOOTHING) for high in np.geomspace(first, top, count)]
    if guided and recorded:
        # With no lower band to begin in, only short offsets are within a cycle.
        reaches = np.geomspace(_SHORTEST, _SAFE, max(_FEWEST_STEPS - count, 0) + 1)[:-1]
        plan = [*(stage(first, float(reach), _SMOOTHING) for reach in reaches), *plan]
    last = stage(top, _FURTHEST, _SHARPER)
    own = replace(last, spacing=last.spacing and finest, tolerance=...)
    if not recorded:
        own = replace(own, band=(low, None), spacing=None, offsets=None)
    twice = elastic and recorded and own.spacing == last.spacing
    return [*plan, own] if twice else [*plan, last, own]


def reach_of(survey: Survey) -> float:
    """The offset within which a typical shot has enough traces to fit a filter to, m."""
    shots = map(survey.shot, range(len(survey)))
    offsets = (np.sort(np.abs(shot.offsets[shot.live]))[:_FEWEST_TRACES] for shot in shots)
    return float(np.median([each[-1] for each in offsets]))


def _floor(value: float) -> float:
    """Rounded down to two digits."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return rounded(math.floor(value / unit) * unit)
