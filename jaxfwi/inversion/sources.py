"""Wavelets estimated during a run, with held-out shots kept apart from the fitted ones."""

from collections.abc import Sequence

import numpy as np

from .. import misfits
from ..model import Model
from ..typing import Data
from ..wave import Solver
from .held_out import only
from .stages import Stage


def estimated(
    solver: Solver, model: Model, observed: Data, stage: Stage, *groups: Sequence[int]
) -> np.ndarray:
    """The wavelet as `stage` estimates it, from the first group of shots.

    With one for each shot, later groups get theirs from their own data, and a shot in no group
    borrows that of the nearest in the first.
    """
    survey, each = solver.survey, stage.estimate_source == "each"

    def estimate(shots: Sequence[int]) -> np.ndarray:
        # Not in the stage's band: later stages may keep this wavelet, and need all of it.
        data = only(survey, observed, shots)
        return np.array(
            misfits.estimate_source(solver, model, data, per_shot=each, weights=stage.weights)
        )

    wavelet, first, positions = estimate(groups[0]), list(groups[0]), survey.sources.coordinates
    if each:
        for number in set(range(len(survey))) - set(first):
            distances = np.linalg.norm(positions[first] - positions[number], axis=1)
            wavelet[number] = wavelet[first[distances.argmin()]]
        for group in filter(None, groups[1:]):
            wavelet[list(group)] = estimate(group)[list(group)]
    return wavelet


def with_wavelet(solver: Solver, wavelet: np.ndarray) -> Solver:
    """The solver for that wavelet: the same one, with its compiled programs, if it has it."""
    if np.array_equal(wavelet, solver.survey.wavelet):
        return solver
    return solver.replace(survey=solver.survey.replace(wavelet=wavelet))
