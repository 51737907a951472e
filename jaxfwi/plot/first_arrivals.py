"""First-arrival picks on the traces that they were made on."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from ..arrays import as_array
from ..survey import Survey
from ..traveltimes.picks import Picks
from ..typing import Data
from . import canvas
from .traces import receiver_axis, traces_of

_STYLES = (("C3", "_", 7), ("C0", ".", 5), ("C2", "x", 4), ("C1", "+", 5))


def arrivals(
    survey: Survey,
    data: Data,
    picks: Picks | ArrayLike | Mapping[str, Picks | ArrayLike],
    shot: int = 0,
    *,
    gain: float = 3.0,
    axes: Axes | None = None,
) -> Figure:
    """The start of one shot as wiggles, with its picks and their uncertainties.

    Args:
        data: All shots, or only this one as (receiver, time).
        picks: The survey's `Picks`, or this shot's times, or a mapping from labels to either.
        gain: The largest swing shown of each trace, in trace spacings. Beyond one it is clipped.
        axes: To draw in, in place of a new figure.
    """
    traces = traces_of(survey, data, shot)
    named = {
        label: _of_shot(each, survey, shot)
        for label, each in canvas.by_label(picks, "pick").items()
    }
    every = np.concatenate([times for times, _ in named.values()])
    latest = np.nanmax(every) if (every > 0).any() else survey.times[-1]
    shown = (survey.times >= -0.1 * latest) & (survey.times <= 1.5 * latest)
    shown |= shown.sum() < 2
    traces = traces[:, shown] - np.median(traces[:, shown], axis=1, keepdims=True)
    swings = (gain * traces / (np.abs(traces).max(axis=1, keepdims=True) + 1e-300)).clip(-0.9, 0.9)
    second, unit = canvas.unit_for(1.5 * latest, canvas.TIMES)
    label, across = receiver_axis(survey.receivers[shot].coordinates)
    step, times = np.ptp(across) / max(len(across) - 1, 1) or 1, survey.times[shown] / second
    figure, (frame,) = canvas.given(canvas.page(9, 5).subplots() if axes is None else axes, 1)
    frame.plot(across + step * swings.T, times, color="0.25", linewidth=0.5)
    marks = []
    for number, (picked, errors) in enumerate(named.values()):
        colour, marker, size = _STYLES[number % len(_STYLES)]
        ends = (picked - errors) / second, (picked + errors) / second
        frame.vlines(across, *ends, colors=colour, linewidth=1, zorder=3)
        marks += frame.plot(across, picked / second, marker, color=colour, markersize=size)
    frame.set(xlabel=label, ylabel=f"Time ({unit})", ylim=(times[-1], times[0]))
    frame.margins(x=0.01)
    canvas.title(frame, f"Shot {shot}")
    if any(named):
        canvas.legend(frame, marks, named)
    return figure


def _of_shot(picks: Picks | ArrayLike, survey: Survey, shot: int) -> tuple[np.ndarray, np.ndarray]:
    count = len(survey.receivers[shot])
    times = picks.times if isinstance(picks, Picks) else as_array(picks, "array of picks", float)
    errors = picks.uncertainties if isinstance(picks, Picks) else np.full(times.shape, np.nan)
    if times.shape == survey.shape[:2]:
        return times[shot, :count], errors[shot, :count]
    if times.shape not in ((count,), survey.shape[1:2]):
        raise ValueError(
            f"The picks have shape {times.shape}; expected {survey.shape[:2]} or ({count},). "
            "traveltimes.matched puts picks on the stations of a survey."
        )
    return times[:count], errors[:count]
