"""Find and load the compiled kernel.

It is installed beside the package, as `_jaxfwi_kernel`, so that a source checkout that shadows the
installed package still finds it. There is one library for each vector width, and a portable
one for double precision.
"""

import ctypes
import filecmp
import importlib.util
import logging
import os
from functools import cache
from pathlib import Path

import jax

from ...shots import on_cpu

PORTABLE = 128


def choose(engine: str) -> str:
    """The engine that `engine` stands for here: "native" or "scan"."""
    if engine not in ("auto", "native", "scan"):
        raise ValueError(f"engine is {engine!r}; expected 'auto', 'native' or 'scan'.")
    if engine == "scan" or (engine == "auto" and not on_cpu()):
        return "scan"
    problem = _problem() if on_cpu() else "it runs on the CPU, and JAX is using an accelerator"
    if problem and engine == "native":
        raise ValueError(f"The native engine is not available: {problem}.")
    if problem:
        _say_once(f"jaxfwi is using its slower scan engine, not the native one: {problem}.")
    return "scan" if problem else "native"


def widths() -> list[int]:
    """The vector widths, in bits, that are built and that this processor has."""
    widest = _library(PORTABLE).jaxfwi_vector_bits()
    return [bits for bits in (PORTABLE, 256, 512) if bits <= widest and _path(bits).exists()]


def target(double: bool, entry: str = "advance") -> str:
    """The name under which XLA knows the best kernel. JAXFWI_VECTOR_BITS caps its width."""
    if double:
        return _register("_double", entry)
    cap = max(int(os.environ.get("JAXFWI_VECTOR_BITS", 512)), PORTABLE)
    return _register(max(bits for bits in widths() if bits <= cap), entry)


@cache
def _folder() -> Path:
    spec = importlib.util.find_spec("_jaxfwi_kernel")
    return Path(spec.origin).parent if spec and spec.origin else Path(os.devnull)


def _path(variant: int | str) -> Path:
    return _folder() / f"kernel{variant}.so"


@cache
def _library(variant: int | str) -> ctypes.CDLL:
    return ctypes.CDLL(str(_path(variant)))


@cache
def _register(variant: int | str, entry: str) -> str:
    name = f"jaxfwi_{entry}_{variant}"
    jax.ffi.register_ffi_target(name, jax.ffi.pycapsule(_library(variant)[f"jaxfwi_{entry}"]))
    return name


@cache
def _problem() -> str | None:
    if not _path(PORTABLE).exists():
        return "its kernel was not built. Install GCC or Clang, then install jaxfwi again"
    sources = [
        path.name for path in Path(__file__).parent.iterdir() if path.suffix in (".h", ".cc")
    ]
    if filecmp.cmpfiles(Path(__file__).parent, _folder(), sources, shallow=False)[0] != sources:
        return "its kernel was built from another version of the source. Install jaxfwi again"
    try:
        _library(PORTABLE)
    except OSError as error:
        return f"its kernel does not load ({error})"
    return None


@cache
def _say_once(message: str) -> None:
    logging.getLogger("jaxfwi").warning(message)
