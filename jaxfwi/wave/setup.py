"""What a solver is given, and what follows from that without stepping a wave."""

import dataclasses
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import Any, ClassVar, Self

import jax
import numpy as np

from .. import surface as surfaces
from ..arrays import kept
from ..grid import Grid
from ..model import Field, Model, Parameter, fields, from_fields, plain
from ..resample import regrid
from ..survey import Points, Survey
from ..wavelets import highest_frequency, rows
from .equation import Wave


@dataclass(eq=False, repr=False)
class Setup:
    """The arguments of `Solver`, which describes them."""

    _equation: ClassVar[Wave]

    grid: Grid
    survey: Survey
    max_velocity: float
    _: KW_ONLY
    order: int = 4
    free_surface: bool = False
    engine: str = "auto"
    gradient: str = "sampled"
    memory: float | None = None
    substeps: int | None = None
    density: Any = None
    aperture: float | None = None
    absorbing_cells: int = 12
    undo_time_dispersion: bool = True
    surface: Any = None
    reference_frequency: float | None = None

    def __post_init__(self) -> None:
        if self.surface is not None:
            self.surface = surfaces.on_columns(self.grid, self.surface)
        if self.density is not None and not callable(self.density):
            self.density = kept(self.density, "density")
        if self.reference_frequency is None:  # Set once, so that a stage's band does not move it.
            self.reference_frequency = _peak_frequency(self.survey)

    def __reduce__(self) -> tuple[Callable[[], Self], tuple[()]]:
        given = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        return partial(type(self), **given), ()

    @property
    def equation(self) -> str:
        """The name of the wave equation, such as "acoustic", "sh" or "elastic"."""
        return self._equation.name

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        """The fields that a model can have. An array alone is the first."""
        return self._equation.parameters

    @property
    def air(self) -> np.ndarray:
        """True in the cells above the ground, which are ignored."""
        return surfaces.air(self.grid, self.surface)

    def speeds(self, model: Model) -> tuple[float, float]:
        """The slowest and the fastest wave in the ground of `model`, m/s."""
        slowest, fastest = self._equation.speeds(self._in_ground(plain(model)))
        return float(np.asarray(slowest).min()), float(np.asarray(fastest).max())

    def physical(self, model: Model) -> Model:
        """The model, changed where the equation could not run it. JAX can trace it."""
        parts = self._equation.physical(fields(plain(model), self.parameters), self.max_velocity)
        return from_fields(parts, model)

    def replace(self, **changes: Any) -> Self:
        """A solver with some of the arguments changed."""
        return dataclasses.replace(self, **changes)

    def on_grid(self, grid: Grid, **changes: Any) -> Self:
        """A solver for the same ground on another grid of the same extent.

        The surface and the density go with it, and points near the surface keep their depth below
        it. Other arguments may change as in `replace`.
        """
        moved = {"grid": grid, "density": self._density_on(grid)}
        if self.surface is not None:
            surface = surfaces.moved(self.grid, self.surface, grid).clip(None, grid.z[-2])
            survey = changes.pop("survey", self.survey)
            spreads = {id(spread): spread for spread in survey.receivers}
            spreads = {key: self._follow(grid, surface, each) for key, each in spreads.items()}
            moved["surface"] = surface
            moved["survey"] = survey.replace(
                sources=survey.sources._moved(partial(self._follow, grid, surface)),
                receivers=[spreads[id(spread)] for spread in survey.receivers],
            )
        return self.replace(**moved | changes)

    def _in_ground(self, model: Model) -> dict[str, Field]:
        """The model's own fields, with whatever they hold in the air replaced."""
        parts = fields(model, self.parameters)
        return {name: surfaces.filled(self.grid, parts[name], self.surface) for name in parts}

    def _complete(self, model: Model) -> dict[str, Field]:
        """Those, and the solver's density unless it is constant."""
        parts = self._in_ground(model)
        if self.density is None:
            return parts
        first = parts[self.parameters[0].name]
        density = self.density(first) if callable(self.density) else self.density
        return {"density": surfaces.filled(self.grid, density, self.surface)} | parts

    def _density_on(self, grid: Grid) -> Any:
        if self.density is None:
            return None
        if not callable(self.density):
            density = surfaces.filled(self.grid, self.density, self.surface)
            return regrid(density, self.grid, grid, slowness=False)
        try:
            if jax.eval_shape(self.density, np.ones(grid.shape, np.float32)).shape == grid.shape:
                return self.density
        except (TypeError, ValueError, IndexError):
            pass  # It holds an array of our grid's shape, such as a mask of the water.
        return partial(_by_way_of, self.grid, grid, self.density)

    def _follow(self, grid: Grid, surface: np.ndarray, points: Points) -> Points:
        lateral = points.coordinates[:, 1:]
        old = surfaces.depth_between(self.grid, self.surface, lateral)
        new = surfaces.depth_between(grid, surface, lateral)
        reach = 2 * grid.spacing[0] + np.abs(new - old)
        z = np.maximum(points.z, old) + (new - old) * (1 - (points.z - old) / reach).clip(0, 1)
        coordinates = np.column_stack([z.clip(None, grid.z[-1]), lateral])
        return Points(coordinates, points.component, points.gauge)


def _peak_frequency(survey: Survey) -> float:
    size = 8 * survey.shape[2]
    spectrum = np.abs(np.fft.rfft(rows(survey.wavelet), size)).sum(axis=0)
    # The peak of a spectrum that is flat, or highest at 0 Hz, says little about the band.
    floor = highest_frequency(survey.wavelet, survey.dt, 0.5**0.5) / 2
    return max(float(spectrum[1:].argmax() + 1) / (size * survey.dt), floor)


def _by_way_of(own: Grid, grid: Grid, density: Callable[[Field], Field], speed: Field) -> Field:
    return regrid(density(regrid(speed, grid, own)), own, grid, slowness=False)
