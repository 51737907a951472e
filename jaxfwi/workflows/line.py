"""A recorded line inverted in one call: from its gathers to a model that predicts blind shots."""

import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from os import PathLike
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from .. import shots
from ..arrays import kept
from ..grid import Grid
from ..inversion import Result, invert
from ..inversion.held_out import Choice
from ..misfits import Misfit, Weight, least_squares, variable_projection
from ..model import DENSITY, QUALITIES, Model, plain
from ..survey import Points
from ..traveltimes import Picks
from ..typing import Data
from ..wave import Solver
from .field_shots import SOLVERS, FieldShots, Recording, Screening, ground_through
from .quality import Quality
from .speeds import Speeds


@dataclass(frozen=True, eq=False)
class PreparedLine:
    """All that `invert` needs of a line. To change a part, use `dataclasses.replace`.

    Attributes:
        solver: On the grid given or chosen, with the wavelet given or a stand-in.
        observed: All shots, corrected as they are read.
        start: The model to start from.
        quality: What quality control found; None if it was off.
        blind: The shots that have steered nothing.
        validation: The shots that have steered nothing yet, and will end stages.
        misfit: Variable projection if the wavelet is a stand-in, else least squares.
    """

    solver: Solver
    observed: Data = field(repr=False)
    start: Model = field(repr=False)
    quality: Quality | None = field(repr=False)
    blind: tuple[int, ...]
    validation: tuple[int, ...]
    misfit: Misfit
    _shots: FieldShots = field(repr=False)

    @property
    def account(self) -> str:
        """How an automatic start was found, and how deep the data constrain it."""
        return self._shots.account

    def invert(self, **options: Any) -> Result:
        """Call `invert` with these parts, in automatic stages. `options` add to or replace them.

        A density and a Q stay as they are, unless `fixed` is given.
        """
        own = {
            "bounds": self._shots.limits,
            "fixed": held_fixed(self.solver, self.start, None, density=True),
            "misfit": self.misfit,
            "weights": self._shots.weights,
            "stages": "auto",
            "blind": self.blind,
            "validation": self.validation,
            "output": self._shots.output,
            **self._shots.effort(options),
        }
        options["choices"] = self._shots.choices | dict(options.get("choices") or {})
        with self._shots.told():
            return invert(self.solver, self.observed, self.start, **own | options)


def prepare_line(
    gathers: Recording,
    *,
    bounds: Speeds,
    equation: str = "acoustic",
    surface: Points | None = None,
    start: Model | Literal["auto"] = "auto",
    grid: Grid | None = None,
    picks: Picks | None = None,
    wavelet: ArrayLike | None = None,
    blind: Choice = "auto",
    validation: Choice = "auto",
    quality: Screening = "act",
    weights: Sequence[Weight] = (),
    buried: bool = False,
    solver: Mapping[str, Any] | None = None,
    output: str | PathLike | None = None,
) -> PreparedLine:
    """Hold shots out, check the data, and choose a grid and a start from the other shots.

    Args:
        gathers: From `io.read_gathers`.
        bounds: (lowest, highest) speed, m/s: for "sh", that of shear waves, and for "elastic" the
            lowest vs and the highest vp. Or a dict with a pair for each speed.
        equation: "acoustic", "sh" or "elastic".
        surface: The ground, from `io.read_surface` with the gathers' datum. If neither this nor
            `grid` nor `free_surface` is given, forces and geophones are taken to stand on it.
        start: "auto" for `starting_model`, or a model on `grid`.
        grid: By default from `choose_grid`.
        picks: Your own first arrivals, for an automatic start.
        wavelet: (time,) or (shot, time). Without it the misfit is `misfits.variable_projection`.
        blind: As for `invert`.
        validation: As for `invert`.
        quality: "act" on clear findings, only "list" them, or "off"; or a dict of keywords for
            `quality_control`, such as `{"drop": [17]}`.
        weights: Data weights, for the choices and for the inversion.
        buried: As for `Gathers.survey`.
        solver: Further keywords of the solver, such as `{"order": 8}`.
        output: The run's folder. If it holds one, its grid and start are taken, not sought again.
    """
    options, automatic = dict(solver or {}), isinstance(start, str)
    if start != "auto" if automatic else grid is None:
        raise ValueError("Expected start='auto', or a model as start= together with its grid=.")
    if not (surface is None or isinstance(surface, Points)):
        raise ValueError("Expected surface= to be points on the ground, as io.read_surface gives.")
    if surface is None and grid is None and not buried and "free_surface" not in options:
        surface = ground_through(gathers) if hasattr(gathers, "survey") else None
    line = FieldShots(
        gathers,
        equation=equation,
        bounds=bounds,
        ndim=grid.ndim if grid else 2,
        surface=surface,
        buried=buried,
        blind=blind,
        validation=validation,
        screening=quality,
        weights=tuple(weights),
        trim=wavelet is None and automatic,
        output=output,
    )
    grid, survey = grid or line.grid(), line.survey(wavelet)
    made = SOLVERS[equation](grid, survey, line.span[1], surface=surface, **options)
    model = plain(line.model(made, picks=picks) if automatic else start, "start")
    if isinstance(model, Mapping):
        model = {name: kept(values, f"start's {name}") for name, values in model.items()}
    else:
        model = whole(made, kept(model, "start"))
    with line.told():
        made.check(model, "start")
    misfit = variable_projection() if wavelet is None else least_squares
    return PreparedLine(made, line.observed, model, line.quality, *line.held[1:], misfit, line)


def invert_line(
    gathers: Recording,
    *,
    bounds: Speeds,
    equation: str = "acoustic",
    surface: Points | None = None,
    start: Model | Literal["auto"] = "auto",
    grid: Grid | None = None,
    picks: Picks | None = None,
    wavelet: ArrayLike | None = None,
    blind: Choice = "auto",
    validation: Choice = "auto",
    quality: Screening = "act",
    weights: Sequence[Weight] = (),
    buried: bool = False,
    solver: Mapping[str, object] | None = None,
    output: str | PathLike | None = None,
    **options: Any,
) -> Result:
    """Invert a recorded line as a job does: `prepare_line(...).invert(**options)`.

    The arguments are those of `prepare_line`, and `options` those of `invert`, such as
    `iterations`. `Result.scores["blind"]` says how well the model predicts shots that it never saw.
    """
    if unknown := set(options) - set(invert.__kwdefaults__ or ()):
        raise TypeError(f"invert_line() got an unexpected keyword argument {min(unknown)!r}")
    line = prepare_line(
        gathers,
        bounds=bounds,
        equation=equation,
        surface=surface,
        start=start,
        grid=grid,
        picks=picks,
        wavelet=wavelet,
        blind=blind,
        validation=validation,
        quality=quality,
        weights=weights,
        buried=buried,
        solver=solver,
        output=output,
    )
    if line.quality and options.get("progress", True) and shots.is_first():
        print(line.quality, file=sys.stderr)
    if line.account and options.get("progress", True) and shots.is_first():
        print(line.account, file=sys.stderr)
    return line.invert(**options)


def whole(solver: Solver, speed: np.ndarray) -> Model:
    """The model with this first parameter, and a constant density if the equation needs one."""
    if solver.density is not None or solver._equation.uniform:
        return speed
    density = np.full(speed.shape, solver._equation.density, np.float32)
    return {solver.parameters[0].name: speed, DENSITY.name: density}


def held_fixed(solver: Solver, start: Model, cells: np.ndarray | None, density: bool) -> Any:
    """`fixed` for `invert`: these cells of every field, all of a Q, and if asked of the density."""
    held = QUALITIES | ({DENSITY.name} if density else set())
    if not (isinstance(start, Mapping) and held & set(start)):
        return cells
    return {name: np.ones(solver.grid.shape, bool) if name in held else cells for name in start}
