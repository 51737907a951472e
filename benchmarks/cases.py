"""The problems that every code is given: one grid, order, step, survey and snapshot interval."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import jaxfwi as fwi


@dataclass(frozen=True)
class Case:
    """Sources and receivers are on nodes, (point, axis), so that no code has to interpolate."""

    true: np.ndarray
    start: np.ndarray
    spacing: float
    max_velocity: float
    frequency: float
    step: float
    steps: int
    sources: np.ndarray
    receivers: np.ndarray
    order: int
    substeps: int = 4
    sampling: int = 1

    @property
    def wavelet(self) -> np.ndarray:
        """The source at every step."""
        return fwi.ricker(self.frequency, self.step, self.steps * self.step)[: self.steps]

    def solver(self, **settings: Any) -> "fwi.Acoustic":
        """Our solver, set to compute what the peers compute."""
        grid = fwi.Grid(self.true.shape, self.spacing)
        sources, receivers = (
            fwi.points(**dict(zip(grid.axes, self.spacing * nodes.T, strict=True)))
            for nodes in (self.sources, self.receivers)
        )
        wavelet = self.wavelet[:: self.substeps]
        survey = fwi.Survey(sources, receivers, wavelet, self.substeps * self.step)
        same = {"order": self.order, "substeps": self.substeps, "undo_time_dispersion": False}
        return fwi.Acoustic(grid, survey, self.max_velocity, **same | settings)


# Spacing, m; peak frequency, Hz; step, s; steps; steps in a sample of the data.
SETTINGS = {
    "target-10": (10.0, 10.0, 0.001, 2000, 4),
    "target-5": (5.0, 10.0, 0.0005, 4000, 8),
    "marmousi-20": (20.0, 5.0, 0.002, 2500, 4),
    "cube": (20.0, 7.0, 0.002, 600, 4),
}


def make(name: str, order: int, shots: int) -> Case:
    """Shots and a full spread two cells below the top, with a smoothed model as the start."""
    spacing, frequency, step, steps, substeps = SETTINGS[name]
    true = _model(name)
    grid = fwi.Grid(true.shape, spacing)
    start = np.asarray(fwi.priors.smooth(grid, true, 200.0), np.float32)
    along = np.linspace(0.1, 0.9, shots)[:, None] * (np.array(true.shape[1:]) - 1)
    spread = np.argwhere(np.ones(true.shape[1:]))
    spread = spread if true.ndim == 2 else spread[(spread % 4 == 0).all(axis=1)]
    sources, receivers = (np.insert(nodes.astype(int), 0, 2, axis=1) for nodes in (along, spread))
    fastest = float(np.ceil(true.max()))
    case = Case(true, start, spacing, fastest, frequency, step, steps, sources, receivers, order)
    case = replace(case, substeps=substeps)
    sampling = case.solver().steps_per_snapshot
    whole = math.lcm(sampling, substeps)  # Deepwave takes only whole blocks of steps.
    return replace(case, sampling=sampling, steps=-(-steps // whole) * whole)


def _model(name: str) -> np.ndarray:
    if name == "cube":
        z, y, x = np.indices((60, 100, 100))
        folded = z + 4 * np.sin(x / 16) * np.cos(y / 21)
        return (1800 + 20 * z + 150 * np.sign(np.sin(folded / 3)) * (z > 10)).astype(np.float32)
    if name == "marmousi-20":
        return np.ascontiguousarray(fwi.datasets.marmousi2()[0][::2, ::2], np.float32)
    true, grid = fwi.datasets.marmousi2_target()
    if name == "target-5":
        true = fwi.regrid(true, grid, fwi.Grid((261, 551), 5.0))
    return np.asarray(true, np.float32)
