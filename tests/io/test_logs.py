import lasio
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jaxfwi import Grid, Well, priors
from jaxfwi.io import Line, read_deviation, read_well, write_well


@pytest.fixture
def las(text_file):
    def write(depth, values, index="DEPT.M", curve="VP.M/S", well="NULL. -999.25 :", wrap="NO"):
        gap = "\n" if wrap == "YES" else " "
        rows = "".join(f"{z}{gap}{v}\n" for z, v in zip(depth, values, strict=True))
        header = f"~V\nVERS. 2.0 :\nWRAP. {wrap} :\n~W\n{well}\n~C\n{index} :\n{curve} :\n~A\n"
        return text_file(header + rows)

    return write


@pytest.mark.parametrize(
    ("unit", "size"),
    [
        ("M", 1),
        ("FT", 0.3048),
        ("F", 0.3048),
        (".1IN", 0.00254),
        ("0.1IN", 0.00254),
        ("0.1 in", 0.00254),
    ],
)
@pytest.mark.parametrize(
    ("curve", "value"), [("DT.US/F", 100), ("AC.µs/m", 328.084), ("VP.KM/S", 3.048)]
)
def test_units_give_the_same_log(las, unit, size, curve, value):
    well = read_well(las([381 / size, 762 / size], [value] * 2, f"DEPT.{unit}", curve), x=0)
    np.testing.assert_allclose([*well.depth, *well.velocity], [381, 762, 3048, 3048], rtol=1e-6)


@pytest.mark.parametrize(
    ("options", "cause", "cure"),
    [
        ({"curve": "DT."}, "DT has no unit.*unit=", {"unit": "m/s"}),
        ({"index": "DEPT."}, "DEPT has no unit.*depth_unit=", {"depth_unit": "m"}),
        ({"index": "TIME.MS"}, "TIME is in 'MS'", {"depth_unit": "m"}),
        ({"well": "STRT.FT 1 :"}, "STRT is in FT", {"depth_unit": "m"}),
        ({"curve": "VP.KM/S"}, "2e\\+06 m/s", {"unit": "m/s"}),
        ({"curve": "FAST.M/S"}, "has DEPT, FAST", {"curve": "fast"}),
    ],
)
def test_what_is_unclear_is_asked_for(las, options, cause, cure):
    path = las([1, 2], [2000, 2000], **options)
    with pytest.raises(ValueError, match=cause):
        read_well(path, x=0)
    assert read_well(path, x=0, **cure).velocity.tolist() == [2000, 2000]


def test_nulls_are_dropped_and_counted_but_a_depth_that_looks_like_one_stays(las):
    path = las(
        [999, 999.25, 999.5, 999.75, 1000, 1001],
        [2000, 2100, -9999, 0, 999.25, 2200],
        well="NULL. 999.25 :",
    )
    with pytest.warns(UserWarning, match="dropped 2 undeclared nulls"):
        assert read_well(path, x=0).depth.tolist() == [999, 999.25, 1001]


def test_a_gap_gets_no_prior_weight(las):
    depth = np.arange(0, 200, 0.5)
    well = read_well(las(depth, np.where((depth > 75) & (depth < 125), -999.25, 2000)), x=0)
    sigma = priors.uncertainty(Grid((20, 3), 10.0), [well])
    assert np.flatnonzero(np.isinf(sigma[:, 0])).tolist() == [8, 9, 10, 11, 12]


@pytest.mark.parametrize(("step", "wrap"), [(1, "NO"), (-1, "NO"), (-1, "YES")])
def test_thin_layers_are_not_spikes_and_average_in_slowness(las, step, wrap):
    depth, velocity = np.arange(0.125, 50, 0.25), np.tile([2000, 4000], 100)
    well = read_well(las(depth[::step], velocity[::step], wrap=wrap), x=0)
    np.testing.assert_allclose(priors.upscale(Grid((5, 2), 10.0), well), 8000 / 3, rtol=1e-6)


def test_spikes_go_from_a_fine_log_but_a_bed_stays_in_a_coarse_one(las):
    velocity = np.full(40, 3000)
    velocity[[0, 20, 21]] = 1500, 6000, 6000
    with pytest.warns(UserWarning, match="3 spikes"):
        assert set(read_well(las(np.arange(40) * 0.15, velocity), x=0).velocity) == {3000}
    assert len(read_well(las(np.arange(40) * 0.15, velocity), x=0, despike=False).depth) == 40
    assert len(read_well(las(np.arange(40) * 10, velocity), x=0).depth) == 40


@pytest.mark.parametrize("wrap", ["NO", "YES"])
def test_a_truncated_log_is_refused(las, wrap):
    with pytest.raises(ValueError, match="1 values for 2 curves"):
        read_well(las([1, 2], [2000, ""], wrap=wrap), x=0)


def test_the_datum_shifts_only_when_asked(las):
    path = las([100, 200], [2000, 2000], well="EKB.FT 100 :")
    tops = [read_well(path, x=0, datum=datum).depth[0] for datum in (0, 25, "header")]
    assert tops == pytest.approx([100, 75, 69.52])


def test_a_deviated_well_follows_the_arc_on_the_map_or_on_a_line(las, text_file):
    radius, angle = 1000, np.radians([10, 45, 80])
    table = text_file(f"MD (m),Inc,Azi\n{radius * np.pi / 2},90,30\n", "path.csv")
    path, reach = las(radius * angle, [2000] * 3), radius * (1 - np.cos(angle))
    well = read_well(path, x=5e5, y=6e6, deviation=table, datum=20)
    expected = [radius * np.sin(angle) - 20, 6e6 + reach * np.sqrt(0.75), 5e5 + reach / 2]
    np.testing.assert_allclose([well.depth, well.y, well.x], expected, rtol=0, atol=0.1)
    line = Line(5e5 - 50, 6e6 - 100 * np.sqrt(0.75), 30)
    for head in ({"x": 5e5, "y": 6e6}, {"x": 100}):
        well = read_well(path, line=line, deviation=table, **head)
        np.testing.assert_allclose(well.x, 100 + reach, atol=0.1)
        assert well.y is None
    with pytest.warns(UserWarning, match="off the line"):
        read_well(path, x=0, deviation=table)


def test_a_deviation_table_of_offsets(text_file):
    path = read_deviation(text_file("md (ft),tvd,dx,dy\n500,400,300,0\n"))
    np.testing.assert_allclose(path.at(np.array([76.2]))[:, 0], [60.96, 0, 45.72])
    with pytest.warns(UserWarning, match="past the end"):
        path.at(np.array([300.0]))
    with pytest.raises(ValueError, match="not map coordinates"):
        read_deviation(text_file("md (m),tvd,east,north\n500,400,500300,6000000\n"))
    with pytest.raises(ValueError, match="md has no unit"):
        read_deviation(text_file("md,inc,azi\n500,4,3\n"))


@given(
    velocity=st.lists(st.floats(1100, 7000), min_size=1, max_size=20),
    unit=st.sampled_from(["m", "ft"]),
    name=st.sampled_from(["A-1", "15/9-F.11 ø", "~A #2", "井 3", "007"]),
)
def test_a_log_survives_a_round_trip(tmp_path_factory, velocity, unit, name):
    well = Well(x=0, depth=2.5 * np.arange(len(velocity)) ** 1.1, velocity=velocity, name=name)
    path = tmp_path_factory.mktemp("trip") / "a.las"
    write_well(path, well, unit=unit)
    again = read_well(path, x=0)
    np.testing.assert_allclose([again.depth, again.velocity], [well.depth, velocity], rtol=1e-7)
    np.testing.assert_allclose(lasio.read(path, encoding="utf-8").depth_m, well.depth, rtol=1e-7)
    assert again.name == name
