import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
import scipy.optimize
from hypothesis import given, settings
from hypothesis import strategies as st

from jaxfwi.optimize import Status, lbfgs

pytestmark = pytest.mark.usefixtures("float64")


def descend(optimizer, objective, x, iterations):
    """The iterates and the last state of the loop in the documentation."""
    state, (value, grad), path = optimizer.init(x), objective(x), [x]
    for _ in range(iterations):
        _, state = optimizer.update(grad, state, x, value=value, value_and_grad_fn=objective)
        if state.status != Status.MOVED:
            break
        x, value, grad = state.params, state.value, state.grad
        path.append(x)
    return path, state


def recorded(objective):
    calls = []

    def wrapped(x):
        value, grad = objective(x)
        calls.append((np.array(x), value))
        return value, grad

    return wrapped, calls


def quadratic(size, condition, seed=0):
    rng = np.random.default_rng(seed)
    basis = np.linalg.qr(rng.normal(size=(size, size)))[0]
    hessian = basis * np.geomspace(1, condition, size) @ basis.T
    centre = 2 + rng.normal(size=size)
    return lambda x: (0.5 * (x - centre) @ hessian @ (x - centre), hessian @ (x - centre))


def rosenbrock(x):
    return scipy.optimize.rosen(x), scipy.optimize.rosen_der(x)


def obstacle(x):
    """A loaded membrane on a 24 x 24 grid."""
    u = np.pad(x.reshape(24, 24) - 1, 1)
    pull = 4 * u[1:-1, 1:-1] - u[2:, 1:-1] - u[:-2, 1:-1] - u[1:-1, 2:] - u[1:-1, :-2]
    return 0.5 * (x - 1) @ pull.ravel() - 0.02 * np.sum(x - 1), pull.ravel() - 0.02


def deblurring(x):
    cells = np.arange(120)
    blur = np.exp(-0.5 * ((cells[:, None] - cells) / 2.0) ** 2) / 5
    residual = blur @ (x - 1 - (cells // 15) % 2) - 0.02 * np.sin(cells**2)
    return 0.5 * residual @ residual + 5e-4 * x @ x, blur.T @ residual + 1e-3 * x


PROBLEMS = {
    "rosenbrock 2": (rosenbrock, np.array([-1.2, 1.0]), (-2.0, np.array([0.5, 2.0]))),
    "rosenbrock 25": (rosenbrock, np.full(25, 3.0), (np.where(np.arange(25) % 2, -9, 1.1), 9.0)),
    "rosenbrock 25, idle bounds": (rosenbrock, np.full(25, 3.0), (-5.0, 5.0)),
    "quadratic, few active": (quadratic(100, 1e3), np.full(100, 2.0), (0.0, 4.0)),
    "quadratic, many active": (quadratic(100, 1e3, 1), np.full(100, 2.0), (1.5, 2.5)),
    "obstacle": (obstacle, np.ones(576), (0.0, 1.5)),
    "deblurring": (deblurring, np.full(120, 1.5), (1.0, 2.0)),
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_reaches_scipys_minimum_in_as_few_evaluations(name):
    objective, start, bounds = PROBLEMS[name]
    theirs, their_calls = recorded(objective)
    options = {"ftol": 1e-15, "gtol": 1e-12}
    box = scipy.optimize.Bounds(*bounds)
    best = scipy.optimize.minimize(theirs, start, jac=True, bounds=box, options=options).fun
    ours, our_calls = recorded(objective)
    descend(lbfgs(bounds=bounds), ours, start, 2 * len(their_calls))
    goal = best + 1e-8 * (objective(start)[0] - best)
    needed = [
        next(i + 1 for i, (_, value) in enumerate(calls) if value <= goal)
        for calls in (our_calls, their_calls)
    ]
    assert needed[0] <= 1.2 * needed[1]


def test_takes_about_one_evaluation_per_iteration():
    path, state = descend(lbfgs(bounds=(0, 4)), quadratic(100, 1e3), np.full(100, 2.0), 50)
    assert len(path) == 51
    assert state.evaluations <= 55


def test_preconditioning_is_a_change_of_variable():
    objective, start = quadratic(20, 100), np.full(20, 2.0)
    s = np.eye(20) + 0.3 * np.tril(np.random.default_rng(1).uniform(size=(20, 20)))

    def changed(p):
        value, grad = objective(s @ p)
        return value, s.T @ grad

    # The first trial is set by the size of the variables, so it has to be translated too.
    p, g = np.linalg.solve(s, start), s.T @ objective(start)[1]
    first = 0.02 * (abs(start).max() / abs(s @ g).max()) / (abs(p).max() / abs(g).max())
    explicit, _ = descend(lbfgs(first_step=first), changed, p, 15)
    ours, _ = descend(lbfgs(preconditioner=lambda p: s @ p, bounds=(-99, 99)), objective, start, 15)
    np.testing.assert_allclose(ours, np.array(explicit) @ s.T, rtol=1e-8)


@settings(max_examples=8)
@given(seed=st.integers(0, 1000))
def test_descends_inside_the_box_and_leaks_nothing_into_fixed_cells(seed):
    rng = np.random.default_rng(seed)
    start = rng.uniform(1, 3, 12)
    fixed = np.arange(12) % 4 == 0
    lower, upper = (start + sign * rng.uniform(size=12) * ~fixed for sign in (-1, 1))
    objective, calls = recorded(quadratic(12, 30, seed))
    optimizer = lbfgs(bounds=(lower, upper), preconditioner=lambda p: p + 0.4 * jnp.roll(p, 1))
    path, _ = descend(optimizer, objective, start, 100)
    assert all(((lower <= x) & (x <= upper)).all() for x, _ in calls)
    assert (np.diff([objective(x)[0] for x in path]) < 0).all()
    box = scipy.optimize.Bounds(lower, upper)
    best = scipy.optimize.minimize(objective, start, jac=True, bounds=box, tol=1e-14)
    np.testing.assert_allclose(path[-1], best.x, atol=1e-5)


@pytest.mark.parametrize(("gain", "unit"), [(1e-24, 1.0), (1e24, 1.0), (1.0, 1e-6), (1e20, 1e6)])
def test_is_free_of_scale_in_float32(gain, unit):
    def run(gain, unit):
        def objective(x):
            value, grad = quadratic(30, 100)(x.astype(float) / unit)
            return np.float32(gain * value), (gain / unit * grad).astype(np.float32)

        optimizer = lbfgs(bounds=(unit, 3 * unit), preconditioner=lambda p: p + jnp.roll(p, 1) / 3)
        path, _ = descend(optimizer, objective, np.full(30, 2 * unit, np.float32), 10)
        assert path[-1].dtype == np.float32
        return path[10] / unit

    np.testing.assert_allclose(run(gain, unit), run(1.0, 1.0), rtol=1e-4)


@pytest.mark.parametrize("broken", ["value", "gradient"])
def test_a_nan_trial_backtracks_and_stays_out_of_the_memory(broken):
    healthy, calls = recorded(quadratic(10, 10))

    def objective(x):
        value, grad = healthy(x)
        if len(calls) == 4:
            return (np.nan, grad) if broken == "value" else (value, grad * np.nan)
        return value, grad

    path, state = descend(lbfgs(), objective, np.ones(10), 8)
    assert not any((x == calls[3][0]).all() for x in path)
    assert all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(state))
    assert healthy(path[8])[0] < 1e-3 * healthy(path[0])[0]


def test_a_minimum_far_beyond_the_bounds_ends_on_them():
    def objective(x):
        return 0.5 * np.sum((x - 1e6) ** 2), x - 1e6

    path, state = descend(lbfgs(bounds=(0, 3)), objective, np.array([1.0, 2.0]), 5)
    np.testing.assert_array_equal(path[1], [3, 3])
    assert state.status == Status.STATIONARY


def test_a_zero_gradient_stops_without_an_evaluation():
    _, state = descend(lbfgs(), rosenbrock, np.ones(4), 5)
    assert (state.status, state.evaluations) == (Status.STATIONARY, 0)


def test_a_wrong_gradient_stalls_where_it_started():
    _, state = descend(lbfgs(), lambda x: (x @ x, -x), np.ones(3), 5)
    assert state.status == Status.STALLED
    np.testing.assert_array_equal(state.params, np.ones(3))


def test_reweighted_memory_equals_one_gathered_under_the_new_weights():
    parts = quadratic(15, 50), quadratic(15, 5, seed=1)

    def terms(x):
        return tuple(np.stack(column) for column in zip(*(f(x) for f in parts), strict=True))

    def total(x):
        return tuple(np.array([1, 0.1]) @ column for column in terms(x))

    optimizer, x = lbfgs(), np.ones(15)
    state, path = optimizer.init(x, terms=2), [x]
    for weight in [3, 3, 3, 3, 0.1]:
        value, grad = terms(path[-1])
        _, state = optimizer.update(
            grad, state, path[-1], value=value, value_and_grad_fn=terms, weights=[1, weight]
        )
        path.append(state.params)
    steps, changes = np.diff(path[:5], axis=0), np.diff([total(x)[1] for x in path[:5]], axis=0)
    inverse = np.eye(15) * (steps[-1] @ changes[-1]) / (changes[-1] @ changes[-1])
    for s, y in zip(steps, changes, strict=True):
        v = np.eye(15) - np.outer(y, s) / (s @ y)
        inverse = v.T @ inverse @ v + np.outer(s, s) / (s @ y)
    np.testing.assert_allclose(path[5] - path[4], -inverse @ total(path[4])[1], rtol=1e-8)


def test_works_on_pytrees_with_optax_and_never_rounds_out_of_the_box():
    objective = jax.jit(jax.value_and_grad(lambda p: jnp.sum((p["a"] + 1) ** 2) + p["b"] ** 4))
    params = {"a": jnp.linspace(3, 900, 50, dtype="float32"), "b": jnp.float32(1)}
    optimizer = lbfgs(bounds=({"a": 0.1, "b": None}, None))
    state = optimizer.init(params)
    for _ in range(30):
        value, grad = objective(params)
        updates, state = optimizer.update(
            grad, state, params, value=value, value_and_grad_fn=objective
        )
        params = optax.apply_updates(params, updates)
        assert float(params["a"].min()) >= 0.1
    np.testing.assert_allclose(params["a"], 0.1, rtol=1e-6)
    assert abs(params["b"]) < 0.1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bounds": (2, 1)}, "lower ≤ upper"),
        ({"bounds": (3, 4)}, "outside its bounds"),
        ({"memory": 0}, "memory is 0"),
        ({"preconditioner": lambda p: p / jnp.linalg.norm(p)}, "dot test"),
        ({"preconditioner": jnp.tanh}, "dot test"),
    ],
)
def test_bad_settings_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        descend(lbfgs(**options), rosenbrock, np.full(3, 2.0), 1)


def test_a_step_keeps_the_bounds_as_given_and_follows_the_preconditioner():
    upper, scale = np.array([1.1, 9.0]), np.array([1.0, 0.0])
    optimizer = lbfgs(bounds=(None, upper), preconditioner=lambda p: scale * p)
    upper[0] = 9

    def parabola(x):
        return np.sum((x - 3) ** 2), 2 * (x - 3)

    def step(x):
        value, grad = parabola(np.asarray(x))
        state = optimizer.init(x)
        return optimizer.update(grad, state, x, value=value, value_and_grad_fn=parabola)[1].params

    assert step(np.ones(2, ">f8")).tolist() == [1.1, 1]
    scale[:] = 0, 1
    moved = step(np.ones(2))
    assert moved[0] == 1 < moved[1]
