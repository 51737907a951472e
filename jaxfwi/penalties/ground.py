"""Penalties and smoothers that end at the ground."""

from collections.abc import Callable
from typing import TypeAlias

import jax
import numpy as np
from numpy.typing import ArrayLike

from ..model import Model
from ..survey import Points

Surface: TypeAlias = ArrayLike | Points | None
OfModel: TypeAlias = Callable[[Model], jax.Array]


class Grounded:
    """The function that `make` gives for a mask of the air, which `invert` can widen to its own."""

    def __init__(self, make: Callable[[np.ndarray], OfModel], air: np.ndarray) -> None:
        self._make, self._air, self._function = make, air, make(air)

    def __call__(self, model: Model) -> jax.Array:
        return self._function(model)

    def below(self, air: np.ndarray) -> "Grounded":
        """The same function, with these cells left out too."""
        fits = self._air.shape in ((), air.shape)  # If not, a call says what is wrong.
        return Grounded(self._make, self._air | air) if fits else self


def below(function: OfModel, air: np.ndarray) -> OfModel:
    """The function without the air, if it knows how to leave that out."""
    return function.below(air) if air.any() and hasattr(function, "below") else function
