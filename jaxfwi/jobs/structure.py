"""What a stage's penalties and preconditioners learn from the model that it starts with."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

import jaxfwi as fwi

from .inputs import Inputs


@dataclass(eq=False)
class Structure:
    """Dips, horizons and illumination, each computed only if a part asks for it.

    Without a solver they are blanks that cost nothing, with which a job's parts can be checked.
    """

    inputs: Inputs
    solver: "fwi.Solver | None" = None
    model: Any = None
    weights: Sequence["fwi.typing.Weight"] = ()

    @property
    def fields(self) -> dict[str, bool]:
        """The equation's parameters in their order, and whether the job inverts for each."""
        job = self.inputs.job
        return {each.name: each.name in job.inverted for each in job.parameters}

    @cached_property
    def dips(self) -> Any:
        """The slope of the layers."""
        if self.solver is None:
            return 0.0
        smoothing = self.inputs.job.imaging.dip_smoothing
        return fwi.imaging.dips(self.inputs.grid, self._image, smoothing=smoothing)

    @cached_property
    def horizons(self) -> Any:
        """The picked horizons, or else the strongest of the image."""
        grid = self.inputs.grid
        if self.inputs.horizons:
            return self.inputs.horizons
        if grid.ndim == 3:
            raise ValueError("Picking horizons is 2D only. In 3D give horizons in [imaging].")
        if self.solver is None:
            return fwi.Points(np.array([grid.origin]))
        return fwi.imaging.horizons(grid, self._image, count=self.inputs.job.imaging.horizon_count)

    @cached_property
    def illumination(self) -> np.ndarray:
        """The pseudo-Hessian."""
        if self.solver is None:
            return np.ones(self.inputs.grid.shape)
        return fwi.imaging.illumination(self.solver, self.model)

    @cached_property
    def _image(self) -> np.ndarray:
        assert self.solver
        inputs, method = self.inputs, self.inputs.job.imaging.method
        solver = self.solver
        if inputs.job.fits_wavelet:  # A stand-in has the wrong phase and delay for an image.
            wavelet = fwi.misfits.estimate_source(solver, self.model, inputs.fitted, per_shot=True)
            solver = solver.replace(survey=solver.survey.replace(wavelet=wavelet))
        image = fwi.imaging.migrate(solver, self.model, inputs.fitted, method, self.weights)
        return image * ~inputs.water
