"""From a parameterisation's variables to a model that may be run, and gradients back again."""

import warnings
from collections.abc import Callable, Mapping
from copy import copy
from functools import cached_property, partial

import jax
import jax.numpy as jnp
import numpy as np

from ..compiled import Compiled
from ..constraints.checked import moved, name_of
from ..constraints.joint import Joint
from ..model import Model, fields, plain
from ..optimize.vectors import box, flatten, unflatten
from ..parameterizations import Parameterization
from ..typing import Tree
from ..wave import Solver
from .models import as_model

_PROBES = 16
_NUDGE = 2e-3  # of the model: the step of a difference through a projection


def first_model(solver: Solver, start: Model | Parameterization) -> Model:
    """The checked model that a run begins with."""
    if not isinstance(start, Parameterization):
        return as_model(solver, start, "start")
    return as_model(solver, start(), f"model from the parameterisation {name_of(start.function)}")


class Decoder:
    """What all stages of a run share: the function, inside the model's bounds.

    Attributes:
        box: The lower and upper bounds of the variables.
    """

    def __init__(
        self, solver: Solver, given: Parameterization, bounds: tuple[Model, Model]
    ) -> None:
        self.solver, self.given, self.bounds = solver, given, bounds
        self.label = f"parameterisation {name_of(given.function)}"
        self.box = tuple(unflatten(v, given.variables) for v in box(given.bounds, given.variables))

        def inside(field: jax.Array, low: np.ndarray, high: np.ndarray) -> jax.Array:
            # Unlike that of `clip`, this gradient is whole for a cell that lies on its bound.
            beyond = (field < low) | (field > high) | (low == high)
            return jnp.where(beyond, jnp.where(field > high, high, low), field).astype(low.dtype)

        def decode(bounds: tuple[Model, Model], variables: Tree) -> Model:
            return jax.tree.map(inside, plain(given.function(variables)), *bounds)

        def pull(bounds: tuple[Model, Model], variables: Tree, gradient: Model) -> Tree:
            return jax.vjp(partial(decode, bounds), variables)[1](gradient)[0]

        def push(bounds: tuple[Model, Model], variables: Tree, change: Tree) -> Model:
            return jax.jvp(partial(decode, bounds), (variables,), (change,))[1]

        self._decode, self._pull, self._push = Compiled(decode), Compiled(pull), Compiled(push)
        try:
            jax.eval_shape(pull, bounds, given.variables, bounds[0])
        except jax.errors.JAXTypeError as error:
            raise ValueError(
                f"JAX cannot differentiate the {self.label}. Write it with jax.numpy, and without "
                "branches on the variables."
            ) from error

    def __call__(self, variables: Tree) -> Model:
        return jax.tree.map(np.asarray, self._decode(self.bounds, variables))

    def pull(self, variables: Tree, gradient: Model) -> Tree:
        """A gradient of the model as one of the variables."""
        return self._pull(self.bounds, variables, gradient)

    def push(self, variables: Tree, change: Tree) -> Model:
        """A small change of the variables as one of the model."""
        return self._push(self.bounds, variables, change)

    def within(self, bounds: tuple[Model, Model]) -> "Decoder":
        """The same inside tighter bounds."""
        other = copy(self)
        other.bounds = bounds
        return other

    def warn(self, what: str) -> None:
        """Say that the function has failed at a trial."""
        warnings.warn(
            f"The {self.label} gave NaN or infinity in its {what}, so that step is not taken. Give "
            "its variables bounds that keep it finite.",
            stacklevel=2,
        )

    def share(self, variables: Tree, change: Tree) -> Model:
        """How a change of the variables moves each field, as a share of that field's size."""
        sizes = jax.tree.map(lambda field: np.abs(field).max() or 1, self(variables))
        return jax.tree.map(np.divide, self.push(variables, change), sizes)

    @cached_property
    def scales(self) -> Tree:
        """For each array, one over the typical change that one of its entries makes."""
        leaves, structure = jax.tree.flatten(self.given.variables)
        sizes = np.ones(len(leaves))
        for i, leaf in enumerate(leaves if len(leaves) > 1 else []):
            signs = [np.zeros_like(each) for each in leaves]
            signs[i] += 2 * np.random.RandomState(i).randint(2, size=leaf.shape) - 1
            change = self.share(self.given.variables, jax.tree.unflatten(structure, signs))
            sizes[i] = np.linalg.norm(flatten(change)) / leaf.size**0.5
        # The inner weights of a network whose last layer starts at zero have no effect yet.
        typical = np.exp(np.log(sizes[sizes > 0]).mean()) if (sizes > 0).any() else 1.0
        return jax.tree.unflatten(
            structure, (typical / np.where(sizes > 0, sizes, typical)).tolist()
        )

    def lifted(self, preconditioner: Callable | None, *scales: Tree) -> Callable | None:
        """A preconditioner of models as one of the variables, and then the scales.

        It acts whole on each variable that is a field. Any other takes its gain.
        """
        like, parameters = self.bounds[0], self.solver.parameters
        shapes = {leaf.shape for leaf in jax.tree.leaves(self.given.variables)}
        if preconditioner and shapes != {self.solver.grid.shape}:
            scales = self._gains(preconditioner), *scales

        def on_leaf(path: jax.tree_util.KeyPath, leaf: jax.Array) -> jax.Array:
            if preconditioner is None or leaf.shape != self.solver.grid.shape:
                return leaf
            model = jax.tree.map(lambda field: leaf.astype(field.dtype), like)
            parts, name = fields(preconditioner(model), parameters), jax.tree_util.keystr(path[-1:])
            key = name.strip("[']")
            return jnp.asarray(parts[key if key in parts else parameters[0].name], leaf.dtype)

        def apply(step: Tree) -> Tree:
            step = jax.tree.map_with_path(on_leaf, step)
            for factors in scales:
                step = jax.tree.map(_times, factors, step)
            return step

        return apply if preconditioner or scales else None

    def _gains(self, preconditioner: Callable) -> Tree:
        """The RMS of the preconditioner's response to a constant, where each variable acts."""
        like, variables = self.bounds[0], self.given.variables
        gain = flatten(preconditioner(jax.tree.map(jnp.ones_like, like)))
        signs = 2.0 * np.random.RandomState(0).randint(2, size=(_PROBES, gain.size)) - 1
        plain, gained = (
            sum(flatten(self.pull(variables, unflatten(row, like))) ** 2 for row in rows)
            for rows in (signs, signs * gain)
        )
        squares = np.divide(gained, plain, np.full_like(plain, np.mean(gain**2)), where=plain > 0)
        return jax.tree.map(
            lambda leaf: 1.0 if leaf.shape == self.solver.grid.shape else leaf,
            unflatten(squares**0.5, variables),
        )


def _times(scale: float, branch: Tree) -> Tree:
    return jax.tree.map(lambda leaf: (leaf * scale).astype(leaf.dtype), branch)


def through(joint: Joint, before: Model, after: Model, gradient: Model) -> Model:
    """A gradient at `after`, the projection of `before`, as one at `before`.

    The derivative of a projection onto a convex set is symmetric, so a difference gives it.
    """
    slope, x = flatten(gradient), flatten(before)
    if not slope.any():
        return gradient
    step = _NUDGE / moved(before, unflatten(x + slope / np.abs(slope).max(), before))
    step /= np.abs(slope).max()
    nudged = joint.nearest(unflatten(x - step * slope, before))
    return unflatten((flatten(after) - flatten(nudged)) / step, gradient)


def by_side(penalties: Mapping, variables: bool) -> dict:
    """The penalties of the variables, or those of the model."""
    return {name: p for name, p in penalties.items() if (p.of == "variables") == variables}
