"""Automatic picking of horizons on an image."""

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import as_array
from ..grid import Grid
from ..survey import Points, points
from .plane_waves import dips, section


def horizons(
    grid: Grid,
    image: ArrayLike,
    *,
    count: int | None = None,
    threshold: float = 0.2,
    min_length: float | None = None,
) -> list[Points]:
    """Pick the strongest reflectors of a zero-phase image, such as `migrate` gives. 2D only.

    From the strongest peak or trough left, an event is followed both ways along the dips until it
    fades, breaks, or meets another horizon. Its side lobes are then struck out.

    Args:
        grid: The image's grid.
        image: (z, x), in any unit.
        count: Keep at most this many.
        threshold: Start only from events stronger than this fraction of the image's 99th
            percentile, and follow them down to half of that.
        min_length: Drop events that span less than this along x, m. The default is a tenth of
            the grid.

    Returns:
        The horizons, greatest summed amplitude first, each with one pick for each column it spans.
    """
    image = section(grid, as_array(image, "image"), "Picking")
    min_length = np.ptp(grid.x) / 10 if min_length is None else min_length
    if not (0 < threshold <= 1 and min_length >= 0 and (count is None or count >= 1)):
        raise ValueError(
            f"count is {count}, threshold is {threshold} and min_length is {min_length}; expected "
            "a count of 1 or more, a fraction above 0 and up to 1, and a length in metres."
        )
    slope = dips(grid, image) * grid.spacing[1] / grid.spacing[0]
    level = threshold * np.percentile(np.abs(image), 99)
    crest = _crests(image)
    # The signed amplitude of each crest that no horizon has claimed yet.
    free = np.where(np.isfinite(crest) & (np.abs(image) > level / 2), image, 0.0)
    seeds = np.argwhere(np.abs(free) > level)
    found = []
    for seed in seeds[np.argsort(-np.abs(free[tuple(seeds.T)]), kind="stable")]:
        if not free[tuple(seed)]:
            continue
        left, right = (_follow(free, crest, slope, tuple(seed), step) for step in (-1, 1))
        rows, columns = np.array(left[:0:-1] + right).T
        free[rows, columns] = 0
        if np.ptp(grid.x[columns]) >= min_length:
            depths = grid.z[0] + grid.spacing[0] * crest[rows, columns]
            found.append((np.abs(image[rows, columns]).sum(), points(x=grid.x[columns], z=depths)))
            for row, column in zip(rows, columns, strict=True):
                free[_lobes(image[:, column], row), column] = 0
    return [picks for _, picks in sorted(found, key=lambda pair: -pair[0])][:count]


def _crests(image: np.ndarray) -> np.ndarray:
    """The fractional row of each peak and trough, from a parabola; NaN at all other nodes."""
    above, middle, below = image[:-2], image[1:-1], image[2:]
    sign = np.sign(middle)
    turning = (sign * (middle - above) > 0) & (sign * (middle - below) >= 0)
    shift = (above - below) / np.where(turning, 2 * (above - 2 * middle + below), np.nan)
    rows = np.arange(1, len(image) - 1)[:, None] + shift
    return np.pad(rows, ((1, 1), (0, 0)), constant_values=np.nan)


def _follow(
    free: np.ndarray, crest: np.ndarray, slope: np.ndarray, seed: tuple[int, ...], step: int
) -> list[tuple[int, ...]]:
    """The nodes of an event, from the seed on in one direction."""
    path = [seed]
    while 0 <= (column := path[-1][1] + step) < free.shape[1]:
        expected = crest[path[-1]] + step * slope[path[-1]]
        alike = np.sign(free[:, column]) == np.sign(free[seed])
        misses = np.where(alike, np.abs(crest[:, column] - expected), np.inf)
        if misses.min() > 1:
            break
        path.append((int(misses.argmin()), column))
    return path


def _lobes(trace: np.ndarray, row: int) -> np.ndarray:
    """True for the lobe of a trace that holds `row`, and for what may be its side lobes."""
    lobe = np.cumsum(np.diff(trace > 0, prepend=False))
    apart = np.abs(lobe - lobe[row])
    return (apart <= 1) | ((apart == 2) & (np.abs(trace) < 0.5 * abs(trace[row])))
