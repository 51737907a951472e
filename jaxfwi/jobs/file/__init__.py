"""The job file as a whole: reading it, and writing it back."""

import os
import re
import tomllib
from itertools import takewhile
from pathlib import Path
from typing import Annotated, Any, Self

import tomli_w
from pydantic import Field, ValidationError, model_validator

from ...io.paths import writing
from ...io.text import read_text
from ...model import Parameter
from ...workflows.field_shots import SOLVERS
from .inversion import Inversion, Stage
from .misfits import PROJECTION
from .sections import (
    Data,
    Imaging,
    Model,
    Output,
    Prior,
    Quality,
    Solver,
    Survey,
    Uncertainty,
    Wavelet,
    Well,
)
from .tables import ONE_OR_MORE, Table, explain, short_for, suggestion

RESOLVED = "resolved.toml"
"""The name of the job's copy in its run folder."""


class Job(Table):
    """A checked job file. Its paths are absolute."""

    data: Data | None = None
    survey: Survey | None = None
    wavelet: Wavelet | None = None
    model: Model
    solver: Solver = Solver()
    quality: Annotated[Quality, short_for("mode")] | None = None
    wells: Annotated[list[Well], ONE_OR_MORE] = Field(default_factory=list)
    prior: Prior = Prior()
    imaging: Imaging = Imaging()
    inversion: Inversion = Inversion()
    uncertainty: Uncertainty | None = None
    output: Output

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if bool(self.data) == bool(self.survey):
            raise ValueError("expected either [data] (recorded shots) or [survey] (made-up ones).")
        if self.survey and (self.model.automatic or self.quality):
            raise ValueError('start = "auto" and [quality] need [data], not a made-up [survey].')
        unaided = takewhile(lambda stage: not stage.estimates, self.stages)
        needs = any(s.misfit and s.misfit.kind != PROJECTION.kind for s in unaided)
        needs |= self.inversion.method == "migration"
        if (self.fits_wavelet and needs) or (self.survey and not self.wavelet):
            raise ValueError(
                '[wavelet] is missing, and only the misfit "variable_projection" needs none. Give '
                "it, or let the first stage estimate it from the data with estimate_source = "
                '"all" or "each".'
            )
        return self

    @model_validator(mode="after")
    def _suits_equation(self) -> Self:
        model = self.model
        if self.equation == "sh" and (model.gardner or model.sea_floor is not None):
            key = "gardner" if model.gardner else "sea_floor"
            raise ValueError(f'{key} in [model] is about P waves, but the equation is "sh".')
        unknown = self.equation == "acoustic" and not (model.density or model.gardner)
        if unknown and "density" in self.inverted:
            key = "invert_density" if model.invert_density else "inverting for density"
            raise ValueError(f"{key} needs a start: give density, or gardner = true.")
        return self

    @model_validator(mode="after")
    def _names_its_parameters(self) -> Self:
        model, (first, *others) = self.model, (each.name for each in self.parameters)
        ratio = ["vp_vs"] if model.vp_vs and "vs" not in others else []
        if key := min({*model.others, *ratio} - set(others), default=None):
            raise ValueError(
                f"{key} in [model] has no use: beside the start's {first}, the equation "
                f'"{self.equation}" has {", ".join(others)}. See equation in [solver].'
            )
        if name := min(self._named - {first, *others}, default=None):
            raise ValueError(
                f'bounds or free names {name!r}, which the equation "{self.equation}" does not '
                f"have. {suggestion(name, [first, *others])}"
            )
        if first not in self.bounds:
            raise ValueError(f"bounds in [model] lacks {first}, whose highest sets the time step.")
        return self

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        """Those of its equation."""
        return SOLVERS[self.equation]._equation.parameters

    @property
    def bounds(self) -> dict[str, list[float]]:
        """The bounds that it gives, by field."""
        given, density = self.model.bounds, self.model.density_bounds
        table = given if isinstance(given, dict) else {self.parameters[0].name: given}
        return table | ({"density": density} if density else {})

    @property
    def inverted(self) -> set[str]:
        """The fields that may change: the speeds, and those that it bounds or frees."""
        speeds = {each.name for each in self.parameters if each.speed}
        return speeds | self._named | ({"density"} if self.model.invert_density else set())

    @property
    def _named(self) -> set[str]:
        stages = (self.inversion, *self.inversion.listed)
        return set(self.bounds).union(*(stage.free or () for stage in stages))

    @model_validator(mode="after")
    def _one_datum(self) -> Self:
        own = self.model.surface and self.model.surface.datum
        if own is not None and own != self.datum:
            raise ValueError(f"datum is {self.datum:g} in [data] but {own:g} in surface; give one.")
        return self

    @property
    def datum(self) -> float | None:
        """The elevation of z = 0, m, if it is given."""
        given = (table.datum for table in (self.data, self.model.surface) if table)
        return next((datum for datum in given if datum is not None), None)

    @property
    def equation(self) -> str:
        """The name of the wave equation."""
        return self.solver.equation or "acoustic"

    @property
    def fits_wavelet(self) -> bool:
        """Whether the wavelet is left to the misfit: neither given nor estimated at the start."""
        first = (self.inversion.listed or [Stage()])[0]
        source = first.estimate_source or self.inversion.estimate_source
        return not self.wavelet and source in (None, "none")

    @property
    def from_field(self) -> bool:
        """Whether it leaves wavelet or start open, and so by default is guarded like field data."""
        return self.fits_wavelet or self.model.automatic

    @property
    def has_prior(self) -> bool:
        """Whether any stage has a penalty that pulls towards [prior]."""
        kinds = {each.kind for stage in self.stages for each in (stage.penalties or {}).values()}
        return bool(kinds & {"prior", "relative_entropy"})

    @property
    def uses_wells(self) -> bool:
        """Whether the logs of wells that are not blind change the result."""
        own = self.inversion.wells or self.inversion.method == "migration"
        return bool(own or self.has_prior or any(stage.structural_prior for stage in self.stages))

    @property
    def stages(self) -> list[Stage]:
        """The stages, each filled in from [inversion]; just one until automatic ones are chosen."""
        own = Inversion.model_fields.keys() - Stage.model_fields.keys()
        shared: dict[str, Any] = {"misfit": PROJECTION} if self.fits_wavelet else {}
        shared |= self.inversion.given("iterations", *own)
        listed = self.inversion.listed or [Stage()]
        return [Stage.model_construct(**shared | stage.given()) for stage in listed]


def read_job(path: Path) -> Job:
    """Read and check a job file. No file that it names is opened."""
    text = read_text(path, labels=r"[^#]*[^\x00-\x7f]", limit=2**20)
    try:
        tables = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        line = re.search(r"at line (\d+)", str(error))
        quoted = f": {text.split(chr(10))[int(line[1]) - 1].strip()[:80]!r}" if line else ""
        raise ValueError(
            f"{path} is not valid TOML. {error}{quoted}. Text goes in straight quotes, paths are "
            "written with /, and numbers with a decimal point and no unit."
        ) from None
    if isinstance(output := tables.setdefault("output", {}), dict):
        output.setdefault("folder", f"{path.stem}-run")
    try:
        return Job.model_validate(tables, context={"folder": path.absolute().parent})
    except ValidationError as error:
        raise ValueError(f"{path} is not a valid job. {explain(error, _home)}") from None


def write_resolved(job: Job) -> None:
    """Put the job in its run folder, with paths that lead from there, so both can be moved."""
    folder = job.output.folder.resolve()

    def plain(value: object) -> Any:
        if isinstance(value, Table | dict):
            items = value.given() if isinstance(value, Table) else value
            return {key: plain(item) for key, item in items.items()}
        if isinstance(value, Path):
            try:
                return Path(os.path.relpath(value.parent.resolve() / value.name, folder)).as_posix()
            except ValueError:  # It is on another drive.
                return value.as_posix()
        if isinstance(value, list | tuple):
            return list(map(plain, value))
        return "none" if value is None else value

    tables = plain(job)
    tables["output"]["folder"] = "."
    text = "# The job of this run, as jaxfwi read it. Each `jaxfwi invert` writes it anew.\n\n"
    text += tomli_w.dumps(
        {name: table for name, table in tables.items() if table or name == "uncertainty"}
    )
    with writing(folder / RESOLVED, overwrite=True) as scratch:
        scratch.write_text(text, encoding="utf-8")


def _home(key: str) -> str:
    sections: dict[str, type[Table]]
    sections = {"data": Data, "model": Model, "solver": Solver, "inversion": Inversion}
    homes = [name for name, table in sections.items() if key in table.model_fields]
    return f" There is such a key in [{homes[0]}]." if homes else ""
