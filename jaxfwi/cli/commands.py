"""The commands. Each imports what it needs, so that `jaxfwi --help` does not wait for JAX."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

import jaxfwi as fwi

app = typer.Typer(
    help="Full-waveform inversion, from SEG-Y shots and LAS logs to a velocity model. "
    "Begin with `jaxfwi demo`.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

JobFile = Annotated[Path, Argument(metavar="JOB.toml", show_default=False)]
Model = Annotated[
    Path | None, Option("--model", help="A model file or a run folder, in place of the start.")
]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace the file if it exists.")]


def _print_version(asked: bool) -> None:
    if asked:
        print(f"jaxfwi {fwi.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    pass


@app.command()
def demo(out: Annotated[Path, Option(help="The demo's folder.")] = Path("demo")) -> None:
    """Write a small complete job, run it and report. Files that exist are kept."""
    from ..jobs.demo import score, write_job

    fwi.distribute()
    _once(lambda: _show("job", write_job(out)))
    result = _invert(job := fwi.Job(out / "job.toml"), report=True)

    def conclude() -> None:
        for label, value in score(out, job, result).items():
            _show(label, value)

    _once(conclude)


@app.command()
def info(files: Annotated[list[Path], Argument(metavar="FILE...", show_default=False)]) -> None:
    """Say what a gather, model or log file holds, and what looks wrong."""
    readable = True
    for number, file in enumerate(files):
        if file.suffix == ".toml":
            raise ValueError(f"{file} looks like a job. For those, use `jaxfwi check`.")
        description = fwi.io.describe(file)
        print("\n" * bool(number) + str(description))
        readable &= description.readable
    raise typer.Exit(0 if readable else 1)


@app.command()
def check(
    job: JobFile,
    figure: Annotated[Path | None, Option(help="Save the cycle-skipping map here.")] = None,
) -> None:
    """Check geometry, data quality, sampling, cycle skipping, memory and time."""
    fwi.Job(job).check(figure, show=_show)


@app.command()
def stages(job: JobFile) -> None:
    """Print the automatic stages as TOML, to add to the job and edit."""
    print(fwi.Job(job).stages(), end="")


@app.command()
def model(
    job: JobFile,
    model: Model = None,
    out: Annotated[Path, Option(help="The SEG-Y file to write.")] = Path("modelled.sgy"),
    overwrite: Overwrite = False,
) -> None:
    """Model the job's shots and write them as SEG-Y."""
    fwi.distribute()
    fwi.Job(job).model(out, model, overwrite=overwrite)
    _show("shots", out)


@app.command()
def invert(
    job: JobFile,
    report: Annotated[bool, Option(help="Write the report when the run ends.")] = True,
) -> None:
    """Run the inversion, or resume it."""
    fwi.distribute()
    _invert(fwi.Job(job), report)


@app.command()
def migrate(
    job: JobFile,
    model: Model = None,
    out: Annotated[Path, Option(help="The image to write: .nc, .sgy or .npy.")] = Path("image.nc"),
    least_squares: Annotated[
        int | None, Option(min=1, metavar="N", help="Take N iterations of least-squares RTM.")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Make an RTM or PSPI image, and a picture of it."""
    fwi.distribute()
    fwi.Job(job).migrate(out, model, least_squares=least_squares, overwrite=overwrite)
    _show("image", out)
    _show("figure", out.with_suffix(".png"))


@app.command()
def report(folder: Annotated[Path, Argument(metavar="DIR", show_default=False)]) -> None:
    """Write figures and an HTML page on a finished or running job."""
    _show("report", fwi.write_report(folder))


def _invert(job: "fwi.Job", report: bool) -> "fwi.Result":
    from ..jobs.findings import scores

    result = job.invert()
    if result.status == "interrupted":
        raise typer.Exit(130)
    if result.choices.get("wells"):
        _show("wells", fwi.describe_wells(result))
    for label, text in scores(result):
        _show(label, text)
    for name in ("model", "uncertainty"):
        if (path := job.folder / f"{name}.nc").exists():
            _show(name, path)
    if report:
        _once(lambda: _show("report", fwi.write_report(job)))
    return result


def _once(action: Callable[[], object]) -> None:
    from ..jobs.run import once

    once(action)


def _show(label: str, value: str | Path) -> None:
    from ..shots import is_first

    if isinstance(value, Path) and value.is_relative_to(here := Path.cwd()):
        value = os.path.relpath(value, here)
    if is_first():
        print(f"{label and label + ':':<16}{value}".replace("\n", "\n" + 16 * " "), flush=True)
