"""The slopes of a model's layers, in 2D and 3D."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import gaussian_filter

from ..arrays import as_array
from ..grid import Grid
from ..surface import air, filled
from ..survey import Points

_STEEPEST = 2.0  # m/m. Steeper layers cannot be followed from column to column.
# In windows: the blur ahead of the derivatives, and the trend that is mostly taken off.
_BLUR, _TREND = 0.23, 1.3
_ROUNDING = 1e-6  # of the field, from one window to the next


def slopes(
    grid: Grid, field: ArrayLike, window: float, *, surface: ArrayLike | Points | None = None
) -> np.ndarray:
    """The slope of the layers at each node along each lateral axis, (axis, *grid.shape), m/m.

    It is the direction in which the field changes least, by the structure tensor, and at most 2.
    Blank zones take the slopes around them, and a constant is flat. For a migrated section, `dips`
    is more accurate.

    Args:
        grid: Of the field.
        field: A positive parameter, such as velocity.
        window: Standard deviation of the window in which a slope is fitted, m.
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
    detail = gaussian_filter(np.log(values), _BLUR * cells, mode="nearest")
    detail -= 0.9 * gaussian_filter(detail, _TREND * cells, mode="nearest")
    down, *across = np.gradient(detail, *grid.spacing) * ~air(grid, surface)

    def mean(product: np.ndarray) -> np.ndarray:
        return gaussian_filter(product, cells) + 0.05 * gaussian_filter(product, 3 * cells)

    vertical = mean(down**2) + (_ROUNDING / window) ** 2
    angles = [np.arctan2(2 * mean(down * side), vertical - mean(side**2)) / 2 for side in across]
    return np.clip(-np.tan(angles), -_STEEPEST, _STEEPEST)
