"""Progress: a bar in a terminal or a notebook, and plain lines in a log."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta
from typing import Any

import numpy as np
from rich.console import Console
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from .. import shots
from .result import Result
from .stages import Plan

_LOG_SECONDS = 5.0


@contextmanager
def display(plan: Plan, visible: bool) -> Iterator[Callable[[Result], None]]:
    """A function that shows a result so far, on the first process's standard error."""
    if not (visible and shots.is_first()):
        yield lambda result: None
        return
    console = Console(stderr=True)
    if console.is_jupyter:
        # Unlike rich's own live display, this needs no widgets and survives saving the notebook.
        from IPython.display import display as show

        handle: Any = show(Text("Evaluating the start"), display_id=True)
        yield lambda result: handle.update(_bar(plan, result))
    elif console.is_interactive:
        # Left to redirect it, rich would send what a callback prints to standard error.
        with Live(
            "Evaluating the start",
            console=console,
            auto_refresh=False,
            redirect_stdout=Console().is_terminal,
        ) as live:
            yield lambda result: live.update(_bar(plan, result), refresh=True)
    else:
        shown = -np.inf

        def log(result: Result) -> None:
            nonlocal shown
            if result.status != "running" or time.monotonic() - shown >= _LOG_SECONDS:
                shown = time.monotonic()
                console.out(describe(plan, result), highlight=False)

        yield log


def describe(plan: Plan, result: Result) -> str:
    """One line: the iteration, the fall of the data term in this stage, and the time left."""
    history = result.history
    if not len(history["stage"]):
        return result.reason
    stage, seconds = history["stage"][-1], history["seconds"]
    done, total = _spent(plan, result)
    parts = [f"{'evaluation' if plan.budget else 'iteration'} {done:.0f}/{total:g}"]
    if len(plan.stages) > 1:
        parts.append(f"stage {stage + 1}/{len(plan.stages)}")
    data = history["data"][history["stage"] == stage]
    parts.append(f"data {data[-1]:.3e}" + (f" ({data[-1] / data[0]:.1%})" if data[0] else ""))
    if result.status != "running":
        cost = f"{result.evaluations:g} evaluations in {_clock(seconds[-1])}"
        parts.append(f"{cost}. {result.reason}")
    elif result.iterations:
        counts = history["evaluations" if plan.budget else "iteration"][-11:]
        pace = np.median(np.diff(seconds[-11:])) / (np.diff(counts).mean() or 1)
        parts.append(f"{_clock(pace * max(total - done, 0))} left")
    return ", ".join(parts)


def _spent(plan: Plan, result: Result) -> tuple[float, float]:
    return (result.evaluations, plan.budget) if plan.budget else (result.iterations, plan.total)


def _bar(plan: Plan, result: Result) -> Table:
    row = Table.grid(padding=(0, 1))
    done, total = _spent(plan, result)
    row.add_row(ProgressBar(total, done, width=16), Text(describe(plan, result)))
    return row


def _clock(seconds: float) -> timedelta:
    return timedelta(seconds=round(seconds))
