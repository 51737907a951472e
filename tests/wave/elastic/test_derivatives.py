"""The native kernel against the scan engine, and their derivatives against differences."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxfwi as fwi

pytestmark = pytest.mark.usefixtures("native")
slow = pytest.mark.slow
GRID = fwi.Grid((17, 23), (9.0, 11.0))
SEA_FLOOR = 6  # The first solid row.
RNG = np.random.default_rng


def solver_for(**settings):
    ground = np.interp([31, 95, 160, 207], GRID.x, settings.get("surface", 0 * GRID.x))
    sources = fwi.points(x=[31, 207], z=[ground[0], 42], component=["z", "p"])
    receivers = fwi.points(x=[95, 160], z=ground[1:3], component=["x", "z"])
    receivers += fwi.points(x=[123, 131], z=[47, 111], component=["p", "x"])
    receivers += fwi.fibre(x=[60, 140], z=[90, 120], gauge_length=20.0)
    survey = fwi.Survey(sources, receivers, fwi.ricker(9.0, 0.008, 0.36), 0.008)
    return fwi.Elastic(GRID, survey, 3400.0, absorbing_cells=5, **settings)


def rough(sea=False, extras=False):
    means = {"vp": 2400, "vs": 1300, "density": 2000}
    means |= {"epsilon": 0.15, "delta": 0.1, "qp": 40, "qs": 20} if extras else {}
    model = {k: v * RNG(int(100 * v)).uniform(0.9, 1.1, GRID.shape) for k, v in means.items()}
    if sea:
        for name, value in {"vp": 1500, "vs": 0, "density": 1e3, "epsilon": 0, "delta": 0}.items():
            model.get(name, np.zeros(GRID.shape))[:SEA_FLOOR] = value
    return jax.tree.map(lambda x: jnp.asarray(x, float), model)


def weights_for(traces):
    """Random, and such that every trace counts alike whatever its unit."""
    peaks = np.abs(np.asarray(traces)).max(axis=2, keepdims=True)
    return RNG(1).standard_normal(traces.shape) / np.where(peaks > 0, peaks, np.inf)


SLOPE = 4 + 0.12 * GRID.x


@pytest.mark.parametrize(
    ("settings", "model"),
    [
        ({"free_surface": True}, {"sea": True}),
        pytest.param({"surface": SLOPE, "order": 6}, {"extras": True}, marks=slow),
        pytest.param({"order": 2, "gradient": "exact"}, {"sea": True, "extras": True}, marks=slow),
        pytest.param({"order": 8}, {}, marks=slow),
    ],
)
@pytest.mark.filterwarnings("ignore:.*record nothing")
@pytest.mark.filterwarnings("ignore:The grid has")
def test_the_engines_agree(settings, model, pull_back, error):
    solver, model = solver_for(**settings), rough(**model)
    weights = weights_for(solver(model))
    (traces, *found), (expected_traces, *expected) = (
        pull_back(solver.replace(engine=engine), model, weights) for engine in ("native", "scan")
    )
    assert error(traces * weights, expected_traces * weights) < 1e-4
    assert max(jax.tree.leaves(jax.tree.map(error, found, expected))) < 1e-4


@slow
@pytest.mark.usefixtures("float64")
@pytest.mark.parametrize("order", [2, 4, 6, 8])
@pytest.mark.parametrize("setting", ["land", "sea"])
@pytest.mark.filterwarnings("ignore:The grid has")
def test_the_gradient_at_the_surface_and_the_sea_floor(order, setting):
    sea = setting == "sea"
    ground = {"free_surface": True} if sea else {"surface": SLOPE}
    solver, model = solver_for(order=order, gradient="exact", **ground), rough(sea, order == 4)
    weights = weights_for(solver(model))
    gradient = jax.grad(lambda m: jnp.sum(weights * solver(m)))(model)
    below = GRID.z[:, None] - (0 * SLOPE if sea else SLOPE)
    parts = [below < 18, np.ones(GRID.shape)]
    parts += [np.abs(below - 9 * SEA_FLOOR + 4.5) < 9] * sea
    for name, field in model.items():
        for cells in parts:
            step = 1e-5 * cells * np.asarray(field) * RNG(2).standard_normal(GRID.shape)
            up, down = (np.asarray(solver(model | {name: field + s * step})) for s in (1, -1))
            expected = np.sum(weights * (up - down)) / 2
            assert np.vdot(gradient[name], step) == pytest.approx(expected, rel=1e-5, abs=1e-12)


@slow
def test_sampling_and_checkpoints_leave_the_gradient_as_it_is(pull_back, least_memory, error):
    solver, model = solver_for(surface=SLOPE), rough()
    weights = weights_for(solver(model))
    exact = solver.replace(gradient="exact")
    frugal = exact.replace(memory=least_memory(exact))
    assert frugal.peak_memory < exact.peak_memory / 2
    expected = pull_back(exact, model, weights)[1]
    for other, tolerance in ((solver, 1e-2), (frugal, 1e-5)):
        errors = jax.tree.map(error, pull_back(other, model, weights)[1], expected)
        assert max(errors.values()) < tolerance


@slow
def test_born_modelling_and_the_hessian_are_the_differences(error):
    solver, model = solver_for(free_surface=True), rough()
    change = {name: field * RNG(3).normal(0, 0.003, GRID.shape) for name, field in model.items()}
    up, down = (jax.tree.map(lambda m, c, s=s: m + s * c, model, change) for s in (1, -1))
    weights = weights_for(solver(model))
    born = jax.jvp(solver, (model,), (change,))[1]
    assert error(born * weights, (solver(up) - solver(down)) / 2 * weights) < 1e-2

    gradient = jax.grad(lambda m: jnp.sum((weights * solver(m)) ** 2))
    expected = jax.tree.map(lambda a, b: (a - b) / 2, gradient(up), gradient(down))
    product = jax.jvp(gradient, (model,), (change,))[1]
    assert max(jax.tree.map(error, product, expected).values()) < 1e-2


@slow
@pytest.mark.usefixtures("float64")
def test_the_gradient_in_three_dimensions():
    grid = fwi.Grid((8, 6, 7), 12.0)
    ground = 5 + 0.1 * grid.x + 0.15 * grid.y[:, None]
    receivers = fwi.points(x=60, y=40, z=30, component=["p", "x", "y", "z"])
    source = fwi.points(x=12, y=12, z=ground[1, 1], component="z")
    survey = fwi.Survey(source, receivers, fwi.ricker(9.0, 0.008, 0.3), 0.008)
    solver = fwi.Elastic(grid, survey, 3e3, surface=ground, absorbing_cells=4, gradient="exact")
    means = {"vp": 2400, "vs": 1300, "density": 2000}
    model = {name: mean * RNG(mean).uniform(0.9, 1.1, grid.shape) for name, mean in means.items()}
    observed = np.asarray(solver(model))
    model = {name: np.full(grid.shape, float(mean)) for name, mean in means.items()}
    gradient, step = fwi.data_gradient(solver, model, observed)[1], RNG(4).random(grid.shape) / 100
    up, down = (solver({k: v + s * step for k, v in model.items()}) - observed for s in (1, -1))
    expected = float(np.sum(up**2 - down**2)) / 4
    found = sum(np.vdot(each, step) for each in gradient.values())
    assert found / expected == pytest.approx(1, rel=1e-5)
