"""Penalties that couple parameters, and their fits to logs."""

import pickle

import jax
import numpy as np
import pytest
from scipy.stats import multivariate_normal

import jaxfwi as fwi
from jaxfwi import penalties, priors

GRID = fwi.Grid((7, 9), (5.0, 8.0))
Z, X = np.meshgrid(GRID.z, GRID.x, indexing="ij")
DEEP = fwi.Grid((300, 4), 10.0)
ROCKS = np.log([[1900.0, 2000.0], [2600.0, 2350.0], [4500.0, 2160.0]])


def well(velocity, density, x=10.0):
    return fwi.Well(x=x, depth=DEEP.z, velocity=velocity, density=density)


def test_cross_gradients_of_planes_are_their_cross_product():
    solid = fwi.Grid((3, 4, 5), (5.0, 6.0, 8.0))
    nodes = np.stack(np.meshgrid(*solid.coordinates, indexing="ij"), axis=-1)
    slopes = {"vp": [1.0, 2, 3], "vs": [-2.0, 0, 1], "density": [0.0, 1, 1]}
    model = {name: nodes @ slope for name, slope in slopes.items()}
    a, b, c = slopes.values()
    each = [24 * np.sum(np.cross(*pair) ** 2) / 2 for pair in ((a, b), (a, c), (b, c))]
    assert jax.jit(penalties.cross_gradients(solid, "vp", "vs"))(model) == pytest.approx(each[0])
    assert jax.jit(penalties.cross_gradients(solid))(model) == pytest.approx(sum(each))


def test_a_guide_counts_whatever_its_gain_and_only_where_it_is_known():
    guide = np.ma.masked_where(X > 32, 1e-20 * Z)
    penalty = jax.jit(penalties.cross_gradients(GRID, guide))
    assert penalty(2000 + Z**2) == 0
    assert penalty(2000 + 3 * X) == pytest.approx(6 * 4 * 3**2 / 2)


def test_a_relation_is_recovered_from_logs_with_a_fifth_of_salt():
    random = np.random.default_rng(0)
    velocity = random.uniform(1800, 4000, 300)
    density = 310 * velocity**0.25 * np.exp(0.02 * random.normal(size=300))
    velocity[240:], density[240:] = 4500, 2160
    without = fwi.Well(x=0.0, depth=DEEP.z, velocity=velocity[::-1])
    relation = pickle.loads(
        pickle.dumps(priors.fit_relation(DEEP, [well(velocity, density), without]))
    )
    np.testing.assert_allclose(relation([2000, 3800]), fwi.gardner([2000, 3800]), rtol=0.01)
    assert 0.015 < relation.scatter < 0.03


def test_a_curved_relation_follows_the_mudrock_line_and_stays_tame_beyond_the_logs():
    vp = np.linspace(2200, 4500, 300)
    logs = fwi.Well(x=0.0, depth=DEEP.z, velocity=vp, vs=0.862 * vp - 1172)
    relation = jax.jit(priors.fit_relation(DEEP, logs, "vs", degree=3))
    np.testing.assert_allclose(relation(vp), logs.vs, rtol=0.01)
    assert np.all(np.diff(relation(np.linspace(300, 9000, 300))) > 0)


def test_rock_physics_counts_standard_deviations_in_solid_cells_with_a_weight():
    relation = priors.Relation(lambda vp: vp / 2, "vs", "velocity", 0.05)
    model = {"velocity": 2000 + Z, "vs": np.where(Z > 0, (1000 + Z / 2) * np.exp(0.1), 0)}
    penalty = penalties.rock_physics(GRID, relation, weights=X > 0)
    value, gradient = jax.jit(jax.value_and_grad(penalty))(model)
    assert value == pytest.approx(6 * 8 * 2**2 / 2, rel=1e-4)
    assert all(np.isfinite(part).all() and not part[0].any() for part in gradient.values())


def test_facies_are_counted_and_recovered_from_logs():
    random = np.random.default_rng(1)
    kinds = random.choice(3, 300, p=[0.5, 0.4, 0.1])
    velocity, density = np.exp(ROCKS[kinds] + 0.03 * random.normal(size=(300, 2))).T
    names = ["velocity", "density"]
    mixture = priors.fit_facies(DEEP, well(velocity, density), names, by_depth=False)
    np.testing.assert_allclose(mixture.means, ROCKS, atol=0.02)
    np.testing.assert_allclose(mixture.shares, np.bincount(kinds) / 300, atol=0.01)
    model = {"velocity": np.tile(velocity[:, None], 4), "density": np.tile(density[:, None], 4)}
    assert np.array_equal(mixture.classify(DEEP, model)[:, 0], kinds)


def test_the_facies_penalty_is_minus_the_log_of_the_density_at_each_depth(float64):
    covariances = np.array([[[0.01, 0.5], [0.5, 100]], [[0.04, -1], [-1, 400]]])
    mixture = priors.Facies("velocity", [0.3, 0.7], [[7.6, 5], [8, 20]], covariances, (0, 25))

    def logarithm(model):
        at = np.stack([np.log(model), Z.clip(0, 25)], axis=-1)
        parts = zip(mixture.shares, mixture.means, covariances, strict=True)
        return np.log(sum(w * multivariate_normal(m, c).pdf(at) for w, m, c in parts)).sum()

    penalty = jax.jit(penalties.facies(GRID, mixture))
    a, b = np.random.default_rng(0).uniform(1500, 4000, (2, *GRID.shape))
    assert penalty(a) - penalty(b) == pytest.approx(logarithm(b) - logarithm(a))
    assert penalty(a) > 0


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: penalties.cross_gradients(GRID)(Z), "the model has one"),
        (lambda: penalties.cross_gradients(GRID, "vs"), "two different fields"),
        (lambda: penalties.cross_gradients(GRID, Z.T), "transposed"),
        (lambda: penalties.cross_gradients(GRID, 0 * Z), "no contours"),
        (lambda: penalties.rock_physics(GRID, fwi.gardner), "priors.Relation"),
        (lambda: priors.Facies("vs", [1], [[900]], [[[1]]]), "logarithms"),
        (lambda: priors.fit_relation(DEEP, well(DEEP.z + 1500, None)), "No well has a density"),
        (lambda: priors.fit_relation(DEEP, well(0 * DEEP.z + 2e3, DEEP.z + 2e3)), "no trend"),
        (lambda: priors.fit_facies(DEEP, well(DEEP.z + 1500, None), count=99), "Only 300 cells"),
    ],
)
def test_what_cannot_be_meant_is_refused(call, words):
    with pytest.raises(ValueError, match=words):
        call()
