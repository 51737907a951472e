"""Each command is one call in Python, and the two do the same thing."""

import shutil

import numpy as np
import pytest

import jaxfwi as fwi


@pytest.fixture
def twins(field, tmp_path):
    return [shutil.copytree(field.folder, tmp_path / name) / "job.toml" for name in "ab"]


def test_a_call_and_a_command_find_the_same_and_reach_the_same_model(twins, jaxfwi):
    job, printed = fwi.Job(str(twins[0])), jaxfwi("check", twins[1]).out
    found = job.check()
    assert all(found.facts[label] in printed for label in ("grid", "well", "cycle skipping"))
    assert found.facts["grid"] in str(found)
    assert "&lt;b&gt;A" in found._repr_html_()
    assert "<b>A" not in found._repr_html_()

    result = job.invert()
    assert jaxfwi("invert", twins[1], "--no-report").code == 0
    np.testing.assert_array_equal(result.model, fwi.load_result(twins[1].parent / "run").model)
    page = fwi.write_report(job).read_text()
    assert all(f">{cell}<" in page for cell in fwi.well_ties(result, job.wells).rows[1][2:])

    job.model(shots := twins[0].with_name("made.sgy"), job.folder)
    made = np.asarray(fwi.io.read_gathers(shots)[0])
    np.testing.assert_allclose(made, job.solver(result.model)[0], atol=1e-4 * abs(made).max())
    with pytest.raises(ValueError, match="overwrite=True"):
        job.model(shots)

    shifted = fwi.Well(x=200.0, depth=job.solver.grid.z, velocity=np.full(25, 2130.0), name="B")
    assert fwi.well_ties(result, [shifted]).rows[1][:3] == ["B", "Velocity (m/s)", "130"]
