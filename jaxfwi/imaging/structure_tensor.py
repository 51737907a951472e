"""The slopes of a model's layers, in 2D and 3D."""

from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import gaussian_filter, gaussian_filter1d

from ..arrays import as_array
from ..grid import Grid
from ..surface import air, filled
from ..survey import Points

_STEEPEST = 2.0  # m/m. Steeper layers cannot be followed from column to column.
# In windows: the blur ahead of the derivatives, and the trend that is mostly taken off.
_BLUR, _TREND = 0.33, 1.5
_SCALES = ((5, 10), (2.7, 4), (1.5, 1.5), (1, 1))  # windows: heights and widths
_DOUBT = 0.6  # A turn is halved if it explains this much of what it leaves.
_ROUNDING = 1e-6  # of the field, from one window to the next


def slopes(
    grid: Grid, field: ArrayLike, window: float, *, surface: ArrayLike | Points | None = None
) -> np.ndarray:
    """The slope of the layers at each node along each lateral axis, (axis, *grid.shape), m/m.

    It is the direction in which the field changes least, by the structure tensor, and at most 2.
    It is fitted in a wide window first, and turned in narrower ones as far as that explains the
    field there. So noise and blank zones take the slopes around them, and a constant is flat. For a
    migrated section, `dips` is more accurate.

    Args:
        grid: Of the field.
        field: A positive parameter, such as velocity.
        window: Standard deviation of the narrowest window in which a slope is fitted, m.
        surface: The ground, as for a solver. What lies above it has no say.

    Van Vliet and Verbeek (1995).
    """
    values = as_array(field, "field", float)
    grid.check(values, "field")
    values = np.asarray(filled(grid, values, surface))
    if not (np.all((values > 0) & (values < np.inf)) and 0 < window < np.inf):
        raise ValueError(
            f"The field goes down to {values.min():g} and the window is {window}; expected "
            "positive values in every cell of the ground, and a positive length in metres."
        )
    cells = np.minimum(window / np.array(grid.spacing), grid.shape)
    blurred = gaussian_filter(np.log(values), _BLUR * cells, mode="nearest")
    rates = np.gradient(blurred, *grid.spacing) * ~air(grid, surface)
    trend = gaussian_filter1d(rates, _TREND * cells[0], axis=1, mode="nearest")
    down, *across = (window * (rates - 0.9 * trend)).astype(np.float32)
    found = np.zeros((len(across), *grid.shape), np.float32)
    for height, width in _SCALES:
        widths = np.minimum(cells * [height, *[width] * len(across)], grid.shape)
        mean = partial(gaussian_filter, sigma=widths, truncate=3.0)
        vertical = mean(down**2) + _ROUNDING**2
        for slope, side in zip(found, across, strict=True):
            left = side + slope * down
            turn = -mean(left * down) / vertical
            explained = (turn**2 * vertical / (mean(left**2) + _ROUNDING**2)).clip(0, 1)
            slope += turn * explained**2 / (explained**2 + (_DOUBT * (1 - explained)) ** 2)
            slope.clip(-_STEEPEST, _STEEPEST, out=slope)
    return found.astype(float)
