"""Cells that an inversion must treat apart: fluids, the sea, and rock without attenuation."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..model import QUALITIES, Model, Parameter, fields
from ..wave import Solver

LOSSLESS = 1e9
"""Stands in for an infinite Q while a run goes on, since steps are differences of models."""

_NODES = 3.0  # in a wavelength at the wavelet's peak, below which a wave is too slow for the grid
_RARE = 5.0  # per cent of the cells
_LAYERED = 1e-4  # the most that known water varies sideways, as a share of its value


def may_vanish(parameter: Parameter) -> bool:
    """Whether it is a speed that is zero in a fluid."""
    return parameter.speed and parameter.lowest == 0


def is_signed(parameter: Parameter) -> bool:
    """Whether zero is a value like any other, so that changes in it cannot be relative."""
    return parameter.lowest is not None and parameter.lowest <= 0 and not parameter.speed


def fluid(model: Model, parameters: Sequence[Parameter]) -> np.ndarray:
    """True where a speed is zero."""
    parts = fields(model, parameters)
    mask = np.zeros(np.shape(parts[parameters[0].name]), bool)
    for parameter in filter(may_vanish, parameters):
        mask |= np.asarray(parts.get(parameter.name, 1)) == 0
    return mask


def sea(solver: Solver, model: Model) -> np.ndarray:
    """True in the fluid from the top of each column down to a solid."""
    wet = fluid(model, solver.parameters) & ~solver.air
    above = np.logical_and.accumulate(wet | solver.air, axis=0)
    return wet & above & ~above.all()


def is_layered(field: np.ndarray, cells: np.ndarray) -> bool:
    """Whether in those cells the field depends on depth alone, as one that was measured does."""
    rows = [row[chosen] for row, chosen in zip(field, cells, strict=True) if chosen.any()]
    return all(np.ptp(row) <= _LAYERED * np.abs(row).max() for row in rows)


def too_slow(solver: Solver) -> float:
    """The speed below which the grid cannot hold a wave at the wavelet's peak, m/s."""
    assert solver.reference_frequency
    return _NODES * max(solver.grid.spacing) * solver.reference_frequency


def least(solver: Solver, speeds: np.ndarray) -> float:
    """The lowest of some cells' speeds, but for a ramp down to zero.

    Smoothing leaves one between a solid and a fluid. It takes every speed, down to those that no
    grid holds, and must not decide grids, bands or bounds.
    """
    held = speeds[speeds >= too_slow(solver)]
    if len(held) == len(speeds):
        return float(speeds.min())
    return float(np.percentile(held if 2 * len(held) > len(speeds) else speeds, _RARE))


def slowest(solver: Solver, model: Model) -> float:
    """The slowest wave that grids and bands must allow for, m/s."""
    if not any(map(may_vanish, solver.parameters)):
        return solver.speeds(model)[0]
    return least(solver, slow_speeds(solver, model))


def slow_speeds(solver: Solver, model: Model) -> np.ndarray:
    """The slowest wave in each cell of the ground, m/s."""
    return np.asarray(solver._equation.speeds(solver._in_ground(model))[0])[~solver.air]


def finite(model: Model) -> Model:
    """The model with `LOSSLESS` for an infinite Q."""
    return _swapped(model, np.inf, LOSSLESS)


def infinite(model: Model) -> Model:
    """The inverse of `finite`."""
    return _swapped(model, LOSSLESS, np.inf)


def _swapped(model: Model, old: float, new: float) -> Model:
    names = QUALITIES.intersection(model) if isinstance(model, Mapping) else ()
    changed = {
        n: np.where(model[n] == old, new, model[n]) for n in names if np.any(model[n] == old)
    }
    return {**model, **changed} if changed else model  # type: ignore[dict-item]
