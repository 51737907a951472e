"""A starting model from the data alone."""

import sys
from collections.abc import Mapping, Sequence
from typing import Literal, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike

from .. import shots
from ..inversion.stages.coherence import rounded
from ..inversion.stages.surface_waves import SLOWEST, first_band
from ..misfits import Weight
from ..model import DENSITY, VP, VS, Model
from ..surface import air
from ..survey import Points
from ..traveltimes import Picks
from ..typing import Data
from ..waiting import waiting
from ..wave import Solver, records
from ..well import Well
from .profiles import on_ground, surface_wave_start
from .speeds import Speeds, speed_limits
from .starts import rock
from .starts.account import Start
from .starts.arrivals import Tomogram, given_picks, own_picks, tomogram
from .starts.evening import evened
from .starts.power_laws import best_profile, match
from .starts.refinement import refined
from .starts.site import Site

Method: TypeAlias = Literal["auto", "arrivals", "surface waves"]

_SENSED = 0.5  # of its longest wavelength: the depth to which a surface wave is sensitive
_LEAST_MATCH = 0.3  # of surface waves that have no first arrivals to vouch for them


def starting_model(
    solver: Solver,
    observed: Data,
    *,
    bounds: Speeds | None = None,
    weights: Sequence[Weight] = (),
    picks: Picks | ArrayLike | None = None,
    wells: Well | Sequence[Well] = (),
    sea_floor: ArrayLike | Points | None = None,
    known_wavelet: bool | None = None,
    method: Method = "auto",
    refine: bool = True,
    progress: bool = True,
) -> Model:
    """A smooth model for the solver, from the data alone: the `model` of `find_start`.

    It prints what it did and how deep the data constrain the model, unless `progress` is False.
    """
    start = find_start(
        solver,
        observed,
        bounds=bounds,
        weights=weights,
        picks=picks,
        wells=wells,
        sea_floor=sea_floor,
        known_wavelet=known_wavelet,
        method=method,
        refine=refine,
    )
    if progress and shots.is_first():
        print(start, file=sys.stderr)
    return start.model


@waiting("Finding a starting model")
def find_start(
    solver: Solver,
    observed: Data,
    *,
    bounds: Speeds | None = None,
    weights: Sequence[Weight] = (),
    picks: Picks | ArrayLike | None = None,
    wells: Well | Sequence[Well] = (),
    sea_floor: ArrayLike | Points | None = None,
    known_wavelet: bool | None = None,
    method: Method = "auto",
    refine: bool = True,
) -> Start:
    """A starting model with its picks, its ray coverage and an account of how it was found.

    First arrivals are picked and inverted by tomography, and a smooth fit to the lowest band of the
    waveforms follows. On solid ground under a free surface, the surface waves are fitted instead.

    Args:
        solver: `Acoustic`, `SH` or `Elastic`. It gives the grid, the ground and the geometry.
        observed: (shot, receiver, time), or anything whose items are (receiver, time).
        bounds: (lowest, highest) speed, m/s, or a dict with a pair for each speed. For `Elastic`
            one pair is the lowest vs and the highest vp. By default up to `max_velocity`.
        weights: Data weights for the waveforms, such as a mute of waves that the equation lacks.
        picks: Your own, in place of ours: `Picks`, or times as (shot, receiver), s.
        wells: Their logs hold the tomography, and give the model below the data's reach.
        sea_floor: Its depth, m: one, one for each column, or points on it. Above it is water.
        known_wavelet: Whether the survey's wavelet is the true one, delay included. By default it
            is believed if the travel times that it gives begin at zero.
        method: What to fit. "auto" takes surface waves for `Elastic` lines of forces and
            geophones, and for `SH` whichever start predicts the lowest band better.
        refine: False leaves the tomography as it is.

    Raises:
        ValueError: If the data show no first arrivals that a model within the bounds explains, and
            no surface waves that one does.
    """
    records.check(solver.survey, observed)
    wells = [wells] if isinstance(wells, Well) else list(wells or ())
    water = _above(solver, sea_floor)
    site = Site(solver, observed, _limits(solver, bounds), weights, wells, water, known_wavelet)
    rolls = site.guided and (site.name == VS.name or on_ground(solver))
    _check(site, method, rolls)
    rolls &= method == "surface waves" or (
        method == "auto" and (picks is None or site.name != "vs")
    )
    found = None if picks is None else given_picks(site, picks)
    try:
        found = found or own_picks(site)
        skipped = rolls and (method != "auto" or site.name == VP.name)
        rays = None if skipped else tomogram(site, found)
    except ValueError as refusal:
        if not rolls:
            raise
        return _without_arrivals(site, refusal)
    if rolls:
        return _from_surface_waves(site, found, rays)
    assert rays
    if site.name == VP.name and sea_floor is None:
        site.water = rock.found_sea(site, rays.speed, found)
    model = rock.completed(site, rays.speed, rays.depth)
    if refine and not site.guided and site.has_band:
        model = rock.allowed(site, refined(site, model, found))
    return Start(_shaped(model), "arrivals", rays.depth, found, rays.coverage, site.steps)


def _from_surface_waves(site: Site, picks: Picks | None, rays: Tomogram | None) -> Start:
    """Or from the tomogram, if that predicts them better."""
    found = site.content
    depth = rounded(_SENSED * found.speed / found.low)
    slowest = max(site.limits[VS.name][0], SLOWEST * min(found.speed, site.inside(VS.name)[1]))
    if site.name == VP.name:
        model = surface_wave_start(site.solver, site.observed, site.limits, site.weights, picks)
        site.steps["surface waves"] = "flat, lossy layers fitted to each part of the line"
        tied = {name: rock.deepened(site, model[name], name, depth) for name in model}
        model = rock.allowed(site, tied)
        if picks is None:
            _check_match(match(site.lowest_band(slowest), model))
        return Start(model, "surface waves", depth, picks, None, site.steps)
    term = site.lowest_band(slowest)
    speed = best_profile(site, term, slowest)
    score = match(term, speed)
    site.steps["surface waves"] = f"one profile matches the lowest band to {score:.2f}"
    if rays:
        even = evened(site, rays.speed, found.speed / first_band(found)[1]).astype(np.float32)
        rival = match(term, even)
        site.steps["surface waves"] += f", and the tomography to {rival:.2f}"
        if rival > score:
            whole = _shaped(rock.completed(site, even, rays.depth))
            return Start(whole, "arrivals", rays.depth, picks, rays.coverage, site.steps)
    elif picks is None:
        _check_match(score)
    whole = _shaped(rock.completed(site, rock.deepened(site, speed, site.name, depth), depth))
    return Start(whole, "surface waves", depth, picks, None, site.steps)


def _without_arrivals(site: Site, refusal: ValueError) -> Start:
    site.steps["picks"] = "none are usable"
    try:
        return _from_surface_waves(site, None, None)
    except ValueError as second:
        raise ValueError(f"{refusal} Nor do surface waves give a start. {second}") from None


def _check_match(score: float) -> None:
    if not score >= _LEAST_MATCH:
        raise ValueError(f"The best profile matches their lowest band only to {score:.2f}.")


def _shaped(model: dict[str, np.ndarray]) -> Model:
    return model if len(model) > 1 else next(iter(model.values()))


def _above(solver: Solver, sea_floor: ArrayLike | Points | None) -> np.ndarray:
    try:
        return air(solver.grid, sea_floor) & ~solver.air
    except ValueError as error:
        raise ValueError(str(error).replace("The surface", "The sea floor")) from None


def _limits(solver: Solver, bounds: Speeds | None) -> dict[str, tuple[float, float]]:
    """The bounds of the speeds, from those that `invert` takes."""
    if solver.parameters[0].name not in ("velocity", VP.name, VS.name):
        raise ValueError(
            f"The solver's first parameter is {solver.parameters[0].name!r}; expected a wave speed "
            "named velocity, vp or vs. For another, see traveltimes.tomography."
        )
    widest = solver.parameters[0].limits[0], solver.max_velocity
    if isinstance(bounds, Mapping):
        others = {parameter.name for parameter in solver.parameters if not parameter.speed}
        given = {name: pair for name, pair in bounds.items() if name not in others}
        if VP.name in given and (pair := given.get(VS.name)) is not None and np.shape(pair) == (2,):
            given[VS.name] = pair[0] or widest[0], pair[1]  # Zero is for the water alone.
        bounds = speed_limits(type(solver), widest) | given
    limits = speed_limits(type(solver), widest if bounds is None else bounds)
    if (high := limits[solver.parameters[0].name][1]) > solver.max_velocity:
        raise ValueError(
            f"The upper bound is {high:g} m/s, above the solver's max_velocity of "
            f"{solver.max_velocity:g} m/s. Lower the bound or raise max_velocity."
        )
    return limits


def _check(site: Site, method: str, rolls: bool) -> None:
    if method not in get_args(Method):
        raise ValueError(f"method is {method!r}; expected one of {get_args(Method)}.")
    if method == "surface waves" and not rolls:
        raise ValueError(
            "Surface waves need SH, or a 2D Elastic line of forces and geophones, under a free "
            "surface. Give the solver surface= or free_surface=True, or use method='arrivals'."
        )
    if not all(isinstance(well, Well) for well in site.wells):
        raise ValueError("Expected wells made with Well(...) or io.read_well(...).")
    useful = (*site.limits, DENSITY.name)
    if site.wells and not any(rock.logged(site, name).wells for name in useful):
        wanted = " or ".join(rock.logged(site, name).log for name in site.limits)
        raise ValueError(f"No well has a {wanted} log, which is what this solver's start needs.")
    if site.name == VS.name and site.water.any():
        raise ValueError("Shear waves do not enter water: give the sea floor as the surface=.")
