"""Stages that begin by putting the logs into the model.

The first stage takes only their trend, and only if the shots call for it. The next leave the data
to themselves, so that the logs can be checked against a model that does not hold them, and so that
there are layers to follow. The last two take the logs: first their thick beds, then all.
"""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, cast

import jax
import numpy as np

from ... import shots as parallel
from ...model import Model
from ...wave import Solver
from ...well import Well
from ..descent import Descent
from ..models import as_model
from ..stages import Plan, Stage, rebuilt, settings_of
from ..stages.layered import layered, shortest_wavelength
from ..storage.fingerprints import differences, rounded
from .agreement import Verdict, judged
from .choice import DECAYS, REACHES, by_shots, by_wells
from .prior import Carried, Logged, Setting, WellPrior
from .report import label, ties

_FEWEST_STAGES = 3
_TREND, _THICK = 0.25, 0.15  # wavelengths of the stage's band: blurs of the logs
_NEARER = 0.4  # of the reach, while the slopes are still rough
_CAUTIOUS = 2.0  # wavelengths: the reach to fall back on
# The shots overrule a setting only by a misfit this much lower, since most of what a log adds is
# out of their sight. A trend, which goes in before any layers are known, needs more.
_CLEARLY, _CLEARLY_A_TREND = 0.85, 0.7
_TRIAL_ITERATIONS = 4  # at most, and one for every fifteen of the run

Descending = Callable[[Solver, Stage, Sequence[int]], Descent]
"""Makes a stage's iterations on some of the shots."""


def with_wells(
    plan: Plan,
    prior: WellPrior,
    solver: Solver,
    start: Model,
    bounds: tuple[Model, Model],
    shots: Sequence[int],
    descent: Descending,
    stored: Mapping[str, object] | None,
) -> Plan:
    """The plan with the logs in it. `stored` is what a run that is resumed has chosen so far."""
    stages = _at_least(list(plan.stages), _FEWEST_STAGES)
    iterations = min(_TRIAL_ITERATIONS, plan.total // 15)
    steering = _Steering(prior, solver, start, bounds, shots, descent, stages, iterations, stored)
    wrapped = [replace(s, rebuild=partial(steering.rebuild, i)) for i, s in enumerate(stages)]
    return replace(plan, stages=tuple(wrapped))


def _at_least(stages: list[Stage], count: int) -> list[Stage]:
    """The stages with the last cut into pieces, if there are too few."""
    last = stages[-1]
    pieces = min(max(count - len(stages) + 1, 1), last.iterations or count)
    shares = [last.iterations and (last.iterations + i) // pieces for i in range(pieces)]
    again = replace(last, start=None, estimate_source=None)
    return [
        *stages[:-1],
        *(replace(again if i else last, iterations=n) for i, n in enumerate(shares)),
    ]


class _Steering:
    """Stages are rebuilt in order, also on resuming, so each may use what those before it left."""

    def __init__(
        self,
        prior: WellPrior,
        solver: Solver,
        start: Model,
        bounds: tuple[Model, Model],
        shots: Sequence[int],
        descent: Descending,
        stages: Sequence[Stage],
        iterations: int,
        stored: Mapping[str, object] | None,
    ) -> None:
        self.prior, self.start, self.shots, self.descent = prior, start, shots, descent
        self.stages, self.iterations, self.bounds = stages, iterations, bounds
        self.physical = solver.physical
        self.wells = cast(Sequence[Well], prior.wells)
        self.logged = Logged(solver, self.wells, bounds)
        self.wavelength = self._wavelength(solver, stages[-1])
        self.reference: Model | None = None
        self.trend: tuple[Carried, Setting]
        by_hand = [prior.reach or 0, *(-1 if x is None else x for x in (prior.weight, prior.decay))]
        given = {"given": rounded([self.logged.values, self.logged.paths, by_hand, prior.check])}
        if differences(dict(stored or {}), given):
            raise ValueError(
                "The output folder holds a run with other wells, or other choices for them. Give "
                "the same to resume it, or use a new folder."
            )
        self.record: dict[str, Any] = {"stages": [], "ties": [], **given, **(stored or {})}

    def rebuild(self, index: int, solver: Solver, model: Model) -> dict[str, Any]:
        """The settings of stage `index`, after its own `rebuild`."""
        stage, choices = rebuilt(self.stages[index], solver, model)
        left = len(self.stages) - index
        if stage.reference is None:
            stage = replace(stage, reference=self.reference)
        if index and left > 2:
            return settings_of(stage, choices)
        if stage.start is not None:
            model = as_model(solver, stage.start, "stage's start")
        carried = Carried(solver, self.logged, model, self.start, self.wavelength)
        if all(each["stage"] <= index for each in self.record["stages"]):
            self._choose(index, stage, carried)
        entry = next(each for each in self.record["stages"] if each["stage"] == index + 1)
        setting = Setting(*(entry[name] for name in Setting._fields))
        carried.verdicts = [Verdict(*each) for each in entry["verdicts"]]
        if setting.reach:
            begun, self.reference = map(self._inside, carried.models(setting))
            stage = replace(stage, start=begun, reference=self.reference)
        if index == 0:
            self.trend = carried, setting
        return settings_of(stage, {**choices, "wells": self.record})

    def _choose(self, index: int, stage: Stage, carried: Carried) -> None:
        solver, last = carried.solver, index + 1 == len(self.stages)
        band = self._wavelength(solver, stage)
        if index == 0:
            settings = self._trends(band)
        else:
            if len(self.record["stages"]) == 1:
                self._check(carried)
            else:
                carried.verdicts = [
                    Verdict(*each) for each in self.record["stages"][-1]["verdicts"]
                ]
            settings = self._beds(carried, 0.0 if last else _THICK * band)
        trial = replace(stage, start=None, penalties=None, regularization=None, noise=None)
        iterations = self.iterations * (index > 0)
        if iterations:
            model = self._inside(carried.like)
            trial = replace(trial, **layered(solver, trial, model, model, self.shots))
        found = by_shots(
            partial(self.descent, solver, trial),
            [self._inside(carried.models(setting)[0]) for setting in settings],
            self.shots,
            iterations,
        )
        best, margin = 0, _CLEARLY * min(self.record["support"], 1) if index else _CLEARLY_A_TREND
        for number, misfit in enumerate(found.misfits):
            if found.misfits[best] - misfit > (1 - margin) * abs(found.misfits[best]):
                best = number
        setting = settings[best]
        if not setting.checked:
            carried.verdicts = [Verdict()] * len(self.wells)
        trials = [s._asdict() | {"misfit": m} for s, m in zip(settings, found.misfits, strict=True)]
        entry = {"stage": index + 1, **setting._asdict(), "verdicts": carried.verdicts}
        entry |= {"trials": trials, "evaluations": found.evaluations}
        if len(self.record["stages"]) == 1:
            chosen = Setting(*self.record["by_wells"]) if setting.reach else setting
            self.record["ties"] = ties(carried, self.wells, chosen, self.trend)
            self._warn(carried.verdicts)
        self.record["stages"] = [*self.record["stages"], entry]

    def _trends(self, band: float) -> list[Setting]:
        """None, unless the start predicts the shots clearly better with one."""
        reaches = [self.prior.reach or share * self.wavelength for share in REACHES[1:]]
        decay = DECAYS[0] if self.prior.decay is None else self.prior.decay
        trends = [Setting(reach, 0.0, decay, _TREND * band) for reach in dict.fromkeys(reaches)]
        return [Setting(0.0), *trends]

    def _beds(self, carried: Carried, blur: float) -> list[Setting]:
        """What the wells choose, and after it what the shots may clearly prefer."""
        if "by_wells" not in self.record:
            setting, support = by_wells(carried, self.prior, self.wavelength)
            self.record |= {"by_wells": setting, "support": support}
        chosen = Setting(*self.record["by_wells"])._replace(blur=blur)
        if self.prior.reach is None and blur:
            chosen = chosen._replace(reach=_NEARER * chosen.reach)
        cautious = chosen._replace(
            reach=self.prior.reach or _CAUTIOUS * self.wavelength, weight=self.prior.weight or 0.0
        )
        doubted = any(verdict.trust < 1 for verdict in carried.verdicts)
        overruled = [chosen._replace(checked=False)] * (doubted and len(self.record["stages"]) == 1)
        return list(dict.fromkeys([chosen, cautious, *overruled]))

    def _check(self, carried: Carried) -> None:
        name, cell = carried.solver.parameters[0].name, carried.solver.grid.spacing[0]
        if self.prior.check and name in self.logged.values:
            carried.verdicts = [
                judged(*carried.at_well(name, well), self.wavelength, cell)
                for well in range(len(self.wells))
            ]

    def _warn(self, verdicts: Sequence[Verdict]) -> None:
        for number, (well, verdict) in enumerate(zip(self.wells, verdicts, strict=True)):
            if verdict.note and parallel.is_first():
                moved = " at that depth" * bool(verdict.shift)
                use = (
                    f"used{moved} with a trust of {verdict.trust:g}"
                    if verdict.trust
                    else "left out"
                )
                warnings.warn(
                    f"The log of well {label(well, number)} disagrees with the data, and is {use}. "
                    + verdict.note,
                    stacklevel=2,
                )

    def _wavelength(self, solver: Solver, stage: Stage) -> float:
        return shortest_wavelength(solver, self.start, stage.band and stage.band[1])

    def _inside(self, model: Model) -> Model:
        """Within the bounds, and physical, which a log of one field alone may not leave it."""
        clipped = jax.tree.map(
            lambda field, low, high: np.clip(field, low, high).astype(low.dtype),
            model,
            *self.bounds,
        )
        return self.physical(clipped)
