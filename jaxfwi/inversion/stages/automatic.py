"""Stages chosen from the data's spectrum and the start."""

from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from typing import Any

from ... import misfits
from ...misfits import Misfit, Weight, least_squares, matching_filter, optimal_transport
from ...misfits.projection import Projection
from ...model import Model
from ...summary import Summary, columns, counted
from ...typing import Data
from ...wave import Solver
from .. import media
from ..coarse import Coarse
from ..data_term import DataTerm
from ..held_out import shots_in
from ..models import as_model
from ..storage.checkpoint import Checkpoint
from ..storage.folder import recalled
from . import first_recipe, second_recipe, surface_waves
from .skipping import with_remedy
from .stage import Stage

RECIPES = {1: first_recipe.stages, 2: second_recipe.stages}
"""Every planner that a stored run may have begun with."""

RECIPE = max(RECIPES)

_REMEDIES: dict[object, str] = {
    optimal_transport: ", by transport",
    matching_filter: ", by matching filters",
}
_SCALINGS = {"illumination": "illumination", "relative": "relative", "depth_scaling": "depth"}


def auto_stages(
    solver: Solver,
    observed: Data,
    start: Model,
    *,
    weights: Sequence[Weight] = (),
    misfit: Misfit = least_squares,
) -> list[Stage]:
    """The stages of `invert(stages="auto")`, to read, change or pass as they are.

    The bands widen from the lowest that stands above the noise to all of the signal. Each runs on
    the coarsest grid that carries it, unless that saves less than one more compilation costs. The
    last is on the solver's own grid. Steps are scaled by depth and speed and follow the layers,
    and a penalty whose weight is the variance of the residual keeps noise out of the model.
    If the data lack low frequencies, the first band is fitted by optimal transport beforehand;
    if the start is cycle-skipped in that band, by matching filters with smooth steps.

    For `SH`, and for `misfits.variable_projection`, the band is the one in which neighbouring
    traces agree. Surface waves are fitted out to a few wavelengths first, with relative steps that
    are smoothed along the ground.

    Args:
        solver: Gives the grid and the geometry. Its wavelet serves only to look for skipped cycles.
        observed: (shot, receiver, time), or anything whose items are (receiver, time).
        start: Sets the wavelengths of each band.
        weights: The inversion's data weights, through which the spectrum is measured.
        misfit: The inversion's misfit.
    """
    return _Stages(_made(RECIPE, solver, observed, start, weights, misfit))


def recipe_of(output: str | PathLike | None) -> int:
    """The recipe that the run in a folder began with; the current one if it holds no run."""
    stored = recalled(output)
    return stored.recipe if stored else RECIPE


def planned(
    stored: Checkpoint | None,
    solver: Solver,
    observed: Any,
    start: Model,
    weights: Sequence[Weight] = (),
    misfit: Misfit = least_squares,
    term_of: Callable[[Stage], DataTerm] | None = None,
) -> tuple[list[Stage], dict[str, Any]]:
    """The automatic stages of a new or stored run, and the `choices` that record them.

    A stored run keeps its plan; if it stored none, the recipe that it began with makes it again.

    Args:
        term_of: The run's own data term for a stage, so that planning compiles nothing more.
    """
    chosen = stored.result.choices.get("stages") if stored else None
    if chosen is None:
        recipe = stored.recipe if stored else RECIPE
        stages = _made(recipe, solver, observed, start, weights, misfit, term_of)
        chosen = [_as_json(stage) for stage in stages]
    return [_from_json(settings) for settings in chosen], {"stages": chosen}


def _made(
    recipe: int,
    solver: Solver,
    observed: Data,
    start: Model,
    weights: Sequence[Weight],
    misfit: Misfit,
    term_of: Callable[[Stage], DataTerm] | None = None,
) -> list[Stage]:
    start, recorded = as_model(solver, start, "start"), isinstance(misfit, Projection)
    if recipe > 1 and (recorded or solver.equation == "sh"):
        return surface_waves.stages(solver, observed, start, weights, recorded)

    def own_term(stage: Stage) -> DataTerm:
        slowest = media.slowest(solver, start)
        coarse = Coarse(solver, observed, stage.spacing, slowest) if stage.spacing else None
        settings = misfit, tuple(weights), stage.band, coarse
        return DataTerm(solver, observed, *settings, shots_in(observed))

    stages = RECIPES[recipe](solver, observed, start, weights)
    return with_remedy(stages, start, term_of or own_term) if recipe > 1 else stages


def _as_json(stage: Stage) -> dict[str, object]:
    """The settings that are not defaults. A misfit goes by its name in `misfits`."""
    defaults = vars(Stage())
    given = {name: value for name, value in vars(stage).items() if value is not defaults[name]}
    return given | ({"misfit": stage.misfit.__name__} if "misfit" in given else {})


def _from_json(settings: Mapping[str, object]) -> Stage:
    given: dict[str, Any] = {k: tuple(v) if isinstance(v, list) else v for k, v in settings.items()}
    if "misfit" in given:
        given["misfit"] = getattr(misfits, given["misfit"])
    return Stage(**given)


def describe_stages(stages: Sequence[Stage]) -> str:
    """A table of the stages' bands, grids, scaling, smoothing, regularisation and ends."""
    return columns(_rows(stages))


class _Stages(list[Stage]):
    """A list that a notebook shows as the table of `describe_stages`."""

    def __str__(self) -> str:
        return describe_stages(self)

    def _repr_html_(self) -> str:
        return Summary(counted(len(self), "stage"), rows=_rows(self)).html()


def _rows(stages: Sequence[Stage]) -> list[tuple[str, ...]]:
    rows: list[tuple[str, ...]] = [
        ("stage", "band", "cells", "scaling", "smoothing", "layering", "ends")
    ]
    for number, stage in enumerate(stages, 1):
        low, high = stage.band or (None, None)
        ends = [f"after {stage.iterations} iterations" if stage.iterations else "with its share"]
        if stage.tolerance is not ... and stage.tolerance:
            ends.append(f"when flat to {100 * stage.tolerance:g} %")
        if stage.noise:
            ends.append(f"at a residual of {stage.noise:g}")
        pairs = stage.smoothing if isinstance(stage.smoothing, Mapping) else {"": stage.smoothing}
        smoothing = ["{} {:g} by {:g} m".format(k, *v).strip() for k, v in pairs.items() if v]
        smoothing += [f"{stage.along_layers:g} m along layers"] if stage.along_layers else []
        band = f"{low or 0:g} to {high:g} Hz" if high else f"above {low:g} Hz" if low else "all"
        band += ", {:g} to {:g} m".format(*stage.offsets) if stage.offsets else ""
        band += f", {' and '.join(stage.free)} only" if stage.free else ""
        rows.append(
            (
                str(number),
                band + next((text for own, text in _REMEDIES.items() if own is stage.misfit), ""),
                f"{stage.spacing:g} m" if stage.spacing else "solver's",
                ", ".join(name for field, name in _SCALINGS.items() if getattr(stage, field))
                or "none",
                ", ".join(smoothing) or "none",
                f"at {stage.regularization:g} m" if stage.regularization else "none",
                ", ".join(ends),
            )
        )
    return rows
