"""Shot gathers and wavelets."""

from collections.abc import Mapping

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from ..arrays import as_array
from ..survey import Survey
from ..typing import Data
from ..wavelets import highest_frequency, rows
from . import canvas


def gathers(
    survey: Survey, data: Data | Mapping[str, Data], shot: int = 0, *, clip: float = 98.0
) -> Figure:
    """One shot of each set of data, side by side on one colour scale. Dead traces show grey.

    Args:
        survey: Of the data.
        data: All shots, or only this one as (receiver, time), or a mapping from titles to either.
        shot: Its index in the survey.
        clip: Percentile of the amplitudes at which the colours saturate.
    """
    named = canvas.by_label(data, "set of data")
    panels = {name or f"Shot {shot}": traces_of(survey, each, shot) for name, each in named.items()}
    figure = canvas.page(2 + 3 * len(panels), 4.5)
    frames = figure.subplots(1, len(panels), sharey=True, squeeze=False)[0]
    _draw(figure, list(frames), survey, shot, panels, clip)
    return figure


def fit(
    survey: Survey,
    observed: Data,
    modelled: Data,
    shot: int = 0,
    *,
    receiver: int | None = None,
    clip: float = 98.0,
) -> Figure:
    """One shot observed, modelled and their difference, with one trace of each overlaid.

    The arguments are as for `gathers`. `receiver` is the index of that trace: by default the live
    one at the median offset.
    """
    seen, made = traces_of(survey, observed, shot), traces_of(survey, modelled, shot)
    if receiver is None:
        offsets = np.abs(survey.shot(shot).offsets[: len(seen)])
        live = np.isfinite(seen).all(axis=1) & seen.any(axis=1)
        receiver = int(np.lexsort([offsets, ~live])[live.sum() // 2])
    if not 0 <= receiver < len(seen):
        raise ValueError(f"receiver is {receiver}; shot {shot} has 0 to {len(seen) - 1}.")
    figure = canvas.page(12, 4.8)
    *frames, side = figure.subplots(1, 4, sharey=True, width_ratios=[2, 2, 2, 1])
    panels = {f"Observed, shot {shot}": seen, "Modelled": made, "Difference": made - seen}
    times = _draw(figure, frames, survey, shot, panels, clip)
    lines = side.plot(seen[receiver], times, "k", made[receiver], times, "C1", linewidth=1)
    side.set_xlabel("Amplitude")
    canvas.title(side, f"Receiver {receiver}")
    canvas.legend(side, lines, ["Observed", "Modelled"])
    return figure


def wavelet(survey: Survey, wavelets: ArrayLike | None = None) -> Figure:
    """The survey's wavelet, or that of each shot, and its amplitude spectrum.

    Args:
        survey: Gives the sample interval.
        wavelets: To draw instead: one, (time,) or (shot, time), or a mapping from labels to those.
    """
    given = canvas.by_label(survey.wavelet if wavelets is None else wavelets, "wavelet")
    named = {name: rows(as_array(each, "wavelet", float)) for name, each in given.items()}
    if not all(np.isfinite(each).all() for each in named.values()):
        raise ValueError("A wavelet holds NaN, infinity or masked samples.")
    highest = max(highest_frequency(each, survey.dt, 1e-3) for each in named.values())
    second, time_unit = canvas.unit_for(survey.shape[2] * survey.dt, canvas.TIMES)
    hertz, frequency_unit = canvas.unit_for(highest / 4, canvas.FREQUENCIES)
    figure = canvas.page(9, 3)
    left, right = figure.subplots(1, 2)
    lines = []
    for number, each in enumerate(named.values()):
        samples = each.shape[1]
        style = {"color": f"C{number}", "alpha": max(0.15, len(each) ** -0.5)}
        lines.append(left.plot(survey.dt * np.arange(samples) / second, each.T, **style)[0])
        spectra = survey.dt * np.abs(np.fft.rfft(each, 4 * samples))
        right.plot(np.fft.rfftfreq(4 * samples, survey.dt) / hertz, spectra.T, **style)
    left.set(xlabel=f"Time ({time_unit})", ylabel="Amplitude")
    right.set(xlabel=f"Frequency ({frequency_unit})", ylabel="Spectrum", xlim=(0, highest / hertz))
    if any(named):
        canvas.legend(left, lines, named)
    return figure


def traces_of(survey: Survey, data: Data, shot: int) -> np.ndarray:
    """The traces of one shot, without padding."""
    if not 0 <= shot < len(survey):
        raise ValueError(f"shot is {shot}; the survey has shots 0 to {len(survey) - 1}.")
    listed = isinstance(data, list | tuple) and len(data) > 0 and np.ndim(data[0]) == 1
    one_shot = listed or getattr(data, "ndim", None) == 2
    if not one_shot and len(data) != len(survey):
        raise ValueError(
            f"The data hold {len(data)} shots and the survey {len(survey)}; expected all of "
            "them, or one as (receiver, time)."
        )
    traces = as_array(data if one_shot else data[shot], f"data of shot {shot}", float)
    count = len(survey.receivers[shot])
    if traces.shape not in (survey.shape[1:], (count, survey.shape[2])):
        raise ValueError(
            f"Shot {shot} has shape {traces.shape}; expected (receiver, time) = "
            f"({count}, {survey.shape[2]})."
        )
    return traces[:count]


def _draw(
    figure: Figure,
    frames: list[Axes],
    survey: Survey,
    shot: int,
    panels: dict[str, np.ndarray],
    clip: float,
) -> np.ndarray:
    """Draw each gather in its frame, and return the times in the axis's unit."""
    second, time_unit = canvas.unit_for(np.ptp(survey.times), canvas.TIMES)
    times = survey.times / second
    label, across = receiver_axis(survey.receivers[shot].coordinates)
    step = across[1] - across[0] if len(across) > 1 else 1
    half = survey.dt / second / 2
    extent = (across[0] - step / 2, across[-1] + step / 2, times[-1] + half, times[0] - half)
    gains = _gains(survey.receivers[shot].component, next(iter(panels.values())))
    panels = {name: gains[:, None] * traces for name, traces in panels.items()}
    limits = canvas.symmetric_limits(panels.values(), clip)
    colours = colormaps[canvas.SIGNED].with_extremes(bad="0.6")
    for axes, (name, traces) in zip(frames, panels.items(), strict=True):
        image = axes.imshow(
            traces.T, colours, extent=extent, aspect="auto", interpolation="nearest"
        )
        image.set_clim(*limits)
        axes.set_xlabel(label)
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=label == "Receiver"))
        axes.ticklabel_format(useOffset=False)
        canvas.title(axes, name)
    frames[0].set_ylabel(f"Time ({time_unit})")
    title = "Amplitude" + ", each kind of receiver to its peak" * bool(np.any(gains != 1))
    figure.colorbar(image, ax=frames, label=title, extend="both", pad=0.02, aspect=30)
    return times


def _gains(components: np.ndarray, traces: np.ndarray) -> np.ndarray:
    """Hydrophones, geophones and fibre differ by factors of a million, and are each scaled to 1."""
    kinds = np.where(np.isin(components, list("xyz")), "geophone", components)
    gains = np.ones(len(traces))
    for kind in set(kinds) if len(set(kinds)) > 1 else ():
        gains[kinds == kind] /= np.abs(np.nan_to_num(traces[kinds == kind])).max() or 1
    return gains


def receiver_axis(positions: np.ndarray) -> tuple[str, np.ndarray]:
    """Position along a straight, even spread; any other is drawn by receiver number."""
    axis = int(np.ptp(positions, axis=0).argmax())
    along = positions[:, axis]
    steps = np.diff(along)
    if not steps.any() or np.ptp(steps) > 0.2 * np.abs(steps).min():
        return "Receiver", np.arange(len(along))
    size, unit = canvas.unit_for(np.ptp(along), canvas.LENGTHS)
    name = "depth" if axis == 0 else "x" if axis == positions.shape[1] - 1 else "y"
    return f"Receiver {name} ({unit})", along / size
