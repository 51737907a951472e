"""What changed in the ground between a baseline survey and a monitor survey."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from .. import netcdf, penalties, preconditioners
from ..arrays import as_array
from ..inversion import Penalty, Result, Stage, invert
from ..inversion.held_out import only, split
from ..inversion.sources import with_wavelet
from ..inversion.stages.automatic import planned
from ..inversion.storage.folder import recalled, store
from ..model import Model, first_field
from ..survey import Survey
from ..typing import Data
from ..wave import Solver, records

Method = Literal["double_difference", "sequential", "parallel"]

# The change that the prior expects in the reservoir, as a fraction of the velocity.
_EXPECTED = 0.05
_INHERITED = "smoothing of the baseline"


@dataclass(frozen=True, eq=False)
class TimeLapse:
    """The two inversions of `invert_time_lapse`.

    Attributes:
        baseline: Of the first survey.
        monitor: Of the second. None if the first was interrupted.
    """

    baseline: Result
    monitor: Result | None

    @property
    def change(self) -> np.ndarray:
        """The monitor's first parameter, such as velocity, less the baseline's."""
        if self.monitor is None:
            raise ValueError(
                "The baseline was interrupted, so there is no monitor yet. With `output`, the "
                "same call resumes the run."
            )
        return _first(self.monitor) - _first(self.baseline)


def invert_time_lapse(
    solver: Solver,
    baseline: Data,
    monitor: Data,
    start: Model | Result,
    *,
    method: Method = "double_difference",
    reservoir: ArrayLike | None = None,
    leak: float = 0.05,
    ratio: float = 0.002,
    monitor_solver: Solver | None = None,
    monitor_options: Mapping[str, Any] | None = None,
    output: str | PathLike | None = None,
    **options: Any,
) -> TimeLapse:
    """Invert the baseline data for a model m₁, and then the monitor data for m₂.

    "parallel" inverts the monitor as it did the baseline, from the same start. "sequential"
    inverts it from m₁. "double_difference" inverts solver(m₁) + monitor − baseline from m₁, so
    that what m₁ fails to explain cancels; it needs a repeated survey. The last two run one stage,
    with the settings of the baseline's last but none of its penalties.

    Args:
        solver: Models the baseline's shots.
        baseline: The data of the first survey, as for `invert`.
        monitor: Those of the second.
        start: The starting model; or the baseline's `Result`, if that has been inverted already.
        method: "double_difference", "sequential" or "parallel".
        reservoir: Where change is expected: a mask, or values from 0 to 1. It adds the prior
            Σ ((m₂ − m₁) / σ)², with σ = 5 % of m₁ there, and scales the steps by σ.
        leak: σ outside the reservoir, as a fraction of σ inside. 0 forbids change there.
        ratio: About what a change of σ throughout the reservoir costs, relative to the data term.
        monitor_solver: Models the monitor's shots, if they were laid out differently.
        monitor_options: Keywords of `invert` for the monitor alone, such as `iterations`.
        output: A folder for the runs "baseline" and "monitor", and for change.nc. The same call
            resumes it.
        **options: Keywords of `invert`, for both surveys.
    """
    later = solver if monitor_solver is None else monitor_solver
    _check(method, solver, later, reservoir)
    for survey, data in ((solver.survey, baseline), (later.survey, monitor)):
        records.check(survey, data)
    scale = None if reservoir is None else _scale(solver, reservoir, leak, ratio)
    folder = None if output is None else Path(output).expanduser()

    if isinstance(start, Result):
        solver.check(start.model, "baseline's model")
        first = start
    else:
        first = invert(solver, baseline, start, output=folder and folder / "baseline", **options)
        if first.status == "interrupted":
            return TimeLapse(first, None)

    repeated = method == "double_difference" or (method == "sequential" and later is solver)
    if repeated:
        later = with_wavelet(later, first.wavelet)
    if method == "double_difference":
        monitor = _composite(later, first.model, baseline, monitor)
    if method != "parallel":
        options = _following(solver, baseline, first, folder, options, method == "sequential")
    own = dict(monitor_options or {})
    choices = {**(options.get("choices") or {}), **(own.get("choices") or {})}
    options = options | own | {"choices": choices}
    if scale is not None:
        options = _confined(options, first, scale, ratio)
    origin = first.start if method == "parallel" else first.model
    second = invert(later, monitor, origin, output=folder and folder / "monitor", **options)

    lapse = TimeLapse(first, second)
    if folder:
        unit = second.parameters[0].unit
        content = netcdf.encode(
            second.grid, {"change": lapse.change}, {"change": unit}, second.surface
        )
        store(folder / "change.nc", content)
    return lapse


def _first(result: Result) -> np.ndarray:
    return np.asarray(first_field(result.model, result.parameters))


def _check(method: str, solver: Solver, later: Solver, reservoir: ArrayLike | None) -> None:
    if method not in get_args(Method):
        raise ValueError(f"method is {method!r}; expected one of {get_args(Method)}.")
    if later.grid != solver.grid:
        raise ValueError(f"The monitor's solver has {later.grid}; expected {solver.grid}.")
    if later.parameters != solver.parameters or not np.array_equal(later.air, solver.air):
        raise ValueError(
            "The monitor's solver has another equation or another surface than the baseline's, so "
            "their models cannot be compared. Give both the same."
        )
    if method == "parallel" and reservoir is not None:
        raise ValueError(
            "A reservoir confines the change from the baseline's model, which the parallel method "
            "never looks at. Use method='sequential' or 'double_difference'."
        )
    if method == "double_difference" and not all(
        a.shape == b.shape and np.allclose(a, b, rtol=1e-9, atol=0)
        for a, b in zip(_layout(solver.survey), _layout(later.survey), strict=True)
    ):
        raise ValueError(
            "The double difference subtracts one survey's traces from the other's, but their "
            "positions, components, sampling or wavelets differ. Use method='sequential'."
        )


def _layout(survey: Survey) -> list[np.ndarray]:
    stations = survey.sources, *survey.receivers
    positions = np.concatenate([part.coordinates for part in stations])
    components = np.concatenate([part._indices for part in stations])
    return [positions, components, survey.times, survey.wavelet]


def _scale(solver: Solver, reservoir: ArrayLike | None, leak: float, ratio: float) -> np.ndarray:
    """The prior's σ, as a fraction of that in the reservoir."""
    inside = as_array(reservoir, "reservoir", float)
    solver.grid.check(inside, "reservoir")
    inside = np.where(solver.air, 0, inside)
    if not (inside.min() >= 0 and 0 < inside.max() <= 1):
        raise ValueError(
            f"The reservoir runs from {inside.min():g} to {inside.max():g}; expected a mask with "
            "at least one true cell, or values from 0 to 1."
        )
    if not (0 <= leak <= 1 and 0 <= ratio < np.inf):
        raise ValueError(
            f"leak is {leak} and ratio is {ratio}; expected a leak from 0 to 1, and a finite "
            "ratio of zero or more."
        )
    return (leak + (1 - leak) * inside) * ~solver.air


def _composite(solver: Solver, model: Model, baseline: Data, monitor: Data) -> np.ndarray:
    """solver(model) + monitor − baseline. A trace that is dead in either survey is dead in it."""
    data = np.array(solver(model))
    for number, traces in enumerate(data):
        (old, was), (new, now) = (
            records.read(solver.survey, survey, number, data.dtype)
            for survey in (baseline, monitor)
        )
        traces[...] = np.where((was & now)[:, None], traces + (new - old), np.nan)
    return data


def _following(
    solver: Solver,
    baseline: Data,
    first: Result,
    folder: Path | None,
    options: dict[str, Any],
    estimate: bool,
) -> dict[str, Any]:
    """The options for one more stage like the last, without the baseline's penalties or wells.

    Those would go on moving the model where nothing has changed, as a return to low bands would.
    """
    stored, stages = recalled(folder and folder / "monitor"), options.get("stages")
    # A monitor run of format 1 began without the stage's smoothing, and must go on so.
    unsmoothed = stored is not None and _INHERITED not in stored.result.choices
    if stages == "auto":
        held = split(solver.survey, first.blind, first.validation)
        data = only(solver.survey, baseline, held.fitted)
        run = stored if unsmoothed else recalled(folder and folder / "baseline")
        given = {name: options[name] for name in ("weights", "misfit") if name in options}
        stages, _ = planned(run, solver, data, first.start, **given)
    last = stages[-1] if stages else Stage()
    names = ("weights", "misfit", "preconditioner", "estimate_source", "tolerance")
    options = {name: value for name, value in options.items() if name != "wells"} | {
        name: getattr(last, name) for name in names if getattr(last, name) is not ...
    }
    dropped = (*names, "iterations", "penalties", "regularization", "noise", "start", "rebuild")
    stage = replace(last, reference=None, **{name: getattr(Stage(), name) for name in dropped})
    return options | {
        "stages": [replace(stage, smoothing=None) if unsmoothed else stage],
        "iterations": last.iterations or options.get("iterations"),
        "penalties": None,
        "estimate_source": options.get("estimate_source") if estimate else None,
        "choices": {**(options.get("choices") or {}), **({} if unsmoothed else {_INHERITED: True})},
    }


def _confined(
    options: dict[str, Any], baseline: Result, scale: np.ndarray, ratio: float
) -> dict[str, object]:
    """The options with the prior on the change, as a penalty and as a change of variable."""
    stages = options["stages"] or []
    if not isinstance(stages, str) and any(
        s.rebuild or s.penalties is not ... or s.preconditioner is not ... for s in stages
    ):
        raise ValueError(
            "The monitor's stages choose their own penalties or preconditioner, which would undo "
            "the reservoir's prior. Give those in monitor_options, beside the stages."
        )
    name, velocity = baseline.parameters[0].name, _first(baseline)
    distance = penalties.prior(velocity, np.where(scale > 0, _EXPECTED * scale * velocity, np.inf))
    cells = float(np.sum(scale**2))
    # The 1 moves no minimum, and gives `ratio` something to measure at the start.
    prior = Penalty(lambda model: 1 + 2 * distance(model) / cells, ratio=ratio)
    given: Any = options.get("preconditioner")

    def scaled(part: Any) -> Any:
        return preconditioners.chain(*filter(None, [part]), preconditioners.scale(scale))

    named = isinstance(given, Mapping)
    return options | {
        "penalties": {**(options["penalties"] or {}), "reservoir": prior},
        "preconditioner": {**given, name: scaled(given.get(name))} if named else scaled(given),
    }
