"""The profile that fits a whole line, then those that fit each part of it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import jax
import numpy as np

from ...grid import Grid
from ...inversion.stages.coherence import Content
from ...misfits import Weight
from ...survey import Survey
from ...traveltimes import Picks
from ...typing import Data
from .family import Family
from .misfit import misfit_of
from .traces import longest, short_offsets

_TRIALS, _REFINED, _FOLLOWED = 512, 6, 2
_EVALUATIONS = 40  # for each refinement
_MOST_PLACES, _MOST_PICKS = 16, 2000
_PULL = 0.1  # of a profile towards its neighbour, against a misfit of 1 for unlike traces
_SUBDIVISIONS = 4


@dataclass(frozen=True)
class Section:
    """Profiles along a line.

    Attributes:
        x: Their places, m.
        units: Their points in the family, (place, parameter).
        misfits: What each leaves unexplained, from 0 to about 1.
    """

    family: Family
    x: np.ndarray
    units: np.ndarray
    misfits: np.ndarray

    @property
    def q(self) -> float:
        """One Q for the line. The better a profile fits, the more it counts."""
        logs = np.log([self.family(unit, np.ones(1))[2] for unit in self.units])
        return float(np.exp(np.average(logs, weights=1 / (self.misfits + 0.02))))

    def on(self, grid: Grid, surface: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        """vs and vp, hung from the ground. A cell has the mean that long waves see."""
        units = np.stack([np.interp(grid.x, self.x, each) for each in self.units.T], axis=1)
        ground = np.full(len(grid.x), grid.z[0]) if surface is None else surface
        step = grid.spacing[0]
        tops, bottoms = ((grid.z - ground[:, None] + side * step / 2) for side in (-1, 1))
        tops, bottoms = tops.clip(0), bottoms.clip(step / 2)
        shares = (np.arange(_SUBDIVISIONS) + 0.5) / _SUBDIVISIONS
        depths = tops[..., None] + (bottoms - tops)[..., None] * shares
        vs, vp, _ = jax.jit(jax.vmap(self.family))(units, depths)
        vs, vp = (np.mean(np.asarray(each) ** -2, axis=-1).T ** -0.5 for each in (vs, vp))
        return vs, vp


class _Fit(NamedTuple):
    misfit: float
    unit: np.ndarray


def fit_section(
    survey: Survey,
    observed: Data,
    found: Content,
    *,
    slowest: float,
    fastest: tuple[float, float],
    reference: float,
    weights: Sequence[Weight] = (),
    picks: Picks | None = None,
) -> Section:
    """Profiles of vs and vp with a Q, each fitted to the traces whose midpoints lie around it.

    Args:
        found: The band of the shots and their strongest wave.
        slowest: The lowest vs, m/s.
        fastest: The highest vs and vp, m/s.
        reference: The frequency at which speeds hold, Hz.
        picks: First arrivals: of P waves, or for SH of S waves.
    """
    from scipy.optimize import minimize
    from scipy.stats import qmc

    traces = short_offsets(survey, observed, found, weights)
    top = slowest, float(np.clip(1.2 * found.speed, 1.1 * slowest, None))
    family = Family(top, fastest, (0.08 * found.speed / found.top, longest(found)))
    live, reach = traces.distances > 0, traces.distances.max()
    distances, times, middles = _listed(picks, 2 * reach)
    misfit = misfit_of(family, traces, reference, distances, times)
    value, value_and_gradient = jax.jit(misfit), jax.jit(jax.value_and_grad(misfit))

    ends = np.quantile(traces.midpoints[live], [0.02, 0.98])
    places = np.linspace(
        ends[0], ends[1], int(np.clip(3.5 * np.ptp(ends) / reach + 1, 1, _MOST_PLACES))
    )
    width = max(reach / 6, np.ptp(ends) / len(places) / 2)

    def around(x: float, width: float) -> list[np.ndarray]:
        both = (np.where(live, traces.midpoints, np.inf), middles)
        squares = (((at - x) / width) ** 2 / 2 for at in both)
        bells = (np.exp(each.min(initial=np.inf) - each) for each in squares)
        return [(bell / max(bell.sum(), 1)).astype(np.float32) for bell in bells]

    def refined(start: np.ndarray, shares: list[np.ndarray], pull: float) -> _Fit:
        def objective(unit: np.ndarray) -> tuple[float, np.ndarray]:
            own, gradient = value_and_gradient(unit, *shares)
            away = unit - start
            return float(own) + pull * away @ away, np.asarray(gradient, float) + 2 * pull * away

        limits, options = [(0, 1)] * family.size, {"maxfun": _EVALUATIONS}
        found = minimize(objective, start, jac=True, bounds=limits, options=options)
        return _Fit(found.fun - pull * np.sum((found.x - start) ** 2), found.x)

    def followed(seed: _Fit) -> list[_Fit]:
        """Outwards from the first place, so that no profile starts a cycle off."""
        fits = {first: seed}
        for index in (*range(first + 1, len(places)), *reversed(range(first))):
            before = fits[index - 1 if index > first else index + 1]
            fits[index] = refined(before.unit, local[index], _PULL)
        return [fits[index] for index in range(len(places))]

    whole, local = (
        around(ends.mean(), 1e3 * np.ptp(ends) + reach),
        [around(x, width) for x in places],
    )
    trials = qmc.Sobol(family.size, seed=0).random(_TRIALS)
    best = np.argsort([value(unit, *whole) for unit in trials])[:_REFINED]
    units = [refined(unit, whole, 0).unit for unit in trials[best]]
    # Profiles are best told apart where the ground is flattest.
    first = int(np.argmin([min(value(unit, *each) for unit in units) for each in local]))
    seeds = sorted((refined(unit, local[first], 0) for unit in units), key=lambda fit: fit.misfit)
    chains = map(followed, seeds[:_FOLLOWED])
    misfits, chosen = zip(*min(chains, key=lambda fits: sum(f.misfit for f in fits)), strict=True)
    return Section(family, places, np.array(chosen), np.array(misfits))


def _listed(picks: Picks | None, reach: float) -> np.ndarray:
    """The distances, times and midpoints of the picks within `reach`, (3, pick)."""
    if picks is None:
        return np.zeros((3, 0))
    middles = (picks.sources.x[:, None] + picks.positions[..., -1]) / 2
    rows = np.stack([picks.distances, picks.times, middles])
    rows = rows[:, picks.picked & (picks.distances <= reach)]
    return rows[:, :: rows.shape[1] // _MOST_PICKS + 1]
