"""One self-contained HTML page about a finished or running inversion."""

import base64
import io
from importlib import resources
from pathlib import Path

import jinja2
import numpy as np
from matplotlib.figure import Figure

import jaxfwi as fwi

from ..inversion import posterior
from ..inversion.media import finite
from ..inversion.storage import fingerprints
from ..inversion.storage.checkpoint import Checkpoint, load_checkpoint
from ..inversion.storage.folder import same_start
from ..io.paths import PathLike, writing
from ..jobs import check
from ..jobs.file import RESOLVED, read_job
from ..jobs.inputs import Inputs
from ..jobs.job import Job
from ..model import first_field
from ..waiting import waiting
from .models import start_and_result, uncertainty
from .section import Section
from .shots import fit, quality
from .wells import use


@waiting("Drawing the report")
def write_report(folder: PathLike | Job, inputs: Inputs | None = None) -> Path:
    """Write report.html in a run folder, and its figures in figures/. No user's code is run.

    Args:
        folder: The run folder, or the job that ran in it.
        inputs: The job's files, if they have been read; a `Job` brings its own.

    Returns:
        The path of the page.
    """
    if isinstance(folder, Job):
        inputs, folder = folder._inputs, folder.folder
    folder = Path(folder)
    checkpoint, notice = load_checkpoint(folder), ""
    result = checkpoint.result
    estimate = posterior.load(folder, first_field(result.model, result.parameters))
    try:
        inputs = inputs or _unchanged_inputs(folder, checkpoint)
        sections = [
            *start_and_result(result, inputs),
            *use(result),
            *quality(inputs),
            *fit(checkpoint, inputs),
        ]
        facts = list(check.facts(inputs))
    except ValueError as error:
        notice = f"The prior, the wells and the data are left out. {error}"
        sections, facts = [*start_and_result(result, None), *use(result)], []
    sections += [*uncertainty(result, estimate), _convergence(result)]

    def picture(name: str, figure: Figure) -> str:
        png = io.BytesIO()
        figure.savefig(png, format="png", dpi=100, bbox_inches="tight")
        with writing(folder / "figures" / f"{name}.png", overwrite=True) as scratch:
            scratch.write_bytes(png.getvalue())
        return "data:image/png;base64," + base64.b64encode(png.getvalue()).decode()

    template = resources.files(__package__).joinpath("page.html").read_text("utf-8")
    job = folder / RESOLVED
    page = jinja2.Template(template, autoescape=True, undefined=jinja2.StrictUndefined).render(
        name=folder.resolve().name,
        result=result,
        notice=notice,
        sections=sections,
        facts=facts,
        picture=picture,
        job=job.read_text("utf-8", "replace") if job.is_file() else "",
        version=fwi.__version__,
    )
    with writing(folder / "report.html", overwrite=True) as scratch:
        scratch.write_text(page, encoding="utf-8")
    return folder / "report.html"


def _unchanged_inputs(folder: Path, checkpoint: Checkpoint) -> Inputs:
    if not (folder / RESOLVED).is_file():
        raise ValueError(f"The folder holds no {RESOLVED} to say where they are.")
    inputs = Inputs(read_job(folder / RESOLVED))
    start = same_start(checkpoint, finite(inputs.start))
    now = fingerprints.of_inputs(inputs.solver, inputs.observed, start)
    if changed := fingerprints.differences(checkpoint.inputs, now):
        raise ValueError(f"Changed since the run: {'; '.join(changed)}.")
    return inputs


def _convergence(result: "fwi.Result") -> Section:
    history, table = result.history, [["Stage", "Iterations", "First data term", "Last"]]
    for stage in np.unique(history["stage"]):
        data = history["data"][history["stage"] == stage]
        count = len(data) - (stage == 0)
        table.append([str(stage + 1), str(count), f"{data[0]:.3e}", f"{data[-1]:.3e}"])
    text = "Each weighted term, and each weight. Stages are not comparable with one another."
    return Section("Convergence", text, {"convergence": fwi.plot.convergence(result)}, table)
