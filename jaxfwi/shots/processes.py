"""Processes that run one script in step.

Every exchange opens with a roll call: a collective of one fixed size, in which each process says
what it is about to exchange. A process that fails, is interrupted or ends answers the next roll
call with that instead, whichever exchange it opens. So nobody waits for what will never come.
"""

import json
import signal
import threading
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, TypeVar

import jax
import numpy as np

from . import collectives

T = TypeVar("T")

_KINDS = (KeyboardInterrupt, MemoryError, OSError, ValueError, RuntimeError)
_ALONE = ContextVar("alone", default=False)


@dataclass
class _Link:
    """What this process knows of the others.

    Attributes:
        interrupted: Ctrl-C came, and waits for the next roll call.
        known: The last error that all have heard of.
        closed: Why there can be no more roll calls.
    """

    interrupted: bool = False
    known: BaseException | None = None
    closed: Exception | None = None


_link = _Link()


def count() -> int:
    """How many processes share the shots."""
    return 1 if _ALONE.get() else jax.process_count()


def index() -> int:
    """Which of them this is."""
    return 0 if _ALONE.get() else jax.process_index()


def is_first() -> bool:
    """Whether this is the process that writes files and shows progress."""
    return index() == 0


def mine(items: Sequence[T]) -> Sequence[T]:
    """This process's share. Items are dealt in turn, since neighbouring shots cost alike."""
    return items[index() :: count()]


@contextmanager
def alone() -> Iterator[None]:
    """Within this block a process computes every shot itself, as if there were no others."""
    token = _ALONE.set(True)
    try:
        yield
    finally:
        _ALONE.reset(token)


@contextmanager
def together() -> Iterator[None]:
    """A block that all processes leave alike: an error or Ctrl-C on one is raised on all."""
    with guarded():
        yield
        if count() > 1:
            roll_call("end of a block")


@contextmanager
def guarded() -> Iterator[None]:
    """Like `together`, for a block that ends with an exchange of its own."""
    if count() == 1:
        yield
        return
    with _interrupts_deferred():
        try:
            yield
        except collectives.LostProcessError as error:
            _link.closed = error
            raise
        except BaseException as error:
            if not (_link.closed or _is_known(error)):
                _announce(error)
            raise


def roll_call(purpose: object, value: int = 0) -> tuple[int, int]:
    """Wait for all processes, and give the least and the greatest of their 31-bit values.

    It raises on all if one has failed, or has come with another `purpose`.
    """
    if _link.closed:
        raise _link.closed
    check_interrupt()
    tag = checksum([repr(purpose).encode()])
    failed, high, low, greatest, least = _header(0, tag, -tag, value, -value)
    if failed:
        _link.known = _hear(None)
    elif high != -low:
        _link.known = RuntimeError(
            "The processes are out of step: they did not make the same call, or not on the same "
            "shots. Seed any random choice of shots, and put what only one process does inside "
            "`with jaxfwi.alone():`."
        )
    else:
        return -least, greatest
    raise _link.known


def check_interrupt() -> None:
    """Raise the Ctrl-C that has been waiting, if there is one."""
    if _link.interrupted:
        _link.interrupted = False
        raise KeyboardInterrupt


def leave(error: BaseException | None) -> bool:
    """Answer a last roll call, and tell whether all processes are still there to shut down."""
    if not _link.closed:
        _announce(error, leaving=True)
    return not isinstance(_link.closed, collectives.LostProcessError)


def checksum(parts: Sequence[Any]) -> int:
    """31 bits that stand for these buffers."""
    crc = 0
    for part in parts:
        crc = zlib.crc32(part, crc)
    return crc >> 1


def _header(*numbers: int) -> list[int]:
    return collectives.largest(np.array(numbers, np.int32)).tolist()


def _announce(error: BaseException | None, leaving: bool = False) -> None:
    kind = next((i for i, kind in enumerate(_KINDS) if isinstance(error, kind)), -1)
    text = f"{type(error).__name__}: {str(error)[:2000]}".rstrip(": ") if error else ""
    try:
        _header(1, 0, 0, 0, 0)
        _hear({"kind": kind, "text": text, "leaving": leaving})
    except collectives.LostProcessError as lost:
        _link.closed = lost
    _link.known = error


def _hear(own: dict[str, Any] | None) -> BaseException:
    """Swap reports after a roll call that someone failed, and make an error of the gravest."""
    reports = map(json.loads, collectives.gathered_bytes(json.dumps(own).encode()))
    process, report = max(
        ((process, report) for process, report in enumerate(reports) if report),
        key=lambda pair: (pair[1]["leaving"], pair[1]["kind"] != 0),
    )
    if report["leaving"]:
        _link.closed = RuntimeError(
            f"Process {process} ended while this one still needed it. "
            + (report["text"] or "If it printed no error, see `jaxfwi.alone`.")
        )
        return _link.closed
    return _KINDS[report["kind"]](f"Process {process} raised {report['text']}")


def _is_known(error: BaseException | None) -> bool:
    while error is not None and error is not _link.known:
        error = error.__cause__
    return error is not None


@contextmanager
def _interrupts_deferred() -> Iterator[None]:
    """Keep Ctrl-C for a roll call, so that all stop at the same point. A second one kills."""
    if (
        threading.current_thread() is not threading.main_thread()
        or signal.getsignal(signal.SIGINT) is not signal.default_int_handler
    ):
        yield
        return

    def defer(*_: object) -> None:
        _link.interrupted = True
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    signal.signal(signal.SIGINT, defer)
    try:
        yield
        check_interrupt()
    finally:
        _link.interrupted = False
        signal.signal(signal.SIGINT, signal.default_int_handler)
