"""Models, and the parameters that they are made of."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, TypeAlias

import jax
import numpy as np

from .arrays import as_field

Field: TypeAlias = Annotated[np.ndarray | jax.Array, "z *y x"]
"""One value for each node of a grid, (z, x) or (z, y, x)."""

Model: TypeAlias = Field | Mapping[str, Field]
"""The equation's first parameter as an array, or a mapping from parameters' names to arrays."""


@dataclass(frozen=True)
class Parameter:
    """What one field of a model is.

    Attributes:
        name: Its key in a model, and its variable in a file.
        unit: Its SI unit, as files spell it.
        limits: The range of real ground. A field wholly outside it must be in another unit.
        average: The power p of the mean (Σ w mᵖ)^(1/p) that long waves see, and coarse grids take.
        scale: `Stage(relative=True)` scales steps by the field to this power.
        speed: Whether it is a wave speed, which the solver's `max_velocity` then bounds.
        label: What figures call it, with its unit.
        lowest: The least value that a cell may hold. None is anything above zero.
    """

    name: str
    unit: str
    limits: tuple[float, float]
    average: float = 1.0
    scale: float = 0.0
    speed: bool = False
    label: str = ""
    lowest: float | None = None


VELOCITY = Parameter("velocity", "m/s", (20.0, 2e4), -2.0, 0.0, True, "Velocity (m/s)")
VS = Parameter("vs", "m/s", (20.0, 2e4), -2.0, 1.0, True, "Shear velocity (m/s)")
VS_OR_FLUID = replace(VS, lowest=0.0)
DENSITY = Parameter("density", "kg/m3", (25.0, 2.5e4), label="Density (kg/m³)")
VP = Parameter("vp", "m/s", (20.0, 2e4), -2.0, 1.0, True, "P-wave velocity (m/s)")
EPSILON = Parameter("epsilon", "1", (-0.45, 5.0), label="Thomsen's ε", lowest=-0.45)
DELTA = Parameter("delta", "1", (-0.5, 5.0), label="Thomsen's δ", lowest=-0.5)
QP = Parameter("qp", "1", (5.0, np.inf), -1.0, 1.0, label="P-wave quality factor", lowest=5.0)
QS = Parameter("qs", "1", (5.0, np.inf), -1.0, 1.0, label="Shear quality factor", lowest=5.0)

QUALITIES = frozenset({QP.name, QS.name})
"""A model that holds one of these attenuates."""

PARAMETERS = {each.name: each for each in (VELOCITY, VP, VS, DENSITY, EPSILON, DELTA, QP, QS)}
"""Those of the equations that we ship, for files, logs and figures that know only a name."""


def fields(model: Model, parameters: Sequence[Parameter]) -> dict[str, Field]:
    """The model as a dict, whichever form it has."""
    return dict(model) if isinstance(model, Mapping) else {parameters[0].name: model}


def from_fields(parts: Mapping[str, Field], like: Model) -> Model:
    """The inverse of `fields`."""
    return dict(parts) if isinstance(like, Mapping) else next(iter(parts.values()))


def first_field(model: Model, parameters: Sequence[Parameter]) -> Field:
    """The field of the equation's first parameter, which every model has."""
    return model[parameters[0].name] if isinstance(model, Mapping) else model


def plain(model: object, name: str = "model") -> Model:
    """The model with each field as a plain array, whatever held it: see `arrays.as_field`."""
    if isinstance(model, Mapping):
        return {key: as_field(model[key], f"{name}'s {key}") for key in model}
    return as_field(model, name)
