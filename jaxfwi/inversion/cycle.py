"""Inversion by migration, with each image calibrated at wells in place of a line search."""

from collections.abc import Callable, Sequence
from os import PathLike
from typing import Any, Literal, NamedTuple

import numpy as np

from .. import imaging
from ..misfits import Weight, least_squares, weighted
from ..model import Model, fields, first_field, from_fields
from ..wave import Solver
from ..wavelets import highest_frequency
from ..well import Well
from . import fingerprints
from .folder import recalled, same_start
from .loop import run
from .method import Iterate, Method
from .models import as_model, confine, on_each_field
from .objective import Term
from .result import Result
from .stages import Stage, data_weights, plan

_BANDS = (0.3, 0.45, 0.67, 1.0)


def invert_by_migration(
    solver: Solver,
    observed: Any,
    start: Model,
    wells: Well | Sequence[Well],
    *,
    method: Literal["rtm", "pspi"] = "rtm",
    bounds: Any = None,
    fixed: Any = None,
    iterations: int | None = None,
    weights: Sequence[Weight] = (),
    preconditioner: Any = None,
    estimate_source: Literal["all", "each"] | None = None,
    stages: Sequence[Stage] | None = None,
    tolerance: float = 1e-6,
    output: str | PathLike | None = None,
    callback: Callable[[Result], Any] | None = None,
    progress: bool = True,
) -> Result:
    """Repeat: model the data, migrate the residual, match the image to the wells, and add it.

    Only the first parameter changes. Nothing makes the misfit fall, so look at the history. The
    arguments are those of `invert`, except:

    Args:
        wells: Their logs set the scale and the phase rotation of each image.
        method: The migration: "rtm" or "pspi".
        preconditioner: Applied once to each image, before it is calibrated.
        stages: They take no misfit, penalties, spacing, illumination or smoothing. By default 12
            iterations are shared among four bands that rise from 0.3 of the wavelet's band to all
            of it.

    Margrave, Ferguson and Hogan (CREWES).
    """
    start = same_start(recalled(output), as_model(solver, start, "start"))
    start, lower, upper = confine(solver, start, bounds, fixed)
    wells = [wells] if isinstance(wells, Well) else wells
    imaging.calibrate(solver.grid, np.zeros(solver.grid.shape), start, wells)  # Checks the wells.
    if stages is None:
        top = highest_frequency(solver.survey.wavelet, solver.survey.dt, tail=0.1)
        stages = [Stage(band=(None, share * top)) for share in _BANDS]
        iterations = 12 if iterations is None else iterations
    defaults = Stage(
        weights=weights,
        misfit=None,
        penalties=None,
        preconditioner=preconditioner,
        estimate_source=estimate_source,
        tolerance=tolerance,
    )

    def cycle(solver: Solver, stage: Stage) -> Method:
        return Cycle(solver, observed, stage, (lower, upper), wells, method)

    planned = plan(solver, stages, iterations, defaults)
    return run(cycle, solver, observed, start, planned, output, callback, progress)


class CycleState(NamedTuple):
    """A model, the image and the misfit of its residual, and the migrations so far."""

    model: Model
    image: np.ndarray
    misfit: Any
    migrations: Any


class Cycle:
    """The iterations of one stage of `invert_by_migration`."""

    def __init__(
        self,
        solver: Solver,
        observed: Any,
        stage: Stage,
        bounds: tuple[Model, Model],
        wells: Sequence[Well],
        migration: str,
    ) -> None:
        for name in ("misfit", "penalties", "spacing", "illumination", "smoothing"):
            if getattr(stage, name):
                raise ValueError(
                    f"A stage sets {name}, which inversion by migration cannot use. "
                    "Leave it out, or use invert."
                )
        self.solver, self.observed, self.wells, self.migration = solver, observed, wells, migration
        self.lower, self.upper = (first_field(bound, solver.parameters) for bound in bounds)
        self.stage = stage
        self.preconditioner = on_each_field(solver, stage.preconditioner, self.lower)

    def init(self, model: Model) -> CycleState:
        """See `Method`."""
        return CycleState(model, np.zeros(self.lower.shape), 0.0, 0)

    def start(self, model: Model, migrations: int = 0) -> CycleState:
        """See `Method`."""
        image, misfit = imaging.migrate_residual(
            self.solver,
            model,
            self.observed,
            self.migration,
            self.stage.weights,
            band=self.stage.band,
        )
        return CycleState(model, image, misfit, migrations + 1)

    def step(self, state: CycleState) -> CycleState:
        """See `Method`."""
        image = state.image * (self.lower < self.upper)
        if self.preconditioner and image.any():
            image = self.preconditioner((image / np.abs(image).max()).astype(self.lower.dtype))
        update = imaging.calibrate(self.solver.grid, image, state.model, self.wells).update
        parts, name = fields(state.model, self.solver.parameters), self.solver.parameters[0].name
        parts[name] = np.clip(parts[name] + update, self.lower, self.upper)
        return self.start(from_fields(parts, state.model), state.migrations)

    def read(self, state: CycleState) -> Iterate:
        """See `Method`."""
        terms = {"data": Term(float(state.misfit), None, 1.0)}
        return Iterate(state.model, terms, int(state.migrations))

    def fingerprint(self, model: Model) -> fingerprints.Fingerprint:
        """See `Method`."""
        misfit = weighted(least_squares, *data_weights(self.stage))
        return {
            "bounds or fixed cells": fingerprints.rounded([self.lower, self.upper]),
            "band or data weights": fingerprints.of_misfit(
                misfit, self.solver.survey, self.observed
            ),
            "preconditioner": fingerprints.of_operator(self.preconditioner, self.lower),
            "wells": fingerprints.exact([(w.x, w.y, w.depth, w.velocity) for w in self.wells]),
            "migration": self.migration,
        }
