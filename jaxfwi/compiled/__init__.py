"""Compile a user's function so that it still reads current values.

`jax.jit` keeps whatever a function read when it was first traced. In a notebook those values change
between calls, and the function must follow them.
"""

import hashlib
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from typing import Generic, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from .snapshot import snapshot
from .store import executable

Out = TypeVar("Out")

_KEPT_PROGRAMS = 8


class Compiled(Generic[Out]):
    """`jax.jit(function)`, for positional arguments, that follows what the function reads.

    While its `snapshot` stays the same, a call costs little more than one of `jax.jit`. Otherwise,
    or if that is not whole, the function is traced again, and compiled only if that gives a new
    program. What the function changes itself, such as a count of its calls, is no change.
    """

    def __init__(self, function: Callable[..., Out]) -> None:
        self._function = function
        self._lock = threading.RLock()
        self._marks: list[object] = []
        self._holders = 0
        self._calls_back = False
        self._by_arguments: dict[Hashable, Callable[..., Out]] = {}
        self._by_program: OrderedDict[Hashable, Callable[..., Out]] = OrderedDict()

    def __call__(self, *arguments: object) -> Out:
        if self._holders:
            return self._current(arguments)(*arguments)
        with self.held():
            return self._current(arguments)(*arguments)

    def __reduce__(self) -> tuple[type, tuple[Callable[..., Out]]]:
        """A copy, and a snapshot of a function that calls this one, hold only the function."""
        return Compiled, (self._function,)

    @contextmanager
    def held(self) -> Iterator[None]:
        """Look for changes once, for all the calls that any thread makes inside."""
        with self._lock:
            now = snapshot(self._function)
            changed, self._marks = now.marks != self._marks, now.marks
            if changed or not now.whole:
                self._by_arguments.clear()
                _convert_again(now.arrays)
            if changed and self._calls_back:
                self._by_program.clear()  # A program's text does not show its callbacks.
            self._holders += 1
        try:
            yield
        finally:
            with self._lock:
                self._holders -= 1
                if self._calls_back:  # They may keep a log.
                    jax.effects_barrier()
                    self._marks = snapshot(self._function).marks

    def _current(self, arguments: tuple[object, ...]) -> Callable[..., Out]:
        leaves, structure = jax.tree.flatten(arguments)
        traced = any(isinstance(leaf, jax.core.Tracer) for leaf in leaves)
        key = structure, *map(jax.typeof, leaves), jnp.result_type(float), traced
        with self._lock:
            if key not in self._by_arguments:
                self._by_arguments[key] = self._trace(key, arguments, traced)
                self._marks = snapshot(self._function).marks
            return self._by_arguments[key]

    def _trace(
        self, key: Hashable, arguments: tuple[object, ...], traced: bool
    ) -> Callable[..., Out]:
        function = self._function

        # JAX knows a function by its identity, so it must be given a new one.
        def compiled(*arguments: object) -> Out:
            return function(*arguments)

        fresh = jax.jit(compiled, keep_unused=True)
        trace = fresh.trace(*arguments)
        if traced or any(isinstance(value, jax.core.Tracer) for value in trace.jaxpr.consts):
            return fresh
        if len(trace.jaxpr.in_avals) > len(jax.tree.leaves(arguments)):
            return fresh  # JAX has turned traced values that the function holds into arguments.
        lowered = trace.lower()
        text = lowered.as_text()
        self._calls_back |= "callback" in text
        program = key, trace.out_tree, hashlib.sha256(text.encode()).digest()
        known = self._by_program.pop(program, None) or executable(fresh, lowered, text)
        self._by_program[program] = known
        if len(self._by_program) > _KEPT_PROGRAMS:
            self._by_program.popitem(last=False)
        return known


def _convert_again(arrays: list[np.ndarray]) -> None:
    """Bring JAX's single-precision copies of these arrays up to date.

    JAX 0.10 hands the same copy to every new trace for as long as any older one holds it.
    """
    wide = [x for x in arrays if x.dtype.kind in "iufc" and type(x) is np.ndarray]
    for array in (x for x in wide if jax.dtypes.canonicalize_dtype(x.dtype) != x.dtype):
        trace = jax.make_jaxpr(lambda array=array: array)()
        for copy in trace.consts or [getattr(trace.jaxpr.outvars[0], "val", None)]:  # or a scalar
            if isinstance(copy, np.ndarray) and copy.flags.writeable:
                copy[...] = array
