"""Tests of a gradient and of a transpose, on pytrees of real arrays and in their precision."""

from collections.abc import Callable
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np

from jaxfwi.arrays import as_array, as_field

from ..model import Field
from ..typing import Tree


@dataclass(frozen=True, repr=False)
class Check:
    """The outcome of a test, true when `error` is within `tolerance`.

    Attributes:
        name: Which test it was.
        error: Relative disagreement of the two sides. NaN, which fails, if either was not finite.
        tolerance: The largest error that passes.
        order: For a Taylor test, the power of the step at which the remainder falls: 2 for a right
            gradient, 1 for a wrong one. None if it is lost in rounding, as for a linear function.
    """

    name: str
    error: float
    tolerance: float
    order: float | None = None

    def __bool__(self) -> bool:
        return bool(self.error <= self.tolerance)

    def __repr__(self) -> str:
        order = "" if self.order is None else f", remainder of order {self.order:.2f}"
        return (
            f"{self.name} {'passed' if self else 'FAILED'}: relative error {self.error:.1e} "
            f"(tolerance {self.tolerance:.1e}){order}"
        )


def taylor_test(
    function: Callable[[Tree], Tree],
    point: Tree,
    direction: Tree = None,
    *,
    gradient: Tree = None,
    tolerance: float | None = None,
    seed: int = 0,
) -> Check:
    """Compare the gradient g of a scalar function f with f's own values along a line.

    Over ten falling steps h, the order is that of |f(x + h d) − f(x) − h g·d|, and the error is
    that of g·d against the central difference at its best two steps in a row. Steps at which f
    is not finite are skipped.

    Args:
        function: f, called 22 times for each direction.
        point: x. Entries that are NaN or masked, as in the air of a model, stay NaN.
        direction: d, of any size. By default each array of x gets its own, which is random but
            leans along g so that g·d stands clear of rounding, and the worst is reported.
        gradient: g at x, if it is not `jax.grad`'s that you wish to test.
        tolerance: By default the cube root of the precision: 5e-3 in float32, 6e-6 in float64.
        seed: Of the random direction.
    """
    point, epsilon = _floats(point)
    value = function(point)
    if np.shape(value) != () or not np.isfinite(value):
        found = f"shape {np.shape(value)}" if np.shape(value) else value
        raise ValueError(f"The function returned {found} at the point; expected a finite scalar.")
    value = float(value)
    gradient = jax.grad(function)(point) if gradient is None else gradient
    _check_alike(gradient, point, "gradient")
    if direction is not None:
        _check_alike(direction, point, "direction")
        if np.isnan(length := _dot(direction, direction)):
            raise ValueError("The direction holds NaN or is masked; give 0 to what should stay.")
        if not length:
            raise ValueError("The direction is zero everywhere, which would test nothing.")
    lines = [direction] if direction is not None else _directions(gradient, seed)
    outcomes = [_along(function, point, value, gradient, line, epsilon) for line in lines]
    error, order = outcomes[np.argmax([error for error, _ in outcomes])]
    return Check(
        "Taylor test", error, epsilon ** (1 / 3) if tolerance is None else tolerance, order
    )


def dot_test(
    operator: Callable[[Tree], Tree],
    like: Tree,
    transpose: Callable[[Tree], Tree] | None = None,
    *,
    tolerance: float | None = None,
    seed: int = 0,
) -> Check:
    """Compare ⟨A x, y⟩ with ⟨x, Aᵀ y⟩ for three random pairs; the error is the worst of them.

    Args:
        operator: A, which should be linear.
        like: An input of A. It gives x its shape, precision and size.
        transpose: Aᵀ. The default is JAX's, which tests that A is linear and that any
            `custom_vjp` inside it is right.
        tolerance: By default the square root of the precision: 3e-4 in float32, 1e-8 in float64.
        seed: Of the random pairs.
    """
    like, epsilon = _floats(like)
    pull = jax.vjp(operator, like)[1] if transpose is None else lambda y: (transpose(y),)
    rng = np.random.default_rng(seed)
    errors = []
    for _ in range(3):
        x = _random_like(like, rng)
        forward = operator(x)
        y = _random_like(forward, rng, power=-1)
        (back,) = pull(y)
        _check_alike(back, like, "transpose's result")
        # The size to expect of such a product, which unlike the product itself is never small.
        typical = np.sqrt(sum(np.size(leaf) for leaf in jax.tree.leaves(forward)))
        errors.append(abs(_dot(forward, y) - _dot(x, back)) / typical)
    tolerance = epsilon**0.5 if tolerance is None else tolerance
    return Check("Dot test", float(np.max(errors)), tolerance)


def _directions(gradient: Tree, seed: int) -> list[Tree]:
    """One for each array, since together a strong one would hide the errors of a weak one."""
    rng = np.random.default_rng(seed)
    leaves, structure = jax.tree.flatten(jax.tree.map(_host, gradient))
    lines = []
    for index, leaf in enumerate(leaves):
        line = [np.zeros_like(other) for other in leaves]
        # Noise alone averages out. The constant finds regions that the gradient leaves out.
        line[index] = rng.standard_normal(leaf.shape) + leaf / _size(leaf)
        line[index] += np.copysign(0.5, leaf.sum())
        lines.append(jax.tree.unflatten(structure, line))
    return lines


def _along(
    function: Callable, point: Tree, value: float, gradient: Tree, direction: Tree, epsilon: float
) -> tuple[float, float | None]:
    """The error and the order of a Taylor test in one direction."""
    pairs = zip(jax.tree.leaves(direction), jax.tree.leaves(point), strict=True)
    reach = max(np.abs(_host(d)).max() / _size(x) for d, x in pairs)

    def change(step: float) -> tuple[float, float]:
        """The change in f, and the change that g predicts for the step as it was rounded."""
        moved = jax.tree.map(
            lambda x, d: jnp.asarray(_host(x) + step / reach * _host(d), x.dtype), point, direction
        )
        taken = jax.tree.map(lambda new, old: np.nan_to_num(_host(new) - _host(old)), moved, point)
        return float(function(moved)) - value, _dot(gradient, taken)

    steps = np.geomspace(0.1, epsilon**0.5 / 2, 10)
    (up, up_linear), (down, down_linear) = (
        np.array([change(sign * step) for step in steps]).T for sign in (1, -1)
    )
    linear = up_linear - down_linear
    # Where the gradient vanishes, only the curvature is left to measure the difference against.
    scale = np.where(linear != 0, np.abs(linear), np.abs(up) + np.abs(down))
    errors = np.abs(up - down - linear) / np.where(scale != 0, scale, 1)
    # One step alone could agree by chance, where truncation cancels an error in the gradient.
    error = np.fmin.reduce(np.maximum(errors[1:], errors[:-1]))

    rounding = max(epsilon * abs(value), *(abs(np.subtract(*change(k * epsilon))) for k in (8, -8)))
    return float(error), _order(steps, np.abs(up - up_linear), 30 * rounding)


def _order(steps: np.ndarray, remainders: np.ndarray, floor: float) -> float | None:
    """The slope of the remainder over the three smallest steps at which it exceeds `floor`."""
    clear = np.flatnonzero(np.isfinite(remainders) & (remainders > floor))[-3:]
    if len(clear) < 2:
        return None
    return float(np.polyfit(np.log(steps[clear]), np.log(remainders[clear]), 1)[0])


def _floats(tree: Tree) -> tuple[Tree, float]:
    """The tree as JAX arrays, and the precision of the least precise."""
    tree = jax.tree.map(lambda leaf: jnp.asarray(as_field(leaf, "input")), tree)
    types = [leaf.dtype for leaf in jax.tree.leaves(tree)]
    if not types or not all(jnp.issubdtype(kind, jnp.floating) for kind in types):
        raise ValueError(
            f"The input holds arrays of type {[str(kind) for kind in types]}; "
            "expected real floating-point ones."
        )
    return tree, max(float(jnp.finfo(kind).eps) for kind in types)


def _check_alike(tree: Tree, other: Tree, name: str) -> None:
    found, expected = (jax.tree.map(np.shape, each) for each in (tree, other))
    if found != expected:
        raise ValueError(f"The {name} has shape {found}; expected the input's, {expected}.")


def _random_like(tree: Tree, rng: np.random.Generator, power: int = 1) -> Tree:
    return jax.tree.map(
        lambda x: jnp.asarray(_size(x) ** power * rng.standard_normal(np.shape(x)), x.dtype), tree
    )


def _host(array: Field) -> np.ndarray:
    return as_array(array, "array", np.float64)


def _size(array: Field) -> float:
    return float(np.sqrt(np.mean(np.nan_to_num(_host(array)) ** 2))) or 1.0


def _dot(first: Tree, second: Tree) -> float:
    products = jax.tree.map(lambda a, b: np.vdot(_host(a), _host(b)), first, second)
    return float(sum(jax.tree.leaves(products)))
