"""All that a Python function can read besides its arguments, in a form that can be compared.

The walk errs on one side: two snapshots may differ although the function computes the same, and
where it cannot see, it says so.
"""

import dataclasses
import dis
import functools
import re
import sys
import types
import zlib
from collections.abc import Iterable, Iterator, Mapping

import jax
import numpy as np

from ..grid import Grid
from ..survey import Points, Survey

# What these define is taken to stay as it is. What their functions and objects were given is not.
_LIBRARIES = sys.stdlib_module_names | {
    *("jaxfwi", "jax", "jaxlib", "optax", "equinox", "flax"),
    *("numpy", "scipy", "pandas", "xarray", "matplotlib"),
}
# Code that uses such a name may read what no object holds: a file, say.
_OUTSIDE = re.compile(
    r"(open|read|load)(_.+)?|load(txt|mat)|fromfile|genfromtxt|memmap|File"
    r"|environ|getenv|globals|eval"
)
_ANY_ATTRIBUTE = {"getattr", "vars", "__dict__", "attrgetter", "methodcaller"}
_CONSTRUCTORS = {"__new__", "__init__", "__post_init__"}
_PLAIN = {type(None), type(...), bool, int, str, bytes, range}
_FROZEN = (jax.Array, Grid, Points, Survey, np.dtype, np.ufunc, type(jax.jit(abs)))
# Past these, looking takes as long as tracing the function again.
_MOST_OBJECTS = 100_000
_MOST_BYTES = 500_000_000


@dataclasses.dataclass
class Snapshot:
    """What a function reaches: its closure, defaults, globals and attributes, and theirs in turn.

    Attributes:
        marks: Equal to an earlier snapshot's only if nothing in sight has changed since.
        whole: False if something in reach is out of sight.
        arrays: The NumPy arrays in sight that can be changed in place.
    """

    marks: list[object] = dataclasses.field(default_factory=list)
    whole: bool = True
    arrays: list[np.ndarray] = dataclasses.field(default_factory=list)


def snapshot(function: object) -> Snapshot:
    """The present state of all that `function` reaches."""
    walk = _Walk()
    walk.found.marks += walk.marks(function)
    return walk.found


class _Same:
    """Compares by identity. It holds the object, so that no other can take its address."""

    def __init__(self, item: object) -> None:
        self.item = item

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Same) and self.item is other.item


class _Walk:
    """Of a module or a class, only the members that some code in reach names are followed."""

    def __init__(self) -> None:
        self.waiting: list[object] = []
        self.seen: dict[int, tuple[int, object]] = {}
        self.names: set[str] = set()
        self.unnamed: dict[int, dict[str, object]] = {}
        self.nbytes = 0
        self.found = Snapshot()

    def marks(self, root: object) -> Iterator[object]:
        self.waiting.append(root)
        for _ in range(_MOST_OBJECTS):
            if not self.waiting:
                yield self._follow_names()
                if not self.waiting:
                    return
            item = self.waiting.pop()
            if type(item) in _PLAIN:
                yield type(item), item
            elif type(item) in (float, complex):
                yield repr(item)  # NaN differs from itself, and -0.0 equals 0.0.
            elif id(item) in self.seen:
                yield self.seen[id(item)][0]
            else:
                self.seen[id(item)] = len(self.seen), item
                try:
                    mark, parts = self._open(item)
                except Exception:  # Objects refuse to give their state with errors of any kind.
                    mark, parts, self.found.whole = None, [getattr(item, "__dict__", None)], False
                self.waiting += parts
                yield mark, len(self.waiting)
        self.found.whole = False

    def _open(self, item: object) -> tuple[object, Iterable[object]]:
        """A mark of the object itself, and the objects that it holds."""
        kind = type(item)
        if isinstance(item, tuple | list | set | frozenset) and kind.__module__ == "builtins":
            return kind, item
        if isinstance(item, dict | types.MappingProxyType) and kind.__module__ == "builtins":
            return kind, [*item, *item.values()]
        if isinstance(item, types.FunctionType):
            return _Same(item.__code__), self._of_function(item)
        if isinstance(item, types.MethodType):
            return kind, [item.__func__, item.__self__]
        if isinstance(item, types.BuiltinMethodType | types.MethodWrapperType):
            return item.__qualname__, [item.__self__]
        if isinstance(item, _FROZEN):
            return _Same(item), []
        if isinstance(item, types.ModuleType):
            self._note(item, item.__name__)
            return _Same(item), []
        if isinstance(item, type):
            if self._note_class(item):
                self.names |= _CONSTRUCTORS
            return _Same(item), []
        if isinstance(item, np.ndarray) and not item.dtype.hasobject:
            return self._of_array(item), [getattr(item, "_mask", None)]
        if isinstance(item, property):
            return kind, [item.fget]
        if isinstance(item, functools.cached_property):
            return kind, [item.func]
        if isinstance(item, staticmethod | classmethod | functools._lru_cache_wrapper):
            return kind, [item.__wrapped__]
        self._note_class(kind)
        return _Same(kind), _state(item)

    def _of_function(self, function: types.FunctionType) -> list[object]:
        parts: list[object] = [function.__defaults__, function.__kwdefaults__, vars(function)]
        parts += map(_content, function.__closure__ or ())
        if not _is_library(function.__globals__.get("__name__")):
            for operation, name in _names(function.__code__):
                self.names.add(name)
                self.found.whole &= not _OUTSIDE.fullmatch(name)
                if operation in ("LOAD_GLOBAL", "LOAD_NAME"):
                    parts.append(function.__globals__.get(name))
                elif operation == "IMPORT_NAME":
                    parts += sys.modules.get(name), sys.modules.get(name.partition(".")[0])
        return parts

    def _of_array(self, array: np.ndarray) -> object:
        if array.flags.owndata and not array.flags.writeable:
            return _Same(array)
        self.nbytes += array.nbytes
        if self.nbytes > _MOST_BYTES:
            self.found.whole = False
            return None
        self.found.arrays.append(array)
        content = np.asarray(array).ravel("K").view(np.uint8).data
        return array.dtype, array.shape, array.strides, zlib.crc32(content), zlib.adler32(content)

    def _note_class(self, kind: type) -> bool:
        return any([self._note(base, base.__module__) for base in kind.__mro__])  # noqa: C419

    def _note(self, owner: object, module: str) -> bool:
        """Set the members of a module or class aside, unless it is a library's."""
        if _is_library(module):
            return False
        if id(owner) not in self.unnamed:
            self.unnamed[id(owner)] = {k: v for k, v in vars(owner).items() if _is_member(k, v)}
        return True

    def _follow_names(self) -> list[str]:
        every, followed = bool(self.names & _ANY_ATTRIBUTE), []
        for members in self.unnamed.values():
            for name in list(members):
                operator = name.startswith("__") and name not in _CONSTRUCTORS
                if every or operator or name in self.names:
                    self.waiting.append(members.pop(name))
                    followed.append(name)
        return followed


def _is_library(module: str | None) -> bool:
    return str(module).partition(".")[0] in _LIBRARIES


def _is_member(name: str, value: object) -> bool:
    """Not the bookkeeping of modules, classes, slots and named tuples."""
    if name.startswith("__"):
        return isinstance(value, types.FunctionType)
    slot = hasattr(type(value), "__set__") and type(value).__module__.lstrip("_") == "collections"
    return not (slot or name == "_abc_impl" or isinstance(value, types.MemberDescriptorType))


@functools.lru_cache(maxsize=1024)
def _names(code: types.CodeType) -> tuple[tuple[str, str], ...]:
    """Each use of a global, module or attribute, also in the functions that the code defines."""
    own = {(x.opname, x.argval) for x in dis.get_instructions(code) if x.opcode in dis.hasname}
    inner = (_names(each) for each in code.co_consts if isinstance(each, types.CodeType))
    return tuple(sorted(own.union(*inner)))


def _content(cell: types.CellType) -> object:
    try:
        return cell.cell_contents
    except ValueError:  # The variable has no value yet.
        return None


def _state(item: object) -> list[object]:
    """What a copy of the object would be made from, and its attributes."""
    kind = type(item)
    if dataclasses.is_dataclass(item) and kind.__module__.partition(".")[0] == "jaxfwi":
        return [getattr(item, field.name, None) for field in dataclasses.fields(item)]
    reduced = item.__reduce_ex__(4)
    if isinstance(reduced, str):  # The object is known by its name.
        return [reduced, getattr(item, "__dict__", None)]
    _, arguments, state, items, pairs = (*reduced, None, None, None)[:5]
    own: Mapping[str, object] = (
        {} if _is_library(kind.__module__) else getattr(item, "__dict__", {})
    )
    return [
        *(x for x in arguments or () if x is not kind),
        state,
        own,
        *(items or ()),
        *(pairs or ()),
    ]
