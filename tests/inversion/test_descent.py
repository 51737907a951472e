import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
import scipy.optimize

import jaxfwi as fwi

TOP = np.broadcast_to(np.arange(20)[:, None] < 3, (20, 30))


def prior(lens, **weighting):
    reference = (lens.start + lens.true) / 2 + 20
    return {"prior": fwi.Penalty(lambda v: jnp.sum((v - reference) ** 2) / 2, **weighting)}


def smear(p):
    return p + jnp.roll(p, -1, 0) / 2 + jnp.roll(p, 1, 1) / 2


@pytest.fixture
def trials(lens, monkeypatch):
    """Every model that the solver is given."""
    seen, real = [], lens.solver.sum

    def spy(function, model, *more, **keywords):
        seen.append(np.array(model))
        return real(function, model, *more, **keywords)

    monkeypatch.setattr(lens.solver, "sum", spy)
    return seen


def test_reaches_scipys_misfit_in_as_few_evaluations(lens, invert):
    first = float(fwi.data_gradient(lens.solver, lens.start, lens.observed)[0])

    def scaled(km):
        model = (1000 * km).reshape(lens.grid.shape).astype(np.float32)
        value, gradient = fwi.data_gradient(lens.solver, model, lens.observed)
        return float(value) / first, 1000 * np.asarray(gradient, float).ravel() / first

    theirs = scipy.optimize.minimize(
        scaled,
        lens.start.ravel() / 1000,
        jac=True,
        bounds=scipy.optimize.Bounds(1.99, 2.15),
        options={"maxiter": 25, "ftol": 0, "gtol": 0},
    )
    result = invert(bounds=(1990, 2150), iterations=30)
    assert result.model.max() == 2150
    reached = result.history["evaluations"][result.history["data"] <= theirs.fun * first]
    assert reached[0] <= 1.2 * theirs.nfev
    assert result.evaluations <= 1.2 * 30


def test_the_history_accounts_for_every_term(lens, invert, trials):
    seen = []
    penalties = prior(lens, ratio=0.1, schedule=optax.linear_schedule(1, 0, 4))
    result = invert(penalties=penalties, callback=seen.append)
    history = result.history
    assert result.evaluations == len(trials) == history["evaluations"][-1]
    assert history["iteration"].tolist() == [r.iterations for r in seen] == [0, 1, 2, 3, 4]
    assert result.terms["prior"][0] == pytest.approx(0.1 * history["data"][0])
    weights = result.weights["prior"]
    np.testing.assert_allclose(weights / weights[0], [1, 1, 0.75, 0.5, 0.25])
    np.testing.assert_allclose(sum(result.terms.values()), history["objective"])
    assert history["step"][-1] == abs(seen[4].model - seen[3].model).max()
    value, gradient = fwi.data_gradient(lens.solver, result.model, lens.observed)
    assert history["data"][-1] == value
    np.testing.assert_array_equal(result.gradients["data"], gradient)
    assert (result.status, "Raise `iterations`" in result.reason) == ("iterations", True)


def test_nothing_compiles_after_the_first_iteration(lens, invert, caplog):
    marks = []
    with jax.log_compiles():
        invert(
            penalties=prior(lens, ratio=0.1, schedule=fwi.schedules.exponential(1)),
            preconditioner=smear,
            callback=lambda _: marks.append(len(caplog.records)),
        )
        fwi.data_gradient(lens.solver, jnp.asarray(lens.start), lens.observed)
    assert 0 < marks[1] == len(caplog.records)


@pytest.mark.parametrize("gain", [1e-10, 1e10])
def test_the_gain_of_the_data_does_not_matter(lens, invert, gain):
    settings = {"penalties": prior(lens, ratio=0.01), "iterations": 10}
    solver = lens.solver.replace(survey=lens.survey.replace(wavelet=gain * lens.survey.wavelet))
    scaled = invert(solver=solver, observed=np.float32(gain) * lens.observed, **settings)
    np.testing.assert_allclose(scaled.model, invert(**settings).model, atol=0.1)
    assert lens.error(scaled.model) < lens.error(lens.start) / 2


@pytest.mark.parametrize("optimizer", [None, optax.adam(10.0), optax.lbfgs(3)])
def test_every_trial_honours_bounds_mask_and_preconditioner(lens, invert, trials, optimizer):
    left = (lens.grid.x < 400)[None]
    bounds = (lens.start - 15, lens.start + 25)
    result = invert(
        optimizer=optimizer, bounds=bounds, fixed=TOP, preconditioner=lambda p: left * smear(p)
    )
    changes = np.array(trials) - lens.start
    assert (changes.min(), changes.max()) == (-15, 25)
    assert not changes[:, TOP | ~left].any()
    assert result.evaluations == len(trials)
    assert result.history["data"][-1] < 0.7 * result.history["data"][0]


def test_an_optax_learning_rate_is_in_metres_per_second(lens, invert):
    _, gradient = fwi.data_gradient(lens.solver, lens.start, lens.observed)
    result = invert(optimizer=optax.sgd(5.0), iterations=1)
    expected = lens.start - 5 * gradient / abs(gradient).max()
    np.testing.assert_allclose(result.model, expected, atol=1e-3)


def test_a_nan_trial_makes_lbfgs_backtrack_and_stops_optax_at_the_best_model(lens, invert, trials):
    cliff = fwi.Penalty(lambda v: 0 * jnp.log(30 - abs(v - lens.start).max()), weight=1.0)
    result = invert(penalties={"cliff": cliff}, iterations=2)
    assert abs(trials[1] - lens.start).max() > 30 > abs(result.model - lens.start).max()
    assert (np.diff(result.history["objective"]) < 0).tolist() == [True, True]
    result = invert(penalties={"cliff": cliff}, optimizer=optax.sgd(20.0))
    assert result.status == "diverged"
    assert abs(trials[-1] - lens.start).max() > 30
    np.testing.assert_array_equal(result.model, trials[-2])


def test_a_zero_gradient_stops_cleanly(lens, invert):
    result = invert(fixed=np.ones((20, 30), bool))
    assert (result.status, result.iterations, result.evaluations) == ("stationary", 0, 1)
    result = invert(start=lens.true, iterations=30)
    assert result.status in ("stationary", "stalled")
    np.testing.assert_allclose(result.model, lens.true, atol=0.01)


def test_a_prior_that_holds_the_model_is_released_on_plateaus(lens, invert):
    schedule = fwi.schedules.halve_on_plateau(1e-3, halvings=3)
    held = invert(penalties=prior(lens, ratio=30.0), iterations=20, tolerance=1e-4)
    freed = invert(penalties=prior(lens, ratio=30.0, schedule=schedule), iterations=20)
    assert held.status in ("flat", "stalled")
    weights = freed.weights["prior"]
    assert sorted(set(weights / weights[0])) == [0, 0.125, 0.25, 0.5, 1]
    assert freed.history["data"][-1] < held.history["data"][-1] / 10


def test_a_restart_steps_down_the_gradient_but_never_for_balance(lens, invert):
    def last_step(mode, **weighting):
        seen = []
        invert(penalties=prior(lens, **weighting), on_weight_change=mode, callback=seen.append)
        slopes, weight = seen[3].gradients, seen[4].weights["prior"][-1]
        downhill = -(slopes["data"] + weight * slopes["prior"].astype(float)).ravel()
        step = (seen[4].model - seen[3].model).ravel()
        cosine = step @ downhill / np.linalg.norm(step) / np.linalg.norm(downhill)
        return cosine, abs(weight * slopes["prior"]).sum() / abs(slopes["data"]).sum()

    fading = {"ratio": 0.1, "schedule": fwi.schedules.exponential(2)}
    assert last_step("restart", **fading)[0] == pytest.approx(1, abs=1e-4)
    assert last_step("reweight", **fading)[0] < 0.95
    cosine, pull = last_step("restart", schedule=fwi.schedules.balance(1, None))
    assert cosine < 0.95
    assert pull == pytest.approx(1, rel=1e-4)


def test_ctrl_c_returns_the_best_model_so_far(invert):
    seen = []

    def interrupt(result):
        seen.append(result)
        if result.iterations and result.history["data"][-1] > result.history["data"].min():
            raise KeyboardInterrupt

    result = invert(optimizer=optax.sgd(60.0), callback=interrupt, iterations=20)
    assert result.status == "interrupted"
    np.testing.assert_array_equal(result.model, seen[-2].model)


def test_a_callback_stops_the_run_with_true_only(invert):
    assert invert(callback=lambda result: ["a line"]).iterations == 4
    result = invert(callback=lambda result: result.history["iteration"][-1] == 2)
    assert (result.status, result.iterations) == ("callback", 2)


def test_velocity_and_density_are_inverted_together(lens, invert, tmp_path):
    start = {"velocity": lens.start, "density": np.full((20, 30), 2000)}
    bounds = {"density": (1990, 2010)}
    result = invert(start=start, bounds=bounds, fixed={"velocity": TOP}, output=tmp_path)
    velocity, density = (result.model[name] - start[name] for name in start)
    assert (abs(density).max(), density[TOP].any(), velocity[TOP].any()) == (10, True, False)
    assert velocity.max() > 30
    np.testing.assert_equal(fwi.load_result(tmp_path).gradients, result.gradients)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"bounds": (1500, 3500)}, "above the solver's max_velocity"),
        ({"bounds": (1.5, 3.0)}, "outside its bounds.*m/s"),
        ({"bounds": (2500, 1500)}, "lower ≤ upper"),
        ({"bounds": 3000}, r"expected \(lower, upper\)"),
        ({"bounds": {"density": (1, 2)}}, "holds only velocity"),
        ({"fixed": TOP.T}, "transposed"),
        ({"start": np.full((20, 30), 2.0)}, "km/s"),
        ({"observed": np.zeros((3, 20, 80))}, "3 shots"),
        ({"iterations": -1}, "iterations is -1"),
        ({"penalties": {"p": jnp.sum}}, "expected a Penalty"),
        ({"penalties": {"data": fwi.Penalty(jnp.sum, weight=1)}}, "history's own columns"),
        ({"penalties": {"p": fwi.Penalty(jnp.abs, weight=1)}}, "sum missing"),
        ({"penalties": {"p": fwi.Penalty(lambda v: 0 * v.sum(), ratio=1)}}, "weight="),
        ({"penalties": {"p": fwi.Penalty(lambda v: jnp.sqrt(0 * v).sum(), weight=1)}}, "finite"),
        ({"misfit": lambda p, o, shot: p - o}, "sum missing"),
        ({"preconditioner": jnp.transpose}, "keep the shape"),
        ({"optimizer": optax.adam}, r"optax.adam\(10.0\)"),
        ({"optimizer": fwi.optimize.lbfgs(bounds=(1, 2))}, "to invert"),
        ({"stages": [fwi.Stage(1), fwi.Stage(1, preconditioner=3)]}, "preconditioner"),
    ],
)
def test_bad_input_is_refused_with_its_cause(invert, changes, message):
    with pytest.raises(ValueError, match=message):
        invert(**changes)


@pytest.mark.parametrize("looks_ahead", [False, True])
def test_optax_wrappers_take_the_steps_of_their_own_loop(lens, invert, looks_ahead):
    inner = optax.sgd(5.0, momentum=0.5)
    optimizer = optax.lookahead(inner, 2, 0.5) if looks_ahead else optax.MultiSteps(inner, 2)
    params = jnp.asarray(lens.start)
    params = optax.LookaheadParams.init_synced(params) if looks_ahead else params
    state, unit = optimizer.init(params), None
    for _ in range(4):
        _, slope = fwi.data_gradient(lens.solver, getattr(params, "fast", params), lens.observed)
        unit = unit or abs(slope).max()
        updates, state = optimizer.update(slope / unit, state, params)
        params = optax.apply_updates(params, updates)
    expected = getattr(params, "slow", params)
    np.testing.assert_allclose(invert(optimizer=optimizer).model, expected, atol=1e-2)
