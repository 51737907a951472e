"""What a part of your own must look like, and the shapes of the arrays that parts pass around.

These are for type checkers and for reading. Any function of the right form is such a part, and
nothing is subclassed. An equation has a base class, `Equation`.
"""

from typing import Annotated, Any, Protocol, SupportsFloat, TypeAlias

import jax
import numpy as np

from .model import Field, Model
from .survey import Shot, ShotNumbers

__all__ = [
    "Constraint",
    "Data",
    "Field",
    "Gather",
    "Misfit",
    "Model",
    "OfIteration",
    "PenaltyFn",
    "Preconditioner",
    "ShotNumbers",
    "Traces",
    "Tree",
    "Weight",
]

Array: TypeAlias = np.ndarray | jax.Array
"""On the host, or in JAX."""

Number: TypeAlias = float | np.ndarray | jax.Array
"""A scalar that JAX may trace."""

Gather: TypeAlias = Annotated[jax.Array, "receiver time"]
"""The traces of one shot."""

Traces: TypeAlias = Annotated[jax.Array, "shot receiver time"]
"""The traces of all shots."""

Tree: TypeAlias = Any
"""A JAX pytree of arrays. No static type can describe one."""


class Data(Protocol):
    """Recorded shots: (shot, receiver, time), or anything whose items are (receiver, time)."""

    def __len__(self) -> int: ...

    def __getitem__(self, shot: int, /) -> Array: ...


class Misfit(Protocol):
    """The distance between a modelled shot and the observed one: a scalar, in JAX."""

    def __call__(self, modelled: Gather, observed: Gather, shot: Shot, /) -> jax.Array: ...


class Weight(Protocol):
    """A linear filter, mute or gain of one shot, in JAX."""

    def __call__(self, traces: Gather, shot: Shot, /) -> Gather: ...


class PenaltyFn(Protocol):
    """A scalar, in JAX, of a model in the form of the start: one `Field`, or a dict of them."""

    def __call__(self, model: Tree, /) -> jax.Array: ...


class Constraint(Protocol):
    """The nearest model that is allowed, in JAX or NumPy, in the form that it was given."""

    def __call__(self, model: Tree, /) -> Model: ...


class Preconditioner(Protocol):
    """A linear, symmetric and positive map of one field of the gradient, (z, x) or (z, y, x)."""

    def __call__(self, gradient: Tree, /) -> jax.Array: ...


class OfIteration(Protocol):
    """The simplest schedule: the factor on a weight at an iteration. Optax's schedules are such."""

    def __call__(self, iteration: int, /) -> SupportsFloat: ...
