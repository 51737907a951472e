"""Those profiles as a model for a solver."""

from collections.abc import Mapping, Sequence

import numpy as np

from ...inversion.coarse import POINTS_PER_WAVELENGTH
from ...inversion.stages.coherence import content, rounded
from ...misfits import Weight
from ...traveltimes import Picks
from ...typing import Data
from ...wave import Solver
from .family import LEAST_RATIO
from .search import fit_section

_CEILING = 0.95  # of the upper bounds, so that no cell starts on them
_LOSSLESS = 100.0  # A higher Q is not worth its cost.


def surface_wave_start(
    solver: Solver,
    observed: Data,
    bounds: Mapping[str, tuple[float, float]],
    weights: Sequence[Weight] = (),
    picks: Picks | None = None,
) -> dict[str, np.ndarray]:
    """The solver's speeds from `fit_section`, a constant density, and one Q if the ground is lossy.

    Args:
        bounds: Of vs, and for P-SV waves of vp, m/s.
        picks: First arrivals, counted from the shot, if there are any.
    """
    (low, high), grid = bounds["vs"], solver.grid
    found = content(solver.survey, observed, (low, high), weights)
    slowest = max(low, POINTS_PER_WAVELENGTH * max(grid.spacing) * found.top)
    vp = _CEILING * bounds.get("vp", (0, 2 * high))[1]
    fastest = min(_CEILING * high, vp / LEAST_RATIO), vp
    assert solver.reference_frequency
    section = fit_section(
        solver.survey,
        observed,
        found,
        slowest=min(slowest, 0.8 * found.speed),
        fastest=fastest,
        reference=solver.reference_frequency,
        weights=weights,
        picks=picks,
    )
    speeds = dict(zip(("vs", "vp"), section.on(grid, solver.surface), strict=True))
    constants = {"density": solver._equation.density} if solver.density is None else {}
    if section.q < _LOSSLESS:
        constants |= dict.fromkeys(("qp", "qs"), rounded(section.q))
    model = {name: speeds[name].clip(*bounds[name]) for name in speeds if name in bounds}
    model |= {name: np.full(grid.shape, value) for name, value in constants.items()}
    names = [parameter.name for parameter in solver.parameters]
    return {name: model[name].astype(np.float32) for name in names if name in model}
