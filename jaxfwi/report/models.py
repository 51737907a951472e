"""The sections of a report that show models."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import jaxfwi as fwi

from ..inversion.media import finite
from ..jobs.inputs import Inputs
from ..model import fields
from .section import Section
from .wells import ties


def start_and_result(result: "fwi.Result", inputs: Inputs | None) -> Iterator[Section]:
    """The start, the result, their difference, and the wells' ties."""
    grid, first = result.grid, result.parameters[0]
    start, model = (fields(each, result.parameters) for each in (result.start, result.model))
    wells, draw = inputs.all_wells if inputs else [], partial(_sections, result)
    shown = {"Start": start[first.name]}
    if inputs and inputs.job.has_prior:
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
    yield Section("Models", text, figures)

    before, after = (fields(finite(m), result.parameters) for m in (result.start, result.model))
    survey = inputs.survey if inputs else None
    updates = {
        "update" if name == first.name else f"update_{name}": draw(
            after[name] - before[name], parameter=name, signed=True, survey=survey
        )
        for name in panels
    }
    yield Section(
        "Update",
        "The result less the start. Where it is blank, the result is still the start. "
        "Stars are sources and dots receivers.",
        updates,
    )
    if inputs and wells:
        yield from ties(result, inputs, panels)


def uncertainty(result: "fwi.Result", found: "fwi.Uncertainty | None") -> Iterator[Section]:
    """The deviation, two samples and the point-spread functions, if there are any."""
    if found is None:
        return
    grid, draw = result.grid, partial(_sections, result)
    columns, label = _columns(grid), "Standard deviation (m/s)"
    deviations = {"Before the data": found.prior_std, "After": found.std}
    samples = {f"Sample {number}": model for number, model in enumerate(found.samples[:2], 1)}
    yield Section(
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
    yield Section(
        "Resolution",
        f"What the inversion would make of {len(found.points)} spikes of 1. Detail smaller than "
        "the blur around each is not resolved there.",
        {"point_spread": spread},
    )


def _sections(result: "fwi.Result", arrays: Any, **options: Any) -> Figure:
    """`plot.models` under the run's ground; by default of its first parameter."""
    known: dict[str, Any] = {"parameter": result.parameters[0].name, "surface": result.surface}
    return fwi.plot.models(result.grid, arrays, **known | options)


def _columns(grid: "fwi.Grid") -> int:
    return 1 if np.ptp(grid.x) > 3 * np.ptp(grid.z) else 2
