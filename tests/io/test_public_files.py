"""Field files and other projects' fixtures, against ObsPy, segyio, lasio and NumPy."""

import lasio
import numpy as np
import pytest
import segyio
from obspy.io.segy.segy import SEGYFile, SUFile

from jaxfwi.io import describe, read_gathers, read_model, read_well

F3 = ("segyio", 23, 0.004, 0.004, "within one record")
# Independent reader, shots, dt, t0, and why the geometry is unusable.
GATHERS = {
    "cdp700.su": ("SU", 24, 0.002, 0, None),
    "obspy_00001034.sgy_first_trace": ("npy", 1, 0.002, 0, "no positions"),
    "obspy_1.sgy_first_trace": ("npy", 1, 0.00025, -0.1, None),
    "obspy_1.su_first_trace": ("SU", 1, 0.00025, -0.1, None),
    "ozdata.16": ("SU", 1, 0.004, 0.004, "no positions"),
    "real_gather.sgy": ("SEGY", 1, 0.00025, 0, "sx, sy put a source"),
    "segyio_Format1lsb.sgy": F3,
    "segyio_Format1msb.sgy": F3,
    "segyio_Format5lsb.sgy": F3,
    "segyio_Format8msb.sgy": F3,
    "segyio_delay-scalar.sgy": ("SEGY", 1, 0.004, 1.0, "no positions"),
    "segyio_multi-text.sgy": ("segyio", 1, 0.004, 0, "no positions"),
    "segyio_shot-gather.sgy": ("segyio", 4, 0.001, 0, "no positions"),
    "subarna_susplit_data.su": ("SU", 1, 0.004, 0, "scalco = 32"),
    "swprocess_model1_60m_Xm_-10m.su": ("SU", 1, 0.001, 0, None),
}


def reference(path, reader):
    if reader == "npy":
        return np.load(f"{path}.npy")
    if reader == "segyio":
        endian = "little" if "lsb" in path.name else "big"
        with segyio.open(path, ignore_geometry=True, endian=endian) as file:
            return file.trace.raw[:]
    # ObsPy's classes, unlike obspy.read, do not insist on a valid date of recording.
    with path.open("rb") as file:
        order = "<" if "obspy" in path.name else ">"
        traces = {"SU": SUFile, "SEGY": SEGYFile}[reader](file, endian=order).traces
        return np.array([trace.data for trace in traces])


@pytest.mark.parametrize("name", GATHERS)
def test_gathers(public_data, name):
    reader, shots, dt, t0, doubt = GATHERS[name]
    gathers = read_gathers(path := public_data / "segy" / name, keep_zeros=True)
    assert (len(gathers), gathers.dt, gathers.t0) == (shots, dt, t0)
    ours, theirs = np.concatenate(list(gathers)), reference(path, reader)
    if name == "cdp700.su":  # Stored by offset, not by record.
        ours, theirs = np.unique(ours, axis=0), np.unique(theirs, axis=0)
    np.testing.assert_array_equal(ours, theirs)
    assert describe(path).kind == "gathers"
    if doubt:
        with pytest.raises(ValueError, match=doubt):
            gathers.positions()
    else:
        assert len(gathers.positions()[0]) == shots


def test_su_without_a_sample_interval(public_data):
    path = public_data / "segy/segyio_small-lsb.su"
    with pytest.raises(ValueError, match="no sample interval"):
        read_gathers(path)
    with segyio.su.open(path, ignore_geometry=True, endian="little") as file:
        np.testing.assert_array_equal(read_gathers(path, dt=0.004)[0], file.trace.raw[:])


def test_field_geometry(public_data):
    folder = public_data / "segy"
    sources, (spread,) = read_gathers(folder / "swprocess_model1_60m_Xm_-10m.su").positions()
    assert (sources.x[0], spread.x[0], spread.x[-1]) == (0.05, 10.05, 70.05)
    survey = read_gathers(folder / "cdp700.su").survey(np.ones(9))
    offsets = [abs(survey.shot(number).offsets[0]) for number in range(24)]
    assert max(offsets) == pytest.approx(2057, abs=1)
    options = {"headers": {"scalco": 0}, "source_z": 0}
    survey = read_gathers(folder / "subarna_susplit_data.su", **options).survey(np.ones(9), ndim=3)
    offsets = survey.shot(0).offsets
    assert (offsets.min(), offsets.max()) == pytest.approx((69, 4811), abs=1)


def test_a_log_with_undeclared_nulls(public_data):
    with pytest.warns(UserWarning, match="1988 undeclared nulls"):
        well = read_well(public_data / "las/F03-02.las", x=0)
    rows = np.loadtxt(public_data / "las/F03-02.las", skiprows=42, usecols=(0, 11))[::-1]
    depth, sonic = rows[rows[:, 1] > 0].T
    np.testing.assert_allclose([well.depth, well.velocity], [depth, 304800 / sonic])


def test_a_wrapped_log_and_one_with_repeated_mnemonics(public_data):
    well = read_well(public_data / "las/P-135_out.LAS", x=0)
    assert len(well.depth) == 4461
    assert 304800 / np.sort(well.velocity)[[0, -1]] == pytest.approx([82.01, 54.61], abs=0.005)
    las = lasio.read(path := public_data / "las/Petrel_32_2-1.las")
    for curve, mnemonic in [(None, "DT"), ("AC", "AC:1"), ("AC:2", "AC:2")]:
        sonic = las[mnemonic][np.isfinite(las[mnemonic])]
        np.testing.assert_allclose(read_well(path, x=0, curve=curve).velocity, 304800 / sonic)


@pytest.mark.parametrize(
    "name",
    [
        "cwls_1.2_sample",
        "cwls_2.0_sample",
        "lasio_comma_decimal_mark",
        "lasio_encodings_cp1252",
        "lasio_encodings_utf16lebom",
    ],
)
def test_the_standard_example_in_each_form(public_data, name):
    well = read_well(public_data / f"las/{name}.las", x=0)
    assert well.depth.tolist() == [1669.75, 1669.875, 1670]
    np.testing.assert_allclose(well.velocity, 1e6 / 123.45)


@pytest.mark.parametrize(("name", "cause"), [("2.0_wrapped", "all are null")])
def test_logs_that_are_refused(public_data, name, cause):
    with pytest.raises(ValueError, match=cause):
        read_well(public_data / f"las/cwls_{name}.las", x=0)


@pytest.mark.parametrize(
    ("name", "shape"),
    [
        ("SEGmodel2Dsalt.dat", None),
        ("marmousi1_marmhard_24m.dat", (122, 384)),
        ("marmousi1_vp_251x767_12m.bin", (251, 767)),
        ("marmousi2_ro_351x1701_10m.bin", (351, 1701)),
        ("marmousi2_vp_351x1701_10m.bin", (351, 1701)),
    ],
)
def test_models(public_data, name, shape):
    path = public_data / "models" / name
    values = np.fromfile(path, "<f4") if name.endswith("bin") else np.loadtxt(path, np.float32)
    model, _ = read_model(path, shape=shape, spacing=10)
    np.testing.assert_array_equal(model, values.reshape(shape[::-1]).T if shape else values)


def test_a_segy_model_holds_its_grid_and_seismic_is_not_a_model(public_data):
    model, grid = read_model(path := public_data / "segy/model_vs_example_2D.segy")
    np.testing.assert_array_equal(model, reference(path, "SEGY").T)
    assert (grid.spacing, grid.origin) == ((30, 50), (0, -2500))
    with pytest.raises(ValueError, match="seismic amplitudes"):
        read_model(public_data / "segy/segyio_Format1msb.sgy")
