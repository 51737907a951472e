"""The sections of a report that show the data."""

import warnings
from collections.abc import Iterator

import jax
import numpy as np
from matplotlib.figure import Figure

import jaxfwi as fwi

from ..inversion.sources import with_wavelet
from ..inversion.stages.spectrum import spread_over
from ..inversion.storage.checkpoint import Checkpoint
from ..jobs import check, findings, stages
from ..jobs.file.misfits import PROJECTION
from ..jobs.inputs import Inputs
from ..misfits.weights import apply_weights
from ..shots import Compiled
from ..typing import Weight
from .section import Section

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


def quality(inputs: Inputs) -> Iterator[Section]:
    """What quality control found."""
    if (found := inputs.quality) is None:
        return
    rows, text = found.rows(), f"{found.summary.capitalize()}."
    if not rows:
        yield Section("Quality control", text, {})
        return
    text += f" Shots count from 0 and channels from 1. {findings.advice(inputs)}"
    table = [[name.capitalize() for name in rows[0]], *(list(row.values()) for row in rows)]
    yield Section("Quality control", text, {"quality": fwi.plot.quality(found)}, table)


def fit(checkpoint: Checkpoint, inputs: Inputs) -> Iterator[Section]:
    """Held-out and fitted shots beside modelled ones, cycle skipping, and the wavelet."""
    result, observed, listed = checkpoint.result, inputs.observed, inputs.job.stages
    last = listed[min(len(checkpoint.stages), len(listed)) - 1]
    before, after = (with_wavelet(inputs.solver, checkpoint.stages[i].wavelet) for i in (0, -1))
    survey, weights, fitted = after.survey, stages.data_weights(last), inputs.shots.held.fitted
    blind = [result.blind[each] for each in spread_over(len(result.blind), _BLIND)]
    shots = sorted({fitted[0], fitted[len(fitted) // 2]})
    with warnings.catch_warnings():
        if last.band:  # The stage's band, not the wavelet's, is what the grid had to carry.
            warnings.filterwarnings("ignore", "The grid has .* points per wavelength")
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
    yield Section("Data fit", text, figures)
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
    yield Section(
        "Cycle skipping",
        f"The time shift of the strongest arrival in each trace of {len(shots)} of {len(survey)} "
        "shots. Past half a period (navy and black) the inversion fits the wrong cycle. "
        "Dark grey traces could not be measured.",
        {"cycle_skipping": fwi.plot.cycle_skipping(shifts)},
        table,
    )
    given = np.array_equal(survey.wavelet, inputs.survey.wavelet)
    text = "As given." if given else "As last estimated from the data."
    yield Section("Wavelet", text, {"wavelet": fwi.plot.wavelet(survey)})


def _held_out(
    result: "fwi.Result", inputs: Inputs, figures: dict[str, Figure]
) -> Iterator[Section]:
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
        yield Section(f"{kind.capitalize()} shots", text, figures if kind == "blind" else {}, table)


def _weigh(
    survey: "fwi.Survey", number: int, weights: list[Weight], seen: np.ndarray, modelled: jax.Array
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
