"""What a wave equation tells the solver, which owns geometry, sampling, memory and engines."""

from collections.abc import Iterator, Mapping
from typing import Protocol

import jax

from ..model import Field, Parameter

Fields = Mapping[str, Field]
"""A model by its parameters' names."""


class Wave(Protocol):
    """What every kind of wave says of itself. Its functions are pure, and JAX differentiates them.

    Attributes:
        name: What jobs and run folders call it.
        parameters: The fields of a model. An array alone is the first.
        optional: The names of those that a model may leave out.
        dimensions: The numbers of axes that it can have.
        components: What its points may be, each with the axis along which it is a vector, or None.
        vanishes: Whether its field is zero on a free surface, which then carries no waves.
        density: Where neither the model nor the solver gives one, kg/m³.
        uniform: Whether models usually have no density.
    """

    name: str
    parameters: tuple[Parameter, ...]
    optional: tuple[str, ...] = ()
    dimensions: tuple[int, ...] = (2, 3)
    components: Mapping[str, str | None] = {"p": None}
    vanishes: bool = False
    density: float = 1000.0
    uniform: bool = True
    _built_in: bool = False  # Whether it has a native kernel and a free surface.

    def speeds(self, fields: Fields) -> tuple[Field, Field]:
        """The slowest and the fastest wave in each cell, m/s."""

    def faults(self, fields: Fields) -> Iterator[tuple[Field, str]]:
        """Masks of unphysical cells, each with what is wrong there and what to do."""
        return iter(())

    def physical(self, fields: Fields, max_velocity: float) -> Fields:
        """The fields, moved a little where they have a fault or outrun `max_velocity`."""
        return fields

    def _as_scalar(self, fields: Fields) -> tuple[Field, Field]:
        """v and r of the `ScalarEquation` that limits the time step as this one does."""
        return self.speeds(fields)[1], fields["density"]


class ScalarEquation(Wave, Protocol):
    """A wave that the scalar engines can step, by saying what u, v, r and s are in

        u_tt / (r v²) − ∇·(∇u / r) = s(t) δ(x − x_s)

    A component along an axis senses the gradient of u. Where r is uniform the stencil is narrower.

    Attributes:
        lossy_faces: Whether 1/r is the modulus that a Q relaxes. Otherwise r v² is.
    """

    lossy_faces: bool = False
    _built_in: bool = True

    def coefficients(self, fields: Fields) -> tuple[Field, Field]:
        """v and r. The density is one number where it is constant."""

    def _as_scalar(self, fields: Fields) -> tuple[Field, Field]:
        return self.coefficients(fields)

    def emit(self, wavelet: jax.Array, step: float, resistance: jax.Array) -> jax.Array:
        """s at each time step, from the wavelet there and r at the source."""

    def record(
        self, sensed: jax.Array, step: float, resistance: jax.Array, gradients: jax.Array
    ) -> jax.Array:
        """The traces, (step, receiver), if any receiver senses a gradient; those are marked."""
