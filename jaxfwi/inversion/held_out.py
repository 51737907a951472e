"""Shots kept out of the fit: which they are, and data that do not show them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from ..survey import Survey
from ..typing import Data

Choice: TypeAlias = Sequence[int] | np.ndarray | float | Literal["auto"] | None

_SHARE = 0.1  # of the shots, for "auto"
_FEWEST_SHOTS = 8  # A smaller survey has none to spare.
_MOST_HELD = 12  # More would cost the fit, and tell little more.
_PHASES = (0.5, 0.25, 0.75, 0.05, 0.95)


class Split(NamedTuple):
    """The numbers of the shots that are fitted, that steer nothing, and that only end stages."""

    fitted: tuple[int, ...]
    blind: tuple[int, ...] = ()
    validation: tuple[int, ...] = ()


def split(survey: Survey, blind: Choice = None, validation: Choice = None) -> Split:
    """Divide the shots as `invert` does. Each kind is a list of shots, a fraction or "auto"."""
    asked: dict[str, Any] = {"blind": blind, "validation": validation}
    held = {kind: _listed(survey, kind, given) for kind, given in asked.items() if np.ndim(given)}
    for kind, given in asked.items():
        if kind not in held:
            taken = [number for numbers in held.values() for number in numbers]
            held[kind] = _spread(survey, kind, _count(len(survey), kind, given), taken)
    if both := set(held["blind"]) & set(held["validation"]):
        raise ValueError(
            f"Shot {min(both)} is among both the blind and the validation shots. A shot that ends "
            "stages is not blind: list it once."
        )
    fitted = tuple(sorted(set(range(len(survey))) - {*held["blind"], *held["validation"]}))
    if not fitted:
        raise ValueError(f"All {len(survey)} shots are held out; leave some to fit.")
    return Split(fitted, **held)


def only(survey: Survey, observed: Data, shots: Sequence[int]) -> Data:
    """The data with every other shot dead and never read. Shots keep their numbers."""
    return observed if len(shots) == len(survey) else _Only(observed, tuple(shots), survey.shape)


def shots_in(observed: Data) -> Sequence[int]:
    """The shots that the data show: all, unless they come from `only`."""
    return observed.shots if isinstance(observed, _Only) else range(len(observed))


@dataclass(frozen=True, eq=False)
class _Only:
    observed: Data
    shots: tuple[int, ...]
    shape: tuple[int, int, int]

    def __len__(self) -> int:
        return len(self.observed)

    def __getitem__(self, number: int) -> Any:
        if range(len(self))[number] in self.shots:
            return self.observed[number]
        return np.full(self.shape[1:], np.nan, np.float32)


def _listed(survey: Survey, kind: str, given: Any) -> tuple[int, ...]:
    if not len(given) or (np.asarray(given).dtype == bool and not np.any(given)):
        return ()
    try:
        return tuple(sorted(set(survey.numbers(given))))
    except ValueError:
        raise ValueError(
            f"{kind} is {given}; expected shots from 0 to {len(survey) - 1}."
        ) from None


def _count(shots: int, kind: str, given: object) -> int:
    if given is None:
        return 0
    if isinstance(given, str) and given == "auto":
        return min(round(_SHARE * shots), _MOST_HELD) if shots >= _FEWEST_SHOTS else 0
    if not (isinstance(given, float | np.floating) and 0 <= given < 1):
        raise ValueError(
            f"{kind} is {given!r}; expected a list of shots such as [3], a fraction of them such "
            "as 0.1, or 'auto'."
        )
    return max(round(float(given) * shots), int(given > 0))


def _spread(survey: Survey, kind: str, count: int, taken: Sequence[int]) -> tuple[int, ...]:
    """Shots evenly along the line, away from those `taken`. The ends alone see their ground."""
    if not count:
        return ()
    positions = survey.sources.coordinates
    along = positions[:, np.ptp(positions, axis=0).argmax()]
    order = np.argsort(along, kind="stable")
    inner = (along.min() < along) & (along < along.max())
    ranks = np.flatnonzero(inner[order] & ~np.isin(order, taken))
    if count > len(ranks):
        raise ValueError(
            f"{kind} asks for {count} of {len(survey)} shots, but only {len(ranks)} between the "
            "ends of the line are free. Ask for fewer, or list them."
        )
    options = [ranks[((np.arange(count) + p) * len(ranks) / count).astype(int)] for p in _PHASES]
    others = np.flatnonzero(np.isin(order, taken))
    best = max(options, key=lambda own: np.abs(own[:, None] - others).min(initial=len(order)))
    return tuple(sorted(order[best].tolist()))
