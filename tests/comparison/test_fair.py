"""The fair test: equal inputs, a weight chosen without the truth, and honest scores."""

from types import SimpleNamespace

import jax.numpy as jnp
import numpy as np
import pytest

import jaxfwi as fwi
from jaxfwi.comparison import Run, Table, protocol
from jaxfwi.datasets.suite import Problem


@pytest.fixture(scope="module")
def case():
    true, grid = fwi.datasets.faulted((20, 32), 30.0)
    sources, receivers = fwi.points(x=[90, 330, 600, 840], z=30), fwi.points(x=grid.x, z=30)
    survey = fwi.Survey(sources, receivers, fwi.ricker(5.0, 0.012, 1.2), 0.012)
    solver = fwi.Acoustic(grid, survey, 4500.0, absorbing_cells=8)
    observed = fwi.datasets.add_noise(survey, solver(true), 15.0)
    start = fwi.priors.smooth(grid, true, 60.0)
    return Problem(solver, observed, start, np.zeros(grid.shape, bool), [], true)


@pytest.mark.parametrize("best", range(7))
def test_the_search_finds_the_weight_that_held_out_shots_prefer_whatever_the_error(best):
    def run(name, candidate, weight):
        return Run(name, "case", weight, 1 + abs(weight - best), 9 - abs(weight - best), 9, 5, 5)

    candidate = fwi.Candidate(lambda given, weight: {}, range(7))
    table = Table(tuple(protocol._search(SimpleNamespace(run=run), "mine", candidate)))
    assert [run.weight for run in table.chosen] == [best]
    assert len(table.runs) <= abs(best - 3) + 3
    assert table.ranking == {"mine": 1}


@pytest.mark.slow
def test_nothing_scores_one_and_neither_the_truth_nor_held_out_shots_reach_a_run(case):
    rough = fwi.penalties.tikhonov(case.solver.grid)
    methods = {
        "nothing": fwi.Candidate(lambda given, _: {}, ()),
        "smooth": fwi.Candidate(
            lambda given, w: {"penalties": {"p": given.weighted(rough, w)}}, [0.1]
        ),
        "other unit": fwi.Candidate(
            lambda given, w: {"penalties": {"p": given.weighted(lambda v: 1e9 * rough(v), w)}},
            [0.1],
        ),
    }
    table, figure = fwi.fair_test(methods, {"mine": case}, evaluations=12, progress=False)
    nothing, smooth, scaled = table.runs
    assert (nothing.ratio, nothing.held_out) == (1, 1)
    assert smooth.error == pytest.approx(fwi.datasets.rms_error(smooth.model, case.true))
    assert rough(smooth.model) < rough(nothing.model)
    np.testing.assert_allclose(scaled.model, smooth.model, rtol=1e-3)
    assert abs(smooth.evaluations - smooth.evaluations_without) <= 2
    assert "smooth" in table._repr_html_()
    assert figure._repr_png_()

    spoilt = case.observed * np.array([1, 1, -1, 1])[:, None, None]
    other = {"mine": case._replace(true=case.true[::-1], observed=spoilt)}
    (again,) = fwi.fair_test(methods["smooth"], other, evaluations=12, progress=False).table.runs
    np.testing.assert_array_equal(again.model, smooth.model)
    assert again.held_out != smooth.held_out


@pytest.mark.slow
def test_a_failing_method_is_named_and_the_runs_before_it_are_kept(case):
    fixed = fwi.Penalty(fwi.penalties.tikhonov(case.solver.grid), ratio=1e-3)
    with pytest.raises(ValueError, match=r"(?s)sum missing.*'second' on the case 'mine'") as error:
        fwi.fair_test({"first": fixed, "second": jnp.abs}, {"mine": case}, evaluations=4)
    assert list(error.value.table.ranking) == ["first"]


def test_what_cannot_be_tested_is_refused_before_any_run():
    with pytest.raises(ValueError, match=r"\['chanels'\].*'channels'"):
        fwi.fair_test(jnp.sum, "chanels")
    with pytest.raises(ValueError, match="'mine' is a float"):
        fwi.fair_test({"mine": 1.0})
