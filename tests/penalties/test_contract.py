"""What every penalty promises. To test a new one, add a line to PENALTIES."""

import jax
import numpy as np
import pytest

from jaxfwi import Grid, checks, gardner, penalties, points, priors, surface

ONE = priors.Facies("velocity", [0.4, 0.6], [[7.5], [7.9]], [[[0.04]], [[0.02]]])
TWO = priors.Facies(
    ["velocity", "density"], [1], [[7.6, 7.7, 9]], [np.diag([0.1, 0.1, 90]) + 0.02], (0, 30)
)

PENALTIES = {
    "tikhonov": lambda grid, other: penalties.tikhonov(grid),
    "curvature": lambda grid, other: penalties.tikhonov(grid, order=2),
    "total variation": lambda grid, other: penalties.total_variation(grid),
    "prior": lambda grid, other: penalties.prior(other, np.where(other > 2500, np.inf, other / 9)),
    "entropy": lambda grid, other: penalties.relative_entropy(other),
    "unsquared entropy": lambda grid, other: penalties.relative_entropy(other, squared=False),
    "layering": lambda grid, other: penalties.layering(grid, other, 0.3, 20.0),
    "dips": lambda grid, other: penalties.along_dips(
        grid, np.tan(other), strength=other, faults=points(x=[10, 40], z=[0, 30])
    ),
    "guided": lambda grid, other: penalties.cross_gradients(grid, other),
    "facies": lambda grid, other: penalties.facies(grid, ONE, weights=other / 2000),
}
COUPLING = {
    "cross-gradients": penalties.cross_gradients,
    "rock physics": lambda grid: penalties.rock_physics(
        grid, priors.Relation(gardner, "density", "velocity", 0.03)
    ),
    "facies": lambda grid: penalties.facies(grid, TWO),
}
FLAT, SOLID = Grid((7, 9), (5.0, 8.0)), Grid((4, 5, 6), (5.0, 6.0, 8.0))
CASES = [(name, FLAT) for name in PENALTIES] + [(n, SOLID) for n in PENALTIES if n != "dips"]


def make(name, grid):
    model, other = np.random.default_rng(0).uniform(1500, 3000, (2, *grid.shape))
    return jax.jit(PENALTIES[name](grid, other)), model


@pytest.mark.parametrize(("name", "grid"), CASES, ids=lambda case: getattr(case, "ndim", case))
def test_the_taylor_remainder_is_second_order(name, grid, float64):
    penalty, model = make(name, grid)
    check = checks.taylor_test(penalty, model)
    assert check
    assert check.order == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize("name", PENALTIES)
def test_it_is_a_scalar_in_the_models_precision(name, float64):
    penalty, model = make(name, FLAT)
    for dtype in (np.float32, np.float64):
        value = jax.eval_shape(penalty, model.astype(dtype))
        assert (value.shape, value.dtype) == ((), dtype)


@pytest.mark.parametrize("name", PENALTIES)
def test_it_acts_on_the_velocity_of_a_dict_unless_aimed_elsewhere(name):
    penalty, model = make(name, FLAT)
    both = {"velocity": model, "density": model[::-1]}
    on_density = penalties.on("density", penalty)
    assert penalty(both) == pytest.approx(penalty(model))
    assert on_density(both) == pytest.approx(penalty(model[::-1]))


@pytest.mark.parametrize("name", PENALTIES)
def test_under_level_ground_it_is_the_penalty_of_the_grid_that_starts_there(name):
    model, other = np.random.default_rng(0).uniform(1500, 3000, (2, *FLAT.shape))
    air, below = surface.air(FLAT, 8.0), Grid((5, 9), FLAT.spacing, origin=(10.0, 0.0))
    penalty = penalties.on("vs", PENALTIES[name](FLAT, other)).below(air)
    found = jax.jit(penalty)({"vs": np.where(air, np.nan, model)})
    np.testing.assert_allclose(found, jax.jit(PENALTIES[name](below, other[2:]))(model[2:]), 1e-5)


@pytest.mark.parametrize("name", PENALTIES)
def test_a_model_of_another_shape_is_refused(name):
    penalty, model = make(name, FLAT)
    with pytest.raises(ValueError, match="transposed"):
        penalty(model.T)
    with pytest.raises(ValueError, match=r"shape \(1, 9\)"):
        penalty(model[:1])


@pytest.mark.parametrize("name", COUPLING)
def test_a_term_of_two_fields_keeps_the_same_promises(name, float64):
    velocity, density = np.random.default_rng(0).uniform(1500, 3000, (2, *FLAT.shape))
    model = {"velocity": velocity, "density": density}
    air, below = surface.air(FLAT, 8.0), Grid((5, 9), FLAT.spacing, origin=(10.0, 0.0))
    penalty = jax.jit(COUPLING[name](FLAT).below(air))
    assert checks.taylor_test(penalty, model).order == pytest.approx(2, abs=0.1)
    assert jax.eval_shape(penalty, jax.tree.map(np.float32, model)).dtype == np.float32
    found = penalty(jax.tree.map(lambda field: np.where(air, np.nan, field), model))
    cropped = jax.tree.map(lambda field: field[2:], model)
    np.testing.assert_allclose(found, jax.jit(COUPLING[name](below))(cropped))
    with pytest.raises(ValueError, match="transposed"):
        penalty(jax.tree.map(np.transpose, model))
