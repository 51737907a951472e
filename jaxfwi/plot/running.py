"""A figure that follows an inversion as it runs."""

import sys
import time
from collections.abc import Callable
from os import PathLike
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from .. import shots
from ..datasets import rms_error
from ..inversion import Result
from ..model import Model, fields
from ..summary import counted
from . import canvas
from .history import draw_terms
from .sections import models

_SHARE = 0.15  # of the time, at most, goes to drawing


def live(path: str | PathLike | None = None, *, truth: Model | None = None) -> "Live":
    """A `callback` for `invert` that shows each field, its change from the start, and the terms.

    A notebook redraws it in place. Iterations are skipped so that drawing takes under a sixth of
    the time, and the result is always drawn.

    Args:
        path: A picture file to keep up to date as well, for a run outside a notebook.
        truth: The true model, if it is known, to put each field's error in its title.
    """
    if path is not None:
        path = Path(path).expanduser()
        if path.suffix[1:].lower() not in canvas.page(1, 1).canvas.get_supported_filetypes():
            raise ValueError(f"The path is {path}; expected a picture's, such as live.png.")
    return Live(path, truth)


class Live:
    """What `live` returns.

    Attributes:
        figure: The latest that was drawn, or None.
    """

    def __init__(self, path: Path | None, truth: Model | None) -> None:
        self.figure: Figure | None = None
        self._path, self._truth, self._due = path, truth, -np.inf
        self._update: Callable[[Figure], object] | None = None

    def __call__(self, result: Result) -> None:
        if time.monotonic() >= self._due and (self._path or _in_notebook()):
            self._show(result)

    def close(self, result: Result) -> None:
        """Draw the result. `invert` calls this as it returns; the next run gets a new figure."""
        self._show(result)
        self._update, self._due = None, -np.inf

    def _show(self, result: Result) -> None:
        if not shots.is_first():
            return
        began = time.monotonic()
        self.figure = _drawn(result, self._truth)
        if self._path:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            partial = self._path.with_name(f".{self._path.name}")  # A viewer never sees half.
            self.figure.savefig(partial)
            partial.replace(self._path)
        if self._update:
            self._update(self.figure)
        elif _in_notebook():
            from IPython.display import display

            self._update = display(self.figure, display_id=True).update
        self._due = began + (time.monotonic() - began) / _SHARE


def _in_notebook() -> bool:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel")


def _drawn(result: Result, truth: Model | None) -> Figure:
    grid = result.grid
    now, start = (fields(model, result.parameters) for model in (result.model, result.start))
    known = {} if truth is None else fields(truth, result.parameters)
    at = {"y": float(np.median(grid.coordinates[1]))} if grid.ndim == 3 else None
    height = min(3.8 * np.ptp(grid.z) / np.ptp(grid.x), 3.2) + 0.8
    figure = canvas.page(10, len(now) * height + 2.6)
    cells = figure.add_gridspec(len(now) + 1, 2, height_ratios=[height] * len(now) + [2.2])
    for row, (name, field) in enumerate(now.items()):
        title = f"After {counted(result.iterations, 'iteration')}"
        if name in known:
            title += f": RMS error {rms_error(field, known[name]):.3g}"
        panels = {title: field, "Change from the start": field - start[name]}
        for column, (label, array) in enumerate(panels.items()):
            models(
                grid,
                {label: array},
                signed=bool(column),
                at=at,
                parameter=name,
                surface=result.surface,
                axes=figure.add_subplot(cells[row, column]),
            )
    draw_terms([figure.add_subplot(cells[-1, :])], {"": result.history}, "iteration")
    return figure
