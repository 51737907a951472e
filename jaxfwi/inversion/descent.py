"""Full-waveform inversion by descent on a weighted sum of terms."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ..misfits.projection import Projection
from ..model import Model, first_field
from ..optimize import LBFGS, Status
from ..optimize.projected import Projected
from ..optimize.vectors import flatten
from ..typing import Number, Tree
from . import illumination, multiparameter, nonsmooth
from .data_term import DataTerm
from .method import Iterate
from .models import as_model, on_each_field
from .objective import Objective
from .optax_steps import OptaxSteps
from .stages import Stage, smoothed, weighted_misfit
from .stages.skipping import warn_of_skipping
from .storage import fingerprints
from .weighting import Handed, Weighting, Weights

_PATIENCE = 8  # iterations without a lower misfit of the validation shots


class Watch(NamedTuple):
    """The misfit of the validation shots, and the stage's best model by it.

    Attributes:
        latest: The misfit now.
        lowest: The lowest of the stage.
        since: Iterations since then.
        best: The model then, with the values and gradients of its terms.
    """

    latest: Number
    lowest: Number
    since: Number
    best: tuple[Model, np.ndarray, Model]


class DescentState(NamedTuple):
    """What changes in a stage, and what it fixes as it starts.

    Attributes:
        optimizer: The optimiser's state, which holds the model and its terms.
        weights: Those of the terms.
        scaling: The factors for illumination, if the stage has them.
        floor: The data term at which only noise is left, if the stage knows its noise.
        relative: The factors that make steps relative, if the stage has them.
        watch: What the validation shots have said, if there are any.
    """

    optimizer: Any
    weights: Weights
    scaling: np.ndarray | None
    floor: Any
    relative: Model | None
    watch: Watch | None


class Descent:
    """The iterations of one stage of `invert`."""

    def __init__(
        self,
        data: DataTerm,
        stage: Stage,
        first: Model,
        bounds: tuple[Model, Model],
        optimizer: Tree,
        restart: bool,
        validation: Sequence[int] = (),
    ) -> None:
        self.bounds = bounds
        lower, upper = multiparameter.holding(data.solver, stage, bounds, first)
        penalties = {} if stage.penalties is None else stage.penalties
        self.weighting = Weighting(penalties, flatten(lower) < flatten(upper))
        if validation and "validation" in penalties:
            raise ValueError(
                "A penalty is named 'validation', like the history's column for the validation "
                "shots. Give it another name."
            )
        self.validation = validation
        self.stage, self.first, self.misfit = stage, first, weighted_misfit(stage)
        self.objective = Objective(data, penalties, lower)
        self.unsmoothed = on_each_field(data.solver, stage.preconditioner, lower)
        smooth = smoothed(self.unsmoothed, stage, data.solver)
        self.preconditioner = multiparameter.shared(smooth, stage, data.solver, first, bounds)
        self.restart, self.given = restart, optimizer
        self._confine(first)

    def _confine(self, model: Model) -> None:
        """Set the optimiser up with the fields that the stage does not free held at `model`."""
        solver, stage = self.objective.solver, self.stage
        self.box = multiparameter.holding(solver, stage, self.bounds, model)
        constraints = () if stage.constraints is ... else stage.constraints
        self.nonsmooth = nonsmooth.joint(solver, constraints, self.weighting.penalties, self.box)
        self.optimizer = self._steps(self.preconditioner)
        self.scaled: LBFGS | Projected | OptaxSteps | None = None

    def init(self, model: Model) -> DescentState:
        """See `Method`."""
        if self.stage.free:
            self._confine(self._given(model))
        optimizer = self.optimizer.init(self._params(model), len(self.objective.names))
        first = first_field(model, self.objective.solver.parameters)
        return DescentState(
            optimizer,
            self.weighting.init(),
            np.ones_like(first) if self.stage.illumination else None,
            self.stage.noise and 0.0,
            model if self.stage.relative else None,
            Watch(np.inf, np.inf, 0, _point(optimizer)) if self.validation else None,
        )

    def start(
        self, model: Model, handed: Handed | None = None, variables: Tree = None
    ) -> DescentState:
        """See `Continuing`."""
        data, scaling, floor = self.objective.data, None, None
        first = model is self.first  # Only the run's own start is checked for cycle skipping.
        model = self._given(model)
        if self.stage.free:
            self._confine(model)
        params = self._params(model)
        if self.nonsmooth:
            params = self.nonsmooth.nearest(params)
        model = self._model(params)
        values, gradients, traces = self.objective.first(params)
        if first:
            warn_of_skipping(data, model)
        if self.stage.noise:
            noise = self.stage.noise**2 * int(traces.compared) * data.solver.survey.shape[2]
            # Any misfit is taken to fall in step with the residual's energy, as least squares does.
            floor = values[0] * noise / (float(traces.residual) or noise or 1.0)
        if self.stage.illumination:
            scaling = illumination.scaling(data, model, float(traces.peak) / len(data.numbers))
        blank, weights = self.init(model), self.weighting.start(values, gradients, handed)
        optimizer = blank.optimizer._replace(params=params, value=values, grad=gradients)
        relative = illumination.relative(data.solver, model) if self.stage.relative else None
        watch = blank.watch and self._watched(blank.watch, optimizer)
        return DescentState(optimizer, weights, scaling, floor, relative, watch)

    def step(self, state: DescentState) -> DescentState:
        """See `Method`."""
        old, weights, watch = state.optimizer, state.weights, state.watch
        if self.scaled is None and not (state.scaling is None and state.relative is None):
            self.scaled = self._steps(self._scaled(state))
        optimizer = self.scaled or self.optimizer
        if self.restart and self.weighting.jumped(weights):
            old = optimizer.restart(old)
        _, new = optimizer.update(
            old.grad,
            old,
            old.params,
            value=old.value,
            value_and_grad_fn=self.objective,
            weights=weights.next,
        )
        if _finite(new):
            weights = self.weighting.update(weights, old.value, new.value, new.grad)
            if watch and new.status == Status.MOVED:
                watch = self._watched(watch, new)
        return state._replace(optimizer=new, weights=weights, watch=watch)

    def refreshed(self, state: DescentState) -> DescentState:
        """The state with its terms evaluated again, for an objective that has changed."""
        value, grad = self.objective(state.optimizer.params)
        return state._replace(optimizer=state.optimizer._replace(value=value, grad=grad))

    def read(self, state: DescentState) -> Iterate:
        """See `Method`."""
        optimizer, weights, scaling, floor, _, watch = state
        stop = None if _finite(optimizer) else "diverged"
        # A minimum is the end only if no schedule is about to move it.
        if optimizer.status != Status.MOVED and np.array_equal(weights.next, weights.last):
            stop = Status(int(optimizer.status)).name.lower()
        terms = self.objective.split(optimizer.value, optimizer.grad, weights.last)
        fitted = floor is not None and optimizer.value[0] <= floor
        evaluations = 1 + (scaling is not None) + np.asarray(optimizer.evaluations).item()
        iterate = Iterate(optimizer.params, terms, evaluations, stop, fitted)
        iterate = iterate._replace(handed=self.weighting.lasting(weights))
        if not watch:
            return iterate
        model, values, gradients = watch.best
        kept = Iterate(model, self.objective.split(values, gradients, weights.last), evaluations)
        overfitted = bool(watch.since >= _PATIENCE)
        return iterate._replace(validation=float(watch.latest), overfitted=overfitted, kept=kept)

    def misfits(self, model: Model, shots: Sequence[int]) -> np.ndarray:
        """See `Scoring`."""
        return self.objective.data.values(jax.tree.map(jnp.asarray, model), shots)

    def fingerprint(self, model: Model) -> fingerprints.Fingerprint:
        """See `Method`."""
        objective, penalties = self.objective, self.weighting.penalties
        found = {
            "bounds or fixed cells": fingerprints.rounded(self.bounds),
            "misfit, band or data weights": self._misfit_fingerprint(),
            "spacing": str(float(self.stage.spacing or 0)),
            "noise": str(float(self.stage.noise or 0)),
            "illumination": str(bool(self.stage.illumination)),
            "relative": str(bool(self.stage.relative)),
            "free fields": str(sorted(self.stage.free or ())),
            "scales": str(sorted((k, float(v)) for k, v in (self.stage.scales or {}).items())),
            "correlation": str(float(self.stage.correlation or 0)),
            "smoothing": fingerprints.rounded(self.stage.smoothing),
            "preconditioner": fingerprints.of_operator(self.unsmoothed, model),
            "on_weight_change": str(self.restart),
            "list of penalties": repr(list(penalties)),
            "schedules across stages": repr(list(self.weighting.lasting(self.weighting.init()))),
        }
        found |= self._search_fingerprint(model)
        found["stage's start"] = "none"
        if self.stage.start is not None:
            given = as_model(objective.solver, self.stage.start, "stage's start")
            change = jax.tree.map(np.subtract, given, model)
            found["stage's start"] = fingerprints.sketches(change)
        for name, term in zip(penalties, objective.penalties, strict=False):  # The model's first.
            found[f"penalty {name!r}"] = nonsmooth.of_penalty(penalties[name], term, model)
        for name, penalty in penalties.items():
            found[f"weight or schedule of {name!r}"] = fingerprints.of_weight(penalty)
        return found

    def _search_fingerprint(self, model: Model) -> fingerprints.Fingerprint:
        optimizer = fingerprints.of_optimizer(self._smooth_steps(self.preconditioner), model)
        return {"optimizer": optimizer} | nonsmooth.fingerprint(self.nonsmooth, model)

    def _params(self, model: Model) -> Tree:
        """What the optimiser steps: here the model itself."""
        return model

    def _model(self, params: Tree) -> Model:
        return params

    def _scaled(self, state: DescentState) -> Callable | None:
        factors = [each for each in (state.scaling, state.relative) if each is not None]
        return reduce(illumination.scaled, factors, self.preconditioner)

    def _given(self, model: Model) -> Model:
        """The model that the stage starts from, after a stage that ended at `model`."""
        if self.stage.start is None:
            return model
        given = as_model(self.objective.solver, self.stage.start, "stage's start")
        return jax.tree.map(np.clip, given, *self.bounds)

    def _misfit_fingerprint(self) -> object:
        stage, data = self.stage, self.objective.data
        if isinstance(stage.misfit, Projection) and not stage.weights:
            # Its settings say it all, and a probe would compile its transforms for every stage.
            ends = [*(stage.band or (None, None)), *(stage.offsets or ())]
            return f"projection {stage.misfit.water_level} {[end and float(end) for end in ends]}"
        return fingerprints.of_misfit(self.misfit, data.solver.survey, data.observed)

    def _watched(self, watch: Watch, optimizer: Tree) -> Watch:
        value = self.misfits(self._model(optimizer.params), self.validation).sum()
        if value < watch.lowest or watch.lowest == np.inf:
            return Watch(value, value, 0, _point(optimizer))
        return watch._replace(latest=value, since=watch.since + 1)

    def _steps(self, preconditioner: Callable | None) -> LBFGS | Projected | OptaxSteps:
        steps = self._smooth_steps(preconditioner)
        if self.nonsmooth is None:
            return steps
        if isinstance(steps, LBFGS):
            return Projected(steps, self.nonsmooth)
        return OptaxSteps(self.given, self.box, preconditioner, self.nonsmooth)

    def _smooth_steps(self, preconditioner: Callable | None) -> LBFGS | OptaxSteps:
        if isinstance(self.given, LBFGS):
            return replace(self.given, bounds=self.box, preconditioner=preconditioner)
        return OptaxSteps(self.given, self.box, preconditioner)


def _point(optimizer: Tree) -> tuple[Model, np.ndarray, Model]:
    return optimizer.params, optimizer.value, optimizer.grad


def _finite(state: Tree) -> bool:
    return bool(np.isfinite(state.value).all() and np.isfinite(flatten(state.grad)).all())
