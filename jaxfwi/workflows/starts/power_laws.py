"""The one profile, hung from the ground, whose surface waves best fit the lowest band."""

import numpy as np

from ...inversion.data_term import DataTerm
from ...model import Model
from .site import Site

_TRIALS = 32
_REFINED = 2
_EVALUATIONS = 15  # for each
_KNOTS = 8
_STIFFNESS = 0.01  # of the profile's bends, against a misfit of 1 for traces that are unlike


def match(term: DataTerm, model: Model) -> float:
    """The mean correlation of the modelled traces of `Site.lowest_band` with the recorded ones."""
    value, _, traces = term(model)
    return 1 - float(value) / max(int(traces.compared), 1)


def best_profile(site: Site, term: DataTerm, slowest: float) -> np.ndarray:
    """Power laws are tried across the bounds, and the best few are refined as straight pieces."""
    from scipy.optimize import minimize
    from scipy.stats import qmc

    (low, high), depth = site.inside(site.name), site.depth
    knots = depth[-1].min() * np.linspace(0, 1, _KNOTS) ** 1.25
    place = np.interp(depth, knots, np.arange(_KNOTS))
    upper = np.minimum(place.astype(int), _KNOTS - 2)

    def speed(logs: np.ndarray) -> np.ndarray:
        return np.exp(np.interp(depth, knots, logs)).clip(low, high).astype(np.float32)

    def misfit(rises: np.ndarray) -> tuple[float, np.ndarray]:
        logs = np.cumsum(rises)
        model = speed(logs)
        value, gradient, traces = term(model)
        count = max(int(traces.compared), 1)
        by_cell = np.asarray(gradient, float) * model * (model < high) / count
        by_knot = sum(
            np.bincount((upper + side).ravel(), (by_cell * share).ravel(), _KNOTS)
            for side, share in enumerate((1 + upper - place, place - upper))
        )
        bends = np.diff(np.eye(_KNOTS)[1:], axis=0)
        slope = np.cumsum(np.flip(by_knot))[::-1] + 2 * _STIFFNESS * bends.T @ bends @ rises
        return float(value) / count + _STIFFNESS * np.sum((bends @ rises) ** 2), slope

    surface = (slowest, min(1.2 * site.content.speed, high))
    trials = [_power_law(u, surface, high, knots) for u in qmc.Sobol(4, seed=0).random(_TRIALS)]
    trials.sort(key=lambda rises: misfit(rises)[0])
    limits = [np.log([slowest, high]), *[(0, None)] * (_KNOTS - 1)]
    options = {"maxfun": _EVALUATIONS}
    refined = [
        minimize(misfit, rises, jac=True, method="L-BFGS-B", bounds=limits, options=options)
        for rises in trials[:_REFINED]
    ]
    return speed(np.cumsum(min(refined, key=lambda result: result.fun).x))


def _power_law(
    unit: np.ndarray, surface: tuple[float, float], highest: float, knots: np.ndarray
) -> np.ndarray:
    """The log of the speed at the top, and its rises from knot to knot, for four fractions."""
    top = surface[0] * (surface[1] / surface[0]) ** unit[0]
    bottom = top * (highest / top) ** unit[1] ** 0.5
    reach, power = knots[-1] * 0.15 ** unit[2], 0.6 * 4 ** unit[3]
    return np.diff(np.log(top + (bottom - top) * (knots / reach).clip(0, 1) ** power), prepend=0)
