"""Each field of SEG-Y and SU that changes what the numbers mean is used, or named."""

import struct

import numpy as np
import pytest

from jaxfwi import Grid, Survey, points
from jaxfwi.io import read_gathers, read_model, read_wavelet, write_gathers, write_model

GX = [10, 20, 30]
NOISE = np.random.default_rng(0).normal(size=(3, 100)).astype("f4")
MODEL = 1500 + np.arange(300, dtype="f4").reshape(3, 100)
REVISION_2 = {3501: ("H", 0x0200)}


def block(size, fields):
    content = bytearray(size)
    for byte, (kind, value) in fields.items():
        struct.pack_into(">" + kind, content, byte - 1, value)
    return bytes(content)


def trace(values, number, fields=(), extra=b""):
    usual = {9: ("i", 1), 81: ("i", 10 * number + 10), 115: ("H", len(values)), 117: ("H", 2000)}
    return block(240, usual | dict(fields)) + extra + np.asarray(values, ">f4").tobytes()


def by_hand(rows, binary=(), fields=(), extra=b""):
    start = block(3600, {3221: ("H", 100), 3225: ("h", 5)} | dict(binary))
    return start + b"".join(trace(row, number, fields, extra) for number, row in enumerate(rows))


@pytest.mark.parametrize(
    ("fields", "name"),
    [
        ({"tstat": 12}, "tstat"),
        ({"mute": 40}, "mute"),
        ({"corr": 1, "slen": 8000}, "corr"),
        ({"duse": 2}, "duse"),
        ({"nhs": 12}, "nhs"),
        ({"trid": 25}, "trid"),
        ({"trwf": [0, 3, 0]}, "trwf"),
        ({"tdcm": 5, "tdcp": -2}, "tdcm"),
        ({"trunit": 7}, "trunit"),
        ({"trunit": [2, 3, 2]}, "trunit"),
        ({"trunit": 6}, "trunit"),
        ({"igc": [24, 36, 36]}, "igc"),
        ({"nvs": [4, 4, 3]}, "nvs"),
        ({"lagb": 20}, "lagb"),
        ({"delrt": 8, "sctrh": 7}, "sctrh"),
        ({"gwdep": 90}, "gwdep"),
        ({"gelev": 90, "gwdep": 90, "selev": 90}, "gwdep"),
        ({"gdel": 90}, "gdel"),
        ({"sdepth": -5}, "sdepth"),
        ({"gelev": 250}, "gelev"),
        ({"binary": {"rcvm": 3}}, "rcvm"),
        ({"binary": {"vpol": 5}}, "vpol"),
        ({"binary": {"polyt": 1}}, "polyt"),
        ({"binary": {"polyt": 2}}, "polyt"),
    ],
)
def test_a_header_that_is_not_applied_is_named_until_it_is_overruled(segy, fields, name):
    path = segy(gx=GX, **fields)
    with pytest.warns(UserWarning, match="selev" if name == "gelev" else name):
        read_gathers(path).positions()
    gathers = read_gathers(path, headers={name: 0})
    assert gathers.positions()[1][0].x.tolist() == GX
    assert gathers[0][:, 0].tolist() == [1, 2, 3]


def test_headers_of_ordinary_field_records_are_quiet(segy):
    path = segy(
        fldr=[1, 1, 2], gx=GX, corr=1, igc=24, nvs=[2, 2, 5], sstat=4, laga=-4, delrt=4, trunit=3
    )
    assert read_gathers(path).survey(np.ones(9)).t0 == 0.004


def test_weights_and_transduction_constants_scale_the_samples(segy):
    path = segy(code=2, gx=GX, trwf=[0, 1, 3], tdcm=25, tdcp=-1, tdunit=1)
    assert read_gathers(path)[0][:, 0].tolist() == [2.5, 2.5, 2.5 * 3 / 8]


def test_radial_traces_become_motion_along_x(segy):
    gathers = read_gathers(segy(sx=15, gx=GX, trid=17, stype=4))
    assert gathers[0][:, 0].tolist() == [-1, 2, 3]
    with pytest.raises(ValueError, match="radial or transverse"):
        gathers.positions(3)


def test_two_source_types_in_one_record_are_two_shots(segy):
    sources, _ = read_gathers(segy(gx=2 * GX, trid=12, stype=[4, 4, 4, 6, 6, 6])).positions()
    assert sources.component.tolist() == ["z", "x"]


def test_only_seismic_traces_are_receivers_and_a_signature_is_the_wavelet(segy):
    path = segy(gx=[0, 10, 20, 0, 0], trid=[19, 1, 1 + 2**14, 20, 33])
    with pytest.warns(UserWarning, match="1 traces that are not seismic"):
        assert read_gathers(path)[0][:, 0].tolist() == [2, 3]
    with pytest.warns(UserWarning, match="ground forces"):
        assert read_wavelet(path, 0.002, 100).tolist() == [4] * 100


@pytest.mark.parametrize("skip", [0, 3600])
def test_traces_of_different_lengths_are_padded_or_cut(text_file, skip):
    rows = [NOISE[0], NOISE[1, :60], np.arange(140)]  # As many bytes as three of 100 samples.
    path = text_file(by_hand(rows)[skip:])
    with pytest.warns(UserWarning, match="padded with zeros to 140"):
        padded = read_gathers(path)[0]
    np.testing.assert_array_equal(padded, [np.pad(row, (0, 140 - len(row))) for row in rows])
    np.testing.assert_array_equal(read_gathers(path, samples=60)[0], padded[:, :60])


@pytest.mark.parametrize(("binary", "own"), [(260, 100), (100, 260)])
def test_of_two_trace_lengths_that_fit_the_right_one_is_found(text_file, binary, own):
    path = text_file(by_hand(NOISE[:2], {3221: ("H", binary)}, {115: ("H", own)}))
    np.testing.assert_array_equal(read_gathers(path)[0], NOISE[:2])


@pytest.mark.parametrize(
    "content",
    [
        by_hand(NOISE, REVISION_2 | {3529: ("i", 2)}) + bytes(6400),
        by_hand(NOISE, REVISION_2 | {3529: ("i", -1)}) + b"((SEG: EndText))".ljust(3200),
        by_hand(NOISE, {3501: ("H", 0x0201), 3509: ("H", 1 + 16)}),
        by_hand(NOISE, REVISION_2 | {3507: ("I", 2)}, extra=bytes(480)),
        by_hand([], REVISION_2 | {3521: ("Q", 4000)}) + bytes(400) + by_hand(NOISE)[3600:],
        b"   1SY2.0RECORD".ljust(128) + by_hand(NOISE),
    ],
    ids=["trailer", "open trailer", "survey type", "extra headers", "first trace", "tape label"],
)
def test_the_layouts_of_revision_2(text_file, content):
    np.testing.assert_array_equal(read_gathers(text_file(content))[0], NOISE)


def test_the_first_extra_header_overrules_the_standard_one(text_file):
    extra = {33: ("d", 2.5), 41: ("d", 30.0), 97: ("d", 0.125), 145: ("d", 1999.5)}
    binary, scalars = {3501: ("H", 0x0201), 3507: ("H", 1)}, {69: ("h", -10), 71: ("h", 10)}
    content = by_hand(NOISE, binary, scalars, block(232, extra) + b"SEG00001")
    survey = read_gathers(text_file(content), source_z=0).survey(np.ones(9))
    assert (survey.dt, survey.sources.x[0]) == (0.0019995, 0.125)
    assert survey.receivers[0].coordinates.tolist() == [[27.5, 100], [27.5, 200], [27.5, 300]]


def test_receivers_lie_on_the_sea_floor_if_the_survey_type_or_the_caller_says_so(text_file):
    water = {65: ("i", 90)}
    marked = read_gathers(text_file(by_hand(NOISE, {3501: ("H", 513), 3509: ("H", 1154)}, water)))
    told = read_gathers(text_file(by_hand(NOISE, fields=water), "b"), headers={"gdepth": "gwdep"})
    assert [each.positions()[1][0].z.tolist() for each in (marked, told)] == [[90] * 3] * 2


def test_what_a_revision_2_file_says_and_is_not_so_or_not_read_is_named(text_file):
    with pytest.warns(UserWarning, match="holds 3 traces, but.*counts 4"):
        read_gathers(text_file(by_hand(NOISE, REVISION_2 | {3513: ("Q", 4)})))
    stanza = by_hand([], REVISION_2 | {3505: ("h", 1)}) + b"((SEG:Layout))".ljust(3200)
    with pytest.warns(UserWarning, match="SEG:Layout"):
        read_gathers(text_file(stanza + by_hand(NOISE)[3600:]))
    with pytest.raises(ValueError, match="swapped in pairs"):
        read_gathers(text_file(by_hand(NOISE, REVISION_2 | {3297: ("I", 0x02010403)})))


@pytest.mark.parametrize(("code", "values"), [(7, [-(2**23), -1, 70000]), (15, [2**23, 1, 70000])])
def test_three_byte_integers(text_file, code, values):
    samples = b"".join(value.to_bytes(3, "big", signed=code == 7) for value in values)
    start = block(3600, {3217: ("H", 2000), 3221: ("H", 3), 3225: ("h", code)})
    assert read_gathers(text_file(start + bytes(240) + samples))[0].tolist() == [values]


@pytest.mark.parametrize(
    ("stored", "label", "cure"),
    [(5, 1, "ieee"), (1, 5, "ibm"), (2, 5, "int32"), (2, 1, "int32"), (5, 2, "ieee")],
)
def test_samples_under_a_wrong_label_are_noticed(segy, text_file, stored, label, cure):
    path = segy(data=1e4 * NOISE, gx=GX, code=stored)
    right, content = read_gathers(path)[0], path.read_bytes()
    wrong = text_file(content[:3224] + struct.pack(">h", label) + content[3226:])
    with pytest.warns(UserWarning, match=f"Give format='{cure}'"):
        read_gathers(wrong)
    np.testing.assert_array_equal(read_gathers(wrong, format=cure)[0], right)


def test_samples_in_the_other_byte_order_are_noticed(text_file):
    path = text_file(by_hand(NOISE.byteswap()))
    with pytest.warns(UserWarning, match="other byte order"):
        read_gathers(path)
    np.testing.assert_array_equal(read_gathers(path, format="swapped")[0], NOISE)


def su(rows, **axes):
    fields = {181 + 4 * ("d1", "f1", "d2", "f2").index(k): ("f", v) for k, v in axes.items()}
    return by_hand(rows, fields=fields | {81: ("i", 0), 117: ("H", 0)})[3600:]


def test_su_axes_give_the_sampling_of_shots_and_the_grid_of_a_model(text_file):
    gathers = read_gathers(text_file(su(NOISE, d1=0.0005, f1=-0.0125)))
    assert (gathers.dt, gathers.t0) == (0.0005, -0.0125)
    model, grid = read_model(text_file(su(MODEL, d1=0.4, f1=20, d2=12.5, f2=-100)))
    np.testing.assert_array_equal(model, MODEL.T)
    assert grid == Grid((100, 3), (0.4, 12.5), (20, -100))
    with pytest.warns(UserWarning, match="d1 is 0.004"):
        read_gathers(text_file(by_hand(NOISE, fields={181: ("f", 0.004)})[3600:]))


def test_a_segy_model_in_feet_that_starts_at_depth(segy):
    path = segy(data=MODEL, cdpx=GX, delrt=100, binary={"mfeet": 2})
    with pytest.warns(UserWarning, match="taken as ft/s"):
        model, grid = read_model(path, spacing=3)
    np.testing.assert_allclose(model, 0.3048 * MODEL.T, rtol=1e-6)
    assert grid.origin == pytest.approx((30.48, 3.048))
    assert read_model(path, spacing=3, parameter="density")[0][0, 0] == 1500


@pytest.mark.parametrize(
    ("fields", "cause"), [({"delrt": GX}, "different depths"), ({"gelev": GX}, "has elevations")]
)
def test_columns_that_hang_from_the_ground_are_named(segy, fields, cause):
    with pytest.warns(UserWarning, match=cause):
        read_model(segy(data=MODEL, cdpx=GX, **fields), spacing=5)


def test_a_segy_model_keeps_its_unit_and_its_air(tmp_path):
    model, grid = np.array([[np.nan, 5000], [6000, 7000]]), Grid((2, 2), 5)
    write_model(tmp_path / "a.sgy", model, grid, unit="ft/s")
    with pytest.warns(UserWarning, match="above the ground"):
        np.testing.assert_allclose(read_model(tmp_path / "a.sgy")[0], 0.3048 * model, rtol=1e-6)


def test_a_text_header_that_the_sampling_has_outlived_is_not_believed(tmp_path, text_file):
    write_model(tmp_path / "a.sgy", MODEL.T, Grid((100, 3), 10))
    moved = text_file(
        (tmp_path / "a.sgy").read_bytes()[:3200] + by_hand(MODEL, fields={117: ("H", 5000)})[3200:]
    )
    with pytest.warns(UserWarning, match="has changed since"):
        assert read_model(moved)[1].spacing == (5, 10)


@pytest.mark.parametrize(
    ("x", "t0", "size", "cause"),
    [(0, 33.5e-3 + 5, 1, "t0=5.0335"), (6e6 + 0.004, 0, 1, "rounds"), (0, 0, 1e-60, "rounds away")],
)
def test_what_the_writer_has_to_round_is_told(tmp_path, x, t0, size, cause):
    survey = Survey(points(x=x, z=0), points(x=x + 1, z=0), np.ones(8), 1e-5, t0)
    with pytest.warns(UserWarning, match=cause):
        write_gathers(tmp_path / "a.sgy", np.full(survey.shape, size), survey)


def test_masked_traces_are_written_dead_and_stations_may_be_above_the_datum(tmp_path):
    survey = Survey(points(x=0, z=-50), points(x=GX, z=-50), np.ones(100), 0.002)
    write_gathers(tmp_path / "a.sgy", np.ma.masked_equal(NOISE[None], NOISE[1, 7]), survey)
    gathers = read_gathers(tmp_path / "a.sgy")
    assert np.isnan(gathers[0]).all(axis=1).tolist() == [False, True, False]
    assert gathers.positions()[0].z == -50


def test_an_offset_that_has_the_scalar_of_the_coordinates_is_blamed_first(segy):
    path = segy(gx=[1000, 2000], offset=[1000, 2000], scalco=-100)
    assert "headers={'offset': 0}" in read_gathers(path).doubts[0]
    assert read_gathers(path, headers={"offset": 0}).positions()[1][0].x.tolist() == [10, 20]


def test_a_table_is_matched_by_one_column_and_may_hold_elevations(segy, text_file):
    path = segy(fldr=[4, 4, 9])
    table = "record,sx,gx,s_elev,s_depth,g_elev\n9,2,30,95,3,93\n4,1,10,96,3,91\n4,1,20,96,3,92\n"
    sources, spreads = read_gathers(path, geometry=text_file(table), datum=100).positions()
    assert sources.coordinates.tolist() == [[7, 1], [8, 2]]
    assert spreads[0].coordinates.tolist() == [[9, 10], [8, 20]]
    with pytest.warns(UserWarning, match="does not hold the record numbers"):
        read_gathers(path, geometry=text_file("record,sx,gx\n1,1,10\n1,1,20\n2,2,30\n")).positions()
