import numpy as np
import pytest

from jaxfwi import Survey, points
from jaxfwi.io import read_gathers, write_gathers

X = np.arange(0, 101, 4)
DATUM = 300


def elevation(x):
    return 285 + 0.1 * np.asarray(x)


def ground(x=(0, 100), heights=None, datum=DATUM):
    return points(x=x, z=datum - (elevation(x) if heights is None else np.asarray(heights)))


def depths(path, surface=None, buried=False, **options):
    gathers = read_gathers(path, **{"datum": DATUM, "component": "y"} | options)
    sources, (spread,) = gathers.positions(surface=surface or ground(), buried=buried)
    return np.concatenate([sources.z, spread.z]) - (DATUM - elevation([50, *X]))


@pytest.fixture
def line(segy):
    def write(**heights):
        centimetres = {name: np.round(100 * np.asarray(each)) for name, each in heights.items()}
        return segy(sx=50, gx=X, scalel=-100, **centimetres)

    return write


@pytest.mark.parametrize("hole", [0, 6])
@pytest.mark.parametrize(
    "heights",
    [
        {},
        {"gelev": elevation(X) + 0.3 * np.cos(X), "selev": 290.2},
        {"gelev": np.where(X == 8, 0, elevation(X))},
    ],
)
def test_stations_stand_on_the_ground_and_shot_holes_count_from_it(line, heights, hole):
    np.testing.assert_allclose(depths(line(sdepth=hole, **heights)), [hole, *0 * X], atol=1e-9)


@pytest.mark.parametrize("datum", [0, DATUM])
@pytest.mark.parametrize("hole", [0, 6])
def test_stations_on_hills_survive_a_round_trip(tmp_path, datum, hole):
    sources, receivers = points(x=50, z=10 + hole, component="y"), ground(X)
    survey = Survey(sources, points(x=X, z=receivers.z, component="y"), np.ones(99), 0.002)
    write_gathers(tmp_path / "a.sgy", np.ones(survey.shape), survey, datum=datum)
    np.testing.assert_allclose(depths(tmp_path / "a.sgy", datum=datum), [hole, *0 * X], atol=1e-9)


def test_buried_stations_stay_where_they_are_said_to_be(line):
    assert depths(line(gelev=elevation(X) - 30), buried=True)[1:] == pytest.approx(30)
    assert depths(line(), source_z=40)[0] == pytest.approx(30)
    assert depths(line(gelev=elevation(X) - 0.5), component="p")[1:] == pytest.approx(0.5)
    with pytest.warns(UserWarning, match="up to 2 m below the ground"):
        assert depths(line(gelev=elevation(X) - 2 * (X == 8)))[3] == pytest.approx(2)


@pytest.mark.parametrize(
    ("heights", "options", "cause"),
    [
        ({"gelev": elevation(X) + 9 * (X == 8)}, {}, "receiver at x = 8 m is 9 m above"),
        ({"gelev": elevation(X) - 40 * (X == 8)}, {}, "40 m below.*buried=True"),
        ({}, {"source_z": 0}, "above the ground.*source_z counts from the datum"),
        ({"gelev": DATUM - elevation(X)}, {}, "elevations as depths"),
        ({"sdepth": 290}, {}, "sdepth holds elevations"),
        ({"gelev": elevation(X)}, {"datum": 0}, "missing or wrong datum"),
        ({"gelev": elevation(X)}, {"surface": ground(heights=[935, 967.8])}, "in feet"),
        ({}, {"surface": ground(heights=[935, 967.8])}, "in feet"),
        ({}, {"surface": ground(heights=[15, 5])}, "holds depths"),
        ({}, {"surface": ground(datum=0), "datum": 0}, "give datum = 295"),
        ({}, {"surface": ground((0, 60))}, "does not cover"),
        ({}, {"surface": ground((0, 0.1))}, "kilometres"),
    ],
)
def test_stations_that_miss_the_ground_are_refused_with_the_cause(line, heights, options, cause):
    with pytest.raises(ValueError, match=cause):
        depths(line(**heights), **options)
