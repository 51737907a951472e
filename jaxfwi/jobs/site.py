"""Where a job's shots were recorded, and what is made of them before there is a grid."""

import warnings
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

import jaxfwi as fwi

from ..inversion.storage.checkpoint import STATE
from ..model import VS
from ..typing import Data
from ..workflows.field_shots import SOLVERS, FieldShots, Screening, ground_through
from ..workflows.speeds import Speeds
from . import ground
from .file import Job, limits
from .file.quantities import Scale
from .file.sections import ModelFile
from .file.tables import within

_MOST_SAMPLES = 10**8  # for quality control that no one asked for: it reads them several times


class Site:
    """A job's shots, its ground and its start's file, in one frame. Only headers are read at once.

    Attributes:
        line: The model's x axis on the map: the job's, or in 2D the best fit to the data; or None.
        datum: The elevation of z = 0, m: the job's, or one chosen for its surface.
        ground: Points on the ground, or None.
        choices: What has been chosen from the data, for the run's folder to store.
        parameter: The equation's first.
        limits: Its bounds.
    """

    def __init__(self, job: Job) -> None:
        self.job, self.kind = job, SOLVERS[job.equation]
        self.parameter = self.kind._equation.parameters[0]
        self.limits = job.bounds[self.parameter.name]
        self._begun = (job.output.folder / STATE).is_file()
        limits.check(job, Scale(), lenient=self._begun)
        self.choices: dict[str, Any] = {}
        self.line = fwi.io.Line(**job.model.line.given()) if job.model.line else None
        self.datum = job.datum or 0.0
        self.gathers = self._read_gathers()
        with within("data"):
            fitted = None if self.gathers is None else self.gathers.line
        self._file = self._read_start()
        self.ndim = self._file[1].ndim if self._file else 2
        if self.gathers is not None and self.ndim == 2 and not self.line:
            self.line = fitted
            self._file = self._read_start()
        if self.ndim == 3 and job.imaging.method == "pspi":
            raise ValueError('In imaging: PSPI is 2D only, but the start is 3D. Use "rtm".')
        self.ground = self._read_ground()
        self.check_numbers(self._file[1] if self._file else None)

    def check_numbers(self, grid: "fwi.Grid | None") -> None:
        """Hold the job's numbers against its record, its stations and this grid."""
        job, known = self.job, self._surveyed
        if grid:
            ends = [(float(axis[0]), float(axis[-1])) for axis in grid.coordinates]
            cell = np.min(job.model.resample or grid.spacing)
            known = replace(known, cell=float(cell), grid=dict(zip(grid.axes, ends, strict=True)))
        limits.check(job, known, lenient=self._begun)

    @cached_property
    def _surveyed(self) -> Scale:
        known = Scale(fastest=self.limits[1])
        if made := self.job.survey:
            return replace(known, dt=made.dt, duration=made.duration, end=made.duration)
        gathers, axes = self.gathers, "zx" if self.ndim == 2 else "zyx"
        with within("data"), warnings.catch_warnings(action="ignore"):  # The survey gives them.
            sources, spreads = gathers.positions(self.ndim)
        pairs = zip(sources.coordinates, spreads, strict=True)
        offset = max(np.linalg.norm(each.coordinates - at, axis=1).max() for at, each in pairs)
        stations = np.concatenate([each.coordinates for each in (sources, *spreads)]).T
        box = {axis: (at.min(), at.max()) for axis, at in zip(axes, stations, strict=True)}
        if self.ground is not None:
            del box["z"]  # They have yet to be stood on it.
        duration = gathers.dt * gathers.shape[2]
        times = {"dt": gathers.dt, "duration": duration, "end": gathers.t0 + duration}
        return replace(known, stations=box, offset=float(offset), **times)

    @cached_property
    def shots(self) -> FieldShots:
        """The recorded shots, and what is chosen from them."""
        job = self.job
        if not job.data:
            raise ValueError("The job has no [data]; with [survey] it can only model shots.")
        usual = "auto" if job.from_field and job.inversion.method == "descent" else None
        given = job.inversion.given()
        unasked: Screening = "list" if np.prod(self.gathers.shape) <= _MOST_SAMPLES else "off"
        return FieldShots(
            self.gathers,
            equation=job.equation,
            bounds=self._speeds,
            ndim=self.ndim,
            surface=self.ground,
            buried=bool(job.data.buried),
            blind=given.get("blind", usual),
            validation=given.get("validation", usual),
            screening=job.quality.given() if job.quality else "act" if job.from_field else unasked,
            weights=self.weights,
            trim=job.fits_wavelet and job.model.automatic,
            correct=self._to_line_source if job.data.to_line_source else None,
            output=job.output.folder,
            choices=self.choices,
        )

    @cached_property
    def weights(self) -> list["fwi.misfits.Weight"]:
        """The data weights of the first stage, without its band."""
        with within("stage 1" if self.job.inversion.listed else "inversion"):
            return [weight.load() for weight in self.job.stages[0].weights or ()]

    @cached_property
    def observed(self) -> Data:
        """The shots, read and corrected on demand."""
        shots = self.shots
        with within("data"):
            shots.geometry  # noqa: B018
        with within("inversion"):
            shots.held  # noqa: B018
        with within("quality"):
            return shots.observed

    @cached_property
    def fitted(self) -> Data:
        """`observed` without the blind and validation shots."""
        self.observed  # noqa: B018
        return self.shots.fitted

    @cached_property
    def quality(self) -> "fwi.Quality | None":
        """What quality control found. A job that has not asked for it does not fail for it."""
        self.observed  # noqa: B018
        asked = self.job.quality or self.job.from_field
        with within("quality") if asked else suppress(ValueError):
            return self.shots.quality
        return None

    @property
    def _speeds(self) -> Speeds:
        low, high = self.limits
        if not (self.job.equation == "elastic" and (shear := self.job.bounds.get("vs"))):
            return low, high
        return {"vp": (low, high), "vs": (shear[0] or VS.limits[0], shear[1])}

    @property
    def _frame(self) -> dict[str, Any]:
        return {"line": self.line, "ndim": self.ndim}

    def _read_gathers(self) -> Any:
        if not (data := self.job.data):
            return None
        options = data.given("files", "buried", "datum", "to_line_source")
        with within("data"):
            line = self.line if self.job.model.line else None
            return fwi.io.read_gathers(data.files, line=line, datum=self.datum, **options)

    def _read_start(self) -> tuple[np.ndarray, "fwi.Grid"] | None:
        with within("model.start"):
            model = self.job.model
            return None if model.automatic else self._read(model.start, self.parameter)

    def _read_ground(self) -> "fwi.Points | None":
        job = self.job
        if not (table := job.model.surface):
            free = job.model.automatic and job.solver.free_surface is None
            with within("data"):
                on_land = free and job.data and not job.data.buried
                return ground_through(self.gathers) if on_land else None
        with within("model.surface"):
            if job.datum is None:
                grid = self._file and self._file[1]
                self.datum = ground.choose_datum(table, self._frame, grid, self.gathers)
                self.gathers = self._read_gathers() if self.datum else self.gathers
            return ground.read(table, self.datum, self._frame)

    def _to_line_source(self, survey: "fwi.Survey", shots: Data) -> Data:
        correction = self.job.data and self.job.data.to_line_source
        assert correction
        with within("data.to_line_source"):
            return fwi.misfits.to_line_source(survey, shots, **correction.given())

    def _read(self, file: ModelFile, parameter: "fwi.Parameter") -> tuple[np.ndarray, "fwi.Grid"]:
        options: dict[str, Any] = file.given("file") | {
            "line": self.line,
            "parameter": parameter.name,
        }
        with warnings.catch_warnings():
            # The library lets a file's only array pass for any parameter, with a warning.
            if parameter.speed:
                warnings.filterwarnings("error", ".* holds only density")
            if parameter.unit == "1" or self.job.equation == "elastic":
                warnings.filterwarnings("error", ".* holds only ")
            try:
                values, grid = fwi.io.read_model(file.file, **options)
            except UserWarning as warning:
                raise ValueError(f"The model lacks {parameter.name}: {warning}") from None
        return values.astype(np.float32), grid
