"""What a start is sought from, checked once, and what every step asks of it."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ...inversion.coarse import Coarse, spacing_for
from ...inversion.data_term import DataTerm
from ...inversion.held_out import shots_in
from ...inversion.stages.coherence import Content, content
from ...inversion.stages.surface_waves import first_band
from ...misfits import Weight, variable_projection
from ...typing import Data
from ...wave import Solver
from ...well import Well

WATER = 1500.0
"""m/s."""

_CEILING = 0.95  # of an upper bound, so that no cell starts on it
_SHOTS = 5


@dataclass(eq=False)
class Site:
    """See `starting_model`.

    Attributes:
        limits: The bounds of each speed, the fastest wave's first.
        water: True in the cells of the sea.
        known_wavelet: None until the data have spoken against the survey's.
        steps: What has been done so far, in words.
    """

    solver: Solver
    observed: Data
    limits: Mapping[str, tuple[float, float]]
    weights: Sequence[Weight]
    wells: Sequence[Well]
    water: np.ndarray
    known_wavelet: bool | None
    steps: dict[str, str] = field(default_factory=dict)

    @property
    def name(self) -> str:
        """The speed of the first arrivals."""
        return self.solver.parameters[0].name

    def inside(self, name: str) -> tuple[float, float]:
        """The range of a speed in the start."""
        low, high = self.limits[name]
        return low, max(_CEILING * high, (low + high) / 2)

    @cached_property
    def top(self) -> np.ndarray:
        """The depth of the ground, or else of the highest station, at each column, m."""
        solver, survey = self.solver, self.solver.survey
        highest = min(each.z.min() for each in {survey.sources, *survey.receivers})
        level = solver.grid.z[0] if solver.free_surface else highest
        top = level if solver.surface is None else solver.surface
        return np.broadcast_to(top, solver.grid.shape[1:])

    @cached_property
    def depth(self) -> np.ndarray:
        """Of each node below `top`, m."""
        return np.subtract.outer(self.solver.grid.z, self.top)

    @property
    def guided(self) -> bool:
        """Whether a free surface on solid ground carries waves of its own."""
        solver = self.solver
        free = solver.free_surface or solver.surface is not None
        return free and "vs" in self.limits and not self.water.any()

    @cached_property
    def content(self) -> Content:
        """The band of the data, and their strongest wave."""
        lowest, highest = zip(*self.limits.values(), strict=True)
        speeds = min(filter(None, lowest)), max(highest)
        return content(self.solver.survey, self.observed, speeds, self.weights)

    @property
    def has_band(self) -> bool:
        """Whether neighbouring traces agree at any frequency. Given picks do not need them to."""
        try:
            return bool(self.content)
        except ValueError:
            self.steps["waveforms"] = "not used: neighbouring traces agree at no frequency"
            return False

    @cached_property
    def spiked(self) -> Solver:
        """The solver with a wavelet that spans every band, for `variable_projection`."""
        survey = self.solver.survey
        with warnings.catch_warnings(action="ignore"):  # The solver has given its own.
            return self.solver.replace(survey=survey.replace(wavelet=np.eye(1, survey.shape[2])[0]))

    def lowest_band(self, slowest: float) -> DataTerm:
        """A few shots on a coarse grid for waves of that speed, whatever their wavelet."""
        numbers, band = np.array(shots_in(self.observed)), first_band(self.content)
        some = np.unique(((np.arange(_SHOTS) + 0.5) * len(numbers) / _SHOTS).astype(int))
        coarse = Coarse(self.spiked, self.observed, spacing_for(1.25 * band[1], slowest), slowest)
        settings = variable_projection(), tuple(self.weights), band, coarse
        return DataTerm(self.spiked, self.observed, *settings, numbers[some].tolist())
