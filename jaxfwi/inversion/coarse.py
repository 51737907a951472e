"""A coarser grid and time step that stand in for a solver's at low frequencies.

One low-pass filter takes the wavelet and the observed traces to fewer samples. It rings before
t = 0, so the coarse solver's clock starts that much earlier. Its wavelet is passed with each call,
so one compiled program serves every band and every estimate of the source.
"""

import math
import warnings
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np

from ..grid import Grid
from ..model import Field, Model, Parameter, fields, from_fields
from ..resample import regrid
from ..typing import Data
from ..wave import Solver, records
from ..wave.geometry import cut_surface
from .media import may_vanish
from .models import grounded, named

POINTS_PER_WAVELENGTH = 4.0
"""At order 8 the phase velocity is then 0.3 % off, and points between nodes are still accurate."""

NEAR_CELLS = 2.0
"""Closer to the source than this, a trace depends on the grid."""

_ORDER = 8
# Under a ground that cuts the cells the scheme is of second order, so a wide stencil gains nothing.
_CUT_ORDER, _CUT_POINTS = 4, 6.0
_ABSORBING_CELLS = 8
# In units of the highest frequency carried: where the filter halves and stops, and its half-length.
_HALF, _STOP, _RING = 1.45, 2.0, 2.0
_KAISER = 6.0
_CACHE_BYTES = 2**29


def coarse_grid(grid: Grid, spacing: float) -> Grid:
    """The grid with the same extent whose cells are at most `spacing`, but no finer than before."""
    lengths = np.multiply(grid.spacing, np.subtract(grid.shape, 1))
    cells = np.minimum(np.ceil(lengths / spacing - 1e-9), np.subtract(grid.shape, 1))
    return Grid(cells.astype(int) + 1, lengths / cells, grid.origin)


def points_per_wavelength(solver: Solver) -> float:
    """How many nodes in the shortest wavelength a plan should give this solver's coarse grids."""
    return _CUT_POINTS if _is_cut(solver) else POINTS_PER_WAVELENGTH


def _is_cut(solver: Solver) -> bool:
    return cut_surface(solver) is not None


def spacing_for(frequency: float, slowest: float) -> float:
    """The largest spacing that carries `frequency`, rounded down to three digits, m."""
    spacing = slowest / (POINTS_PER_WAVELENGTH * frequency)
    unit = 10.0 ** (math.floor(math.log10(spacing)) - 2)
    return float(f"{math.floor(spacing / unit + 1e-9) * unit:.3g}")


def carried(solver: Solver, spacing: float, slowest: float) -> float:
    """The highest frequency that cells of `spacing` and the filter before them carry, Hz."""
    return min(slowest / (POINTS_PER_WAVELENGTH * spacing), 0.5 / (_STOP * solver.survey.dt))


class Coarse:
    """`solver` and `observed` on cells of at most `spacing`, for waves no slower than `slowest`.

    Attributes:
        solver: The coarse solver. Its survey's wavelet only marks out the band.
        top: The highest frequency carried, Hz.
        observed: The data on its samples, filtered as they are read.
        down: (time, coarse time): filters and resamples a trace or a wavelet.
        up: (coarse time, time): interpolates, and fades where the filter ran off the record.
    """

    def __init__(self, solver: Solver, observed: Data, spacing: float, slowest: float) -> None:
        self.fine, grid, survey = solver, coarse_grid(solver.grid, spacing), solver.survey
        top = self.top = carried(solver, spacing, slowest)
        self.spacing, self.slowest = spacing, slowest
        dt, ring = 0.33 / (_STOP * top), _RING / top
        times = survey.dt * np.arange(survey.shape[2])
        coarse_times = dt * np.arange(math.ceil((times[-1] + ring) / dt) + 1) - ring
        apart = times[:, None] - coarse_times
        self.down = survey.dt * _low_pass(apart, _HALF * top, ring)
        edge = min(1 / top, times[-1] / 4)
        inside = np.minimum(times[::-1], times if survey.t0 > 0 else np.inf).clip(0, edge) / edge
        self.up = dt * _low_pass(apart, 0.5 / dt, 6 * dt).T * np.sin(np.pi / 2 * inside) ** 2

        with warnings.catch_warnings(action="ignore"):  # The user's solver has given them.
            self.solver = solver.on_grid(
                grid,
                survey=survey.replace(wavelet=self.down[0], dt=dt),
                order=_CUT_ORDER if _is_cut(solver) else _ORDER,
                substeps=None,
                absorbing_cells=min(solver.absorbing_cells, _ABSORBING_CELLS),
                undo_time_dispersion=True,
            )
        self.observed = _Resampled(solver, observed, self.down)
        self.restrict: Callable[[Model], Model] = jax.jit(self._restrict)
        self.pull_back: Callable[[Model, Model], Model] = jax.jit(
            lambda model, gradient: jax.vjp(self._restrict, model)[1](gradient)[0]
        )

    def check(self, high: float) -> None:
        """Raise `ValueError` unless a band that ends at `high` Hz is carried."""
        if high > self.top * (1 + 1e-6):
            spacing = spacing_for(high, self.slowest)
            remedy = f"a spacing of {spacing:g} m or less" if spacing < self.spacing else None
            raise ValueError(
                f"A band ends at {high:g} Hz, but its spacing of {self.spacing:g} m carries "
                f"only {self.top:.3g} Hz at the start's {self.slowest:.0f} m/s and the data's "
                f"sampling. Use a lower band, or {remedy or 'no spacing'}."
            )

    def _restrict(self, model: Model) -> Model:
        parameters = self.fine.parameters
        parts = fields(grounded(self.fine, model), parameters)
        means = {name: self._mean(parts[name], p) for name, p in named(model, parameters).items()}
        # Means of physical cells can fall just outside physics. That changes no gradient.
        held = jax.lax.stop_gradient(means)
        moved = fields(self.solver.physical(held), parameters)
        return from_fields({k: moved[k] + (means[k] - held[k]) for k in means}, model)

    def _mean(self, field: Field, parameter: Parameter) -> Field:
        """The mean that long waves see, such as that of 1 / v², on the coarse grid."""
        grids, power = (self.fine.grid, self.solver.grid), parameter.average
        if not parameter.speed:
            return regrid(field**power, *grids, slowness=False) ** (1 / power)
        highest = self.solver.max_velocity
        # Neither rounding nor an edge's share may take a speed above the solver's limit.
        limits = sorted((1.0, (parameter.limits[0] / highest) ** power))
        if not may_vanish(parameter):
            mean = self._average((field / highest) ** power)
            return highest * _within(mean, *limits) ** (1 / power)
        # A cell is what most of it is, and a solid one takes the mean of its solid part.
        share = self._average((field > 0).astype(field.dtype))
        held = jnp.maximum(field, parameter.limits[0]) / highest
        mean = self._average(jnp.where(field > 0, held**power, 0)) / share.clip(0.5)
        return jnp.where(share >= 0.5, highest * _within(mean, *limits) ** (1 / power), 0)

    def _average(self, field: Field) -> Field:
        free = self.fine.surface is not None or self.fine.free_surface
        counts = zip(self.fine.grid.shape, self.solver.grid.shape, strict=True)
        for axis, (fine, coarse) in enumerate(counts):
            weights = _averaging(fine, coarse, mirrored=axis == 0 and free)
            field = jnp.matmul(
                field.swapaxes(axis, -1), weights.T.astype(field.dtype), precision="highest"
            ).swapaxes(axis, -1)
        return field


def _within(values: Field, low: float, high: float) -> jax.Array:
    """Clipped, with the gradient of `values`: a cell on the limit must be able to leave it."""
    held = jax.lax.stop_gradient(values)
    return jnp.clip(held, low, high) + (values - held)


def _averaging(fine: int, coarse: int, mirrored: bool) -> np.ndarray:
    """The weights, (coarse, fine), of the mean over each coarse cell along one axis.

    An end node also stands for the half-space beyond it, so it keeps the edge's own value, and the
    rest of its cell goes to its neighbour. Not so the first, if a free surface mirrors it.
    """
    step = (coarse - 1) / (fine - 1)
    borders = np.r_[-np.inf, step * (np.arange(fine - 1) + 0.5), np.inf]
    means = np.diff(np.clip(borders - np.arange(coarse)[:, None], -0.5, 0.5))
    weights, ends = means.copy(), [(-1, -2)] + [(0, 1)] * (not mirrored)
    for end, neighbour in ends:
        weights[neighbour] += means[end] - np.eye(1, fine, end % fine)[0]
    for end, _ in ends:
        weights[end] = np.eye(1, fine, end % fine)[0]
    return weights


class _Resampled:
    """Gathers that are filtered when first read, and kept while they fit in the cache."""

    def __init__(self, solver: Solver, observed: Data, down: np.ndarray) -> None:
        self.survey, self.observed, self.down = solver.survey, observed, down
        self.kept: dict[int, np.ndarray] = {}

    def __len__(self) -> int:
        return len(self.observed)

    def __getitem__(self, number: int) -> np.ndarray:
        if number in self.kept:
            return self.kept[number]
        traces, live = records.read(self.survey, self.observed, number, np.float64)
        gather = np.where(live[:, None], traces @ self.down, np.nan)
        if len(self.kept) * gather.nbytes < _CACHE_BYTES:
            self.kept[number] = gather
        return gather


def _low_pass(times: np.ndarray, frequency: float, reach: float) -> np.ndarray:
    """The impulse response that halves `frequency`: a sinc that a Kaiser window ends at `reach`."""
    taper = np.i0(_KAISER * np.sqrt((1 - (times / reach) ** 2).clip(0))) - 1
    return 2 * frequency * np.sinc(2 * frequency * times) * taper / (np.i0(_KAISER) - 1)
