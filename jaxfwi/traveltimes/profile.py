"""The velocity that rises with depth and fits picks best, whatever their place along the line."""

from typing import NamedTuple

import numpy as np

from ..grid import Grid
from .picks import Picks

_KNOTS = 24
_STIFFNESS = 0.02
_REWEIGHTINGS = 4
_ONWARD = 0.7  # of the mean gradient above the deepest ray, below it


class Profile(NamedTuple):
    """Velocity by depth below the stations.

    Attributes:
        depth: Down to the turning point of the longest ray, m.
        velocity: There, m/s.
        delay: The time that the picks give at no distance, s.
    """

    depth: np.ndarray
    velocity: np.ndarray
    delay: float

    def at(self, depth: np.ndarray) -> np.ndarray:
        """Below the rays the mean gradient goes on, but no faster than the root of the depth."""
        (top, end), reach = self.velocity[[0, -1]], self.depth[-1]
        beyond = np.maximum(depth / reach, 1)
        rise = np.minimum(_ONWARD * (end - top) * (beyond - 1), end * (np.sqrt(beyond) - 1))
        return np.interp(depth, self.depth, self.velocity) + rise

    def below(self, grid: Grid, top: np.ndarray | float) -> np.ndarray:
        """On a grid, hanging from the depth `top` of each column."""
        depth = grid.z.reshape(-1, *[1] * (grid.ndim - 1)) - top
        return np.broadcast_to(self.at(depth), grid.shape)


def fitted(picks: Picks, bounds: tuple[float, float], delayed: bool = False) -> Profile:
    """Fit a concave curve to time against distance, and invert it (Herglotz and Wiechert).

    Args:
        bounds: (lowest, highest) velocity, m/s.
        delayed: Whether the curve may miss the origin.
    """
    from scipy.optimize import lsq_linear

    used = picks.picked & (picks.distances > 0)
    distance, time = picks.distances[used], picks.times[used]
    longest, scale = np.quantile(distance, 0.99), np.abs(time).max()
    knots = np.linspace(0, 1, _KNOTS + 1) ** 1.5

    # The slope at each knot is that at the next plus a drop, and is linear between them.
    def times_of_drops(x: np.ndarray) -> np.ndarray:
        within = (x[:, None] - knots[:-1]).clip(0, np.diff(knots))
        ramps = np.minimum(x[:, None], knots[:-1]) + within - within**2 / (2 * np.diff(knots))
        return np.column_stack([ramps, x, np.full_like(x, delayed)])

    design, weights = times_of_drops(distance / longest), np.ones(len(time))
    bends = _STIFFNESS * np.diff(np.eye(_KNOTS, _KNOTS + 2), axis=0)
    least = [*[0] * _KNOTS, longest / scale / bounds[1], -np.inf]
    for _ in range(_REWEIGHTINGS):
        rows = np.column_stack([design, time / scale]) * np.sqrt(weights / weights.sum())[:, None]
        stacked = np.vstack([rows, np.pad(bends, [(0, 0), (0, 1)])])
        system = np.asarray(np.linalg.qr(stacked, mode="r"))
        found = lsq_linear(system[:, :-1], system[:, -1], (least, np.inf), method="bvls").x
        left = np.abs(design @ found - time / scale)
        weights = 1 / (1 + (left / (3 * np.median(left) + 1e-6)) ** 2)
    x = np.linspace(0, 1, 200) ** 1.5
    slowness = np.interp(x, knots, np.cumsum(found[-2::-1])[::-1]) * scale / longest
    velocity = (1 / slowness).clip(*bounds)
    depth = np.trapezoid(np.arccosh(np.maximum(velocity[:, None] / velocity, 1)), x) / np.pi
    depth = np.maximum.accumulate(depth) + 1e-6 * x
    depth[-1] = max(depth[-1], 0.05)
    return Profile(depth * longest, velocity, float(found[-1] * scale * delayed))
