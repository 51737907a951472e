"""Import paths of earlier releases, which lead to the modules that took their place.

An old path gives the very same module, so pickles that name it load too.
"""

import importlib
import sys
from collections.abc import Callable, Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType

# The modules of a package move with it.
MODULES = {
    "cli.check": "jobs.check",
    "cli.demo": "jobs.demo",
    "cli.inputs": "jobs.inputs",
    "cli.job": "jobs.file",
    "cli.report": "report",
    "cli.run": "jobs.run",
    "cli.stages": "jobs.stages",
    "cli.structure": "jobs.structure",
    "inversion.automatic": "inversion.stages.automatic",
    "inversion.checkpoint": "inversion.storage.checkpoint",
    "inversion.cycle": "workflows.calibrated_migration",
    "inversion.fingerprints": "inversion.storage.fingerprints",
    "inversion.folder": "inversion.storage.folder",
    "inversion.skipping": "inversion.stages.skipping",
    "inversion.spectrum": "inversion.stages.spectrum",
    "posterior": "inversion.posterior",
    "structural": "workflows.structural",
    "time_lapse": "workflows.time_lapse",
    "uncertainty": "workflows.uncertainty",
}
# Names that left a module which is still there, and the modules that hold them now.
NAMES = {
    "inversion.invert_by_migration": "workflows.calibrated_migration",
}


def _today(path: str) -> str | None:
    for old, new in MODULES.items():
        if f"{path}.".startswith(f"jaxfwi.{old}."):
            return path.replace(f"jaxfwi.{old}", f"jaxfwi.{new}", 1)
    return None


class Finder:
    """The entry of `sys.meta_path` that answers for old paths."""

    def find_spec(
        self, fullname: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        """A spec for an old path, and None for any other."""
        return ModuleSpec(fullname, self) if _today(fullname) else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        """Python's blank module will do, since it is thrown away."""

    def exec_module(self, module: ModuleType) -> None:
        """Put today's module in its place."""
        sys.modules[module.__name__] = importlib.import_module(str(_today(module.__name__)))


def attributes(module: str) -> Callable[[str], object]:
    """A `__getattr__` for a module, which finds what has moved out of it."""

    def find(name: str) -> object:
        if home := NAMES.get(f"{module}.{name}".removeprefix("jaxfwi.")):
            return getattr(importlib.import_module(f"jaxfwi.{home}"), name)
        if _today(f"{module}.{name}"):
            return importlib.import_module(f"{module}.{name}")
        raise AttributeError(f"module {module!r} has no attribute {name!r}")

    return find
