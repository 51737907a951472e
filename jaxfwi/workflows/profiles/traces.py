"""The short offsets of a line at a few frequencies, as flat-layered ground is fitted to them."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ...compiled import Compiled
from ...inversion.held_out import shots_in
from ...inversion.stages.coherence import Content
from ...inversion.stages.surface_waves import reach_of
from ...misfits import Weight
from ...misfits.weights import apply_weights
from ...survey import COMPONENTS, Survey
from ...typing import Data
from ...wave import Solver, records

_SHOTS = 48
_FREQUENCIES = (12, 24)
_SLOWEST_GROUP = 0.3  # of the strongest wave's phase velocity
_DAMPING = 1.5  # over the time that it takes to the last trace


class Traces(NamedTuple):
    """All but the first two are (shot, trace), and `spectra` has the frequencies last.

    Attributes:
        axes: Of the force and of the geophones, such as "zz".
        omega: Angular frequencies, complex because the traces are damped in time.
        spectra: Of unit energy; zero where there is no trace.
    """

    axes: str
    omega: np.ndarray
    spectra: np.ndarray
    distances: np.ndarray
    midpoints: np.ndarray


def on_ground(solver: Solver) -> bool:
    """Whether this is a line of forces and geophones on a free surface, with its surface waves."""
    grid, survey = solver.grid, solver.survey
    if grid.ndim != 2 or not (solver.free_surface or solver.surface is not None):
        return False
    ground = np.full(len(grid.x), grid.z[0]) if solver.surface is None else solver.surface

    def share(z: np.ndarray, x: np.ndarray, components: np.ndarray) -> float:
        shallow = z - np.interp(x, grid.x, ground) <= 2 * grid.spacing[0]
        return float(np.mean(shallow & np.isin(components, ("x", "y", "z"))))

    stations = (survey.sources, survey.receivers[len(survey) // 2])
    return all(share(each.z, each.x, each.component) > 0.5 for each in stations)


def longest(found: Content) -> float:
    """The longest wavelength that the fit looks at, m."""
    return found.speed / max(found.low, found.top / 3)


def short_offsets(
    survey: Survey, observed: Data, found: Content, weights: Sequence[Weight]
) -> Traces:
    """Those within two of the longest wavelengths, of the commonest force and one component."""
    near, far = 0.4 * found.speed / found.top, max(2 * longest(found), reach_of(survey))
    duration = min(far / (_SLOWEST_GROUP * found.speed) + 2 / found.low, survey.times[-1])
    low, high = 0.7 * found.low, min(1.3 * found.top, 0.4 / survey.dt)
    count = int(np.clip((high - low) * duration + 1, *_FREQUENCIES))
    omega = 2 * np.pi * np.linspace(low, high, count) - 1j * _DAMPING / duration
    transform = np.exp(-1j * np.outer(survey.times.clip(0), omega)) * (survey.times >= 0)[:, None]

    force = max("zyx", key=lambda axis: np.sum(survey.sources.component == axis))
    numbers = [number for number in shots_in(observed) if survey.sources.component[number] == force]
    present = survey.receivers[numbers[0]].component
    sensor = next(axis for axis in force + "zx" if axis in present)
    weigh, rows = Compiled(partial(apply_weights, weights)), []
    for number in numbers[:: -(-len(numbers) // _SHOTS)]:
        traces, live = records.read(survey, observed, number, np.float64)
        shot = survey.shot(number)._replace(live=live)
        traces = np.asarray(weigh(traces, shot), float) if weights else traces
        used = (shot.components == COMPONENTS.index(sensor)) & traces.any(axis=1)
        used &= (near < shot.distances) & (shot.distances <= far)
        spectra = traces[used] @ transform
        spectra /= np.maximum(np.linalg.norm(spectra, axis=1, keepdims=True), 1e-300)
        spectra *= np.sign(shot.offsets[used, None]) ** (force != sensor)
        midpoints = survey.sources.x[number] + shot.offsets[used] / 2
        rows.append((spectra, shot.distances[used], midpoints))
    if (width := max(len(row[0]) for row in rows)) < 3:
        raise ValueError(
            f"No shot has three live traces at offsets of {near:.3g} to {far:.3g} m, so no start "
            "can be fitted to the surface waves. Give one."
        )
    spectra, distances, midpoints = (
        np.stack([np.pad(x, [(0, width - len(x))] + [(0, 0)] * (x.ndim - 1)) for x in column])
        for column in zip(*rows, strict=True)
    )
    return Traces(force + sensor, omega, spectra, distances, midpoints)
