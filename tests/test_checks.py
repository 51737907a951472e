import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxfwi.checks import dot_test, taylor_test

POINT = np.random.default_rng(0).uniform(1, 2, (30, 40))


@pytest.fixture(params=["float32", "float64"])
def precision(request):
    with jax.enable_x64(request.param == "float64"):
        yield request.param


@jax.jit
def rough(x):
    return jnp.sum(jnp.diff(x) ** 2) + jnp.sum(x * jnp.sqrt(x * x))


@pytest.mark.parametrize("scale", [1e-10, 1, 1e10])
def test_taylor_test_tells_a_right_gradient_from_one_two_percent_off(precision, scale):
    point = jnp.asarray(scale * POINT)
    right = taylor_test(rough, point)
    assert right
    assert right.order == pytest.approx(2, abs=0.05)
    wrong = taylor_test(rough, point, gradient=1.02 * jax.grad(rough)(point))
    assert not wrong
    assert wrong.error == pytest.approx(0.02, rel=0.1)
    assert wrong.order < 1.3
    assert "FAILED" in repr(wrong)


def test_taylor_test_sees_a_leaf_that_was_cut_off_whatever_its_units():
    point = {"velocity": 2000 * POINT, "wavelet": 1e-6 * POINT}

    def function(tree, cut=lambda x: x):
        return rough(tree["velocity"] / 2000) + rough(cut(tree["wavelet"]) * 1e6)

    assert taylor_test(function, point)
    assert not taylor_test(lambda tree: function(tree, jax.lax.stop_gradient), point)


def test_taylor_test_passes_linear_functions_minima_and_nearby_limits():
    assert taylor_test(jnp.sum, POINT).order is None
    assert taylor_test(jnp.sum, POINT)
    assert taylor_test(lambda x: jnp.sum((x - POINT) ** 2), POINT)
    assert taylor_test(lambda x: jnp.where(x.max() > 2.02, jnp.nan, rough(x)), POINT)
    assert taylor_test(rough, POINT, direction=1e-30 * POINT)


def test_taylor_test_fails_gradients_that_are_zero_or_nan():
    assert not taylor_test(rough, POINT, gradient=0 * POINT)
    assert not taylor_test(rough, POINT, gradient=np.nan * POINT)


@pytest.mark.parametrize("gain", [1e-10, 1, 1e10])
def test_dot_test_tells_a_transpose_from_a_near_miss(precision, gain):
    def operator(x):
        return {"sums": gain * jnp.cumsum(x, axis=0)}

    def transpose(y):
        return gain * jnp.cumsum(y["sums"][::-1], axis=0)[::-1]

    assert dot_test(operator, POINT)
    assert dot_test(operator, POINT, transpose)
    assert not dot_test(operator, POINT, lambda y: 1.01 * transpose(y))
    assert not dot_test(operator, POINT, lambda y: transpose(y).at[0, 0].set(0))


def test_dot_test_fails_what_is_not_linear():
    assert not dot_test(lambda x: x + 1, POINT)
    assert not dot_test(lambda x: x / jnp.linalg.norm(x), POINT)


def test_unusable_input_is_refused():
    with pytest.raises(ValueError, match="finite scalar"):
        taylor_test(jnp.sin, POINT)
    with pytest.raises(ValueError, match="floating-point"):
        taylor_test(jnp.sum, np.arange(3))
    with pytest.raises(ValueError, match="test nothing"):
        taylor_test(jnp.sum, POINT, 0 * POINT)
    with pytest.raises(ValueError, match="transpose's result"):
        dot_test(jnp.transpose, POINT, lambda y: y)


def test_masked_entries_of_the_point_are_left_alone():
    point = np.ma.masked_equal([1.0, 2.0, -999.0], -999)

    def ground(x):
        return jnp.sum(x[:2] ** 3) + jnp.where(jnp.isnan(x[2]), 0, jnp.nan)

    assert taylor_test(ground, point)
    assert not taylor_test(ground, point, gradient=np.array([3.0, 13.0, 0.0]))
