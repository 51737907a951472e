"""Files on disk: finding those to read, and writing without loss."""

import glob
import os
import re
import shutil
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

PathLike = str | os.PathLike[str]

_FOREIGN = {
    b"PK\x03\x04": "a zip archive (or .npz, or a spreadsheet): unpack it, or save it as CSV",
    b"\xd0\xcf\x11\xe0\xa1\xb1": "an Excel workbook: save it as CSV",
    b"\x1f\x8b\x08\x00": "compressed with gzip: unpack it",
    b"\x1f\x8b\x08\x08": "compressed with gzip: unpack it",
    b"version https://git-lfs": "a Git LFS pointer: fetch the data with `git lfs pull`",
}


def existing(path: PathLike) -> Path:
    """`path`, once it is known to be a readable file that is neither empty nor an archive."""
    path = Path(path).expanduser()
    if not path.is_file():
        cause = "is not an ordinary file" if path.exists() else "does not exist"
        raise ValueError(f"{path} {cause}.")
    try:
        start = head(path, 32)
    except OSError as error:
        raise ValueError(f"{path} cannot be read: {error.strerror}.") from None
    if not start:
        raise ValueError(f"{path} is empty.")
    for magic, kind in _FOREIGN.items():
        if start.startswith(magic):
            raise ValueError(f"{path} is {kind}.")
    return path


def head(path: Path, size: int = 4096) -> bytes:
    """The first bytes of a file."""
    with path.open("rb") as file:
        return file.read(size)


def expand(
    paths: PathLike | Iterable[PathLike], within: Callable[[Path], list[Path]] | None = None
) -> list[Path]:
    """The files named by paths, folders or glob patterns, each once; shot2 comes before shot10.

    Args:
        within: The files that are wanted of a folder.
    """
    found: dict[Path, Path] = {}
    for entry in [paths] if isinstance(paths, str | os.PathLike) else paths:
        pattern = Path(entry).expanduser()
        matches = [] if pattern.exists() else glob.glob(str(pattern), recursive=True)  # noqa: PTH207
        matches = [*map(str, within(pattern))] if within and pattern.is_dir() else matches
        matches.sort(key=lambda name: re.sub(r"\d+", lambda digits: digits[0].zfill(20), name))
        for name in matches or [str(pattern)]:
            path = existing(name)
            found.setdefault(path.resolve(), path)
    if not found:
        raise ValueError("The list of files is empty.")
    return list(found.values())


@contextmanager
def writing(path: PathLike, overwrite: bool) -> Iterator[Path]:
    """A scratch file that takes the place of `path` only once it is complete and on disk."""
    target = Path(path).expanduser().resolve()

    def check() -> None:
        if target.exists() and not target.is_file():
            raise ValueError(f"{path} is not an ordinary file; expected a file name to write to.")
        if target.exists() and not overwrite:
            raise ValueError(f"{path} exists. Choose another name, or pass overwrite=True.")

    check()
    target.parent.mkdir(parents=True, exist_ok=True)
    scratch = target.with_name(f".jaxfwi-{uuid.uuid4().hex}.part")
    try:
        yield scratch
        with scratch.open("rb+") as file:
            os.fsync(file.fileno())
        check()  # Writing can take long enough for another program to have used the name.
        if target.exists():
            shutil.copymode(target, scratch)
        scratch.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(path)) from error
    finally:
        scratch.unlink(missing_ok=True)
