"""Choosing how the logs are used, by held-out wells and held-out shots."""

from collections.abc import Callable, Iterable, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from ... import shots as parallel
from ...model import Model
from ..descent import Descent
from ..stages.spectrum import spread_over
from .prior import Carried, Setting, WellPrior

REACHES = (30.0, 8.0, 100.0)
"""In shortest wavelengths. The first of each of these three holds unless the wells refute it."""
WEIGHTS = (0.3, 0.0, 0.6)
DECAYS = (0.012, 0.03)

_REFUTED = 0.97  # of the blind tie
_TRIAL_SHOTS = 12  # at most, fitted and held out together


def by_wells(carried: Carried, prior: WellPrior, wavelength: float) -> tuple[Setting, float]:
    """The setting under which the other wells best predict each well, and their support for it.

    That is their blind tie as a share of the model's without any; 1 with fewer than two wells.
    """
    reaches = [share * wavelength for share in REACHES]
    own = zip((prior.reach, prior.weight, prior.decay), (reaches, WEIGHTS, DECAYS), strict=True)
    options = product(*(usual if given is None else [given] for given, usual in own))
    settings = [Setting(reach, weight, decay) for reach, weight, decay in options]
    trusted = [well for well, verdict in enumerate(carried.verdicts) if verdict.trust == 1]
    if len(trusted) < 2:
        return settings[0], 1.0

    def tie(setting: Setting) -> float:
        pairs = product(carried.logged.values, trusted)
        errors = [carried.at_well(*pair)[0] - carried.blind(*pair, setting) for pair in pairs]
        return float(np.sqrt(np.nansum(np.square(errors))))

    ties = [tie(setting) for setting in settings]
    best = int(np.argmin(ties)) if min(ties) < _REFUTED * ties[0] else 0
    return settings[best], ties[best] / (tie(Setting(0.0)) or 1.0)


class Trials(NamedTuple):
    """What held-out shots made of some models.

    Attributes:
        misfits: One for each model.
        evaluations: What they cost, in gradients over all fitted shots.
    """

    misfits: list[float]
    evaluations: float


def by_shots(
    descent: Callable[[Sequence[int]], Descent],
    models: Iterable[Model],
    shots: Sequence[int],
    iterations: int,
) -> Trials:
    """Fit every other shot from each model for a few iterations, and try it on those between.

    The iterations mend what the data can see and easily mend, which is no fault of a prior.
    """
    chosen = [shots[i] for i in spread_over(len(shots), _TRIAL_SHOTS)]
    iterations *= len(chosen) > 1
    fitted, held = (chosen[::2], chosen[1::2]) if iterations else (chosen, chosen)
    method, misfits, cost = descent(fitted), [], 0.0
    for given in models:
        model = given
        if iterations:
            state = parallel.agreed(method.start(model))
            for _ in range(iterations):
                state = state if method.read(state).stop else parallel.agreed(method.step(state))
            model = method.read(state).model
            cost += method.read(state).evaluations * len(fitted)
        misfits.append(float(np.nan_to_num(method.misfits(model, held).sum(), nan=np.inf)))
    return Trials(misfits, (cost + len(misfits) * len(held)) / len(shots))
