"""A job's stages: chosen if it leaves them open, and made into the library's."""

import math
from itertools import starmap
from typing import Any

import tomli_w

import jaxfwi as fwi

from ..inversion import automatic
from ..inversion.folder import recalled
from .inputs import Inputs, within
from .job import Job, Stage
from .structure import Structure


def choose(inputs: Inputs) -> None:
    """If the job's stages are automatic, put a job that lists them in its place."""
    job, inversion = inputs.job, inputs.job.inversion
    if not inversion.automatic:
        return
    with within("inversion"):
        weights = own_weights(inversion)
    arguments = inputs.solver, inputs.observed, inputs.start
    with within("inversion.stages"):
        planned, chosen = automatic.planned(recalled(job.output.folder), *arguments, weights)
    inputs.choices |= chosen
    # The job's own scaling takes the place of the plan's.
    kinds = {part.kind for part in inversion.preconditioner or ()}
    scaled = inversion.illumination is not None or kinds & {"depth", "illumination"}
    scaled = scaled or inversion.depth_scaling is not None
    smoothed = inversion.smoothing or inversion.along_layers is not None
    stages = [
        Stage(
            band=[stage.band[0] or 0.0, stage.band[1] or math.inf] if stage.band else None,
            spacing=stage.spacing,
            noise=stage.noise,
            illumination=None if scaled else stage.illumination or None,
            smoothing=None if inversion.smoothing else stage.smoothing and list(stage.smoothing),
            depth_scaling=None if scaled else stage.depth_scaling or None,
            along_layers=None if smoothed else stage.along_layers,
            regularization=stage.regularization if inversion.regularization is None else None,
            tolerance=None if stage.tolerance is ... else stage.tolerance,
            **{} if stage.misfit is ... else {"misfit": stage.misfit.__name__},
        )
        for stage in planned
    ]
    inversion = inversion.model_copy(update={"stages": stages})
    inputs.job = job.model_copy(update={"inversion": inversion})


def as_toml(job: Job) -> str:
    """The stages that `choose` has listed, to append to the job's file."""

    def line(key: str, value: Any) -> str:
        if isinstance(value, list):  # tomli_w would put each number on a line.
            return f"{key} = {value}\n"
        return tomli_w.dumps({key: getattr(value, "kind", value)})

    return "".join(
        "\n[[inversion.stages]]\n" + "".join(starmap(line, stage.given().items()))
        for stage in job.inversion.listed
    )


def built(inputs: Inputs) -> list["fwi.Stage"]:
    """The library's stages, with every part checked."""
    own = inputs.job.inversion.listed
    return [
        _stage(inputs, stage, f"stage {number}" if own else "inversion")
        for number, stage in enumerate(inputs.job.stages, 1)
    ]


def own_weights(stage: Stage) -> list[Any]:
    """A stage's data weights, without its band."""
    return [weight.load() for weight in stage.weights or ()]


def data_weights(stage: Stage) -> list[Any]:
    """A stage's data weights, its band last."""
    return own_weights(stage) + ([fwi.misfits.bandpass(*stage.band)] if stage.band else [])


def with_source(job: Job, solver: "fwi.Acoustic", model: Any, observed: Any) -> "fwi.Acoustic":
    """The solver with the wavelet estimated, if the job's first stage would estimate it."""
    stage = job.stages[0]
    if stage.estimate_source in (None, "none"):
        return solver
    each, weights = stage.estimate_source == "each", own_weights(stage)
    wavelet = fwi.misfits.estimate_source(solver, model, observed, per_shot=each, weights=weights)
    return solver.replace(survey=solver.survey.replace(wavelet=wavelet))


def _open_ended(low: float, high: float) -> tuple[float | None, float | None]:
    return low or None, high if high < math.inf else None


def _carrying(inputs: Inputs, table: Any, weights: list[Any]) -> Any:
    options: dict[str, Any] = ({} if table is True else table.given()) | {"faults": inputs.faults}
    trim, smoothing = options.pop("trim", 0.0), inputs.job.imaging.dip_smoothing
    fwi.priors.along_layers(inputs.grid, inputs.wells, 0.0, inputs.velocity, **options)  # A check.
    return fwi.structural_prior(
        inputs.wells, inputs.observed, smoothing=smoothing, trim=trim, weights=weights, **options
    )


def _stage(inputs: Inputs, stage: Stage, place: str) -> "fwi.Stage":
    def parts(structure: Structure) -> dict[str, Any]:
        penalties, chain = {}, []
        for name, penalty in (stage.penalties or {}).items():
            with within(f"{place}, penalty {name!r}"):
                penalties[name] = penalty.build(structure)
        for part in stage.preconditioner or ():
            with within(f"{place}, preconditioner {part.kind!r}"):
                chain.append(part.build(structure))
        preconditioner = fwi.preconditioners.chain(*chain) if chain else None
        return {"penalties": penalties, "preconditioner": preconditioner}

    def rebuild(solver: "fwi.Acoustic", model: Any) -> dict[str, Any]:
        moved = carry(solver, model) if carry else {}
        return moved | parts(Structure(inputs, solver, moved.get("start", model), weights))

    with within(place):
        weights = own_weights(stage)
    with within(f"{place}, structural_prior"):
        carry = stage.structural_prior and _carrying(inputs, stage.structural_prior, weights)
    with within(place):
        return fwi.Stage(
            stage.iterations,
            band=_open_ended(*stage.band) if stage.band else None,
            spacing=stage.spacing,
            illumination=bool(stage.illumination),
            smoothing=(stage.smoothing[0], stage.smoothing[1]) if stage.smoothing else None,
            depth_scaling=bool(stage.depth_scaling),
            along_layers=stage.along_layers or None,
            regularization=stage.regularization or None,
            noise=stage.noise,
            weights=weights,
            misfit=stage.misfit.load(inputs.grid) if stage.misfit else ...,
            estimate_source=None if stage.estimate_source == "none" else stage.estimate_source,
            tolerance=... if stage.tolerance is None else stage.tolerance,
            rebuild=rebuild,
            **parts(Structure(inputs)),
        )
