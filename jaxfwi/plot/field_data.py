"""Recorded shots: what quality control found, and how well a model predicts one."""

from collections.abc import Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from .. import misfits
from ..misfits.weights import Weight, apply_weights
from ..survey import Survey
from ..typing import Data
from ..workflows.quality import Quality
from . import canvas
from .traces import receiver_axis, traces_of

# Okabe and Ito's colours, and a shape as well.
_STYLES = {
    "misplaced": ("#332288", "P"),
    "reversed": ("#0072B2", "v"),
    "dead": ("#000000", "s"),
    "clipped": ("#E69F00", "^"),
    "noisy": ("#CC79A7", "o"),
    "dropped": ("#777777", "D"),
    "trigger": ("#009E73", "o"),
}


def shot_match(
    survey: Survey,
    observed: Data,
    modelled: Data,
    shot: int = 0,
    *,
    band: tuple[float | None, float | None] | None = None,
    window: tuple[float, float] | None = None,
    offsets: tuple[float, float] | None = None,
    weights: Sequence[Weight] = (),
    component: str | None = None,
    axes: Sequence[Axes] | None = None,
) -> Figure:
    """A recorded shot beside the modelled one, as `misfits.match` compares them, with that match.

    Each trace has unit energy, and the modelled ones have passed through the one filter that best
    fits the shot, so neither the wavelet nor the gain need be known. Traces left out show grey.

    Args:
        observed: All shots, or only this one as (receiver, time).
        modelled: The same.
        band: The lowest and highest frequency, Hz.
        window: The first and last time, s.
        offsets: The nearest and farthest offset, m.
        weights: Further data weights.
        component: Which to draw, if the shot has several; by default that of its first trace.
        axes: Two to draw in, in place of a new figure.
    """
    both = [traces_of(survey, data, shot) for data in (modelled, observed)]
    receivers = survey.receivers[shot]
    live = np.isfinite(both[0]).all(axis=1) & np.isfinite(both[1]).all(axis=1)
    chosen = [
        *([] if offsets is None else [misfits.offset_window(*offsets)]),
        *([] if window is None else [misfits.time_window(*window)]),
        *([] if band is None else [misfits.bandpass(*band)]),
        *weights,
    ]
    padding = (0, survey.shape[1] - len(receivers))
    geometry = survey.shot(shot)._replace(live=np.pad(live, padding))
    p, o = (apply_weights(chosen, _on_device(each, live, padding), geometry) for each in both)
    made, seen = (np.asarray(each)[: len(live)] for each in misfits.matched(p, o, geometry))
    live = np.count_nonzero(seen, axis=1) > 0
    component = str(receivers.component[0]) if component is None else component
    if not (drawn := live & (receivers.component == component)).any():
        raise ValueError(
            f"Shot {shot} has no live trace of component {component!r} within the offsets and the "
            f"window. Its components are {', '.join(np.unique(receivers.component))}."
        )
    first, last = np.flatnonzero(drawn)[[0, -1]]
    rows = first + np.flatnonzero(receivers.component[first : last + 1] == component)

    if axes is None:
        figure = canvas.page(9, 4.2)
        frames = list(figure.subplots(1, 2, sharey=True))
    else:
        figure, frames = canvas.given(axes, 2)
    start, end = np.clip(window or (-np.inf, np.inf), *survey.times[[0, -1]])
    second, unit = canvas.unit_for(end - start, canvas.TIMES)
    label, across = receiver_axis(receivers.coordinates[rows])
    across = across + first if label == "Receiver" else across
    half = (across[1] - across[0] if len(across) > 1 else 1) / 2
    top, bottom = (survey.times[[0, -1]] + np.array([-0.5, 0.5]) * survey.dt) / second
    extent = (across[0] - half, across[-1] + half, bottom, top)
    colours = colormaps[canvas.SIGNED].with_extremes(bad="0.8")
    limits = canvas.symmetric_limits([seen[drawn]], 99.5)
    match = np.sum(made * seen) / live.sum()
    panels = {f"Recorded, shot {shot}": seen, f"Modelled: match {match:.2f}": made}
    for frame, (name, traces) in zip(frames, panels.items(), strict=True):
        values = np.where(live[:, None], traces, np.nan)[rows].T
        image = frame.imshow(values, colours, extent=extent, aspect="auto", interpolation="nearest")
        image.set_clim(*limits)
        frame.set(xlabel=label, ylim=(end / second, start / second))
        frame.xaxis.set_major_locator(MaxNLocator(5, integer=label == "Receiver"))
        frame.ticklabel_format(useOffset=False)
        canvas.title(frame, name)
    frames[0].set_ylabel(f"Time ({unit})")
    return figure


def _on_device(traces: np.ndarray, live: np.ndarray, padding: tuple[int, int]) -> jnp.ndarray:
    """Padded to the longest spread, and at a peak of 1 so that any gain fits single precision."""
    traces = np.where(live[:, None], traces, 0)
    return jnp.asarray(np.pad(traces / (np.abs(traces).max() or 1), (padding, (0, 0))))


def quality(found: Quality) -> Figure:
    """A map of the findings of `quality_control` by channel and shot, and the shifted triggers.

    A line is a whole channel or shot, and a marker one trace. They are dotted or hollow if the
    finding was not acted on. Recorded traces are grey.
    """
    shots, channels = len(found.channels), max(map(np.max, found.channels))
    late = [each for each in found.findings if each.kind == "trigger"]
    figure = canvas.page(10, float(np.clip(2 + 0.12 * shots, 3.2, 7)))
    ratios = [6, 1] if late else [1]
    frames = figure.subplots(1, len(ratios), sharey=True, width_ratios=ratios, squeeze=False)[0]
    axes = frames[0]
    first, last = np.array([(each.min(), each.max()) for each in found.channels]).T
    axes.barh(np.arange(shots), last - first + 1, 1, first - 0.5, color="0.93")
    size = float(np.clip(min(500 / channels, 250 / shots), 2, 7))
    second, unit = canvas.unit_for(max((abs(each.shift) for each in late), default=1), canvas.TIMES)

    keys = {}
    for kind, (colour, marker) in _STYLES.items():
        for acted in (True, False):
            alike = [each for each in found.findings if each.kind == kind and each.acted == acted]
            if not alike:
                continue
            line = {"color": colour, "linewidth": size / 2.5, "linestyle": "-" if acted else ":"}
            dot: dict[str, Any] = {
                "color": colour,
                "marker": marker,
                "mfc": colour if acted else "none",
                "ls": "",
            }
            keys[kind if acted else f"{kind}, not acted on"] = axes.plot([], [], **dot)[0]
            if kind == "trigger":
                shifts = np.array([(each.shift / second, each.shot) for each in alike]).T
                frames[1].hlines(shifts[1], 0, shifts[0], colour, "solid" if acted else "dotted")
                frames[1].plot(*shifts, **dot)
                continue
            traces = [(f.channel, f.shot) for f in alike if None not in (f.channel, f.shot)]
            axes.plot(*np.array(traces).reshape(-1, 2).T, markersize=size, **dot)
            for each in alike:
                if each.shot is None:
                    axes.axvline(each.channel, zorder=1.5, **line)
                elif each.channel is None:
                    axes.axhline(each.shot, zorder=1.5, **line)
    axes.set(xlim=(0.5, channels + 0.5), ylim=(shots - 0.5, -0.5), xlabel="Channel", ylabel="Shot")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    if late:
        frames[1].axvline(0, color="0.6", linewidth=1)
        frames[1].margins(x=0.15)
        frames[1].set_xlabel(f"Late by ({unit})")
    canvas.title(axes, "Quality control" if keys else "Quality control: nothing found")
    if keys:
        canvas.legend(axes, list(keys.values()), keys)
    return figure
