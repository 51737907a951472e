"""The manual's examples run, each page's in order, and its links lead somewhere."""

import re
from functools import cache
from pathlib import Path

import jax
import jax.numpy as jnp
import matplotlib.pyplot as plt
import numpy as np
import pytest

import jaxfwi as fwi

ROOT = Path(__file__).parents[1]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])


def examples(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


@cache
def scene():
    """What the pages under docs/ take as given."""
    true, grid = fwi.datasets.faulted((25, 41), 25.0)
    sources, receivers = fwi.points(x=[250, 750], z=15), fwi.points(x=grid.x, z=15)
    survey = fwi.Survey(sources, receivers, fwi.ricker(6.0, 0.008, 1.0), 0.008)
    solver = fwi.Acoustic(grid, survey, 4000.0)
    start = fwi.priors.smooth(grid, true, 75.0)
    wells = [fwi.datasets.log_well(grid, true, x=x) for x in (100.0, 900.0)]
    given = {"true": true, "grid": grid, "survey": survey, "solver": solver, "start": start}
    given |= {"observed": np.asarray(solver(true)), "wells": wells, "water": true == 1500}
    return given | {"fwi": fwi, "jax": jax, "jnp": jnp, "np": np}


@pytest.fixture
def files(tmp_path, monkeypatch):
    """Work in a folder that holds the files which the pages name."""
    monkeypatch.chdir(tmp_path)
    given, line = scene(), fwi.io.Line(501000.0, 6004410.0, 90.0)
    fwi.io.write_gathers("shots/0001.sgy", given["observed"], given["survey"], line=line)
    fwi.io.write_model("start.sgy", given["start"], given["grid"], line=line)
    fwi.io.write_well("a.las", given["wells"][0])
    yield
    plt.close("all")


@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=lambda page: page.name)
def test_the_examples_run(page, files):
    names = {} if page.parent == ROOT else dict(scene())
    with jax.numpy_rank_promotion("allow"):
        for example in examples(page):
            exec(compile(example, page.name, "exec"), names)
            if isinstance(result := names.get("result"), fwi.Result):
                assert np.isfinite(result.model).all()
                assert result.iterations > 0
    if page.name == "README.md":
        errors = [fwi.datasets.rms_error(m, names["true"]) for m in (result.model, result.start)]
        assert errors[0] < 0.8 * errors[1]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#\s]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_reference_names_all_that_is_public():
    listed = re.findall(r"^::: jaxfwi\.(\w+)$", (ROOT / "docs/api.md").read_text(), re.MULTILINE)
    assert set(fwi.__all__) - set(listed) == set()
