"""A call whose last result is made only if it is used.

JAX removes unused work, but cannot see into a kernel. Without this, the first run under a
checkpoint would store the wavefields that the checkpoint is there to save.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax
from jax.core import ShapedArray
from jax.extend.core import JaxprEqn, Primitive
from jax.interpreters import batching, mlir, partial_eval

Function = Callable[..., Sequence[jax.Array]]


class _Forms(NamedTuple):
    """The function, its results' types, and the function without a last result that is spare."""

    whole: Function
    types: tuple[ShapedArray, ...]
    lean: Function | None


def call_with_spare(whole: Function, lean: Function, *arguments: object) -> Sequence[jax.Array]:
    """`whole(*arguments)`. Where its last result is unused, `lean` gives the others."""
    leaves, tree = jax.tree.flatten(arguments)

    def flat(function: Function) -> Function:
        return lambda *leaves: function(*jax.tree.unflatten(tree, leaves))

    types = tuple(ShapedArray(x.shape, x.dtype) for x in jax.eval_shape(whole, *arguments))
    return _primitive.bind(*leaves, forms=_Forms(flat(whole), types, flat(lean)))


def _run(*leaves: jax.Array, forms: _Forms) -> Sequence[jax.Array]:
    return forms.whole(*leaves)


def _batch(
    leaves: Sequence[jax.Array], axes: Sequence[int | None], *, forms: _Forms
) -> tuple[Sequence[jax.Array], list[int]]:
    size = next(x.shape[axis] for x, axis in zip(leaves, axes, strict=True) if axis is not None)
    types = tuple(ShapedArray((size, *t.shape), t.dtype) for t in forms.types)
    lean = forms.lean and jax.vmap(forms.lean, tuple(axes))
    batched = _Forms(jax.vmap(forms.whole, tuple(axes)), types, lean)
    return _primitive.bind(*leaves, forms=batched), [0] * len(types)


def _prune(used: list[bool], call: JaxprEqn) -> tuple[list[bool], JaxprEqn | None]:
    forms = call.params["forms"]
    if forms.lean and not used[-1]:
        params = {"forms": _Forms(forms.lean, forms.types[:-1], None)}
        call = call.replace(outvars=call.outvars[:-1], params=params)
    return [any(used)] * len(call.invars), call if any(used) else None


_primitive = Primitive("call_with_spare")
_primitive.multiple_results = True
_primitive.def_impl(_run)
_primitive.def_abstract_eval(lambda *_, forms: forms.types)
mlir.register_lowering(_primitive, mlir.lower_fun(_run, multiple_results=True))
batching.primitive_batchers[_primitive] = _batch
partial_eval.dce_rules[_primitive] = _prune
