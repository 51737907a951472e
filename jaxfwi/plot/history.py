"""How an inversion went."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from ..arrays import as_array
from ..inversion import Result
from . import canvas

History = Mapping[str, np.ndarray]

_AGAINST = {"iteration": "Iteration", "evaluations": "Gradient evaluations", "seconds": "Time (s)"}
_DASHES = ("-", "--", ":", "-.")


def convergence(runs: Any, *, against: str = "iteration") -> Figure:
    """The data misfit and each weighted penalty, and beside them each penalty's weight.

    Curves break between stages, whose misfits need not be comparable, and end where they reach 0.
    The misfit of validation shots is drawn if the run had any.

    Args:
        runs: A `Result` or its `history`, or a mapping from labels to several to compare.
        against: "iteration", "evaluations" or "seconds".
    """
    if against not in _AGAINST:
        raise ValueError(f"against is {against!r}; expected one of {tuple(_AGAINST)}.")
    named = {"": runs} if _is_history(runs) else canvas.by_label(runs, "run")
    histories = {
        name: run.history if isinstance(run, Result) else run for name, run in named.items()
    }
    if not all(map(_is_history, histories.values())):
        raise ValueError("Expected a Result, its history, or a mapping from labels to those.")
    weighted = bool(_penalties(histories))
    figure = canvas.page(10 if weighted else 6, 4)
    frames = figure.subplots(1, 1 + weighted, sharex=True, squeeze=False)[0]
    draw_terms(list(frames), histories, against)
    return figure


def draw_terms(frames: list[Axes], histories: Mapping[str, History], against: str) -> None:
    """The terms in the first of the axes, and the weights in the second if there is one."""
    penalties, lines, labels = _penalties(histories), [], []
    for number, (name, history) in enumerate(histories.items()):
        for index, term in enumerate(["data", *penalties, "validation"]):
            if term not in history:
                continue
            style = {"color": f"C{index}"}
            if len(histories) > 1:
                style = {"color": f"C{number}", "linestyle": _DASHES[index % len(_DASHES)]}
            values = as_array(history[term], term, float)
            if term in penalties:
                weight = as_array(history[f"{term}_weight"], term, float)
                values = weight * values
                for axes in frames[1:]:
                    _curve(axes, history, against, weight / (weight.max(initial=0) or 1), style)
            lines.append(_curve(frames[0], history, against, values, style))
            several = penalties or "validation" in history
            labels.append(f"{name}: {term}" if name and several else name or term)
    for axes, label in zip(frames, ("Term of the objective", "Weight / its largest"), strict=False):
        axes.set(xlabel=_AGAINST[against], ylabel=label)
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=against != "seconds"))
        axes.grid(alpha=0.3)
    canvas.legend(frames[0], lines, labels)


def _penalties(histories: Mapping[str, History]) -> list[str]:
    terms = (term for each in histories.values() for term in each if f"{term}_weight" in each)
    return list(dict.fromkeys(terms))


def _is_history(run: object) -> bool:
    return isinstance(run, Mapping) and "iteration" in run and "data" in run


def _curve(axes: Axes, history: History, against: str, values: np.ndarray, style: dict) -> Line2D:
    breaks = np.flatnonzero(np.diff(history["stage"])) + 1
    along = np.insert(as_array(history[against], against, float), breaks, np.nan)
    shown = np.insert(np.where(values > 0, values, np.nan), breaks, np.nan)
    if np.isfinite(shown).any():
        axes.set_yscale("log")
    # Markers keep a stage of one iteration from vanishing.
    return axes.plot(along, shown, marker=".", markersize=3, **style)[0]
