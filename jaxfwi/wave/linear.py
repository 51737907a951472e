"""A linear map that brings its own transpose, under every JAX transformation.

`jax.custom_vjp` forbids forward mode, and `jax.custom_derivatives.linear_call` has no rule for
`vmap` or for second derivatives, so this is a primitive of our own.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir
from jax.tree import unflatten

from ..typing import Tree

Map = Callable[[Tree, Tree], Tree]
"""`(constants, x) -> y`, linear in x."""


class _Maps(NamedTuple):
    """A map and its transpose on flat lists, and forms of them that JAX can differentiate."""

    forward: Map
    transpose: Map
    plain_forward: Map
    plain_transpose: Map


def call(
    forward: Map,
    transpose: Map,
    constants: Tree,
    x: Tree,
    like: Tree,
    plain: tuple[Map, Map] | None = None,
) -> Tree:
    """`forward(constants, x)`, for which reverse mode will use `transpose(constants, ȳ)`.

    Args:
        forward: The map. Every traced value that it uses must be in `constants`.
        transpose: Its transpose.
        constants: A pytree of coefficients.
        x: The pytree that the map is linear in.
        like: A pytree with the result's shapes and types.
        plain: The map and its transpose again, if JAX cannot differentiate those themselves.
    """
    leaves, tree = jax.tree.flatten(constants)
    inputs, outputs = jax.tree.structure(x), jax.tree.structure(like)

    def flat(function: Map, source: Tree) -> Map:
        return lambda c, x: jax.tree.leaves(function(unflatten(tree, c), unflatten(source, x)))

    forms = (forward, transpose, *(plain or (forward, transpose)))
    maps = _Maps(*map(flat, forms, (inputs, outputs) * 2))
    results = _bind(maps, leaves, jax.tree.leaves(x), _types(jax.tree.leaves(like)))
    return unflatten(outputs, results)


def _types(arrays: Tree) -> tuple[Tree, ...]:
    return tuple(jax.core.ShapedArray(array.shape, array.dtype) for array in arrays)


def _bind(maps: _Maps, constants: Tree, x: Tree, types: tuple[Tree, ...]) -> Tree:
    return _primitive.bind(*constants, *x, maps=maps, split=len(constants), types=types)


def _run(
    *arguments: jax.Array, maps: _Maps, split: int, types: tuple[jax.core.ShapedArray, ...]
) -> Tree:
    return maps.forward(arguments[:split], arguments[split:])


def _jvp(
    primals: Tree,
    tangents: Tree,
    *,
    maps: _Maps,
    split: int,
    types: tuple[jax.core.ShapedArray, ...],
) -> Tree:
    constants, x = list(primals[:split]), primals[split:]
    change = _bind(maps, constants, map(ad.instantiate_zeros, tangents[split:]), types)
    moving = {i: t for i, t in enumerate(tangents[:split]) if not isinstance(t, ad.Zero)}
    if moving:
        _, more = jax.jvp(
            lambda moved: maps.plain_forward([moved.get(i, c) for i, c in enumerate(constants)], x),
            ({i: constants[i] for i in moving},),
            (moving,),
        )
        change = jax.tree.map(jnp.add, list(change), more)
    return _bind(maps, constants, x, types), change


def _transpose(
    cotangents: Tree,
    *arguments: jax.Array,
    maps: _Maps,
    split: int,
    types: tuple[jax.core.ShapedArray, ...],
) -> Tree:
    x = arguments[split:]
    swapped = _Maps(maps.transpose, maps.forward, maps.plain_transpose, maps.plain_forward)
    types = _types(a.aval if ad.is_undefined_primal(a) else a for a in x)
    back = _bind(swapped, arguments[:split], map(ad.instantiate_zeros, cotangents), types)
    wanted = [b if ad.is_undefined_primal(a) else None for a, b in zip(x, back, strict=True)]
    return [None] * split + wanted


def _batch(
    arguments: Sequence[jax.Array],
    axes: Sequence[int | None],
    *,
    maps: _Maps,
    split: int,
    types: tuple[jax.core.ShapedArray, ...],
) -> Tree:
    size = next(a.shape[axis] for a, axis in zip(arguments, axes, strict=True) if axis is not None)
    x = [
        jnp.broadcast_to(a, (size, *a.shape)) if axis is None else jnp.moveaxis(a, axis, 0)
        for a, axis in zip(arguments[split:], axes[split:], strict=True)
    ]
    batched = _Maps(*(jax.vmap(function, (tuple(axes[:split]), 0)) for function in maps))
    types = tuple(jax.core.ShapedArray((size, *t.shape), t.dtype) for t in types)
    tupled = _Maps(*(lambda c, x, f=f: f(tuple(c), x) for f in batched))
    return _bind(tupled, arguments[:split], x, types), [0] * len(types)


_primitive = Primitive("linear_map")
_primitive.multiple_results = True
_primitive.def_impl(_run)
_primitive.def_abstract_eval(lambda *_, types, **__: types)
mlir.register_lowering(_primitive, mlir.lower_fun(_run, multiple_results=True))
ad.primitive_jvps[_primitive] = _jvp
ad.primitive_transposes[_primitive] = _transpose
batching.primitive_batchers[_primitive] = _batch


def fully_differentiable(fast: Map, reference: Map, forward_too: bool) -> Map:
    """Join two forms of one function f(parameters, constants), which need not be linear.

    Values and gradients come from `fast`, and so does forward mode if `forward_too`. The other
    derivatives come from `reference`, which is traced only if they are asked for.
    """

    def plain_push(at: Tree, change: Tree) -> Tree:
        return jax.jvp(lambda p: reference(p, at[1]), (at[0],), (change,))[1]

    def plain_pull(at: Tree, y: Tree) -> Tree:
        return jax.vjp(lambda p: reference(p, at[1]), at[0])[1](y)[0]

    def push(at: Tree, change: Tree) -> Tree:
        return at[2](change) if forward_too else plain_push(at, change)

    def pull(at: Tree, y: Tree) -> Tree:
        return jax.linear_transpose(at[2], at[0])(y)[0]

    @jax.custom_jvp
    def known(at: Tree, value: Tree) -> Tree:
        """`value`, as the function of the parameters that it is."""
        return value

    @known.defjvp
    def along(primals: Tree, tangents: Tree) -> Tree:
        at, value = primals
        return known(at, value), call(
            push, pull, at, tangents[0][0], value, (plain_push, plain_pull)
        )

    def derivative(point: Tree, tangents: Tree) -> Tree:
        value, linearised = jax.linearize(lambda p: fast(p, point[1]), lax.stop_gradient(point[0]))
        return along(((*point, linearised), value), (tangents,))

    function = jax.custom_jvp(fast)
    function.defjvp(derivative)
    return function
