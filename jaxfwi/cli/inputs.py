"""The files that a job names, read and made into the library's objects."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property, partial, reduce
from operator import add
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ByteSize, TypeAdapter

import jaxfwi as fwi

from ..priors.interpolation import between
from ..priors.logs import lateral_nodes
from .job import Job
from .job.sections import ModelFile, Row


@contextmanager
def within(place: str) -> Iterator[None]:
    """Say which part of the job file a refusal by the library is about."""
    try:
        yield
    except ValueError as error:
        if str(error).startswith("In "):
            raise
        raise ValueError(f"In {place}: {error}") from error


class Inputs:
    """What a job describes. The data's headers and the start are read at once, the rest on use.

    Attributes:
        line: The model's x axis on the map: the job's, or in 2D the best fit to the data; or None.
        choices: What has been chosen from the data, for the run's folder to store.
        velocity: The start's velocity, on `grid`.
    """

    def __init__(self, job: Job) -> None:
        self.job, self.gathers = job, None
        self.choices: dict[str, Any] = {}
        self.line = fwi.io.Line(**job.model.line.given()) if job.model.line else None
        if job.data:
            with within("data"):
                options = job.data.given("files", "to_line_source")
                self.gathers = fwi.io.read_gathers(job.data.files, line=self.line, **options)
                fitted = self.gathers.line
        with within("model.start"):
            velocity, grid = self._read(job.model.start)
            if job.data and grid.ndim == 2 and not self.line:
                self.line = fitted
                velocity, grid = self._read(job.model.start)
        if grid.ndim == 3 and job.imaging.method == "pspi":
            raise ValueError('In imaging: PSPI is 2D only, but the start is 3D. Use "rtm".')
        self.grid = grid
        with within("model"):
            if job.model.resample is not None:
                self.grid = _resampled(grid, job.model.resample)
                velocity = fwi.regrid(velocity, grid, self.grid)
            self.water = self._above(job.model.sea_floor)
            self.velocity = self._smoothed(velocity, job.model.smoothing)
            self._check_bounds(self.velocity)

    @cached_property
    def start(self) -> Any:
        """The model to start from."""
        return self._with_density(self.velocity)

    @property
    def bounds(self) -> dict[str, Any]:
        """The bounds, by field."""
        model = self.job.model
        return {"velocity": model.bounds} | (
            {"density": model.density_bounds} if model.density_bounds else {}
        )

    def model_in(self, path: Path | None) -> Any:
        """The model in a file or a run folder, on the job's grid; for None, the start."""
        if path is None:
            return self.start
        if path.is_dir():
            if (result := fwi.load_result(path)).grid != self.grid:
                raise ValueError(f"The run in {path} has {result.grid}, but the job {self.grid}.")
            return result.model
        velocity = self._on_grid(ModelFile.model_construct(file=path))
        self._check_bounds(velocity)
        return self._with_density(velocity)

    @cached_property
    def survey(self) -> "fwi.Survey":
        """The recorded survey, or the made-up one."""
        if self.gathers is not None:
            wavelet = self._wavelet(self.gathers.dt, self.gathers.shape[2])
            return self.gathers.survey(wavelet, ndim=self.grid.ndim)
        made = self.job.survey
        assert made
        with within("survey"):
            if not 2 <= made.duration / made.dt <= 1e6:
                raise ValueError(f"dt is {made.dt} and duration {made.duration}; expected seconds.")
            wavelet = self._wavelet(made.dt, round(made.duration / made.dt))
            return fwi.Survey(points(made.sources), points(made.receivers), wavelet, made.dt)

    @cached_property
    def observed(self) -> Any:
        """The shots, read on demand."""
        if not self.job.data:
            raise ValueError("The job has no [data]; with [survey] it can only model shots.")
        if correction := self.job.data.to_line_source:
            with within("data.to_line_source"):
                return fwi.misfits.to_line_source(self.survey, self.gathers, **correction.given())
        return self.gathers

    @cached_property
    def solver(self) -> "fwi.Acoustic":
        """The solver, stable up to the upper bound."""
        options, model = self.job.solver.given(), self.job.model
        if "memory" in options:
            options["memory"] = int(TypeAdapter(ByteSize).validate_python(options["memory"]))
        density = None if model.invert_density else self._density
        return fwi.Acoustic(self.grid, self.survey, model.bounds[1], density=density, **options)

    @cached_property
    def all_wells(self) -> list["fwi.Well"]:
        """The wells, blind ones included."""
        wells = []
        for number, well in enumerate(self.job.wells, 1):
            with within(f"wells #{number}"):
                options = well.given("file", "blind")
                wells.append(fwi.io.read_well(well.file, **self._frame, **options))
                fwi.priors.interpolate(self.grid, wells[-1])  # Refuses one that is off the grid.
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
        """The prior velocity: from a file, or between the wells."""
        prior = self.job.prior
        if prior.model:
            with within("prior.model"):
                return self._smoothed(self._on_grid(prior.model), prior.smoothing)
        velocity = fwi.priors.interpolate(self.grid, self.wells, background=self.velocity)
        return self._smoothed(np.where(self.water, self.velocity, velocity), prior.smoothing)

    @cached_property
    def sigma(self) -> np.ndarray:
        """The prior's standard deviation; infinite in the water, which cannot follow it."""
        options = self.job.prior.given("model", "smoothing")
        if self.job.prior.model and not options and not self.job.wells:
            raise ValueError("Without wells, the prior's uncertainty needs sigma (m/s) in [prior].")
        sigma = options.get("sigma") or fwi.priors.uncertainty(self.grid, self.wells, **options)
        return np.where(self.water, np.inf, sigma)

    @cached_property
    def horizons(self) -> dict[str, "fwi.Points"]:
        """The picked horizons."""
        return self._picks("horizons")

    @cached_property
    def faults(self) -> dict[str, "fwi.Points"]:
        """The picked faults."""
        return self._picks("faults")

    @property
    def _frame(self) -> dict[str, Any]:
        return {"line": self.line, "ndim": self.grid.ndim}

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
            file = self.job.model.density
            return file and self._on_grid(file, slowness=False)

    def _with_density(self, velocity: np.ndarray) -> Any:
        if not self.job.model.invert_density:
            return velocity
        density = self._density(velocity) if self.job.model.gardner else self._density
        return {"velocity": velocity, "density": np.asarray(density, np.float32)}

    def _read(self, file: ModelFile) -> tuple[np.ndarray, "fwi.Grid"]:
        values, grid = fwi.io.read_model(file.file, line=self.line, **file.given("file"))
        return values.astype(np.float32), grid

    def _on_grid(self, file: ModelFile, slowness: bool = True) -> np.ndarray:
        values, grid = self._read(file)
        if grid == self.grid:
            return values
        return fwi.regrid(values, grid, self.grid, slowness=slowness)

    def _smoothed(self, velocity: np.ndarray, length: Any) -> np.ndarray:
        if length is None:
            return velocity
        smooth = fwi.priors.smooth(self.grid, velocity, length)
        return np.where(self.water, velocity, smooth).astype(np.float32)

    def _above(self, floor: Path | float | None) -> np.ndarray:
        grid, depth = self.grid, np.array(-np.inf if floor is None else floor)
        if isinstance(floor, Path):
            picks = reduce(add, fwi.io.read_picks(floor, **self._frame).values())
            depth = between(picks.coordinates[:, 1:], picks.z, lateral_nodes(grid))
            depth = depth.reshape(grid.shape[1:])
        water = np.broadcast_to(grid.z.reshape(-1, *[1] * (grid.ndim - 1)) < depth, grid.shape)
        if water.all():
            raise ValueError(f"The sea floor lies below the grid, which ends at {grid.z[-1]:g} m.")
        return water

    def _check_bounds(self, velocity: np.ndarray) -> None:
        low, high = self.job.model.bounds
        # Resampling and smoothing may round a velocity that was on a bound to just past it.
        if velocity.min() < low * (1 - 1e-5) or velocity.max() > high * (1 + 1e-5):
            raise ValueError(
                f"The model runs from {velocity.min():g} to {velocity.max():g} m/s, outside the "
                f"bounds of {low:g} to {high:g}. Widen them, or check that both are in m/s."
            )
        np.clip(velocity, low, high, out=velocity)

    def _wavelet(self, dt: float, samples: int) -> np.ndarray:
        wavelet = self.job.wavelet
        with within("wavelet"):
            if wavelet and wavelet.file:
                return fwi.io.read_wavelet(wavelet.file, dt, samples)
            if wavelet and wavelet.ricker:
                return fwi.ricker(wavelet.ricker, dt, dt * samples, wavelet.delay)
        # One that suits the grid and the record stands in until the first stage estimates it.
        carried = float(self.velocity.min()) / (15 * max(self.grid.spacing))
        return fwi.ricker(min(max(carried, 3 / (dt * samples)), 0.2 / dt), dt, dt * samples)


def _gardner(water: np.ndarray, velocity: Any) -> Any:
    """Gardner's law on the job's grid, or on a stage's coarser one, which has the same extent."""
    sizes = zip(water.shape, velocity.shape, strict=True)
    nearest = [np.linspace(0, fine - 1, coarse).round().astype(int) for fine, coarse in sizes]
    return fwi.gardner(velocity, water[np.ix_(*nearest)])


def _resampled(grid: "fwi.Grid", spacing: Any) -> "fwi.Grid":
    steps = np.array(fwi.Grid(grid.shape, spacing).spacing)
    shape = np.ceil(np.round((np.array(grid.shape) - 1) * grid.spacing / steps, 6)) + 1
    if shape.prod() > 2**31:
        raise ValueError(f"resample = {spacing} gives {shape.prod():.2g} cells; expected metres.")
    return fwi.Grid(shape.tolist(), spacing, grid.origin)


def points(groups: list[Any]) -> "fwi.Points":
    """The positions in a job's tables of x, y and z."""

    def positions(value: Any) -> Any:
        return value.first + value.step * np.arange(value.count) if type(value) is Row else value

    return reduce(add, (fwi.points(**{k: positions(v) for k, v in group}) for group in groups))
