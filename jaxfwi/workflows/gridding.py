"""A grid, and a stand-in for the wavelet, chosen from a survey and the band of its data."""

from collections.abc import Sequence

import numpy as np

from ..grid import Grid
from ..inversion.stages.coherence import content, rounded
from ..inversion.stages.surface_waves import nodes_for
from ..misfits import Weight
from ..surface import depth_at
from ..survey import Points, Survey
from ..typing import Data
from .speeds import checked_bounds

_MARGIN, _ELASTIC_MARGIN = 8, 4  # cells, beyond the last stations
_DEPTH = 0.25  # of the longest offset, below the ground
_MOST_CELLS = 10**9


def choose_grid(
    survey: Survey,
    observed: Data,
    *,
    bounds: tuple[float, float],
    surface: Points | None = None,
    weights: Sequence[Weight] = (),
    equation: str = "acoustic",
) -> Grid:
    """A grid of square cells that holds the survey and carries the band of its data.

    It has eight nodes in a wavelength of the strongest wave near the source, or fifteen for
    the "elastic" `equation`, and reaches a quarter of the longest offset below the ground.

    Args:
        survey: Its wavelet is not used.
        observed: (shot, receiver, time), or anything whose items are (receiver, time).
        bounds: (lowest, highest) speed, m/s.
        surface: Points on the ground. Without it the grid begins at z = 0, or above if points do.
        weights: Data weights, through which the band is measured.
    """
    found = content(survey, observed, checked_bounds(bounds), weights)
    spacing = rounded(found.speed / found.top / nodes_for(equation))
    stations = np.concatenate([each.coordinates for each in {survey.sources, *survey.receivers}])
    first, last = stations.min(axis=0) / spacing, stations.max(axis=0) / spacing
    margin = _ELASTIC_MARGIN if equation == "elastic" else _MARGIN
    first, last = np.floor(first) - margin, np.ceil(last) + margin
    ground = np.array([min(stations[:, 0].min(), 0)])
    if surface is not None:
        _refuse_size(spacing, last - first)
        columns = np.indices((last - first + 1)[1:].astype(int)).reshape(len(first) - 1, -1).T
        ground = depth_at(surface, spacing * (first[1:] + columns))
    offset = max(np.abs(survey.shot(number).offsets).max() for number in range(len(survey)))
    first[0] = np.floor(ground.min() / spacing)
    bottom = max(ground.mean() + _DEPTH * offset, ground.max() + _DEPTH * offset / 2)
    last[0] = max(last[0], np.ceil(bottom / spacing))
    _refuse_size(spacing, last - first)
    return Grid((last - first + 1).tolist(), spacing, first * spacing)


def stand_in_wavelet(
    survey: Survey, observed: Data, *, weights: Sequence[Weight] = ()
) -> np.ndarray:
    """A short pulse that spans the band of the data, for `misfits.variable_projection`."""
    from scipy import signal

    found = content(survey, observed, None, weights)
    band = found.low / 2, min(1.2 * found.top, 0.4 / survey.dt)
    sections = signal.butter(6, band, "bandpass", fs=1 / survey.dt, output="sos")
    # A gentle peak, which becomes the frequency at which speeds hold in ground that has a Q.
    gentle = 0.75 * found.top / 6, min(0.75 * found.top * 6, 0.45 / survey.dt)
    sections = np.r_[sections, signal.butter(1, gentle, "bandpass", fs=1 / survey.dt, output="sos")]
    pulse = signal.sosfilt(sections, np.eye(1, survey.shape[2])[0])
    return pulse / np.abs(pulse).max()


def _refuse_size(spacing: float, cells: np.ndarray) -> None:
    if np.prod(cells) > _MOST_CELLS:
        raise ValueError(
            f"The band of the data needs cells of {spacing:g} m, and the survey "
            f"{np.prod(cells):.2g} of them. Check that positions are in metres, or give a start."
        )
