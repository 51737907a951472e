"""First-arrival tomography, through the objective and the optimiser that invert waveforms."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import cast

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from .. import preconditioners
from ..constraints.joint import Projection
from ..grid import Grid
from ..inversion import Penalty, Result, Stage, schedules
from ..inversion.data_term import DataTerm
from ..inversion.descent import Descent
from ..inversion.loop import run
from ..inversion.models import Pair, as_model, confine, grounded
from ..inversion.stages import plan
from ..model import VELOCITY, Field
from ..optimize import LBFGS, lbfgs
from ..penalties import tikhonov
from ..penalties.fields import PenaltyFn
from ..penalties.ground import Surface
from ..priors.logs import logs_on
from ..wave import Solver
from ..well import Well
from . import profile
from .picks import Picks
from .term import Ground, PickTerm

_ROUGHNESS = 500.0
_LAYERED = 0.3  # the cost of a vertical slope, against a horizontal one
_SMOOTHING = (0.004, 0.015)  # of the longest offset, vertically and horizontally
_DEPTH = (0.02, 0.3)  # Steps grow as (this + depth / longest offset) to this power.
_RESOLVED = 0.02  # of the longest offset, in depth
_LOG_ERROR = 0.03


def tomography(
    grid: Grid,
    picks: Picks,
    start: Field | None = None,
    *,
    bounds: Pair | None = None,
    surface: Surface = None,
    fixed: ArrayLike | None = None,
    smoothness: float = 1.0,
    penalties: Mapping[str, Penalty] | None = None,
    constraints: Sequence[Projection] = (),
    preconditioner: Callable[[jax.Array], jax.Array] | None = None,
    wells: Well | Sequence[Well] | None = None,
    log: str = VELOCITY.name,
    iterations: int = 40,
    tolerance: float = 5e-3,
    optimizer: LBFGS | None = None,
    callback: Callable[[Result], object] | None = None,
    progress: bool = False,
) -> Result:
    """The smooth velocity whose first arrivals fit the picks. See `invert` for what is not listed.

    The data term is `misfit`. A penalty on the slopes of log(velocity / start), "roughness", is
    weighted by the variance of the residual, so only the ratios of the uncertainties matter.

    Args:
        grid: In 2D or 3D. It should reach a third of the longest offset below the ground.
        picks: Counted from the instant of the shot, s.
        start: By default the profile that rises with depth below the ground and fits best.
        surface: The depth of the ground at each column, m, or points on it.
        smoothness: A factor on the weight of "roughness". Zero leaves it out.
        preconditioner: By default steps are smoothed, and grow with the depth and the velocity.
        wells: Their logs hold the model along them, to about 3 %, as the penalty "wells".
        log: Which of their logs the picks measure, such as "vs".

    Returns:
        As from `invert`. `choices["rms"]` is the RMS of the residual, s.
    """
    if not 0 <= smoothness < np.inf:
        raise ValueError(f"smoothness is {smoothness}; expected a factor of zero or more.")
    ground = Ground(grid, picks, surface)
    solver, term = cast(Solver, ground), PickTerm(ground)
    reach = float(picks.distances[picks.picked].max())
    if start is None:
        start = _layered(ground, bounds)
    confined, lower, upper = confine(solver, as_model(solver, start, "start"), bounds, fixed)
    start = np.asarray(confined)
    filled = np.asarray(grounded(solver, start))
    own, weight = {}, schedules.by_residual(picks.picked.sum())
    if smoothness:
        own["roughness"] = Penalty(_roughness(ground, filled, reach, smoothness), schedule=weight)
    if wells:
        own["wells"] = Penalty(_ties(ground, wells, log, reach), schedule=weight)
    settings = Stage(
        weights=(),
        misfit=None,
        estimate_source=None,
        penalties=own | dict(penalties or {}),
        constraints=constraints,
        preconditioner=preconditioner or _steps(ground, filled, reach),
        tolerance=tolerance,
    )

    def method(solver: Solver, stage: Stage) -> Descent:
        steps = optimizer or lbfgs(memory=20)
        return Descent(cast(DataTerm, term), stage, {}, (lower, upper), steps, False)

    stages = plan(solver, None, iterations, settings)
    result = run(method, solver, picks.times, start, stages, None, callback, progress)
    residual = (term.times(np.asarray(result.model)) - picks.times)[picks.picked]
    return replace(result, choices={"rms": float(np.sqrt(np.mean(residual**2)))})


def _layered(ground: Ground, bounds: Pair | None) -> np.ndarray:
    pair = zip(bounds or (None, None), VELOCITY.limits, strict=False)
    low, high = (np.asarray(limit if given is None else given, float) for given, limit in pair)
    found = profile.fitted(ground.picks, (np.nanmin(low), np.nanmax(high)))
    top = ground.picks.sources.z.min() if ground.surface is None else ground.surface
    return found.below(ground.grid, top).clip(low, high).astype(np.float32)


def _roughness(ground: Ground, start: np.ndarray, reach: float, smoothness: float) -> PenaltyFn:
    """∫ |∇ log(v / start)|² over the ground, in units of the longest offset."""
    cells = np.array(ground.grid.spacing) / reach
    stretched = Grid(start.shape, [cells[0] / _LAYERED, *cells[1:]])
    slopes = tikhonov(stretched).below(ground.air)  # type: ignore[attr-defined]
    weight = np.float32(smoothness * _ROUGHNESS * cells.prod() * 10 ** (len(cells) - 2))
    return lambda velocity: weight * slopes(jnp.log(velocity / start))


def _ties(ground: Ground, wells: Well | Sequence[Well], log: str, reach: float) -> PenaltyFn:
    """½ Σ (log(v / log) / error)², with one independent sample in a length that rays resolve."""
    from scipy.ndimage import gaussian_filter1d

    grid = ground.grid
    logs = logs_on(grid, wells, parameter=log, surface=ground.surface)
    rows = max(_RESOLVED * reach / grid.spacing[0], 1)
    slowness, share = (
        gaussian_filter1d(np.where(logs.logged, x, 0.0), rows, axis=0)[logs.logged]
        for x in (1 / logs.values, 1)
    )
    lateral = (logs.position[logs.logged] - grid.origin[1:]) / grid.spacing[1:]
    at = [np.nonzero(logs.logged)[0], *lateral.T]

    def penalty(velocity: jax.Array) -> jax.Array:
        found = jax.scipy.ndimage.map_coordinates(velocity, at, order=1, mode="nearest")
        return 0.5 * jnp.sum(jnp.log(found * slowness / share) ** 2) / (rows * _LOG_ERROR**2)

    return penalty


def _steps(ground: Ground, start: np.ndarray, reach: float) -> Callable:
    grid = ground.grid
    top = grid.z[0] if ground.surface is None else ground.surface
    depth = np.maximum(grid.z.reshape(-1, *[1] * (grid.ndim - 1)) - top, 0) / reach
    vertical, horizontal = (share * reach for share in _SMOOTHING)
    smooth = preconditioners.exponential(
        grid,
        length_x=horizontal,
        length_y=horizontal * (grid.ndim == 3),
        length_z=vertical,
        surface=ground.surface,
    )
    factors = np.float32(start / start.max() * (depth + _DEPTH[0]) ** _DEPTH[1])
    return lambda step: factors * smooth(step)
