"""SEG-2 files and tables of stations, against ObsPy and against what was written."""

import gzip
import struct
import warnings
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import jaxfwi as fwi

read = fwi.io.read_gathers
VALUES = np.random.default_rng(0).integers(-30000, 30000, (3, 24))


def strings(words, order):
    texts = [f"{key} {value}\0".encode() for key, value in words if value is not None]
    block = b"".join(struct.pack(order + "H", len(text) + 2) + text for text in texts) + b"\0\0"
    return block + bytes(-len(block) % 4)


def packed(trace, code, order):
    if code != 3:
        return trace.astype(order + {1: "i2", 2: "i4", 4: "f4", 5: "f8"}[code]).tobytes()
    groups = (trace - (trace < 0)).reshape(-1, 4)
    return np.insert(groups, 0, 0x3210, axis=1).astype(order + "i2").tobytes()


def write(path, values=VALUES, code=4, order="<", file=None, twice=(), **keys):
    """A record. A key's value is text, None to leave it out, or a list with one for each trace."""
    count = len(values)
    usual = {
        "CHANNEL_NUMBER": list(range(1, count + 1)),
        "RECEIVER_LOCATION": [10 + 2 * n for n in range(count)],
        "SAMPLE_INTERVAL": 0.001,
        "SOURCE_LOCATION": 4,
    }
    fixed = struct.pack(order + "4H6B18x", 0x3A55, 1, 4 * count, count, 1, 0, 0, 1, 10, 0)
    body, pointers = strings(({"UNITS": "METERS"} | (file or {})).items(), order), []
    for n, trace in enumerate(values):
        words = [(k, v[n] if isinstance(v, list) else v) for k, v in (usual | keys).items()]
        text, data = strings([*words, *twice], order), packed(trace, code, order)
        pointers.append(32 + 4 * count + len(body))
        sizes = 0x4422, 32 + len(text), len(data), len(trace), code
        body += struct.pack(order + "2H2IB19x", *sizes) + text + data
    path.write_bytes(fixed + struct.pack(f"{order}{count}I", *pointers) + body)
    return path


def positions(gathers):
    sources, spreads = gathers.positions()
    return sources.x.tolist(), spreads[-1].x.tolist()


@pytest.fixture(scope="module")
def obspy():
    with warnings.catch_warnings(action="ignore"):
        return pytest.importorskip("obspy.io.seg2.seg2")


def by_obspy(obspy, path):
    with warnings.catch_warnings(action="ignore"):
        return np.array([trace.data * trace.stats.calib for trace in obspy._read_seg2(str(path))])


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("code", [1, 2, 3, 4, 5])
def test_samples_are_obspys_in_every_format_and_byte_order(tmp_path, obspy, code, order):
    path = write(tmp_path / "1.dat", code=code, order=order, DESCALING_FACTOR=[0.5, "2E-3", 1])
    expected = VALUES * [[0.5], [2e-3], [1]] * (np.tile([1, 2, 4, 8], 6) if code == 3 else 1)
    np.testing.assert_allclose(read(path)[0], expected, rtol=1e-6)
    np.testing.assert_allclose(by_obspy(obspy, path), expected, rtol=1e-6)


def test_the_files_of_two_makers_that_ship_with_obspy(tmp_path, obspy):
    files = sorted(Path(obspy.__file__).parent.glob("tests/data/*.seg2*"))
    if not files:
        pytest.skip("This ObsPy ships without its samples.")
    for file in files:
        content = file.read_bytes()
        (path := tmp_path / "a").write_bytes(
            gzip.decompress(content) if file.suffix == ".gz" else content
        )
        gathers = read(path)
        np.testing.assert_allclose(gathers[0], by_obspy(obspy, path), rtol=1e-6)
    assert (gathers.dt, gathers.t0, positions(gathers)) == (125e-6, -0.01, ([1000], [1004]))


def test_the_fontaines_line_as_recorded(public_data, obspy, monkeypatch):
    monkeypatch.setenv("JAXFWI_DATA", str(public_data))
    line = fwi.datasets.fontaines()
    gathers = read(line.shots[0].parent, component="z", source_component="z")
    assert (gathers.shape, gathers.dt, gathers.t0) == ((31, 60, 4096), 0.00025, -0.2)
    np.testing.assert_array_equal(gathers[7], by_obspy(obspy, line.shots[7]))
    with pytest.warns(UserWarning, match="00023.seg2 and Rec_00025.seg2 .* 22, and no file has 21"):
        sources, receivers = positions(gathers)
    assert (sources[:2], receivers[-1]) == ([0, 1.92], 59.16)
    assert line.picks[1].tolist() == [0, 0.94, 0.00612]


def test_a_folder_gives_one_shot_for_each_record_and_passes_over_other_files(tmp_path):
    for name, scale in (("10.dat", 3), ("9.dat", 2), ("2.dat", 1)):
        write(tmp_path / name, scale * VALUES, SHOT_SEQUENCE_NUMBER=1)
    (tmp_path / "picks.dat").write_text("1 2 0.01\n")
    (tmp_path / "._2.dat").write_bytes(bytes(99))
    gathers = read(tmp_path)
    assert gathers.records.tolist() == [2, 9, 10]
    np.testing.assert_array_equal(gathers[2], 3 * VALUES)
    assert fwi.io.describe(tmp_path).facts["files"] == "3, 2.dat to 10.dat"
    (tmp_path / "11.dat").write_bytes(b"")
    with pytest.raises(ValueError, match=r"11\.dat is empty"):
        read(tmp_path)


@pytest.mark.parametrize(
    ("unit", "text", "interval", "x", "z"),
    [
        ("FEET", "10", "0.001", 3.048, 0),
        ("CENTIMETERS", "  250.0   0.0 -100", "1.0E-003", 2.5, 1),
        ("METER", "2,5", "0,001", 2.5, 0),
        (None, "2.5, 0, 3", "0.001", 2.5, -3),
    ],
)
def test_locations_as_makers_write_them(tmp_path, unit, text, interval, x, z):
    path = write(
        tmp_path / "a", file={"UNITS": unit}, SOURCE_LOCATION=text, SAMPLE_INTERVAL=interval
    )
    with warnings.catch_warnings(action="ignore"):
        source = (gathers := read(path)).positions()[0]
    assert (gathers.dt, source.x[0], source.z[0]) == pytest.approx((0.001, x, z))


@pytest.mark.parametrize("text", [None, "north", "2,5", "1 2 3 4", "nan"])
def test_an_unreadable_location_is_never_zero(tmp_path, text):
    gathers = read(write(tmp_path / "a", SOURCE_LOCATION=text))
    np.testing.assert_array_equal(gathers[0], VALUES)
    with pytest.raises(ValueError, match=r"trace 1: SOURCE_LOCATION is .* sources= and receivers="):
        gathers.positions()


def test_kinds_and_signs_of_traces(tmp_path):
    kinds = ["VERTICAL_GEOPHONE 1", "SH_HORIZONTAL_GEOPHONE", "VERTICAL_GEOPHONE", None]
    types = ["SEISMIC_DATA", None, "DEAD", "UPHOLE"]
    values = VALUES[[0, 1, 2, 0]]
    path = write(tmp_path / "a", values, RECEIVER=kinds, TRACE_TYPE=types, POLARITY=[1, -1, 1, 1])
    gathers = read(path, source_component="z")
    np.testing.assert_array_equal(gathers[0], VALUES * [[1], [-1], [np.nan]])
    assert gathers.positions()[1][0].component[:2].tolist() == ["z", "y"]
    assert read(path, headers={"RECEIVER": 0}, component="y").positions()[0].component == "y"


@pytest.mark.parametrize(
    ("maker", "delay", "onset", "t0", "warns"),
    [
        ("GEOMETRICS", -0.05, 52, -0.05, False),
        ("GEOMETRICS", 0.05, 5, 0.05, False),
        ("GEOMETRICS", 0.05, 52, 0.05, True),
        ("SUMMIT X One", 0.05, 52, -0.05, False),
        ("SUMMIT X One", 0.05, 5, 0.05, True),
        (None, 0.05, 52, -0.05, True),
        (None, 0.05, 5, 0.05, False),
    ],
)
def test_the_sign_of_delay(tmp_path, maker, delay, onset, t0, warns):
    values = np.pad(VALUES, [(0, 0), (onset, 60)])
    path = write(tmp_path / "a", values, file={"INSTRUMENT": maker}, DELAY=delay)
    with warnings.catch_warnings(record=True, action="always") as caught:
        assert read(path).t0 == t0
    assert [f"t0={-t0}" in str(each.message) for each in caught] == [True] * warns
    assert read(path, t0=0.01).t0 == 0.01


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"SAMPLE_INTERVAL": None}, "SAMPLE_INTERVAL is missing.*dt="),
        ({"SAMPLE_INTERVAL": 250}, "SAMPLE_INTERVAL is 250; expected seconds"),
        ({"SAMPLE_INTERVAL": [0.001, 0.001, 0.002]}, "trace 3: SAMPLE_INTERVAL is 0.002"),
        ({"DELAY": "soon"}, "DELAY is 'soon'"),
        ({"DELAY": [0, -0.01, 0]}, "trace 2: DELAY is -0.01"),
        ({"twice": [("SOURCE_LOCATION", 5)]}, "SOURCE_LOCATION is both '4' and '5'"),
    ],
)
def test_strings_that_cannot_be_meant_are_refused(tmp_path, keys, cause):
    with pytest.raises(ValueError, match=cause):
        read(write(tmp_path / "a", **keys))


@pytest.mark.parametrize(
    ("in_trace", "at", "value", "cause"),
    [
        (False, 6, 4, "counts 4 traces, but has room for the pointers of 3"),
        (False, 36, 0, "trace 2 of 3 begins at byte 256, inside"),
        (True, 0, 0, "no descriptor is there"),
        (True, 8, 25, "25 samples as float32, which take 100 bytes, but its data block has 96"),
        (True, 12, 1, "24 samples as int16"),
        (True, 12, 6, "sample format 6"),
    ],
)
def test_blocks_that_contradict_each_other_are_refused(tmp_path, in_trace, at, value, cause):
    content = bytearray((path := write(tmp_path / "a")).read_bytes())
    content[at + in_trace * content[32]] = value
    path.write_bytes(content)
    with pytest.raises(ValueError, match=cause):
        read(path)


def test_a_file_cut_anywhere_is_refused_as_truncated(tmp_path):
    content = (path := write(tmp_path / "a")).read_bytes()
    for size in range(2, len(content), 7):
        path.write_bytes(content[:size])
        with pytest.raises(ValueError, match="is truncated"):
            read(path)


@settings(deadline=None, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.integers(1, 5), st.lists(st.tuples(st.integers(0, 9999), st.binary(max_size=4))))
def test_a_damaged_file_is_read_or_refused_with_a_message(tmp_path, code, changes):
    keys = {"DELAY": 0.01, "DESCALING_FACTOR": 0.5, "SOURCE_STATION_NUMBER": 1, "STACK": 2}
    content = bytearray((path := write(tmp_path / "a", code=code, **keys)).read_bytes())
    for at, new in changes:
        at %= len(content)
        content[at : at + len(new)] = new
    path.write_bytes(content)
    with warnings.catch_warnings(action="error", category=RuntimeWarning):
        found = fwi.io.describe(path)
    assert found.readable or "/a" in found.problems[-1]


@pytest.fixture
def line(tmp_path):
    for record, station in ((7, 2), (9, 1)):
        write(tmp_path / f"r{record}.sg2", SOURCE_STATION_NUMBER=station, RECEIVER_LOCATION=None)
    (tmp_path / "receivers.geo").write_text("1 0.5 0 0\n2 1.5 0 0\n3 2.5 0 0\n4 3.5 0 0\n")
    return tmp_path


@pytest.mark.parametrize(
    "table",
    [
        "1\t-1.5\t0\t0.\n2\t6\t0\t0\n",
        "1 -1.5\n2 6\n",
        "Shot;X (m);Y\n2;6,0;0\n1;-1,5;0\n",
        "ffid,easting_cm\n9,-150\n7,600\n",
        "file,source_x\nC:\\data\\R7.SG2,6\nr9.sg2,-1.5\n",
        "x elevation\n-1.5 0\n6 0\n",
    ],
)
def test_tables_of_stations_as_people_keep_them(line, table):
    (line / "table").write_text(table)
    assert positions(read(line, sources=line / "table")) == ([6, -1.5], [0.5, 1.5, 2.5])


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (
            "1 0 0 0\n3 6 0 0\n",
            "no row for SOURCE_STATION_NUMBER 2 of r7.sg2",
        ),
        ("1 0 0 0\n2 6 0 0\n1 3 0 0\n", "line 3 gives 1 another position than line 1"),
        ("1 0 100\n2 6 101\n", "could mean several things"),
        ("x,y\n1,0\n2,0\n3,0\n", "3 rows for 2 shots"),
    ],
)
def test_tables_that_leave_a_position_open_are_refused(line, table, cause):
    (line / "table").write_text(table)
    with pytest.raises(ValueError, match=cause):
        read(line, sources=line / "table")


def test_z_is_downwards_only_in_a_geo_file(line):
    for name, z in (("shots.geo", 12), ("shots.txt", 8)):
        (line / name).write_text("1 0 0 2\n2 6 0 2\n")
        gathers = read(line, sources=line / name, datum=10, receiver_z=0)
        with pytest.warns(UserWarning, match="downwards|as the elevation"):
            assert gathers.positions()[0].z.tolist() == [z, z]
    assert positions(read(line, sources=False))[0] == [4, 4]
