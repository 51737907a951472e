import tracemalloc

import h5netcdf
import numpy as np
import pytest
import xarray

from jaxfwi import Grid
from jaxfwi.io import read_model

GRID = Grid((4, 3), (5, 10))
MODEL = 1500.0 + 10 * np.arange(12).reshape(4, 3)


@pytest.fixture
def netcdf(tmp_path):
    def write(values=MODEL, labels=(), z=("z", GRID.z, {}), x=("x", GRID.x, {}), name="vp"):
        with h5netcdf.File(tmp_path / "a.nc", "w") as file:
            file.dimensions = {z[0]: 4, x[0]: 3}
            for dim, nodes, attributes in (z, x):
                file.create_variable(dim, (dim,), data=nodes).attrs.update(attributes)
            file.create_variable(name, (z[0], x[0]), data=values).attrs.update(labels)
        return tmp_path / "a.nc"

    return write


@pytest.mark.parametrize(
    "stored",
    [
        {"z": ("z", -GRID.z, {"positive": " Up"})},
        {"z": ("elevation", -GRID.z, {})},
        {"z": ("level", -GRID.z / 1e3, {"standard_name": "altitude", "units": "kilometres"})},
        {"z": ("k", GRID.z, {"axis": "Z"}), "x": ("i", GRID.x, {"axis": "X"})},
        {"x": ("x", np.arange(3, dtype="i2"), {"scale_factor": 10.0})},
        {
            "values": np.arange(12, dtype="i2").reshape(4, 3),
            "labels": {"scale_factor": 10.0, "add_offset": 1500.0, "valid_range": [0, 11]},
        },
        {"values": MODEL / 1e3, "labels": {"units": "g cm-3"}, "name": "rho"},
    ],
)
def test_attributes_say_what_the_numbers_mean(netcdf, stored):
    model, grid = read_model(netcdf(**stored))
    np.testing.assert_allclose(model, MODEL, rtol=1e-6)
    assert grid == GRID


@pytest.mark.parametrize(
    ("value", "labels"),
    [
        (9999.0, {"_FillValue": 9999.0}),
        (9999.0, {"missing_value": 9999.0}),
        (9999.0, {"valid_max": 8000.0}),
        (1.0, {"valid_range": [300.0, 8000.0]}),
        (9.969209968386869e36, {}),
    ],
)
def test_a_missing_value_is_never_a_velocity(netcdf, value, labels):
    with pytest.raises(ValueError, match=r"1 of the 12.*fill values"):
        read_model(netcdf(np.where(MODEL == 1570, value, MODEL), labels))


@pytest.mark.parametrize(
    ("stored", "cause"),
    [
        ({"z": ("z", GRID.z, {"positive": "north"})}, "expected 'up' or 'down'"),
        ({"z": ("z", GRID.z, {"formula_terms": "a: b"})}, "parametric"),
        ({"x": ("x", GRID.x, {"axis": "Z"})}, "both vertical and horizontal"),
        ({"x": ("x", GRID.x, {"units": "degrees_east"})}, "degrees_east"),
    ],
)
def test_coordinates_that_are_no_grid_in_metres_are_refused(netcdf, stored, cause):
    with pytest.raises(ValueError, match=cause):
        read_model(netcdf(**stored))


@pytest.mark.parametrize(
    ("stored", "options", "cause"),
    [
        ({"z": ("z", -GRID.z, {})}, {}, "no attribute positive"),
        ({"labels": {"units": "km/s"}}, {}, "which no ground has"),
        ({"labels": {"units": "kg m-3"}}, {}, "unit of something else"),
        ({}, {"parameter": "density"}, "holds only velocity"),
    ],
)
def test_a_file_that_is_unclear_or_contradicts_itself_is_named(netcdf, stored, options, cause):
    with pytest.warns(UserWarning, match=cause):
        read_model(netcdf(**stored), **options)


def test_an_auxiliary_coordinate_serves_a_bare_dimension(tmp_path):
    nodes = {"depth": ("z", GRID.z), "x": GRID.x}
    xarray.Dataset({"vs": (("z", "x"), MODEL)}, nodes).to_netcdf(tmp_path / "a", engine="scipy")
    assert read_model(tmp_path / "a")[1] == GRID


def test_a_huge_coordinate_is_refused_before_it_is_loaded(tmp_path):
    with h5netcdf.File(tmp_path / "a.nc", "w") as file:
        file.dimensions = {"z": 2, "x": 2**25}
        file.create_variable("x", ("x",), "f8", chunks=(1024,))
        file.create_variable("vp", ("z", "x"), "f4", chunks=(1, 1024))
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match="along one axis"):
            read_model(tmp_path / "a.nc")
        assert tracemalloc.get_traced_memory()[1] < 2**26
    finally:
        tracemalloc.stop()
