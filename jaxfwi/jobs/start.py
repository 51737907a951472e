"""A job's grid, and the fields of its models on that grid."""

from collections.abc import Mapping
from functools import cached_property, partial, reduce
from operator import add
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import jaxfwi as fwi

from ..io.models import parameters_in
from ..model import DELTA, DENSITY, EPSILON, PARAMETERS, QUALITIES, VS, Field
from ..priors.interpolation import between
from ..priors.logs import lateral_nodes
from ..surface import on_columns
from .file.sections import ModelFile
from .file.tables import within
from .ground import without_air
from .site import Site

_WATER_SPEED, _WATER_DENSITY = 1500.0, 1000.0

Fields = dict[str, np.ndarray]


class Start(Site):
    """The start, its bounds and its fixed cells, each made on use."""

    @cached_property
    def grid(self) -> "fwi.Grid":
        """The start file's or one chosen from the data, resampled if the job says so."""
        if self._file:
            grid = self._file[1]
        else:
            self.observed  # noqa: B018
            with within('model.start = "auto"'):
                grid = self.shots.grid()
            self.check_numbers(grid)
        with within("model"):
            spacing = self.job.model.resample
            return grid if spacing is None else _resampled(grid, spacing)

    @cached_property
    def surface(self) -> np.ndarray | None:
        """The depth of the ground in each column, m."""
        grid = self.grid
        with within("model.surface"):
            return None if self.ground is None else on_columns(grid, self.ground)

    @cached_property
    def water(self) -> np.ndarray:
        """True above the sea floor."""
        grid, floor = self.grid, self.job.model.sea_floor
        depth = np.array(-np.inf if floor is None else floor)
        with within("model.sea_floor"):
            if isinstance(floor, Path):
                picks = reduce(add, fwi.io.read_picks(floor, **self._frame).values())
                depth = between(picks.coordinates[:, 1:], picks.z, lateral_nodes(grid))
                depth = depth.reshape(grid.shape[1:])
            water = np.broadcast_to(grid.z.reshape(-1, *[1] * (grid.ndim - 1)) < depth, grid.shape)
            if water.all():
                raise ValueError(f"It lies below the grid, which ends at {grid.z[-1]:g} m.")
        return water

    @cached_property
    def speed(self) -> np.ndarray:
        """The start's first parameter, on `grid`."""
        return self._fields[self.parameter.name]

    @cached_property
    def start(self) -> "fwi.Model":
        """The model to start from."""
        return self._as_model(self._fields)

    @property
    def slowest(self) -> float:
        """The start's lowest speed, m/s."""
        vs = self._fields.get(VS.name, self.speed)
        return float(np.where(vs > 0, vs, self.speed).min())

    @property
    def max_velocity(self) -> float:
        """The upper bound, or in anisotropic rock the speed sideways at that bound."""
        grids = {} if self.job.model.automatic else self._fields
        given = grids | {k: v for k, v in self.job.model.others.items() if isinstance(v, float)}
        thomsen = (np.max(given.get(each.name, 0)) for each in (EPSILON, DELTA))
        return self.limits[1] * float(1 + 2 * max(0, *thomsen)) ** 0.5

    @property
    def of_ground(self) -> dict[str, Any]:
        """The keywords that tell priors and figures the first parameter and the surface."""
        return {"parameter": self.parameter.name, "surface": self.surface}

    @property
    def bounds(self) -> dict[str, Any]:
        """The bounds, by field. With start = "auto", one pair holds all the speeds."""
        chosen = self.shots.limits if self.job.model.automatic else {}
        return chosen | self.job.bounds

    @property
    def fixed(self) -> Any:
        """The cells that stay as they are."""
        if not isinstance(self.start, Mapping):
            return self.water
        water = self.water if self.water.any() else None
        return {name: water if name in self.job.inverted else True for name in self.start}

    @cached_property
    def tied_density(self) -> Any:
        """The solver's density: None if it is constant, or a field of the model."""
        if self._holds_density:
            return None
        if self.job.model.gardner:
            return partial(_gardner, self.water)
        return self._given(DENSITY.name, None, self.grid)

    def model_in(self, path: Path | None) -> "fwi.Model":
        """The model in a file or a run folder, on the job's grid; for None, the start."""
        if path is None:
            return self.start
        if path.is_dir():
            if (result := fwi.load_result(path)).grid != self.grid:
                raise ValueError(f"The run in {path} has {result.grid}, but the job {self.grid}.")
            return result.model
        file = ModelFile.model_construct(file=path)
        held = {name: self._on_grid(own, PARAMETERS[name]) for name, own in self._beside(file)}
        held[self.parameter.name] = self._bounded(self._on_grid(file, self.parameter))
        start = None if self.job.model.automatic else self.job.model.start
        return self._as_model(self._completed(self._others(start, self.grid) | held))

    def _from_data(self) -> Fields:
        """The fields of start = "auto"."""
        raise NotImplementedError

    @cached_property
    def _fields(self) -> Fields:
        """Every field of the start, but for a density that the solver holds."""
        model, first, _ = self.job.model, self.parameter.name, self.surface
        if not self._file:
            parts = self._from_data()
            sea = np.clip(_WATER_SPEED, self.limits[0], self.limits[1])
            parts[first] = np.where(self.water, sea, parts[first]).astype(np.float32)
            return self._completed(parts | self._others(None, self.grid))
        with within("model"):
            speed, grid = without_air(self._file[1], self._file[0], self.ground), self._file[1]
            if self.job.equation == "elastic":  # Its fields move together, around the fluids.
                parts = self._with_shear({first: speed} | self._others(model.start, grid))
                parts = parts if grid == self.grid else fwi.regrid(parts, grid, self.grid)
                parts = self._with_shear(parts, self.water)
                if model.smoothing is not None:
                    parts = fwi.priors.smooth(self.grid, parts, model.smoothing, **self.of_ground)
            else:
                speed = speed if model.resample is None else fwi.regrid(speed, grid, self.grid)
                parts = {first: self._smoothed(speed, model.smoothing)}
                parts |= self._others(model.start, self.grid)
            return self._completed(parts | {first: self._bounded(parts[first])})

    def _others(self, start: ModelFile | None, grid: "fwi.Grid") -> Fields:
        """The fields beside the first that the job or its start's file gives."""
        model = self.job.model
        beside = dict(self._beside(start)) if start else {}
        derived = {VS.name: model.vp_vs, DENSITY.name: model.gardner}
        names = [name for name in beside | model.others if not derived.get(name)]
        held = (name for name in names if name != DENSITY.name or self._holds_density)
        return {name: self._given(name, beside.get(name), grid) for name in held}

    def _given(self, name: str, beside: ModelFile | None, grid: "fwi.Grid") -> Any:
        given = self.job.model.others.get(name, beside)
        if isinstance(given, float):
            return np.full(grid.shape, given, np.float32)
        with within(f"model.{name}"):
            return given and self._on_grid(given, PARAMETERS[name], grid)

    def _beside(self, file: ModelFile) -> list[tuple[str, ModelFile]]:
        """The other fields in a netCDF model. An acoustic job takes only a Q that it has."""
        own = file.model_copy(update={"variable": None, "unit": None})
        names = [each.name for each in self.job.parameters[1:]]
        if self.kind._equation.uniform:
            names = [name for name in names if name in QUALITIES & set(self.job.model.others)]
        held = parameters_in(file.file) if names else ()
        return [(name, own) for name in names if name in held]

    def _with_shear(self, parts: Fields, water: np.ndarray | bool = False) -> Fields:
        """An elastic model with its vs, which is zero in the water."""
        ratio, speed = self.job.model.vp_vs, parts[self.parameter.name]
        if VS.name not in parts and not ratio:
            raise ValueError(
                "An elastic model needs a shear velocity. In [model] give vs, a file or a number; "
                "or vp_vs, a ratio such as 1.8; or a netCDF start that holds both vp and vs."
            )
        vs = parts[VS.name] if VS.name in parts else speed / ratio
        return parts | {VS.name: np.where(water, 0, vs).astype(np.float32)}

    def _completed(self, parts: Fields) -> Fields:
        """With the fields that the equation needs and the job leaves open."""
        fluid, model = self.water, self.job.model
        if self.job.equation == "elastic":
            parts = self._with_shear(parts, self.water)
            fluid = parts[VS.name] == 0
        if self._holds_density and DENSITY.name not in parts:
            rock = np.where(fluid, _WATER_DENSITY, self.kind._equation.density)
            density = fwi.gardner(parts[self.parameter.name], fluid) if model.gardner else rock
            parts = parts | {DENSITY.name: np.asarray(density, np.float32)}
        if name := min(self.job.inverted - set(parts), default=None):
            raise ValueError(f"{name} is to be inverted, but has no start. Give {name} in [model].")
        return {each.name: parts[each.name] for each in self.job.parameters if each.name in parts}

    def _as_model(self, parts: Fields) -> "fwi.Model":
        return parts if len(parts) > 1 else parts[self.parameter.name]

    @property
    def _holds_density(self) -> bool:
        """Whether the density is in the model, and not in the solver."""
        return DENSITY.name in self.job.inverted or not self.kind._equation.uniform

    def _on_grid(
        self, file: ModelFile, parameter: "fwi.Parameter", target: "fwi.Grid | None" = None
    ) -> np.ndarray:
        (values, grid), target = self._read(file, parameter), target or self.grid
        values = without_air(grid, values, self.ground)
        if grid == target:
            return values
        return fwi.regrid({parameter.name: values}, grid, target)[parameter.name]

    def _smoothed(self, speed: np.ndarray, length: Any) -> np.ndarray:
        if length is None:
            return speed
        smooth = fwi.priors.smooth(self.grid, speed, length, **self.of_ground)
        return np.where(self.water, speed, smooth).astype(np.float32)

    def _bounded(self, speed: np.ndarray) -> np.ndarray:
        low, high = self.limits
        # Resampling and smoothing may round a speed that was on a bound to just past it.
        if speed.min() < low * (1 - 1e-5) or speed.max() > high * (1 + 1e-5):
            raise ValueError(
                f"The model runs from {speed.min():g} to {speed.max():g} m/s, outside the "
                f"bounds of {low:g} to {high:g}. Widen them, or check that both are in m/s."
            )
        return np.clip(speed, low, high)


def _gardner(water: np.ndarray, velocity: Field) -> Any:
    """Gardner's law on the job's grid, or on a stage's coarser one, which has the same extent."""
    sizes = zip(water.shape, velocity.shape, strict=True)
    nearest = [np.linspace(0, fine - 1, coarse).round().astype(int) for fine, coarse in sizes]
    return fwi.gardner(velocity, water[np.ix_(*nearest)])


def _resampled(grid: "fwi.Grid", spacing: ArrayLike) -> "fwi.Grid":
    steps = np.array(fwi.Grid(grid.shape, spacing).spacing)
    shape = np.ceil(np.round((np.array(grid.shape) - 1) * grid.spacing / steps, 6)) + 1
    return fwi.Grid(shape.tolist(), spacing, grid.origin)
