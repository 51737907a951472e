"""One self-contained HTML page about a finished or running inversion."""

import base64
import io
from collections.abc import Iterator
from functools import partial
from importlib import resources
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import numpy as np
from matplotlib.figure import Figure

import jaxfwi as fwi

from .. import posterior
from ..inversion import fingerprints
from ..inversion.checkpoint import Checkpoint, load_checkpoint
from ..inversion.folder import same_start
from ..inversion.sources import with_wavelet
from ..inversion.spectrum import spread_over
from ..io.paths import writing
from ..misfits.weights import apply_weights
from ..model import fields, first_field
from ..priors.logs import logs_on
from ..shots import Compiled
from . import check, findings, stages
from .inputs import Inputs
from .job import RESOLVED, read_job
from .job.misfits import PROJECTION

_SHOTS = 60
_BLIND = 4
_HELD_OUT = {
    "blind": (
        "These shots steered nothing, so they are a fair test of the model. The match is the mean "
        "correlation of recorded and modelled traces in the last stage's band, after one filter "
        "for each shot; 1 is perfect."
    ),
    "validation": (
        "These shots were not fitted, but each stage ended once their misfit stopped falling, so "
        "their match is not an independent test."
    ),
}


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
    estimate = posterior.load(folder, first_field(result.model, result.parameters))
    try:
        inputs = inputs or _unchanged_inputs(folder, checkpoint)
        sections = [*_models(result, inputs), *_quality(inputs), *_data(checkpoint, inputs)]
        facts = list(check.facts(inputs))
    except ValueError as error:
        notice = f"The prior, the wells and the data are left out. {error}"
        sections, facts = list(_models(result, None)), []
    sections += [*_uncertainty(result, estimate), _convergence(result)]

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
    grid, first = result.grid, result.parameters[0]
    start, model = (fields(each, result.parameters) for each in (result.start, result.model))
    wells, draw = inputs.all_wells if inputs else [], partial(_sections, result)
    shown = {"Start": start[first.name]}
    listed = inputs.job.stages if inputs else []
    kinds = {penalty.kind for stage in listed for penalty in (stage.penalties or {}).values()}
    if inputs and kinds & {"prior", "relative_entropy"}:
        shown["Prior"] = inputs.prior
    shown["Result"] = model[first.name]
    panels = {first.name: shown} | {
        name: {"Start": start[name], "Result": model[name]}
        for name in model
        if name != first.name and not np.array_equal(start[name], model[name])
    }
    figures = {
        "models" if name == first.name else name: draw(
            panels[name], parameter=name, wells=wells, columns=_columns(grid)
        )
        for name in panels
    }
    sliced = " The slices pass through the middle, with wells and stations projected on them."
    text = "The panels of a figure share one colour scale." + sliced * (grid.ndim == 3)
    yield _Section("Models", text, figures)

    update = model[first.name] - start[first.name]
    yield _Section(
        "Update",
        "The result less the start. Where it is blank, the result is still the start. "
        "Stars are sources and dots receivers.",
        {"update": draw(update, signed=True, survey=inputs.survey if inputs else None)},
    )
    if inputs and wells:
        yield from _ties(result, inputs, panels)


def _ties(
    result: "fwi.Result", inputs: Inputs, panels: dict[str, dict[str, Any]]
) -> Iterator[_Section]:
    """For each parameter that was inverted and is logged."""
    grid, figures = result.grid, {}
    titles = list(panels[inputs.parameter.name])
    table = [["Well", "Log", "Blind", *titles]]
    for parameter in (each for each in result.parameters if each.name in panels):
        name, shown = parameter.name, panels[parameter.name]
        known: dict[str, Any] = {"parameter": name, "surface": result.surface}
        pairs = [
            pair
            for pair in zip(inputs.all_wells, inputs.job.wells, strict=True)
            if name in pair[0].logs
        ]
        for well, given in pairs:
            errors = {key: f"{_tie(grid, shown[key], well, known):.0f}" for key in shown}
            blind = "yes" if given.blind else "no"
            table.append(
                [well.name, parameter.label, blind, *(errors.get(key, "") for key in titles)]
            )
        if pairs:
            file = "wells" if parameter == inputs.parameter else f"wells_{name}"
            figures[file] = fwi.plot.profiles(grid, shown, [well for well, _ in pairs], **known)
    if figures:
        text = "RMS difference from each log. Only a blind well is an independent test."
        yield _Section("Well ties", text, figures, table)


def _quality(inputs: Inputs) -> Iterator[_Section]:
    if (quality := inputs.quality) is None:
        return
    rows, text = quality.rows(), f"{quality.summary.capitalize()}."
    if not rows:
        yield _Section("Quality control", text, {})
        return
    text += f" Shots count from 0 and channels from 1. {findings.advice(inputs)}"
    table = [[name.capitalize() for name in rows[0]], *(list(row.values()) for row in rows)]
    yield _Section("Quality control", text, {"quality": fwi.plot.quality(quality)}, table)


def _data(checkpoint: Checkpoint, inputs: Inputs) -> Iterator[_Section]:
    result, observed, listed = checkpoint.result, inputs.observed, inputs.job.stages
    last = listed[min(len(checkpoint.stages), len(listed)) - 1]
    before, after = (with_wavelet(inputs.solver, checkpoint.stages[i].wavelet) for i in (0, -1))
    survey, weights, fitted = after.survey, stages.data_weights(last), inputs.shots.held.fitted
    blind = [result.blind[each] for each in spread_over(len(result.blind), _BLIND)]
    shots = sorted({fitted[0], fitted[len(fitted) // 2]})
    modelled = dict(zip(shots + blind, after(result.model, shots=shots + blind), strict=True))

    def matched(shot: int) -> Figure:
        made = np.asarray(modelled[shot])
        return fwi.plot.shot_match(survey, observed[shot], made, shot, weights=weights)

    def subtracted(shot: int) -> Figure:
        seen, made = _weigh(survey, shot, weights, np.asarray(observed[shot]), modelled[shot])
        return fwi.plot.fit(survey, seen, made, shot)

    yield from _held_out(result, inputs, {f"blind_shot_{shot}": matched(shot) for shot in blind})
    fits = bool(last.misfit and last.misfit.kind == PROJECTION.kind)
    figures = {f"shot_{shot}": (matched if fits else subtracted)(shot) for shot in shots}
    text = "Observed and modelled shots, through the band and the weights of the last stage."
    text += " These were fitted. Each trace has unit energy, and each shot its own wavelet." * fits
    yield _Section("Data fit", text, figures)
    if fits:
        return  # The wavelet is a stand-in, and the match above says what shifts would.

    shots = [fitted[each] for each in spread_over(len(fitted), _SHOTS)]
    shifts, table = {}, [["Model", "Finding"]]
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


def _held_out(
    result: "fwi.Result", inputs: Inputs, figures: dict[str, Figure]
) -> Iterator[_Section]:
    x = inputs.survey.sources.x
    for kind, text in _HELD_OUT.items():
        if not (numbers := getattr(result, kind)):
            continue
        table = None
        if found := result.scores.get(kind):
            table = [["Shot", "x (m)", "Match at the start", "Match of the result"]]
            for shot, *both in zip(found.shots, found.match_before, found.match_after, strict=True):
                table.append([str(shot), f"{x[shot]:.10g}", *(f"{each:.2f}" for each in both)])
            table.append(["Mean", "", *findings.mean_matches(found)])
        else:
            text += f" They are {findings.listed(numbers)}, and are scored when the run ends."
        yield _Section(
            f"{kind.capitalize()} shots", text, figures if kind == "blind" else {}, table
        )


def _sections(result: "fwi.Result", arrays: Any, **options: Any) -> Figure:
    """`plot.models` under the run's ground; by default of its first parameter."""
    known = {"parameter": result.parameters[0].name, "surface": result.surface}
    return fwi.plot.models(result.grid, arrays, **known | options)


def _uncertainty(result: "fwi.Result", found: "fwi.Uncertainty | None") -> Iterator[_Section]:
    if found is None:
        return
    grid, draw = result.grid, partial(_sections, result)
    columns, label = _columns(grid), "Standard deviation (m/s)"
    deviations = {"Before the data": found.prior_std, "After": found.std}
    samples = {f"Sample {number}": model for number, model in enumerate(found.samples[:2], 1)}
    yield _Section(
        "Uncertainty",
        "Where the deviation has not fallen, the data say nothing. The samples fit the data about "
        "as well as the result. This describes the minimum that was found: it knows nothing of a "
        "skipped cycle, a wrong wavelet or missing physics.",
        {
            "uncertainty": draw(deviations, label=label, cmap="magma", columns=columns, log=False),
            "samples": draw(samples, columns=columns),
        },
    )
    middle = found.points.coordinates[len(found.points) // 2]
    at = dict(zip(grid.axes, middle, strict=True)) if grid.ndim == 3 else None
    spread = draw(found.point_spread, signed=True, label="Response", at=at)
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
    weigh = Compiled(lambda traces: apply_weights(weights, traces, shot))
    return np.where(shot.live[:, None], [weigh(seen), weigh(modelled[:count])], np.nan)


def _tie(grid: "fwi.Grid", field: np.ndarray, well: "fwi.Well", known: dict[str, Any]) -> float:
    logs, name = logs_on(grid, [well], None, **known), known["parameter"]
    path = zip(grid.axes[1:], grid.coordinates[1:], logs.position[:, 0].T, strict=True)
    along = {axis: np.clip(position, nodes[0], nodes[-1]) for axis, nodes, position in path}
    drilled = fwi.datasets.log_well(grid, field, **along, parameter=name).log(name)
    error = drilled.values - logs.values[:, 0]
    return float(np.sqrt(np.mean(error[logs.logged[:, 0]] ** 2)))
