"""Constraints, proximal terms and parameterisations with each equation, in stages and resumed."""

from functools import cache

import jax
import numpy as np
import pytest
from scipy.ndimage import median_filter

import jaxfwi as fwi
from jaxfwi import constraints, parameterizations, proximal

pytestmark = pytest.mark.slow

GRID = fwi.Grid((20, 30), 20.0)
Z, X = np.meshgrid(GRID.z, GRID.x, indexing="ij")
LENS = np.float32(1 + 0.08 * np.exp(-((Z - 220) ** 2 + (X - 300) ** 2) / 80**2))
VP = np.float32(2000 + Z)


@cache
def problem(equation):
    """The solver, its data, the start, and the field to regularise."""
    ground = 35 + 15 * np.sin(GRID.x / 150) if equation == "sh" else None
    kind = {"sh": "y", "elastic": "z"}.get(equation, "p")
    sources = fwi.points(x=[100, 480], z=70, component=kind)
    receivers = fwi.points(x=np.arange(20, 570, 60), z=[[70], [360]], component=kind)
    survey = fwi.Survey(sources, receivers, fwi.ricker(5.0, 0.008, 0.8), 0.008)
    make = {"sh": fwi.SH, "elastic": fwi.Elastic}.get(equation, fwi.Acoustic)
    solver = make(GRID, survey, 3000.0, absorbing_cells=6, surface=ground)
    rock = {"vp": VP, "vs": VP / 1.7, "density": VP - 100}
    start = {
        "acoustic": {"velocity": VP, "density": rock["density"]},
        "sh": {k: np.where(solver.air, np.float32(np.nan), rock[k]) for k in ("vs", "density")},
        "elastic": rock | {"vs": np.where(Z < 30, np.float32(0), rock["vs"])},
    }[equation]
    observed = np.asarray(solver(jax.tree.map(lambda field: field * LENS, start)))
    return solver, observed, start, "velocity" if equation == "acoustic" else "vs"


def median(field):
    return median_filter(field, 3)


@pytest.mark.parametrize("equation", ["acoustic", "sh", "elastic"])
@pytest.mark.parametrize("kind", ["proximal", "impedance", "splines"])
def test_they_compose_hold_in_every_stage_and_resume_exactly(equation, kind, tmp_path):
    solver, observed, start, name = problem(equation)
    size = constraints.total_variation(GRID, 0, surface=solver.surface).measure
    limit, penalties, seen = 0.98 * size(start[name]), None, []
    if kind == "proximal":
        blocky = fwi.penalties.on(name, proximal.total_variation(GRID))
        clean = fwi.penalties.on("density", proximal.denoiser(median))
        penalties = {
            "blocky": fwi.Penalty(blocky, ratio=0.1),
            "clean": fwi.Penalty(clean, ratio=0.1),
        }
    elif kind == "impedance":
        start = parameterizations.impedance(start)
    else:
        start = parameterizations.splines(GRID, start, 100.0)

    def run(iterations, **settings):
        return fwi.invert(
            *(solver, observed, start),
            constraints=[constraints.on(name, constraints.total_variation(GRID, limit))],
            penalties=penalties,
            stages=[fwi.Stage(2, smoothing=(20, 40)), fwi.Stage(3)],
            iterations=iterations,
            progress=False,
            **settings,
        )

    whole = run(5, callback=seen.append)
    assert whole.history["data"][-1] < 0.6 * whole.history["data"][0]
    assert 0.995 * limit < max(size(each.model[name]) for each in seen) <= 1.002 * limit
    if equation == "elastic":
        assert not whole.model["vs"][Z < 30].any()
    run(3, output=tmp_path)
    jax.tree.map(np.testing.assert_array_equal, run(5, output=tmp_path).model, whole.model)


def test_a_ratio_of_speeds_stays_in_its_bounds_and_fluids_fluid():
    solver, observed, start, _ = problem("elastic")
    given = parameterizations.velocity_ratio(start, (1.69, 1.72))
    result = fwi.invert(solver, observed, given, iterations=6, progress=False)
    ratio = result.model["vs"] / result.model["vp"]
    assert result.history["data"][-1] < 0.3 * result.history["data"][0]
    assert not ratio[Z < 30].any()
    assert 1 / 1.7201 < ratio[Z > 30].min() < ratio.max() < 1 / 1.6899
