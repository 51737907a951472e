"""A Wolfe line search that tolerates kinks, caps and trials that are not finite."""

import math
from collections.abc import Callable
from typing import NamedTuple

from ..typing import Tree

DECREASE = 1e-4
CURVATURE = 0.9


class Trial(NamedTuple):
    """The objective at one step along a path.

    Attributes:
        step: Distance along the path.
        value: The objective there.
        slope: Its derivative along the path; zero once bounds have stopped every parameter.
        predicted: The change of value that the gradient at step 0 predicts.
        point: Whatever the caller wants back.
    """

    step: float
    value: float
    slope: float
    predicted: float = 0.0
    point: Tree = None


def wolfe(
    evaluate: Callable[[float], Trial | None], origin: Trial, step: float, trials: int
) -> Trial | None:
    """Find a step with f ≤ f₀ + 1e-4 predicted and f′ ≥ 0.9 f₀′, starting from `step`.

    The weak curvature condition is all that BFGS needs, and unlike the strong one it can be met
    on a path that bounds have bent. `evaluate` gives None for a step too short to change
    anything. Returns the lowest acceptable trial if none meets both conditions, or else None.
    """
    low, high = origin, None
    for _ in range(trials):
        trial = evaluate(step)
        if trial is None:
            break
        if not math.isfinite(trial.value + trial.slope):
            if low is not origin:
                break
            high, step = trial, step / 4
            continue
        if trial.value >= low.value or trial.value > origin.value + DECREASE * trial.predicted:
            high = trial
        elif trial.slope >= CURVATURE * origin.slope:
            return trial
        else:
            low = trial
        if high is None:
            step = min(max(_cubic_minimum(origin, low), 2 * step), 10 * step)
        elif math.isfinite(high.value + high.slope):
            width = high.step - low.step
            step = min(max(_cubic_minimum(low, high), low.step + width / 20), high.step - width / 3)
        else:
            break
    return None if low is origin else low


def _cubic_minimum(a: Trial, b: Trial) -> float:
    """Where the cubic through two trials has its minimum; infinity if it has none beyond `a`."""
    width = b.step - a.step
    # In units of the first slope, so that the gain of the objective drops out.
    rise, end = (b.value - a.value) / (width * -a.slope), b.slope / -a.slope
    square, cube = 3 * rise + 2 - end, end - 1 - 2 * rise
    radical = square * square + 3 * cube
    if not 0 <= radical < math.inf or square + math.sqrt(radical) <= 0:
        return math.inf
    return a.step + width / (square + math.sqrt(radical))
