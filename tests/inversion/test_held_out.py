import shutil
from pathlib import Path
from types import SimpleNamespace

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxfwi as fwi
from jaxfwi import Stage
from jaxfwi.inversion.held_out import split
from jaxfwi.inversion.stages import automatic

HERE = Path(__file__).parent
HELD = {"blind": [1], "validation": [3]}


@pytest.fixture(scope="module")
def line(lens):
    """Five shots over the lens. The folder format_2 holds a run on them."""
    survey = lens.survey.replace(
        sources=fwi.points(x=np.linspace(60, 520, 5), z=20), receivers=lens.survey.receivers[0]
    )
    solver = lens.solver.replace(survey=survey)
    observed = np.asarray(solver(lens.true))

    def invert(data=observed, **settings):
        return fwi.invert(solver, data, lens.start, **HELD | {"progress": False} | settings)

    return SimpleNamespace(solver=solver, observed=observed, invert=invert)


def with_shot(observed, number, gather):
    return np.where((np.arange(len(observed)) == number)[:, None, None], gather, observed)


@given(st.integers(8, 300), st.integers(0, 100))
def test_chosen_shots_are_spread_between_the_ends_whatever_their_order(count, seed):
    x = 6e6 + 2.0 * np.random.default_rng(seed).permutation(count)
    survey = fwi.Survey(fwi.points(x=x, z=0), fwi.points(x=6e6, z=0), np.ones(2), 0.001)
    fitted, blind, validation = split(survey, 0.2, "auto")
    assert sorted(fitted + blind + validation) == list(range(count))
    assert {x.argmin(), x.argmax()} <= set(fitted)
    assert len(blind) == round(0.2 * count)
    assert len(validation) >= 1
    assert np.diff(np.sort([x.min(), *x[list(blind)], x.max()])).max() <= 2 * 7
    assert split(survey, 0.2).blind == blind


@pytest.mark.parametrize(
    ("blind", "validation", "message"),
    [
        ([1], [1, 2], "Shot 1 is among both"),
        ([5], None, "from 0 to 4"),
        (2, None, r"such as \[3\]"),
        (0.9, None, "only 3 between"),
        ([0, 1, 2], [3, 4], "leave some"),
    ],
)
def test_a_choice_that_cannot_be_meant_is_refused(line, blind, validation, message):
    with pytest.raises(ValueError, match=message):
        line.invert(blind=blind, validation=validation)


def test_blind_shots_steer_nothing_and_are_scored(lens, line):
    result = line.invert(stages="auto", iterations=4)
    loud = 100 * np.random.default_rng(0).normal(size=line.observed.shape[1:]).astype(np.float32)
    other = line.invert(with_shot(line.observed, 1, loud), stages="auto", iterations=4)
    np.testing.assert_array_equal(other.model, result.model)
    assert other.choices == result.choices
    assert (result.blind, result.validation) == ((1,), (3,))

    band, shot = result.choices["stages"][-1]["band"], line.solver.survey.shot(1)
    scores, passed = result.scores["blind"], fwi.misfits.bandpass(*band)
    for model, found in ((lens.start, scores.misfit_before), (result.model, scores.misfit_after)):
        residual = passed(line.solver(model)[1] - line.observed[1], shot)
        assert found == pytest.approx([float(np.sum(residual**2)) / 2], rel=1e-3)
    assert scores.shots.tolist() == [1]
    assert scores.match_before < scores.match_after
    assert abs(other.scores["blind"].match_after) < 0.5


def test_only_the_fitted_shots_are_in_the_data_term_and_nothing_else_compiles(lens, line, caplog):
    line.invert(iterations=0, blind=None, validation=None)
    with jax.log_compiles():
        result = line.invert(iterations=0, callback=lambda _: caplog.records.append(None))
    before_scoring = caplog.records[: caplog.records.index(None)]
    assert not any("batched" in record.getMessage() for record in before_scoring)
    by_shot = np.sum((np.asarray(line.solver(lens.start)) - line.observed) ** 2, axis=(1, 2)) / 2
    assert result.history["data"] == pytest.approx([by_shot[::2].sum()], rel=1e-4)
    assert result.history["validation"] == pytest.approx([by_shot[3]], rel=1e-4)


def test_validation_shots_end_a_stage_at_its_best_and_resume_exactly(lens, line, tmp_path):
    # This shot saw half of the lens, so fitting the others first helps it and then harms it.
    data = with_shot(line.observed, 3, line.solver((lens.start + lens.true) / 2)[3])
    models, begins = [], []
    later = Stage(rebuild=lambda _, model: begins.append(model) or {})
    settings = {"stages": [Stage(), later], "iterations": 40}
    result = line.invert(data, **settings, callback=lambda r: models.append(r.model))
    first = result.history["validation"][result.history["stage"] == 0]
    assert 0 < first.argmin() == len(first) - 9
    np.testing.assert_array_equal(begins[0], models[first.argmin()])
    assert result.status == "validation"
    assert result.scores["validation"].misfit_after == result.history["validation"].min()

    line.invert(
        data, **settings, output=tmp_path, callback=lambda r: r.iterations == len(first) - 2
    )
    line.invert(data, **settings, output=tmp_path)
    stored = fwi.load_result(tmp_path)
    np.testing.assert_array_equal(stored.model, result.model)
    np.testing.assert_equal(stored.history | {"seconds": 0}, result.history | {"seconds": 0})
    np.testing.assert_equal(stored.scores, result.scores)
    with pytest.raises(ValueError, match="Changed: blind shots"):
        line.invert(data, **settings, output=tmp_path, blind=[2])


def test_a_folder_of_format_2_resumes_its_plan_without_planning(line, tmp_path, monkeypatch):
    monkeypatch.setitem(automatic.RECIPES, 1, pytest.fail)
    monkeypatch.setitem(automatic.RECIPES, automatic.RECIPE, pytest.fail)
    folder = shutil.copytree(HERE / "format_2", tmp_path / "run")
    old = fwi.load_result(folder)
    assert (old.iterations, old.blind, old.choices["note"]) == (2, (1,), "kept")
    assert (automatic.recipe_of(folder), list(old.scores)) == (1, ["blind", "validation"])
    new = line.invert(np.load(folder / "observed.npy"), stages="auto", iterations=9, output=folder)
    np.testing.assert_array_equal(new.history["data"][:3], old.history["data"])
    assert new.choices == old.choices
    assert new.scores["blind"].misfit_after < new.scores["blind"].misfit_before / 10
