"""The commands. Each imports what it needs, so that `jaxfwi --help` does not wait for JAX."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

import jaxfwi as fwi

if TYPE_CHECKING:
    from ..jobs.inputs import Inputs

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
    from ..jobs import run
    from ..jobs.demo import score, write_job

    fwi.distribute()
    run.once(lambda: _show("job", write_job(out)))
    inputs = _inputs(out / "job.toml")
    result = _invert(inputs, report=True)

    def conclude() -> None:
        for label, value in score(out, inputs, result).items():
            _show(label, value)

    run.once(conclude)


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
    from ..jobs.check import check

    if figure and figure.suffix not in (".png", ".pdf", ".svg"):
        raise ValueError(f"--figure is {figure}; expected a name that ends in .png, .pdf or .svg.")
    for label, finding in check(_inputs(job), figure):
        _show(label, finding)


@app.command()
def stages(job: JobFile) -> None:
    """Print the automatic stages as TOML, to add to the job and edit."""
    from ..jobs.stages import as_toml, choose

    if not (inputs := _inputs(job)).job.inversion.automatic:
        raise ValueError(f"{job} sets its own stages, band or method; there is nothing to choose.")
    choose(inputs)
    print(as_toml(inputs.job), end="")


@app.command()
def model(
    job: JobFile,
    model: Model = None,
    out: Annotated[Path, Option(help="The SEG-Y file to write.")] = Path("modelled.sgy"),
    overwrite: Overwrite = False,
) -> None:
    """Model the job's shots and write them as SEG-Y."""
    from ..jobs import run

    fwi.distribute()
    run.once(lambda: _refuse_to_replace(overwrite, out))
    inputs = _inputs(job)
    run.write_shots(inputs, inputs.model_in(model), out, overwrite)
    _show("shots", out)


@app.command()
def invert(
    job: JobFile,
    report: Annotated[bool, Option(help="Write the report when the run ends.")] = True,
) -> None:
    """Run the inversion, or resume it."""
    fwi.distribute()
    _invert(_inputs(job), report)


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
    from ..jobs import run

    if out.suffix.lower() not in (".nc", ".sgy", ".segy", ".npy"):
        raise ValueError(f"--out is {out}; expected a name that ends in .nc, .sgy or .npy.")
    fwi.distribute()
    picture = out.with_suffix(".png")
    run.once(lambda: _refuse_to_replace(overwrite, out, picture))
    inputs = _inputs(job)
    image = run.migrate(inputs, inputs.model_in(model), least_squares)
    run.once(lambda: run.write_image(inputs, image, bool(least_squares), out, picture, overwrite))
    _show("image", out)
    _show("figure", picture)


@app.command()
def report(folder: Annotated[Path, Argument(metavar="DIR", show_default=False)]) -> None:
    """Write figures and an HTML page on a finished or running job."""
    from ..report import write_report

    _show("report", write_report(folder))


def _inputs(job: Path) -> "Inputs":
    from ..jobs.file import read_job
    from ..jobs.inputs import Inputs

    return Inputs(read_job(job))


def _invert(inputs: "Inputs", report: bool) -> "fwi.Result":
    from ..jobs import run
    from ..jobs.findings import scores

    result, folder = run.invert(inputs), inputs.job.output.folder
    if result.status == "interrupted":
        raise typer.Exit(130)
    if result.choices.get("wells"):
        _show("wells", fwi.describe_wells(result))
    for label, text in scores(result):
        _show(label, text)
    _show("model", folder / "model.nc")
    if inputs.job.uncertainty:
        _show("uncertainty", folder / "uncertainty.nc")
    if report:
        from ..report import write_report

        run.once(lambda: _show("report", write_report(folder, inputs)))
    return result


def _refuse_to_replace(overwrite: bool, *paths: Path) -> None:
    for path in paths:
        if path.exists() and not overwrite:
            raise ValueError(f"{path} exists. Choose another --out, or pass --overwrite.")


def _show(label: str, value: str | Path) -> None:
    from ..shots import is_first

    if isinstance(value, Path) and value.is_relative_to(here := Path.cwd()):
        value = os.path.relpath(value, here)
    if is_first():
        print(f"{label + ':':<16}{value}".replace("\n", "\n" + 16 * " "), flush=True)
