"""Calling a user's function of a model, in JAX or NumPy, and saying what is wrong with it."""

from collections.abc import Callable, Mapping
from typing import TypeVar, cast

import jax
import jax.numpy as jnp
import numpy as np

from ..arrays import as_array
from ..model import Model

ROUNDING = 1e-5
"""A change by less than this share of a field's largest value is none."""

_AGAIN = 0.2  # of its first move: what an approximate projection may move a second time

Form = TypeVar("Form", bound=Model)


class Fault(ValueError):
    """A function has returned what it must not."""


def name_of(function: object) -> str:
    """What a message calls a function."""
    inner = getattr(function, "func", function)
    return getattr(inner, "__name__", None) or repr(inner)


def called(label: str, function: Callable[..., object], model: Form, *more: float) -> Form:
    """What the function returns for a copy of the model, in the model's form and precision."""
    try:
        try:
            returned = function(jax.tree.map(np.array, model), *more)
        except AttributeError:  # Such as `.at`, which only JAX's arrays have.
            returned = function(jax.tree.map(jnp.asarray, model), *more)
    except Exception as error:
        error.add_note(f"This was raised in {label}.")
        raise
    return cast(Form, like(label, returned, model))


def like(label: str, returned: object, model: Model, where: str = "") -> Model:
    """`returned` on the host, if it is a finite model of the same form."""
    if isinstance(model, Mapping):
        if not isinstance(returned, Mapping) or set(returned) != set(model):
            raise Fault(
                f"{_sentence(label)} returned {_described(returned)}; expected a dict of "
                f"{', '.join(model)}, as it was given. For one field, use on(name, function)."
            )
        return {k: like(label, returned[k], model[k], f" for {k}") for k in model}  # type: ignore[misc]
    if not hasattr(model, "shape"):  # The variables of a parameterisation may be any pytree.
        (found, form), (arrays, structure) = jax.tree.flatten(returned), jax.tree.flatten(model)
        if form != structure:  # type: ignore[operator]
            raise Fault(f"{_sentence(label)} returned {form}{where}; expected {structure}.")
        return jax.tree.unflatten(
            structure, [like(label, *pair, where) for pair in zip(found, arrays, strict=True)]
        )
    try:
        array = None if returned is None else as_array(returned, "result", model.dtype)
    except ValueError:
        array = None
    if array is None or array.shape != model.shape:
        raise Fault(
            f"{_sentence(label)} returned {_described(returned if array is None else array)}"
            f"{where}; expected real numbers in the model's shape, {model.shape}."
        )
    bad = ~np.isfinite(array) & np.isfinite(model)
    if bad.any():
        cell = tuple(np.argwhere(bad)[0].tolist())
        raise Fault(
            f"{_sentence(label)} returned NaN or infinity{where} in {bad.sum()} cells, such as "
            f"{cell}; expected finite values. Look in it for a division by zero."
        )
    return array


def moved(before: Model, after: Model) -> float:
    """The largest change of any field, as a share of that field's largest value."""
    pairs = zip(jax.tree.leaves(before), jax.tree.leaves(after), strict=True)
    return max(float(np.abs(b - a).max() / (np.abs(a).max() or 1)) for a, b in pairs)


def check_projection(label: str, given: Model, once: Model, twice: Model) -> None:
    """Raise unless a second application has left the model nearly alone."""
    first, second = moved(given, once), moved(once, twice)
    if second > _AGAIN * first + 10 * ROUNDING:
        raise Fault(
            f"{_sentence(label)} is no projection: it changed the model by up to {first:.2%}, and "
            f"its own result again by {second:.2%}; expected that to stay as it is. A smoother or "
            "denoiser belongs among the penalties: see proximal.denoiser."
        )


def _sentence(label: str) -> str:
    return label[0].upper() + label[1:]


def _described(value: object) -> str:
    if isinstance(value, Mapping):
        return f"a dict of {', '.join(map(str, value)) or 'nothing'}"
    if hasattr(value, "shape"):
        return f"{getattr(value, 'dtype', 'values')} of shape {value.shape}"
    return "None" if value is None else f"a {type(value).__name__}"
