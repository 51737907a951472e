"""The files that a job names, read and made into the library's objects."""

import warnings
from functools import cached_property, partial
from typing import Any

import numpy as np
from pydantic import ByteSize, TypeAdapter

import jaxfwi as fwi

from ..model import DENSITY, VS, fields
from ..surface import depth_at
from .file import Job
from .file.sections import Well
from .file.tables import within
from .positions import points
from .start import Start

_LARGEST_SHOT = 2**32  # bytes


class Inputs(Start):
    """What a job describes. A start file is checked at once, and the rest is made on use."""

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        if self._file:
            self.speed  # noqa: B018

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
        options = self.job.solver.given("equation")
        if "memory" in options:
            options["memory"] = int(TypeAdapter(ByteSize).validate_python(options["memory"]))
        options |= {"density": self.tied_density, "surface": self.surface}
        return self.kind(self.grid, self.survey, self.max_velocity, **options)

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

    def _from_data(self) -> dict[str, np.ndarray]:
        solver, ratio = self.solver, self.job.model.vp_vs
        known: dict[str, Any] = {}
        if table := self.job.model.picks:
            with within("model.picks"):
                known["picks"] = fwi.io.read_arrivals(
                    table.file, self.shots.geometry, datum=self.datum, **table.given("file")
                )
        if self.job.uses_wells and not all(well.blind for well in self.job.wells):
            known["wells"] = [well for well in self.wells if any(map(well.has, self.shots.limits))]
        if self.water.any():
            rows = (self.water.sum(axis=0) - 0.5).clip(0)
            known["sea_floor"] = self.grid.z[0] + rows * self.grid.spacing[0]
        with within('model.start = "auto"'):
            found = fields(self.shots.model(solver, **known), solver.parameters)
        # The job has its own rules for these.
        own = {DENSITY.name, VS.name} if ratio else {DENSITY.name}
        return {name: np.array(field) for name, field in found.items() if name not in own}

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
        carried = self.slowest / (15 * max(self.grid.spacing))
        return fwi.ricker(min(max(carried, 3 / (dt * samples)), 0.2 / dt), dt, dt * samples)
