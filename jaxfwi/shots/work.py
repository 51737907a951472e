"""Run any function of one shot over many shots, on every core, device and process."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, nullcontext
from functools import cache, reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from ..compiled import Compiled
from ..typing import Tree
from . import collectives, exchanges, processes
from .launch import cores

_ACCELERATOR_BATCH = (4, 32)
_MOST_IN_TURN = 6
_BYTES_IN_TURN = 16_000_000
# Inputs that differ between processes by more than this share of their peak are not rounding.
_ROUNDING = 1e-3


def on_cpu() -> bool:
    """Whether JAX computes on the CPU."""
    return jax.default_backend() == "cpu"


def concurrency(count: int) -> tuple[int, int]:
    """How many of `count` shots keep one memory's processors busy, and how many it can use."""
    count = -(-count // processes.count())
    if on_cpu():
        busy = min(count, max(cores(), jax.local_device_count()))
        return busy, busy
    share = -(-count // jax.local_device_count())
    return min(share, _ACCELERATOR_BATCH[0]), min(share, _ACCELERATOR_BATCH[1])


def in_turn(count: int, workers: int, nbytes: int) -> int:
    """How many of `count` shots, each with `nbytes` of inputs and results, a core takes in a call.

    XLA asks the system for new memory in every call; clearing it takes a fifth of a shot's time.
    """
    share = -(-count // (processes.count() * workers))
    return max(1, min(share, _MOST_IN_TURN, _BYTES_IN_TURN // nbytes))


class Work(NamedTuple):
    """A function of one shot and what it is applied to.

    Attributes:
        program: The function, made by `program`.
        load: Gives one shot's inputs from its number, as a pytree of host arrays.
        shared: Inputs common to all shots.
        numbers: The shots.
        at_once: How many of them may be in one memory at a time.
        blank: Gives inputs of the right shapes without reading any, for a process with no shot.
        in_turn: How many shots a core takes in one call.
    """

    program: Callable[..., Tree]
    load: Callable[[int], Tree]
    shared: Tree
    numbers: Sequence[int]
    at_once: int
    blank: Callable[[], Tree]
    in_turn: int = 1


class Unsummed(NamedTuple):
    """A part of a shot's result that only `stacked` keeps. `total` gives None in its place."""

    value: Tree


def program(function: Callable[[Tree, Tree], Tree]) -> Callable[..., Tree]:
    """Compile `function(inputs, shared)` for a stack of shots, of which the first `count` are real.

    It returns a list of results. A core takes the shots in turn, an accelerator side by side.
    Like any `Compiled` function, it follows changes in what `function` reads.
    """

    def batched(stack: Tree, count: int, shared: Tree) -> list[Tree]:
        one_shot = jax.jit(lambda inputs, shared: function(inputs, shared))
        size = len(jax.tree.leaves(stack)[0])
        if size == 1:
            return [one_shot(_row(stack, 0), shared)]

        def in_turn(row: Tree) -> Tree:
            shapes = one_shot.eval_shape(row[1], shared)
            return lax.cond(
                row[0] < count,
                lambda: one_shot(row[1], shared),
                lambda: jax.tree.map(jnp.zeros_like, shapes),
            )

        if on_cpu():
            results = lax.map(in_turn, (np.arange(size), stack))
        else:
            results = jax.vmap(one_shot, (0, None))(stack, shared)
        return [_row(results, i) for i in range(size)]

    return Compiled(batched)


def total(work: Work) -> Tree:
    """The sum over shots, taken in their order so that it is the same on every run."""
    with processes.guarded(), _held(work):
        results = _results(work) if processes.mine(work.numbers) else [_zeros(work)]
        own = reduce(_add, map(_summable, results))
        if processes.count() == 1:
            return own
        _meet(work, own)
        return jax.tree.map(jnp.asarray, collectives.summed(own))


def stacked(work: Work) -> Tree:
    """Every shot's result, along a new first axis, on every process."""
    count, rounds = len(work.numbers), -(-len(work.numbers) // processes.count())
    with processes.guarded(), _held(work):
        rows = [jax.device_get(result) for result in _results(work)] or [_zeros(work)]
        stack = jax.tree.map(lambda *x: np.stack(x + x[:1] * (rounds - len(x))), *rows)
        if processes.count() > 1:
            _meet(work, stack)
            stack = jax.tree.map(
                lambda x: x.swapaxes(0, 1).reshape(-1, *x.shape[2:])[:count],
                collectives.gathered(stack),
            )
    return jax.tree.map(jnp.asarray, stack)


def traced_map(
    function: Callable[[Tree], Tree], inputs: Tree, at_once: int, keep: bool = False
) -> jax.Array:
    """Map over the first axis inside a JAX transformation, `at_once` shots at a time.

    Reverse mode runs each batch again, so that it holds the wavefields of only one, unless it may
    `keep` those of all.
    """
    count = len(jax.tree.leaves(inputs)[0])
    if keep and count <= at_once:
        return jax.vmap(function)(inputs)
    rounds = -(-count // at_once)
    size = -(-count // rounds)
    index = np.minimum(np.arange(rounds * size), count - 1).reshape(rounds, size)
    batches = jax.tree.map(lambda x: x[index], inputs)
    batched = jax.vmap(function)
    results = lax.map(batched if keep else jax.checkpoint(batched), batches)
    return results.reshape(-1, *results.shape[2:])[:count]


def _held(work: Work) -> AbstractContextManager[None]:
    return work.program.held() if isinstance(work.program, Compiled) else nullcontext()


def _summable(result: Tree) -> Tree:
    def unsummed(part: Tree) -> bool:
        return isinstance(part, Unsummed)

    return jax.tree.map(lambda part: None if unsummed(part) else part, result, is_leaf=unsummed)


def _zeros(work: Work) -> Tree:
    """Zeros in the shape of a shot's result."""
    # Under a new name: JAX would remember the shapes that the program once gave.
    (shapes,) = jax.eval_shape(lambda *x: work.program(*x), _stack([work.blank()]), 1, work.shared)
    return jax.tree.map(lambda x: np.zeros(x.shape, x.dtype), shapes)


def _meet(work: Work, result: Tree) -> None:
    """Wait for all processes, and make sure that they have done their parts of the same work."""
    purpose = (list(work.numbers), exchanges.outline(result))
    first = exchanges.agreed(work.shared, purpose)
    if first is not work.shared and exchanges.anyone(not _alike(work.shared, first)):
        raise ValueError(
            "The processes were given different models, so their shots do not add up. Seed "
            "whatever is random, or give each its own problem inside `with jaxfwi.alone():`."
        )


def _alike(left: Tree, right: Tree) -> bool:
    def close(a: np.ndarray, b: np.ndarray) -> bool:
        if not jnp.issubdtype(jnp.asarray(a).dtype, jnp.inexact):
            return bool(jnp.all(a == b))
        peak = np.abs(np.nan_to_num(b)).max(initial=0)
        return np.allclose(a, b, rtol=0, atol=_ROUNDING * peak, equal_nan=True)

    return jax.tree.all(jax.tree.map(close, left, right))


def _stack(trees: list[Tree]) -> Tree:
    return jax.tree.map(lambda *leaves: np.stack(leaves), *trees)


def _row(tree: Tree, index: int) -> Tree:
    return jax.tree.map(lambda x: x[index], tree)


@jax.jit
def _add(left: Tree, right: Tree) -> Tree:
    return jax.tree.map(jnp.add, left, right)


@cache
def _threads(count: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(count, "jaxfwi")


def _results(work: Work) -> Iterator[Tree]:
    """The result of each of this process's shots. Each core or accelerator takes batches."""
    devices, numbers = jax.local_devices(), processes.mine(work.numbers)
    workers, size = (work.at_once, work.in_turn) if on_cpu() else (len(devices), work.at_once)
    turns = min(len(numbers), workers * -(-len(numbers) // (workers * size)))
    batches = [part.tolist() for part in np.array_split(np.array(numbers), turns)] if turns else []
    if batches and not on_cpu():
        size = len(batches[0])  # An accelerator computes the filler too, which a core skips.
    # Given the same NumPy object, JAX may use a copy that it made before the values changed.
    views = jax.tree.map(lambda x: x.view() if isinstance(x, np.ndarray) else x, work.shared)
    shared = [jax.device_put(views, device) for device in devices]
    # Other threads do not inherit `with jax.enable_x64()`.
    double = jnp.result_type(float) == np.float64

    def run(turn: int) -> list[Tree]:
        with jax.enable_x64(double), processes.alone():
            inputs = [work.load(number) for number in batches[turn]]
            stack = _stack(inputs + inputs[-1:] * (size - len(inputs)))
            results = work.program(stack, len(inputs), shared[turn % len(devices)])[: len(inputs)]
            if len(devices) > 1:
                results = jax.device_put(results, devices[0])
            return jax.block_until_ready(results)

    def oldest() -> list[Tree]:
        processes.check_interrupt()
        return pending.popleft().result()

    pending: deque[Future[list[Tree]]] = deque()
    try:
        for turn in range(len(batches)):
            pending.append(_threads(workers).submit(run, turn))
            if len(pending) > 2 * workers:
                yield from oldest()
        while pending:
            yield from oldest()
    finally:
        for future in pending:
            future.cancel()
