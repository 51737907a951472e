"""Local dips of an image, by plane-wave destruction."""

from math import comb

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import ArrayLike
from scipy.ndimage import gaussian_filter

from ..arrays import as_array
from ..grid import Grid

# Taps of the all-pass filter that shifts a trace by p samples, as polynomials in p (Fomel 2002).
_TAPS = {
    k: comb(4, 2 + k) * (-1) ** k * Polynomial.fromroots([*range(3 + k, 5), *range(-4, k - 2)])
    for k in range(-2, 3)
}
# Nodes this near an edge see past it, through the taps or the blur, and get no say.
_RIM = 4
_ITERATIONS = 4


def dips(grid: Grid, image: ArrayLike, *, smoothing: float | None = None) -> np.ndarray:
    """The slope dz/dx of the layers at each node, m/m, positive where they deepen with x. 2D only.

    It is the slope p that best cancels ∂u/∂x + p ∂u/∂z, by predicting each trace from its
    neighbour. Where layers are steeper than a cell's diagonal, rows are predicted instead, so any
    dip up to vertical is found. Blank zones take the dips around them.

    Args:
        grid: The image's grid.
        image: A migrated image or a velocity model, (z, x), in any unit.
        smoothing: Standard deviation of the window in which a slope is fitted, m. The default is
            four cells; raise it for a noisy image.

    Fomel (2002).
    """
    blurred = gaussian_filter(section(grid, image, "Dip estimation"), 0.8)
    smoothing = 4 * max(grid.spacing) if smoothing is None else smoothing
    if not 0 < smoothing < np.inf:
        raise ValueError(f"smoothing is {smoothing}; expected a positive length in metres.")
    window = np.minimum(smoothing / np.array(grid.spacing), grid.shape)
    # Start from the direction of least change. Until the last line, slopes are in cells per cell.
    down, across = np.gradient(blurred)
    angle = np.angle(_average((down - 1j * across) ** 2, window)) / 2
    flat = _destroy(blurred, np.tan(angle), window)
    steep = _destroy(blurred.T, np.tan(np.pi / 2 - angle).T, window[::-1]).T
    share = np.clip(0.5 + 2 * np.cos(2 * angle), 0, 1)
    doubled = share * np.exp(2j * np.arctan(flat)) - (1 - share) * np.exp(-2j * np.arctan(steep))
    return np.tan(np.angle(doubled) / 2) * grid.spacing[0] / grid.spacing[1]


def section(grid: Grid, image: ArrayLike, task: str) -> np.ndarray:
    """A 2D image, checked, as float64 with a peak of 1."""
    if grid.ndim != 2:
        raise ValueError(f"{task} is 2D only, but the grid is (z, y, x). Take a (z, x) section.")
    array = as_array(image, "image", np.float64)
    grid.check(array, "image")
    if min(grid.shape) <= 2 * _RIM + 1:
        raise ValueError(f"The image has shape {grid.shape}; expected at least 10 nodes each way.")
    if not np.isfinite(array).all():
        raise ValueError(
            "The image holds NaN or infinity, or masked values; put 0 where there is no image."
        )
    return array / (np.abs(array).max() or 1.0)


def _destroy(image: np.ndarray, slope: np.ndarray, window: np.ndarray) -> np.ndarray:
    """Gauss-Newton steps on the slope that predicts each column from the one before."""
    # On either side of a node, tap k compares one column k rows down with the last k rows up.
    sides = (np.roll(image, -1, axis=1), image), (image, np.roll(image, 1, axis=1))
    differences = np.array(
        [[np.roll(right, -k, 0) - np.roll(left, k, 0) for k in _TAPS] for right, left in sides]
    )
    for iteration in range(_ITERATIONS):
        slope = np.clip(slope, -2, 2)
        taps = [tap(slope) for tap in _TAPS.values()]
        rates = [tap.deriv()(slope) for tap in _TAPS.values()]
        residual, rate = (np.einsum("kzx,skzx->szx", each, differences) for each in (taps, rates))
        push, stiffness = np.sum(residual * rate, axis=0), np.sum(rate**2, axis=0)
        if iteration == 0:
            # The first fit replaces the guess. The others add back what its window blurred.
            push, slope = push - stiffness * slope, np.zeros_like(slope)
        slope = slope - _average(push, window) / (_average(stiffness, window) + 1e-20)
    return slope


def _average(values: np.ndarray, window: np.ndarray) -> np.ndarray:
    """A Gaussian average, with a faint wide skirt that speaks only where the image is blank."""
    inner = np.pad(values[_RIM:-_RIM, _RIM:-_RIM], _RIM)
    near = gaussian_filter(inner, window, mode="constant")
    return near + 1e-3 * gaussian_filter(near, 3 * window, mode="constant")
