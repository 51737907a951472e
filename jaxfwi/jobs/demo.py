"""A small, complete job on the generated model."""

from collections.abc import Callable
from importlib import resources
from pathlib import Path

import numpy as np

import jaxfwi as fwi

from ..io.paths import writing
from ..model import first_field
from .job import Job

_TRUTH = "true.nc"
_SEA_FLOOR = 70.0
_WELLS = {"west": 150.0, "east": 2250.0, "middle": 900.0}


def write_job(folder: Path) -> Path:
    """Write those of the demo's files that the folder lacks, and return the path of its job."""
    if folder.is_file() or (any(folder.glob("[!.]*")) and not (folder / _TRUTH).exists()):
        raise ValueError(f"{folder} holds something other than a demo. Choose another --out.")
    truth, grid = fwi.datasets.faulted((71, 161), 15.0, water=_SEA_FLOOR)
    start = np.where(grid.z[:, None] < _SEA_FLOOR, truth, fwi.priors.smooth(grid, truth, 200.0))
    job = resources.files(__package__).joinpath("demo.toml").read_bytes()

    def log(path: Path) -> None:
        depth = np.arange(_SEA_FLOOR + 5, grid.z[-1], 1.0)
        well = fwi.datasets.log_well(grid, truth, x=_WELLS[path.stem], depth=depth, name=path.stem)
        fwi.io.write_well(path, well)

    def shots(path: Path) -> None:
        survey = fwi.Survey(
            sources=fwi.points(x=np.linspace(60, 2340, 8), z=15),
            receivers=fwi.points(x=grid.x[::2], z=15),
            wavelet=fwi.ricker(10.0, dt=0.006, duration=1.6),
            dt=0.006,
        )
        fwi.io.write_gathers(path, fwi.Acoustic(grid, survey, 4000.0)(truth), survey)

    def text(path: Path) -> None:
        with writing(path, overwrite=False) as scratch:
            scratch.write_bytes(job)

    writers: dict[str, Callable[[Path], None]] = {
        _TRUTH: lambda path: fwi.io.write_model(path, truth, grid),
        "start.nc": lambda path: fwi.io.write_model(path, start.astype(np.float32), grid),
        **{f"{name}.las": log for name in _WELLS},
        "shots.sgy": shots,
        "job.toml": text,
    }
    for name, write in writers.items():
        if not (folder / name).exists():
            write(folder / name)
    return folder / "job.toml"


def score(folder: Path, job: Job, result: "fwi.Result") -> dict[str, str | Path]:
    """The errors against the true model, in words and as a figure in the run folder."""
    grid = result.grid
    truth = fwi.regrid(*fwi.io.read_model(folder / _TRUTH), grid)
    whole = {"Start": job.start, "Result": result.model}
    models = {name: first_field(model, result.parameters) for name, model in whole.items()}
    errors = {name: fwi.datasets.rms_error(model, truth) for name, model in models.items()}
    panels = {f"{name}: {errors[name]:.0f} m/s RMS error": models[name] for name in models}
    figure = fwi.plot.models(grid, panels | {"True": truth}, wells=job.wells, columns=1)
    path = job.folder / "demo.png"
    with writing(path, overwrite=True) as scratch:
        figure.savefig(scratch, format="png")
    text = "start {Start:.0f} m/s, result {Result:.0f} m/s".format(**errors)
    return {"RMS error": text, "figure": path}
