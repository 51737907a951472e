"""From the shots, or a user's picks, to a speed by first-arrival tomography."""

import warnings
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...inversion.coarse import coarse_grid
from ...inversion.held_out import shots_in
from ...inversion.stages.coherence import rounded
from ...resample import regrid
from ...surface import filled
from ...traveltimes import Picks, coverage, matched, pick_survey, profile, tomography
from ...traveltimes.eikonal import first_arrivals
from .rock import deepened, logged
from .site import WATER, Site

_ERRORS = 18  # uncertainties of the typical pick, in a period of the first arrivals
# In those periods: a delay that picking errors explain, and one that no slow
# topsoil does.
_SMALL_DELAY, _LARGE_DELAY = 0.3, 0.75
_CELLS = {2: 160, 3: 40}  # in the longest offset, at most
_HELD = 0.98  # of the rays' length, above the depth that they are said to constrain
_UNFITTED = 0.25  # of the picks' spread: a residual beyond which no model explains them


class Tomogram(NamedTuple):
    """On the solver's grid: the speed and the rays' length. And the depth that they reach, m."""

    speed: np.ndarray
    coverage: np.ndarray
    depth: float


def given_picks(site: Site, picks: Picks | ArrayLike) -> Picks:
    """A user's picks on the survey's stations, without those of shots that are held out."""
    survey = site.solver.survey
    if not isinstance(picks, Picks):
        picks = Picks(survey.sources, survey.receivers, picks)
    picks, shown = matched(picks, survey), np.isin(range(len(survey)), shots_in(site.observed))
    picks = picks.replace(np.where(shown[:, None], picks.times, np.nan))
    picks = matched(picks, survey, site.observed)
    site.steps["picks"] = f"{_listed(picks)}, as given"
    return picks


def own_picks(site: Site) -> Picks:
    """Picks that count from the shot. The wavelet is believed if its travel times begin at zero."""
    survey, bounds, known_wavelet = site.solver.survey, site.limits[site.name], site.known_wavelet

    def picked(known: bool) -> tuple[Picks, float]:
        picks = pick_survey(survey, site.observed, known_wavelet=known)
        return picks, profile.fitted(picks, bounds, delayed=True).delay

    picks, delay = picked(known_wavelet is not False)
    period = _ERRORS * np.nanmedian(picks.uncertainties)
    if known_wavelet or (known_wavelet is None and abs(delay) < _SMALL_DELAY * period):
        site.steps["picks"] = f"{_listed(picks)}, timed by the survey's wavelet"
        return picks
    if known_wavelet is None:
        site.known_wavelet, (picks, delay) = False, picked(False)
    site.steps["picks"] = f"{_listed(picks)}, at the first break"
    near = picks.distances <= np.quantile(picks.distances[picks.picked], 0.1)
    too_late = np.nanmedian((picks.times - picks.distances / bounds[0])[near]) > 0
    # On land a thin, slow topsoil looks just like a delay, if the traces nearest the shot are lost.
    soil = (site.guided or site.solver.surface is not None) and _lacks_the_nearest(picks)
    if delay > period * (_SMALL_DELAY if too_late else np.inf if soil else _LARGE_DELAY):
        site.steps["picks"] += f", less the {1e3 * delay:.3g} ms that they show at no distance"
        return picks.replace(picks.times - delay)
    return picks


def _lacks_the_nearest(picks: Picks) -> bool:
    """Whether most shots have no pick on their three nearest receivers."""
    nearest = np.argsort(picks.distances, axis=1)[:, :3]
    shown = np.take_along_axis(picks.picked, nearest, axis=1)[picks.picked.any(axis=1)]
    return bool(shown.any(axis=1).mean() < 0.5)


def tomogram(site: Site, picks: Picks) -> Tomogram:
    """Tomography from the best profile, on cells no finer than rays can use."""
    fine, bounds = site.solver.grid, site.inside(site.name)
    reach = float(picks.distances[picks.picked].max())
    grid = coarse_grid(fine, reach / _CELLS[fine.ndim])
    with warnings.catch_warnings(action="ignore"):  # No wave is stepped on it.
        moved = site.solver.on_grid(grid, substeps=None) if grid != fine else site.solver
    picks = Picks(moved.survey.sources, moved.survey.receivers, picks.times, picks.uncertainties)
    layered, wells = profile.fitted(picks, bounds), logged(site, site.name)
    start = deepened(site, layered.at(site.depth), site.name, layered.depth[-1])
    start = regrid(np.where(site.water, WATER, start), fine, grid).clip(*bounds)
    result = tomography(
        grid,
        picks,
        start.astype(np.float32),
        bounds=bounds,
        surface=moved.surface,
        fixed=regrid(1.0 * site.water, fine, grid, slowness=False) > 0.5,
        wells=wells.wells,
        log=wells.log,
    )
    speed, rms = (
        np.asarray(filled(grid, np.asarray(result.model), moved.surface)),
        result.choices["rms"],
    )
    if rms > _UNFITTED * np.nanstd(picks.times):  # A few wild picks would be no reason to refuse.
        times = first_arrivals(grid, speed, picks.sources, picks.receivers, surface=moved.surface)
        _check_fit(picks, np.asarray(times), site.limits[site.name])
    site.steps["tomography"] = (
        f"fits them to {1e3 * rms:.3g} ms RMS, on cells of {max(grid.spacing):.3g} m"
    )
    rays = coverage(grid, speed, picks, surface=moved.surface)
    spread = regrid(rays, grid, fine, slowness=False) * ~site.solver.air
    spread *= rays.sum() / spread.sum()
    depth = np.quantile(site.depth, _HELD, weights=spread, method="inverted_cdf")
    return Tomogram(regrid(speed, grid, fine), spread, rounded(max(depth, fine.spacing[0])))


def _check_fit(picks: Picks, times: np.ndarray, bounds: tuple[float, float]) -> None:
    left = (picks.times - times)[picks.picked]
    if (typical := np.median(np.abs(left))) <= _UNFITTED * np.nanstd(picks.times):
        return
    cause = "the positions of the stations, the order of the traces and the recording delay"
    if abs(np.median(left)) > 0.9 * typical:
        cause = (
            f"whether the ground is {'slower' if np.median(left) > 0 else 'faster'}, and {cause}"
        )
    raise ValueError(
        f"The first arrivals are not usable: the best model of {bounds[0]:g} to {bounds[1]:g} m/s "
        f"misses the typical pick, at {1e3 * np.nanmedian(picks.times):.3g} ms, by "
        f"{1e3 * typical:.3g} ms. Check {cause}, or give picks of your own."
    )


def _listed(picks: Picks) -> str:
    traces = sum(len(picks.receivers[n]) for n in np.flatnonzero(picks.picked.any(axis=1)))
    reach = picks.distances[picks.picked].max()
    return f"{picks.picked.sum()} of {traces} traces, out to {reach:.4g} m"
