"""The output folder of a run: locked, written atomically, and by one process only."""

import csv
import io
import json
import os
import platform
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from importlib import metadata
from os import PathLike
from pathlib import Path
from typing import BinaryIO

import filelock
import jax
import numpy as np

from ... import __version__, netcdf, shots
from ...model import Model, fields
from ..result import Result
from .checkpoint import FORMAT, STATE, Checkpoint, decode, write
from .fingerprints import ROUNDING, Fingerprint, differences


@contextmanager
def opened(
    folder: Path, inputs: Callable[[], Fingerprint]
) -> Iterator[tuple[Fingerprint, Checkpoint | None]]:
    """Hold the folder's lock; give the fingerprint of the inputs and the run stored for them."""
    with ExitStack() as stack:

        def claim() -> bytes:
            if folder.exists() and not folder.is_dir():
                raise ValueError(f"The output {folder} is a file; expected a folder.")
            folder.mkdir(parents=True, exist_ok=True)
            try:
                stack.enter_context(filelock.FileLock(folder / ".lock", timeout=0))
            except filelock.Timeout:
                raise ValueError(
                    f"Another run is using {folder}. Wait for it, or choose another output "
                    "folder. Processes that are meant to share a run must first call "
                    "jaxfwi.distribute()."
                ) from None
            if (folder / STATE).exists():
                return (folder / STATE).read_bytes()
            for name in ("model.nc", "history.csv", "start.nc", "wavelet.npy"):
                if (folder / name).exists():
                    raise ValueError(
                        f"{folder} holds a {name} that would be overwritten, but no {STATE} to "
                        "resume from. Move it away, or choose another output folder."
                    )
            return b"new"

        content = shots.from_first(claim)
        stored = None if content == b"new" else decode(content, folder / STATE)
        fingerprint = json.loads(json.dumps(inputs()))
        if stored:
            refuse_changes(folder, differences(stored.inputs, fingerprint))
        yield fingerprint, stored


def recalled(output: str | PathLike | None) -> Checkpoint | None:
    """The run that `output` holds, if any, for what must be known before it is opened."""
    if output is None:
        return None
    path = Path(output).expanduser() / STATE
    content = shots.from_first(lambda: path.read_bytes() if path.is_file() else b"new")
    return None if content == b"new" else decode(content, path)


def same_start(stored: Checkpoint | None, start: Model) -> Model:
    """The stored run's start if `start` differs from it only by rounding; otherwise `start`."""
    if stored is None or len({*map(jax.tree.structure, (start, stored.result.start))}) > 1:
        return start

    def close(new: np.ndarray, old: np.ndarray) -> bool:
        alike = (new.shape, new.dtype) == (old.shape, old.dtype)
        return alike and np.allclose(new, old, rtol=ROUNDING, atol=0)

    old = stored.stages[0].model
    return old if jax.tree.all(jax.tree.map(close, start, old)) else start


def refuse_changes(folder: Path, changed: list[str]) -> None:
    """Raise `ValueError` if anything has changed."""
    if changed:
        raise ValueError(
            f"{folder} holds a run with a different set-up. Changed: {'; '.join(changed)}. "
            "Nothing was overwritten. Undo the change to resume that run, or choose a new output "
            "folder."
        )


def save(folder: Path, checkpoint: Checkpoint) -> None:
    """Write the state, and then the history."""
    if shots.is_first():
        with _replacing(folder / STATE) as file:
            write(file, checkpoint)
        with _replacing(folder / "history.csv") as file:
            file.write(_csv(checkpoint.result.history))


def export(folder: Path, result: Result) -> None:
    """Write the models, the wavelet and the versions, which only other programs read."""
    units = {parameter.name: parameter.unit for parameter in result.parameters}
    if shots.is_first():
        for name, model in (("model.nc", result.model), ("start.nc", result.start)):
            arrays = fields(model, result.parameters)
            with _replacing(folder / name) as file:
                file.write(netcdf.encode(result.grid, arrays, units, result.surface))
        with _replacing(folder / "wavelet.npy") as file:
            np.save(file, result.wavelet)
        versions = {"format": FORMAT, "jaxfwi": __version__, "python": platform.python_version()}
        versions |= {name: metadata.version(name) for name in ("jax", "jaxlib", "optax", "numpy")}
        with _replacing(folder / "versions.json") as file:
            file.write(json.dumps(versions, indent=2).encode() + b"\n")


def store(path: Path, content: bytes) -> None:
    """Write one more file beside a run: whole or not at all, and by one process only."""
    if shots.is_first():
        path.parent.mkdir(parents=True, exist_ok=True)
        with _replacing(path) as file:
            file.write(content)


@contextmanager
def _replacing(path: Path) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` whole or not at all."""
    partial = path.with_name(f".{path.name}.partial")
    try:
        with partial.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise OSError(
            error.errno,
            f"Could not write {path}: {error.strerror or error}. What was saved before is "
            "intact: once that is put right, the same call resumes the run.",
        ) from error
    finally:
        partial.unlink(missing_ok=True)


def _csv(history: dict[str, np.ndarray]) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text)
    # A spreadsheet would take a name that starts like this for a formula.
    writer.writerow("'" + name if name[0] in "=+-@\t\r" else name for name in history)
    writer.writerows(zip(*(column.tolist() for column in history.values()), strict=True))
    return text.getvalue().encode()
