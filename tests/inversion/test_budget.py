"""A run's cost limited in evaluations, and what a run shows of itself."""

import numpy as np
import pytest

import jaxfwi as fwi


def test_stages_share_the_evaluations_and_a_larger_budget_goes_on(invert, tmp_path):
    settings = {"stages": [fwi.Stage()] * 2, "iterations": None, "output": tmp_path}
    result = invert(**settings, evaluations=10)
    spent, stage = result.history["evaluations"], result.history["stage"]
    assert spent[stage == 0][-2] < 5 <= spent[stage == 0][-1]
    assert spent[-2] < 10 <= spent[-1]
    assert result.status == "evaluations"
    longer = invert(**settings, evaluations=14)
    np.testing.assert_array_equal(longer.history["evaluations"][: len(spent)], spent)
    assert longer.evaluations >= 14
    assert invert(evaluations=99, iterations=2).status == "iterations"
    with pytest.raises(ValueError, match="evaluations is 0"):
        invert(evaluations=0)


def test_a_result_prints_its_model_and_terms_and_escapes_their_names(invert):
    result = invert(penalties={"<b>": fwi.Penalty(lambda v: v.sum(), weight=0)}, iterations=1)
    text, html = str(result), result._repr_html_()
    assert "1 iteration," in text
    assert f"{result.model.min():.4g} to {result.model.max():.4g} m/s" in text
    assert "{:.3g}, {:.3g}".format(*result.history["data"]) in html
    assert "&lt;b&gt;: first, last" in html


def test_a_stage_prints_only_what_was_set():
    stage = fwi.Stage(5, band=(None, 4.0), misfit=fwi.misfits.l1, start=np.ones((9, 9)))
    assert repr(stage) == "Stage(iterations=5, band=(None, 4.0), misfit=l1, start=<ndarray>)"


@pytest.mark.slow
def test_the_live_figure_is_redrawn_in_place_and_ends_on_the_result(
    invert, lens, tmp_path, monkeypatch
):
    shown = []

    class Handle:
        update = shown.append

    def display(figure, display_id):
        assert not shown
        shown.append(figure)
        return Handle

    monkeypatch.setattr("jaxfwi.plot.running._in_notebook", lambda: True)
    monkeypatch.setattr("IPython.display.display", display)
    result = invert(callback=fwi.plot.live(tmp_path / "live.png", truth=lens.true))
    assert 2 <= len(shown) < 6
    for figure, model in ((shown[0], lens.start), (shown[-1], result.model)):
        np.testing.assert_array_equal(figure.axes[0].images[0].get_array(), model)
    assert [path.name for path in tmp_path.iterdir()] == ["live.png"]
