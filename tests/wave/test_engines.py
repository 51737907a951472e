"""The native engine against its definition, the scan engine."""

from functools import cache
from typing import NamedTuple

import jax
import numpy as np
import pytest

import jaxfwi as fwi
from jaxfwi.wave.native import library

pytestmark = pytest.mark.usefixtures("native")


class Case(NamedTuple):
    shape: tuple[int, ...]
    order: int
    spacing: float | tuple[float, ...] = 10.0
    free_surface: bool = False
    density: bool = False
    gradient: str = "sampled"
    absorbing_cells: int = 12
    on_nodes: bool = False
    checkpoints: bool = False
    duration: float = 0.5
    ground: bool = False
    lossy: bool = False
    shear: bool = False


CASES = {
    "plain": Case((45, 131), 4, on_nodes=True),
    "checkpoints": Case((37, 53), 8, (8.0, 11.0), free_surface=True, checkpoints=True),
    "tiny": Case((2, 3), 6, density=True, gradient="exact", absorbing_cells=5),
    "wide": Case((5, 4111), 2, (4.0, 5.0), absorbing_cells=4, duration=0.2),
    "tall": Case((701, 3), 6, absorbing_cells=17, duration=0.3),
    "density": Case((33, 47), 4, (11.0, 8.0), free_surface=True, density=True, checkpoints=True),
    "3d": Case((11, 13, 19), 4, (10.0, 12.0, 11.0), True, absorbing_cells=5, duration=0.25),
    "3d-density": Case((7, 5, 9), 2, 5.0, density=True, absorbing_cells=4, duration=0.15),
    "3d-ground": Case(
        (7, 5, 9), 4, 5.0, density=True, absorbing_cells=4, duration=0.15, ground=True
    ),
}


LOSSY = Case((9, 21), 4, absorbing_cells=5, duration=0.2, lossy=True)
SHEAR = LOSSY._replace(density=True, shear=True)
SLOW_CASES = {
    "lossy": LOSSY._replace(free_surface=True),
    "lossy-shear": SHEAR._replace(ground=True),
    "3d-lossy": CASES["3d-ground"]._replace(lossy=True, order=6, checkpoints=True),
    "flat-shear": SHEAR._replace(free_surface=True, order=8),
    "deep-shear": SHEAR._replace(shape=(301, 70), checkpoints=True),
}


@cache
def problem(case):
    """A rough model, shots near opposite corners, and white noise to send back from everywhere."""
    rng = np.random.default_rng(0)
    grid = fwi.Grid(case.shape, case.spacing)
    last = np.array(case.shape) - 1

    def at(cells):
        cells = np.round(cells) if case.on_nodes else cells
        positions = dict(zip(grid.axes, (cells * grid.spacing).T, strict=True))
        return fwi.points(**positions, component="y" if case.shear else "p")

    corners = np.array([np.minimum(1.3, 0.7 * last), last - 0.2])
    near = corners.repeat(4, axis=0) + rng.uniform(-20, 20, (8, grid.ndim)).clip(-last, last) / 2
    cells = np.vstack([rng.uniform(0, last, (8, grid.ndim)), near, last]).clip(0.6, last)
    survey = fwi.Survey(at(corners), at(cells), fwi.ricker(20.0, 0.004, case.duration), 0.004)
    names = ("order", "free_surface", "gradient", "absorbing_cells")
    kind = fwi.SH if case.shear else fwi.Acoustic
    solver = kind(grid, survey, 3000.0, **{name: getattr(case, name) for name in names})
    if case.ground:
        solver = solver.replace(surface=rng.uniform(0, 0.5, case.shape[1:]) * grid.spacing[0])
    model = {solver.parameters[0].name: rng.uniform(2200, 3000, case.shape)}
    if case.density:
        model["density"] = rng.uniform(1500, 2500, case.shape)
    if case.lossy:
        model[solver.parameters[2].name] = 1 / rng.uniform(0.001, 0.2, case.shape)
    return solver, model, rng.normal(size=survey.shape)


@pytest.fixture(scope="module")
def compare(pull_back, error, least_memory):
    """Assert that the kernel gives the data and all gradients that the scan gives, shot by shot."""

    @cache
    def expected(case):
        solver, model, weights = problem(case)
        return pull_back(solver.replace(engine="scan"), model, weights)

    def check(case):
        solver, model, weights = problem(case)
        sized = solver.replace(density=model.get("density"))
        memory = least_memory(sized, model) if case.checkpoints else None
        found = pull_back(solver.replace(engine="native", memory=memory), model, weights)
        errors = jax.tree.map(lambda a, b: float(max(map(error, a, b))), found, expected(case))
        assert all(value < 1e-4 for value in jax.tree.leaves(errors)), errors

    return check


@pytest.mark.parametrize("name", CASES)
def test_the_engines_agree_in_data_and_gradient(compare, name):
    compare(CASES[name])


@pytest.mark.slow
@pytest.mark.parametrize("name", SLOW_CASES)
def test_they_agree_in_rarer_cases(compare, name):
    compare(SLOW_CASES[name])


@pytest.mark.parametrize(
    "name",
    [
        name if name == "tiny" else pytest.param(name, marks=pytest.mark.slow)
        for name in ("tiny", "density", "3d", "lossy-shear")
    ],
)
def test_the_step_for_accelerators_agrees_too(native, error, pull_back, monkeypatch, name):
    solver, model, weights = problem((CASES | SLOW_CASES)[name])
    wanted = pull_back(solver, model, weights)
    monkeypatch.setattr("jaxfwi.wave.scalar.on_cpu", lambda: False)
    found = pull_back(solver.replace(engine="scan"), model, weights)
    assert max(jax.tree.leaves(jax.tree.map(error, found, wanted))) < 1e-4


def _born(simulate, traces, shot, model, change):
    return simulate.born(model, change)


@pytest.mark.parametrize(
    "name",
    [
        name if name == "lossy-shear" else pytest.param(name, marks=pytest.mark.slow)
        for name in CASES | SLOW_CASES
    ],
)
def test_born_data_are_the_transpose_of_the_gradient(pull_back, name):
    solver, model, weights = problem((CASES | SLOW_CASES)[name])
    gradient = jax.tree.map(lambda x: np.sum(x, axis=0), pull_back(solver, model, weights)[1])
    # Along the gradient, and scaled so that every parameter counts alike.
    change = jax.tree.map(lambda x: x / np.sum(x.astype(float) ** 2), gradient)
    born = solver.map(_born, model, change)
    assert np.vdot(weights, born) == pytest.approx(len(model), rel=1e-4)


@pytest.mark.parametrize("name", ["checkpoints", "3d-density"])
@pytest.mark.parametrize("bits", [128, 256])
def test_the_kernels_for_narrower_vectors_agree_too(compare, monkeypatch, name, bits):
    if bits >= max(library.widths()):
        pytest.skip(f"this processor has no vectors wider than {bits} bits")
    monkeypatch.setenv("JAXFWI_VECTOR_BITS", str(bits))
    assert library.target(double=False).endswith(str(bits))
    compare(CASES[name])
