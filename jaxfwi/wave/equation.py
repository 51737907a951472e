"""What a wave equation tells the solver.

The solver owns geometry, sampling, checkpoints, batching and engines. Both engines step one form,

    u_tt / (r v²) − ∇·(∇u / r) = s(t) δ(x − x_s)

and an equation says what the field u, the speed v, the resistance r and the source s are.
"""

from collections.abc import Mapping
from typing import Protocol

import jax

from jaxfwi.model import Field, Parameter


class Equation(Protocol):
    """The physics of one kind of wave. Its functions are pure, and JAX differentiates them.

    Attributes:
        name: What jobs and run folders call it.
        parameters: The fields of a model. An array alone is the first.
        dimensions: The numbers of axes that it can have.
        components: What its points may be, each with the axis along which it senses the gradient
            of u, or None if it senses u itself.
        vanishes: Whether u is zero on a free surface. Otherwise its normal gradient is.
        density: Where neither the model nor the solver gives one, kg/m³.
        uniform: Whether r is then the same everywhere, which allows a narrower stencil.
    """

    name: str
    parameters: tuple[Parameter, ...]
    dimensions: tuple[int, ...]
    components: Mapping[str, str | None]
    vanishes: bool
    density: float
    uniform: bool

    def speeds(self, fields: Mapping[str, Field]) -> tuple[Field, Field]:
        """The slowest and the fastest wave in each cell, m/s."""

    def coefficients(self, fields: Mapping[str, Field]) -> tuple[Field, Field]:
        """v and r. The density is one number where it is constant."""

    def emit(self, wavelet: jax.Array, step: float, resistance: jax.Array) -> jax.Array:
        """s at each time step, from the wavelet there and r at the source."""

    def record(
        self, sensed: jax.Array, step: float, resistance: jax.Array, gradients: jax.Array
    ) -> jax.Array:
        """The traces, (step, receiver), if any receiver senses a gradient; those are marked."""
