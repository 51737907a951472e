"""Faults are put into gathers that are written down in closed form, and must be found again."""

import pickle
import weakref

import numpy as np
import pytest

import jaxfwi as fwi
from jaxfwi.workflows.quality import quality_control

DT, SAMPLES = 0.002, 320
TIMES = DT * np.arange(SAMPLES)
STATIONS = 2.0 * np.arange(32)
SOURCES = fwi.points(x=STATIONS[1::4], z=0)


def recorded(sources, receivers, slowest=250.0):
    """A weak refraction and strong ground roll at 25 Hz. Geophones record the radial motion."""
    survey = fwi.Survey(sources, receivers, np.ones(SAMPLES), DT)
    data = np.zeros(survey.shape, np.float32)
    for shot, spread in enumerate(survey.receivers):
        apart = spread.coordinates - sources.coordinates[shot]
        distance = np.linalg.norm(apart, axis=1)
        along = np.where(spread.component == "x", apart[:, -1] / np.maximum(distance, 1e-9), 1)
        gain = np.where(spread.component == "p", 1e6, along) / np.sqrt(1 + distance)
        for speed, size in ((900.0, 0.3), (slowest, 1.0)):
            phase = (np.pi * 25 * (TIMES - 0.08 - distance[:, None] / speed)) ** 2
            data[shot, : len(spread)] += size * gain[:, None] * (1 - 2 * phase) * np.exp(-phase)
    return survey, data


def line(component="z", **options):
    return recorded(SOURCES, fwi.points(x=STATIONS, z=0, component=component), **options)


def rolling():
    spreads = [fwi.points(x=4.0 * shot + STATIONS[:20], z=0) for shot in range(12)]
    return recorded(fwi.points(x=4.0 * np.arange(12) + 19, z=0), spreads)


def mixed():
    component = np.tile(["x", "z", "p"], len(STATIONS))
    return recorded(SOURCES, fwi.points(x=np.repeat(STATIONS, 3), z=0, component=component))


def areal():
    x, y = np.meshgrid(STATIONS[:9], STATIONS[:6])
    sources = fwi.points(x=[-3, 4, 12, 19, 8, 1], y=[1, 4, 13, 7, -3, 12], z=0)
    return recorded(sources, fwi.points(x=x, y=y, z=0, component="x"))


LAYOUTS = {
    "vertical": line,
    "in-line": lambda: line("x"),
    # The ground roll moves by 0.42 of its period from one trace to the next.
    "aliased": lambda: line(slowest=120.0),
    "rolling": rolling,
    "mixed": mixed,
    "3D": areal,
}


def noisy(data, level, seed=0):
    noise = np.random.default_rng(seed).normal(size=data.shape)
    return (data + level * data.std(axis=-1, keepdims=True) * noise).astype(np.float32)


def late(gather, samples):
    return np.roll(gather, samples, axis=-1)


def found(quality):
    return {(each.kind, each.shot, each.channel, each.action) for each in quality.findings}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_clean_data_have_no_findings_and_stay_as_they_are(layout):
    survey, data = LAYOUTS[layout]()
    data = noisy(data, 0.3 * (layout in ("vertical", "rolling")))
    quality = quality_control(survey, data)
    assert quality.findings == ()
    assert quality.observed is data
    assert str(quality) == "Quality control: nothing found."


@pytest.mark.parametrize("layout", LAYOUTS)
def test_reversed_channels_are_flipped_back_even_side_by_side(layout):
    survey, clean = LAYOUTS[layout]()
    clean = noisy(clean, 0.1)
    data, channels = clean.copy(), [12, 13, 14, 22]
    for shot, gather in enumerate(data):
        first = 2 * shot if layout == "rolling" else 0
        gather[np.isin(first + 1 + np.arange(len(gather)), channels)] *= -1
    quality = quality_control(survey, data)
    assert found(quality) == {("reversed", None, each, "flipped") for each in channels}
    np.testing.assert_array_equal(list(quality.observed), clean)


def test_a_reversed_input_of_the_recorder_is_followed_as_the_spread_rolls():
    survey, clean = rolling()
    data = clean.copy()
    data[:, 4] *= -1
    np.testing.assert_array_equal(list(quality_control(survey, data).observed), clean)


def test_a_trace_reversed_in_one_shot_is_only_listed():
    survey, data = line()
    data[2, 20] *= -1
    quality = quality_control(survey, data)
    assert found(quality) == {("reversed", 2, 21, "listed")}
    assert quality.observed is data


@pytest.fixture(scope="module")
def faulty():
    survey, data = line()
    data = noisy(data, 0.02)
    size, random = data.std(axis=-1, keepdims=True), np.random.default_rng(1)
    data[:, 3] *= -1
    data[:, 7] = 0
    data[:, 11] = 0.02 * size[:, 11] * random.normal(size=data[:, 11].shape)
    data[:, 18] += 3 * size[:, 18] * np.sin(2 * np.pi * 50 * TIMES)
    data[1, 24] += 2 * size[1, 24] * random.normal(size=SAMPLES)
    data[2, 27, 250] = 40
    data[4, 16:18] = data[4, 16:18].clip(-0.3, 0.3)
    data[5, 30] = np.nan
    data[3], data[6] = late(data[3], 11), late(data[6], -6)
    return survey, data


FAULTS = {
    ("reversed", None, 4, "flipped"),
    ("dead", None, 8, "left out"),
    ("dead", None, 12, "left out"),
    ("dead", 5, 31, "left out"),
    ("noisy", None, 19, "left out"),
    ("noisy", 1, 25, "left out"),
    ("noisy", 2, 28, "left out"),
    ("clipped", 4, 17, "left out"),
    ("clipped", 4, 18, "left out"),
    ("trigger", 3, None, "shifted"),
    ("trigger", 6, None, "shifted"),
}


def test_every_kind_of_fault_is_found_placed_and_corrected(faulty):
    survey, data = faulty
    quality = quality_control(survey, data)
    assert found(quality) == FAULTS
    triggers = [(f.shift, f.position) for f in quality.findings if f.kind == "trigger"]
    assert triggers == [(0.022, (0, 26)), (-0.012, (0, 50))]
    corrected, clean = np.stack(list(pickle.loads(pickle.dumps(quality)).observed)), line()[1]
    missing = np.isnan(corrected).all(axis=-1)
    assert missing.sum() == 3 * len(survey) + 5
    assert np.abs(corrected - clean)[~missing].max() < 0.03
    row = "clipped 4 17-18 x 32 to 34, z 0 left out flat peaks"
    assert row in [" ".join(each.split()) for each in str(quality).splitlines()]


def test_findings_do_not_depend_on_gain_origin_or_container(faulty):
    survey, data = faulty
    moved = survey.replace(
        sources=fwi.points(x=survey.sources.x + 6e6, z=0),
        receivers=fwi.points(x=STATIONS + 6e6, z=0, component="z"),
    )
    masked = np.ma.masked_array(np.nan_to_num(data * np.float32(1e-20), nan=1), np.isnan(data))
    assert found(quality_control(moved, masked)) == FAULTS


def test_small_integers_and_finely_sampled_peaks_are_not_clipped():
    survey = line()[0].replace(wavelet=np.ones(3000), dt=DT / 10)
    phase = (np.pi * 12 * (survey.times - 0.1 - STATIONS[:, None] / 900)) ** 2
    gather = (1 - 2 * phase) * np.exp(-phase)
    data = [np.round(gather * peak) for peak in (20, 70, 300, 2000, 1e5, 1e9)]
    assert quality_control(survey.select(slice(6)), data).findings == ()


def test_a_trigger_is_found_without_reciprocal_traces():
    x = 4.0 * np.arange(9)
    spreads = [fwi.points(x=each + 4 + STATIONS[:16], z=0) for each in x]
    survey, data = recorded(fwi.points(x=x, z=0), spreads)
    data[4] = late(data[4], 9)
    (finding,) = quality_control(survey, data).findings
    assert (finding.shot, finding.shift, finding.clear) == (4, 0.018, True)


def test_without_reciprocity_a_delay_that_soil_could_cause_is_only_listed():
    x = 4.0 * np.arange(9)
    spreads = [fwi.points(x=each + 16 + STATIONS[:16], z=0) for each in x]
    survey, data = recorded(fwi.points(x=x, z=0), spreads)
    data[4] = late(data[4], 3)
    assert found(quality_control(survey, data)) == {("trigger", 4, None, "listed")}


def test_slow_ground_under_one_shot_is_no_trigger():
    survey, data = line()
    # A static delays all that starts or ends at its station.
    data[3], data[:, 13] = late(data[3], 5), late(data[:, 13], 5)
    data[3, 13] = late(data[3, 13], -5)
    assert not [each for each in quality_control(survey, data).findings if each.kind == "trigger"]


def test_blind_shots_are_corrected_but_steer_nothing():
    survey, clean = line()
    data = clean.copy()
    data[:, 20] *= -1
    data[1:6, 9] *= -1
    data[2] = late(data[2], 8)
    quality = quality_control(survey, data, shots=[0, 3, 6, 7])
    acted = {each for each in found(quality) if each[3] != "listed"}
    assert acted == {("reversed", None, 21, "flipped"), ("trigger", 2, None, "shifted")}
    data[[1, 2, 4, 5]] = np.random.default_rng(0).normal(size=data[:4].shape)
    again = quality_control(survey, data, shots=[0, 3, 6, 7])
    for shot in (0, 3, 6, 7):
        np.testing.assert_array_equal(again.observed[shot], quality.observed[shot])


def test_the_user_has_the_last_word(faulty):
    survey, data = faulty
    quality = quality_control(
        survey,
        data,
        reverse=[4, 2],
        drop=[1, [0, 6]],
        keep=[19, [7, 12]],
        shift={"3": 0, 6: -0.004},
        ignore=["clipped"],
    )
    corrected = quality.observed
    np.testing.assert_array_equal(corrected[3][[1, 3]], -data[3, [1, 3]])
    np.testing.assert_array_equal(corrected[4][16:19], data[4, 16:19])
    np.testing.assert_array_equal(corrected[6][5, 2:], data[6, 5, :-2])
    assert np.flatnonzero(np.isnan(corrected[0][:, 0])).tolist() == [0, 5, 7, 11]
    assert np.flatnonzero(np.isnan(corrected[7][:, 0])).tolist() == [0, 7]
    assert {("noisy", None, 19, "overruled"), ("trigger", 3, None, "overruled")} < found(quality)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"reverse": [0]}, "channel 0, which the survey does not have.* from 1 to 32"),
        ({"drop": [[8, 1]]}, "shot 8; expected an index from 0 to 7"),
        ({"drop": 3}, "drop is 3; expected a list"),
        ({"keep": [2.5]}, "keep holds 2.5"),
        ({"drop": [3], "keep": [3]}, "Channel 3 is in both"),
        ({"shift": {1: 65}}, "shot 1 is 65; expected seconds"),
        ({"shift": [0.1]}, "such as {3: 0.02}"),
        ({"ignore": ["noise"]}, "'noise'; expected any of reversed"),
        ({"shots": [9]}, "indices from 0 to 7"),
    ],
)
def test_bad_keywords_are_named(faulty, keywords, message):
    with pytest.raises(ValueError, match=message):
        quality_control(*faulty, **keywords)


def test_degenerate_data_are_described_not_refused():
    survey, data = recorded(SOURCES[:1], fwi.points(x=[10.0], z=0))
    assert quality_control(survey, data).findings == ()
    survey, data = line()
    data[5] = 0
    assert found(quality_control(survey, data)) == {("dead", 5, None, "left out")}
    assert np.isnan(list(quality_control(survey, 0 * data).observed)).all()


def test_shots_are_read_one_at_a_time_and_let_go():
    survey, data = line()
    handed = []

    class Shots:
        def __len__(self):
            return len(data)

        def __getitem__(self, shot):
            assert sum(each() is not None for each in handed) <= 1
            gather = data[shot].astype(float)
            handed.append(weakref.ref(gather))
            return gather

    quality_control(survey, Shots())
    assert len(data) <= len(handed) <= 4 * len(data)


@pytest.mark.parametrize("error", [-4.0, 20.0])
def test_a_shot_with_the_position_of_another_is_left_out_and_not_shifted(error):
    survey, data = line()
    x = SOURCES.x + error * (np.arange(len(SOURCES)) == 3)
    quality = quality_control(survey.replace(sources=fwi.points(x=x, z=0)), noisy(data, 0.05))
    assert found(quality) == {("misplaced", 3, None, "left out")}
    assert f"x {SOURCES.x[3]:.1f}" in quality.findings[0].evidence


def test_misplaced_shots_are_only_listed_if_all_are():
    survey, data = line()
    quality = quality_control(survey.replace(sources=fwi.points(x=SOURCES.x - 6, z=0)), data)
    assert {each.action for each in quality.findings if each.kind == "misplaced"} == {"listed"}


def test_the_faults_of_the_fontaines_line(public_data, monkeypatch):
    monkeypatch.setenv("JAXFWI_DATA", str(public_data))
    gathers = fwi.io.read_gathers(fwi.datasets.fontaines().shots, component="z")
    with pytest.warns(UserWarning, match="misnumbered|vertical force"):
        survey = gathers.survey([1.0])
    findings = quality_control(survey, gathers).findings
    whole = {gathers.records[f.shot]: (f.kind, f.shift) for f in findings if f.channel is None}
    assert whole.pop(23) == ("misplaced", 0)
    # When the geophone beside the hammer first moves.
    late = {record: shift for record, (_, shift) in whole.items()}
    assert late == pytest.approx({6: 0.070, 8: 0.071, 9: 0.062, 25: 0.068}, abs=0.001)
    clipped = {(f.shot, f.channel - 1) for f in findings if f.kind == "clipped"}
    peaks = np.abs(np.stack(list(gathers))).max(axis=2)
    assert set(zip(*np.nonzero(peaks > 0.052), strict=True)) <= clipped
    assert min(peaks[each] for each in clipped) > 0.045
