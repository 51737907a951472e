from types import SimpleNamespace

import numpy as np
import pytest

import jaxfwi as fwi
from jaxfwi.inversion import WellPrior, describe_wells
from jaxfwi.inversion.wells.agreement import judged, shifted
from jaxfwi.priors.kriging import smoothed


@pytest.fixture(scope="module")
def beds(lens):
    """Flat beds, thinner than the lens's survey resolves, and two wells."""
    true = lens.start * np.float32(1 + 0.06 * np.random.default_rng(1).normal(size=(20, 1)))
    wells = [fwi.datasets.log_well(lens.grid, true, x=x, name=f"W{x}") for x in (140, 440)]
    return SimpleNamespace(true=true, wells=wells, observed=np.asarray(lens.solver(true)))


def test_wells_lower_the_error_spare_fixed_cells_and_resume(lens, invert, beds, tmp_path):
    fixed = np.broadcast_to(lens.grid.z[:, None] < 10, lens.grid.shape)
    settings = {"observed": beds.observed, "fixed": fixed, "iterations": 15}
    alone = invert(**settings)
    settings["wells"] = beds.wells
    whole = invert(**settings)
    errors = [fwi.datasets.rms_error(each.model, beds.true, ~fixed) for each in (alone, whole)]
    assert errors[1] < 0.6 * errors[0]
    np.testing.assert_array_equal(whole.model[fixed], lens.start[fixed])
    assert all(tie["blind"] < tie["start"] for tie in whole.choices["wells"]["ties"])
    assert "W440" in describe_wells(whole)

    invert(**settings, output=tmp_path, callback=lambda result: result.iterations == 7)
    np.testing.assert_array_equal(invert(**settings, output=tmp_path).model, whole.model)
    assert fwi.load_result(tmp_path).choices == whole.choices
    with pytest.raises(ValueError, match="other wells"):
        invert(**settings | {"wells": beds.wells[:1]}, output=tmp_path)


def test_a_log_at_the_wrong_datum_is_reported_and_a_density_log_is_used(lens, invert, beds):
    density, (good, other) = 1000 + beds.true / 2, beds.wells
    wells = [
        fwi.Well(x=good.x, depth=good.depth, velocity=good.velocity, density=density[:, 7]),
        fwi.Well(x=other.x, depth=other.depth + 60, velocity=other.velocity, name="deep"),
    ]
    start = {"velocity": lens.start, "density": 1000 + lens.start / 2}
    observed = lens.solver({"velocity": beds.true, "density": density})
    with pytest.warns(UserWarning, match="well deep disagrees"):
        result = invert(
            observed=observed, start=start, wells=WellPrior(wells, reach=900.0), iterations=30
        )
    assert [tie["trust"] < 1 for tie in result.choices["wells"]["ties"]] == [False, False, True]
    before, after = (fwi.datasets.rms_error(m["density"], density) for m in (start, result.model))
    assert after < 0.7 * before


def test_logs_are_judged_by_the_model_that_the_data_made():
    random, start = np.random.default_rng(0), np.linspace(7.5, 8.2, 100)
    log, elsewhere = (start + smoothed(0.25 * random.normal(size=100), 1.0) for _ in range(2))
    model = smoothed(log, 1.0)

    def verdict(given):
        return judged(given, model, start, 60.0, 10.0)

    assert verdict(log) == (1, 0, "")
    assert verdict(shifted(log, -4)).shift == pytest.approx(40, abs=3)
    assert verdict(elsewhere).trust == 0
    assert "calibration" in verdict(log + 0.15).note


@pytest.mark.parametrize("shape", [(50, 40), (50, 9, 40)])
def test_a_deviated_log_is_kriged_along_dipping_beds_in_map_coordinates(shape):
    grid = fwi.Grid(shape, 10.0, (0.0, *[6e6] * (len(shape) - 1)))
    z, *lateral = 10.0 * np.indices(shape)
    laid = z - 0.2 * lateral[-1] + 0.1 * lateral[0] * (len(shape) == 3)
    model = 2500 * np.exp(0.1 * np.sin(laid / 25))
    true = model * np.exp(0.05 * np.sin(laid / 9))
    y = {"y": 6e6 + 40} if len(shape) == 3 else {}
    well = fwi.datasets.log_well(grid, true, x=6e6 + 150 + grid.z / 5, **y)
    slopes = fwi.imaging.slopes(grid, model, 40.0)
    assert np.median(slopes[-1]) == pytest.approx(0.2, abs=0.02)
    found = fwi.priors.krige(grid, well, model, slopes, wavelength=80.0, reach=1e4, decay=0.0)
    inner = np.s_[8:-8]
    assert np.std((found - true)[inner]) < 0.3 * np.std((model - true)[inner])


def test_wells_with_nothing_to_say_are_refused(invert):
    shear = fwi.Well(x=100, depth=[0.0, 300.0], vs=[900.0, 1000.0])
    with pytest.raises(ValueError, match="logs of vs, but the model holds velocity"):
        invert(wells=shear)
    with pytest.raises(ValueError, match="no Well"):
        invert(wells=["well.las"])
    with pytest.raises(ValueError, match="weight is 2"):
        WellPrior(shear, weight=2)
