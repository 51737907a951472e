"""What the solver asks of a family of equations: the pure functions of one shot."""

from typing import Protocol

import jax

from ..typing import Tree
from .equation import Fields
from .geometry import Placement
from .layout import Layout
from .memory import Costs


class Propagator(Protocol):
    """For one engine, precision and set of parameters. The coefficients are of its own kind.

    Attributes:
        scatters: Whether JAX can differentiate `traces` in forward mode.
    """

    layout: Layout
    blocks: int
    scatters: bool

    @property
    def costs(self) -> Costs:
        """What the gradient of one shot takes in memory."""

    def coefficients(self, fields: Fields) -> object:
        """What the other methods take as the model."""

    def traces(
        self, nesting: tuple[int, ...], model: Tree, wavelet: jax.Array, placement: Placement
    ) -> jax.Array:
        """The shot's traces, (receiver, time)."""

    def energy(self, model: Tree, wavelet: jax.Array, placement: Placement) -> jax.Array:
        """∫ (∂u/∂t)² dt on the user's grid."""
