"""What the loop asks of a method of inversion."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..model import Model
from ..typing import Tree
from .objective import Term
from .storage.fingerprints import Fingerprint
from .weighting import Handed


class Iterate(NamedTuple):
    """What the loop needs to know of a method's state.

    Attributes:
        model: The model, on the solver's grid.
        terms: The terms of the objective there, "data" first.
        evaluations: Gradients, or their like, computed in this stage.
        stop: If the last step was not an iteration and no other will be, the status to end with.
        fitted: Only noise is left to fit.
        validation: The misfit of the validation shots, if there are any.
        overfitted: That has stopped falling.
        kept: The stage's best iterate by it, with which the stage ends.
        handed: What the next stage continues from, besides the model.
        variables: Those that the model is made from, if it is parameterised.
    """

    model: Model
    terms: dict[str, Term]
    evaluations: float
    stop: str | None = None
    fitted: bool = False
    validation: float | None = None
    overfitted: bool = False
    kept: "Iterate | None" = None
    handed: Handed | None = None
    variables: Tree = None


class Method(Protocol):
    """The iterations of one stage. Its state is a pytree of arrays, and holds all that changes."""

    def init(self, model: Model) -> Any:
        """A state with the right structure, at no cost."""

    def start(self, model: Model) -> Any:
        """The state at the stage's first model."""

    def step(self, state: Tree) -> Any:
        """The state one iteration on."""

    def read(self, state: Tree) -> Iterate:
        """What a state holds."""

    def fingerprint(self, model: Model) -> Fingerprint:
        """All that the iterations depend on besides the solver, the data and `model`."""


class Continuing(Method, Protocol):
    """A method whose stages hand something on."""

    def start(self, model: Model, handed: Handed | None = None, variables: Tree = None) -> Any:
        """The state at the stage's first model, after a stage that handed these on."""


class Scoring(Method, Protocol):
    """A method that can hold shots out."""

    def misfits(self, model: Model, shots: Sequence[int]) -> np.ndarray:
        """The stage's misfit of each of these shots."""
