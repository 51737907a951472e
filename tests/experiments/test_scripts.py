"""The experiments take minutes each. All are loaded and checked against the API; one is run."""

import ast
import csv
import inspect
import json
import runpy
from pathlib import Path

import pytest
import typer
from typer.testing import CliRunner

import jaxfwi

FOLDER = Path(__file__).parents[2] / "experiments"


def lookup(node, names):
    """What a dotted name such as `fwi.priors.smooth` stands for, if it begins with a module."""
    if isinstance(node, ast.Attribute):
        owner = lookup(node.value, names)
        return getattr(owner, node.attr) if inspect.ismodule(owner) else None
    return names.get(node.id) if isinstance(node, ast.Name) else None


def check_calls(source, names):
    """Raise if the source names what jaxfwi lacks, or calls it wrongly. Gives the calls' number."""
    count = 0
    for node in ast.walk(ast.parse(source)):
        lookup(node, names)
        called = isinstance(node, ast.Call) and lookup(node.func, names)
        if str(getattr(called, "__module__", "")).startswith("jaxfwi"):
            given = [each for each in node.args if not isinstance(each, ast.Starred)]
            keywords = {each.arg: None for each in node.keywords if each.arg}
            all_seen = len(given) + len(keywords) == len(node.args) + len(node.keywords)
            signature = inspect.signature(called)
            (signature.bind if all_seen else signature.bind_partial)(*given, **keywords)
            count += 1
    return count


@pytest.mark.parametrize("path", sorted(FOLDER.glob("[a-z]*.py")), ids=lambda path: path.stem)
def test_a_script_loads_explains_itself_and_calls_the_library_as_it_is(path, monkeypatch):
    monkeypatch.syspath_prepend(FOLDER)
    names = runpy.run_path(str(path))
    calls = check_calls(path.read_text(encoding="utf-8"), names)
    if "main" in names:  # The rest are what scripts share.
        assert calls
        app = typer.Typer()
        app.command()(names["main"])
        assert CliRunner().invoke(app, ["--help"]).exit_code == 0


def test_the_notebook_of_the_recorded_line_calls_the_library_as_it_is():
    notebook = json.loads((FOLDER / "../notebooks/6_a_recorded_land_line.ipynb").read_bytes())
    code = ["".join(cell["source"]) for cell in notebook["cells"] if cell["cell_type"] == "code"]
    assert check_calls("\n".join(code), {"fwi": jaxfwi}) > 5


def test_one_runs_to_its_scores_and_figures_with_two_shots(tmp_path, monkeypatch):
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda _, path, **__: path.touch())
    script = runpy.run_path(str(FOLDER / "horizon_smoothing.py"))
    script["PRESETS"]["quick"] = (37.5, 4000, 1)
    script["main"](out=tmp_path)
    (scores,) = tmp_path.rglob("scores.csv")
    errors = [float(row["rms_error"]) for row in csv.DictReader(scores.read_text().splitlines())]
    assert len(set(errors)) == 4  # The start, and three runs that each moved from it.
    assert all(0.5 < error / errors[0] < 2 for error in errors)
    assert list(tmp_path.rglob("*.png"))
