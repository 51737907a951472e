"""Terms from a user's own proximal operator or denoiser, in JAX or not."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import SupportsFloat

import numpy as np

from ..constraints.checked import called, name_of
from ..constraints.convex import field_of, part, with_part
from ..model import Field, Model, plain

_TYPICAL = 0.01  # of a field: what a denoiser is taken to remove at least


@dataclass(frozen=True, eq=False)
class Operator:
    """A term of one field, known by its value and its proximal operator."""

    name: str
    value: Callable[[np.ndarray], SupportsFloat]
    operator: Callable[[np.ndarray, float], Field]
    field: str | None = None

    def __repr__(self) -> str:
        return self.name if self.field is None else f"{self.name} on {self.field!r}"

    def __call__(self, model: Model) -> SupportsFloat:
        return self.value(self._array(model)[1])

    def prox(self, model: Model, step: float) -> Model:
        """The x that minimises ½ |x − model|² + step · term(x)."""
        key, array = self._array(model)
        return with_part(model, key, called(f"the term {self}", self.operator, array, step))

    def on(self, name: str) -> "Operator":
        """The same term of another field."""
        return replace(self, field=name)

    def _array(self, model: Model) -> tuple[str | None, np.ndarray]:
        model = plain(model)
        key = field_of(model, self.field, self.name)
        array = np.asarray(part(model, key))
        return key, array.astype(np.result_type(array, np.float32))


def term(
    value: Callable[[np.ndarray], SupportsFloat], prox: Callable[[np.ndarray, float], Field]
) -> Operator:
    """Your own convex term of one field.

    Args:
        value: `array -> scalar`. It is shown in the history, and turns a `ratio` into a weight.
        prox: `(array, step) -> array`: the x that minimises ½ |x − array|² + step · value(x).
    """
    _check_callable(value=value, prox=prox)
    return Operator(name_of(prox), value, prox)


def denoiser(function: Callable[[np.ndarray], Field]) -> Operator:
    """Plug-and-play: any `array -> array`, such as a median filter or a network, as a prior.

    The term pulls the model m towards D(m), as ½ Σ (m − D(m))² would with D(m) held. So a step t
    applies the share t w / (1 + t w) of the denoiser, and a large weight w applies it all. Its
    value is ½ Σ (m − D(m))² + ½ Σ (m / 100)². The second sum pulls on nothing; it lets a `ratio`
    be measured at a smooth start, from which a denoiser removes nothing.

    Venkatakrishnan, Bouman and Wohlberg (2013); Romano, Elad and Milanfar (2017).
    """
    _check_callable(denoiser=function)
    name = name_of(function)

    def removed(array: np.ndarray) -> np.ndarray:
        return array - np.asarray(called(f"the denoiser {name}", function, array))

    def value(array: np.ndarray) -> float:
        return 0.5 * np.sum(removed(array) ** 2 + (_TYPICAL * array) ** 2, dtype=float)

    def prox(array: np.ndarray, step: float) -> np.ndarray:
        return array - float(step / (1 + step)) * removed(array)

    return Operator(f"denoiser({name})", value, prox)


def _check_callable(**functions: object) -> None:
    for name, function in functions.items():
        if not callable(function):
            raise ValueError(f"The {name} is a {type(function).__name__}; expected a function.")
