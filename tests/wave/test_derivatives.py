"""Derivatives against finite differences, and the solver under JAX's transformations."""

import re
from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxfwi as fwi


def rough(shape=(13, 18), **options):
    """A small rough model, whose waves reach every edge."""
    grid, rng = fwi.Grid(shape, 10.0), np.random.default_rng(0)
    sides = {"y": 33} if grid.ndim == 3 else {}
    survey = fwi.Survey(
        fwi.points(x=[42, 141], z=13, **sides),
        fwi.points(x=[5, 88, 170], z=[[24], [115]], **sides),
        fwi.ricker(20.0, 0.004, 0.25),
        0.004,
    )
    solver = fwi.Acoustic(grid, survey, 3000.0, absorbing_cells=5, **options)
    return solver, rng.uniform(2200, 2800, shape), rng


def _linear_functional(simulate, weights, shot, point):
    return jax.value_and_grad(lambda point: jnp.vdot(weights, simulate(*point)))(point)


@pytest.mark.usefixtures("float64")
@pytest.mark.parametrize(
    ("engine", "free_surface", "density"),
    [
        pytest.param("auto", False, True, marks=pytest.mark.optimised),
        ("auto", True, False),
        ("scan", False, False),
        pytest.param("scan", True, False, marks=pytest.mark.optimised),
    ],
)
def test_the_exact_gradient_leaves_a_remainder_of_second_order(engine, free_surface, density):
    solver, velocity, rng = rough(engine=engine, free_surface=free_surface, gradient="exact")
    model = {"velocity": velocity} | ({"density": velocity[::-1] - 500} if density else {})
    point, weights = (model, solver.survey.wavelet), rng.normal(size=solver.survey.shape)

    def evaluate(point):
        return solver.sum(_linear_functional, point, data=weights, shots=[0])

    gradient = evaluate(point)[1]
    rows, columns = np.indices(velocity.shape)
    regions = {"top": rows < 3, "sides": columns % 17 == 0, "bottom": rows == 12, "all": rows >= 0}
    for name, region in regions.items():
        change = {key: region * rng.uniform(0, 100, region.shape) for key in model}
        direction = (change, (name == "all") * rng.normal(0, 0.1, len(point[1])))
        check = fwi.checks.taylor_test(
            lambda point: evaluate(point)[0], point, direction, gradient=gradient
        )
        print(check)
        assert check, name
        assert check.order == pytest.approx(2, abs=0.1), name


@pytest.mark.usefixtures("float64")
def test_the_memory_budget_does_not_change_the_gradient(pull_back, error, least_memory):
    solver, velocity, rng = rough(gradient="exact", substeps=4)
    weights, least = rng.normal(size=solver.survey.shape), least_memory(solver)
    solvers = [solver.replace(memory=memory) for memory in (None, 4 * least, 2 * least)]
    assert solvers[0].peak_memory > solvers[1].peak_memory > solvers[2].peak_memory
    first, *others = (pull_back(each, velocity, weights) for each in solvers)
    for other in others:
        assert max(map(error, other, first)) < 1e-10


def test_the_sampled_gradient_is_within_a_ten_thousandth_for_any_misfit(lens, pull_back, error):
    exact = lens.solver.replace(gradient="exact")
    assert lens.solver.steps_per_snapshot > 3 * exact.steps_per_snapshot
    residual = np.asarray(lens.solver(lens.start)) - lens.observed
    noise = np.random.default_rng(0).normal(0, 0.1 * lens.observed.std(), residual.shape)
    sources = {"l2": residual, "noisy l2": residual + noise, "l1": np.sign(residual)}
    for name, source in (sources | {"noise alone": noise}).items():
        found, expected = (pull_back(each, lens.start, source)[1] for each in (lens.solver, exact))
        assert error(found, expected) < 1e-4, name


def test_born_data_in_3d_match_a_finite_difference(error):
    solver, velocity, rng = rough((13, 8, 18), free_surface=True)
    change = rng.uniform(0, 20, velocity.shape)
    expected = (solver(velocity + change) - solver(velocity - change)) / 2
    assert error(fwi.imaging.born(solver, velocity, change), expected) < 0.005


@pytest.fixture(scope="module")
def default():
    """A solver with the default engine and gradient, and a misfit written on top of it."""
    solver, velocity, rng = rough(order=2, substeps=2)
    solver = solver.replace(survey=solver.survey.replace(wavelet=fwi.ricker(12.0, 0.004, 0.3)))
    observed = solver(velocity + 100)
    return SimpleNamespace(
        solver=solver,
        model=velocity.astype(np.float32),
        change=rng.uniform(0, 10, velocity.shape).astype(np.float32),
        misfit=lambda model: 0.5 * jnp.sum((solver(model) - observed) ** 2),
        gradient=lambda model: fwi.data_gradient(solver, model, observed)[1],
    )


def test_jit_and_vmap_give_the_same_data_and_nan_above_the_highest_velocity(default, error):
    models = np.stack([default.model, default.model - 200, default.model + 500])
    data = jax.jit(jax.vmap(default.solver))(models)
    assert error(data[:2], [default.solver(model) for model in models[:2]]) < 1e-5
    assert np.isnan(data[2]).all()


@pytest.mark.optimised
def test_grad_equals_the_gradient_taken_shot_by_shot(default, error):
    found = jax.jit(jax.grad(default.misfit))(default.model)
    assert error(found, default.gradient(default.model)) < 1e-4


def test_jvp_matches_a_finite_difference(default, error):
    solver, model, change = default.solver, default.model, default.change
    found = jax.jit(lambda: jax.jvp(solver, (model,), (change,))[1])()
    assert error(found, (solver(model + change) - solver(model - change)) / 2) < 0.002


def test_the_hessian_matches_a_finite_difference_of_the_gradient(default, error):
    model, basis = default.model, np.stack([default.change, default.change[::-1, ::-1]])
    hessian = jax.jit(jax.hessian(lambda x: default.misfit(model + jnp.tensordot(x, basis, 1))))
    columns = [(default.gradient(model + d) - default.gradient(model - d)) / 2 for d in basis]
    assert error(hessian(np.zeros(2)), np.einsum("izx,jzx->ij", basis, columns)) < 0.005


def test_the_scan_gradient_lowers_for_cuda_without_a_call_to_the_host(least_memory):
    solver, velocity, _ = rough(engine="scan", free_surface=True)
    solver = solver.replace(memory=3 * least_memory(solver))
    gradient = jax.jit(jax.grad(lambda model: jnp.sum(solver(model) ** 2)))
    exported = jax.export.export(gradient, platforms=["cuda"])(velocity.astype(np.float32))
    assert exported.platforms == ("cuda",)
    assert "stablehlo.while" in exported.mlir_module()
    assert not re.findall(r"stablehlo\.(?:custom_call|infeed|outfeed|send)", exported.mlir_module())
