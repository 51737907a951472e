"""Projections and proximal operators against a convex solver."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.fft import dct

import jaxfwi as fwi
from jaxfwi import constraints, proximal
from jaxfwi.constraints.joint import Joint

GRID = fwi.Grid((9, 12), (10.0, 20.0))
RAMP = 2000 + 30.0 * np.arange(9)[:, None] + np.zeros(12)
MODEL = RAMP + 400 * (np.arange(12) > 6) + np.random.default_rng(0).normal(0, 60, GRID.shape)
MODEL = MODEL.astype(np.float32)
slow = pytest.mark.slow


@pytest.fixture(scope="module")
def cp():
    return pytest.importorskip("cvxpy")


def forward(count, step):
    return np.r_[np.diff(np.eye(count), axis=0), np.zeros((1, count))] / step


DZ, DX = forward(9, 10.0), forward(12, 20.0).T


def summed(cp, *parts):
    return cp.sum(cp.norm(cp.vstack([cp.vec(part, order="C") for part in parts]), axis=0))


def variation(cp, x):
    return summed(cp, DZ @ x, x @ DX)


def assert_solves(cp, found, problem, within=0.01):
    """`problem(x)` gives a term to add to the squared distance, and constraints."""
    x = cp.Variable(GRID.shape)
    term, limits = problem(x)
    cp.Problem(cp.Minimize(cp.sum_squares(x - MODEL) / 2 + term), limits).solve("CLARABEL")
    assert np.linalg.norm(x.value - MODEL) > 50
    assert np.linalg.norm(found - x.value) < within * np.linalg.norm(x.value - MODEL)


SETS = {
    "total variation": (
        constraints.total_variation(GRID, 300.0),
        lambda cp, x: [variation(cp, x) <= 300],
    ),
    "one-sided": (
        constraints.one_sided_variation(GRID, 20.0),
        lambda cp, x: [cp.sum(cp.pos(-DZ @ x)) <= 20],
    ),
    "slopes": (
        constraints.slopes(GRID, z=(0, None), x=4.0),
        lambda cp, x: [DZ @ x >= 0, cp.abs(x @ DX) <= 4],
    ),
    "a user's mean": (lambda m: m - m.mean() + 2250, lambda cp, x: [cp.mean(x) == 2250]),
    "a user's ceiling": (lambda m: np.minimum(m, 2450), lambda cp, x: [x <= 2450]),
}


@pytest.mark.parametrize(
    "names",
    [
        ["total variation"],
        pytest.param(["one-sided"], marks=slow),
        pytest.param(["slopes"], marks=slow),
        pytest.param(list(SETS)[:3], marks=slow),
        pytest.param(["total variation", "a user's mean", "a user's ceiling"], marks=slow),
    ],
    ids=" + ".join,
)
def test_projections_are_the_nearest_models(cp, names):
    sets, limits = zip(*(SETS[name] for name in names), strict=True)
    project = constraints.intersection(*sets) if len(sets) > 1 else sets[0]
    within = 0.03 if len(sets) > 1 else 0.01
    assert_solves(cp, project(MODEL), lambda x: (0, [c for f in limits for c in f(cp, x)]), within)


@slow
def test_bounds_and_fixed_cells_are_part_of_the_projection(cp):
    lower, upper = np.full((2, *GRID.shape), [[[2100]], [[2500]]], np.float32)
    lower[0] = upper[0] = 1900
    joint = Joint({"ball": constraints.total_variation(GRID, 500.0)}, (lower, upper))
    limits = lambda x: (0, [variation(cp, x) <= 500, x >= lower, x <= upper])  # noqa: E731
    assert_solves(cp, joint.nearest(MODEL), limits)


def second_order(cp, x):
    u, v = cp.Variable((8, 12)), cp.Variable((9, 11))

    def padded(part):
        return np.eye(9, part.shape[0]) @ part @ np.eye(part.shape[1], 12)

    def down(part):
        return cp.diff(part, axis=0) / 10

    def across(part):
        return cp.diff(part, axis=1) / 20

    first = summed(cp, padded(down(x) - u), padded(across(x) - v))
    shear = padded(across(u) + down(v)) / np.sqrt(2)
    return first + 30 * summed(cp, padded(down(u)), padded(across(v)), shear)


def along(cp, x, slope=0.5):
    down = cp.diff(x[:, 1:] + x[:, :-1], axis=0) / 20
    across = cp.diff(x[1:] + x[:-1], axis=1) / 40
    return summed(cp, across + slope * down, 0.2 * (down - slope * across)) / np.hypot(1, slope)


def cosines(cp, x):
    rows, columns = (dct(np.eye(n), norm="ortho", axis=0) for n in GRID.shape)
    return cp.sum(cp.abs(rows @ (x - cp.mean(x)) @ columns.T))


def spectrum(cp, x):
    rows, columns = (np.fft.fft(np.eye(n)) for n in GRID.shape)
    matrix, change = np.kron(rows, columns), cp.vec(x - RAMP, order="C")
    return summed(cp, matrix.real @ change, matrix.imag @ change)


TERMS = {
    "total variation": (lambda: proximal.total_variation(GRID), variation, 400.0),
    "of a change": (
        lambda: proximal.total_variation(GRID, reference=RAMP),
        lambda cp, x: variation(cp, x - RAMP),
        400.0,
    ),
    "generalised": (lambda: proximal.generalized_variation(GRID, 30.0), second_order, 400.0),
    "generalised, weak": (lambda: proximal.generalized_variation(GRID, 30.0), second_order, 40.0),
    "along dips": (lambda: proximal.along_dips(GRID, 0.5, across=0.2), along, 600.0),
    "cosines": (lambda: proximal.sparsity(GRID, "cosine"), cosines, 60.0),
    "a user's": (lambda: proximal.sparsity(GRID, jnp.fft.fft2, reference=RAMP), spectrum, 5.0),
}


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[slow] * (i > 0)) for i, name in enumerate(TERMS)]
)
def test_proximal_operators_and_their_values(cp, name):
    make, written, step = TERMS[name]
    term = make()
    assert_solves(cp, term.prox(MODEL, step), lambda x: (step * written(cp, x), []), 0.02)
    value = cp.Problem(cp.Minimize(written(cp, cp.Constant(MODEL)))).solve("CLARABEL")
    assert term(MODEL) == pytest.approx(value, rel=0.01)


@slow
def test_wavelet_shrinkage_removes_noise_and_keeps_the_mean():
    clean = np.where(np.arange(12) > 6, 2400.0, 2000.0) + np.zeros((9, 1))
    noisy = clean + np.random.default_rng(1).normal(0, 40, GRID.shape)
    found = proximal.sparsity(GRID).prox(noisy, 30.0)
    assert np.std(found - clean) < 0.6 * np.std(noisy - clean)
    assert found.mean() == pytest.approx(noisy.mean(), rel=1e-5)


@given(st.integers(0, 1000), st.floats(0.01, 1.5))
def test_the_ball_is_reached_and_then_left_alone(seed, share):
    model = np.random.default_rng(seed).normal(2000, 100, GRID.shape).astype(np.float32)
    size = np.hypot(DZ @ model, model @ DX).sum()
    ball = constraints.total_variation(GRID, share * size)
    found = ball(model)
    assert ball.measure(model) == pytest.approx(size, rel=1e-5)
    assert np.hypot(DZ @ found, found @ DX).sum() == pytest.approx(min(share, 1) * size, rel=5e-3)
    np.testing.assert_array_equal(ball(found), found)


@slow
def test_the_air_is_neither_read_nor_changed():
    model, below = MODEL.copy(), fwi.Grid((7, 12), GRID.spacing)
    model[:2] = np.nan
    ground = np.full(12, 15.0)
    for on_both in (
        lambda m, grid, **air: constraints.total_variation(grid, 200.0, **air)(m),
        lambda m, grid, **air: constraints.slopes(grid, z=(1, 4), **air)(m),
        lambda m, grid, **air: proximal.generalized_variation(grid, **air).prox(m, 400.0),
    ):
        found = on_both(model, GRID, surface=ground)
        assert np.isnan(found[:2]).all()
        np.testing.assert_allclose(found[2:], on_both(model[2:], below), atol=3)


@slow
def test_it_runs_in_three_dimensions_and_under_jit():
    grid, model = fwi.Grid((4, 5, 6), 10.0), np.random.default_rng(0).normal(2000, 50, (4, 5, 6))
    found = np.asarray(jax.jit(constraints.total_variation(grid, 100.0))(model))
    steps = [np.diff(found, axis=a, append=np.take(found, [-1], a)) for a in range(3)]
    assert np.linalg.norm(steps, axis=0).sum() / 10 == pytest.approx(100, rel=3e-3)


@slow
def test_sets_that_exclude_each_other_are_named():
    both = constraints.total_variation(GRID, 50.0), constraints.slopes(GRID, z=(2, None))
    with pytest.raises(ValueError, match=r"total_variation.*slopes.*empty"):
        constraints.intersection(*both)(MODEL)


def test_ratio_moves_to_the_nearest_allowed_pair_and_spares_fluids():
    model = {"vp": np.array([1500.0, 2000, 3000, 2000]), "vs": np.array([0.0, 2000, 500, 1000])}
    found = constraints.ratio("vp", "vs", 1.5, 4.0)(model)
    np.testing.assert_allclose(found["vs"], [0, 5000 / 3.25, 12500 / 17, 1000], rtol=1e-6)
    np.testing.assert_allclose(found["vp"], [1500, 7500 / 3.25, 50000 / 17, 2000], rtol=1e-6)


def test_on_leaves_other_fields_alone():
    model = {"velocity": MODEL, "density": MODEL}
    for project in constraints.total_variation(GRID, 300.0), lambda m: m.clip(0, 2200):
        found = constraints.on("density", project)(model)
        np.testing.assert_array_equal(found["velocity"], MODEL)
        np.testing.assert_array_equal(found["density"], project(MODEL))


@slow
def test_bounds_are_tight_at_a_well_and_open_away_from_it():
    well = fwi.Well(x=40.0, depth=GRID.z[:7], velocity=RAMP[:7, 0])
    project = constraints.near_wells(GRID, well, tolerance=0.02, reach=100.0, max_dip=0.1)
    high, low = (project(np.full(GRID.shape, v, np.float32)) for v in (9000, 100))
    np.testing.assert_allclose(high[:7, 2], 1.02 * RAMP[:7, 0], rtol=1e-4)
    np.testing.assert_allclose(high[3, 7], 1.08 * RAMP[4, 0], rtol=1e-4)
    np.testing.assert_allclose(low[3, 7], 0.92 * RAMP[2, 0], rtol=1e-4)
    assert (high[7:] == 9000).all()
