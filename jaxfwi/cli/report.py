"""One self-contained HTML page about a finished or running inversion."""

import base64
import io
from collections.abc import Iterator
from importlib import resources
from pathlib import Path
from typing import Any, NamedTuple

import jax
import jinja2
import numpy as np
from matplotlib.figure import Figure

import jaxfwi as fwi

from .. import posterior
from ..inversion import fingerprints
from ..inversion.checkpoint import Checkpoint, load_checkpoint
from ..inversion.folder import same_start
from ..inversion.models import fields
from ..inversion.spectrum import spread_over
from ..io.paths import writing
from ..misfits.weights import apply_weights
from ..priors.logs import logs_on
from . import check, stages
from .inputs import Inputs
from .job import RESOLVED, read_job

_SHOTS = 60


class _Section(NamedTuple):
    """A heading, what to look for, figures by the name of their file, and a table."""

    title: str
    text: str
    figures: dict[str, Figure]
    table: list[list[str]] | None = None


def write_report(folder: Path, inputs: Inputs | None = None) -> Path:
    """Write report.html in a run folder, and its figures in figures/. No user's code is run.

    Args:
        inputs: Those of the run, if they are at hand; else they are read as its job says.
    """
    checkpoint, notice = load_checkpoint(folder), ""
    result = checkpoint.result
    estimate = posterior.load(folder, fields(result.model)["velocity"])
    try:
        inputs = inputs or _unchanged_inputs(folder, checkpoint)
        sections = [*_models(result, inputs), *_data(checkpoint, inputs)]
        facts = list(check.facts(inputs))
    except ValueError as error:
        notice = f"The prior, the wells and the data are left out. {error}"
        sections, facts = list(_models(result, None)), []
    sections += [*_uncertainty(result.grid, estimate), _convergence(result)]

    def picture(name: str, figure: Figure) -> str:
        png = io.BytesIO()
        figure.savefig(png, format="png", dpi=100)
        with writing(folder / "figures" / f"{name}.png", overwrite=True) as scratch:
            scratch.write_bytes(png.getvalue())
        return "data:image/png;base64," + base64.b64encode(png.getvalue()).decode()

    template = resources.files(__package__).joinpath("report.html").read_text("utf-8")
    job = folder / RESOLVED
    page = jinja2.Template(template, autoescape=True, undefined=jinja2.StrictUndefined).render(
        name=folder.resolve().name,
        result=result,
        notice=notice,
        sections=sections,
        facts=facts,
        picture=picture,
        job=job.read_text("utf-8", "replace") if job.is_file() else "",
        version=fwi.__version__,
    )
    with writing(folder / "report.html", overwrite=True) as scratch:
        scratch.write_text(page, encoding="utf-8")
    return folder / "report.html"


def _unchanged_inputs(folder: Path, checkpoint: Checkpoint) -> Inputs:
    if not (folder / RESOLVED).is_file():
        raise ValueError(f"The folder holds no {RESOLVED} to say where they are.")
    inputs = Inputs(read_job(folder / RESOLVED))
    start = same_start(checkpoint, inputs.start)
    now = fingerprints.of_inputs(inputs.solver, inputs.observed, start)
    if changed := fingerprints.differences(checkpoint.inputs, now):
        raise ValueError(f"Changed since the run: {'; '.join(changed)}.")
    return inputs


def _models(result: "fwi.Result", inputs: Inputs | None) -> Iterator[_Section]:
    grid, start, model = result.grid, fields(result.start), fields(result.model)
    wells = inputs.all_wells if inputs else []
    shown = {"Start": start["velocity"]}
    listed = inputs.job.stages if inputs else []
    kinds = {penalty.kind for stage in listed for penalty in (stage.penalties or {}).values()}
    if inputs and kinds & {"prior", "relative_entropy"}:
        shown["Prior"] = inputs.prior
    shown["Result"] = model["velocity"]
    figures = {"models": fwi.plot.models(grid, shown, wells=wells, columns=_columns(grid))}
    if "density" in model:
        densities = {"Start": start["density"], "Result": model["density"]}
        figures["density"] = fwi.plot.models(grid, densities, label="Density (kg/m³)")
    sliced = " The slices pass through the middle, with wells and stations projected on them."
    text = "All velocities share one colour scale." + sliced * (grid.ndim == 3)
    yield _Section("Models", text, figures)

    update = model["velocity"] - start["velocity"]
    survey = inputs.survey if inputs else None
    yield _Section(
        "Update",
        "The result less the start. Where it is blank, the result is still the start. "
        "Stars are sources and dots receivers.",
        {"update": fwi.plot.models(grid, update, signed=True, survey=survey)},
    )
    if inputs and wells:
        table = [["Well", "Blind", *(f"{name} (m/s)" for name in shown)]]
        for well, given in zip(wells, inputs.job.wells, strict=True):
            errors = (f"{_tie(grid, each, well):.0f}" for each in shown.values())
            table.append([well.name, "yes" if given.blind else "no", *errors])
        yield _Section(
            "Well ties",
            "RMS difference from each log. Only a blind well is an independent test.",
            {"wells": fwi.plot.profiles(grid, shown, wells)},
            table,
        )


def _data(checkpoint: Checkpoint, inputs: Inputs) -> Iterator[_Section]:
    result, observed, listed = checkpoint.result, inputs.observed, inputs.job.stages
    last = listed[min(len(checkpoint.stages), len(listed)) - 1]
    before, after = (_with(inputs.solver, checkpoint.stages[i].wavelet) for i in (0, -1))
    survey, figures = after.survey, {}
    shots = sorted({0, len(survey) // 2})
    weights = stages.data_weights(last)
    for shot, modelled in zip(shots, after(result.model, shots=shots), strict=True):
        seen, made = _weigh(survey, shot, weights, np.asarray(observed[shot]), modelled)
        figures[f"shot_{shot}"] = fwi.plot.fit(survey, seen, made, shot)
    text = "Observed and modelled shots, through the band and the weights of the last stage."
    yield _Section("Data fit", text, figures)

    shots, shifts, table = spread_over(len(survey), _SHOTS), {}, [["Model", "Finding"]]
    for name, solver, model, stage in (
        ("Start", before, result.start, listed[0]),
        ("Result", after, result.model, last),
    ):
        if stage.band:
            name += f", {stage.band[0]:g} to {stage.band[1]:g} Hz"
        shifts[name] = fwi.misfits.time_shifts(
            solver, model, observed, weights=stages.data_weights(stage), shots=shots
        )
        table.append([name, check.verdict(shifts[name])])
    yield _Section(
        "Cycle skipping",
        f"The time shift of the strongest arrival in each trace of {len(shots)} of {len(survey)} "
        "shots. Past half a period (navy and black) the inversion fits the wrong cycle. "
        "Dark grey traces could not be measured.",
        {"cycle_skipping": fwi.plot.cycle_skipping(shifts)},
        table,
    )
    given = np.array_equal(survey.wavelet, inputs.survey.wavelet)
    text = "As given." if given else "As last estimated from the data."
    yield _Section("Wavelet", text, {"wavelet": fwi.plot.wavelet(survey)})


def _uncertainty(grid: "fwi.Grid", found: "fwi.Uncertainty | None") -> Iterator[_Section]:
    if found is None:
        return
    columns, label = _columns(grid), "Standard deviation (m/s)"
    deviations = {"Before the data": found.prior_std, "After": found.std}
    samples = {f"Sample {number}": model for number, model in enumerate(found.samples[:2], 1)}
    yield _Section(
        "Uncertainty",
        "Where the deviation has not fallen, the data say nothing. The samples fit the data about "
        "as well as the result. This describes the minimum that was found: it knows nothing of a "
        "skipped cycle, a wrong wavelet or missing physics.",
        {
            "uncertainty": fwi.plot.models(
                grid, deviations, label=label, cmap="magma", columns=columns
            ),
            "samples": fwi.plot.models(grid, samples, columns=columns),
        },
    )
    middle = found.points.coordinates[len(found.points) // 2]
    at = dict(zip(grid.axes, middle, strict=True)) if grid.ndim == 3 else None
    spread = fwi.plot.models(grid, found.point_spread, signed=True, label="Response", at=at)
    yield _Section(
        "Resolution",
        f"What the inversion would make of {len(found.points)} spikes of 1. Detail smaller than "
        "the blur around each is not resolved there.",
        {"point_spread": spread},
    )


def _columns(grid: "fwi.Grid") -> int:
    return 1 if np.ptp(grid.x) > 3 * np.ptp(grid.z) else 2


def _convergence(result: "fwi.Result") -> _Section:
    history, table = result.history, [["Stage", "Iterations", "First data term", "Last"]]
    for stage in np.unique(history["stage"]):
        data = history["data"][history["stage"] == stage]
        count = len(data) - (stage == 0)
        table.append([str(stage + 1), str(count), f"{data[0]:.3e}", f"{data[-1]:.3e}"])
    text = "Each weighted term, and each weight. Stages are not comparable with one another."
    return _Section("Convergence", text, {"convergence": fwi.plot.convergence(result)}, table)


def _with(solver: "fwi.Acoustic", wavelet: np.ndarray) -> "fwi.Acoustic":
    if np.array_equal(wavelet, solver.survey.wavelet):
        return solver
    return solver.replace(survey=solver.survey.replace(wavelet=wavelet))


def _weigh(
    survey: "fwi.Survey", number: int, weights: list[Any], seen: np.ndarray, modelled: Any
) -> np.ndarray:
    """Both gathers through the weights, without padding. Dead traces stay NaN."""
    shot, count = survey.shot(number), len(seen)
    shot = shot._replace(
        receivers=shot.receivers[:count],
        offsets=shot.offsets[:count],
        live=np.isfinite(seen).all(axis=1),
    )
    weigh = jax.jit(lambda traces: apply_weights(weights, traces, shot))
    return np.where(shot.live[:, None], [weigh(seen), weigh(modelled[:count])], np.nan)


def _tie(grid: "fwi.Grid", velocity: np.ndarray, well: "fwi.Well") -> float:
    logs = logs_on(grid, [well], None)
    path = zip(grid.axes[1:], grid.coordinates[1:], logs.position[:, 0].T, strict=True)
    along = {axis: np.clip(position, nodes[0], nodes[-1]) for axis, nodes, position in path}
    error = fwi.datasets.log_well(grid, velocity, **along).velocity - logs.velocity[:, 0]
    return float(np.sqrt(np.mean(error[logs.logged[:, 0]] ** 2)))
