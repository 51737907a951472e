"""Several sources in one shot: arrays, and blended shots."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .arrays import kept
from .survey import Points


class Fired(NamedTuple):
    """The sources of one shot.

    Attributes:
        points: Where they are.
        gains: Each one's factor on the wavelet, (source,).
        delays: When each fires, s, (source,).
    """

    points: Points
    gains: np.ndarray
    delays: np.ndarray


@dataclass(frozen=True, eq=False, init=False)
class SourceArrays(Points):
    """What `simultaneous` makes. As `Points`, it is the centre of each shot's sources.

    Attributes:
        shots: The `points`, `gains` and `delays` of each.
    """

    shots: tuple[Fired, ...]

    def __init__(self, shots: Sequence[Fired]) -> None:
        centres = np.array([shot.points.coordinates.mean(axis=0) for shot in shots])
        super().__init__(centres, [shot.points.component[0] for shot in shots])
        vars(self).update(shots=tuple(shots))

    def __getitem__(self, index: object) -> "SourceArrays":
        numbers = np.atleast_1d(np.arange(len(self))[index])  # type: ignore[call-overload]
        return SourceArrays([self.shots[number] for number in numbers])

    def __add__(self, other: Points) -> "SourceArrays":
        return _joined(self, other)

    def __radd__(self, other: Points) -> "SourceArrays":
        return _joined(other, self)

    def _groups(self) -> list[Points]:
        return [shot.points for shot in self.shots]

    def _moved(self, move: Callable[[Points], Points]) -> "SourceArrays":
        return SourceArrays([shot._replace(points=move(shot.points)) for shot in self.shots])


def simultaneous(
    shots: Sequence[Points],
    *,
    gains: ArrayLike | Sequence[ArrayLike] = 1.0,
    delays: ArrayLike | Sequence[ArrayLike] = 0.0,
) -> SourceArrays:
    """Sources for a `Survey` whose shots each fire several: an array of guns, or blended shots.

    Each source emits the shot's wavelet, times its gain and after its delay. For unlike signatures,
    give the survey a wavelet of shape (shot, source, time). Offsets count from a shot's centre.

    Args:
        shots: The sources of each shot. Their numbers and components may differ.
        gains: One value; one for each source of every shot alike; or a list of those by shot.
        delays: Likewise, s, zero or more. They need not be whole samples.
    """
    given = [] if isinstance(shots, Points) else list(shots)
    if not given or not all(type(each) is Points and len(each) for each in given):
        raise ValueError(
            "Expected a list with the sources of each shot, each made with points(x=..., z=...). "
            "For one shot, put its points in a list of one."
        )
    _check_axes(given)
    if any(each.gauge.any() for each in given):
        raise ValueError("A fibre's channels cannot be among a shot's sources.")
    factors, times = _by_source(given, gains, "gains"), _by_source(given, delays, "delays")
    if (earliest := min(each.min() for each in times)) < 0:
        raise ValueError(
            f"A delay is {earliest:g} s; expected zero or more, from the first source."
        )
    return SourceArrays([Fired(*parts) for parts in zip(given, factors, times, strict=True)])


def fired(sources: Points, number: int) -> Fired:
    """The sources of a shot, be they one or several."""
    if isinstance(sources, SourceArrays):
        return sources.shots[number]
    return Fired(sources[number], np.ones(1), np.zeros(1))


def padded(sources: Points) -> list[Fired]:
    """Every shot's, made as many as the most by repeating the last with no gain."""
    shots = [fired(sources, number) for number in range(len(sources))]
    places = np.arange(max(len(shot.points) for shot in shots))

    def pad(shot: Fired) -> Fired:
        real = places.clip(max=len(shot.points) - 1)
        return Fired(shot.points[real], shot.gains[real] * (real == places), shot.delays[real])

    return [shot if len(shot.points) == len(places) else pad(shot) for shot in shots]


def _joined(*sets: Points) -> SourceArrays:
    _check_axes(sets)
    return SourceArrays([fired(each, number) for each in sets for number in range(len(each))])


def _check_axes(sets: Sequence[Points]) -> None:
    if len({each.y is None for each in sets}) > 1:
        raise ValueError("Only some of the sources have y: give it to all or none.")


def _by_source(shots: list[Points], values: object, name: str) -> list[np.ndarray]:
    rows = list(values) if isinstance(values, Sequence) or np.ndim(values) else []  # type: ignore[call-overload, arg-type]
    by_shot = any(np.ndim(row) for row in rows)
    arrays = [kept(row, name, float) for row in (rows if by_shot else [values] * len(shots))]
    if len(arrays) != len(shots):
        raise ValueError(f"There are {name} for {len(arrays)} shots; expected {len(shots)}.")
    for number, (shot, array) in enumerate(zip(shots, arrays, strict=True)):
        if array.shape not in ((), (len(shot),)) or not np.isfinite(array).all():
            raise ValueError(
                f"The {name} of shot {number} are {array}; expected one finite value, or one for "
                f"each of its {len(shot)} sources."
            )
    return [np.broadcast_to(array, len(shot)) for shot, array in zip(shots, arrays, strict=True)]
