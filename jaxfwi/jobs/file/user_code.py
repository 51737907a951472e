"""Functions from the user's own Python file, with their errors traced to a line of it."""

import importlib.util
import inspect
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from importlib.machinery import SourceFileLoader
from pathlib import Path
from types import ModuleType
from typing import Any, Literal

from pydantic import Field

from ...grid import Grid
from ...io.paths import existing
from .tables import File, Table, suggestion


class Function(Table):
    """A function in the user's own file."""

    kind: Literal["python"]
    file: File
    function: str
    arguments: dict[str, Any] = Field(default_factory=dict)

    def load(self, grid: Grid) -> Callable[..., Any]:
        """The function with `arguments` bound, and `grid` too if it has such a parameter."""
        path, name, arguments = self.file, self.function, self.arguments
        known = vars(_module(path, existing(path).read_bytes()))
        if not callable(found := known.get(name)):
            names = [key for key, value in known.items() if callable(value) and key[0] != "_"]
            hint = suggestion(name, names) if names else ""
            raise ValueError(f"{path} has no function {name!r}. {hint}")
        if "grid" in inspect.signature(found).parameters:
            arguments = {"grid": grid} | arguments

        def call(*positional: Any) -> Any:
            with _blaming(path, f"Your function {name!r}"):
                return found(*positional, **arguments)

        return call


@lru_cache(maxsize=8)
def _module(path: Path, source: bytes) -> ModuleType:
    """The file is run once, however many stages name it. It can import its neighbours."""
    name = f"jaxfwi_job_{path.stem}"
    spec = importlib.util.spec_from_loader(name, SourceFileLoader(name, str(path)))
    assert spec
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    sys.path.append(str(path.parent))
    with _blaming(path, "Loading your code"):
        exec(compile(source, path, "exec"), vars(module))
    return module


@contextmanager
def _blaming(path: Path, subject: str) -> Iterator[None]:
    try:
        yield
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [f", line {frame.lineno}" for frame in frames if frame.filename == str(path)]
        cause = f"{type(error).__name__}: {str(error).partition(chr(10))[0]}".rstrip(". ")
        hint = " Write it with jax.numpy, not NumPy or `if`." if "Tracer" in cause else ""
        raise ValueError(
            f"{subject} failed in {path}{''.join(lines[-1:])}: {cause}.{hint}"
        ) from error
