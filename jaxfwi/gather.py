"""One shot that is given without a survey, as traces, a sample interval and offsets."""

import numpy as np
from numpy.typing import ArrayLike

from .arrays import as_array


def as_gather(
    traces: ArrayLike, dt: float, offsets: ArrayLike | None
) -> tuple[np.ndarray, np.ndarray | None]:
    """The traces, (receiver, time), and any offsets, checked and in double precision."""
    gather = as_array(traces, "gather", float)
    if gather.ndim != 2 or not len(gather) or gather.shape[1] < 16:
        raise ValueError(
            f"The gather has shape {gather.shape}; expected one shot as (receiver, time), with "
            "at least 16 samples."
        )
    if not 0 < dt < np.inf:
        raise ValueError(f"dt is {dt}; expected seconds, above zero.")
    if offsets is None:
        return gather, None
    places = as_array(offsets, "array of offsets", float)
    if places.shape != gather.shape[:1]:
        hint = " The gather looks transposed." if places.shape == gather.shape[1:] else ""
        raise ValueError(
            f"The offsets have shape {places.shape}; expected one for each of the "
            f"{len(gather)} traces.{hint}"
        )
    if not np.isfinite(places).all():
        raise ValueError("The offsets hold NaN or infinity; expected distances from the shot.")
    return gather, places
