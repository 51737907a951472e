import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxfwi as fwi


@given(st.permutations(range(4)))
def test_samples_are_sorted_with_their_path_and_gaps_are_dropped(order):
    x, depth, velocity = np.array([[1, 2, 3, 4], [10, 20, 30, 40], [1500, np.nan, 1700, 1600]])
    well = fwi.Well(x=x[order], y=7, depth=depth[order], velocity=velocity[order])
    assert (well.x.tolist(), well.y) == ([1, 3, 4], 7)
    assert (well.depth.tolist(), well.velocity.tolist()) == ([10, 30, 40], [1500, 1700, 1600])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"velocity": [1500]}, "one velocity for each depth"),
        ({"velocity": [np.nan, np.nan]}, "Well 'A' has no valid sample"),
        ({"velocity": [1500, -999.25]}, "-999.25 m/s.*replace it with NaN"),
        ({"x": [1, 2, 3]}, "unusable x"),
        ({"y": np.nan}, "unusable y"),
    ],
)
def test_a_bad_log_is_refused(changes, message):
    with pytest.raises(ValueError, match=message):
        fwi.Well(**{"x": 0, "depth": [10, 20], "velocity": [1500, 1600], "name": "A"} | changes)


def test_each_log_keeps_its_own_samples_and_a_copy_of_them():
    depth, vs = np.array([30.0, 20, 10]), np.ma.masked_equal([900, 800, -1], -1)
    well = fwi.Well(x=[3, 2, 1], depth=depth, velocity=[np.nan, 1600, 1500], vs=vs)
    depth[:] = 0
    assert [part.tolist() for part in well.log("vs")[:3]] == [[20, 30], [800, 900], [2, 3]]
    np.testing.assert_equal(
        [well.depth, well.velocity, well.vs], [[10, 20], [1500, 1600], [np.nan, 800]]
    )
    with pytest.raises(ValueError, match="no density log, only velocity, vs"):
        well.log("density")
    with pytest.raises(ValueError, match="expected kg/m3"):
        fwi.Well(x=0, depth=[1], density=[2.3])


def test_cropping_only_the_velocity_of_a_well_with_more_logs_still_works(caplog):
    well = fwi.Well(x=0, depth=[1, 2, 3], velocity=[2000, 2100, 2200], density=[2000, 2000, 2000])
    cropped = dataclasses.replace(well, depth=well.depth[1:], velocity=well.velocity[1:])
    assert list(cropped.logs) == ["velocity"]
    assert cropped.velocity.tolist() == [2100, 2200]
    assert "density" in caplog.text
