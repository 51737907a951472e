"""A model smoothed sideways, with the corners that no wave sees taken from where waves do."""

import numpy as np
from scipy import ndimage, special

from .site import Site

_SIDEWAYS, _VERTICAL = 0.4, 0.16  # wavelengths, at the ground
_WIDENING = 0.2  # of the depth, added to the first
_INWARD = 0.7  # of the depth: how far inside the last stations the waves begin to see
_DEEPEST = 0.35  # of the survey's length, below which that goes no further
_DAMPING = 0.2  # of a lateral trend


def evened(site: Site, field: np.ndarray, wavelength: float) -> np.ndarray:
    """A straight line is fitted around each node to log(field), weighted by how well it is seen.

    An inversion keeps whatever its start holds where the data are weak, so streaks along the rays
    and an old trend in the corners would stay to the end.
    """
    grid, survey = site.solver.grid, site.solver.survey
    rock = ~site.solver.air & ~site.water
    depth, logs = site.depth.clip(0), np.log(np.where(rock, field, 1.0))
    rows = np.rint(depth / grid.spacing[0]).astype(int)
    counts = np.bincount(rows[rock])
    held = np.flatnonzero(counts)
    means = np.bincount(rows[rock], logs[rock])[held] / counts[held]
    trend = np.interp(depth / grid.spacing[0], held, means)
    left = logs - trend
    stations = np.concatenate([each.coordinates for each in {survey.sources, *survey.receivers}])
    for axis, nodes in enumerate(grid.coordinates[1:]):
        first, last = stations[:, axis + 1].min(), stations[:, axis + 1].max()
        inside = np.minimum(nodes - first, last - nodes).reshape(-1, *[1] * (grid.ndim - 2 - axis))
        hidden = _INWARD * np.minimum(depth, _DEEPEST * (last - first))
        seen = special.expit((inside - hidden) / (0.15 * (wavelength + depth))) ** 2
        weights = np.where(rock, seen + 1e-4, 1e-9)
        for row, below in enumerate(depth):
            length = (_SIDEWAYS * wavelength + _WIDENING * below.mean()) / grid.spacing[axis + 1]
            left[row] = _local_line(left[row], weights[row], length, axis, _DAMPING)
    cells = _VERTICAL * wavelength / grid.spacing[0]
    return np.where(rock, np.exp(_local_line(left + trend, rock + 1e-9, cells, 0, 1e-3)), field)


def _local_line(
    values: np.ndarray, weights: np.ndarray, length: float, axis: int, damping: float
) -> np.ndarray:
    away = np.arange(-int(5 * length) - 1, int(5 * length) + 2) / length

    def moment(of: np.ndarray, power: int) -> np.ndarray:
        return ndimage.correlate1d(of, away**power * np.exp(-(away**2) / 2), axis, mode="constant")

    mass, mean, spread = (moment(weights, power) for power in range(3))
    spread = spread + damping * mass
    level, slope = (moment(weights * values, power) for power in range(2))
    return (spread * level - mean * slope) / (mass * spread - mean**2)
