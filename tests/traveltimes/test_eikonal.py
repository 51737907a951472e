"""First arrivals against closed forms, scikit-fmm, finite differences and the other engine."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxfwi as fwi
from jaxfwi.surface import air
from jaxfwi.traveltimes import first_arrivals

GRID = fwi.Grid((41, 61), (8.0, 10.0), (0.0, 500_000.0))
CUBE = fwi.Grid((17, 15, 19), 20.0)
slow = pytest.mark.slow


def scattered(grid, count, seed, deepest=0.5):
    shares = np.random.default_rng(seed).uniform(size=(count, grid.ndim))
    shares[:, 0] *= deepest
    return fwi.Points(grid.origin + shares * grid.spacing * (np.array(grid.shape) - 1))


def distances(sources, receivers):
    return np.linalg.norm(receivers.coordinates - sources.coordinates[:, None], axis=-1)


def rough(grid):
    noise = np.random.default_rng(0).normal(size=grid.shape)
    trend = np.linspace(1500, 3000, grid.shape[0]).reshape(-1, *[1] * (grid.ndim - 1))
    return np.float32(fwi.priors.smooth(grid, trend * np.exp(0.5 * noise), 15.0))


@pytest.mark.parametrize("grid", [GRID, CUBE], ids=["2D", "3D"])
def test_times_in_a_gradient_are_right_to_a_fifth_of_a_percent_even_beside_the_source(grid):
    sources = scattered(grid, 2, 0) + fwi.Points(np.add(grid.origin, [grid.spacing]))
    away = np.outer([0.1, 0.5, 0.9], grid.spacing) * [2, *[-1] * (grid.ndim - 1)]
    close = np.maximum(sources.coordinates[:, None] + away, grid.origin)
    receivers = scattered(grid, 31, 1) + fwi.Points(close.reshape(-1, grid.ndim))
    velocity = 1500 + 2.0 * np.indices(grid.shape)[0] * grid.spacing[0]
    ends = np.outer(1500 + 2 * sources.z, 1500 + 2 * receivers.z)
    exact = np.arccosh(1 + 2 * distances(sources, receivers) ** 2 / ends) / 2
    np.testing.assert_allclose(first_arrivals(grid, velocity, sources, receivers), exact, rtol=2e-3)


def test_times_in_rough_ground_are_those_of_fast_marching_on_a_finer_grid():
    skfmm = pytest.importorskip("skfmm")
    velocity, sources = rough(GRID), fwi.points(x=GRID.x[[5, 30, 55]], z=GRID.z[2])
    fine = fwi.Grid((201, 301), np.divide(GRID.spacing, 5), GRID.origin)
    rows, columns = np.full(40, 4), np.arange(21, 61)
    found = first_arrivals(GRID, velocity, sources, fwi.points(x=GRID.x[columns], z=GRID.z[rows]))
    front = np.hypot(fine.z[:, None] - sources.z[0], fine.x - sources.x[0]) - 4
    oracle = skfmm.travel_time(front, np.float64(fwi.regrid(velocity, GRID, fine)), fine.spacing)
    np.testing.assert_allclose(found[0], oracle[5 * rows, 5 * columns] + 4 / velocity[2, 5], 5e-3)


@pytest.mark.parametrize("slope", [0.2, 1.0])
def test_rays_go_round_a_valley_and_straight_through_a_ridge(slope):
    x = GRID.x - GRID.x[30]
    stations = x[np.linspace(2, 58, 40).astype(int)] + 3.3
    for sign in (1, -1):
        ground = 155 - sign * slope * (np.abs(x) - 150)
        sources, receivers = (
            fwi.points(x=at + GRID.x[30], z=np.interp(at, x, ground))
            for at in (np.array([-271.0, -120.0, 14.0]), stations)
        )
        paths = distances(sources, receivers)
        if sign > 0:
            floor = fwi.points(x=GRID.x[30], z=ground[30])
            across = np.outer(sources.x - floor.x, receivers.x - floor.x) < 0
            paths = np.where(across, distances(sources, floor) + distances(floor, receivers), paths)
        velocity = np.where(air(GRID, ground), np.nan, 1000.0)
        found = first_arrivals(GRID, velocity, sources, receivers, surface=ground)
        # A kink in the ground costs a third of a cell at most.
        np.testing.assert_allclose(found, paths / 1000, atol=0.0033)
        np.testing.assert_allclose(found[0], paths[0] / 1000, rtol=3e-3)


@pytest.mark.parametrize("grid", [GRID, pytest.param(CUBE, marks=slow)], ids=["2D", "3D"])
def test_the_gradient_is_that_of_finite_differences_and_is_zero_in_the_air(grid):
    ground = np.broadcast_to(20 + 15 * np.sin(grid.x / 70), grid.shape[1:])
    down = np.eye(grid.ndim)[0] * 40
    sources, receivers = (fwi.Points(scattered(grid, n, n).coordinates + down) for n in (3, 40))
    velocity, step = rough(grid), np.float32(np.cos(np.indices(grid.shape).sum(axis=0) / 5))

    def times(model):
        return first_arrivals(grid, model, sources, receivers, surface=ground)

    gradient = jax.jit(jax.grad(lambda model: jnp.sum(times(model) ** 2)))(velocity)
    ahead, behind = (np.sum(np.float64(times(velocity + by * step)) ** 2) for by in (10, -10))
    assert np.sum(gradient * step) == pytest.approx((ahead - behind) / 20, rel=5e-3)
    assert not np.any(gradient[air(grid, ground)])


@slow
@pytest.mark.parametrize("grid", [GRID, CUBE], ids=["2D", "3D"])
def test_the_engines_agree_and_forward_mode_is_the_adjoints_transpose(grid):
    sources, receivers, velocity = scattered(grid, 11, 2), scattered(grid, 20, 3), rough(grid)
    weights, found = np.random.default_rng(0).normal(size=(11, 20)).astype(np.float32), []
    for engine in ("scan", "native"):

        def times(model, engine=engine):
            return first_arrivals(grid, model, sources, receivers, engine=engine)

        values, pull = jax.vjp(times, velocity)
        found.append((values, pull(weights)[0]))
    np.testing.assert_allclose(found[0][0], found[1][0], rtol=2e-4)
    assert np.linalg.norm(found[0][1] - found[1][1]) < 0.02 * np.linalg.norm(found[0][1])
    change = jax.jvp(times, (velocity,), (velocity[::-1],))[1]
    np.testing.assert_allclose(np.sum(change * weights), np.sum(found[1][1] * velocity[::-1]), 2e-3)


@slow
def test_double_precision_vmap_and_uneven_spreads(float64):
    sources, receivers = scattered(GRID, 2, 0), scattered(GRID, 5, 1)
    models = np.stack([np.full(GRID.shape, speed) for speed in (1000.0, 2000.0)])
    found = jax.vmap(lambda v: first_arrivals(GRID, v, sources, [receivers, receivers[:3]]))(models)
    exact = distances(sources, receivers) / np.array([1000, 2000])[:, None, None]
    exact[:, 1, 3:] = np.nan
    np.testing.assert_allclose(found, exact, rtol=2e-6)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"velocity": np.full(GRID.shape, 2.0)}, "km/s"),
        ({"velocity": np.zeros(GRID.shape)}, "surface="),
        ({"velocity": np.ones(GRID.shape[::-1])}, "transposed"),
        ({"receivers": fwi.points(x=[500_010, 20], z=50)}, "Receiver 1 of shot 0 is at x = 20 m"),
        ({"surface": 100.0}, "above the ground"),
        ({"sources": fwi.points(x=0, y=0, z=0)}, "give y"),
    ],
)
def test_mistakes_are_named(changes, message):
    station = fwi.points(x=500_100, z=50)
    given = {"velocity": np.full(GRID.shape, 2e3), "sources": station, "receivers": station}
    with pytest.raises(ValueError, match=message):
        first_arrivals(GRID, **given | changes)
