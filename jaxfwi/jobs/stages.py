"""A job's stages: chosen if it leaves them open, and made into the library's."""

import math
from itertools import starmap
from typing import Any

import tomli_w

import jaxfwi as fwi

from ..inversion import media
from ..inversion import stages as library
from ..inversion.stages import automatic
from ..inversion.storage.folder import recalled
from ..model import Model
from ..typing import Data, Weight
from ..waiting import waiting
from .file import Inversion, Job, Stage
from .file.misfits import PROJECTION
from .file.tables import Table, within
from .inputs import Inputs
from .structure import Structure


@waiting("Choosing the stages")
def choose(inputs: Inputs) -> None:
    """If the job's stages are automatic, put a job that lists them in its place."""
    job, inversion = inputs.job, inputs.job.inversion
    if not inversion.automatic:
        return
    arguments = inputs.solver, inputs.fitted, inputs.start, inputs.weights, shared_misfit(inputs)
    with within("inversion.stages"):
        _, chosen = automatic.planned(recalled(job.output.folder), *arguments)
    inputs.choices |= chosen
    own = _overruled(inversion)
    stages = [_listed({k: v for k, v in each.items() if k not in own}) for each in chosen["stages"]]
    inversion = inversion.model_copy(update={"stages": stages})
    inputs.job = job.model_copy(update={"inversion": inversion})


def shared_misfit(inputs: Inputs) -> "fwi.misfits.Misfit":
    """The misfit of the stages that name none."""
    job = inputs.job
    with within("inversion.misfit"):
        misfit = job.inversion.misfit or (job.fits_wavelet and PROJECTION)
        return misfit.load(inputs.grid) if misfit else fwi.misfits.least_squares


def _overruled(inversion: Inversion) -> set[str]:
    """The settings of an automatic plan that give way to the job's own."""
    own = set(inversion.given("iterations", "misfit", "tolerance", "noise"))
    kinds = {part.kind for part in inversion.preconditioner or ()}
    if own & {"illumination", "depth_scaling"} or kinds & {"depth", "illumination"}:
        own |= {"illumination", "depth_scaling"}
    return own | ({"along_layers"} if "smoothing" in own else set())


def _listed(settings: dict[str, Any]) -> Stage:
    """A stage as a run stores it, made into a job's."""
    table = {k: list(v) if isinstance(v, tuple) else v for k, v in settings.items()}
    if band := table.get("band"):
        table["band"] = [band[0] or 0.0, band[1] or math.inf]
    return Stage.model_validate({key: value for key, value in table.items() if value is not None})


def as_toml(job: Job) -> str:
    """The stages that `choose` has listed, to append to the job's file."""

    def written(value: object) -> str:
        """On one line, unlike tomli_w's lists and tables."""
        if isinstance(value, Table):
            keys = ", ".join(starmap(line, value.given().items()))
            return f"{{ {keys} }}" if value.given("kind") else written(value.given()["kind"])
        if isinstance(value, dict):
            return f"{{ {', '.join(starmap(line, value.items()))} }}"
        if isinstance(value, list | tuple):
            return f"[{', '.join(map(written, value))}]"
        return tomli_w.dumps({"a": "none" if value is None else value})[4:-1]

    def line(key: str, value: object) -> str:
        return f"{key} = {written(value)}"

    return "".join(
        "\n".join(["\n[[inversion.stages]]", *starmap(line, stage.given().items()), ""])
        for stage in job.inversion.listed
    )


def built(inputs: Inputs) -> list["fwi.Stage"]:
    """The library's stages, with every part checked."""
    own = inputs.job.inversion.listed
    return [
        _stage(inputs, stage, f"stage {number}" if own else "inversion")
        for number, stage in enumerate(inputs.job.stages, 1)
    ]


def own_weights(stage: Stage) -> list[Weight]:
    """A stage's data weights, without its band."""
    return [weight.load() for weight in stage.weights or ()]


def data_weights(stage: Stage) -> list[Weight]:
    """A stage's data weights, with its offsets and its band."""
    chosen: dict[str, Any] = {
        "band": stage.band and _open_ended(*stage.band),
        "offsets": stage.offsets and tuple(stage.offsets),
    }
    return list(library.data_weights(fwi.Stage(weights=own_weights(stage), **chosen)))


def with_source(job: Job, solver: "fwi.Solver", model: Model, observed: Data) -> "fwi.Solver":
    """The solver with the wavelet estimated, if the job's first stage estimates or fits it."""
    stage = job.stages[0]
    if not (stage.estimates or job.fits_wavelet):
        return solver
    each, weights = stage.estimate_source != "all", own_weights(stage)
    wavelet = fwi.misfits.estimate_source(solver, model, observed, per_shot=each, weights=weights)
    return solver.replace(survey=solver.survey.replace(wavelet=wavelet))


def _open_ended(low: float, high: float) -> tuple[float | None, float | None]:
    return low or None, high if high < math.inf else None


def _as_tuples(given: list[float] | dict[str, list[float]] | None) -> object:
    if isinstance(given, dict):
        return {name: tuple(pair) for name, pair in given.items()}
    return given and tuple(given)


def _carrying(inputs: Inputs, table: Any, weights: list[Weight]) -> Any:
    options: dict[str, Any] = ({} if table is True else table.given()) | {"faults": inputs.faults}
    trim, smoothing = options.pop("trim", 0.0), inputs.job.imaging.dip_smoothing
    known = inputs.of_ground  # The call is only a check.
    fwi.priors.along_layers(inputs.grid, inputs.wells, 0.0, inputs.speed, **options, **known)
    return fwi.structural_prior(
        inputs.wells,
        inputs.observed,
        shots=inputs.shots.held.fitted,
        smoothing=smoothing,
        trim=trim,
        weights=weights,
        **options,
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

    def rebuild(solver: "fwi.Solver", model: Model) -> dict[str, Any]:
        moved = carry(solver, model) if carry else {}
        return moved | parts(Structure(inputs, solver, moved.get("start", model), weights))

    with within(place):
        weights = own_weights(stage)
    with within(f"{place}, structural_prior"):
        carry = stage.structural_prior and _carrying(inputs, stage.structural_prior, weights)
    with within(f"{place}, constraints"):
        constraints = [each.load(inputs.grid) for each in stage.constraints or ()]
        for constraint in constraints:  # This refuses one on a field that the model lacks.
            constraint(media.finite(inputs.start))
    with within(place):
        settings = stage.given("structural_prior") | parts(Structure(inputs))
        settings |= {
            "band": _open_ended(*stage.band) if stage.band else None,
            "offsets": stage.offsets and tuple(stage.offsets),
            "smoothing": _as_tuples(stage.smoothing),
            "along_layers": stage.along_layers or None,
            "regularization": stage.regularization or None,
            "weights": weights,
            "constraints": constraints or ...,
            "misfit": stage.misfit.load(inputs.grid) if stage.misfit else ...,
            "estimate_source": stage.estimate_source if stage.estimates else None,
        }
        return fwi.Stage(**settings, rebuild=rebuild)
