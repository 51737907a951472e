"""How well a run predicts the shots that it did not fit."""

from collections.abc import Callable
from typing import cast

import numpy as np

from ..misfits import match
from ..typing import Data
from ..wave import Solver
from .held_out import Split
from .method import Method, Scoring
from .result import Result, Scores
from .sources import estimated, with_wavelet
from .stages import Stage, data_weights


def scores(
    method: Callable[[Solver, Stage], Method],
    solver: Solver,
    observed: Data,
    result: Result,
    held: Split,
    last: Stage,
    source: Stage | None,
) -> dict[str, Scores]:
    """`Result.scores`, under the settings of the `last` stage.

    Args:
        source: The latest stage that estimated the wavelet, if any did. It is then estimated in
            the same way for the start and for the result, so that neither has the other's.
    """
    numbers = [*held.blind, *held.validation]
    if not numbers:
        return {}
    misfits, matches, weights = [], [], data_weights(last)
    for model in (result.start, result.model):
        fitting = solver
        if source:
            group = numbers if source.estimate_source == "each" else held.fitted
            fitting = with_wavelet(solver, estimated(solver, model, observed, source, group))
        misfits.append(cast(Scoring, method(fitting, last)).misfits(model, numbers))
        matches.append(match(solver, model, observed, shots=numbers, weights=weights))
    columns = [np.array(numbers), *misfits, *np.asarray(matches, float)]
    return {
        kind: Scores(*(column[np.isin(numbers, own)] for column in columns))
        for kind, own in {"blind": held.blind, "validation": held.validation}.items()
        if own
    }
