"""A starting model from the data alone: the best profile that hangs from the ground."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..inversion.coarse import Coarse, spacing_for
from ..inversion.coherence import content
from ..inversion.data_term import DataTerm
from ..inversion.held_out import shots_in
from ..inversion.surface_waves import SLOWEST, first_band
from ..misfits import Weight, variable_projection
from ..model import Model
from ..wave import Solver

_SHOTS = 5
_TRIALS = 32
_REFINED = 2
_EVALUATIONS = 15  # for each
_KNOTS = 8
_CEILING = 0.95  # of the upper bound, so that no cell starts on it
_STIFFNESS = 0.01  # of the profile's bends, against a misfit of 1 for traces that are unlike


def starting_model(
    solver: Solver,
    observed: Any,
    *,
    bounds: tuple[float, float] | None = None,
    weights: Sequence[Weight] = (),
) -> Model:
    """The speed, rising with depth below the ground, that best fits the lowest usable band.

    Power laws are tried across the bounds, and the best few are refined as straight pieces. A few
    shots are modelled on a coarse grid and compared by `misfits.variable_projection`, so the
    wavelet need not be known.

    Args:
        solver: Gives the equation, the grid, the ground and the geometry.
        observed: (shot, receiver, time), or anything whose items are (receiver, time).
        bounds: (lowest, highest) speed, m/s. The highest is by default the solver's `max_velocity`.
        weights: Data weights, such as a mute of waves that the equation does not have.

    Returns:
        A model for the solver. If that needs a density and has none, it is constant.
    """
    from scipy.optimize import minimize
    from scipy.stats import qmc

    low, high = checked_bounds(bounds or (solver.parameters[0].limits[0], solver.max_velocity))
    if high > solver.max_velocity:
        raise ValueError(
            f"The upper bound is {high:g} m/s, above the solver's max_velocity of "
            f"{solver.max_velocity:g} m/s. Lower the bound or raise max_velocity."
        )
    found = content(solver.survey, observed, (low, high), weights)
    high = max(_CEILING * high, (low + high) / 2)
    grid, band, slowest = solver.grid, first_band(found), max(low, SLOWEST * min(found.speed, high))
    ground = grid.z[0] if solver.surface is None else solver.surface[None]
    depth = np.broadcast_to(grid.z.reshape(-1, *[1] * (grid.ndim - 1)) - ground, grid.shape)
    knots = depth[-1].min() * np.linspace(0, 1, _KNOTS) ** 1.25
    place = np.interp(depth, knots, np.arange(_KNOTS))
    upper = np.minimum(place.astype(int), _KNOTS - 2)

    def speed(logs: np.ndarray) -> np.ndarray:
        return np.exp(np.interp(depth, knots, logs)).clip(low, high).astype(np.float32)

    numbers = np.array(shots_in(observed))
    numbers = numbers[np.unique(((np.arange(_SHOTS) + 0.5) * len(numbers) / _SHOTS).astype(int))]
    with warnings.catch_warnings(action="ignore"):  # The solver has given its own.
        spike = solver.replace(survey=solver.survey.replace(wavelet=_spike(solver)))
    coarse = Coarse(spike, observed, spacing_for(1.25 * band[1], slowest), slowest)
    term = DataTerm(
        spike, observed, variable_projection(), tuple(weights), band, coarse, numbers.tolist()
    )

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

    surface = (slowest, min(1.2 * found.speed, high))
    trials = [_power_law(u, surface, high, knots) for u in qmc.Sobol(4, seed=0).random(_TRIALS)]
    trials.sort(key=lambda rises: misfit(rises)[0])
    limits = [np.log([slowest, high]), *[(0, None)] * (_KNOTS - 1)]
    options = {"maxfun": _EVALUATIONS}
    refined = [
        minimize(misfit, rises, jac=True, method="L-BFGS-B", bounds=limits, options=options)
        for rises in trials[:_REFINED]
    ]
    best = speed(np.cumsum(min(refined, key=lambda result: result.fun).x))
    if solver.density is not None or solver._equation.uniform:
        return best
    return {
        solver.parameters[0].name: best,
        "density": np.full_like(best, solver._equation.density),
    }


def checked_bounds(bounds: Any) -> tuple[float, float]:
    """Two speeds in m/s, the lower first."""
    if np.shape(bounds) != (2,) or not 0 < bounds[0] < bounds[1] < np.inf or bounds[1] < 20:
        raise ValueError(f"bounds is {bounds!r}; expected (lowest, highest) speed in m/s.")
    return float(bounds[0]), float(bounds[1])


def _spike(solver: Solver) -> np.ndarray:
    return np.eye(1, solver.survey.shape[2])[0]


def _power_law(
    unit: np.ndarray, surface: tuple[float, float], highest: float, knots: np.ndarray
) -> np.ndarray:
    """The log of the speed at the top, and its rises from knot to knot, for four fractions."""
    top = surface[0] * (surface[1] / surface[0]) ** unit[0]
    bottom = top * (highest / top) ** unit[1] ** 0.5
    reach, power = knots[-1] * 0.15 ** unit[2], 0.6 * 4 ** unit[3]
    return np.diff(np.log(top + (bottom - top) * (knots / reach).clip(0, 1) ** power), prepend=0)
