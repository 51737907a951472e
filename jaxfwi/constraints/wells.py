"""Bounds that tighten towards wells."""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial

from ..grid import Grid
from ..model import VELOCITY
from ..optimize import norms
from ..optimize.splitting import Piece
from ..penalties.ground import Surface
from ..priors.logs import lateral_nodes, logs_on
from ..surface import air as air_of
from ..well import Well
from .convex import ConvexSet, number


def near_wells(
    grid: Grid,
    wells: Well | Sequence[Well],
    *,
    tolerance: float = 0.03,
    reach: float | None = None,
    max_dip: float = 0.2,
    parameter: str = VELOCITY.name,
    surface: Surface = None,
) -> ConvexSet:
    """Bounds that hold the model to the logs at the wells, and open with the distance d from them.

    A node must lie within the range that the nearest log has in its cell and up to `max_dip` · d
    above and below, widened each way by the share `tolerance` · (1 + d / reach)². There is no bound
    at depths where no well is logged.

    Args:
        wells: One or more, vertical or deviated.
        tolerance: How far the model may be from a log at its well, as a share of the log.
        reach: The distance at which that is four times as much, m; by default five cells.
        max_dip: The steepest slope of the layers, m/m.
        parameter: Which log, and which field of the model.
        surface: The ground. Samples above it are ignored.
    """
    share, slope = number(tolerance, "tolerance", "shares"), number(max_dip, "max_dip", "m/m")
    reach = 5 * max(grid.spacing[1:]) if reach is None else number(reach, "reach", "metres")
    if not reach:
        raise ValueError("The reach is 0; expected a positive distance in m, or None.")
    logs, nodes = logs_on(grid, wells, parameter=parameter, surface=surface), lateral_nodes(grid)
    low, high = np.full((2, grid.shape[0], len(nodes)), [[[-np.inf]], [[np.inf]]])
    for row in np.flatnonzero(logs.logged.any(axis=1)):
        apart = np.linalg.norm(nodes[:, None] - logs.position[row], axis=-1)
        apart[:, ~logs.logged[row]] = np.inf
        well, distance = apart.argmin(axis=1), apart.min(axis=1)
        # The extremes of each log within 0, 1, 2, ... rows of this one.
        around = np.clip(row + np.outer([-1, 1], range(grid.shape[0])), 0, grid.shape[0] - 1)
        rows = np.minimum(np.round(slope * distance / grid.spacing[0]), grid.shape[0] - 1)
        for bound, extreme, sign in ((low, np.fmin, -1), (high, np.fmax, 1)):
            values = extreme.accumulate(extreme.reduce(logs.values[around]))[rows.astype(int), well]
            bound[row] = values + sign * np.abs(values) * share * (1 + distance / reach) ** 2

    def make(air: np.ndarray) -> Piece:
        ends = (
            np.where(air, e, b.reshape(grid.shape)) for b, e in ((low, -np.inf), (high, np.inf))
        )
        return norms.interval(Partial(_itself), 1.0, *(jnp.asarray(end[None]) for end in ends))

    field = None if parameter == VELOCITY.name else parameter
    return ConvexSet("near_wells", grid, make, air_of(grid, surface), field)


def _itself(x: jax.Array) -> jax.Array:
    return x[None]
