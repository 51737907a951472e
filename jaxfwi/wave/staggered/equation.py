"""The protocol for a wave equation of your own."""

from collections.abc import Mapping
from typing import Protocol, TypeVar

import jax

from ..equation import Wave
from .mesh import Mesh
from .probes import Support

Medium = TypeVar("Medium")
State = TypeVar("State")


class Equation(Wave, Protocol[Medium, State]):
    """A linear wave equation, as a few pure functions. The solver does the rest.

    Subclass it, with a `name`, `parameters`, `speeds` and the three methods below that have no
    default. Then `class MySolver(Solver, equation=MyEquation())` is a solver like ours.

    `components` maps each component that points may have to the axis along which its field lies
    half a cell ahead of the nodes, or to None; by default there is "p", on the nodes. `optional`
    names the parameters that a model may leave out.
    """

    _speedup: float = 1.0  # The most by which any wave outruns `speeds`.

    def coefficients(self, mesh: Mesh, model: Mapping[str, jax.Array]) -> Medium:
        """What the step needs of a model, whose fields have the mesh's shape: any pytree."""

    def at_rest(self, mesh: Mesh, medium: Medium) -> State:
        """The state before the shot: a tuple of fields, of which the first is the wavefield."""

    def step(
        self, mesh: Mesh, medium: Medium, state: State, sources: Mapping[str, jax.Array]
    ) -> tuple[State, Mapping[str, jax.Array]]:
        """Advance by `mesh.step`, from t.

        Args:
            sources: For each component, what `emit` gives at t times δ(x − x_s).

        Returns:
            The next state, and the field that each component senses at t.
        """

    def emit(
        self, component: str, wavelet: jax.Array, step: float, model: Mapping[str, jax.Array]
    ) -> jax.Array:
        """A source's amplitude at each step, from its wavelet and the model's values there."""
        return wavelet

    def record(self, component: str, sensed: jax.Array, step: float) -> jax.Array:
        """The traces, (step, receiver), from what receivers of a component sensed."""
        return sensed

    def _support(self, mesh: Mesh, model: Mapping[str, jax.Array]) -> Support | None:
        return None
