"""Compile programs quickly, and keep them on disk for later processes.

JAX has such a cache, but turning it on would change a setting of the whole process. Where the user
has turned it on, or off, this one stands back.
"""

import hashlib
import logging
import os
import platform
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import TypeVar

import jax
import jaxlib
import platformdirs
from jax.experimental import serialize_executable
from jax.stages import Compiled, Lowered

Out = TypeVar("Out")

_MOST_BYTES = 500_000_000
_SUFFIX = ".program"
_CHECKSUM = hashlib.sha256().digest_size


def executable(jitted: Callable[..., Out], lowered: Lowered, text: str) -> Callable[..., Out]:
    """What to call in place of `jitted`, which was made with `keep_unused` and lowers to `text`.

    Without `keep_unused` the text would not say which arguments the program reads.
    """
    settings = jax.config.values
    debugging = any(settings[f"jax_{name}"] for name in ("disable_jit", "debug_nans", "debug_infs"))
    # An executable is tied to one device, and cannot carry a callback to another process.
    if debugging or "callback" in text or [d.platform for d in jax.devices()] != ["cpu"]:
        return jitted
    options, place = _options(text), folder()
    if place is None:
        return lowered.compile(options)
    plain = {k: v for k, v in settings.items() if isinstance(v, bool | int | float | str)}
    identity = [_machine(), os.getenv("XLA_FLAGS"), sorted(plain.items()), options, text]
    path = place / (hashlib.sha256(repr(identity).encode()).hexdigest() + _SUFFIX)
    program = _read(path, lowered)
    if program is None:
        program = lowered.compile(options)
        _write(path, program)
    return program


def folder() -> Path | None:
    """Where programs are kept: JAXFWI_CACHE, or the user's cache. None if they are not."""
    chosen, settings = os.getenv("JAXFWI_CACHE"), jax.config.values
    left_to_jax = settings["jax_compilation_cache_dir"] and not chosen
    if chosen == "off" or left_to_jax or not settings["jax_enable_compilation_cache"]:
        return None
    return _private(Path(chosen or platformdirs.user_cache_path("jaxfwi")) / "programs")


def _private(place: Path) -> Path | None:
    """Loading a program runs it, so nobody else may be able to put one there."""
    try:
        place.mkdir(mode=0o700, parents=True, exist_ok=True)
        status = place.stat()
    except OSError as error:
        return _do_without(place, str(error.strerror))
    if hasattr(os, "getuid") and (status.st_uid != os.getuid() or status.st_mode & 0o022):
        return _do_without(place, "other users can write to it")
    return place


@cache
def _do_without(place: Path, reason: str) -> None:
    logging.getLogger("jaxfwi").warning(
        f"Compiled programs are not kept in {place}: {reason}. "
        "Set JAXFWI_CACHE to a folder of your own, or to 'off'."
    )


def _options(text: str) -> dict[str, str | bool] | None:
    """XLA's older code generator takes half as long. Only long loops need the newer one."""
    brief = "@jaxfwi_" in text or "stablehlo.while" not in text
    return (
        {"xla_cpu_use_fusion_emitters": False} if brief and jax.__version_info__ < (0, 11) else None
    )


@cache
def _machine() -> tuple[object, ...]:
    """What compiled code depends on. Unlike processors may share a home folder."""
    try:
        lines = Path("/proc/cpuinfo").read_text(encoding="utf-8").splitlines()
    except OSError:
        lines = []
    features = {line for line in lines if line.startswith(("flags", "Features", "model name"))}
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    versions = jax.__version__, jaxlib.__version__, platform.python_version()
    return *versions, platform.machine(), sorted(features) or platform.node(), cores


def _read(path: Path, lowered: Lowered) -> Compiled | None:
    with suppress(Exception):  # Whatever is wrong with an entry, compiling again puts it right.
        content = path.read_bytes()
        checksum, payload = content[:_CHECKSUM], content[_CHECKSUM:]
        if hashlib.sha256(payload).digest() == checksum:
            path.touch()
            trees = lowered.in_tree, lowered.out_tree
            return serialize_executable.deserialize_and_load(payload, *trees)
    return None


def _write(path: Path, program: Compiled) -> None:
    """Add an entry in one step, and drop those that have lain unused the longest."""
    with suppress(OSError, ValueError, NotImplementedError):  # A full disk stops no inversion.
        payload = serialize_executable.serialize(program)[0]
        handle, draft = tempfile.mkstemp(_SUFFIX, dir=path.parent)
        with os.fdopen(handle, "wb") as file:
            file.write(hashlib.sha256(payload).digest() + payload)
        Path(draft).replace(path)
        entries, total = [(each.stat(), each) for each in path.parent.glob(f"*{_SUFFIX}")], 0
        for status, entry in sorted(entries, key=lambda pair: -pair[0].st_mtime):
            total += status.st_size
            if total > _MOST_BYTES:
                entry.unlink()
