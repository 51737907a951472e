"""A shot's wavefield as a movie over its model."""

from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import numpy as np
from matplotlib import animation, colormaps
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from numpy.typing import ArrayLike

from ..arrays import as_array
from ..model import Model
from ..wave import Solver
from . import canvas
from .sections import models

_FRAMES = 40
_FAINTEST = 0.02  # of the strongest frame: a weaker one is not amplified further


def movie(
    solver: Solver,
    model: Model,
    *,
    shot: int = 0,
    times: ArrayLike | None = None,
    component: str | None = None,
    at: Mapping[str, float] | None = None,
    fps: float = 10.0,
) -> "Movie":
    """`solver.snapshots` in red and blue over the model in grey. Each frame has its own gain.

    Args:
        solver: Models the shot.
        model: Its first parameter is drawn.
        shot: Which one.
        times: Of the frames, s. By default 40, over the whole record.
        component: As for `snapshots`.
        at: The one slice of a 3D grid, m, such as {"z": 500}; by default along x at the source.
        fps: Frames a second.
    """
    grid, survey = solver.grid, solver.survey.select([shot])
    if times is None:
        times = np.linspace(0, survey.times[-1], _FRAMES + 1)[1:]
    moments = np.atleast_1d(as_array(times, "list of times", float))
    if not 0 < fps < np.inf or len(at or "x") != 1:
        raise ValueError(f"fps is {fps} and at is {at}; expected a positive rate, and one slice.")
    if survey.sources.y is not None and not at:
        at = {"y": float(survey.sources.y[0])}
    first = solver.parameters[0].name
    figure = models(
        grid, model, survey=survey, cmap="gray_r", at=at, parameter=first, surface=solver.surface
    )
    fields = np.asarray(solver.snapshots(model, shot=shot, times=moments, component=component))
    fields = np.where(solver.air, 0, fields)
    for name, position in (at or {}).items():
        axis = grid.axes.index(name)
        fields = fields.take(np.abs(grid.coordinates[axis] - position).argmin(), 1 + axis)
    axes = figure.axes[0]
    under, limits = axes.images[0], {"xlim": axes.get_xlim(), "ylim": axes.get_ylim()}
    under.set_alpha(0.6)
    image = axes.imshow(np.zeros((*fields.shape[1:], 4)), extent=under.get_extent())
    image.set_interpolation("bilinear")
    axes.set(**limits)
    gains = np.array([np.percentile(np.abs(frame), 99.5) for frame in fields])
    gains = np.maximum(gains, _FAINTEST * gains.max() or 1)
    return Movie(figure, image, moments, (fields.T / gains).T.clip(-1, 1), float(fps))


@dataclass(frozen=True, eq=False, repr=False)
class Movie:
    """What `movie` returns. A notebook plays it when it ends a cell.

    Attributes:
        times: Of the frames, s.
    """

    _figure: Figure
    _image: AxesImage
    times: np.ndarray
    _frames: np.ndarray
    _fps: float

    def __repr__(self) -> str:
        return f"<Movie: {len(self.times)} frames, {self.times[0]:.3g} to {self.times[-1]:.3g} s>"

    def frame(self, number: int) -> Figure:
        """The movie's one figure, set to this frame."""
        values = self._frames[number]
        colours = colormaps[canvas.SIGNED](0.5 + np.sign(values) * (0.3 + 0.15 * np.abs(values)))
        colours[..., 3] = np.abs(values)
        self._image.set_data(colours)
        size, unit = canvas.unit_for(self.times.max(), canvas.TIMES)
        canvas.title(self._image.axes, f"t = {self.times[number] / size:.4g} {unit}")
        return self._figure

    def save(self, path: str | PathLike) -> None:
        """Write a .gif, or with ffmpeg installed any video, such as .mp4."""
        path = Path(path).expanduser()
        gif = path.suffix.lower() == ".gif"
        if not (gif or animation.writers.is_available("ffmpeg")):
            raise ValueError(f"Writing {path.name} needs ffmpeg. Install it, or save a .gif.")
        path.parent.mkdir(parents=True, exist_ok=True)
        self._animation().save(path, "pillow" if gif else "ffmpeg")

    def _repr_html_(self) -> str:
        return self._animation().to_jshtml()

    def _animation(self) -> animation.FuncAnimation:
        # Laid out once, the frames neither jump about nor take twice as long to draw.
        self.frame(0).draw_without_rendering()
        self._figure.set_layout_engine("none")
        return animation.FuncAnimation(
            self._figure, lambda n: self.frame(n).axes, len(self.times), interval=1e3 / self._fps
        )
