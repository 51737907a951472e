"""What a stage builds from the layers of the model that it starts from."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from scipy.ndimage import gaussian_filter

from ... import imaging, penalties, preconditioners
from ...grid import Grid
from ...model import Field, Model, Parameter, fields, first_field
from ...wave import Solver
from ...wavelets import highest_frequency
from .. import media, schedules
from ..models import as_model, grounded, named, surface_aware
from ..weighting import Penalty
from .stage import Stage, rebuilt, settings_of

LAYERING = "layering"
"""The name of the penalty that `Stage.regularization` adds."""

_WINDOW, _LOCAL = 0.3, 0.45  # wavelengths, in which slopes and the local speed are measured
_FLOOR = 0.22  # of the depth scaling. With less, the low bands push the deep about.
_SHARP = 0.55
# The data see 1 / v², so the gradient in v falls as 1 / v³. The preconditioner acts twice.
_SPEED_POWER = 1.5


def shortest_wavelength(solver: Solver, model: Model, frequency: float | None = None) -> float:
    """At the model's median speed and `frequency`, by default the top of the wavelet's band, m."""
    survey = solver.survey
    top = frequency or highest_frequency(survey.wavelet, survey.dt, 0.01)
    return float(np.median(first_field(model, solver.parameters)[~solver.air])) / top


def slopes_of(solver: Solver, model: Model, wavelength: float) -> np.ndarray:
    """The slopes of the layers of the model's first parameter."""
    first = first_field(model, solver.parameters)
    return imaging.slopes(solver.grid, first, _WINDOW * wavelength, surface=solver.surface)


def with_layers(stage: Stage, start: Model, shots: Sequence[int]) -> Stage:
    """The stage with a `rebuild` that, after its own, adds what its settings ask for."""
    if not (stage.depth_scaling or stage.along_layers or stage.regularization):
        return stage

    def rebuild(solver: Solver, model: Model) -> dict[str, Any]:
        own, choices = rebuilt(stage, solver, model)
        reference = start
        if own.start is not None:
            model = reference = as_model(solver, own.start, "stage's start")
        if own.reference is not None:
            reference = as_model(solver, own.reference, "stage's reference")
        return settings_of(own, choices) | layered(solver, own, model, reference, shots)

    return replace(stage, rebuild=rebuild)


def layered(
    solver: Solver, stage: Stage, model: Model, reference: Model, shots: Sequence[int]
) -> dict[str, Any]:
    """The stage's preconditioner and penalties, with those that its settings ask for added."""
    changes: dict[str, Any] = {}
    wavelength = stage.regularization or shortest_wavelength(solver, model)
    slopes, steps = slopes_of(solver, model, wavelength), []
    if stage.along_layers:
        steps.append(_along_layers(solver.grid, slopes, stage.along_layers))
    if stage.depth_scaling:
        speed = np.asarray(first_field(grounded(solver, model), solver.parameters), float)
        speed = gaussian_filter(speed, _LOCAL * wavelength / np.array(solver.grid.spacing))
        steps.append(
            preconditioners.distance(
                solver.grid, solver.survey, floor=_FLOOR, surface=solver.surface
            )
        )
        steps.append(preconditioners.scale((speed / np.median(speed)) ** _SPEED_POWER))
    if steps:
        changes["preconditioner"] = _then(solver, steps, stage.preconditioner, model)
    if stage.regularization:
        prior = _on_every_field(solver, reference, slopes, wavelength)
        weighted = Penalty(prior, schedule=schedules.by_residual(_samples(solver, stage, shots)))
        changes["penalties"] = {LAYERING: weighted, **(stage.penalties or {})}
    return changes


def _along_layers(grid: Grid, slopes: np.ndarray, length: float) -> Callable:
    """Part of each step is left sharp, so that faults and small bodies can still form."""
    smooth = preconditioners.along_slopes(grid, slopes, length=length)
    return lambda step: _SHARP * step + (1 - _SHARP) * smooth(step)


def _samples(solver: Solver, stage: Stage, shots: Sequence[int]) -> float:
    """How many independent numbers the fitted data hold: two for each cycle of the band."""
    survey = solver.survey
    low, high = stage.band or (None, None)
    top = min(high or highest_frequency(survey.wavelet, survey.dt, 0.01), 0.5 / survey.dt)
    traces = sum(len(survey.receivers[number]) for number in shots)
    return traces * max(2 * (top - (low or 0)) * survey.shape[2] * survey.dt, 1)


def _then(solver: Solver, steps: list[Callable], own: Any, model: Model) -> dict[str, Callable]:
    """The steps on every field, and after them the stage's own preconditioner for it."""
    names = list(fields(model, solver.parameters))
    given = own if isinstance(own, Mapping) else {} if own is None else dict.fromkeys(names, own)
    last = {name: [surface_aware(solver, function)] for name, function in given.items()}
    return {name: preconditioners.chain(*steps, *last.get(name, ())) for name in (*names, *given)}


def _on_every_field(
    solver: Solver, reference: Model, slopes: np.ndarray, wavelength: float
) -> Callable[[Model], jax.Array]:
    parameters, given = named(reference, solver.parameters), fields(reference, solver.parameters)

    def on_field(parameter: Parameter, base: Field) -> Callable[[Field], jax.Array]:
        """It takes logarithms, so it is shown a signed field's exponential, and no zeros."""
        signed, zero = media.is_signed(parameter), np.asarray(base) == 0
        base = np.exp(base) if signed else np.where(zero, 1, base)
        part = penalties.layering(solver.grid, base, slopes, wavelength, surface=solver.surface)
        return lambda field: part(jnp.exp(field) if signed else jnp.where(zero, 1, field))

    parts = {name: on_field(parameter, given[name]) for name, parameter in parameters.items()}

    def penalty(model: Model) -> jax.Array:
        held = fields(model, solver.parameters)
        # The fields change at the same beds, so their sum would count one prior several times.
        return jnp.stack([part(held[name]) for name, part in parts.items()]).mean()

    return penalty
