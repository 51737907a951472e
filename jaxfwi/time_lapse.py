"""What changed in the ground between a baseline survey and a monitor survey."""

from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any, Literal, get_args

import numpy as np

from . import netcdf, penalties, preconditioners
from .grid import Grid
from .inversion import Penalty, Result, Stage, auto_stages, invert
from .inversion.folder import store
from .inversion.models import Model, fields
from .survey import Survey
from .wave import Acoustic, records

Method = Literal["double_difference", "sequential", "parallel"]

# The change that the prior expects in the reservoir, as a fraction of the velocity.
_EXPECTED = 0.05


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
        """The monitor's velocity less the baseline's, m/s."""
        if self.monitor is None:
            raise ValueError(
                "The baseline was interrupted, so there is no monitor yet. With `output`, the "
                "same call resumes the run."
            )
        return fields(self.monitor.model)["velocity"] - fields(self.baseline.model)["velocity"]


def invert_time_lapse(
    solver: Acoustic,
    baseline: Any,
    monitor: Any,
    start: Model | Result,
    *,
    method: Method = "double_difference",
    reservoir: Any = None,
    leak: float = 0.05,
    ratio: float = 0.002,
    monitor_solver: Acoustic | None = None,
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
    scale = None if reservoir is None else _scale(solver.grid, reservoir, leak, ratio)
    folder = None if output is None else Path(output).expanduser()

    if isinstance(start, Result):
        solver.check(start.model, "baseline's model")
        first = start
    else:
        first = invert(solver, baseline, start, output=folder and folder / "baseline", **options)
        if first.status == "interrupted":
            return TimeLapse(first, None)

    repeated = method == "double_difference" or (method == "sequential" and later is solver)
    if repeated and not np.array_equal(first.wavelet, later.survey.wavelet):
        later = later.replace(survey=later.survey.replace(wavelet=first.wavelet))
    if method == "double_difference":
        monitor = _composite(later, first.model, baseline, monitor)
    if method != "parallel":
        if options.get("stages") == "auto":
            weights = options.get("weights", ())
            options["stages"] = auto_stages(solver, baseline, first.start, weights=weights)
        options = _last_stage(options, estimate=method == "sequential")
    options = options | dict(monitor_options or {})
    if scale is not None:
        options = _confined(options, fields(first.model)["velocity"], scale, ratio)
    origin = first.start if method == "parallel" else first.model
    second = invert(later, monitor, origin, output=folder and folder / "monitor", **options)

    lapse = TimeLapse(first, second)
    if folder:
        content = netcdf.encode(second.grid, {"change": lapse.change}, {"change": "m/s"})
        store(folder / "change.nc", content)
    return lapse


def _check(method: str, solver: Acoustic, later: Acoustic, reservoir: Any) -> None:
    if method not in get_args(Method):
        raise ValueError(f"method is {method!r}; expected one of {get_args(Method)}.")
    if later.grid != solver.grid:
        raise ValueError(f"The monitor's solver has {later.grid}; expected {solver.grid}.")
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
            "positions, sampling or wavelets differ. Use method='sequential'."
        )


def _layout(survey: Survey) -> list[np.ndarray]:
    positions = np.concatenate([part.coordinates for part in (survey.sources, *survey.receivers)])
    return [positions, survey.times, survey.wavelet]


def _scale(grid: Grid, reservoir: Any, leak: float, ratio: float) -> np.ndarray:
    """The prior's σ, as a fraction of that in the reservoir."""
    grid.check(reservoir, "reservoir")
    inside = np.asarray(reservoir, float)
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
    return leak + (1 - leak) * inside


def _composite(solver: Acoustic, model: Model, baseline: Any, monitor: Any) -> np.ndarray:
    """solver(model) + monitor − baseline. A trace that is dead in either survey is dead in it."""
    data = np.array(solver(model))
    for number, traces in enumerate(data):
        (old, was), (new, now) = (
            records.read(solver.survey, survey, number, data.dtype)
            for survey in (baseline, monitor)
        )
        traces[...] = np.where((was & now)[:, None], traces + (new - old), np.nan)
    return data


def _last_stage(options: dict[str, Any], estimate: bool) -> dict[str, Any]:
    """The options for one more stage like the last, without the baseline's penalties.

    Those would go on moving the model where nothing has changed, as a return to low bands would.
    """
    stages = options.get("stages")
    last = stages[-1] if stages else Stage()
    names = ("weights", "misfit", "preconditioner", "estimate_source", "tolerance")
    options = options | {
        name: getattr(last, name) for name in names if getattr(last, name) is not ...
    }
    steps = ("band", "spacing", "illumination", "relative", "smoothing")
    kept = {name: getattr(last, name) for name in (*steps, "depth_scaling", "along_layers")}
    return options | {
        "stages": [Stage(**kept)],
        "iterations": last.iterations or options.get("iterations"),
        "penalties": None,
        "estimate_source": options.get("estimate_source") if estimate else None,
    }


def _confined(
    options: dict[str, Any], velocity: np.ndarray, scale: np.ndarray, ratio: float
) -> dict[str, Any]:
    """The options with the prior on the change, as a penalty and as a change of variable."""
    stages = options["stages"] or []
    if not isinstance(stages, str) and any(
        s.rebuild or s.penalties is not ... or s.preconditioner is not ... for s in stages
    ):
        raise ValueError(
            "The monitor's stages choose their own penalties or preconditioner, which would undo "
            "the reservoir's prior. Give those in monitor_options, beside the stages."
        )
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
        "preconditioner": {**given, "velocity": scaled(given.get("velocity"))}
        if named
        else scaled(given),
    }
