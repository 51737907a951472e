"""Inversion by migration, with each image calibrated at wells in place of a line search."""

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from os import PathLike
from typing import Any, Literal, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from .. import imaging
from ..inversion.loop import run
from ..inversion.method import Iterate, Method
from ..inversion.models import Bounds, Fixed, as_model, confine, on_each_field
from ..inversion.objective import Term
from ..inversion.result import Result
from ..inversion.stages import Stage, data_weights, plan
from ..inversion.storage import fingerprints
from ..inversion.storage.folder import recalled, same_start
from ..misfits import Weight, least_squares, weighted
from ..misfits.weights import apply_weights, filtered
from ..model import Model, fields, first_field, from_fields
from ..survey import Shot
from ..typing import Data, Preconditioner
from ..wave import Solver
from ..wavelets import highest_frequency
from ..well import Well

_BANDS = (0.3, 0.45, 0.67, 1.0)
# The data may stretch the wells' update at most this far: the line search is a linear guess.
_LONGEST_STEP = 2.0


def invert_by_migration(
    solver: Solver,
    observed: Data,
    start: Model,
    wells: Well | Sequence[Well],
    *,
    method: Literal["rtm", "pspi"] = "rtm",
    line_search: bool = False,
    bounds: Bounds = None,
    fixed: Fixed = None,
    iterations: int | None = None,
    weights: Sequence[Weight] = (),
    preconditioner: Preconditioner | Mapping[str, Preconditioner] | None = None,
    estimate_source: Literal["all", "each"] | None = None,
    stages: Sequence[Stage] | None = None,
    tolerance: float = 1e-6,
    output: str | PathLike | None = None,
    callback: Callable[[Result], object] | None = None,
    progress: bool = True,
) -> Result:
    """Repeat: model the data, migrate the residual, match the image to the wells, and add it.

    Only the first parameter changes. The arguments are those of `invert`, except:

    Args:
        wells: Their logs set the scale and the phase rotation of each image.
        method: The migration: "rtm" or "pspi".
        line_search: Scale each calibrated update by the factor, from 0 to 2, that best fits the
            data, and drop it if the misfit would rise. It takes two more modellings of the shots.
            Without it, as published, nothing makes the misfit fall, so look at the history.
        preconditioner: Applied once to each image, before it is calibrated.
        stages: They take no misfit, penalties, spacing, illumination or smoothing. By default 12
            iterations are shared among four bands that rise from 0.3 of the wavelet's band to all
            of it.

    Margrave, Ferguson and Hogan (CREWES).
    """
    start = same_start(recalled(output), as_model(solver, start, "start"))
    start, lower, upper = confine(solver, start, bounds, fixed)
    wells = (wells,) if isinstance(wells, Well) else tuple(wells)
    _update(solver, np.zeros(solver.grid.shape), start, wells)  # Checks the wells.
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
        return Cycle(solver, observed, stage, (lower, upper), wells, method, line_search)

    planned = plan(solver, stages, iterations, defaults)
    return run(cycle, solver, observed, start, planned, output, callback, progress)


class CycleState(NamedTuple):
    """A model, the image and the misfit of its residual, and the passes over the shots so far.

    The image is all zeros if it has not been made.
    """

    model: Model
    image: np.ndarray
    misfit: Any
    passes: Any


class Cycle:
    """The iterations of one stage of `invert_by_migration`."""

    def __init__(
        self,
        solver: Solver,
        observed: Data,
        stage: Stage,
        bounds: tuple[Model, Model],
        wells: Sequence[Well],
        migration: str,
        line_search: bool = False,
    ) -> None:
        for name in ("misfit", "penalties", "spacing", "illumination", "smoothing"):
            if getattr(stage, name):
                raise ValueError(
                    f"A stage sets {name}, which inversion by migration cannot use. "
                    "Leave it out, or use invert."
                )
        self.solver, self.observed, self.wells, self.migration = solver, observed, wells, migration
        self.lower, self.upper = (first_field(bound, solver.parameters) for bound in bounds)
        self.stage, self.line_search = stage, line_search
        self.preconditioner = on_each_field(solver, stage.preconditioner, self.lower)

    def init(self, model: Model) -> CycleState:
        """See `Method`."""
        return CycleState(model, np.zeros(self.lower.shape), 0.0, 0)

    def start(self, model: Model, passes: int = 0) -> CycleState:
        """See `Method`."""
        image, misfit = imaging.migrate_residual(
            self.solver,
            model,
            self.observed,
            self.migration,
            self.stage.weights,
            band=self.stage.band,
        )
        return CycleState(model, image, misfit, passes + 1)

    def step(self, state: CycleState) -> CycleState:
        """See `Method`."""
        if not state.image.any():
            state = self.start(state.model, state.passes)
        image = state.image * (self.lower < self.upper)
        if self.preconditioner and image.any():
            image = self.preconditioner((image / np.abs(image).max()).astype(self.lower.dtype))
        update = _update(self.solver, image, state.model, self.wells)
        if not self.line_search:
            return self._arrive(self._moved(state.model, update), state.passes)
        (before, both), (_, after) = self._products(state.model, self._moved(state.model, update))
        # The residual is taken to change linearly along the update.
        change = before - 2 * both + after
        step = np.clip((before - both) / change, 0, _LONGEST_STEP) if change > 0 else 0.0
        state = state._replace(passes=state.passes + 2)
        if step == 0:
            return state
        new = self._arrive(self._moved(state.model, float(step) * update), state.passes)
        return new if new.misfit < state.misfit else state._replace(passes=new.passes)

    def read(self, state: CycleState) -> Iterate:
        """See `Method`."""
        # There is no gradient, which only the loop reads and allows for.
        terms = {"data": Term(float(state.misfit), None, 1.0)}  # type: ignore[arg-type]
        return Iterate(state.model, terms, int(state.passes))

    def fingerprint(self, model: Model) -> fingerprints.Fingerprint:
        """See `Method`."""
        misfit = weighted(least_squares, *data_weights(self.stage))
        name = self.solver.parameters[0].name
        logs = [well.log(name) for well in self.wells if well.has(name)]
        return {
            "bounds or fixed cells": fingerprints.rounded([self.lower, self.upper]),
            "band or data weights": fingerprints.of_misfit(
                misfit, self.solver.survey, self.observed
            ),
            "preconditioner": fingerprints.of_operator(self.preconditioner, self.lower),
            "wells": fingerprints.exact([(g.x, g.y, g.depth, g.values) for g in logs]),
            "migration": self.migration + " with a line search" * self.line_search,
        }

    def _moved(self, model: Model, update: np.ndarray) -> Model:
        parts, name = fields(model, self.solver.parameters), self.solver.parameters[0].name
        parts[name] = np.clip(parts[name] + update, self.lower, self.upper)
        return from_fields(parts, model)

    def _arrive(self, model: Model, passes: int) -> CycleState:
        """The state after an update. A stage of one iteration has no use for another image."""
        if self.stage.iterations != 1:
            return self.start(model, passes)
        misfit = 0.5 * float(self._products(model)[0, 0])
        return CycleState(model, np.zeros(self.lower.shape), misfit, passes + 1)

    def _products(self, *models: Model) -> np.ndarray:
        """The inner products of the models' weighted residuals, (model, model)."""
        band = self.stage.band
        if band is not None:
            band = float(band[0] or 0), float(band[1] or np.inf)
        of_shot = _residual_products(tuple(self.stage.weights))
        return np.asarray(self.solver.sum(of_shot, models, band, data=self.observed), float)


def _update(solver: Solver, image: np.ndarray, model: Model, wells: Sequence[Well]) -> np.ndarray:
    name = solver.parameters[0].name
    return imaging.calibrate(
        solver.grid, image, model, wells, parameter=name, surface=solver.surface
    ).update


@lru_cache(maxsize=16)
def _residual_products(weights: tuple[Weight, ...]) -> Callable[..., jax.Array]:
    """The work on one shot. The band is an argument, so that one program serves every stage."""

    def products(
        simulate: Callable[[Model], jax.Array],
        traces: jax.Array,
        shot: Shot,
        models: Sequence[Model],
        band: tuple[float, float] | None,
    ) -> jax.Array:
        last = [] if band is None else [lambda raw, shot: filtered(raw, shot.dt, *band)]
        residuals = [apply_weights([*weights, *last], traces - simulate(m), shot) for m in models]
        return jnp.array([[jnp.sum(a * b) for a in residuals] for b in residuals])

    return products
