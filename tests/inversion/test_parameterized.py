"""Inversions that step the variables of a parameterisation."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest

import jaxfwi as fwi
from jaxfwi import Parameterization, Stage, constraints, parameterizations, proximal

slow = pytest.mark.slow


def bump(lens):
    z, x = np.meshgrid(lens.grid.z, lens.grid.x, indexing="ij")

    def lens_of(v):
        distance = (z - v["centre"][0]) ** 2 + (x - v["centre"][1]) ** 2
        return lens.start + v["height"] * jnp.exp(-distance / 80**2)

    return Parameterization(lens_of, {"height": 80.0, "centre": np.array([170.0, 330.0])})


def test_a_few_variables_are_found_through_stages_and_across_a_resume(lens, invert, tmp_path):
    def run(start=None, **settings):
        return invert(start=start or bump(lens), stages=[Stage(3), Stage(4), Stage(5)], **settings)

    whole = run(iterations=12)
    assert whole.variables["height"] == pytest.approx(200, abs=2)
    np.testing.assert_allclose(whole.variables["centre"], [200, 300], atol=1)
    run(iterations=3, output=tmp_path)
    with pytest.raises(ValueError, match="parameterisation in stage 1"):
        run(Parameterization(lambda v: bump(lens)(), bump(lens).variables), output=tmp_path)
    np.testing.assert_array_equal(run(iterations=12, output=tmp_path).model, whole.model)
    stored = fwi.load_result(tmp_path)
    np.testing.assert_allclose(bump(lens)(stored.variables), whole.model, rtol=1e-6)


@slow
def test_the_identity_takes_the_steps_of_a_plain_run(lens, invert):
    settings = {"stages": [Stage(4, smoothing=(20, 40))]}
    same = invert(start=Parameterization(lambda m: m, lens.start), **settings)
    np.testing.assert_allclose(same.model, invert(**settings).model, atol=0.5)


@slow
def test_variables_that_are_no_field_take_the_preconditioners_gain(lens, invert):
    def first_step(**settings):
        halves = Parameterization(lambda v: lens.start + jnp.repeat(v, 10)[:, None], np.zeros(2))
        top, bottom = invert(start=halves, iterations=1, **settings).variables
        return bottom / top

    gain = fwi.preconditioners.scale(np.repeat([1.0, 3.0], 300).reshape(lens.grid.shape))
    assert first_step(preconditioner=gain) == pytest.approx(9 * first_step(), rel=1e-3)


class Layer(NamedTuple):
    weights: jax.Array
    biases: jax.Array


def network(lens, **settings):
    z, x = np.meshgrid(*(np.linspace(-1, 1, n) for n in lens.grid.shape), indexing="ij")
    points, random = np.stack([z, x], -1).astype(np.float32), np.random.default_rng(0)
    first = Layer(*(np.float32(2 * random.normal(size=s)) for s in ((2, 24), (1, 1, 24))))

    def field(layers):
        hidden = jnp.sin(points @ layers[0].weights + layers[0].biases)
        return lens.start + 100 * hidden @ layers[1]

    return Parameterization(field, (first, np.zeros(24, np.float32)), **settings)


@slow
@pytest.mark.parametrize(
    "optimizer",
    [None, optax.adam(0.02), fwi.optimize.gauss_newton(), fwi.optimize.newton()],
    ids=["lbfgs", "adam", "gauss-newton", "newton"],
)
def test_a_network_learns_with_any_optimiser_and_resumes(lens, invert, optimizer, tmp_path):
    def run(**settings):
        stages = [Stage(2), Stage(10)]
        return invert(start=network(lens), optimizer=optimizer, stages=stages, **settings)

    whole = run(iterations=12)
    assert whole.history["data"][-1] < 0.3 * whole.history["data"][0]
    assert isinstance(whole.variables[0], Layer)
    run(iterations=2, output=tmp_path)
    np.testing.assert_array_equal(run(iterations=12, output=tmp_path).model, whole.model)


@slow
def test_mini_batches_hand_the_variables_on(lens, invert):
    settings = {"stages": [Stage(6), Stage(1)], "batches": fwi.mini_batches(1)}
    rows = []
    result = invert(start=bump(lens), iterations=7, callback=rows.append, **settings)
    assert abs(result.variables["height"] - 200) < 30
    assert abs(result.variables["height"] - rows[6].variables["height"]) < 20


@slow
def test_penalties_act_on_either_side(lens, invert):
    start, scale = bump(lens), invert().history["data"][0]
    of_variables = fwi.Penalty(lambda v: (v["height"] - 50) ** 2, weight=scale, of="variables")
    result = invert(start=start, penalties={"low": of_variables}, iterations=10)
    assert result.variables["height"] == pytest.approx(50, abs=1)
    of_model = fwi.Penalty(lambda m: jnp.mean((m - lens.start) ** 2), weight=scale)
    result = invert(start=start, penalties={"near": of_model}, iterations=10)
    assert np.abs(result.model - lens.start).max() < 5


@slow
def test_constraints_and_bounds_hold_on_either_side(lens, invert):
    def small(layers):
        return layers[0], layers[1].clip(-0.05, 0.05)

    ball = constraints.total_variation(lens.grid, 1.0)
    limit, fixed, seen = 1.05 * ball.measure(lens.start), np.indices(lens.grid.shape)[0] < 2, []
    result = invert(
        start=network(lens, constraints=[small]),
        constraints=[constraints.total_variation(lens.grid, limit)],
        bounds=(1995, 2120),
        fixed=fixed,
        iterations=6,
        callback=seen.append,
    )
    assert result.history["data"][-1] < 0.8 * result.history["data"][0]
    for each in seen:
        assert ball.measure(each.model) <= 1.002 * limit
        assert 1995 <= each.model.min() <= each.model.max() <= 2120
        assert np.abs(each.variables[1]).max() <= 0.0501
        np.testing.assert_array_equal(each.model[fixed], lens.start[fixed])


@slow
def test_a_proximal_term_makes_the_variables_sparse(lens, invert):
    def shrink(x, step):
        return np.sign(x) * np.maximum(np.abs(x) - step, 0)

    start, term = (
        parameterizations.splines(lens.grid, lens.start, 80.0),
        proximal.term(lambda x: np.abs(x).sum(), shrink),
    )
    weight = invert().history["data"][0] / 2000
    sparse = {"sparse": fwi.Penalty(term, weight=weight, of="variables")}
    result = invert(start=start, penalties=sparse, iterations=15)
    assert 0.5 < np.mean(np.abs(result.variables) < 1e-3) < 1
    assert lens.error(result.model) < 0.7 * lens.error(lens.start)
    with pytest.raises(ValueError, match=r"'sparse' is a proximal term of the model"):
        invert(start=start, penalties={"sparse": fwi.Penalty(term, weight=weight)})


@slow
def test_a_stage_frees_some_variables_also_after_a_resume(lens, invert, tmp_path):
    def run(**settings):
        stages = [Stage(2, free=["height"]), Stage(3, free=["centre"])]
        return invert(start=bump(lens), stages=stages, **settings)

    first = run(iterations=2)
    np.testing.assert_array_equal(first.variables["centre"], [170, 330])
    run(iterations=3, output=tmp_path)
    last = run(iterations=5, output=tmp_path)
    assert last.variables["height"] == first.variables["height"] != 80
    np.testing.assert_array_equal(last.model, run(iterations=5).model)


@slow
def test_a_level_set_grows_a_body_in_automatic_stages(lens, invert):
    body = lens.true - lens.start > 60
    observed = np.asarray(lens.solver(np.where(body, np.float32(2350), lens.start)))
    start = parameterizations.level_set(lens.grid, lens.start, 2350.0)
    result = invert(start=start, observed=observed, stages="auto", iterations=30)
    found = result.variables["level"] > 0
    assert (found & body).sum() > 0.7 * (found | body).sum()


@slow
def test_wells_need_an_inverse_and_validation_keeps_the_variables_of_its_model(lens, invert):
    well = fwi.Well(x=300.0, depth=lens.grid.z, velocity=lens.true[:, 15])
    with pytest.raises(ValueError, match=r"wells=.*lens_of.*inverse"):
        invert(start=bump(lens), wells=well)
    slowness = Parameterization(lambda s: 1 / s, 1 / lens.start, inverse=lambda m: 1 / m)
    result = invert(start=slowness, wells=well, iterations=12, validation=[1])
    assert lens.error(result.model) < lens.error(lens.start)
    np.testing.assert_allclose(1 / result.variables, result.model, rtol=1e-6)


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (lambda v: v[1:], r"parameterisation mine has shape \(19, 30\)"),
        (lambda v: v * np.nan, "parameterisation mine.*nan"),
        (lambda v: np.asarray(v), "cannot differentiate the parameterisation mine"),
    ],
    ids=["shape", "nan", "numpy"],
)
def test_a_faulty_function_is_named(lens, invert, fault, message):
    def mine(variables):
        return fault(variables)

    with pytest.raises(ValueError, match=f"(?i){message}"):
        invert(start=Parameterization(mine, lens.start))


@slow
def test_a_function_that_fails_on_the_way_is_named_and_the_run_kept(lens, invert):
    def fragile(height):
        return lens.start + (lens.true - lens.start) * height + 0 * jnp.sqrt(0.5 - height)

    with pytest.warns(UserWarning, match="parameterisation fragile gave NaN"):
        result = invert(start=Parameterization(fragile, 0.0))
    assert 0.2 < result.variables <= 0.5
    assert np.isfinite(result.model).all()
