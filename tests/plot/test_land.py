"""Figures of land lines: other parameters, the ground, and recorded shots."""

import numpy as np
import pytest
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

import jaxfwi as fwi
from jaxfwi import plot
from jaxfwi.model import DENSITY, VS
from jaxfwi.workflows.quality import quality_control

GRID = fwi.Grid((12, 20), 2.0)
GROUND = np.linspace(1.0, 9.0, 20)
AIR = GRID.z[:, None] < GROUND
SHEAR = np.where(AIR, 1e9, 150 + 80 * (GRID.z[:, None] - GROUND))
MODEL = {"vs": SHEAR, "density": np.where(AIR, 1.2, 1800 + SHEAR / 4)}
SURVEY = fwi.Survey(
    fwi.points(x=[0, 4], z=0), fwi.points(x=2.0 * np.arange(10), z=0), np.ones(128), 0.002
)


def gather(speed, frequency=30.0, delay=0.05):
    phase = (np.pi * frequency * (SURVEY.times - delay - np.arange(10)[:, None] * 2 / speed)) ** 2
    return (1 - 2 * phase) * np.exp(-phase)


def images(figure):
    return [image for axes in figure.axes for image in axes.images]


def test_each_parameter_has_its_own_scale_without_the_air():
    shear, density = images(plot.models(GRID, MODEL, surface=GROUND))
    assert [each.colorbar.ax.get_ylabel() for each in (shear, density)] == [VS.label, DENSITY.label]
    assert shear.get_clim() == (SHEAR[~AIR].min(), SHEAR[~AIR].max())
    assert (type(shear.norm), isinstance(density.norm, LogNorm)) == (LogNorm, False)
    np.testing.assert_array_equal(density.get_array().mask, AIR)
    np.testing.assert_array_equal(shear.axes.lines[-1].get_ydata()[1:-1], GROUND)


def test_a_result_says_what_its_arrays_are_and_where_the_ground_is():
    result = fwi.Result(
        SHEAR + 30,
        {},
        1,
        "flat",
        {},
        SHEAR,
        SURVEY.wavelet,
        GRID,
        None,
        "sh",
        (VS, DENSITY),
        GROUND,
    )
    *_, run = images(plot.models(GRID, {"Start": SHEAR, "Run": result}, truth=MODEL))
    assert run.axes.get_title("left") == "Run: 30 m/s RMS error"
    assert run.colorbar.ax.get_ylabel() == VS.label
    assert run.get_clim()[1] < 2000
    with pytest.raises(ValueError, match="holds vs, but no density"):
        plot.models(GRID, result, parameter="density")


def test_a_masked_array_is_drawn_into_given_axes():
    axes = Figure().subplots()
    masked = np.ma.masked_array(SHEAR, AIR)
    assert plot.models(GRID, masked, parameter="vs", signed=True, axes=axes) is axes.figure
    np.testing.assert_array_equal(axes.images[0].get_array().mask, AIR)
    assert axes.images[0].colorbar.ax.get_ylabel() == "Shear velocity change (m/s)"


def test_each_slice_of_a_cube_has_its_own_ground():
    grid = fwi.Grid((6, 4, 5), 1.0)
    ground = 0.5 + 0.5 * np.arange(4)[:, None] + 0.1 * np.arange(5)
    at = {"y": 2, "x": 1, "z": 1}
    along, across, flat = images(plot.models(grid, np.ones(grid.shape), surface=ground, at=at))
    np.testing.assert_array_equal(along.axes.lines[-1].get_ydata()[1:-1], ground[2])
    np.testing.assert_array_equal(across.axes.lines[-1].get_ydata()[1:-1], ground[:, 1])
    np.testing.assert_array_equal(flat.get_array().mask, ground > 1)


def test_profiles_start_at_the_ground_with_or_without_a_log():
    well = fwi.datasets.log_well(GRID, SHEAR, x=20.0, parameter="vs", surface=GROUND)
    shear, density = plot.profiles(GRID, MODEL, well, surface=GROUND).axes
    assert (shear.get_xscale(), density.get_xlabel()) == ("log", DENSITY.label)
    assert np.isnan(density.lines[0].get_xdata()).all()
    for line, name in ((shear.lines[0], "vs"), (density.lines[1], "density")):
        np.testing.assert_allclose(line.get_xdata(), np.where(AIR, np.nan, MODEL[name])[:, 10])


def test_the_match_ignores_wavelet_and_gain_but_not_the_moveout():
    observed = np.ma.masked_array(1e-30 * gather(200) / np.arange(1, 11)[:, None])
    observed[5] = np.ma.masked
    matches = []
    for speed in (200, 500):
        axes = Figure().subplots(1, 2)
        modelled = -gather(speed, 35, 0.04)
        plot.shot_match(SURVEY, observed, modelled, offsets=(4, 16), window=(0, 0.2), axes=axes)
        matches.append(float(axes[1].get_title("left").split()[-1]))
    assert matches[0] > 0.98
    assert matches[1] < 0.5
    (recorded,) = axes[0].images
    assert recorded.get_extent()[:2] == [3, 17]
    np.testing.assert_allclose(
        np.linalg.norm(recorded.get_array().filled(np.nan), axis=0),
        [1, 1, 1, np.nan, 1, 1, 1],
        rtol=1e-4,
    )


def test_findings_are_drawn_at_their_channel_and_shot():
    found = quality_control(SURVEY, [gather(400)] * 2, reverse=[3], drop=[[1, 7]], shift={0: 0.01})
    channels, triggers = plot.quality(found).axes
    drawn = [np.array(line.get_data()).tolist() for line in channels.lines]
    assert [[3, 3], [0, 1]] in drawn
    assert [[7], [1]] in drawn
    assert [[10], [0]] in [np.array(line.get_data()).tolist() for line in triggers.lines]
