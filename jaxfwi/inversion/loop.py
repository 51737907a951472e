"""The loop that every method shares: stages, history, progress, saving and resuming."""

import json
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, suppress
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, cast

import numpy as np

from .. import shots
from ..model import Model, first_field
from ..typing import Data, Tree
from ..wave import Solver
from .held_out import Split
from .media import finite
from .method import Continuing, Iterate, Method
from .progress import display
from .result import Result, Scores, empty_history, with_row
from .scoring import scores
from .sources import estimated, with_wavelet
from .stages import Plan, Stage, iterations_in, rebuilt
from .stages.automatic import RECIPE
from .storage.checkpoint import Begun, Checkpoint, leaves, restore
from .storage.fingerprints import Fingerprint, differences, of_inputs
from .storage.folder import export, opened, refuse_changes, save
from .weighting import Handed

# Writing netCDF after every iteration would take as long as all else outside the solver.
_EXPORT_SECONDS = 3.0


def check_shots(solver: Solver, observed: Data) -> None:
    """Raise `ValueError` unless the data hold one item for each shot."""
    if not hasattr(observed, "__len__") or len(observed) != len(solver.survey):
        found = f"{len(observed)} shots" if hasattr(observed, "__len__") else "no shots"
        raise ValueError(
            f"The observed data hold {found}; expected (shot, receiver, time) = "
            f"{solver.survey.shape}."
        )


def run(
    method: Callable[[Solver, Stage], Method],
    solver: Solver,
    observed: Data,
    start: Model,
    plan: Plan,
    output: str | PathLike | None,
    callback: Callable[[Result], object] | None,
    progress: bool,
    held: Split | None = None,
    choices: Mapping[str, object] | None = None,
) -> Result:
    """Run or resume the plan, with `method(solver, stage)` for the iterations of each stage."""
    check_shots(solver, observed)
    held = held or Split(tuple(range(len(solver.survey))))
    for stage in plan.stages[1:]:
        method(solver, stage)  # A mistake in a late stage should not wait hours to be found.
    folder = None if output is None else Path(output).expanduser()
    blank = Result(
        *(start, empty_history(), 0, "running", {}, start, solver.survey.wavelet, solver.grid),
        equation=solver.equation,
        parameters=tuple(solver.parameters),
        surface=solver.surface,
        blind=held.blind,
        validation=held.validation,
        choices=_as_stored(choices or {}),
    )
    loop = _Loop(
        method, solver, observed, plan, folder, held, Checkpoint(blank, {}, (), {}, RECIPE)
    )
    apart = {"blind shots": str(held.blind), "validation shots": str(held.validation)}
    with ExitStack() as stack:
        show = stack.enter_context(display(plan, progress))
        try:
            with shots.together():
                if folder:
                    inputs, stored = stack.enter_context(
                        opened(folder, lambda: of_inputs(solver, observed, start) | apart)
                    )
                    loop.now = _joined(stored, loop.now._replace(inputs=inputs))
                for result in loop.iterate():
                    show(result)
                    answer = callback(result) if callback else None
                    if shots.anyone(_is_true(answer)):
                        loop.finish("callback")
                        break
                result = loop.now.result
        except KeyboardInterrupt:
            if loop.best and loop.now.stages:  # Otherwise this call has added nothing.
                loop.finish("interrupted")
            result = replace(loop.best_result(), status="interrupted")
        except Exception as error:
            loop.salvage(error)
            raise
        show(result)
    if close := getattr(callback, "close", None):
        close(result)
    return result


def _as_stored(choices: Mapping[str, object]) -> dict[str, object]:
    try:
        return json.loads(json.dumps(dict(choices)))
    except TypeError as error:
        raise ValueError(
            f"The choices cannot be stored ({error}); expected text, numbers, lists and dicts."
        ) from None


def _joined(stored: Checkpoint | None, new: Checkpoint) -> Checkpoint:
    """The stored run, if there is one, with whatever only the new call records."""
    if stored is None:
        return new
    choices = new.result.choices | stored.result.choices
    hashes = {name for name, part in stored.inputs.items() if isinstance(part, str)}
    inputs = stored.inputs | {k: v for k, v in new.inputs.items() if k in hashes}
    return stored._replace(result=replace(stored.result, choices=choices), inputs=inputs)


class _Loop:
    """`now` is replaced whole, so that it is consistent wherever an interrupt arrives."""

    def __init__(
        self,
        method: Callable[[Solver, Stage], Method],
        solver: Solver,
        observed: Data,
        plan: Plan,
        folder: Path | None,
        held: Split,
        now: Checkpoint,
    ) -> None:
        self.method, self.solver, self.observed = method, solver, observed
        self.plan, self.folder, self.held, self.now = plan, folder, held, now
        self.stage = plan.stages[0]  # The latest, as rebuilt.
        self.kept: Iterate | None = None
        self.best: Iterate | None = None
        self.exported = -np.inf
        self.clock = time.monotonic()

    def iterate(self) -> Iterator[Result]:
        """Go on to the end of the plan, giving the result after each new row of the history."""
        if self.now.stages:
            method, state = self._resume()
            if self.now.result.status in ("running", "callback", "interrupted"):
                yield replace(self.now.result, status="running")  # The callback may still say stop.
        else:
            method, state = self._begin()
            yield self.now.result
        while True:
            index, result, before = len(self.now.stages) - 1, self.now.result, method.read(state)
            ending = before.stop or self.plan.ending(index, result.history)
            if ending is None and before.fitted:
                ending = "noise"
            if ending is None and before.overfitted:
                ending = "validation"
            if ending is None:
                state = shots.agreed(method.step(state))
                after = method.read(state)
                evaluations = after.evaluations - before.evaluations
                self._record(self.now, before.model, after, state, evaluations)
                if after.stop is None:
                    yield self.now.result
            elif ending == "diverged" or index + 1 == len(self.plan.stages):
                return self.finish(ending)
            elif used_up := self.plan.used_up(result.history):
                return self.finish(used_up)
            else:
                method, state = self._begin(before.handed)

    def finish(self, status: str) -> None:
        """Record why the run ends."""
        result = self.best_result() if status == "diverged" else self._ended()
        if status != "interrupted" and not result.scores:
            result = replace(result, scores=self._scores(result))
        self._save(self.now._replace(result=replace(result, status=status)))

    def salvage(self, error: Exception) -> None:
        """Keep the run so far with an error that ends it, if this call has added to it."""
        if self.best and self.now.stages:
            vars(error)["result"] = self.now.result
            where = f", and in {self.folder}" if self.folder else ""
            error.add_note(
                f"The run up to iteration {self.now.result.iterations} is kept in this error's "
                f"`result`{where}."
            )
            if self.folder:
                with suppress(OSError):  # That may be the error.
                    export(self.folder, self.now.result)

    def best_result(self) -> Result:
        """The result, with the model of this stage that is lowest under the latest weights."""
        best = self.kept or self.best
        return _showing(self.now.result, best) if best else self.now.result

    def _ended(self) -> Result:
        """The result with the model that the stage hands on."""
        return _showing(self.now.result, self.kept) if self.kept else self.now.result

    def _scores(self, result: Result) -> dict[str, Scores]:
        begun = self.plan.stages[: len(self.now.stages)]
        source = next((stage for stage in reversed(begun) if stage.estimate_source), None)
        return scores(
            self.method, self.solver, self.observed, result, self.held, self.stage, source
        )

    def _begin(self, handed: Handed | None = None) -> tuple[Method, Tree]:
        index, result = len(self.now.stages), self._ended()
        stage, wavelet, model = self.plan.stages[index], result.wavelet, finite(result.model)
        if stage.estimate_source:
            groups = self.held.fitted, self.held.validation
            wavelet = estimated(self.solver, model, self.observed, stage, *groups)
        method, fingerprint, choices = self._set_up(index, model, wavelet)
        if handed or result.variables is not None:
            state = shots.agreed(cast(Continuing, method).start(model, handed, result.variables))
        else:
            state = shots.agreed(method.start(model))
        stages = (*self.now.stages, Begun(model, wavelet, fingerprint))
        first = method.read(state)
        self.best = None
        result = replace(result, wavelet=wavelet, choices=result.choices | _as_stored(choices))
        now = self.now._replace(stages=stages, result=result)
        self._record(now, model, first, state, first.evaluations, row=index == 0)
        return method, state

    def _resume(self) -> tuple[Method, Tree]:
        assert self.folder
        stages, planned = self.now.stages, self.plan.stages
        refuse_changes(self.folder, ["number of stages"] if len(planned) < len(stages) else [])
        for index, begun in enumerate(stages):
            method, fingerprint, _ = self._set_up(index, begun.model, begun.wavelet)
            changed = differences(begun.fingerprint, fingerprint)
            done = iterations_in(index, self.now.result.history)
            if index + 1 < len(planned) and done > (planned[index].iterations or done):
                changed.append("iterations")
            where = f" in stage {index + 1}" if len(planned) > 1 else ""
            refuse_changes(self.folder, [name + where for name in changed])
        self.clock = time.monotonic()
        state = restore(self.now.state, method.init(begun.model))
        self.kept = method.read(state).kept
        return method, state

    def _set_up(
        self, index: int, model: Model, wavelet: np.ndarray
    ) -> tuple[Method, Fingerprint, dict[str, Any]]:
        solver = self.solver = with_wavelet(self.solver, wavelet)
        stage = self.plan.stages[index]
        self.stage, choices = rebuilt(stage, solver, model)
        method = self.method(solver, self.stage)
        if not self.folder:
            return method, {}, choices
        earlier = [
            (s.iterations and int(s.iterations), float(s.tolerance)) for s in self.plan.stages
        ]
        fingerprint = method.fingerprint(model) | {
            "method": type(method).__name__,
            "estimate_source": str(stage.estimate_source),
            "iterations or tolerance before": str(earlier[:index]),
        }
        return method, fingerprint, choices

    def _record(
        self,
        now: Checkpoint,
        before: Model,
        iterate: Iterate,
        state: Any,
        evaluations: float,
        row: bool = True,
    ) -> None:
        old, self.kept = now.result, iterate.kept
        result = replace(
            old, evaluations=old.evaluations + evaluations, status="running", scores={}
        )
        if iterate.stop is None:
            result = _showing(result, iterate)
            if not self.best or _total(iterate, iterate) <= _total(self.best, iterate):
                self.best = iterate
        if iterate.stop is None and row:
            began, self.clock = self.clock, time.monotonic()
            new, last = (first_field(each, old.parameters) for each in (iterate.model, before))
            columns = {
                "iteration": len(old.history["iteration"]),
                "stage": len(now.stages) - 1,
                "evaluations": result.evaluations,
                "seconds": old.history["seconds"][-1:].sum() + self.clock - began,
                "objective": _total(iterate, iterate),
                "step": np.abs(new - last).max(),
            }
            if iterate.validation is not None:
                columns["validation"] = iterate.validation
            for name, term in iterate.terms.items():
                columns |= {name: term.value, f"{name}_weight": term.weight}
            del columns["data_weight"]
            result = replace(result, history=with_row(old.history, columns))
        self._save(now._replace(result=result, state=leaves(state) if self.folder else {}))

    def _save(self, now: Checkpoint) -> None:
        self.now = now
        if self.folder:
            save(self.folder, now)
            if now.result.status != "running" or time.monotonic() > self.exported + _EXPORT_SECONDS:
                export(self.folder, now.result)
                self.exported = time.monotonic()


def _is_true(answer: object) -> bool:
    """Only a boolean counts: a callback may well return what its last plotting call did."""
    return answer is True or (getattr(answer, "dtype", None) == np.bool_ and bool(answer))


def _showing(result: Result, iterate: Iterate) -> Result:
    gradients = {n: term.gradient for n, term in iterate.terms.items() if term.gradient is not None}
    return replace(result, model=iterate.model, gradients=gradients, variables=iterate.variables)


def _total(iterate: Iterate, weighted_as: Iterate) -> float:
    return sum(term.value * weighted_as.terms[n].weight for n, term in iterate.terms.items())
