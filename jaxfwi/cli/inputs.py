"""The files that a job names, read and made into the library's objects."""

import warnings
from contextlib import suppress
from functools import cached_property, partial, reduce
from operator import add
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ByteSize, TypeAdapter

import jaxfwi as fwi

from ..io.cf import read_netcdf
from ..model import DENSITY
from ..priors.interpolation import between
from ..priors.logs import lateral_nodes
from ..surface import depth_at, on_columns
from ..workflows.line import held_fixed, whole
from .ground import without_air
from .job import Job
from .job.sections import ModelFile, Well
from .job.tables import within
from .positions import points
from .site import Site

_WATER = 1500.0  # m/s
_LARGEST_SHOT = 2**32  # bytes


class Inputs(Site):
    """What a job describes. A start file is checked at once, and the rest is made on use."""

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        if self._file:
            self.speed  # noqa: B018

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
    def speed(self) -> np.ndarray:
        """The start's first parameter, on `grid`."""
        model, grid, water, _ = self.job.model, self.grid, self.water, self.surface
        if not self._file:
            solver = self.solver
            with within('model.start = "auto"'):
                speed = self.shots.start(solver)
            return np.where(water, np.clip(_WATER, model.bounds[0], model.bounds[1]), speed).astype(
                np.float32
            )
        with within("model"):
            speed = without_air(self._file[1], self._file[0], self.ground)
            if model.resample is not None:
                speed = fwi.regrid(speed, self._file[1], grid)
            return self._bounded(self._smoothed(speed, model.smoothing))

    @cached_property
    def start(self) -> "fwi.Model":
        """The model to start from."""
        return self._with_density(self.speed)

    @property
    def of_ground(self) -> dict[str, Any]:
        """The keywords that tell priors and figures the first parameter and the surface."""
        return {"parameter": self.parameter.name, "surface": self.surface}

    @property
    def bounds(self) -> dict[str, Any]:
        """The bounds, by field."""
        model = self.job.model
        return {self.parameter.name: model.bounds} | (
            {"density": model.density_bounds} if model.density_bounds else {}
        )

    @property
    def fixed(self) -> Any:
        """The cells that stay as they are."""
        return held_fixed(self.solver, self.start, self.water, not self.job.model.invert_density)

    def model_in(self, path: Path | None) -> "fwi.Model":
        """The model in a file or a run folder, on the job's grid; for None, the start."""
        if path is None:
            return self.start
        if path.is_dir():
            if (result := fwi.load_result(path)).grid != self.grid:
                raise ValueError(f"The run in {path} has {result.grid}, but the job {self.grid}.")
            return result.model
        file = ModelFile.model_construct(file=path)
        speed = self._bounded(self._on_grid(file, self.parameter))
        if (density := self._density_beside(file)) is None:
            return self._with_density(speed)
        return {self.parameter.name: speed, "density": density}

    @cached_property
    def survey(self) -> "fwi.Survey":
        """The recorded survey, or the made-up one."""
        if self.gathers is not None:
            wavelet = self._wavelet(self.gathers.dt, self.gathers.shape[2])
            self.observed  # noqa: B018
            return self.shots.survey(wavelet)
        made = self.job.survey
        assert made
        with within("survey"):
            wavelet = self._wavelet(made.dt, round(made.duration / made.dt))
            usual = next(iter(self.kind._equation.components))
            stations = (points(each, self.ground, usual) for each in (made.sources, made.receivers))
            assert wavelet is not None
            sources, receivers = stations
            if (size := 4 * len(receivers) * len(wavelet.T)) > _LARGEST_SHOT:
                raise ValueError(
                    f"{len(receivers)} receivers for this duration and dt make {size / 1e9:.2g} GB "
                    "a shot. Check the count of their rows, and that times are in seconds."
                )
            return fwi.Survey(sources, receivers, wavelet, made.dt)

    @cached_property
    def solver(self) -> "fwi.Solver":
        """The solver, stable up to the upper bound."""
        options, model = self.job.solver.given("equation"), self.job.model
        if "memory" in options:
            options["memory"] = int(TypeAdapter(ByteSize).validate_python(options["memory"]))
        options["density"] = None if self._holds_density else self._density
        return self.kind(self.grid, self.survey, model.bounds[1], surface=self.surface, **options)

    @cached_property
    def all_wells(self) -> list["fwi.Well"]:
        """The wells, blind ones included."""
        wells = []
        for number, well in enumerate(self.job.wells, 1):
            with within(f"wells #{number}"):
                wells.append(self._read_well(well))
                for name in wells[-1].logs:  # This refuses one that is off the grid.
                    fwi.priors.interpolate(self.grid, wells[-1], parameter=name)
        return wells

    @property
    def wells(self) -> list["fwi.Well"]:
        """The wells that the inversion may use; at least one."""
        used = [w for w, key in zip(self.all_wells, self.job.wells, strict=True) if not key.blind]
        if not used:
            raise ValueError("It needs a well, but the job has no [[wells]] that are not blind.")
        return used

    @cached_property
    def prior(self) -> np.ndarray:
        """The prior of the first parameter: from a file, or between the wells."""
        prior = self.job.prior
        if prior.model:
            with within("prior.model"):
                return self._smoothed(self._on_grid(prior.model, self.parameter), prior.smoothing)
        speed = fwi.priors.interpolate(
            self.grid, self.wells, background=self.speed, **self.of_ground
        )
        return self._smoothed(np.where(self.water, self.speed, speed), prior.smoothing)

    @cached_property
    def sigma(self) -> np.ndarray:
        """The prior's standard deviation; infinite in the water, which cannot follow it."""
        options = self.job.prior.given("model", "smoothing")
        if self.job.prior.model and not options and not self.job.wells:
            raise ValueError("Without wells, the prior's uncertainty needs sigma (m/s) in [prior].")
        sigma = options.get("sigma") or fwi.priors.uncertainty(
            self.grid, self.wells, **options, **self.of_ground
        )
        return np.where(self.water, np.inf, sigma)

    @cached_property
    def horizons(self) -> dict[str, "fwi.Points"]:
        """The picked horizons."""
        return self._picks("horizons")

    @cached_property
    def faults(self) -> dict[str, "fwi.Points"]:
        """The picked faults."""
        return self._picks("faults")

    def _read_well(self, table: Well) -> "fwi.Well":
        """Under a surface, a log counts from the ground unless its datum says otherwise."""
        read = partial(fwi.io.read_well, table.file, **self._frame, **table.given("file", "blind"))
        if self.ground is None or isinstance(table.datum, float):
            return read()
        with warnings.catch_warnings(action="ignore"):
            logged = read(datum=0.0)
            if table.datum is None:
                head = np.column_stack([at for at in (logged.y, logged.x) if at is not None])[:1]
                height = -depth_at(self.ground, head)[0]
            else:  # The header counts from sea level.
                height = logged.depth[0] - read().depth[0] - self.datum
        return read(datum=float(height))

    def _picks(self, name: str) -> dict[str, "fwi.Points"]:
        if not (picks := getattr(self.job.imaging, name)):
            return {}
        with within(f"imaging.{name}"):
            return fwi.io.read_picks(picks.file, **self._frame, **picks.given("file"))

    @cached_property
    def _density(self) -> Any:
        if self.job.model.gardner:
            return partial(_gardner, self.water)
        with within("model.density"):
            if file := self.job.model.density:
                return self._on_grid(file, DENSITY)
            return self._density_beside(self.job.model.start) if self._file else None

    def _density_beside(self, file: ModelFile) -> np.ndarray | None:
        """That in a netCDF model, if it has one and the equation cannot do without."""
        if self.kind._equation.uniform or file.file.suffix.lower() != ".nc":
            return None
        held = None
        with suppress(ValueError):  # None of its several arrays is a density.
            held = read_netcdf(file.file, None, DENSITY.name).parameter
        own = file.model_copy(update={"variable": None, "unit": None})
        return self._on_grid(own, DENSITY) if held == DENSITY.name else None

    @property
    def _holds_density(self) -> bool:
        """Whether the density is in the model, and not in the solver."""
        return self.job.model.invert_density or not self.kind._equation.uniform

    def _with_density(self, speed: np.ndarray) -> "fwi.Model":
        if not self._holds_density:
            return speed
        density = self._density(speed) if self.job.model.gardner else self._density
        if density is None:
            return whole(self.solver, speed)
        return {self.parameter.name: speed, "density": np.asarray(density, np.float32)}

    def _on_grid(self, file: ModelFile, parameter: "fwi.Parameter") -> np.ndarray:
        values, grid = self._read(file, parameter)
        values = without_air(grid, values, self.ground)
        if grid == self.grid:
            return values
        return fwi.regrid(values, grid, self.grid, slowness=parameter.speed)

    def _smoothed(self, speed: np.ndarray, length: Any) -> np.ndarray:
        if length is None:
            return speed
        smooth = fwi.priors.smooth(self.grid, speed, length, **self.of_ground)
        return np.where(self.water, speed, smooth).astype(np.float32)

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

    def _bounded(self, speed: np.ndarray) -> np.ndarray:
        low, high = self.job.model.bounds
        # Resampling and smoothing may round a speed that was on a bound to just past it.
        if speed.min() < low * (1 - 1e-5) or speed.max() > high * (1 + 1e-5):
            raise ValueError(
                f"The model runs from {speed.min():g} to {speed.max():g} m/s, outside the "
                f"bounds of {low:g} to {high:g}. Widen them, or check that both are in m/s."
            )
        return np.clip(speed, low, high)

    def _wavelet(self, dt: float, samples: int) -> np.ndarray | None:
        wavelet = self.job.wavelet
        with within("wavelet"):
            if wavelet and wavelet.file:
                return fwi.io.read_wavelet(wavelet.file, dt, samples, **wavelet.given("file"))
            if wavelet and wavelet.ricker:
                return fwi.ricker(wavelet.ricker, dt, dt * samples, wavelet.delay)
        if self.job.from_field:
            return None
        # One that suits the grid and the record stands in until the first stage estimates it.
        carried = float(self.speed.min()) / (15 * max(self.grid.spacing))
        return fwi.ricker(min(max(carried, 3 / (dt * samples)), 0.2 / dt), dt, dt * samples)


def _gardner(water: np.ndarray, velocity: Any) -> Any:
    """Gardner's law on the job's grid, or on a stage's coarser one, which has the same extent."""
    sizes = zip(water.shape, velocity.shape, strict=True)
    nearest = [np.linspace(0, fine - 1, coarse).round().astype(int) for fine, coarse in sizes]
    return fwi.gardner(velocity, water[np.ix_(*nearest)])


def _resampled(grid: "fwi.Grid", spacing: Any) -> "fwi.Grid":
    steps = np.array(fwi.Grid(grid.shape, spacing).spacing)
    shape = np.ceil(np.round((np.array(grid.shape) - 1) * grid.spacing / steps, 6)) + 1
    return fwi.Grid(shape.tolist(), spacing, grid.origin)
