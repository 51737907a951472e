"""A model as a function of other variables."""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass

import jax
import jax.numpy as jnp
import numpy as np

from ..arrays import as_array
from ..constraints.checked import name_of
from ..constraints.intersection import labelled
from ..model import Model
from ..optimize.vectors import box, flatten
from ..typing import Tree


@dataclass(frozen=True, eq=False)
class Parameterization:
    """The model `function(variables)`, whose variables `invert` then seeks.

    The model is clipped to the inversion's bounds, and its fixed cells keep their first values.
    A preconditioner acts on each variable that has the grid's shape, and scales any other by its
    gain where that variable changes the model.

    Args:
        function: `variables -> model`, differentiable by JAX.
        variables: Their first values: an array, or any pytree of floating-point arrays.
        bounds: (lower, upper) of the variables: each None, a number, or a pytree like them.
        constraints: Projections of the variables.
        scales: The size of steps in each variable: a number, or a pytree like them. By default
            L-BFGS scales each array so that one of its entries moves the model as much as one of
            any other, and optax optimisers see the variables as they are.
        inverse: `model -> variables`, if all models have them, for `wells=` and `Stage(start=)`.
    """

    function: Callable[[Tree], Model]
    variables: Tree
    _: KW_ONLY
    bounds: tuple[Tree, Tree] | None = None
    constraints: Sequence[Callable[[Tree], Tree]] = ()
    scales: Tree = None
    inverse: Callable[[Model], Tree] | None = None

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise ValueError(
                f"The function is a {type(self.function).__name__}; expected one from the "
                "variables to a model, as in Parameterization(function, variables)."
            )
        labelled(self.constraints)
        variables = jax.tree.map_with_path(_variable, self.variables)
        if not jax.tree.leaves(variables):
            raise ValueError("There are no variables; expected an array, or a pytree of arrays.")
        object.__setattr__(self, "variables", variables)
        lower, upper = box(self.bounds, variables)
        if np.any((flatten(variables) < lower) | (flatten(variables) > upper)):
            raise ValueError(
                "Some variables start outside their bounds. Clip them, or widen those."
            )

    def __repr__(self) -> str:
        count = flatten(self.variables).size
        return f"Parameterization({name_of(self.function)}, {count} variables)"

    def __call__(self, variables: Tree = None) -> Model:
        """The model of these variables, by default the first."""
        chosen = self.variables if variables is None else self.arranged(variables)
        return self.function(jax.tree.map(jnp.asarray, chosen))

    def arranged(self, variables: Tree) -> Tree:
        """These arrays in the containers of the first variables, which a run folder may lose."""
        arrays, (own, structure) = jax.tree.leaves(variables), jax.tree.flatten(self.variables)
        shapes, expected = ([np.shape(array) for array in each] for each in (arrays, own))
        if shapes != expected:
            raise ValueError(f"The variables of {self} have shapes {shapes}; expected {expected}.")
        return jax.tree.unflatten(structure, arrays)


def _variable(path: jax.tree_util.KeyPath, leaf: object) -> np.ndarray:
    name = f"variable {jax.tree_util.keystr(path)}".strip()
    if callable(leaf):
        raise ValueError(
            f"The {name} is a function; expected arrays only. Split a network into its weights and "
            "the rest, and let the parameterisation's function put them together."
        )
    array = as_array(leaf, name)
    if not np.isfinite(array).all():
        raise ValueError(f"The {name} holds NaN or infinity; expected finite numbers.")
    return np.array(array, jnp.result_type(array, float))
