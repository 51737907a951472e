"""Models, and the box that an inversion keeps them in."""

from collections.abc import Callable, Mapping, Sequence
from typing import TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from .. import surface
from ..arrays import as_array
from ..compiled.shared import Shared
from ..model import QUALITIES, Field, Model, Parameter, fields, first_field, from_fields, plain
from ..optimize.vectors import box, flatten, unflatten
from ..shots import Compiled
from ..wave import Solver
from . import media

Pair: TypeAlias = Sequence[ArrayLike | None]
Bounds: TypeAlias = Pair | Mapping[str, Pair | None] | None
Fixed: TypeAlias = ArrayLike | Mapping[str, ArrayLike | None] | None

_SIGNED_REACH = 0.3  # beyond the start's range, for a field like Thomsen's ε
_QUALITY_REACH = 10.0  # the factor by which Q may change, since it is seldom known to a factor of 2
_UNSEEN_QUALITY = 2000.0  # No record tells a higher Q from none.


def named(model: Model, parameters: Sequence[Parameter]) -> dict[str, Parameter]:
    """The parameter of each field that the model holds."""
    known = {parameter.name: parameter for parameter in parameters}
    return {name: known[name] for name in fields(model, parameters)}


def grounded(solver: Solver, model: Model) -> Model:
    """The model with the top of each column in place of the air above it. JAX can trace it."""
    return jax.tree.map(lambda field: surface.filled(solver.grid, field, solver.surface), model)


def surface_aware(solver: Solver, function: Callable) -> Callable:
    """A penalty or preconditioner that ends at the solver's ground, if it has a way to: `below`."""
    below = None if solver.surface is None else getattr(function, "below", None)
    return below(solver.air) if below else function


def as_model(solver: Solver, model: Model, name: str) -> Model:
    """A checked copy on the host, finite everywhere, in the precision that JAX will use."""
    model = jax.tree.map(np.asarray, plain(model, name))
    solver.check(model, name)
    model = media.finite(model)
    given = first_field(model, solver.parameters).dtype
    dtype = np.float32 if given.kind == "f" and given.itemsize <= 4 else jnp.result_type(float)
    return jax.tree.map(
        lambda field, filled: np.array(np.where(np.isfinite(field), field, filled), dtype),
        model,
        grounded(solver, model),
    )


def confine(
    solver: Solver, start: Model, bounds: Bounds, fixed: Fixed
) -> tuple[Model, Model, Model]:
    """The start and its lower and upper bounds, cell by cell. Both bounds hold a fixed cell.

    `bounds` is a pair for the first parameter, or a dict of pairs; `fixed` is a mask for all
    fields, or a dict of masks. The air is always fixed, and so is a fluid's zero. The sea is fixed
    in each field that gives it as layers, unless a dict of masks has one for that field.
    """
    parts = fields(start, solver.parameters)
    pairs = bounds if isinstance(bounds, Mapping) else {solver.parameters[0].name: bounds}
    masks = fixed if isinstance(fixed, Mapping) else dict.fromkeys(parts, fixed)
    for key in (*pairs, *masks):
        if key not in parts:
            raise ValueError(
                f"bounds or fixed names {key!r}, but the model holds only {', '.join(parts)}."
            )
    sea, boxes = media.sea(solver, start), {}
    for key, parameter in named(start, solver.parameters).items():
        field = np.asarray(parts[key])
        free = ~solver.air & ~_mask(solver, masks.get(key)) & ~_beyond_reach(parameter, field)
        if not (isinstance(fixed, Mapping) and fixed.get(key) is not None) and media.is_layered(
            field, sea
        ):
            free &= ~sea
        boxes[key] = _confine(solver, parameter, field, pairs.get(key), free)
    inside, lower, upper = (from_fields({k: boxes[k][i] for k in parts}, start) for i in range(3))
    return inside, lower, upper


def on_each_field(
    solver: Solver, preconditioner: Callable | Mapping[str, Callable] | None, like: Model
) -> Callable[[Model], Model] | None:
    """A preconditioner of models, from one `array -> array` for all fields or a dict of them."""
    if preconditioner is None:
        return None
    parts = fields(like, solver.parameters)
    if not isinstance(preconditioner, Mapping):
        preconditioner = dict.fromkeys(parts, preconditioner)
    functions = {key: surface_aware(solver, function) for key, function in preconditioner.items()}
    for key, function in functions.items():
        if key not in parts or not callable(function):
            raise ValueError(
                f"The preconditioner for {key!r} is a {type(function).__name__}; expected a "
                f"function of an array, for one of the model's fields ({', '.join(parts)})."
            )
        shape = getattr(jax.eval_shape(Compiled(function), parts[key]), "shape", None)
        if shape != parts[key].shape:
            raise ValueError(
                f"The preconditioner turns shape {parts[key].shape} into {shape}; expected it to "
                "keep the shape of the model."
            )

    def apply(model: Model) -> Model:
        parts = fields(model, solver.parameters)
        changed = {key: f(parts[key]).astype(parts[key].dtype) for key, f in functions.items()}
        return from_fields(parts | changed, model)

    return Shared(apply)


def _mask(solver: Solver, given: ArrayLike | None) -> np.ndarray:
    if given is None or isinstance(given, bool):
        return np.full(solver.grid.shape, bool(given))
    mask = as_array(given, "fixed mask")
    solver.grid.check(mask, "fixed mask")
    if not np.isin(mask[~solver.air], (0, 1)).all():
        raise ValueError("The fixed mask must hold True where cells stay and False elsewhere.")
    return mask != 0


def _beyond_reach(parameter: Parameter, field: np.ndarray) -> np.ndarray:
    """The cells in which the field has no gradient: a fluid's vs, and a Q that loses nothing."""
    if parameter.name in QUALITIES:
        return field > _UNSEEN_QUALITY
    return (field == 0) & media.may_vanish(parameter)


def _defaults(solver: Solver, parameter: Parameter, start: np.ndarray) -> tuple[ArrayLike, float]:
    """Half the smallest value, and twice the largest or, for a speed, `max_velocity`."""
    values = start[~solver.air & ~_beyond_reach(parameter, start)]
    least, most = (values.min(), values.max()) if values.size else (1.0, 1.0)
    if media.may_vanish(parameter) and values.size:
        return np.minimum(start, media.least(solver, values) / 2), solver.max_velocity
    if parameter.speed:
        return least / 2, solver.max_velocity
    if media.is_signed(parameter):
        reach = _SIGNED_REACH * (1 if parameter.unit == "1" else np.ptp(parameter.limits))
        return max(least - reach, parameter.lowest or 0), most + reach
    factor = _QUALITY_REACH if parameter.name in QUALITIES else 2
    return max(least / factor, parameter.lowest or 0), max(most * factor, parameter.lowest or 0)


def _confine(
    solver: Solver, parameter: Parameter, start: np.ndarray, pair: Pair | None, free: np.ndarray
) -> tuple[Field, ...]:
    key, unit, ground = parameter.name, parameter.unit.strip("1"), ~solver.air
    ceiling = solver.max_velocity if parameter.speed else np.inf
    defaults = _defaults(solver, parameter, start)
    pair = (None, None) if pair is None else pair
    if not hasattr(pair, "__len__") or len(pair) != 2:
        raise ValueError(
            f"The {key} bounds are {pair!r}; expected (lower, upper){f' in {unit}' * bool(unit)}."
        )
    low, high = (
        _bound(solver, default if given is None else given, f"{key} bound")
        for given, default in zip(pair, defaults, strict=True)
    )
    if high[ground].max() > ceiling:
        raise ValueError(
            f"The upper bound is {high[ground].max():g} m/s, above the solver's max_velocity of "
            f"{ceiling:g} m/s, where it would be unstable. Lower the bound or raise max_velocity."
        )
    lowest, least = parameter.lowest, low[ground].min()
    if least <= 0 if lowest is None else least < lowest:
        expected = "more than zero" if lowest is None else f"{lowest:g} or more"
        raise ValueError(f"The lower {key} bound is {least:g}; expected {expected}.")
    if media.may_vanish(parameter):  # Zero admits the fluids. A solid stays one, on this grid.
        low = np.where(low > 0, low, np.minimum(defaults[0], media.too_slow(solver)))
    low, high = np.where(free, low, start), np.where(free, high, start)
    lower, upper = box((low, high), start)
    outside = (start < low.astype(start.dtype)) | (start > high.astype(start.dtype))
    if outside.any():
        cell = tuple(np.argwhere(outside)[0].tolist())
        raise ValueError(
            f"The start's {key} is {f'{start[cell]:g} {unit}'.strip()} in cell {cell}, outside its "
            f"bounds of {low[cell]:g} to {high[cell]:g} ({outside.sum()} cells are). Widen the "
            f"bounds, clip the start, or check that both are in {unit or 'one unit'}."
        )
    return tuple(unflatten(v, start) for v in (np.clip(flatten(start), lower, upper), lower, upper))


def _bound(solver: Solver, given: ArrayLike, name: str) -> np.ndarray:
    bound = as_array(given, name, float)
    if bound.ndim:
        solver.grid.check(bound, name)
    bound = np.broadcast_to(bound, solver.grid.shape)
    if np.isnan(bound[~solver.air]).any():
        raise ValueError(
            f"A {name} holds NaN or masked values; expected a number for every cell of the ground."
        )
    return bound
