"""Stages that begin by putting the logs into the model.

All but the last take only what is too broad for their band to resolve, and only from logs that do
not raise the start's misfit. So the beds are the data's own: there are layers to follow, and a
model to check the logs against. The last stage takes all of the logs.
"""

import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import product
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
from .choice import DECAYS, REACHES, WEIGHTS, Trials, by_shots, by_wells
from .prior import Carried, Logged, Setting, WellPrior
from .report import label, ties

_FEWEST_STAGES = 3
_TREND = 0.25  # wavelengths of the stage's band: the blur of the logs
_FIRST = Setting(6.0, 0.0, 0.05, 2 * _TREND)  # The same lengths, before any layers are known.
_ADMITTED = 1.2  # the start's misfit with a log's trend, at most, as a share of that without
_CAUTIOUS = 2.0  # wavelengths: the reach to fall back on
# The shots overrule a setting only by a misfit this much lower, since most of what a log adds is
# out of their sight.
_CLEARLY = 0.85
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
        self.checking = len(stages) - 2  # The stage that begins by checking the logs.
        self.taken: dict[tuple[str, int], np.ndarray] = defaultdict(lambda: np.zeros(()))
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
        if stage.start is not None:
            model = as_model(solver, stage.start, "stage's start")
        carried = Carried(solver, self.logged, model, self.start, self.wavelength)
        if len(self.record["stages"]) <= index:
            entry = self._chosen(index, stage, carried)
            self.record["stages"] = [*self.record["stages"], entry]
        entry = self.record["stages"][index]
        setting = Setting(*(entry[name] for name in Setting._fields))
        carried.verdicts = [Verdict(*each) for each in entry["verdicts"]]
        if setting.reach:
            begun, reference = map(self._inside, carried.models(setting))
            stage = replace(stage, start=begun, reference=reference)
        if index < self.checking:
            for log in product(self.logged.values, range(len(self.wells))):
                own = carried.predicted(*log, setting) - carried.blind(*log, setting)
                self.taken[log] = self.taken[log] + own
        return settings_of(stage, {**choices, "wells": self.record})

    def _chosen(self, index: int, stage: Stage, carried: Carried) -> dict[str, Any]:
        """A stage's entry in the record."""
        band, names, found = self._wavelength(carried.solver, stage), [], Trials([], 0.0)
        if index:
            carried.verdicts = [Verdict(*each) for each in self.record["stages"][-1]["verdicts"]]
        if index == 0:
            usual = _FIRST._replace(reach=_FIRST.reach * self.wavelength, blur=_FIRST.blur * band)
            setting = self.prior.overruling(usual)._replace(weight=0.0)
            names = ["no well", *(label(well, number) for number, well in enumerate(self.wells))]
            found = self._admit(stage, carried, setting)
        elif index < self.checking:
            usual = Setting(REACHES[0] * self.wavelength, WEIGHTS[0], DECAYS[0], _TREND * band)
            setting = self.prior.overruling(usual)
        else:
            if index == self.checking:
                self._check(carried)
            settings = self._beds(carried, _TREND * band * (index == self.checking))
            names = [f"{s.reach:.0f} m" + " unchecked" * (not s.checked) for s in settings]
            models = (carried.models(setting)[0] for setting in settings)
            found = self._tried(stage, carried, models, self.iterations)
            setting = settings[self._preferred(found.misfits)]
        if not setting.checked:
            carried.verdicts = [Verdict()] * len(self.wells)
        if index == self.checking:
            chosen = Setting(*self.record["by_wells"])
            self.record["ties"] = ties(carried, self.wells, chosen, self.taken)
            self._warn(carried.verdicts)
        if not any(verdict.trust for verdict in carried.verdicts):
            setting = Setting(0.0)
        trials = [{"name": n, "misfit": m} for n, m in zip(names, found.misfits, strict=True)]
        entry = {"stage": index + 1, **setting._asdict(), "verdicts": carried.verdicts}
        return entry | {"trials": trials, "evaluations": found.evaluations}

    def _admit(self, stage: Stage, carried: Carried, setting: Setting) -> Trials:
        """Try each log's trend alone. One that the shots reject stays out until it is checked."""
        wells = range(len(self.wells))

        def alone(chosen: int | None) -> Model:
            carried.verdicts = [Verdict(float(well == chosen)) for well in wells]
            return carried.models(setting)[0]

        found = self._tried(stage, carried, map(alone, [None, *wells]), 0)
        without, *others = found.misfits
        limit = without + (_ADMITTED - 1) * abs(without)
        carried.verdicts = [Verdict(float(misfit <= limit)) for misfit in others]
        return found

    def _tried(
        self, stage: Stage, carried: Carried, models: Iterable[Model], iterations: int
    ) -> Trials:
        solver = carried.solver
        trial = replace(stage, start=None, penalties=None, regularization=None, noise=None)
        if iterations:
            model = self._inside(carried.like)
            trial = replace(trial, **layered(solver, trial, model, model, self.shots))
        descent = partial(self.descent, solver, trial)
        return by_shots(descent, map(self._inside, models), self.shots, iterations)

    def _preferred(self, misfits: Sequence[float]) -> int:
        best, margin = 0, _CLEARLY * min(self.record["support"], 1)
        for number, misfit in enumerate(misfits):
            if misfits[best] - misfit > (1 - margin) * abs(misfits[best]):
                best = number
        return best

    def _beds(self, carried: Carried, blur: float) -> list[Setting]:
        """What the wells choose, and after it what the shots may clearly prefer."""
        if "by_wells" not in self.record:
            setting, support = by_wells(carried, self.prior, self.wavelength)
            self.record |= {"by_wells": setting, "support": support}
        chosen = Setting(*self.record["by_wells"])._replace(blur=blur)
        cautious = self.prior.overruling(
            chosen._replace(reach=_CAUTIOUS * self.wavelength, weight=0.0)
        )
        doubted = any(verdict.trust < 1 for verdict in carried.verdicts)
        overruled = [chosen._replace(checked=False)] * (doubted and blur > 0)
        return list(dict.fromkeys([chosen, cautious, *overruled]))

    def _check(self, carried: Carried) -> None:
        name, cell = carried.solver.parameters[0].name, carried.solver.grid.spacing[0]
        carried.verdicts = [Verdict()] * len(self.wells)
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
