"""One function of a shot for the same settings, so that its program is compiled once."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import lru_cache, wraps
from typing import TypeVar

Made = TypeVar("Made")

_KEPT = 32


def reused(make: Callable[..., Made]) -> Callable[..., Made]:
    """`lru_cache` for positional arguments such as users' callables, which need not be hashable."""
    cached = lru_cache(maxsize=_KEPT)(lambda call: make(*call.arguments))
    return wraps(make)(lambda *arguments: cached(_Call(_key(arguments), arguments)))


@dataclass(frozen=True)
class _Call:
    """It holds the arguments, so that no other object can take the identity of one."""

    key: Hashable
    arguments: tuple[object, ...] = field(compare=False)


def _key(value: object) -> Hashable:
    if type(value) is tuple:
        return tuple(map(_key, value))
    try:
        hash(value)
    except TypeError:
        return "identity", id(value)
    return value
