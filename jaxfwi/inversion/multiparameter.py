"""How the parameters of one model share its steps, and what holds between them."""

from collections.abc import Callable, Mapping

import numpy as np

from ..constraints import ratio
from ..constraints.joint import Projection
from ..model import DENSITY, VP, VS, Model, Parameter, fields, from_fields
from ..wave import Solver
from ..wave.equation import Wave
from .media import is_signed
from .models import named
from .stages import Stage

_LEAST_RATIO = 1.16  # of vp to vs. The bulk modulus is zero at 1.155.


def physical(solver: Solver, bounds: tuple[Model, Model]) -> dict[str, Projection]:
    """The constraints that keep a model one which the solver can run, by their labels."""
    if not isinstance(solver, Solver) or type(solver._equation).physical is Wave.physical:
        return {}
    lower, upper = (fields(bound, solver.parameters) for bound in bounds)
    found: dict[str, Projection] = {}
    if {VP.name, VS.name} <= set(lower):  # Unlike the solver's own, this one can raise vp.
        reachable = upper[VP.name] / np.maximum(lower[VS.name], 1e-9)
        least = np.clip(reachable, 0, _LEAST_RATIO)
        found["a positive bulk modulus"] = ratio(VP.name, VS.name, least)
    if not found or set(lower) - {VP.name, VS.name, DENSITY.name}:
        found["what is physical"] = solver.physical
    return found


def holding(
    solver: Solver, stage: Stage, bounds: tuple[Model, Model], model: Model
) -> tuple[Model, Model]:
    """The bounds, closed on `model` in the fields that the stage does not free."""
    if stage.free is None:
        return bounds
    parts = fields(model, solver.parameters)
    _check_names("free", stage.free, parts)
    held = {name: np.asarray(field) for name, field in parts.items() if name not in stage.free}
    lower, upper = (from_fields(fields(b, solver.parameters) | held, model) for b in bounds)
    return lower, upper


def shared(
    preconditioner: Callable | None, stage: Stage, solver: Solver, start: Model, bounds: tuple
) -> Callable | None:
    """Steps that are alike relative to each field, and correlated; then the preconditioner.

    A speed and a density are about as large as each other in SI units, and are left in those.
    """
    parts, parameters = fields(start, solver.parameters), named(start, solver.parameters)
    scales = stage.scales or {}
    _check_names("scales", scales, parts)
    if isinstance(stage.smoothing, Mapping):
        _check_names("smoothing", stage.smoothing, parts)
    first, factors = solver.parameters[0].name, dict.fromkeys(parts, 1.0)
    if set(parts) - {first, DENSITY.name}:
        lower, upper = (fields(bound, solver.parameters) for bound in bounds)
        sizes = {
            n: _size(p, np.asarray(parts[n]), np.less(lower[n], upper[n]))
            for n, p in parameters.items()
        }
        factors = {name: size / sizes[first] for name, size in sizes.items()}
    elif not (scales or stage.correlation):
        return preconditioner
    factors = {name: factor * scales.get(name, 1.0) for name, factor in factors.items()}
    # In a fixed order, since it decides how the transpose rounds.
    following = [n for n, p in parameters.items() if n != first and (p.speed or n == DENSITY.name)]
    together = stage.correlation or 0.0
    apart = (1 - together**2) ** 0.5

    def apply(step: Model) -> Model:
        own = fields(step, solver.parameters)
        mixed = own | {name: together * own[first] + apart * own[name] for name in following}
        step = from_fields({name: factors[name] * mixed[name] for name in own}, step)
        return preconditioner(step) if preconditioner else step

    return apply


def _size(parameter: Parameter, field: np.ndarray, free: np.ndarray) -> float:
    """The change that counts as 100 %."""
    if is_signed(parameter):
        return 1.0 if parameter.unit == "1" else float(np.abs(field).max()) or 1.0
    return float(np.median(field[free] if free.any() else field[field > 0]) if field.any() else 1)


def _check_names(setting: str, names: object, parts: Mapping[str, object]) -> None:
    if unknown := set(names) - set(parts):  # type: ignore[call-overload]
        raise ValueError(
            f"A stage's {setting} names {min(unknown)!r}, but the model holds only "
            f"{', '.join(parts)}."
        )
