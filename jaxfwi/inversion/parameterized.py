"""Descent on the variables of a parameterisation."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import cast

import jax
import jax.numpy as jnp
import numpy as np

from ..constraints.intersection import labelled
from ..constraints.joint import Joint
from ..model import Model
from ..optimize import LBFGS
from ..optimize.projected import Projected
from ..optimize.vectors import combine, flatten, movable, unflatten
from ..typing import Tree
from . import multiparameter, nonsmooth
from .data_term import DataTerm, Traces
from .decoding import Decoder, by_side, through
from .descent import Descent, DescentState
from .method import Iterate
from .objective import Objective, evaluator
from .optax_steps import OptaxSteps
from .stages import Stage, smoothed
from .storage import fingerprints
from .weighting import Handed, Penalty, Weighting, is_proximal


class Decoded(Objective):
    """The objective as a function of the variables. `joint` holds the model's constraints."""

    def __init__(
        self,
        data: DataTerm,
        penalties: Mapping[str, Penalty],
        decoder: Decoder,
        joint: Joint | None,
    ) -> None:
        super().__init__(data, by_side(penalties, False), decoder.bounds[0])
        self.decoder, self.joint = decoder, joint
        own = by_side(penalties, True)
        self.own = [
            evaluator(name, p.function, decoder.given.variables, is_proximal(p))
            for name, p in own.items()
        ]
        self.names = (*self.names, *own)

    def model(self, variables: Tree) -> Model:
        """The model that the variables stand for."""
        model = self.decoder(variables)
        return self.joint.nearest(model) if self.joint and _finite(model) else model

    def gauss_newton(self, model: Tree, near: Tree) -> Tree:
        """See `Objective`; here both are variables."""
        changes = self._pulled(model, super().gauss_newton(self.model(model), self.model(near)))
        own = (jax.tree.map(np.subtract, term(near)[1], term(model)[1]) for term in self.own)
        return jax.tree.map(lambda *parts: np.stack(parts), *changes, *own)

    def _evaluate(self, variables: Tree) -> tuple[np.ndarray, Tree, Traces]:
        model = self.model(variables)
        if failed := not _finite(model):
            self.decoder.warn("model")
            model = self.model(self.decoder.given.variables)
        values, gradients, traces = super()._evaluate(model)
        slopes = self._pulled(variables, gradients)
        if not failed and _finite(gradients) and not _finite(slopes):
            self.decoder.warn("gradient")
        own = [term(jax.tree.map(jnp.asarray, variables)) for term in self.own]
        stacked = jax.tree.map(lambda *parts: np.stack(parts), *slopes, *(g for _, g in own))
        values = np.array([*values, *(value for value, _ in own)], float)
        return values * (np.nan if failed else 1), stacked, traces

    def _pulled(self, variables: Tree, gradients: Model) -> list[Tree]:
        count = len(self.names) - len(self.own)
        parts = [jax.tree.map(lambda stack, i=i: stack[i], gradients) for i in range(count)]
        if self.joint and _finite(gradients) and _finite(before := self.decoder(variables)):
            after = self.joint.nearest(before)
            if not np.array_equal(flatten(before), flatten(after)):
                parts = [through(self.joint, before, after, part) for part in parts]
        return [self.decoder.pull(variables, part) for part in parts]


class Parameterized(Descent):
    """The iterations of one stage, in which the optimiser steps the variables."""

    objective: Decoded

    def __init__(
        self,
        decoder: Decoder,
        data: DataTerm,
        stage: Stage,
        first: Model,
        bounds: tuple[Model, Model],
        optimizer: object,
        restart: bool,
        validation: Sequence[int] = (),
    ) -> None:
        penalties = Weighting({} if stage.penalties is None else stage.penalties).penalties
        ours, variables = by_side(penalties, False), decoder.given.variables
        _check(decoder, stage, ours)
        self.decoder, self.variables, self.asked = decoder, None, stage
        self.penalties = ours | by_side(penalties, True)
        names = set(variables) if isinstance(variables, Mapping) else set()
        self.held = names - set(stage.free) if stage.free and names >= set(stage.free) else None
        self.factors = {name: (stage.scales or {}).get(name, 1.0) for name in names}
        of_fields = {k: v for k, v in (stage.scales or {}).items() if k not in names}
        free = stage.free if self.held is None else None
        plain = replace(stage, penalties=ours, free=free, scales=of_fields)
        super().__init__(data, plain, first, bounds, optimizer, restart, validation)

    def _confine(self, model: Model) -> None:
        data, stage = self.objective.data, self.stage
        solver, ours = data.solver, by_side(self.penalties, False)
        box = multiparameter.holding(solver, stage, self.bounds, model)
        joint = nonsmooth.joint(
            solver, () if stage.constraints is ... else stage.constraints, ours, box
        )
        self.objective = Decoded(data, self.penalties, self.decoder.within(box), joint)
        self.box = self.decoder.box
        if self.held:
            closed = {name: self._params(model)[name] for name in self.held}
            lower, upper = cast(tuple[dict, dict], self.box)
            self.box = lower | closed, upper | closed
        self.weighting = Weighting(self.penalties, np.less(*map(flatten, self.box)))
        members, terms = (
            labelled(self.decoder.given.constraints),
            nonsmooth.operators(self.penalties),
        )
        self.nonsmooth = Joint(members, self.box, [None, *terms]) if members or any(terms) else None
        # The variables have scales of their own, in place of those that fields are given.
        self.preconditioner = smoothed(self.unsmoothed, stage, solver)
        self.optimizer, self.scaled = self._steps(self.preconditioner), None

    def start(
        self, model: Model, handed: Handed | None = None, variables: Tree = None
    ) -> DescentState:
        """See `Continuing`."""
        given = self.decoder.given
        # Through an inverse, variables that had left the model's bounds are free to move again.
        known = variables is not None and given.inverse is None
        self.variables = given.arranged(variables) if known else None
        if model is self.first and self.stage.start is None:
            self.variables = given.variables
        if self.held:
            self._confine(self._given(model))
        state = super().start(model, handed)
        if not isinstance(self.given, LBFGS):
            return state
        return state._replace(optimizer=state.optimizer._replace(scale=self._first_scale(state)))

    def step(self, state: DescentState) -> DescentState:
        """See `Method`."""
        if self.held:  # After a resume, only the state knows where they are held.
            params = state.optimizer.params
            if not all(_equal(params[name], self.box[0][name]) for name in self.held):
                self.variables = params
                self._confine(self.first)
        return super().step(state)

    def read(self, state: DescentState) -> Iterate:
        """See `Method`."""

        def decoded(iterate: Iterate) -> Iterate:
            terms = {name: term._replace(gradient=None) for name, term in iterate.terms.items()}  # type: ignore[arg-type]
            kept = iterate.kept and decoded(iterate.kept)
            model = self._model(iterate.model)
            return iterate._replace(model=model, variables=iterate.model, terms=terms, kept=kept)

        return decoded(super().read(state))

    def _search_fingerprint(self, model: Model) -> fingerprints.Fingerprint:
        given, own = self.decoder.given, by_side(self.penalties, True)
        x = flatten(given.variables)
        noise = np.random.RandomState(0).standard_normal(x.size)
        probe = unflatten(x + 0.05 * (np.abs(x) + 1) * noise, given.variables)
        change = self.decoder.push(given.variables, probe)
        optimizer, free = self.given, unflatten(np.full_like(x, np.inf), probe)
        if not isinstance(optimizer, LBFGS):
            optimizer = OptaxSteps(optimizer, (jax.tree.map(np.negative, free), free), None)
        found = {
            "parameterisation": fingerprints.sketches([x, change, given.scales]),
            "bounds of the variables": fingerprints.rounded(self.decoder.box),
            "free variables or their scales": str(
                [sorted(self.held or ()), sorted(self.factors.items())]
            ),
            "optimizer": fingerprints.of_optimizer(optimizer, probe),
        }
        for (name, penalty), term in zip(own.items(), self.objective.own, strict=True):
            found[f"penalty {name!r}"] = nonsmooth.of_penalty(penalty, term, probe)
        found |= nonsmooth.fingerprint(self.nonsmooth, probe, " of the variables")
        return found | nonsmooth.fingerprint(self.objective.joint, model)

    def _params(self, model: Model) -> Tree:
        given = self.decoder.given
        if self.variables is not None or given.inverse is None:
            return given.variables if self.variables is None else self.variables
        found = given.arranged(given.inverse(model))
        return unflatten(np.clip(flatten(found), *map(flatten, self.decoder.box)), given.variables)

    def _model(self, params: Tree) -> Model:
        return self.objective.model(params)

    def _steps(self, preconditioner: Callable | None) -> LBFGS | Projected | OptaxSteps:
        return super()._steps(self._lifted(preconditioner))

    def _lifted(self, preconditioner: Callable | None) -> Callable | None:
        own = self.decoder.given.scales
        if own is None and isinstance(self.given, LBFGS):
            own = self.decoder.scales
        scales = [own] * (own is not None) + [self.factors] * bool(
            self.asked.scales and self.factors
        )
        return self.decoder.lifted(preconditioner, *scales)

    def _first_scale(self, state: DescentState) -> np.float64:
        """So that the first trial changes the model, not the variables, by `first_step`."""
        at, weights = state.optimizer, state.weights.next
        optimizer = replace(self.given, preconditioner=self._lifted(self._scaled(state)))
        x, g = flatten(at.params), combine(weights, flatten(at.grad, weights.shape))
        free = movable(x, g, *map(flatten, self.box))
        direction = free * optimizer.metric(free * g, at.params)
        size = np.abs(direction).max() or 1.0
        change = self.decoder.share(at.params, unflatten(direction / size, at.params))
        return np.float64(optimizer.first_step / size / (np.abs(flatten(change)).max() or np.inf))


def _equal(first: Tree, second: Tree) -> bool:
    return np.array_equal(flatten(first), flatten(second))


def _check(decoder: Decoder, stage: Stage, penalties: Mapping[str, Penalty]) -> None:
    if stage.start is not None:
        check_inverse(decoder, "A stage's own start")
    for name, penalty in penalties.items():
        if is_proximal(penalty):
            raise ValueError(
                f"Penalty {name!r} is a proximal term of the model, which the {decoder.label} "
                "cannot follow. Use a smooth penalty or a constraint, or give it of='variables'."
            )


def check_inverse(decoder: Decoder, what: str) -> None:
    """Raise unless any model can be turned into variables."""
    if decoder.given.inverse is None:
        raise ValueError(
            f"{what} would set a model that the {decoder.label} may not be able to make. Give it "
            "an inverse, or pull towards that model with penalties.prior."
        )


def _finite(tree: Tree) -> bool:
    return bool(np.isfinite(flatten(tree)).all())
