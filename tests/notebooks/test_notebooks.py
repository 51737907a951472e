"""Each notebook's code runs at a reduced size, and what is stored is fit to be read."""

import json
import re
from pathlib import Path

import jax
import numpy as np
import pytest

import jaxfwi as fwi

FOLDER = Path(__file__).parents[2] / "notebooks"
NOTEBOOKS = sorted(FOLDER.glob("*.ipynb"))
SMALL = {"shape": (20, 40), "spacing": 60.0, "frequency": 2.5, "dt": 0.024}
SMALL |= {"shots": 3, "iterations": 4, "steps": 40}

each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def cells(path, kind):
    found = json.loads(path.read_text(encoding="utf-8"))["cells"]
    return [cell for cell in found if cell["cell_type"] == kind]


def run(path, small=SMALL):
    names = {}
    for cell in cells(path, "code"):
        exec(compile("".join(cell["source"]), f"{path.name}, {cell['id']}", "exec"), names)
        if "parameters" in cell["metadata"].get("tags", []):
            names |= small
    return names


# The sixth is of a recorded line; tests/experiments checks its calls.
@pytest.mark.parametrize(
    "path",
    [*NOTEBOOKS[:5], pytest.param(NOTEBOOKS[7], marks=pytest.mark.slow)],
    ids=lambda path: path.stem,
)
def test_it_runs_and_fits_the_data_better_than_its_start(path):
    with jax.numpy_rank_promotion("allow"):
        names = run(path)
    assert names["grid"].shape == SMALL["shape"]
    values = [*names.values(), *names.get("runs", {}).values()]
    misfits = [value.history["data"] for value in values if isinstance(value, fwi.Result)]
    if not misfits:
        wavelets = names["survey"].wavelet, names["found"]
        misfits = [[np.linalg.norm(each - names["true_wavelet"]) for each in wavelets]]
    assert all(misfit[-1] < misfit[0] for misfit in misfits)


@pytest.mark.slow
def test_the_idea_gets_its_score():
    names = run(NOTEBOOKS[6], {"cases": ["channels"], "evaluations": 4})
    assert set(names["table"].ranking) == {"long_beds"}


@each_notebook
def test_it_is_stored_small_with_its_figures_and_without_warnings(path):
    code = cells(path, "code")
    assert [cell["execution_count"] for cell in code] == list(range(1, len(code) + 1))
    assert path.stat().st_size < 400_000
    for cell in code:
        drawn = any("image/png" in output.get("data", {}) for output in cell["outputs"])
        assert drawn == bool(re.search(r"fwi\.plot\.|^figure$", "".join(cell["source"])))
        assert all(output.get("name") != "stderr" for output in cell["outputs"])


@each_notebook
def test_its_links_lead_somewhere(path):
    prose = "".join(line for cell in cells(path, "markdown") for line in cell["source"])
    links = re.findall(r"\]\(([^)#]+)", prose)
    assert links
    assert [link for link in links if not (FOLDER / link).exists()] == []
