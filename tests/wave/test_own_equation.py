"""The manual's own equation, and the one call that checks such an equation."""

import re
from pathlib import Path
from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxfwi as fwi

slow = pytest.mark.slow
GRID = fwi.Grid((30, 40), 15.0)
SURVEY = fwi.Survey(
    fwi.points(x=[50, 520], z=[40, 400]),
    fwi.points(x=[50, 500, 500], z=[400, 40, 300]),
    fwi.ricker(8.0, 0.008, 0.7),
    0.008,
)
FLAT = np.ones(GRID.shape, np.float32)
SHALE = {"vp": 2000 * FLAT, "epsilon": 0.2 * FLAT, "delta": 0.05 * FLAT}


@pytest.fixture(scope="module")
def page():
    text = (Path(__file__).parents[2] / "docs/own-equation.md").read_text(encoding="utf-8")
    names = {"fwi": fwi, "jnp": jnp}
    exec(re.search(r"```python\n(.*?)\nvti = ", text, re.DOTALL)[1], names)
    return SimpleNamespace(**names)


def test_without_anisotropy_it_is_the_acoustic_equation(page, error):
    found = page.AcousticVTI(GRID, SURVEY, 2500.0)(SHALE | {"epsilon": 0 * FLAT, "delta": 0 * FLAT})
    assert error(found, fwi.Acoustic(GRID, SURVEY, 2500.0)(SHALE["vp"])) < 0.01


@slow
def test_it_passes_every_check(page):
    checks = fwi.checks.equation_test(page.AcousticVTI(GRID, SURVEY, 2500.0), SHALE)
    assert checks
    assert len(checks) == 5


def scaled_source(factor):
    def step(self, mesh, medium, state, sources):
        changed = {"p": factor(mesh, sources["p"]) * sources["p"]}
        return type(self).__base__.step(self, mesh, medium, state, changed)

    return {"step": step}


def coefficients(change):
    return {"coefficients": lambda s, mesh, m: type(s).__base__.coefficients(s, mesh, change(m))}


FAULTS = {
    "Decay": coefficients(lambda m: m | {"vp": 2 * m["vp"]}),
    "Causality": {"speeds": lambda self, fields: (0.6 * fields["vp"],) * 2},
    "Linearity": scaled_source(lambda mesh, source: 1 + (source > 0)),
    "Time step": scaled_source(lambda mesh, source: 1e3 * mesh.step),
    "Taylor test": coefficients(lambda m: m | {"delta": jax.lax.stop_gradient(m["delta"])}),
}


@pytest.mark.parametrize("name", ["Decay", *(pytest.param(n, marks=slow) for n in [*FAULTS][1:])])
def test_each_check_finds_its_fault(page, name):
    class Faulty(fwi.Solver, equation=type("Faulty", (page.Transverse,), FAULTS[name])()):
        pass

    checks = fwi.checks.equation_test(Faulty(GRID, SURVEY, 2500.0), SHALE)
    assert not checks
    assert f"{name} FAILED" in repr(checks)


@slow
def test_it_is_inverted_in_automatic_stages(page):
    edge = np.linspace(20, 410, 5)
    survey = SURVEY.replace(sources=fwi.points(x=20, z=edge), receivers=fwi.points(x=560, z=GRID.z))
    solver = page.AcousticVTI(GRID, survey, 3000.0)
    lens = np.exp(-(((GRID.z[:, None] - 220) / 70) ** 2) - ((GRID.x - 290) / 250) ** 2)
    true = SHALE | {"vp": SHALE["vp"] + 200 * lens}
    bounds = {"vp": (1700, 2400), "epsilon": (0.19, 0.21), "delta": (0.04, 0.06)}
    result = fwi.invert(solver, solver(true), SHALE, bounds=bounds, stages="auto", iterations=12)
    assert np.std(result.model["vp"] - true["vp"]) < 0.7 * np.std(200 * lens)


@pytest.mark.parametrize(
    ("settings", "message"),
    [({"free_surface": True}, "no free surface"), ({"engine": "native"}, "no native engine")],
)
def test_what_only_our_equations_have_is_refused(page, settings, message):
    with pytest.raises(ValueError, match=message):
        page.AcousticVTI(GRID, SURVEY, 2500.0, **settings)
