"""Pressure, particle velocity and strain rate in one misfit, though their units differ."""

from collections.abc import Sequence

import numpy as np

from .. import shots as parallel
from ..survey import COMPONENTS, Survey
from ..typing import Data
from ..wave import records
from .stages.spectrum import spread_over

_SHOTS = 8  # for each kind of receiver
_KINDS = np.array([{"p": 0, "f": 2}.get(name, 1) for name in COMPONENTS])


def impedance(survey: Survey, observed: Data, shots: Sequence[int]) -> np.ndarray | None:
    """For each component, the factor that makes a typical trace as strong as a hydrophone's.

    Without hydrophones, geophones set the level. It is None unless `shots` record two of
    hydrophones, geophones and fibre. A geophone's axes share a factor, so a quiet one stays quiet.
    """
    recorded = {n: set(_KINDS[survey.receivers[n]._indices].tolist()) for n in shots}
    kinds = sorted(set().union(*recorded.values()))
    if len(kinds) < 2:
        return None

    def norms(number: int) -> list[list[float]]:
        norm = np.linalg.norm(records.read(survey, observed, number, np.float64)[0], axis=1)
        own = _KINDS[np.asarray(survey.shot(number).components)]
        return [norm[(norm > 0) & (own == kind)].tolist() for kind in kinds]

    having = ([n for n in shots if kind in recorded[n]] for kind in kinds)
    chosen = {each[i] for each in having for i in spread_over(len(each), _SHOTS)}
    found = map(np.concatenate, zip(*parallel.each(norms, sorted(chosen)), strict=True))
    levels = {kind: np.median(each) for kind, each in zip(kinds, found, strict=True) if each.size}
    if len(levels) < 2:
        return None
    return np.array(
        [levels[min(levels)] / levels[kind] if kind in levels else 1 for kind in _KINDS]
    )
