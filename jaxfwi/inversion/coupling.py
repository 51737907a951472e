"""Receiver coupling, estimated afresh as each stage begins."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ..misfits.coupling import coupled, estimate_coupling
from ..model import Model
from ..typing import Data
from ..wave import Solver
from ..wavelets import highest_frequency
from .stages import Stage, data_weights, rebuilt, settings_of


def with_coupling(stage: Stage, observed: Data, shots: Sequence[int]) -> Stage:
    """The stage with a `rebuild` that, after its own, puts the stations' filters in its misfit."""

    def rebuild(solver: Solver, model: Model) -> dict[str, Any]:
        own, choices = rebuilt(stage, solver, model)
        low, high = own.band or (None, None)
        band = low or 0.0, high or highest_frequency(solver.survey.wavelet, solver.survey.dt, 0.1)
        with warnings.catch_warnings(action="ignore"):
            found = estimate_coupling(
                solver, model, observed, band, weights=data_weights(own), shots=shots
            )
        return settings_of(own, choices) | {"misfit": coupled(own.misfit, found)}

    return replace(stage, rebuild=rebuild)
