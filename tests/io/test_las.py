"""What a LAS file can state, and the ways in which it can contradict itself."""

import lasio
import numpy as np
import pytest

from jaxfwi import Well
from jaxfwi.io import read_deviation, read_well, write_well

NULL = -999.25
MD = np.array([1000.0, 1010, 1020, 1030, 1040])
VP = np.array([2000.0, 2100, 2200, 2300, 2400])


def las(curves, header="", title="~A"):
    rows = "".join(" ".join(map(str, row)) + "\n" for row in zip(*curves.values(), strict=True))
    listed = "".join(f"{name}\n" if ":" in name else f"{name} :\n" for name in curves)
    items = "".join(f"{item} :\n" for item in header.split(";") if item)
    return f"~V\nVERS. 2.0 :\nWRAP. NO :\n~W\nNULL. {NULL} :\n{items}~C\n{listed}{title}\n{rows}"


def log(header="", title="~A", **more):
    extra = {name.replace("_", "."): values for name, values in more.items()}
    return las({"DEPT.M": MD, "VP.M/S": VP} | extra, header, title)


def with_data(lines, version="2.0 :"):
    head = las({"DEPT.M": [], "GR.API": [], "VP.M/S": []}).replace("2.0 :", version)
    return head + "".join(f"{line}\n" for line in lines)


def each(form):
    return [form.format(z, v) for z, v in zip(MD, VP, strict=True)]


THIRD = (
    "~Version\nVERS. 3.0 :\nDLM. COMMA :\n~Core_Definition\nTOP.M :\nDT.US/M :\n"
    "~Core | Core_Definition\n1,500\n~Log_Definition\nDEPT.M : {F}\nROCK. : {S}\nVP.M/S : {F}\n"
    "~Log_Data | Log_Definition\n" + "\n".join(each('{},"shale, soft",{}'))
)


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (THIRD, {}),
        (with_data(each("{}\t\t{}"), "3.0 :\nDLM. TAB :"), {}),
        (with_data(each("{}\n50 {}")), {}),
        (with_data(each("{} -1.#IND00 {}")), {}),
        (with_data(each("{:8.3f}1234.567{:8.3f}")), {}),
        (with_data([*each("{:7.1f}  12.5{:7.2f}")[:4], " 1040.0  12.5 2400.0"]), {}),
        (log("STRT.FT 3280.84;STOP.M 1040;STEP.M 10"), {}),
        (log("STRT.M 1040;STOP.M 1000;STEP.M -10"), {}),
        (log(TVD_M=MD - 0.1, DEVI_DEG=[1] * 5, AC_="abcde"), {}),
        (log(TVDSS_M=MD - 25), {}),
        (las({"DEPT.M": MD + 25, "TVDSS.M": -MD, "VP.M/S": VP}), {"datum": "header"}),
        (las({"DEPT.M : TVDSS": MD, "VP.M/S": VP}, "EKB.M 25"), {"datum": "header"}),
        (las({"INDEX.": range(5), "VP.M/S": VP, "MD.M": MD}), {}),
        (las({"ELEV.M": -MD, "VP.M/S": VP}), {}),
        (
            las({"DEPT.M": [*MD, 1050, 1060], "VP.M/S": [*VP, 555, "--"]}, "NULL. 555;NULL. --"),
            {},
        ),
    ],
)
def test_one_log_in_many_forms_reads_without_remark(text_file, content, options):
    well = read_well(text_file(content), x=0, **options)
    np.testing.assert_allclose([well.depth, well.velocity], [MD, VP])


UPPER, LOWER = np.where(MD < 1025, VP, NULL), np.where(MD > 1015, VP, NULL)
RUNS = [las({"DEPT.M": MD[:2], "VP.M/S": VP[:2]}), las({"MD.KM": MD[2:] / 1e3, "VP.M/S": VP[2:]})]


@pytest.mark.parametrize(
    ("content", "said", "cure"),
    [
        (las({"DEPT.M": MD, "VP.M/S": UPPER, "V.M/S": LOWER}), "V was spliced", ["vp", "v"]),
        ("".join(RUNS), "VP of run 2 was spliced.*1020 to 1040", ["vp"]),
        (log(**{"VEL_M/S": 1.2 * VP}), "VEL differs by 20%", "vp"),
        (log("STOP.M 2000"), "STOP is 2000.*truncated", None),
        (log("STEP.M 0.5"), "STEP is 0.5", None),
        (log("STOP.FT 1040"), "STOP is", None),
        (log("WELL. A") + log("WELL. B", GR_API=VP), "also holds the well 'B'", None),
        (log() + "~A\n1050\n", "further run was left out", None),
        (log(TVD_M=3.28 * MD), "TVD goes deeper", None),
        (log(DEVI_DEG=[30] * 5), "inclination of up to 30", None),
    ],
)
def test_what_was_chosen_or_contradicted_is_told(text_file, content, said, cure):
    with pytest.warns(UserWarning, match=said):
        well = read_well(text_file(content), x=0)
    np.testing.assert_allclose([well.depth, well.velocity], [MD, VP])
    if cure:
        np.testing.assert_allclose(read_well(text_file(content), x=0, curve=cure).velocity, VP)


@pytest.mark.parametrize(
    ("content", "cure"),
    [
        (las({"DEPT.M": MD, "VP.M/S": VP / 2, "GR.": VP}, title=title), {"curve_order": "~A"})
        for title in ("~A Depth GR VP", "#DEPT GR VP\n~A", "~Ascii\n# DEPT GR[API] VP[M/S]")
    ]
    + [(las({"DEPT.M": -MD, "VP.M/S": VP}), {"positive": "up"})],
)
def test_a_keyword_overrules_the_file(text_file, content, cure):
    with pytest.warns(UserWarning, match=next(iter(cure))):
        read_well(text_file(content), x=0)
    well = read_well(text_file(content), x=0, **cure)
    np.testing.assert_allclose([well.depth, well.velocity], [MD, VP])


@pytest.mark.parametrize(("curve", "shift"), [("TVD_M", 0), ("TVDSS_M", 30)])
def test_a_curve_of_vertical_depth_is_followed_through_its_gaps(text_file, curve, shift):
    vertical = np.where(np.isin(MD, (1020, 1040)), NULL, 0.8 * MD - shift)
    path = text_file(log("EKB.M 30", **{curve: vertical}))
    for datum, height in ((0, 0), ("header", 30)):
        with pytest.warns(UserWarning, match="taken from TVD"):
            np.testing.assert_allclose(read_well(path, x=0, datum=datum).depth, 0.8 * MD - height)
    np.testing.assert_allclose(read_well(path, x=0, depth_curve="dept").depth, MD)
    with pytest.warns(UserWarning, match="differs by up to"):
        read_well(path, x=0, deviation=text_file("md,inc,azi\n0,0,0\n1500,0,0", "d"), **METRES)


METRES = {"deviation_unit": "m"}


@pytest.mark.parametrize(
    ("header", "height"),
    [
        ("LMF. Drill Floor;EKB.M 31;EDF.M 30", 30),
        ("DREF. GROUND LEVEL;EKB.M 31;EGL.FT 100", 30.48),
        ("LMF. MSL;EKB.M 31", 0),
        ("PDAT. GL;APD.M 4;EPD.M 119;EKB.M 4", 123),
        ("PDAT. MSL;APD.M 25", 25),
        ("EREF.M 0;EKB.M 25;EKB.M 25", 25),
    ],
)
def test_the_header_gives_the_height_of_the_zero(text_file, header, height):
    well = read_well(text_file(log(header)), x=0, datum="header")
    assert well.depth[0] == pytest.approx(1000 - height)


def test_elevations_that_disagree_or_are_absent_are_told(text_file):
    with pytest.warns(UserWarning, match="25 m by EREF, 31 m by EKB"):
        read_well(text_file(log("EREF.M 25;EKB.M 31")), x=0, datum="header")
    with pytest.raises(ValueError, match=r"zero, DF; give datum="):
        read_well(text_file(log("LMF. DF;EKB.M 31")), x=0, datum="header")


def test_shear_and_density_keep_their_own_depths_through_a_round_trip(text_file, tmp_path):
    curves = {
        "DEPT.M": MD,
        "VP.M/S": UPPER,
        "DTSM.US/M": [NULL, 1000, 0, 800, 500],
        "DEN.": VP / 1e3,
    }
    well = read_well(text_file(las(curves)), x=0)
    for unit in ("m", "ft"):
        write_well(tmp_path / unit, well, unit=unit)
        again = read_well(tmp_path / unit, x=0)
        np.testing.assert_allclose([again.depth, again.velocity], [MD[:3], VP[:3]])
        np.testing.assert_allclose(again.log("vs")[:2], [MD[[1, 3, 4]], [1000, 1250, 2000]])
        np.testing.assert_allclose(again.log("density")[:2], [MD, VP])
    np.testing.assert_allclose(lasio.read(tmp_path / "ft")["RHOB"], VP / 1e3)


def test_an_unusable_second_log_matters_only_when_asked_for(text_file):
    path = text_file(log(DTS_=VP, RHOB_=list("abcde")))
    assert list(read_well(path, x=0).logs) == ["velocity"]
    with pytest.raises(ValueError, match=r"DTS has no unit.*vs_unit="):
        read_well(path, x=0, vs_curve="DTS")
    assert read_well(path, x=0, vs_unit="m/s").vs.tolist() == VP.tolist()


def test_a_shear_log_as_fast_as_the_p_wave_is_left_out(text_file):
    assert read_well(text_file(log(**{"VS_M/S": VP})), x=0).vs is None


@pytest.mark.parametrize(("unit", "sonic"), [("US/M", 120), ("US/F", 400)])
def test_a_sonic_that_only_the_other_unit_explains_is_told(text_file, unit, sonic):
    path = text_file(las({"DEPT.M": range(1000, 1020), f"DT.{unit}": [sonic] * 20}))
    with pytest.warns(UserWarning, match="mixed up"):
        read_well(path, x=0)
    assert len(read_well(path, x=0, unit=unit).depth) == 20


def test_a_file_with_only_a_shear_log(text_file):
    well = read_well(text_file("depth (m),Vs (km/s)\n1,0.2\n2,0.3\n"), x=0)
    assert (well.velocity, well.vs.tolist()) == (None, [200, 300])


@pytest.mark.parametrize("changes", [{"name": "A:1"}, {"x": MD}])
def test_what_a_written_log_cannot_hold_is_told(tmp_path, changes):
    with pytest.warns(UserWarning, match=r"written as 'A 1'|not the well's path"):
        write_well(tmp_path / "a", Well(**{"x": 0, "depth": MD, "velocity": VP} | changes))


# A straight hole at 60 degrees, heading east, that is at (900, 0, 200) at md = 1000.
@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("md (m),inc,azi,tvd,dx,dy\n1000,60,90,900,200,0\n1100,60,90,,,\n", {}),
        (
            "md,inc,azimtn,tvd,dx,dy\n1000,60,88,900,200,0\n1100,60,88,950,286.6,0\n",
            {"declination": 2},
        ),
        ("md,tvd,east,north\n0,0,5e5,6e6\n1000,-900,500200,6e6\n1100,-950,500286.6,6e6\n", {}),
        ("md,tvd,dx,dy\n1000,900,0,200\n1000,900,0,200\n1100,950,0,286.6\n", {"declination": 90}),
        (
            THIRD + "\n~Inclinometry_Definition\nMD.M :\nTVD.M :\nDX.M :\nDY.M :\n"
            "~Inclinometry | Inclinometry_Definition\n1000,900,200,0\n1100,950,286.6,0\n",
            {},
        ),
    ],
)
def test_one_path_in_many_forms(text_file, content, options):
    path = read_deviation(text_file(content), unit="m", **options)
    np.testing.assert_allclose(path.at([1000, 1100]).T, [[900, 0, 200], [950, 0, 286.6]], atol=0.01)


@pytest.mark.parametrize(
    ("content", "said"),
    [
        ("md,inc,azi\n1000,60,90\n1100,60,90\n", "tie-in"),
        ("md,inc,azi,tvd\n100,0,0,75\n200,0,0,175\n", "no tie-in"),
        ("md,inc,azi,tvd\n0,0,,0\n1000,10,90,700\n", "tvd differs"),
        ("md,inc,azi\n0,0,0\n50,-999.25,0\n100,10,90\n", "dropped 1 stations.*line 3"),
        ("md,inc,azi\n0,0,0\n100,0.174,1.571\n", "radians"),
        ("Azimuth reference: magnetic\nmd,inc,azi\n0,0,0\n100,10,90\n", "declination="),
    ],
)
def test_a_doubtful_path_is_told(text_file, content, said):
    with pytest.warns(UserWarning, match=said):
        read_deviation(text_file(content), unit="m")


def test_a_survey_without_a_unit_names_the_keyword_of_read_well(text_file):
    path, survey = text_file(log()), text_file("md,inc,azi\n0,0,0\n4000,0,0\n", "path")
    with pytest.raises(ValueError, match="deviation_unit="):
        read_well(path, x=0, deviation=survey)
    np.testing.assert_allclose(
        read_well(path, x=0, deviation=survey, deviation_unit="ft").depth, MD
    )
