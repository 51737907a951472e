"""What the data leave open: the ground below their reach, the sea, vs and the density."""

import warnings
from typing import NamedTuple

import numpy as np

from ... import priors
from ...inversion.coarse import POINTS_PER_WAVELENGTH
from ...model import DENSITY, VELOCITY, VP, VS
from ...rocks import gardner
from ...surface import depth_at
from ...survey import Points
from ...traveltimes import Picks
from ...well import Well
from .power_laws import match
from .site import WATER, Site

_BLUR = 0.15  # of the depth that the data reach: the smoothing of logs
_RATIOS = (3**0.5, 1.55, 1.9, 2.1, 2.4, 2.8, 3.4)  # of vp to vs, the likeliest first
_CLEARLY = 0.02  # by which another ratio must raise the match
_LEAST_RATIO = 1.42  # Below √2, Poisson's ratio is negative.
_SEA = (1420.0, 1560.0)  # m/s


class Logged(NamedTuple):
    """The wells that have a log of one parameter, and the name of that log."""

    wells: list[Well]
    log: str


def logged(site: Site, name: str) -> Logged:
    """Those for a field of the model."""
    log = VELOCITY.name if name == VP.name else name
    return Logged([well for well in site.wells if well.has(name)], log)


def deepened(site: Site, field: np.ndarray, name: str, depth: float) -> np.ndarray:
    """The field, giving way to its smoothed logs from the ground down to `depth`.

    What is carried sideways is their ratio to it, so below a log the field's own trend goes on.
    """
    from scipy.ndimage import map_coordinates

    (wells, log), grid = logged(site, name), site.solver.grid
    if not wells:
        return field
    logs = priors.logs.logs_on(grid, wells, parameter=log, surface=site.solver.surface)
    usual, ratios = float(np.median(field[field > 0])), []
    for values, path in zip(logs.values.T, logs.position.swapaxes(0, 1), strict=True):
        cells = (path - grid.origin[1:]) / grid.spacing[1:]
        own = map_coordinates(field, [np.arange(len(path)), *cells.T], order=1, mode="nearest")
        ratio = usual * values / np.where(own > 0, own, np.nan)
        position = dict(zip(grid.axes[1:], path.T, strict=True))
        ratios.append(Well(depth=grid.z, **position, **{log: ratio}))
    drawn = priors.interpolate(grid, ratios, smoothing=_BLUR * depth, parameter=log)
    names = ", ".join(well.name or str(site.wells.index(well)) for well in wells)
    site.steps[f"{name} logs"] = f"of the wells {names}, smoothed over {_BLUR * depth:.2g} m"
    return field * (drawn / usual) ** (site.depth / depth).clip(0, 1)


def found_sea(site: Site, speed: np.ndarray, picks: Picks) -> np.ndarray:
    """True in the water that an elastic model needs, if the shots were fired in it."""
    survey, grid = site.solver.survey, site.solver.grid
    near = picks.picked & (picks.distances > 0)
    near &= picks.distances <= np.quantile(picks.distances[near], 0.1)
    direct = np.median(picks.distances[near] / picks.times[near].clip(1e-9))
    if (survey.sources.component != "p").any() or not 0.9 * _SEA[0] < direct < 1.1 * _SEA[1]:
        return site.water
    stations = np.concatenate([each.coordinates for each in set(survey.receivers)])
    solid = np.concatenate([each.component != "p" for each in set(survey.receivers)])
    if solid.any():
        floor, how = _floor_through(site, stations[solid]), "through the geophones"
        if np.median(floor) < np.median(survey.sources.z) + grid.spacing[0]:
            return site.water
        water = np.less.outer(grid.z, floor - grid.spacing[0] / 2)
    else:
        deepest = max(stations[:, 0].max(), survey.sources.z.max()) + grid.spacing[0] / 2
        under = site.depth + site.top > deepest
        water = np.logical_and.accumulate((speed < _SEA[1]) | ~under, axis=0)
        how = f"where vp passes {_SEA[1]:g} m/s"
    level = grid.z[0] + np.median(water.sum(axis=0)) * grid.spacing[0]
    site.steps["sea floor"] = f"{how}, at about z = {level:.3g} m"
    warnings.warn(
        f"The shots seem to be in water, so a sea floor was drawn {how}. First arrivals place it "
        "only roughly, and an inversion does not move it: give sea_floor=.",
        stacklevel=2,
    )
    return water


def _floor_through(site: Site, geophones: np.ndarray) -> np.ndarray:
    lateral = priors.logs.lateral_nodes(site.solver.grid)
    return depth_at(Points(geophones), lateral).reshape(site.top.shape)


def completed(site: Site, speed: np.ndarray, depth: float) -> dict[str, np.ndarray]:
    """All the fields that the solver needs, from the speed of the first arrivals."""
    solver, model = site.solver, {site.name: speed}
    if solver.density is None and not solver._equation.uniform:
        shear = site.name == VS.name
        density = np.full(speed.shape, solver._equation.density) if shear else gardner(speed)
        site.steps["density"] = "constant" if shear else "by Gardner's law"
        model[DENSITY.name] = deepened(site, np.asarray(density), DENSITY.name, depth)
    if site.name == VP.name:
        model[VS.name] = _shear(site, model, depth)
    return allowed(site, model)


def allowed(site: Site, model: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The model inside the bounds and physics, with water in the sea."""
    model = model | {name: model[name].clip(*site.inside(name)) for name in site.limits}
    if site.name == VP.name:
        model[VS.name] = np.minimum(model[VS.name], model[VP.name] / _LEAST_RATIO)
    sea = {VS.name: 0, DENSITY.name: 1000, site.name: np.clip(WATER, *site.limits[site.name])}
    model |= {name: np.where(site.water, sea[name], model[name]) for name in sea if name in model}
    names = [parameter.name for parameter in site.solver.parameters]
    return {name: model[name].astype(np.float32) for name in names if name in model}


def _shear(site: Site, model: dict[str, np.ndarray], depth: float) -> np.ndarray:
    """vp over the ratio of the wells, or over the one that best fits the lowest band."""
    vp, solver = model[VP.name], site.solver
    if wells := logged(site, VS.name).wells:
        logs = priors.interpolate(solver.grid, wells, parameter=VS.name, surface=solver.surface)
        rows = np.isfinite(priors.logs.logs_on(solver.grid, wells, parameter=VS.name).values)
        ratio = np.median((vp / logs)[rows.any(axis=1)])
        site.steps["vs"] = f"vp / {ratio:.3g}, as in the wells"
        return deepened(site, vp / ratio, VS.name, depth)
    top, best = float(np.percentile(vp[~site.water & ~solver.air], 2)), 0
    if site.has_band:
        held = POINTS_PER_WAVELENGTH * max(solver.grid.spacing) * site.content.low
        ratios = [
            _RATIOS[0],
            *(r for r in _RATIOS[1:] if top / r >= max(site.limits[VS.name][0], held)),
        ]
        term = site.lowest_band(top / max(ratios))
        matches = np.array([match(term, allowed(site, {**model, VS.name: vp / r})) for r in ratios])
        if matches.max() > matches[0] + _CLEARLY:
            best = _RATIOS.index(ratios[matches.argmax()])
    why = "fits the lowest band best" if best else "is assumed: no other fits clearly better"
    site.steps["vs"] = f"vp / {_RATIOS[best]:.3g}, a ratio that {why}"
    return vp / _RATIOS[best]
