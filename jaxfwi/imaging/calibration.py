"""From a migrated residual to a velocity update, by matching it to well logs."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import jax
import numpy as np
from numpy.typing import ArrayLike
from scipy.fft import next_fast_len
from scipy.ndimage import map_coordinates

from ..arrays import as_array
from ..grid import Grid
from ..model import VELOCITY, Model
from ..priors.logs import logs_on
from ..surface import air, filled
from ..survey import Points
from ..well import Well


class Calibration(NamedTuple):
    """What `calibrate` returns.

    Attributes:
        scale: Factor from the image's unit to m/s; never negative.
        phase: The rotation, degrees, from −180 to 180: cos(kz) becomes cos(kz + phase).
        update: The scaled and rotated image, m/s, to be added to the model.
    """

    scale: float
    phase: float
    update: np.ndarray


def calibrate(
    grid: Grid,
    image: ArrayLike,
    model: Model,
    wells: Well | Sequence[Well],
    *,
    parameter: str = VELOCITY.name,
    surface: ArrayLike | Points | None = None,
) -> Calibration:
    """Find the scale a and phase φ with which an image best explains what the wells say is missing.

    It minimises Σ (a (cos φ · I − sin φ · H I) − (log − model))² over the logged nodes of all the
    wells, where H is the Hilbert transform along z. A blank image gives a zero update.

    Args:
        grid: The grid of the image and the model.
        image: I, in any unit, such as `migrate_residual` gives.
        model: The model that it was migrated with.
        wells: One well or several. They may be deviated, lie between nodes and have gaps.
        parameter: The log to match, and the field of a model that has several.
        surface: The ground, as for a solver. Cells above it are ignored, and get no update.

    Margrave, Ferguson and Hogan (CREWES).
    """
    if isinstance(model, Mapping) and parameter not in model:
        raise ValueError(
            f"The model holds {list(model)}, but not {parameter!r}. Say which field to calibrate "
            "with parameter=."
        )
    field = as_array(model[parameter] if isinstance(model, Mapping) else model, "model")
    picture = as_array(image, "image", np.float64)
    grid.check(field)
    grid.check(picture, "image")
    above = air(grid, surface)
    field, picture = np.asarray(filled(grid, field, surface)), np.where(above, 0, picture)
    for name, array in (("image", picture), ("model", field)):
        if not np.isfinite(array).all():
            raise ValueError(
                f"The {name} holds NaN or infinity, or masked values; expected finite values. "
                "If they lie above the ground, give surface=."
            )
    logs = logs_on(grid, wells, parameter=parameter, surface=surface)
    rows = np.nonzero(logs.logged)[0]
    if len(rows) < 3:
        raise ValueError(
            f"The wells are logged at only {len(rows)} of the grid's nodes; a scale and a phase "
            "need at least 3. Check the unit of the logs' depths."
        )
    columns = (logs.position[logs.logged] - grid.origin[1:]) / grid.spacing[1:]

    def at_wells(array: np.ndarray) -> np.ndarray:
        return map_coordinates(array, [rows, *columns.T], order=1, mode="nearest")

    # Padding keeps the top of the image from leaking into its bottom.
    size = next_fast_len(2 * len(picture))
    turned = np.fft.irfft(1j * np.fft.rfft(picture, size, axis=0), size, axis=0)[: len(picture)]
    missing = logs.values[logs.logged] - at_wells(field)
    cos, sin = np.linalg.lstsq(np.stack([at_wells(picture), at_wells(turned)], axis=1), missing)[0]
    precision = jax.dtypes.result_type(field, float)
    update = np.where(above, 0, cos * picture + sin * turned).astype(precision)
    return Calibration(float(np.hypot(cos, sin)), float(np.degrees(np.arctan2(sin, cos))), update)
