"""What all figures share: the page, units on the axes, colour scales and literal labels."""

import io
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

LENGTHS = ((1e3, "km"), (1.0, "m"), (1e-3, "mm"))
TIMES = ((1.0, "s"), (1e-3, "ms"), (1e-6, "µs"))
FREQUENCIES = ((1e6, "MHz"), (1e3, "kHz"), (1.0, "Hz"))
SIGNED = "RdBu_r"


class _Figure(Figure):
    """A figure that notebooks show without pyplot, which would keep every one alive."""

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png")
        return picture.getvalue()


def page(width: float, height: float, layout: Any = "constrained") -> Figure:
    """An empty figure of this many inches."""
    return _Figure(figsize=(width, height), layout=layout)


def given(axes: Axes | Sequence[Axes], count: int) -> tuple[Figure, list[Axes]]:
    """A user's figure, and the `count` axes in it to draw in."""
    frames = list(np.ravel(np.array(axes, object)))
    if len(frames) != count or not all(isinstance(frame, Axes) for frame in frames):
        raise ValueError(f"axes holds {len(frames)} items; expected {count} matplotlib Axes.")
    return frames[0].figure.figure, frames


def unit_for(span: float, units: tuple[tuple[float, str], ...]) -> tuple[float, str]:
    """The size and symbol of the largest unit of which `span` holds at least a half."""
    return next((unit for unit in units if span >= unit[0] / 2), units[-1])


def by_label(items: Any, what: str) -> dict[str, Any]:
    """One thing, or a mapping from labels to things, as a mapping."""
    if not isinstance(items, Mapping):
        return {"": items}
    if not items:
        raise ValueError(f"Expected at least one {what} to plot.")
    return {str(label): item for label, item in items.items()}


def plain_log_ticks(axis: Axis) -> None:
    """Label a logarithmic axis with ordinary numbers, at 1, 2 and 5 in each decade."""
    low, high = sorted(axis.get_view_interval())
    steps = (1, 2, 3, 5) if high < 12 * low else (1, 2, 5) if high < 300 * low else (1,)
    axis.set_major_locator(LogLocator(subs=steps))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(NullFormatter())


def symmetric_limits(arrays: Iterable[np.ndarray], clip: float) -> tuple[float, float]:
    """Limits around zero that hold `clip` percent of the finite values that are not zero."""
    if not 0 < clip <= 100:
        raise ValueError(f"clip is {clip}; expected a percentile, above 0 and up to 100.")
    sizes = np.concatenate([np.abs(array[np.isfinite(array) & (array != 0)]) for array in arrays])
    limit = float(np.percentile(sizes, clip)) if sizes.size else 1.0
    return -limit, limit


def title(axes: Axes, text: str) -> None:
    """Set a title in which dollar signs are just that."""
    axes.set_title(text, loc="left", fontsize="medium", parse_math=False)


def legend(axes: Axes, lines: Sequence[Artist], labels: Iterable[str]) -> None:
    """Put a legend under the figure, with labels as written: no mathtext, no hiding by "_"."""
    columns = min(4, int(axes.figure.bbox.width / axes.figure.dpi / 2))
    box = axes.figure.legend(
        lines, ["-"] * len(lines), loc="outside lower center", ncols=columns, frameon=False
    )
    for text, label in zip(box.get_texts(), labels, strict=True):
        text.set(text=label, parse_math=False)
