"""Random source encoding: shots summed with random signs, and modelled together."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from ... import shots as parallel
from ...arrays import as_array
from ...misfits import weighted
from ...misfits.projection import Projection
from ...shots.reuse import reused
from ...source_arrays import fired, simultaneous
from ...survey import Points, Survey
from ...typing import Data
from ...wave import Solver, records
from ..data_term import DataTerm

_REMEDY = "Use batches=mini_batches(), which takes any survey."
_MOST_LOST = 0.5  # of the receivers
_FAINT = 1e-3  # of a shot's peak


class Encoding:
    """The sums of one stage's shots. It refuses what sums cannot stand for."""

    def __init__(self, term: DataTerm) -> None:
        survey, self._numbers = term.solver.survey, tuple(term.numbers)
        _refuse_moving(survey, self._numbers)
        _refuse_by_shot(term)
        self._survey, self._observed = survey, term.observed
        self._summed = lru_cache(maxsize=2)(self._sum)

    def term(self, whole: DataTerm, count: int, seed: tuple[int, int]) -> DataTerm:
        """The term of `count` sums, to which the shots are dealt out in turn."""
        solver = _blended(whole.solver, self._numbers, count)
        wavelets, data = self._summed(count, seed)
        return replace(whole, solver=solver, observed=data, shots=None, wavelets=wavelets)

    def _sum(self, count: int, seed: tuple[int, int]) -> tuple[np.ndarray, "_Sums"]:
        survey, groups = self._survey, _dealt(self._numbers, count)
        signs = 2.0 * np.random.RandomState(seed).randint(2, size=len(survey)) - 1
        sums, heard = np.zeros((count, *survey.shape[1:])), np.zeros((count, survey.shape[1]), bool)
        for total, any_live, group in zip(sums, heard, groups, strict=True):
            for number in group:
                traces = _gather(survey, self._observed, number)
                total += signs[number] * traces
                any_live |= np.isfinite(traces[:, 0])
        lost = np.sum(heard & np.isnan(sums[..., 0])) / max(heard.sum(), 1)
        if lost > _MOST_LOST:
            raise ValueError(
                "The shots cannot be encoded: their dead traces differ, as on a moving spread. A "
                f"receiver that is dead in one shot is lost to the sum, and {lost:.0%} would be. "
                f"{_REMEDY}"
            )
        return _wavelets(survey, groups, signs), _Sums(sums)


@dataclass(frozen=True)
class _Sums:
    """Gathers in which NaN alone marks what is dead."""

    traces: np.ndarray
    keep_zeros = True

    def __len__(self) -> int:
        return len(self.traces)

    def __getitem__(self, number: int) -> np.ndarray:
        return self.traces[number]


def _gather(survey: Survey, observed: Data, number: int) -> np.ndarray:
    """A shot's traces, NaN where dead. Zeros beyond a wave that has faded are only silence."""
    traces, live = records.read(survey, observed, number, np.float64)
    if live.any() and not live.all():
        distances = np.where(live, survey.shot(number).distances, -1)
        if np.abs(traces[distances.argmax()]).max() < _FAINT * np.abs(traces).max():
            given = as_array(observed[number], "data")[: len(survey.receivers[number])]
            beyond = survey.shot(number).distances >= distances.max()
            live[: len(given)] |= beyond[: len(given)] & ~given.any(axis=1)
    return np.where(live[:, None], traces, np.nan)


def _dealt(numbers: Sequence[int], count: int) -> list[Sequence[int]]:
    """Neighbours go to different sums, since they interfere the most."""
    return [numbers[first::count] for first in range(count)]


def _wavelets(survey: Survey, groups: list[Sequence[int]], signs: np.ndarray) -> np.ndarray:
    """Each source's, with its shot's sign: (sum, source, time), and zero where a sum has fewer."""

    def of_shot(number: int) -> np.ndarray:
        own = survey.wavelet[number] if survey.wavelet.ndim > 1 else survey.wavelet
        count = len(fired(survey.sources, number).points)
        return signs[number] * (own[:count] if own.ndim == 2 else np.tile(own, (count, 1)))

    each = [np.concatenate([of_shot(number) for number in group]) for group in groups]
    return np.stack([np.pad(own, [(0, max(map(len, each)) - len(own)), (0, 0)]) for own in each])


@reused
def _blended(solver: Solver, numbers: tuple[int, ...], count: int) -> Solver:
    """The solver of the sums. Signs come with each call, so it is compiled once."""
    survey, groups = solver.survey, _dealt(numbers, count)
    arrays = [[fired(survey.sources, number) for number in group] for group in groups]
    sources = simultaneous(
        [sum((each.points for each in own[1:]), own[0].points) for own in arrays],
        gains=[np.concatenate([each.gains for each in own]) for own in arrays],
        delays=[np.concatenate([each.delays for each in own]) for own in arrays],
    )
    wavelet = _wavelets(survey, groups, np.ones(len(survey)))
    spread = survey.receivers[numbers[0]]
    blended = survey.replace(sources=sources, receivers=spread, wavelet=wavelet)
    return solver._twin(survey=blended)


def _refuse_moving(survey: Survey, numbers: Sequence[int]) -> None:
    def same(a: Points, b: Points) -> bool:
        return a is b or all(np.array_equal(vars(a)[name], vars(b)[name]) for name in vars(a))

    for number in numbers:
        if not same(survey.receivers[number], survey.receivers[numbers[0]]):
            raise ValueError(
                f"The shots cannot be encoded: shot {number} has other receivers than shot "
                f"{numbers[0]}. On a moving spread every source of a sum would be modelled at "
                f"receivers that never recorded it. {_REMEDY}"
            )


def _refuse_by_shot(term: DataTerm) -> None:
    """A sum has no offsets, and no wavelet or weights of its own for each shot."""
    survey = term.solver.survey
    if not (term.offsets or isinstance(term.misfit, Projection)):
        misfit = parallel.Compiled(weighted(term.misfit, *term.weights))
        a, b = np.random.RandomState(0).standard_normal((2, *survey.shape[1:]))
        values = [float(misfit(a, b, survey.shot(number))) for number in term.numbers]
        if np.allclose(values, values[0], rtol=1e-5, atol=0):
            return
    raise ValueError(
        "The shots cannot be encoded: the offsets, the data weights or the misfit differ from shot "
        f"to shot, as a mute does, and a sum of shots has no offsets. Leave them out. {_REMEDY}"
    )
