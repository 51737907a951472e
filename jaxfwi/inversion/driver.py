"""`invert`: from its arguments to a plan, and the run of that plan."""

import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from os import PathLike
from typing import TYPE_CHECKING, Literal

from .. import shots
from ..misfits import Misfit, Weight, least_squares
from ..model import Model
from ..optimize import LBFGS, lbfgs
from ..parameterizations import Parameterization
from ..typing import Constraint, Data, Preconditioner
from ..wave import Solver
from ..well import Well
from . import media
from .balance import impedance
from .coarse import Coarse
from .coupling import with_coupling
from .data_term import DataTerm
from .decoding import Decoder, first_model
from .descent import Descent
from .held_out import Choice, only, split
from .loop import check_shots, run
from .method import Method
from .models import Bounds, Fixed, confine
from .parameterized import Parameterized, check_inverse
from .result import Result
from .stages import Stage, plan
from .stages.automatic import describe_stages, planned
from .stages.layered import with_layers
from .stochastic import MEMORY, Batches, Stochastic
from .storage.folder import recalled, same_start
from .weighting import Penalty
from .wells import WellPrior, with_wells

if TYPE_CHECKING:
    import optax


def invert(
    solver: Solver,
    observed: Data,
    start: Model | Parameterization,
    *,
    penalties: Mapping[str, Penalty] | None = None,
    constraints: Sequence[Constraint] | None = None,
    bounds: Bounds = None,
    fixed: Fixed = None,
    iterations: int | None = None,
    evaluations: float | None = None,
    misfit: Misfit = least_squares,
    weights: Sequence[Weight] = (),
    preconditioner: Preconditioner | Mapping[str, Preconditioner] | None = None,
    estimate_source: Literal["all", "each"] | None = None,
    stages: Sequence[Stage] | Literal["auto"] | None = None,
    tolerance: float = 1e-6,
    optimizer: "optax.GradientTransformation | None" = None,
    batches: Batches | None = None,
    on_weight_change: Literal["reweight", "restart"] = "reweight",
    coupling: bool = False,
    wells: Well | Sequence[Well] | WellPrior | None = None,
    blind: Choice = None,
    validation: Choice = None,
    choices: Mapping[str, object] | None = None,
    output: str | PathLike | None = None,
    callback: Callable[[Result], object] | None = None,
    progress: bool = True,
) -> Result:
    """Find the model that minimises the data misfit plus the weighted penalties.

    Args:
        solver: Models the shots.
        observed: (shot, receiver, time), or anything whose items are (receiver, time).
        start: The solver's first parameter, such as velocity, or a dict of those to invert for.
            Cells above the solver's `surface` are never read or changed, and may hold NaN.
            Given a `Parameterization`, the optimiser steps its variables in place of the cells.
        penalties: Name -> `Penalty`.
        constraints: Projections, `model -> model`, in JAX or NumPy: see `constraints`. The start
            is projected, and every later model satisfies all of them and the bounds.
        bounds: (lower, upper) of the first parameter, each a number, an array or None; or a dict
            of such pairs. The default runs from half the slowest cell to `max_velocity`. Whatever
            the bounds of vs, fluids stay fluid and solids solid.
        fixed: True in the cells that must keep their value; or a dict by field, of such masks or
            of True for all cells. An elastic model's sea is fixed, unless the dict names the field.
        iterations: At most this many, in all stages together. By default 100, or what the stages
            ask for.
        evaluations: End with the iteration that reaches this cost, in gradients over all fitted
            shots. Each stage may spend an equal share of what is left. `iterations` then has no
            default.
        misfit: `(predicted, observed, shot) -> scalar`.
        weights: Data weights, `(traces, shot) -> traces`, applied to both sides of the misfit.
        preconditioner: The linear `array -> array` S of m = S p; or a dict of them by field.
        estimate_source: Estimate one wavelet for "all" shots, or one for "each", at every stage.
        stages: Runs of iterations, each of which may have its own band and settings.
            "auto" chooses them from the data: see `auto_stages`.
        tolerance: A stage ends once five iterations change the objective by less than this
            fraction of it.
        optimizer: `optimize.lbfgs(...)`, the default; `optimize.newton(...)` or
            `optimize.gauss_newton(...)`; or any optax optimiser.
        batches: `mini_batches(count)` or `encoded_shots(count)`: each iteration then models only a
            random few of the shots, or of their sums. Give the budget in `evaluations`.
        on_weight_change: Whether the optimiser keeps its memory when a schedule changes a weight.
        coupling: From the second stage on, give each receiver station a smooth filter of its own,
            estimated from the fitted shots as the stage starts.
        wells: Logs of anything that is inverted for. They are checked against the data and carried
            along the layers, as far as held-out wells and shots support: see `describe_wells`.
        blind: Shots that steer nothing, and are scored at the start and the end: a list, a fraction
            spread evenly between the ends of the line, or "auto" for a tenth of 8 or more shots.
        validation: Likewise, shots that are not fitted but end a stage once their misfit stops
            falling. Each stage then keeps its best model by them.
        choices: Anything that JSON can hold, to store with a new run as `Result.choices`.
        output: A folder that holds the run after every iteration. The same call resumes it.
        callback: Called with the `Result` so far, at the start and after each iteration. It
            stops the run by returning True. If it has a method `close`, that gets the result.
        progress: False is silent.

    Ctrl-C returns the best model so far. An error on the way carries it, as `error.result`.
    """
    if on_weight_change not in ("reweight", "restart"):
        raise ValueError(
            f"on_weight_change is {on_weight_change!r}; expected 'reweight' or 'restart'."
        )
    if optimizer is None:
        optimizer = lbfgs() if batches is None else lbfgs(memory=MEMORY)
    if isinstance(optimizer, LBFGS) and (optimizer.bounds or optimizer.preconditioner):
        raise ValueError("Give the bounds and the preconditioner to invert, not to its optimizer.")
    stored, held = recalled(output), split(solver.survey, blind, validation)
    given, start = start, same_start(stored, first_model(solver, start))
    start, lower, upper = confine(solver, start, bounds, fixed)
    decoder = (
        Decoder(solver, given, (lower, upper)) if isinstance(given, Parameterization) else None
    )
    check_shots(solver, observed)
    defaults = Stage(
        weights=weights,
        misfit=misfit,
        penalties=penalties,
        constraints=() if constraints is None else constraints,
        preconditioner=preconditioner,
        estimate_source=estimate_source,
        tolerance=tolerance,
    )

    slowest, balance = media.slowest(solver, start), impedance(solver.survey, observed, held.fitted)
    coarsened = cache(lambda spacing: Coarse(solver, observed, spacing, slowest))

    def data_term(solver: Solver, stage: Stage, fitted: Sequence[int]) -> DataTerm:
        coarse = coarsened(stage.spacing) if stage.spacing else None
        settings = stage.misfit, tuple(stage.weights), stage.band, coarse
        return DataTerm(solver, observed, *settings, fitted, balance, stage.offsets)

    def trial(stage: Stage) -> DataTerm:
        return data_term(solver, replace(stage, misfit=misfit, weights=weights), held.fitted)

    if isinstance(stages, str) and stages == "auto":
        fitted = only(solver.survey, observed, held.fitted)
        stages, chosen = planned(stored, solver, fitted, start, weights, misfit, trial)
        choices = {**(choices or {}), **chosen}
        if progress and shots.is_first():
            print(describe_stages(stages), file=sys.stderr)

    def descent(
        solver: Solver, stage: Stage, fitted: Sequence[int], watched: Sequence[int] = ()
    ) -> Descent:
        data, restart = data_term(solver, stage, fitted), on_weight_change == "restart"
        kind = partial(Parameterized, decoder) if decoder else Descent
        return kind(data, stage, start, (lower, upper), optimizer, restart, watched)

    def method(solver: Solver, stage: Stage) -> Method:
        whole = descent(solver, stage, held.fitted, held.validation)
        return whole if batches is None else Stochastic(whole, batches)

    steps = plan(solver, stages, iterations, defaults, evaluations)
    if not steps.stages[0].rebuild:
        method(solver, steps.stages[0])  # It checks the settings before anything is added to them.
    prior = wells if isinstance(wells, WellPrior) else WellPrior([] if wells is None else wells)
    if prior.wells:
        if decoder:
            check_inverse(decoder, "wells=")
        before = stored.result.choices.get("wells") if stored else None
        steps = with_wells(
            steps, prior, solver, start, (lower, upper), held.fitted, descent, before
        )
    steps = replace(steps, stages=tuple(with_layers(s, start, held.fitted) for s in steps.stages))
    if coupling:
        if len(steps.stages) < 2:
            raise ValueError(
                "coupling needs at least two stages, since the start's errors would pass for it. "
                "Use stages='auto', or list more."
            )
        later = (with_coupling(stage, observed, held.fitted) for stage in steps.stages[1:])
        steps = replace(steps, stages=(steps.stages[0], *later))
    return run(method, solver, observed, start, steps, output, callback, progress, held, choices)
