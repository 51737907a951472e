import pytest

from jaxfwi.io import Line, read_picks, read_well
from jaxfwi.io.text import read_text

CLEAN = "depth (m),vp (m/s)\n1000.5,2000\n1001,2500.25\n"


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "   "),
        "sep=;\nDepth [m];Vp [m/s];\n1.000,5;2.000;\n;;\n1 001;2500,25;\n",
        'Depth and velocity of A-1\n\nVP_M_S,Zone,DEPTH_M\n"2,000","a, b",1000.5\n2500.25,,1001\n',
        "depth,vp\nm,km/s\n1000.5,2\n# checked\n1000.7,n/a\n1001,2.50025",
        "# md.m velocity.m/s\n1.0005e3 2e3\n1001 2500.25\n",
        "depth (m),dt (µs/m),é\n1000.5,500,é\n1001,399.960004,é\n".encode("cp1252"),
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(text_file, content):
    well = read_well(text_file(content), x=0)
    assert [*well.depth, *well.velocity] == pytest.approx([1000.5, 1001, 2000, 2500.25])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("name;x;z\nA;1,250;3\n", "line 2: '1,250' may have decimals"),
        ("name;x;z\nA;1.250;3\n", "line 2: '1.250' may have decimals"),
        ("name;x;z\nA;1,5;3\nA;2.5;3\n", "line 3: x is '2.5'"),
        ("name,x,z\nA,1,5,3,5\n", "line 2 has 5 cells"),
        ("name,x,z\nA,1,\n", "line 2: z is ''"),
        ("name,x,z\nA,1,-999.25\n", "marks a missing value"),
        ("name,x,z (ms)\nA,1,2\n", "z is in 'ms'"),
        ("name,x,x,z\nA,1,2,3\n", "several columns"),
        ("name,x,twt\nA,1,2\n", "column for z"),
        ("name,x,z\nA,1,2\nTotal,1,2\n", "'Total'"),
        (b"PK\x03\x04abc", "spreadsheet"),
        (bytes(range(256)), "binary"),
    ],
)
def test_an_ambiguous_or_broken_table_is_refused_with_its_cause(text_file, content, cause):
    with pytest.raises(ValueError, match=cause):
        read_picks(text_file(content))


def test_the_decimal_mark_can_be_given(text_file):
    path = text_file("name;x;z\nA;1,250;3\n")
    assert [read_picks(path, decimal=mark)["A"].x[0] for mark in ",."] == [1.25, 1250]


def test_picks_are_grouped_by_name_and_projected_on_request(text_file):
    path = text_file("horizon,x,y,z (ft)\nTop A,5,10,100\nF,5,15,0\nTop\xa0A,5,20,200\n")
    assert read_picks(path)["F"].coordinates.tolist() == [[0, 15, 5]]
    picks = read_picks(path, line=Line(5, 0, 0))
    assert list(picks) == ["Top A", "F"]
    assert picks["Top A"].coordinates.tolist() == [[30.48, 10], [60.96, 20]]


def test_a_code_page_is_not_guessed_silently(text_file):
    path = text_file("a\nКровля\n".encode("cp1251"))
    with pytest.warns(UserWarning, match="line 2"):
        read_text(path)
    assert read_text(path, "cp1251") == "a\nКровля\n"
    with pytest.raises(ValueError, match="up to 5"):
        read_text(path, limit=5)


@pytest.mark.parametrize("twin", ["TOP A", "Top A.", "top_a"])
def test_picks_whose_names_nearly_match_stay_apart_with_a_warning(tmp_path, twin):
    path = tmp_path / "picks.csv"
    path.write_text(f"name,x,z\nTop A,0,10\n{twin},400,70\nTop B,0,200\n")
    with pytest.warns(UserWarning, match="read as two surfaces") as caught:
        assert list(read_picks(path)) == ["Top A", twin, "Top B"]
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("content", "said", "cure"),
    [
        ("name,x,z\nA,1,-9999\nA,2,30\nB,3,\nA,4,1.7e38\n", "dropped 3 picks.*line 2", None),
        ("name,x,z\nA,2,-30\n", "positive='up'", {"positive": "up"}),
        ("Depths in feet\nname,x,z\nA,2,30\n", "says 'feet'", {"unit": "m"}),
        ("TWT picks\nname,x,z\nA,2,30\n", "says 'TWT'", None),
        ("name,x,z (m)\n,m,ft\nA,2,30\n", "in ft by the row below", None),
    ],
)
def test_doubtful_picks_are_told(text_file, content, said, cure):
    with pytest.warns(UserWarning, match=said):
        picks = read_picks(text_file(content))
    picks = read_picks(text_file(content), **cure) if cure else picks
    assert {name: at.coordinates.tolist() for name, at in picks.items()} == {"A": [[30, 2]]}


def test_picks_as_elevations_and_far_from_the_line(text_file):
    path = text_file("name,x,y,elevation\nA,2,500,70\n")
    with pytest.warns(UserWarning, match="500 m off the line"):
        assert read_picks(path, line=Line(), datum=100)["A"].coordinates.tolist() == [[30, 2]]
