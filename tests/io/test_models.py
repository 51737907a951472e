import subprocess
import sys

import numpy as np
import pytest
import segyio
import xarray
from hypothesis import given
from hypothesis import strategies as st

from jaxfwi import Grid
from jaxfwi.io import Line, describe, read_model, write_model

MODEL = (1500.5 + np.add.outer(100 * np.arange(20), np.arange(30))).astype(np.float32)


@given(
    shape=st.lists(st.integers(2, 5), min_size=2, max_size=3),
    spacing=st.lists(st.sampled_from([0.25, 4.0, 12.5, 50.0]), min_size=3, max_size=3),
    origin=st.sampled_from([0.0, -12.5, 3000.0]),
    suffix=st.sampled_from([".nc", ".sgy", ".npy"]),
)
def test_a_model_survives_a_round_trip(tmp_path_factory, shape, spacing, origin, suffix):
    grid, path = Grid(shape, spacing[: len(shape)], origin), tmp_path_factory.mktemp("trip")
    model = np.random.default_rng(0).uniform(1500, 4500, shape).astype(np.float32)
    write_model(path / f"a{suffix}", model, grid)
    told = {"spacing": grid.spacing, "origin": origin} if suffix == ".npy" else {}
    again, found = read_model((path / f"a{suffix}").rename(path / "nameless"), **told)
    np.testing.assert_array_equal(again, model, strict=True)
    assert found == grid


def test_xarray_and_segyio_read_what_we_write(tmp_path):
    grid, line = Grid(MODEL.shape, (5, 12.5), (0, 100)), Line(5e5, 6e6, 40)
    write_model(tmp_path / "a.nc", MODEL, grid)
    velocity = xarray.load_dataset(tmp_path / "a.nc").velocity
    assert (velocity.dims, velocity.units, velocity.x.units) == (("z", "x"), "m/s", "m")
    assert velocity.sel(z=5, x=125) == MODEL[1, 2]
    write_model(tmp_path / "a.sgy", MODEL, grid, line=line)
    with segyio.open(tmp_path / "a.sgy") as file:
        np.testing.assert_array_equal(file.trace.raw[:].T, MODEL)
        assert file.samples[1] == 5
    _, found = read_model(tmp_path / "a.sgy", line=line)
    np.testing.assert_allclose(found.x, grid.x, atol=0.01)


@pytest.mark.parametrize("engine", ["scipy", "h5netcdf"])
def test_netcdf_in_other_units_and_order(tmp_path, engine):
    coordinates = {
        "x": ("x", np.arange(30) / 100, {"units": "km"}),
        "depth": ("depth", 5.0 * np.arange(20)[::-1]),
    }
    variable = (("x", "depth"), MODEL[::-1].T / 1000, {"units": "km s-1"})
    xarray.Dataset({"Vp": variable}, coordinates).to_netcdf(tmp_path / "a", engine=engine)
    model, grid = read_model(tmp_path / "a")
    np.testing.assert_allclose(model, MODEL, rtol=1e-6)
    assert grid == Grid((20, 30), (5, 10))
    (tmp_path / "b").write_bytes((tmp_path / "a").read_bytes()[:1500])
    with pytest.raises(ValueError, match="truncated"):
        read_model(tmp_path / "b")


@pytest.mark.parametrize("dtype", ["<f4", ">f4", "<f8", ">f8"])
def test_raw_floats_show_their_size_and_byte_order(text_file, dtype):
    model, _ = read_model(text_file(MODEL.T.astype(dtype).tobytes()), shape=(20, 30), spacing=5)
    np.testing.assert_array_equal(model, MODEL)


def test_raw_in_the_other_layout_is_not_read_scrambled(text_file):
    path = text_file(MODEL.tobytes())
    with pytest.raises(ValueError, match="fastest='x'"):
        read_model(path, shape=(20, 30), spacing=5)
    model, _ = read_model(path, shape=(20, 30), spacing=5, fastest="x")
    np.testing.assert_array_equal(model, MODEL)


@pytest.mark.parametrize(
    ("gap", "mark"), [(" ", "."), (",", "."), (";", ","), (" ", ","), ("\t", ",")]
)
def test_a_text_matrix_below_a_title(text_file, gap, mark):
    rows = (gap.join(str(value).replace(".", mark) for value in row) for row in MODEL)
    model, _ = read_model(text_file("Start model 3\n\n" + "\n".join(rows)), spacing=5)
    np.testing.assert_array_equal(model, MODEL)


def test_a_table_of_nodes_holds_its_grid(text_file):
    model, grid = read_model(text_file("x,z,vp (km/s)\n20,5,4\n10,0,1\n10,5,3\n20,0,2\n"))
    assert (model.tolist(), grid) == ([[1000, 2000], [3000, 4000]], Grid((2, 2), (5, 10), (0, 10)))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("1.5 1.5 1.5 1.5 1.5\n2 2 2 2 2\n", "km/s"),
        ("1500 1500 1500 1500 1500\n1500 -999 1500 1500 1500\n", "1 of the 10"),
        ("nan nan nan nan nan\n" + "1500 1500 1500 1500 1500\n" * 2, "line 1"),
        ("0 1 2 3 4\n" + "1500 1500 1500 1500 1500\n" * 2, "counts 0, 1"),
        ("5 5 1500\n5 10 1500\n", "only 3 columns"),
        ("1500 1500 1500\n1500\n1500 1500 1500\n", "line 2 has 1 values"),
        ("x,z,v\n0,0,1500\n0,1,1500\n1,0,1500\n", "one for each node"),
    ],
)
def test_text_that_is_not_a_model_in_si_is_refused(text_file, content, cause):
    with pytest.raises(ValueError, match=cause):
        read_model(text_file(content), spacing=5)


@pytest.mark.parametrize(("interval", "dz"), [(5000, 5), (4000, None), (10, None)])
def test_a_foreign_segy_depth_step_is_believed_only_where_plausible(segy, interval, dz):
    path = segy(data=MODEL.T, cdpx=10 * np.arange(30), ns=20, dt=interval, binary={"hdt": interval})
    assert describe(path).kind == "model"
    if dz:
        assert read_model(path)[1].spacing == (dz, 10)
    else:
        with pytest.raises(ValueError, match="spacing along z"):
            read_model(path)


def test_overwriting_follows_a_link_and_keeps_permissions(tmp_path, text_file):
    (target := text_file("old")).chmod(0o640)
    (link := tmp_path / "link.npy").symlink_to(target)
    write_model(link, MODEL, Grid(MODEL.shape, 5), overwrite=True)
    np.testing.assert_array_equal(np.load(target), MODEL)
    assert target.stat().st_mode & 0o777 == 0o640


def test_a_disk_that_fills_is_an_error_that_names_the_file_and_leaves_nothing(tmp_path):
    pytest.importorskip("resource")
    script = """
import resource, numpy, jaxfwi
resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096))
try:
    jaxfwi.io.write_model("v.nc", numpy.ones((50, 50)), jaxfwi.Grid((50, 50), 1.0))
except OSError as error:
    print(error.filename)
"""
    command = [sys.executable, "-B", "-c", script]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert (done.stdout, done.stderr, [*tmp_path.iterdir()]) == ("v.nc\n", "", [])


def test_several_parameters_and_the_ground_survive_a_round_trip(tmp_path):
    grid, path = Grid(MODEL.shape, 5), tmp_path / "a.nc"
    surface = np.linspace(0, 22, 30)
    vs = np.ma.masked_where(grid.z[:, None] < surface, MODEL / 2)
    write_model(path, {"density": MODEL, "vs": vs}, grid, surface=surface)
    np.testing.assert_array_equal(read_model(path)[0], vs.filled(np.nan))
    for choice in ({"variable": "density"}, {"parameter": "density"}):
        np.testing.assert_array_equal(read_model(path, **choice)[0], MODEL)
    np.testing.assert_array_equal(read_model(path, variable="surface")[0], surface)
    assert xarray.load_dataset(path).density.units == "kg/m3"
    with pytest.raises(ValueError, match="holds density, vs; expected velocity"):
        read_model(path, parameter="velocity")
    with pytest.raises(ValueError, match="can hold one array"):
        write_model(tmp_path / "a.sgy", {"density": MODEL, "vs": vs}, grid)


def test_values_may_be_missing_only_above_the_ground(tmp_path):
    model = MODEL.copy()
    model[:2, 3] = np.nan
    np.save(tmp_path / "a.npy", model)
    with pytest.warns(UserWarning, match="2 values at the top"):
        read_model(tmp_path / "a.npy", spacing=5)
    np.save(tmp_path / "a.npy", model[::-1])
    with pytest.raises(ValueError, match="2 of the 600"):
        read_model(tmp_path / "a.npy", spacing=5)
