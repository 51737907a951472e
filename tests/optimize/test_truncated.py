"""Truncated Newton against dense solves and SciPy."""

import numpy as np
import pytest
import scipy.optimize

from jaxfwi.optimize import Status, gauss_newton, newton

pytestmark = pytest.mark.usefixtures("float64")

_ROOT = np.random.default_rng(0).normal(size=(6, 6))
HESSIAN, CENTRE = _ROOT @ _ROOT.T + 0.1 * np.eye(6), np.linspace(-2, 3, 6)


def parabola(x):
    return (x - CENTRE) @ HESSIAN @ (x - CENTRE) / 2, HESSIAN @ (x - CENTRE)


def rosenbrock(x):
    return scipy.optimize.rosen(x), scipy.optimize.rosen_der(x)


def descend(optimizer, objective, x, steps, **more):
    seen = []

    def watched(point):
        seen.append(point)
        return objective(point)

    state, (value, grad) = optimizer.init(x), objective(x)
    for _ in range(steps):
        _, state = optimizer.update(grad, state, x, value=value, value_and_grad_fn=watched, **more)
        x, value, grad = state.params, state.value, state.grad
        if state.status != Status.MOVED:
            break
    return state, np.array(seen)


@pytest.mark.parametrize("gain", [1e-30, 1e30])
def test_a_full_solve_finds_a_parabolas_minimum_in_one_step_at_any_gain(gain):
    def objective(x):
        return tuple(gain * part for part in parabola(x))

    state, seen = descend(newton(products=6, forcing=0), objective, np.ones(6), 1)
    np.testing.assert_allclose(state.params, CENTRE, atol=1e-4)
    assert state.evaluations == len(seen) == 7


def test_the_ideal_preconditioner_leaves_one_product_to_do():
    root = np.linalg.cholesky(np.linalg.inv(HESSIAN))
    state, seen = descend(newton(preconditioner=lambda p: p @ root.T), parabola, np.ones(6), 1)
    np.testing.assert_allclose(state.params, CENTRE, atol=1e-4)
    assert len(seen) == 2


@pytest.mark.parametrize("upper", [0.6, 3.0])
def test_it_reaches_scipys_minimum_through_negative_curvature_and_inside_the_bounds(upper):
    start, box = np.array([0.0, 0.6, 0.1, 0.5]), (-0.1, upper)
    assert np.linalg.eigvalsh(scipy.optimize.rosen_hess(start)).min() < 0
    state, seen = descend(newton(bounds=box), rosenbrock, start, 60)
    wanted = scipy.optimize.minimize(rosenbrock, start, jac=True, bounds=[box] * 4, tol=1e-14).x
    np.testing.assert_allclose(state.params, wanted, atol=1e-5)
    assert box[0] <= seen.min() <= seen.max() <= box[1]


def test_gauss_newton_takes_its_products_from_the_caller():
    optimizer = gauss_newton(products=6, forcing=0)
    state, seen = descend(optimizer, parabola, np.ones(6), 1, hessian_fn=lambda _, v: HESSIAN @ v)
    np.testing.assert_allclose(state.params, CENTRE, atol=1e-4)
    assert len(seen) == 1
    with pytest.raises(ValueError, match="hessian_fn"):
        descend(optimizer, parabola, np.ones(6), 1)
    with pytest.raises(ValueError, match="products is 0"):
        newton(products=0)
