"""Published files, from a local folder or by download."""

import hashlib
import os
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

_HOST = "https://raw.githubusercontent.com"


class File(NamedTuple):
    """A file at a pinned commit.

    Attributes:
        name: Its name in a local folder.
        source: OWNER/REPOSITORY/COMMIT/PATH on GitHub.
        sha256: None if the caller checks the content.
        line: The folder of the recorded line to which it belongs, if any.
    """

    name: str
    source: str
    sha256: str | None
    line: str = ""

    @property
    def url(self) -> str:
        return f"{_HOST}/{self.source}"


def fetch(file: File) -> Path:
    """The file from the folder in JAXFWI_DATA, else from the cache, else from its repository."""
    folder = os.environ.get("JAXFWI_DATA")
    for path in _places(file, Path(folder).expanduser()) if folder else ():
        if path.is_file():
            if file.sha256 not in (None, hashlib.sha256(path.read_bytes()).hexdigest()):
                raise damaged(path, file)
            return path

    import pooch

    cache = Path(pooch.os_cache("jaxfwi")) / file.line
    try:
        return Path(pooch.retrieve(file.url, file.sha256, file.name, cache))
    except (OSError, ValueError) as error:
        place = f"{folder} (JAXFWI_DATA)" if folder else "a folder, and set JAXFWI_DATA to it"
        cause = "wrong checksum" if type(error) is ValueError else type(error).__name__
        raise FileNotFoundError(
            f"{file.name} could not be downloaded ({cause}). Fetch {file.url} some other way and "
            f"save it as {Path(file.line, file.name)} in {place}. datasets.faulted() needs no "
            "download."
        ) from error


def damaged(path: Path, file: File) -> ValueError:
    return ValueError(
        f"{path} does not have the expected checksum: it is incomplete or another version. "
        f"Delete it, or replace it with {file.url}"
    )


def _places(file: File, folder: Path) -> Iterable[Path]:
    if file.line:
        parent = folder.resolve().parent
        for each in (folder, folder / "lines", parent / "lines", parent):
            yield each / file.line / file.name
    yield folder / file.name
