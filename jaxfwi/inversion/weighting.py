"""Penalties, and the weights that they have at each iteration."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from ..model import Model
from ..optimize.vectors import flatten
from ..typing import Array, Number, OfIteration, Tree
from .result import COLUMNS
from .schedules import Lasting, Schedule, Signals, by_iteration

Handed = Mapping[str, tuple[float, Tree]]
"""A penalty's name -> what its schedule multiplies, and that schedule's state."""


@dataclass(frozen=True, eq=False)
class Penalty:
    """A term of the objective beside the data misfit.

    Args:
        function: `model -> scalar`, differentiable by JAX; or one of `proximal`.
        weight: Its weight, given outright.
        ratio: Or its size, once weighted, as a fraction of the data term at the start of a stage;
            under `schedules.across_stages`, of the first stage only.
        schedule: A factor on that weight: one of `schedules`, or a function of the iteration.
            A function, or `schedules.balance`, can also give the weight by itself.
        of: What the function is given when the start is a `Parameterization`: the "model", or the
            "variables" that make it.
    """

    function: Callable[[Tree], Number]
    _: KW_ONLY
    weight: float | None = None
    ratio: float | None = None
    schedule: Schedule | OfIteration | None = None
    of: Literal["model", "variables"] = "model"

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise ValueError(
                f"The penalty is a {type(self.function).__name__}; expected a function of the "
                "model, such as penalties.tikhonov(grid)."
            )
        if self.of not in ("model", "variables"):
            raise ValueError(f"The penalty has of={self.of!r}; expected 'model' or 'variables'.")
        given = [value for value in (self.weight, self.ratio) if value is not None]
        stated = f"The penalty has weight={self.weight} and ratio={self.ratio}"
        absolute = rule_of(self).absolute
        if absolute and given:
            raise ValueError(f"{stated}; expected neither, since its schedule sets the weight.")
        if len(given) > 1 or not (given or absolute or callable(self.schedule)):
            raise ValueError(
                f"{stated}; expected one of them. A fair first try for smoothness is ratio=1e-4. "
                "Well logs need no weight: give them to invert as wells=."
            )
        if not all(0 <= value < np.inf for value in given):
            raise ValueError(f"{stated}; expected a finite number, zero or more.")
        if absolute and is_proximal(self) and _reads_gradient(rule_of(self)):
            raise ValueError(
                "The schedule balances gradients, and a proximal term has none. Give it ratio=."
            )


def _reads_gradient(rule: Schedule) -> bool:
    first, second = (rule.update(Signals(0, 0, 1, 1, 1, norm), rule.init())[0] for norm in (1, 2))
    return first != second


def is_proximal(penalty: Penalty) -> bool:
    """Whether it acts through a proximal operator, in place of a gradient."""
    return hasattr(penalty.function, "prox")


def rule_of(penalty: Penalty) -> Schedule:
    """Its schedule, in `init`/`update` form."""
    if isinstance(penalty.schedule, Schedule):
        return penalty.schedule
    if penalty.schedule is None or callable(penalty.schedule):
        return by_iteration(penalty.schedule or (lambda _: 1))
    raise ValueError(
        f"The schedule is {penalty.schedule!r}; expected one of jaxfwi.schedules, or a function "
        "of the iteration."
    )


class Weights(NamedTuple):
    """The weights of the terms, the data's 1 first.

    Attributes:
        iteration: Iterations done in this stage.
        base: What the schedules multiply.
        last: The weights of the last iteration.
        next: Those of the next.
        schedules: The state of each penalty's schedule.
    """

    iteration: Any
    base: np.ndarray
    last: np.ndarray
    next: np.ndarray
    schedules: tuple[Tree, ...]


class Weighting:
    """Turns ratios into weights and runs the schedules; `free` marks the cells that can change."""

    def __init__(self, penalties: Mapping[str, Penalty], free: Any = True) -> None:
        _check_names(penalties)
        self.penalties, self.free = penalties, free
        self.rules = [rule_of(penalty) for penalty in penalties.values()]

    def init(self) -> Weights:
        """The state before anything is evaluated."""
        ones = np.ones(1 + len(self.rules))
        return Weights(0, ones, ones, ones, tuple(rule.init() for rule in self.rules))

    def lasting(self, state: Weights) -> Handed:
        """What the next stage needs of the penalties whose schedules run across stages."""
        parts = zip(self.penalties, self.rules, state.base[1:], state.schedules, strict=True)
        return {name: (base, own) for name, rule, base, own in parts if isinstance(rule, Lasting)}

    def start(self, values: np.ndarray, gradients: Model, handed: Handed | None = None) -> Weights:
        """The weights of a stage's first iteration, from the terms at its start."""
        base, states = [1.0], list(self.init().schedules)
        for i, (name, penalty) in enumerate(self.penalties.items()):
            value = values[i + 1]
            if handed and name in handed and isinstance(self.rules[i], Lasting):
                base.append(handed[name][0])
                states[i] = handed[name][1]
                continue
            if penalty.ratio and value <= 0:
                raise ValueError(
                    f"Penalty {name!r} is {value:g} at the start, so no weight makes it "
                    f"{penalty.ratio:g} times the data term. This happens when the start is the "
                    "prior, or is constant. Give it weight= in place of ratio=."
                )
            if penalty.ratio is None:
                base.append(1.0 if penalty.weight is None else penalty.weight)
            else:
                base.append(penalty.ratio and penalty.ratio * abs(values[0]) / value)
        state = self.init()._replace(base=np.array(base), schedules=tuple(states))
        state = self._schedule(state, values, gradients, 0.0)
        return state._replace(last=state.next)

    def update(
        self, state: Weights, before: Array, values: np.ndarray, gradients: Model
    ) -> Weights:
        """The weights after an iteration that took the terms from `before` to `values`."""
        state = state._replace(iteration=state.iteration + 1, last=state.next)
        return self._schedule(state, values, gradients, float(sum(state.last * (before - values))))

    def jumped(self, state: Weights) -> bool:
        """Whether a weight is about to change, those that `balance` sets apart."""
        changed = (state.next != state.last)[1:]
        return any(c and not rule.absolute for c, rule in zip(changed, self.rules, strict=True))

    def _schedule(
        self, state: Weights, values: np.ndarray, gradients: Model, drop: float
    ) -> Weights:
        norms = np.sum(np.abs(flatten(gradients, values.shape)) * self.free, axis=1)
        factors, states = [1.0], []
        for i, (name, rule) in enumerate(zip(self.penalties, self.rules, strict=True), 1):
            signals = Signals(int(state.iteration), drop, values[0], values[i], norms[0], norms[i])
            factor, new = rule.update(signals, state.schedules[i - 1])
            if not 0 <= factor < np.inf:
                raise ValueError(
                    f"The schedule of penalty {name!r} gives {factor} at iteration "
                    f"{state.iteration}; expected a finite number, zero or more."
                )
            factors.append(factor)
            states.append(new)
        return state._replace(next=state.base * np.array(factors), schedules=tuple(states))


def _check_names(penalties: Mapping[str, Penalty]) -> None:
    example = "{'smooth': Penalty(penalties.tikhonov(grid), ratio=1e-3)}"
    if not isinstance(penalties, Mapping):
        raise ValueError(f"penalties is a {type(penalties).__name__}; expected a dict: {example}.")
    for name, penalty in penalties.items():
        if not isinstance(penalty, Penalty):
            raise ValueError(
                f"Penalty {name!r} is a {type(penalty).__name__}; expected a Penalty, which "
                f"gives it a weight: {example}."
            )
        if not isinstance(name, str) or name in ("", *COLUMNS) or name.endswith("_weight"):
            raise ValueError(
                f"A penalty is named {name!r}; expected text that does not end in '_weight' and "
                f"is none of the history's own columns ({', '.join(COLUMNS)})."
            )
