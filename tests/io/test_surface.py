import numpy as np
import pytest

from jaxfwi.io import Line
from jaxfwi.io.surface import read_surface

GROUND = [[7.5, 0], [6.75, 10.5], [9, 20]]


@pytest.mark.parametrize(
    "content",
    [
        "0 272.5\n10.5 273.25\n20 271\n",
        "0.00 272.50 0.00\n10.50 273.25 10.50\n20.00 271.00 20.00\n",
        "3\n0 0 272.5\n10.5 0 273.25\n20 0 271\nEND\n",
        "0,0 272,50\n10,5 273,25\n20,0 271,00\n",
        "20, 271\n0, 272.5\n10.5, 273.25\n0, 272.5\n",
        "Levelled on 3 May 2021 by crew 2\n\n0 272.5 gate\n10.5 273.25\n20 271 edge of road\n",
        "Line 7;;\nElevation (m asl);Peg;Distance [km]\n272,5;a;0\n273,25;b;0,0105\n271;c;0,02\n",
        "# x z\n0\t272.5\n10.5\t273.25\n20\t271\n",
        "Distance along line   Ground height\nm  cm\n0 27250\n10.5 27325\n20 27100\n",
        ",x,depth\n0,0,7.5\n1,10.5,6.75\n2,20,9\n",
        "# Lidar topography\n0 272.5\n10.5 273.25\n20 271\n",
        "x,y\n0,272.5\n10.5,273.25\n20,271\n",
        "x,E,N,elev,elev error\n0,5e5,6e6,272.5,1\n10.5,5e5,6000010,273.25,1\n20,5e5,6000020,271,1",
    ],
)
def test_the_ground_reads_the_same_however_it_was_saved(text_file, content):
    np.testing.assert_allclose(read_surface(text_file(content), datum=280).coordinates, GROUND)


@pytest.mark.parametrize("header", ["", "easting northing height\n"])
def test_map_coordinates_are_projected_or_kept(text_file, header):
    rows = [f"{5e5 + 0.6 * x} {6e6 + 0.8 * x} {280 - z}\n" for z, x in GROUND]
    path, line = text_file(header + "".join(rows)), Line(5e5, 6e6, np.degrees(np.arctan(0.75)))
    ground = read_surface(path, datum=280, line=line)
    np.testing.assert_allclose(ground.coordinates, GROUND, atol=1e-6)
    assert read_surface(path, ndim=3).coordinates[-1].tolist() == [-271, 6000016, 500012]
    with pytest.raises(ValueError, match=r"off the line.*line="):
        read_surface(path)


@pytest.mark.parametrize(
    ("content", "cause", "cure"),
    [
        ("1 0 5\n2 30 7\n", "which column.*columns=", {"columns": (1, 2)}),
        ("5 0\n7 30\n", "which column", {"columns": [1, 0]}),
        ("z,peg\n5,0\n7,30\n", "unclear", {"columns": ("peg", "z")}),
        ("x,elev_a,elev_b\n0,1,5\n30,2,7\n", "unclear", {"columns": ("x", "elev_b")}),
        ("All lengths are in feet\n0 5\n30 7\n", "'feet'.*unit=", {"unit": "m"}),
        ("x,elevation (ft)\n0,5\n30,7\n", "x has no unit", {"unit": "m"}),
        ("0;5,000\n30;7,000\n", "decimal=", {"decimal": ","}),
    ],
)
def test_what_is_unclear_is_asked_for(text_file, content, cause, cure):
    with pytest.raises(ValueError, match=cause):
        read_surface(text_file(content))
    assert read_surface(text_file(content), **cure).coordinates.tolist() == [[-5, 0], [-7, 30]]


@pytest.mark.parametrize(
    ("content", "said"),
    [
        ("0,\n1,5\n2,-9999\n3,NaN\n30,7\n", "dropped 3 rows.*line 1"),
        ("elev,x\nNaN,0\n5,1\n7,30\n", "dropped 1 rows.*line 2"),
        ("peg,z\n1,5\n30,7\n", "taken in order"),
        ("1 4\n30 7\n1 6\n", "2 m apart at x = 1 m"),
        ("Meter;Höhe\n1;5\n30;7\n", "taken in order"),
    ],
)
def test_what_is_dropped_merged_or_assumed_is_told(text_file, content, said):
    with pytest.warns(UserWarning, match=said):
        assert read_surface(text_file(content)).coordinates.tolist() == [[-5, 1], [-7, 30]]
