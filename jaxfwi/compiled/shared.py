"""One program for functions that differ only in the arrays that they close over."""

import hashlib
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any

import jax
import jax.numpy as jnp

from . import Compiled, Out
from .store import executable

_KEPT_PROGRAMS = 32
_PROGRAMS: OrderedDict[bytes, Callable[..., Any]] = OrderedDict()


class Shared(Compiled[Out]):
    """`Compiled`, for penalties and preconditioners that every stage builds anew.

    On a small grid, compiling each of them would take longer than the stage's iterations.
    """

    def _trace(
        self, key: Hashable, arguments: tuple[object, ...], traced: bool
    ) -> Callable[..., Out]:
        function = self._function
        if traced:  # An inner jit would hide the arrays from an outer `Shared`.
            return function
        closed, shapes = jax.make_jaxpr(lambda *a: function(*a), return_shape=True)(*arguments)
        jaxpr, structure = closed.jaxpr, jax.tree.structure(shapes)
        if jaxpr.effects or any(isinstance(value, jax.core.Tracer) for value in closed.consts):
            return super()._trace(key, arguments, traced)
        arrays = [jnp.array(value) for value in closed.consts]
        fresh = jax.jit(
            lambda arrays, leaves: jax.core.eval_jaxpr(jaxpr, arrays, *leaves), keep_unused=True
        )
        lowered = fresh.lower(arrays, jax.tree.leaves(arguments))
        text = lowered.as_text()
        if "callback" in text:
            return super()._trace(key, arguments, traced)
        name = hashlib.sha256(repr([*map(jax.typeof, arrays), key, text]).encode()).digest()
        program = _PROGRAMS.pop(name) if name in _PROGRAMS else executable(fresh, lowered, text)
        _PROGRAMS[name] = program
        if len(_PROGRAMS) > _KEPT_PROGRAMS:
            _PROGRAMS.popitem(last=False)
        return lambda *given: jax.tree.unflatten(structure, program(arrays, jax.tree.leaves(given)))
