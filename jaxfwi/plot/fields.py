"""The fields that a figure shows, from models in any of their forms."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import as_array
from ..grid import Grid
from ..inversion.result import Result
from ..model import PARAMETERS, VELOCITY, Parameter, fields
from ..surface import air, on_columns
from ..survey import Points
from . import canvas

Drawable: TypeAlias = ArrayLike | Mapping[str, ArrayLike] | Result
Drawables: TypeAlias = Drawable | Mapping[str, Drawable]
Surface: TypeAlias = ArrayLike | Points | None

# Speeds that span more than this are drawn on a logarithmic scale.
_WIDE = 5.0


class Shown(NamedTuple):
    """What to draw.

    Attributes:
        fields: For each parameter, its field in each model by label, with NaN in the air.
        surface: The depth of the ground in each column, or None.
    """

    fields: dict[Parameter, dict[str, np.ndarray]]
    surface: np.ndarray | None


def shown(
    grid: Grid, models: Drawables, parameter: str | Sequence[str] | None, surface: Surface
) -> Shown:
    """Take the parameters out of one model, or of several with labels.

    By default they are all those of a lone dict model, and otherwise the first. The surface is by
    default a `Result`'s.
    """
    lone = is_model(models)
    named = {"": models} if lone else canvas.by_label(models, "model")
    results = [each for each in named.values() if isinstance(each, Result)]
    known = PARAMETERS | {each.name: each for result in results for each in result.parameters}
    held: dict[str, Drawables] = {
        label: fields(each.model, each.parameters) if isinstance(each, Result) else each
        for label, each in named.items()
    }
    if parameter is None:
        dicts = [each for each in held.values() if isinstance(each, Mapping) and each]
        names = [name for name in known if name in dicts[0]] or list(dicts[0]) if dicts else []
        first = results[0].parameters[0].name if results else next(iter(names), VELOCITY.name)
        parameter = names if lone else first
    names = [parameter] if isinstance(parameter, str) else list(parameter)
    if not names:
        raise ValueError("parameter is empty; expected a name such as 'vs', or a list of those.")
    if surface is None:
        surface = next((each.surface for each in results if each.surface is not None), None)
    depths = None if surface is None else on_columns(grid, surface)
    return Shown(
        {
            known.get(name, Parameter(name, "", (-np.inf, np.inf))): {
                label: field_of(grid, each, name, names, depths, label)
                for label, each in held.items()
            }
            for name in names
        },
        depths,
    )


def is_model(given: object) -> bool:
    """Whether this is a dict of parameters, and not one of labels."""
    return (
        isinstance(given, Mapping)
        and bool(given)
        and set(given) <= set(PARAMETERS)
        and not any(isinstance(each, Mapping | Result) for each in given.values())
    )


def field_of(
    grid: Grid,
    model: Drawables,
    name: str,
    names: Sequence[str],
    surface: np.ndarray | None,
    label: str,
) -> np.ndarray:
    """One of the parameters `names` of a model. A bare array is the first."""
    what = f"array {label!r}" if label else "array"
    parts = model if isinstance(model, Mapping) else {names[0]: model}
    if name not in parts:
        raise ValueError(
            f"The {what} holds {', '.join(parts) or 'nothing'}, but no {name}. Say what to draw "
            "with parameter=."
        )
    values = as_array(parts[name], what, float)
    grid.check(values, what)
    return np.where(air(grid, surface), np.nan, values)


def label_of(parameter: Parameter, change: bool = False) -> str:
    """What an axis calls the parameter, or its change."""
    unit = f" ({parameter.unit})" if parameter.unit else ""
    name, bracket, rest = (parameter.label or parameter.name + unit).partition(" (")
    return name + " change" * change + bracket + rest


def unit_of(parameter: Parameter) -> str:
    """The unit as it is printed."""
    return label_of(parameter).partition(" (")[2].removesuffix(")")


def is_wide(parameter: Parameter, low: float, high: float) -> bool:
    """Whether a linear scale would hide the slow part of a speed's range."""
    return parameter.speed and 0 < _WIDE * low < high
