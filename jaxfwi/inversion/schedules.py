"""How the weight of a penalty changes from one iteration to the next.

A schedule gives a factor on the penalty's weight. It starts afresh with each stage, unless it is
wrapped in `across_stages`. Any function of the iteration, such as an optax schedule, serves as one.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from ..typing import OfIteration, Tree

__all__ = [
    "Schedule",
    "Signals",
    "across_stages",
    "balance",
    "by_residual",
    "exponential",
    "follow_misfit",
    "halve_on_plateau",
    "linear",
]


class Signals(NamedTuple):
    """What a schedule is told, at the start of a stage and after each iteration.

    Attributes:
        iteration: Iterations done in this stage.
        drop: How far the objective fell in the last one, under that iteration's weights.
        data: Value of the data term.
        penalty: Value of this penalty, unweighted.
        data_norm: Σ |gradient| of the data term, over the cells that are not fixed.
        penalty_norm: The same for this penalty, unweighted.
    """

    iteration: int
    drop: float
    data: float
    penalty: float
    data_norm: float
    penalty_norm: float


class Schedule(NamedTuple):
    """A pair of pure functions.

    Attributes:
        init: `() -> state`, a pytree of numbers whose structure does not change.
        update: `(signals, state) -> (factor, state)`; the factor holds for the next iteration.
        absolute: The factor is the weight itself, so the penalty takes no `weight` or `ratio`,
            and its changes never restart the optimiser.
    """

    init: Callable[[], Tree]
    update: Callable[[Signals, Tree], tuple[float, Tree]]
    absolute: bool = False


class Lasting(Schedule):
    """A schedule whose state, and whose penalty's weight, each stage hands to the next."""

    __slots__ = ()


def across_stages(schedule: Schedule | OfIteration) -> Schedule:
    """Run `schedule` once, through all stages, so that a penalty which has faded stays faded.

    It counts iterations from the first stage that has the penalty, and a `ratio` is turned into a
    weight there only. Later stages know the penalty by its name, so they may rebuild its function.
    """
    inner = schedule if isinstance(schedule, Schedule) else by_iteration(schedule)

    def update(signals: Signals, state: tuple[int, float, Tree]) -> tuple[float, Tree]:
        calls, factor, own = state
        if signals.iteration or not calls:  # A change of stage is no iteration.
            factor, own = inner.update(signals._replace(iteration=int(calls)), own)
            calls = calls + 1
        return float(factor), (calls, float(factor), own)

    return Lasting(lambda: (0, 1.0, inner.init()), update, inner.absolute)


def by_iteration(factor: OfIteration) -> Schedule:
    """The schedule that depends on the iteration alone."""
    return Schedule(tuple, lambda signals, state: (float(factor(signals.iteration)), state))


def exponential(half_life: float) -> Schedule:
    """Halve the weight smoothly every `half_life` iterations."""
    _check("half_life", half_life, math.inf)
    return by_iteration(lambda iteration: 0.5 ** (iteration / half_life))


def linear(iterations: float) -> Schedule:
    """Lower the weight in a straight line that reaches zero after `iterations`."""
    _check("iterations", iterations, math.inf)
    return by_iteration(lambda iteration: max(0.0, 1 - iteration / iterations))


def halve_on_plateau(threshold: float = 1e-3, halvings: int = 10) -> Schedule:
    """Halve the weight whenever the objective drops by at most `threshold` times its first drop.

    The plateau that follows the last of the `halvings` sets the weight to zero.

    Asnaashari et al. (2013).
    """
    _check("threshold", threshold, 1)
    _check("halvings", halvings, math.inf)

    def update(signals: Signals, state: tuple[float, int]) -> tuple[float, tuple[float, int]]:
        first, plateaus = state
        if signals.iteration:
            first = first or max(signals.drop, 0.0)
            plateaus = plateaus + int(signals.drop <= threshold * first)
        return 0.5**plateaus if plateaus <= halvings else 0.0, (first, plateaus)

    return Schedule(lambda: (0.0, 0), update)


def follow_misfit() -> Schedule:
    """Lower the weight in proportion to the data term: the factor is data / data at the start.

    The penalty fades as far as the data can be fitted, and stays where noise keeps the misfit up.
    The factor never rises. There is no threshold to choose, but the ratio matters more than under
    `halve_on_plateau`: a penalty strong enough to hold the misfit up never fades.
    """

    def update(signals: Signals, state: tuple[float, float]) -> tuple[float, tuple[float, float]]:
        if signals.data < 0:
            raise ValueError(
                f"The data term is {signals.data:g}; follow_misfit needs a misfit that is zero at "
                "a perfect fit. Use halve_on_plateau with this one."
            )
        first, factor = state if signals.iteration else (signals.data, 1.0)
        factor = min(factor, signals.data / first) if first else factor
        return factor, (first, factor)

    return Schedule(lambda: (0.0, 1.0), update)


def balance(mu: float = 0.5, half_life: float | None = 10.0) -> Schedule:
    """Set the weight to μ Σ|∇data| / Σ|∇penalty|, so that the penalty pulls μ times as hard.

    Args:
        mu: μ at the start.
        half_life: Iterations in which μ halves; None holds it. `balance(1, None)` is the published
            form, under which any compromise between the two terms can be a resting point.

    Cruz et al. (2019).
    """
    _check("mu", mu, math.inf)
    fading = by_iteration(lambda _: 1) if half_life is None else exponential(half_life)

    def update(signals: Signals, state: Tree) -> tuple[float, Tree]:
        factor, state = fading.update(signals, state)
        ratio = signals.data_norm / signals.penalty_norm if signals.penalty_norm else 0.0
        return mu * factor * ratio, state

    return Schedule(fading.init, update, absolute=True)


def by_residual(samples: float) -> Schedule:
    """Set the weight to 2 data / samples, for a penalty that is minus the logarithm of a prior.

    That is the variance of what is left unfitted, so the minimum is the most probable model. The
    penalty fades on clean data, holds where noise keeps the misfit up, and has no unit to tune.

    Args:
        samples: The number of independent data: 2 x traces x record length x bandwidth.
    """
    _check("samples", samples, math.inf)
    return Schedule(tuple, lambda told, state: (2 * max(told.data, 0) / samples, state), True)


def _check(name: str, value: float, limit: float) -> None:
    if not 0 < value < limit:
        below = f" and below {limit}" if limit < math.inf else ""
        raise ValueError(f"The schedule's {name} is {value}; expected a number above 0{below}.")
