"""Mini-batches of shots, and random source encoding."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import optax
import pytest

import jaxfwi as fwi
from jaxfwi.inversion.data_term import DataTerm
from jaxfwi.inversion.stochastic.drawn import Drawn
from jaxfwi.inversion.stochastic.encoding import Encoding

KINDS = [fwi.mini_batches, fwi.encoded_shots]


@pytest.fixture(scope="module")
def line(lens):
    """The lens with twelve shots."""
    survey = lens.survey.replace(
        sources=fwi.points(x=np.linspace(40, 540, 12), z=20), receivers=lens.survey.receivers[0]
    )
    solver = lens.solver.replace(survey=survey)
    observed = np.asarray(solver(lens.true))

    def invert(**changes):
        inputs = {"solver": solver, "observed": observed, "start": lens.start, "progress": False}
        return fwi.invert(**inputs | changes)

    return SimpleNamespace(survey=survey, solver=solver, observed=observed, invert=invert)


@pytest.mark.parametrize("count", [1, 3, 5])
def test_every_fitted_shot_gets_its_share_of_the_draws_and_no_other_any(line, count):
    fitted, shares = [0, 1, 2, 4, 5, 6, 7, 9, 10, 11], np.zeros(12)
    settings = {"batches": fwi.mini_batches(count), "overlap": True, "encoding": None}
    term = Drawn(line.solver, line.observed, shots=fitted, **settings)
    for draw in range(400):
        parts = replace(term, draw=draw).parts
        assert sum(part.size for part in parts) == count
        for part in parts:
            own, gain = term._stand_in(part)
            np.add.at(shares, own.numbers, gain * part.size / count / 400)
    np.testing.assert_allclose(shares, np.isin(range(12), fitted), atol=0.06)


@pytest.mark.parametrize("kind", [KINDS[0], pytest.param(KINDS[1], marks=pytest.mark.slow)])
def test_it_gains_on_all_shots_counts_what_it_models_and_resumes(
    kind, line, lens, tmp_path, monkeypatch
):
    settings = {"stages": [fwi.Stage()] * 2, "evaluations": 6}
    modelled, call = [], DataTerm.__call__
    with monkeypatch.context() as patch:
        patch.setattr(
            DataTerm, "__call__", lambda term, m: modelled.extend(term.numbers) or call(term, m)
        )
        whole = line.invert(**settings, batches=kind(2))
    assert whole.evaluations == pytest.approx(len(modelled) / 12)
    assert lens.error(whole.model) < 0.85 * lens.error(line.invert(**settings).model)

    settings["output"] = tmp_path
    for stop in (3, whole.iterations - 2):
        line.invert(**settings, batches=kind(2), callback=lambda r, n=stop: r.iterations == n)
    resumed = line.invert(**settings, batches=kind(2))
    np.testing.assert_array_equal(resumed.model, whole.model)
    assert resumed.evaluations == whole.evaluations
    with pytest.raises(ValueError, match="batches"):
        line.invert(**settings, batches=kind(2, seed=1))


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_adam_costs_one_batch_an_iteration_and_the_seed_matters(kind, line, lens):
    a, b = (
        line.invert(optimizer=optax.adam(5.0), batches=kind(2, seed=seed), iterations=17)
        for seed in (0, 1)
    )
    assert a.evaluations == pytest.approx(18 * 2 / 12)
    assert lens.error(a.model) < 0.8 * lens.error(lens.start)
    assert not np.array_equal(a.model, b.model)


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("optimizer", [None, fwi.optimize.gauss_newton(), optax.lbfgs()])
def test_it_joins_stages_constraints_and_held_out_shots(kind, optimizer, line, lens):
    observed = line.observed.copy()
    observed[5] *= -1e3
    ball = fwi.constraints.total_variation(lens.grid, 1)
    result = line.invert(
        observed=observed,
        stages=[fwi.Stage(3, band=(None, 10), spacing=40), fwi.Stage(3, illumination=True)],
        constraints=[fwi.constraints.total_variation(lens.grid, 2 * ball.measure(lens.start))],
        batches=kind(4),
        optimizer=optimizer,
        blind=[5],
        validation=[8],
    )
    scores = result.scores["validation"]
    assert scores.misfit_after < 0.5 * scores.misfit_before


@pytest.mark.slow
def test_encoded_gradients_average_to_that_of_the_shots(line, lens):
    gains = np.linspace(0.5, 2, 12)[:, None]
    solver = line.solver.replace(survey=line.survey.replace(wavelet=gains * line.survey.wavelet))
    observed = line.observed * gains[..., None]
    observed[:, 3] = np.nan
    whole = DataTerm(solver, observed, band=(None, 12.0), shots=[1, 4, 6, 9, 10])
    encoding, (value, gradient, _) = Encoding(whole), whole(lens.start)
    draws = [encoding.term(whole, 2, (0, draw))(lens.start)[:2] for draw in range(200)]
    values, gradients = map(np.array, zip(*draws, strict=True))
    assert values.mean() == pytest.approx(float(value), rel=0.05)
    errors = [np.linalg.norm(each - gradient) for each in (gradients.mean(0), gradients[0])]
    assert errors[0] < 0.06 * np.linalg.norm(gradient) < errors[1] / 2


def test_what_a_sum_cannot_stand_for_is_refused_with_the_reason(line):
    def encoded(**changes):
        line.invert(batches=fwi.encoded_shots(), **changes)

    spreads = [fwi.points(x=20.0 * shot + 10 * np.arange(20), z=20) for shot in range(12)]
    with pytest.raises(ValueError, match=r"moving spread.*never recorded.*mini_batches"):
        encoded(solver=line.solver.replace(survey=line.survey.replace(receivers=spreads)))
    far = np.abs([line.survey.shot(number).offsets for number in range(12)]) > 200
    for nothing in (np.nan, 0):
        with pytest.raises(ValueError, match="dead traces differ"):
            encoded(observed=np.where(far[..., None], nothing, line.observed))
    with pytest.raises(ValueError, match="no offsets"):
        encoded(weights=[fwi.misfits.offset_window(0, 200)])


def test_a_growing_batch_ends_as_all_the_shots(line):
    result = line.invert(batches=fwi.mini_batches(2, growth=5), iterations=4)
    value = fwi.data_gradient(line.solver, result.model, line.observed)[0]
    assert result.history["data"][-1] == pytest.approx(float(value), rel=1e-5)
    with pytest.raises(ValueError, match=r"count is 0\.5"):
        fwi.mini_batches(0.5)
    with pytest.raises(ValueError, match="expected mini_batches"):
        line.invert(batches=4)
