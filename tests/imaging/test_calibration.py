"""Calibration recovers the scale and the phase by which an image is off."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jaxfwi import Grid, Well, imaging

GRID = Grid((120, 30), (5.0, 20.0), origin=(50.0, 1000.0))
Z, X = np.meshgrid(*GRID.coordinates, indexing="ij")


def background(z, x):
    return 1800 + z + 0.1 * x


def packet(z, x, degrees=0.0):
    """A wave packet, whose phase can be turned without a Hilbert transform."""
    envelope = 0.1 * x * np.exp(-(((z - 350) / 90) ** 2))
    return envelope * np.cos(z / 12 + np.radians(degrees))


def well(x, depth=GRID.z, **more):
    return Well(x=x, depth=depth, velocity=background(depth, x) + packet(depth, x), **more)


@given(phase=st.floats(-179, 179), exponent=st.integers(-20, 20))
def test_a_known_scale_and_phase_come_back(phase, exponent):
    image = packet(Z, X, -phase) / 10.0**exponent
    found = imaging.calibrate(GRID, image, background(Z, X), well(1213.0))
    assert found.scale == pytest.approx(10.0**exponent, rel=1e-3, abs=0)
    assert found.phase == pytest.approx(phase, abs=0.1)
    np.testing.assert_allclose(found.update, packet(Z, X), atol=0.2)


def test_deviated_wells_and_wells_with_gaps_are_fitted_together():
    depth = GRID.z[(GRID.z < 300) | (GRID.z > 380)]
    wells = [well(1000 + 0.8 * GRID.z), well(1500.0, depth)]
    model = {"velocity": background(Z, X), "density": 0 * Z + 1000}
    scale, phase, _ = imaging.calibrate(GRID, packet(Z, X, -60) / 4, model, wells)
    assert (scale, phase) == pytest.approx((4, 60), rel=1e-3)


def test_wells_that_disagree_share_one_answer():
    image = packet(Z, X) * np.where(X > 1300, -1, 1)
    found = imaging.calibrate(GRID, image, background(Z, X), [well(1000.0), well(1500.0)])
    assert found.scale == pytest.approx((1.5**2 - 1) / (1.5**2 + 1), rel=1e-3)
    assert abs(found.phase) == pytest.approx(180, abs=0.1)


def test_it_works_in_3d():
    grid = Grid((120, 3, 30), (5.0, 7.0, 20.0), origin=(50.0, 0.0, 1000.0))
    z, y, x = np.meshgrid(*grid.coordinates, indexing="ij")
    found = imaging.calibrate(grid, y * packet(z, x, 30), background(z, x), well(1213.0, y=10.0))
    assert (found.scale, found.phase) == pytest.approx((0.1, -30), rel=1e-3)


def test_a_shear_log_calibrates_vs_under_the_ground():
    ground = 70 + 0.05 * (GRID.x - 1000)
    air = ground[None] > Z
    shear = Well(x=1200.0, depth=GRID.z, vs=background(GRID.z, 1200) + packet(GRID.z, 1200))
    model = {"density": 0 * Z + 1900, "vs": np.where(air, np.nan, background(Z, X))}
    image = np.ma.array(packet(Z, X, -60) / 4, mask=air)
    found = imaging.calibrate(GRID, image, model, shear, parameter="vs", surface=ground)
    assert (found.scale, found.phase) == pytest.approx((4, 60), rel=1e-3)
    assert not found.update[air].any()
    with pytest.raises(ValueError, match="parameter="):
        imaging.calibrate(GRID, image, model, shear)


def test_other_containers_give_what_plain_arrays_do():
    image, model = packet(Z, X, 40), background(Z, X)
    plain = imaging.calibrate(GRID, image, model, well(1213.0))
    other = imaging.calibrate(GRID, image.tolist(), model.astype(">f8"), well(1213.0))
    np.testing.assert_array_equal(other.update, plain.update)


def test_a_blank_image_changes_nothing():
    assert not imaging.calibrate(GRID, 0 * Z, background(Z, X), well(1213.0)).update.any()


@pytest.mark.parametrize(
    ("image", "wells", "message"),
    [
        (Z.T, well(1213.0), "transposed"),
        (Z * np.nan, well(1213.0), "image holds NaN"),
        (np.ma.masked_greater(Z, 600), well(1213.0), "masked"),
        (Z, well(13.0), "outside the grid"),
        (Z, well(1213.0, np.array([100.0, 101.0])), "at least 3"),
    ],
)
def test_bad_input_is_named(image, wells, message):
    with pytest.raises(ValueError, match=message):
        imaging.calibrate(GRID, image, background(Z, X), wells)
