"""A job's inversion, modelling and migration, as calls of the library."""

import sys
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import jax
import numpy as np

import jaxfwi as fwi

from ..inversion import posterior
from ..inversion.storage.checkpoint import STATE
from ..io.paths import writing
from ..model import Model, fields
from ..shots import anyone, cores, each, is_first
from ..waiting import waiting
from . import file as jobs
from . import stages
from .file.tables import within
from .findings import findings
from .inputs import Inputs
from .positions import points
from .stages import data_weights, with_source

_DESCENT_ONLY = ("on_weight_change", "coupling")
_ROWS = 30  # of findings, ahead of an inversion


def once(action: Callable[[], object]) -> None:
    """Act on the first process alone, while any others wait. Its error is theirs too."""
    each(lambda _: bool(action()), [0])


def invert(inputs: Inputs) -> "fwi.Result":
    """Run or resume the job's inversion."""
    once(lambda: _refuse_to_replace(inputs.job))
    inputs.observed, inputs.solver  # noqa: B018 - their errors come before any findings
    if is_first() and (quality := inputs.quality) and (quality.findings or inputs.job.from_field):
        print(findings(inputs, most=_ROWS), file=sys.stderr)
    with inputs.shots.told():
        call = plan(inputs)
    if is_first() and inputs.job.model.automatic and (account := inputs.shots.account):
        print(account, file=sys.stderr)
    job, described = inputs.job, False

    def describe(_: object = None) -> None:
        # Not before the library has accepted the folder, or another run's job would be replaced.
        nonlocal described
        if not described and is_first():
            _drop_other_uncertainty(job)
            jobs.write_resolved(job)
        described = True

    def write_segy() -> None:
        for name, values in fields(result.model, result.parameters).items():
            path = job.output.folder / f"{'model' if name == inputs.parameter.name else name}.sgy"
            fwi.io.write_model(
                path, values, result.grid, variable=name, line=inputs.line, overwrite=True
            )

    if len(job.stages) > 1 and is_first():
        print(fwi.describe_stages(call.keywords["stages"]), file=sys.stderr)
    with inputs.shots.told():
        result = call(output=job.output.folder, callback=describe)
    if result.status == "interrupted":
        return result
    describe()
    if job.output.segy:
        once(write_segy)
    if job.uncertainty and not anyone(is_first() and _has_uncertainty(job.output.folder)):
        with within("uncertainty"):
            options = _uncertainty(inputs)
            solver = inputs.solver
            if job.fits_wavelet:
                wavelet = with_source(job, solver, result.model, inputs.fitted).survey.wavelet
                result = replace(result, wavelet=wavelet)
            fwi.with_uncertainty(solver, inputs.fitted, result, **options)
    return result


def plan(inputs: Inputs) -> partial:
    """The library call that the job stands for, with every file read and every part checked."""
    stages.choose(inputs)
    job, inversion = inputs.job, inputs.job.inversion
    arguments = (inputs.solver, inputs.observed, inputs.start)
    inputs.all_wells, inputs.horizons, inputs.faults  # noqa: B018 - unused files are checked too
    options: dict[str, Any] = {"bounds": inputs.bounds, "fixed": inputs.fixed}
    options |= {"iterations": inversion.iterations, "stages": stages.built(inputs)}
    if job.uncertainty:
        with within("uncertainty"):
            _uncertainty(inputs)
    if inversion.method == "descent":
        if inversion.line_search is not None:
            raise ValueError('In inversion: line_search is for method = "migration".')
        options |= {k: v for k, v in inversion.given().items() if k in _DESCENT_ONLY}
        held = inputs.shots.held
        options |= {"blind": held.blind, "validation": held.validation}
        if inversion.wells:
            with within("inversion.wells"):
                options["wells"] = inputs.wells
        options |= {"misfit": stages.shared_misfit(inputs), **_effort(inputs)}
        return partial(fwi.invert, *arguments, **options, choices=inputs.choices)
    with within('inversion, method = "migration"'):
        used = (s.misfit or s.penalties or s.constraints or s.structural_prior for s in job.stages)
        if any(used):
            raise ValueError("It takes no misfit, penalties, constraints or structural_prior.")
        for key in (*_DESCENT_ONLY, "blind", "validation", "wells", "batches"):
            if getattr(inversion, key):
                raise ValueError(f"It takes no {key}.")
        if not inversion.listed:
            raise ValueError("It needs stages, with bands that rise.")
        options |= {"wells": inputs.wells, "method": job.imaging.method}
        options["line_search"] = bool(inversion.line_search)
    return partial(fwi.invert_by_migration, *arguments, **options)


def _effort(inputs: Inputs) -> dict[str, Any]:
    """The job's batches, or those that `prepare_line` would choose for recorded shots."""
    inversion = inputs.job.inversion
    if inversion.batches is not None or not inputs.job.from_field:
        return {"batches": fwi.mini_batches(inversion.batches)} if inversion.batches else {}
    counted = any(stage.iterations for stage in (inversion, *inversion.listed))
    return inputs.shots.effort(["iterations"] if counted else [])


def _uncertainty(inputs: Inputs) -> dict[str, Any]:
    job = inputs.job
    assert job.uncertainty
    options = job.uncertainty.given()
    if options.get("sigma") == "prior":
        options["sigma"] = inputs.sigma
    if "points" in options:
        options["points"] = points(options["points"])
    weights = data_weights(job.stages[-1])
    return options | {"weights": weights, "fixed": inputs.water, "output": job.output.folder}


def _has_uncertainty(folder: Path) -> bool:
    return fwi.load_result(folder).uncertainty is not None


def _drop_other_uncertainty(job: jobs.Job) -> None:
    """An uncertainty that was computed under other settings must not pass for this job's."""
    if job.uncertainty:
        try:
            before = jobs.read_job(job.output.folder / jobs.RESOLVED).uncertainty
        except ValueError:
            before = None
        if before != job.uncertainty:
            (job.output.folder / posterior.FILE).unlink(missing_ok=True)


@waiting("Modelling the shots")
def write_shots(inputs: Inputs, model: Model, path: Path, overwrite: bool) -> None:
    """Model the job's shots, and write them as they come."""
    solver, data = inputs.solver, inputs.job.data
    shots = _Modelled(
        with_source(inputs.job, solver, model, inputs.observed) if data else solver, model
    )
    if is_first():
        datum = inputs.datum
        options: dict[str, Any] = {"line": inputs.line, "datum": datum, "overwrite": overwrite}
        fwi.io.write_gathers(path, shots, inputs.survey, **options)
    else:
        for shot in range(len(shots)):
            shots[shot]


class _Modelled(Sequence):
    """Shots modelled a few at a time, by all processes: each must ask for them all, in order."""

    def __init__(self, solver: "fwi.Solver", model: Model) -> None:
        self.shots = range(len(solver.survey))
        self.size = 4 * sum(each(lambda _: cores(), range(jax.process_count())))
        self.batch = lru_cache(maxsize=1)(lambda shots: np.asarray(solver(model, shots=shots)))

    def __len__(self) -> int:
        return len(self.shots)

    def __getitem__(self, shot: Any) -> Any:
        first = shot - shot % self.size
        return self.batch(self.shots[first : first + self.size])[shot - first]


@waiting("Migrating")
def migrate(inputs: Inputs, model: Model, least_squares: int | None) -> np.ndarray:
    """The image under the weights and the band of the last stage."""
    stages.choose(inputs)
    stage = inputs.job.stages[-1]
    solver = with_source(inputs.job, inputs.solver, model, inputs.fitted)
    weights = data_weights(stage)
    if least_squares:
        return fwi.imaging.least_squares_migration(
            solver, model, inputs.fitted, iterations=least_squares, weights=weights
        )
    return fwi.imaging.migrate(solver, model, inputs.fitted, inputs.job.imaging.method, weights)


def write_image(
    inputs: Inputs, image: np.ndarray, in_m_s: bool, path: Path, picture: Path, overwrite: bool
) -> None:
    """Write the image, and a picture of it."""
    unit, label = ("m/s", None) if in_m_s else ("1", "Amplitude")
    fwi.io.write_model(
        path, image, inputs.grid, variable="image", unit=unit, line=inputs.line, overwrite=overwrite
    )
    figure = fwi.plot.models(
        inputs.grid, image, signed=True, label=label, cmap="gray", **inputs.of_ground
    )
    with writing(picture, overwrite) as scratch:
        figure.savefig(scratch, format="png")


def _refuse_to_replace(job: jobs.Job) -> None:
    """The library guards its own files in a folder that holds no run; these are ours."""
    sections = [f"{name}.sgy" for name in ("model", *(each.name for each in job.parameters[1:]))]
    folder = job.output.folder
    for name in (jobs.RESOLVED, *sections, "report.html", "figures"):
        if (folder / name).exists() and not (folder / STATE).exists():
            raise ValueError(
                f"{folder} holds no run, but a {name} that a run would overwrite. Move it away, "
                "or choose another folder in [output]."
            )
