"""How strongly the data of a stage see each cell, and the scaling that evens that out."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import jax
import numpy as np

from ..arrays import as_array
from ..misfits import least_squares
from ..model import Model, fields, first_field, from_fields
from ..wave import Solver
from .data_term import DataTerm
from .media import LOSSLESS
from .models import grounded, named

_LOUD = 1e3
# The width of the smoothing, as a share of the grid's shortest side.
_WIDTH = 0.08
_FLOOR = 0.05
_POWER = 0.5
_REACH = 2.6  # times the value that a tenth of the ground lies under


def scaling(term: DataTerm, model: Model, peak: float) -> np.ndarray:
    """The factors (H / median(H) + floor)^−½, for the Gauss-Newton Hessian's diagonal H.

    With white noise n for data, the gradient is Jᵀn, whose square has the mean diag(JᵀJ); smoothing
    stands in for that mean. So one more gradient gives the illumination by sources and receivers
    together, through the stage's weights. `peak` is that of the modelled data.
    """
    from scipy.ndimage import gaussian_filter

    grid = term.solver.grid
    if term.coarse and term.band:  # The shorter the waves, the less speckle the noise leaves.
        term = replace(term, band=(term.band[0], term.coarse.top))
    noise = _Noise((term.coarse or term).observed, _LOUD * peak)
    slopes = replace(term, misfit=least_squares)(model, noise)[1]
    gradient = first_field(slopes, term.solver.parameters)
    width = _WIDTH * np.min(np.multiply(grid.shape, grid.spacing)) / np.array(grid.spacing)
    # A cell on the edge also stands for the absorbing layer behind it, and so is left out.
    inner, ground = (slice(1, -1),) * grid.ndim, ~term.solver.air
    power = np.asarray(gradient, float)[inner] ** 2
    if not power.any():
        return np.ones(grid.shape, gradient.dtype)
    share = gaussian_filter(ground[inner].astype(float), width)
    diagonal = np.pad(gaussian_filter(power, width) / np.where(share > 0, share, 1), 1, "edge")
    typical = np.median(diagonal[ground & (diagonal > 0)])
    return ((diagonal / typical + _FLOOR) ** -_POWER).astype(gradient.dtype)


def relative(solver: Solver, model: Model) -> Model:
    """For each field, the factors (m / c)^scale up to c, and (c / m)^scale beyond it.

    c is a few times the slow ground's value. Surface waves barely enter faster rock, which would
    drift to make up for what is not modelled.
    """
    from scipy.ndimage import gaussian_filter

    parts, ground = fields(grounded(solver, model), solver.parameters), ~solver.air
    factors = {}
    for name, parameter in named(model, solver.parameters).items():
        field = np.asarray(parts[name])
        usual = (field > 0) & (field < LOSSLESS)
        if not (parameter.scale and usual[ground].any()):
            factors[name] = np.ones_like(field)
            continue
        slow = np.percentile(field[ground & usual], 10)
        ratio = gaussian_filter(np.where(usual, field, slow).astype(field.dtype), 1.5)
        ratio = ratio / (_REACH * slow)
        factors[name] = np.minimum(ratio, 1 / ratio) ** parameter.scale
    return from_fields(factors, model)


def scaled(preconditioner: Callable | None, factors: Model) -> Callable[[Model], Model]:
    """The preconditioner, and then the factors: one array for all fields, or one for each."""
    first = preconditioner or (lambda model: model)
    return lambda model: jax.tree.map(
        lambda factor, part: jax.tree.map(lambda field: field * factor, part), factors, first(model)
    )


@dataclass(frozen=True)
class _Noise:
    """Gathers of random signs, the same every time, that are dead where `like` is."""

    like: Any
    amplitude: float

    def __len__(self) -> int:
        return len(self.like)

    def __getitem__(self, number: int) -> np.ndarray:
        gather = as_array(self.like[number], "data")
        signs = 2.0 * np.random.RandomState(number).randint(2, size=gather.shape) - 1
        live = np.isfinite(gather) & gather.any(axis=-1, keepdims=True)
        return np.where(live, self.amplitude * signs, np.nan)
