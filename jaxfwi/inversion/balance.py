"""Pressure and particle velocity in one misfit, though they differ by an impedance."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .. import shots as parallel
from ..survey import Survey
from ..wave import records
from .spectrum import spread_over

_SHOTS = 8  # for each kind of receiver


def impedance(survey: Survey, observed: Any, shots: Sequence[int]) -> float | None:
    """The factor that makes a typical geophone's trace as strong as a typical hydrophone's.

    It is None unless `shots` record both. All axes share it, so a quiet one stays quiet.
    """
    pressure = [survey.receivers[number].component == "p" for number in shots]
    kinds = [
        [n for n, p in zip(shots, pressure, strict=True) if kind in p] for kind in (True, False)
    ]
    if not all(kinds):
        return None

    def norms(number: int) -> list[list[float]]:
        norm = np.linalg.norm(records.read(survey, observed, number, np.float64)[0], axis=1)
        geophone = survey.shot(number).components > 0
        return [norm[(norm > 0) & kind].tolist() for kind in (~geophone, geophone)]

    chosen = {kind[i] for kind in kinds for i in spread_over(len(kind), _SHOTS)}
    p, v = (
        np.concatenate(kind) for kind in zip(*parallel.each(norms, sorted(chosen)), strict=True)
    )
    return float(np.median(p) / np.median(v)) if p.size and v.size else None
