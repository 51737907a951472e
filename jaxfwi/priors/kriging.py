"""What the logs show a model to lack, kriged along its layers, in 2D and 3D."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import gaussian_filter1d, map_coordinates

from ..arrays import as_array
from ..grid import Grid
from ..model import VELOCITY
from ..penalties.layers import checked_slopes
from ..surface import air, filled
from ..survey import Points
from ..well import Well
from .logs import logs_on
from .tracks import Track, along, track

_AT_WELL = 0.99  # The correlation of a log with the ground that it was measured in.
_BLURS = np.append(0, 2 ** np.arange(-1.5, 7, 0.5))  # rows
_BEYOND = 3  # rows past the grid's top and bottom, over which a log fades
# What is left of a log where its beds are lost: a share of its trend, with this decay, and this
# reach and blur in wavelengths.
_LOST_SHARE, _LOST_DECAY, _LOST_REACH, _LOST_BLUR = 0.5, 0.4, 6.0, 0.15


def krige(
    grid: Grid,
    wells: Well | Sequence[Well],
    model: ArrayLike,
    slopes: ArrayLike,
    *,
    wavelength: float,
    reach: float,
    decay: float = 0.01,
    parameter: str = VELOCITY.name,
    surface: ArrayLike | Points | None = None,
) -> np.ndarray:
    """`model`, corrected by ln(log / model) of each well, carried along the layers.

    A well's correlation with a node is exp(−distance / reach), times the likeness of the model's
    beds at the two places, which ends it at faults. The weights are those of simple kriging.
    Where the beds are lost, half of the residual's trend still arrives from a few wavelengths away.

    Args:
        grid: Of the model.
        wells: One or more, vertical or deviated.
        model: One positive field.
        slopes: Of its layers, as from `imaging.slopes`.
        wavelength: The shortest that made the model, m. It sets the windows for matching beds.
        reach: m.
        decay: A log is blurred in depth by this share of the distance, so that thin beds, which a
            wrong slope would misplace, go first.
        parameter: Which log.
        surface: The ground, as for a solver. The model is left as it is above it.
    """
    given = as_array(model, "model", float)
    grid.check(given)
    field, tilts = np.asarray(filled(grid, given, surface)), checked_slopes(grid, slopes)
    if not np.all((field > 0) & (field < np.inf)):
        raise ValueError(f"The model goes down to {field.min():g}; expected positive values.")
    if not (0 < wavelength < np.inf and reach > 0 and 0 <= decay < np.inf):
        raise ValueError(
            f"wavelength is {wavelength}, reach is {reach} and decay is {decay}; expected two "
            "positive lengths in metres, and a share such as 0.01."
        )
    logs = logs_on(grid, wells, parameter=parameter, surface=surface)
    tracks = [track(grid, field, tilts, p, wavelength) for p in logs.position.swapaxes(0, 1)]
    measured = np.where(logs.logged, logs.values, np.nan).T
    lacking = [np.log(log / along(field, t.path)) for log, t in zip(measured, tracks, strict=True)]
    rule = reach, decay, 0.0, grid.spacing[0], wavelength
    (change,), _ = carry(tracks, np.array(lacking)[:, None], [1.0] * len(tracks), *rule)
    return np.where(air(grid, surface), given, field * np.exp(change))


def carry(
    tracks: Sequence[Track],
    residuals: np.ndarray,
    trust: Sequence[float],
    reach: float,
    decay: float,
    blur: float,
    cell: float,
    wavelength: float,
) -> tuple[np.ndarray, np.ndarray]:
    """Residuals at the nodes of the wells' tracks, (kind, ...), and the share of them that arrives.

    Args:
        tracks: One for each well.
        residuals: (well, kind, z), NaN in every kind where a well has no log.
        trust: A factor on each well's correlation.
        reach: See `krige`.
        decay: See `krige`.
        blur: In depth at a well, m.
        cell: The height of a row, m.
        wavelength: See `krige`.
    """
    beds, share = _kriged(tracks, residuals, trust, reach, decay, blur, cell)
    anyhow = [each._replace(likeness=np.ones(())) for each in tracks]
    rule = min(reach, _LOST_REACH * wavelength), _LOST_DECAY, max(blur, _LOST_BLUR * wavelength)
    trend, _ = _kriged(anyhow, residuals, trust, *rule, cell)
    return beds + _LOST_SHARE * (1 - share) * trend, share


def _kriged(
    tracks: Sequence[Track],
    residuals: np.ndarray,
    trust: Sequence[float],
    reach: float,
    decay: float,
    blur: float,
    cell: float,
) -> tuple[np.ndarray, np.ndarray]:
    weights, precision = np.zeros((2, *tracks[0].row.shape))
    total = np.zeros((residuals.shape[1], *weights.shape))
    for each, kinds, factor in zip(tracks, residuals, trust, strict=True):
        known, rows = np.isfinite(kinds[0]), np.arange(kinds.shape[1])
        if not (factor and known.any()):
            continue
        blurred = np.nan_to_num([smoothed(kinds, width) for width in _BLURS]).swapaxes(0, 1)
        width = np.hypot(decay * each.distance, blur) / cell
        at = [np.interp(width, _BLURS, np.arange(len(_BLURS))), each.row]
        value = np.stack([map_coordinates(kind, at, order=1, mode="nearest") for kind in blurred])
        logged = np.interp(each.row, [-_BEYOND, *rows, rows[-1] + _BEYOND], [0, *known, 0])
        correlation = _AT_WELL * factor * logged * each.likeness * np.exp(-each.distance / reach)
        # Exact between two wells, since an exponential covariance has no memory.
        weight = correlation / (1 - correlation**2)
        total, weights = total + weight * value, weights + weight
        precision = precision + weight * correlation
    # Wells on the same side of a node would otherwise add up to more than their mean.
    whole = np.maximum(1 + precision, weights)
    return total / whole, weights / whole


def smoothed(log: np.ndarray, rows: float) -> np.ndarray:
    """A Gaussian mean of the samples that are not NaN; NaN where none is near."""
    known = np.isfinite(log)
    total, weight = (
        gaussian_filter1d(x, max(rows, 1e-3), mode="constant")
        for x in (np.where(known, log, 0.0), known.astype(float))
    )
    return total / np.where(weight > 0, weight, np.nan)
