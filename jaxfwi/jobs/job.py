"""A job file from Python: each command of `jaxfwi` is one call."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

import jaxfwi as fwi

from ..io.paths import PathLike
from ..summary import Summary
from . import check, run, stages
from .file import read_job
from .inputs import Inputs


class Job:
    """A job file, read and checked. It does what the command of the same name does.

    Args:
        path: The TOML file. The paths in it lead from its folder.

    Raises:
        ValueError: If a key is unknown, or a value is of the wrong kind or out of range.
    """

    def __init__(self, path: PathLike) -> None:
        self._path = Path(path)
        self._inputs = Inputs(read_job(self._path))

    def __repr__(self) -> str:
        return f"Job({str(self._path)!r})"

    @property
    def folder(self) -> Path:
        """The run folder."""
        return self._inputs.job.output.folder

    @property
    def solver(self) -> "fwi.Solver":
        """The solver, with the job's grid and survey."""
        return self._inputs.solver

    @property
    def start(self) -> "fwi.Model":
        """The starting model. With `start = "auto"` it is searched for on first use."""
        return self._inputs.start

    @property
    def wells(self) -> list["fwi.Well"]:
        """The wells, blind ones included."""
        return self._inputs.all_wells

    @property
    def quality(self) -> "fwi.Quality | None":
        """What quality control finds in the shots; None if it is off."""
        return self._inputs.quality

    def check(
        self, figure: PathLike | None = None, *, show: Callable[[str, str], object] | None = None
    ) -> Summary:
        """Geometry, data quality, the plan, sampling, memory, time and cycle skipping.

        Args:
            figure: Where to save the cycle-skipping map, as .png, .pdf or .svg.
            show: Is given each label and finding as soon as it is known.
        """
        picture = Path(figure) if figure else None
        if picture and picture.suffix not in (".png", ".pdf", ".svg"):
            raise ValueError(f"The figure is {picture}; expected .png, .pdf or .svg.")
        facts: dict[str, str] = {}
        for label, text in check.check(self._inputs, picture):
            if show:
                show(label, text)
            label = label or next(reversed(facts))  # It goes on from the last.
            facts[label] = f"{facts[label]}\n{text}" if label in facts else text
        return Summary(f"Check of {self._path.name}", facts)

    def stages(self) -> str:
        """The automatic stages as TOML, to add to the job and edit."""
        inputs = self._inputs
        if not inputs.job.inversion.automatic:  # An earlier call may have listed them.
            inputs = Inputs(read_job(self._path))
        if not inputs.job.inversion.automatic:
            raise ValueError(
                f"{self._path} sets its own stages, band or method; there is nothing to choose."
            )
        stages.choose(inputs)
        return stages.as_toml(inputs.job)

    def invert(self) -> "fwi.Result":
        """Run the inversion in the job's folder, or resume it. `write_report(job)` draws it."""
        return run.invert(self._inputs)

    def model(
        self, out: PathLike, model: PathLike | None = None, *, overwrite: bool = False
    ) -> None:
        """Model the job's shots, and write them to `out` as SEG-Y.

        Args:
            model: A model file or a run folder, in place of the start.
        """
        _refuse_to_replace(overwrite, Path(out))
        run.write_shots(self._inputs, self._model_in(model), Path(out), overwrite)

    def migrate(
        self,
        out: PathLike | None = None,
        model: PathLike | None = None,
        *,
        least_squares: int | None = None,
        overwrite: bool = False,
    ) -> np.ndarray:
        """An RTM or PSPI image on the job's grid.

        Args:
            out: Where to write it, as .nc, .sgy or .npy, with a PNG beside it.
            model: A model file or a run folder, in place of the start.
            least_squares: Iterations of least-squares RTM.
        """
        paths = (Path(out), Path(out).with_suffix(".png")) if out else None
        if paths and paths[0].suffix.lower() not in (".nc", ".sgy", ".segy", ".npy"):
            raise ValueError(f"The image is {out}; expected a name that ends in .nc, .sgy or .npy.")
        _refuse_to_replace(overwrite, *paths or ())
        image = run.migrate(self._inputs, self._model_in(model), least_squares)
        if paths:
            in_m_s = bool(least_squares)
            run.once(lambda: run.write_image(self._inputs, image, in_m_s, *paths, overwrite))
        return image

    def _model_in(self, path: PathLike | None) -> "fwi.Model":
        return self._inputs.model_in(Path(path) if path else None)


def _refuse_to_replace(overwrite: bool, *paths: Path) -> None:
    def refuse() -> None:
        for path in paths:
            if path.exists() and not overwrite:
                raise ValueError(
                    f"{path} exists. Choose another --out, or pass --overwrite (in Python, "
                    "overwrite=True)."
                )

    run.once(refuse)
