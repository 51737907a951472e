import numpy as np
import pytest
import segyio

from jaxfwi import Survey, points
from jaxfwi.io import read_gathers, write_gathers

GX = [10, 20, 30]


def kinds(path, **options):
    sources, spreads = read_gathers(path, **options).positions()
    return "".join(sources.component), "".join(spreads[0].component)


@pytest.mark.parametrize(
    ("headers", "options", "expected"),
    [
        ({}, {}, ("p", "ppp")),
        ({}, {"component": "y"}, ("y", "yyy")),
        ({"stype": 5}, {}, ("y", "yyy")),
        ({}, {"component": "z", "source_component": "x"}, ("x", "zzz")),
        ({"trid": [11, 12, 14]}, {}, ("p", "pzx")),
        ({"trid": [11, 1, 1]}, {"component": "z"}, ("p", "pzz")),
        ({"trid": [15, 13, 14], "stype": 3}, {}, ("x", "zyx")),
        ({"trid": 12, "sdepth": 9}, {}, ("p", "zzz")),
        ({"trid": 11, "stype": 7, "swdep": 80}, {}, ("p", "ppp")),
        ({"trid": [13, 2, 13]}, {"component": "y"}, ("y", "yyy")),
    ],
)
def test_components_come_from_the_headers_then_from_the_caller(segy, headers, options, expected):
    assert kinds(segy(gx=GX, **headers), **options) == expected


def test_what_has_to_be_assumed_is_said(segy):
    with pytest.warns(UserWarning, match="vertical force"):
        assert kinds(segy(gx=GX, trid=12)) == ("z", "zzz")
    with pytest.warns(UserWarning, match="taken as pressure"):
        assert kinds(segy(gx=GX, trid=[12, 1, 1])) == ("p", "zpp")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"component": "z"}, "trid is 11.*select='z'"),
        ({"source_component": "z"}, "stype is 5"),
        ({"component": "vertical"}, "expected 'p'"),
        ({"select": "x"}, r"are \['p', 'z'\]"),
    ],
)
def test_a_keyword_against_the_headers_is_refused(segy, options, cause):
    with pytest.raises(ValueError, match=cause):
        read_gathers(segy(gx=GX, trid=[11, 12, 12], stype=5), **options)


def test_one_component_of_several_can_be_selected(segy):
    path = segy(gx=[10, 10, 20, 20], trid=[12, 13, 12, 13], tracf=[1, 2, 3, 4])
    gathers = read_gathers(path, select="y")
    assert gathers[0][:, 0].tolist() == gathers.channels(0).tolist() == [2, 4]
    assert (gathers.paths, kinds(path, select="y")) == ((path,), ("y", "yy"))


@pytest.mark.parametrize(("polarity", "signs"), [(0, [1, 1, 1]), (1, [-1, 1, 1]), (2, [1, -1, 1])])
def test_pressure_and_downward_motion_are_positive(segy, polarity, signs):
    path = segy(gx=GX, trid=[11, 12, 14], binary={"polyt": polarity})
    assert np.sign(read_gathers(path)[0][:, 0]).tolist() == signs


@pytest.mark.parametrize("source", "pxyz")
def test_components_survive_a_round_trip(tmp_path, source):
    receivers = points(x=[10, 10, 20, 30], z=0, component=list("pzxy"))
    survey = Survey(points(x=5, z=0, component=source), receivers, np.ones(8), 0.002)
    write_gathers(tmp_path / "a.sgy", np.ones(survey.shape), survey)
    assert kinds(tmp_path / "a.sgy") == (source, "pzxy")
    with segyio.open(tmp_path / "a.sgy", ignore_geometry=True) as file:
        assert file.attributes(segyio.su.trid)[:].tolist() == [11, 12, 14, 13]
