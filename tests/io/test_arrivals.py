import numpy as np
import pytest

import jaxfwi as fwi
from jaxfwi.io import read_arrivals, write_arrivals
from jaxfwi.traveltimes import Picks

X = 2.0 * np.arange(12)
SURVEY = fwi.Survey(
    fwi.points(x=[-1.0, 11, 23], z=0.5), fwi.points(x=X, z=X / 20), np.ones(400), 1e-3, t0=-0.1
)
TIMES = np.abs(X - SURVEY.sources.x[:, None]) / 500
TIMES[1, 3] = np.nan
PICKS = Picks(SURVEY.sources, SURVEY.receivers, TIMES, 1e-3)


def table(tmp_path, header, row, name="picks.txt"):
    pairs = zip(*np.nonzero(np.isfinite(TIMES)), strict=True)
    rows = [row(s, r, SURVEY.sources.x[s], X[r], TIMES[s, r]) for s, r in pairs]
    (tmp_path / name).write_text("\n".join([header, *rows]))
    return tmp_path / name


@pytest.mark.parametrize("name", ["picks.csv", "picks.sgt"])
@pytest.mark.parametrize("y", [None, 3.0])
def test_picks_come_back_as_they_were_written(tmp_path, name, y):
    spread = fwi.points(x=X, y=y, z=X / 20)
    picks = Picks(fwi.points(x=SURVEY.sources.x, y=y, z=0.5), spread, TIMES, 1e-3)
    write_arrivals(tmp_path / name, picks, datum=100)
    found = read_arrivals(tmp_path / name, datum=100)
    np.testing.assert_allclose(found.times[found.picked], TIMES[picks.picked])
    np.testing.assert_allclose(found.positions[found.picked], picks.positions[picks.picked])
    np.testing.assert_allclose(found.uncertainties[found.picked], 1e-3)
    with pytest.raises(ValueError, match="exists"):
        write_arrivals(tmp_path / name, picks)


def test_a_file_as_pygimli_saves_it(tmp_path):
    (tmp_path / "line.dat").write_text(
        "3\n# x y z\n0\t10\t0\n5\t11\t0\n10\t12\t0\n"
        "3\n# g s t/ms valid\n2\t1\t10\t1\n3\t1\t20\t1\n1\t3\t99\t0\n0\n"
    )
    picks = read_arrivals(tmp_path / "line.dat", datum=12)
    np.testing.assert_allclose(picks.times, [[0.01, 0.02]])
    np.testing.assert_allclose(picks.positions[0], [[1, 5], [0, 10]])


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("", lambda s, r, a, b, t: f"{a} {b} {t}"),
        ("sx;gx;Time (ms)", lambda s, r, a, b, t: f"{a:g};{b:g};{1e3 * t:.1f}".replace(".", ",")),
        ("t_ms,shot_x_ft,rec_x_ft", lambda s, r, a, b, t: f"{1e3 * t},{a / 0.3048},{b / 0.3048}"),
        ("shot,channel,time", lambda s, r, a, b, t: f"{s + 1},{r + 1},{t}"),
        ("shot,channel,time", lambda s, r, a, b, t: f"{s},{r},{t}"),
        ("", lambda s, r, a, b, t: f"{s + 1} {r + 1} {t} {t - 1e-3} {t + 1e-3}"),
    ],
)
def test_tables_of_every_kind_give_the_same_picks(tmp_path, header, row):
    np.testing.assert_allclose(read_arrivals(table(tmp_path, header, row), SURVEY).times, TIMES)


@pytest.mark.parametrize(
    ("header", "row", "message"),
    [
        ("sx gx t", lambda s, r, a, b, t: f"{a} {b} {1e3 * t}", "milliseconds"),
        ("sx gx t", lambda s, r, a, b, t: f"{a} {b} {t + 0.1}", "first sample.*shift=-0.1"),
        ("sx gx t", lambda s, r, a, b, t: f"{a} {b} {t - 0.03}", "instant of the shot"),
        ("sx gx t", lambda s, r, a, b, t: f"{a} {b} {t / 1e3}", "faster than any rock"),
        ("sx gx t", lambda s, r, a, b, t: f"{a + 500} {b + 500} {t}", "500 to 522 m.*origin"),
        ("sx gx t", lambda s, r, a, b, t: f"{a / 0.3048} {b / 0.3048} {t}", "feet"),
        ("s g t", lambda s, r, a, b, t: f"{s + 1} {r + 2} {t}", "no receiver 13.*1 to 12"),
        ("", lambda s, r, a, b, t: f"{s + 1} {r + 1} {t}", "several things"),
        ("sx gx t", lambda s, r, a, b, t: f"{a} {b} -999", "holds no time"),
    ],
)
def test_picks_that_cannot_be_meant_are_refused_with_the_cause(tmp_path, header, row, message):
    with pytest.raises(ValueError, match=message):
        read_arrivals(table(tmp_path, header, row), SURVEY)


def test_a_few_picks_for_a_missing_shot_are_dropped_with_a_warning(tmp_path):
    write_arrivals(tmp_path / "all.sgt", PICKS)
    with pytest.warns(UserWarning, match="12 of 35 picks.*no shot at x = 23 m"):
        found = read_arrivals(tmp_path / "all.sgt", SURVEY.select([1, 0]))
    np.testing.assert_allclose(found.times, TIMES[[1, 0]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("2\n#x y\n0 0\n5 0\n2\n#s g t\n1 2 0.01\n", "declares 2 picks but holds 1"),
        ("2\n#x y\n0 0\n5 0\n1\n#s g t\n1 2 0.01\n2 1 0.01\n", "more than the 1 picks"),
        ("2\n#x y\n0 0\n5 0\n1\n#s g t\n0 1 0.01\n", "no source 0.*1 to 2"),
        ("3\n#x y\n0 0\n5 0\n1\n#s g t\n1 2 0.01\n", "line 5 has 1 values"),
    ],
)
def test_a_damaged_pygimli_file_is_refused(tmp_path, text, message):
    (tmp_path / "line.sgt").write_text(text)
    with pytest.raises(ValueError, match=message):
        read_arrivals(tmp_path / "line.sgt")
