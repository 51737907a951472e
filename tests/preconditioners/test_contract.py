"""What every preconditioner promises. To test a new one, add a line to PRECONDITIONERS."""

import jax
import numpy as np
import pytest

from jaxfwi import Grid, checks, points, preconditioners
from jaxfwi.surface import air

PRECONDITIONERS = {
    "depth": lambda grid, values: preconditioners.depth(grid),
    "scale": lambda grid, values: preconditioners.scale(values),
    "illumination": lambda grid, values: preconditioners.illumination(values),
    "exponential": lambda grid, values: preconditioners.exponential(
        grid, length_z=values, length_x=3 * values[::-1], length_y=(grid.ndim - 2) * values
    ),
    "exponential once": lambda grid, values: preconditioners.exponential(
        grid, length_z=20.0, length_x=values, once=True
    ),
    "dips": lambda grid, values: preconditioners.along_dips(
        grid, np.tan(values), length=values, faults=points(x=[10, 40], z=[0, 30])
    ),
    "inverse of dips": lambda grid, values: (
        preconditioners.along_dips(grid, np.tan(values), length=values).inverse
    ),
    "slopes": lambda grid, values: preconditioners.along_slopes(grid, 0.4, length=20.0),
    "chain": lambda grid, values: preconditioners.chain(
        preconditioners.exponential(grid, length_z=values), preconditioners.depth(grid)
    ),
}
FLAT, SOLID = Grid((6, 9), (5.0, 8.0)), Grid((4, 5, 6), (5.0, 6.0, 8.0))


def make(name, grid, dtype):
    values, array = np.random.default_rng(0).uniform(0, 100, (2, *grid.shape))
    return PRECONDITIONERS[name](grid, values), array.astype(dtype)


def assert_linear_with_a_transpose(name, grid, dtype):
    operator, array = make(name, grid, dtype)
    transpose = jax.jit(lambda other: jax.linear_transpose(operator, array)(other)[0])
    assert checks.dot_test(operator, array, transpose, tolerance=100 * np.finfo(dtype).eps)


@pytest.mark.parametrize("name", PRECONDITIONERS)
def test_it_passes_the_dot_test(name):
    assert_linear_with_a_transpose(name, FLAT, np.float32)


@pytest.mark.parametrize("name", PRECONDITIONERS)
def test_it_passes_the_dot_test_in_float64_and_3d(name, float64):
    assert_linear_with_a_transpose(name, FLAT if "dips" in name else SOLID, np.float64)


@pytest.mark.parametrize("name", PRECONDITIONERS)
def test_it_keeps_shape_and_precision_under_vmap(name, float64):
    operator, array = make(name, FLAT, np.float32)
    result = jax.eval_shape(jax.vmap(operator), np.stack([array, array]))
    assert (result.shape, result.dtype) == ((2, *FLAT.shape), np.float32)


@pytest.mark.parametrize("name", PRECONDITIONERS)
def test_an_array_of_another_shape_is_refused(name):
    operator, array = make(name, FLAT, np.float32)
    with pytest.raises(ValueError, match="transposed"):
        operator(array.T)


@pytest.mark.parametrize(
    "smoother",
    [
        lambda **ground: preconditioners.exponential(FLAT, length_z=20, length_x=30, **ground),
        lambda **ground: preconditioners.along_dips(FLAT, 0.5, length=30, **ground),
    ],
)
def test_a_smoother_keeps_a_constant_up_to_the_ground_and_never_reads_the_air(smoother):
    hill = 12 - FLAT.x / 6
    ones = np.ma.masked_array(np.ones(FLAT.shape), air(FLAT, hill))
    for operator in (smoother(surface=hill), preconditioners.chain(smoother()).below(ones.mask)):
        np.testing.assert_allclose(operator(ones), ones.filled(np.nan), rtol=1e-5)
