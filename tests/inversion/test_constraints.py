import numpy as np
import optax
import pytest
from scipy.ndimage import median_filter

import jaxfwi as fwi
from jaxfwi import constraints, proximal

slow = pytest.mark.slow


def variation(model, spacing=20.0):
    down, across = (np.diff(model, axis=a, append=np.take(model, [-1], a)) for a in (0, 1))
    return np.hypot(down, across).sum() / spacing


def ceiling(model):
    model[model > 2110] = 2110
    return model


def accepted(invert, **settings):
    models = []
    result = invert(callback=lambda result: models.append(result.model), **settings)
    return result, models


@pytest.mark.parametrize("optimizer", [None, optax.adam(10.0)], ids=["lbfgs", "adam"])
def test_every_model_satisfies_ours_a_users_and_the_bounds(lens, invert, optimizer):
    limit, fixed = 0.9 * variation(lens.start), np.indices(lens.grid.shape)[0] < 2
    result, models = accepted(
        invert,
        constraints=[constraints.total_variation(lens.grid, limit), ceiling],
        bounds=(1990, 2500),
        fixed=fixed,
        optimizer=optimizer,
    )
    assert len(models) == 5
    assert result.history["data"][-1] < 0.9 * result.history["data"][0]
    for model in models:
        assert variation(model) <= 1.002 * limit
        assert 1990 <= model.min() <= model.max() <= 2110.05
        np.testing.assert_array_equal(model[fixed], lens.start[fixed])


def test_a_constraint_that_never_binds_changes_nothing(lens, invert):
    loose = invert(constraints=[constraints.total_variation(lens.grid, 1e6)])
    np.testing.assert_array_equal(loose.model, invert().model)


def test_stages_have_their_own_and_resume_exactly(lens, invert, tmp_path):
    limits = 0.8 * variation(lens.start), 1.2 * variation(lens.start)

    def run(scale=1.0, **settings):
        first, second = ([constraints.total_variation(lens.grid, scale * x)] for x in limits)
        stages = [fwi.Stage(2, constraints=first, smoothing=(20, 40)), fwi.Stage(3)]
        return accepted(invert, stages=stages, constraints=second, **settings)

    whole, models = run(iterations=5)
    assert max(map(variation, models[:3])) <= 1.002 * limits[0]
    assert limits[0] < variation(whole.model) <= 1.002 * limits[1]
    run(iterations=3, output=tmp_path)
    with pytest.raises(ValueError, match="constraint 1 in stage 1"):
        run(1.01, iterations=5, output=tmp_path)
    np.testing.assert_array_equal(run(iterations=5, output=tmp_path)[0].model, whole.model)


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (lambda m: m[1:], r"shape \(19, 30\)"),
        (lambda m: m * np.nan, "NaN"),
        (lambda m: None, "returned None"),
        (lambda m: (m + m.mean()) / 2, "no projection"),
    ],
    ids=["shape", "nan", "none", "smoother"],
)
def test_a_faulty_function_is_named_and_the_run_kept(invert, tmp_path, fault, message):
    rows = []

    def my_idea(model):
        return fault(model) if len(rows) > 2 else model

    with pytest.raises(ValueError, match=rf"Constraint 1 \(my_idea\).*{message}") as raised:
        invert(constraints=[my_idea], callback=rows.append, output=tmp_path)
    assert raised.value.result.iterations == 2
    np.testing.assert_array_equal(fwi.load_result(tmp_path).model, rows[-1].model)


def test_a_constraint_that_excludes_the_bounds_is_reported(invert):
    with pytest.raises(ValueError, match=r"constraint 1 \(<lambda>\).*bounds.*empty"):
        invert(constraints=[lambda m: m.at[0].set(1500)], bounds=(1900, 2500))


@slow
def test_they_hold_through_automatic_stages_with_a_well(lens, invert):
    limit = 1.2 * variation(lens.start)
    well = fwi.Well(x=300.0, depth=lens.grid.z, velocity=lens.true[:, 15])
    result, models = accepted(
        invert,
        constraints=[constraints.total_variation(lens.grid, limit)],
        stages="auto",
        wells=well,
        iterations=15,
    )
    assert max(map(variation, models)) <= 1.002 * limit
    assert lens.error(result.model) < lens.error(lens.start)


def median(model):
    return median_filter(model, 3)


@pytest.mark.parametrize(
    ("term", "optimizer"),
    [
        (lambda lens: proximal.total_variation(lens.grid, reference=lens.start), None),
        pytest.param(lambda lens: proximal.total_variation(lens.grid), optax.sgd(10.0), marks=slow),
        pytest.param(lambda lens: proximal.generalized_variation(lens.grid), None, marks=slow),
        (lambda _: proximal.denoiser(median), None),
    ],
    ids=["variation", "optax", "generalised", "denoiser"],
)
def test_a_proximal_term_trades_fit_for_a_lower_value(lens, invert, term, optimizer):
    term, plain = term(lens), invert(optimizer=optimizer)
    floor = term(lens.start)
    weight = 0.3 * plain.history["data"][0] / (term(plain.model) - floor)
    result = invert(penalties={"term": fwi.Penalty(term, weight=weight)}, optimizer=optimizer)
    assert term(result.model) - floor < 0.7 * (term(plain.model) - floor)
    assert result.history["term"][-1] == pytest.approx(term(result.model))
    assert result.history["data"][-1] < 0.8 * result.history["data"][0]


@slow
def test_a_proximal_term_resumes_exactly_beside_a_constraint(lens, invert, tmp_path):
    term = fwi.Penalty(proximal.total_variation(lens.grid), ratio=0.1)
    settings = {"penalties": {"blocky": term}, "constraints": [ceiling]}
    invert(iterations=2, output=tmp_path, **settings)
    resumed = invert(output=tmp_path, **settings)
    np.testing.assert_array_equal(resumed.model, invert(**settings).model)


def test_a_faulty_denoiser_is_named(invert):
    def cropped(model):
        return model[1:]

    with pytest.raises(ValueError, match=r"denoiser cropped returned .* shape \(19, 30\)"):
        invert(penalties={"clean": fwi.Penalty(proximal.denoiser(cropped), ratio=0.1)})
