"""How far a prior drawn from wells can be trusted."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..grid import Grid
from ..model import VELOCITY
from ..surface import air
from ..survey import Points
from ..well import Well
from .logs import lateral_nodes, logs_on


def uncertainty(
    grid: Grid,
    wells: Well | Sequence[Well],
    *,
    depth_power: float = 0.0,
    width: float | None = None,
    contrast: float = 2.0,
    depth_floor: float | None = None,
    at_well: float | None = None,
    max_gap: float | None = None,
    parameter: str = VELOCITY.name,
    surface: ArrayLike | Points | None = None,
) -> np.ndarray:
    """The standard deviation of the prior: small at the wells, growing away from them.

    σ = at_well · (contrast − (contrast − 1) exp(−d² / 2 width²)) · max(1, z / depth_floor)^power,
    with d the horizontal distance to the nearest well and z the depth below the top of the grid.
    σ is infinite at depths that no log reaches, and where the nearest log has a gap.

    Args:
        grid: Of the model.
        wells: One or more, vertical or deviated.
        depth_power: 0 is weighting A. 1 is weighting B, in which 1/σ² falls as 1/z² to match the
            decay of the data's gradient.
        width: m. By default half the distance from the wells to the furthest node.
        contrast: σ far from all wells, as a multiple of σ at a well. A high contrast leaves
            little pull between the wells, which is where an inversion is usually trapped.
        depth_floor: σ does not vary with depth above this, m. By default a tenth of the grid's.
        at_well: σ at a well above `depth_floor`, in the log's unit. By default 2 % of its mean.
        max_gap: As for `upscale`.
        parameter: Which log. Wells without one take no part.
        surface: The ground. Samples above it are ignored, and σ is infinite in the air.

    Asnaashari et al. (2013).
    """
    for name, value in {"width": width, "depth_floor": depth_floor, "at_well": at_well}.items():
        if value is not None and not 0 < value < np.inf:
            raise ValueError(f"{name} is {value}; expected a positive value, or None.")
    if not (1 <= contrast < np.inf and np.isfinite(depth_power)):
        raise ValueError(
            f"contrast is {contrast} and depth_power is {depth_power}; expected finite numbers, "
            "with a contrast of 1 or more: it is σ far from the wells over σ at a well."
        )
    logs = logs_on(grid, wells, max_gap, parameter=parameter, surface=surface)
    nodes, holding = lateral_nodes(grid), logs.logged.any(axis=0)
    distance = np.full((grid.shape[0], len(nodes)), np.inf)
    known = np.zeros(distance.shape, bool)
    furthest = max(grid.spacing[1:])
    for i, (values, logged, position) in enumerate(zip(*logs, strict=True)):
        apart = np.linalg.norm(nodes[:, None] - position, axis=-1)
        furthest = max(furthest, apart[:, holding].min(axis=1).max())
        distance[i] = apart[:, np.isfinite(values)].min(axis=1, initial=np.inf)
        known[i] = (apart[:, logged] <= distance[i, :, None]).any(axis=1)

    depth = grid.z - grid.z[0]
    closeness = np.exp(-0.5 * (distance / (width or furthest / 2)) ** 2)
    lateral = contrast - (contrast - 1) * closeness
    vertical = np.maximum(1, depth / (depth_floor or depth[-1] / 10)) ** depth_power
    sigma = (at_well or 0.02 * logs.values[logs.logged].mean()) * lateral * vertical[:, None]
    return np.where(
        known.reshape(grid.shape) & ~air(grid, surface), sigma.reshape(grid.shape), np.inf
    )
