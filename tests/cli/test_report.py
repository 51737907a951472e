import os
import re
import shutil
import subprocess

import filelock
import numpy as np
import pytest

import jaxfwi as fwi

FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync"
)
MEASURE = """<script>onload = () => document.title = JSON.stringify({
    drawn: [...document.images].filter(image => image.naturalWidth > 300).length,
    fetched: performance.getEntriesByType("resource").length,
    bold: document.querySelectorAll("b").length,
    overflows: document.documentElement.scrollWidth > innerWidth})</script>"""


def test_the_page_has_every_section_and_keeps_users_text_as_text(finished):
    page = (finished / "run" / "report.html").read_text()
    assert re.findall("<h2>(.*?)</h2>", page) == [
        *("Models", "Update", "Well ties", "Quality control", "Data fit", "Cycle skipping"),
        *("Wavelet", "Convergence", "Job"),
    ]
    assert "&lt;b&gt;A &amp; $B$&lt;/b&gt;" in page
    assert all(link.startswith(("data:", "#")) for link in re.findall('(?:src|href)="(.*?)"', page))


def test_the_well_tie_is_the_rms_difference_from_the_log(field, finished):
    page = (finished / "run" / "report.html").read_text()
    start = float(re.search(r"<td>no</td><td>(\d+)</td>", page)[1])
    assert start == pytest.approx(np.sqrt(np.mean((field.start - field.truth) ** 2)), rel=0.03)


def test_a_browser_draws_every_figure_and_fetches_nothing(finished, tmp_path):
    if not (browser := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("there is no Chromium on PATH")
    # The page forbids scripts, so the copy that measures itself must drop that policy.
    page = re.sub("<meta http-equiv.*?>", MEASURE, (finished / "run" / "report.html").read_text())
    (tmp_path / "page.html").write_text(page)
    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    command = [browser, *FLAGS.split(), *as_root, f"--user-data-dir={tmp_path / 'profile'}"]
    command += ["--window-size=600,800", "--dump-dom", (tmp_path / "page.html").as_uri()]
    dom = subprocess.run(command, capture_output=True, text=True, check=True, timeout=120).stdout
    assert '<title>{"drawn":8,"fetched":0,"bold":0,"overflows":false}</title>' in dom


@pytest.mark.usefixtures("undrawn")
def test_a_moved_job_is_reported_while_it_runs(finished, jaxfwi, tmp_path):
    folder = shutil.copytree(finished, tmp_path / "moved") / "run"
    (folder / "report.html").unlink()
    with filelock.FileLock(folder / ".lock"):
        assert jaxfwi("report", folder).code == 0
    page = (folder / "report.html").read_text()
    assert "Cycle skipping" in page
    assert "left out" not in page


@pytest.mark.usefixtures("undrawn")
def test_changed_data_are_left_out_of_the_report(field, finished, jaxfwi, tmp_path):
    folder = shutil.copytree(finished, tmp_path / "changed")
    fwi.io.write_gathers(folder / "shots.sgy", -field.observed, field.solver.survey, overwrite=True)
    assert jaxfwi("report", folder / "run").code == 0
    page = (folder / "run" / "report.html").read_text()
    assert "Changed since the run: observed data" in page
    assert re.findall("<h2>(.*?)</h2>", page) == ["Models", "Update", "Convergence", "Job"]


@pytest.mark.usefixtures("undrawn")
def test_one_key_puts_the_wells_to_work_and_a_blind_one_steers_nothing(
    field, job, jaxfwi, tmp_path
):
    wrong = fwi.datasets.log_well(field.grid, field.truth + 300, x=100.0, name="far off")
    fwi.io.write_well(tmp_path / "b.las", wrong)
    blind = '[[wells]]\nfile = "b.las"\nx = 100\nblind = true\n[output]'
    path = job("wells = true", ("penalties.prior", "#"), ("= 6", "= 3"), ("[output]", blind))
    done = jaxfwi("invert", path)
    result = fwi.load_result(tmp_path / "run")
    assert fwi.describe_wells(result).splitlines()[0] in done.out
    options = {"bounds": (1400, 3000), "iterations": 3, "progress": False}
    options["fixed"] = np.broadcast_to(field.grid.z[:, None] < 25, field.grid.shape)
    well = fwi.io.read_well(tmp_path / "a.las", x=200.0)
    own = fwi.invert(field.solver, field.observed, field.start, wells=[well], **options)
    np.testing.assert_allclose(result.model, own.model, atol=0.01)

    page = (tmp_path / "run" / "report.html").read_text()
    (tie,) = result.choices["wells"]["ties"]
    ties = page[page.index("<h2>Blind ties") :]
    assert "".join(f"<td>{tie[key]:.0f}</td>" for key in ("start", "data", "blind")) in ties
    assert "<h2>Use of the wells" in page
    assert "<td>far off</td><td>Velocity (m/s)</td><td>yes</td>" in page


def test_a_folder_without_a_run_is_refused(refused, tmp_path):
    assert "holds no state.npz" in refused("report", tmp_path)
