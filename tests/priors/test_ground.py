"""Priors of any parameter, under a ground surface, anywhere on the map."""

import numpy as np
import pytest

import jaxfwi as fwi
from jaxfwi import priors

GRID = fwi.Grid((12, 16), 10.0)
GROUND = 12 + 0.25 * GRID.x
AIR = GRID.z[:, None] < GROUND
LAYERS = np.broadcast_to(500 + 4 * GRID.z[:, None], GRID.shape)


def test_smoothing_neither_reads_nor_changes_the_air():
    model = {"vs": np.where(AIR, np.nan, 400.0), "density": np.where(AIR, 1.2, 1900.0)}
    smoothed = priors.smooth(GRID, model, 30.0, surface=GROUND)
    for name, field in model.items():
        np.testing.assert_allclose(smoothed[name], field)
    with pytest.raises(ValueError, match=r"masked.*surface="):
        priors.smooth(GRID, np.ma.array(LAYERS, mask=AIR), 30.0)


def test_speeds_average_as_slowness_and_density_as_itself():
    beds = np.tile([1000, 3000], 120)
    well = fwi.Well(x=0, depth=np.arange(-4.75, 115, 0.5), vs=beds, density=beds)
    for name, mean in {"vs": 1500, "density": 2000}.items():
        np.testing.assert_allclose(priors.upscale(GRID, well, parameter=name), mean)
    with pytest.raises(ValueError, match="No well has a velocity log; they have vs, density"):
        priors.interpolate(GRID, well)


def drawn(in_air, origin=0.0):
    grid, depth = fwi.Grid(GRID.shape, 10.0, (0.0, origin)), np.arange(-5, 116.0)
    wells = [
        fwi.Well(x=origin + 73.3, depth=depth, vs=np.where(depth < 30.325, in_air, 700.0)),
        fwi.Well(x=origin + 20, depth=depth, density=0 * depth + 2000),
    ]
    start, options = np.where(AIR, np.nan, 600).astype("f4"), {"parameter": "vs", "surface": GROUND}
    return (
        priors.interpolate(grid, wells, smoothing=10.0, background=start + 100, **options),
        priors.uncertainty(grid, wells, **options),
        *priors.along_layers(grid, wells, 0 * start, {"vs": start}, **options),
    )


def test_logs_above_the_ground_count_for_nothing_wherever_the_line_lies():
    between, sigma, carried, its_sigma = expected = drawn(np.nan)
    np.testing.assert_allclose(between, np.where(AIR, np.nan, 700))
    assert np.isnan(carried[AIR]).all()
    assert carried[6, 7] == pytest.approx(700, abs=5)
    assert np.isinf([sigma[AIR], its_sigma[AIR]]).all()
    np.testing.assert_allclose(drawn(340.0, origin=6e6), expected, rtol=1e-6)


def test_a_synthetic_well_starts_at_the_ground():
    model = {"vs": np.where(AIR, np.nan, LAYERS), "density": np.ma.array(3 * LAYERS, mask=AIR)}
    for surface in (GROUND, None):
        well = fwi.datasets.log_well(GRID, model, x=40, surface=surface)
        np.testing.assert_allclose([well.depth, well.density], [GRID.z[3:], 3 * LAYERS[3:, 0]])


def test_scores_leave_out_the_air_but_tell_of_other_gaps(tmp_path):
    model = np.where(AIR, np.nan, LAYERS + 30)
    assert fwi.datasets.rms_error(model, LAYERS) == pytest.approx(30)
    assert fwi.datasets.ssim(np.ma.array(LAYERS + 99 * AIR, mask=AIR), LAYERS) == pytest.approx(1)
    runs = {"run": {"vs": np.nan_to_num(model)}}
    table = fwi.datasets.write_scores(tmp_path / "s.csv", {"vs": LAYERS}, runs, mask=~AIR)
    assert table["run"]["rms_error"] == pytest.approx(30)
    model[-1, 0] = np.nan
    with pytest.warns(UserWarning, match="NaN in 1 cells"):
        fwi.datasets.rms_error(model, LAYERS)
