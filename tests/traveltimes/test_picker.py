"""The picker on gathers whose first breaks are known because they were put there."""

import numpy as np
import pytest

import jaxfwi as fwi
from jaxfwi.traveltimes import Picks, matched, pick, pick_survey, pick_with_uncertainty
from jaxfwi.traveltimes.survey_picker import reconciled

DT, T0, PERIOD = 1e-3, -0.02, 0.02
TIMES = T0 + DT * np.arange(300)
X = 2.0 * np.arange(24)
OFFSETS = X - 9


def breaks(offsets):
    """A direct wave, then a head wave."""
    return np.minimum(np.abs(offsets) / 400, 0.02 + np.abs(offsets) / 1600)


def pulse(delays, period):
    since = (TIMES - delays[:, None]).clip(0) / period
    return np.sin(2 * np.pi * since) * np.exp(-1.5 * since)


def gather(offsets=OFFSETS, noise=0.03):
    """Under ground roll that is five times as strong."""
    waves = pulse(breaks(offsets), PERIOD) + 5 * pulse(0.01 + np.abs(offsets) / 220, 2 * PERIOD)
    waves += noise * np.random.default_rng(0).normal(size=waves.shape)
    return waves / np.sqrt(np.abs(offsets))[:, None]


def share_right(found, offsets=OFFSETS):
    return np.mean(np.abs(found - breaks(offsets)) < PERIOD / 10)


def test_first_breaks_are_found_within_their_uncertainty_whatever_the_gain_and_the_order():
    times, errors = pick_with_uncertainty(gather(), DT, T0, OFFSETS)
    assert share_right(times) > 0.9
    assert np.mean(np.abs(times - breaks(OFFSETS)) < 2 * errors) > 0.9
    assert errors.max() < PERIOD / 5
    order = np.random.default_rng(0).permutation(len(X))
    for gain in 1e-12, -1e12:
        found = pick((gain * gather()[order]).astype(np.float32), DT, T0, OFFSETS[order])
        np.testing.assert_allclose(found, times[order], atol=1e-5)


@pytest.mark.parametrize(
    "spoilt",
    [
        lambda d: d + 0.3 * np.sin(2 * np.pi * 60 * TIMES + X[:, None]),
        lambda d: d + np.exp(-np.abs(TIMES) / DT) * (TIMES > -DT / 2),
        lambda d: d * np.where(X % 14 == 12, -1, 1)[:, None],
        lambda d: d.clip(-0.2, 0.2) + X[:, None],
    ],
    ids=["hum", "trigger", "reversed", "clipped and biased"],
)
def test_faults_of_the_recording_do_not_move_the_picks(spoilt):
    assert share_right(pick(spoilt(gather()), DT, T0, OFFSETS)) > 0.85


def test_dead_traces_get_no_pick_and_offsets_may_be_left_out():
    traces = gather()
    traces[8], traces[15] = 0, np.nan
    found = pick(traces, DT, T0)
    assert np.isnan(found[[8, 15]]).all()
    assert share_right(found) > 0.8


def test_a_known_wavelet_gives_travel_times_free_of_its_delay():
    wavelet, frequencies = fwi.ricker(40.0, DT, 0.3), np.fft.rfftfreq(600, DT)
    delays = np.exp(-2j * np.pi * frequencies * breaks(OFFSETS)[:, None])
    traces = np.fft.irfft(np.fft.rfft(wavelet, 600) * delays * 1j**0.5)[:, :300]
    traces += 0.02 * np.random.default_rng(0).normal(size=traces.shape)
    assert share_right(pick(traces, DT, 0, OFFSETS, wavelet=wavelet)) > 0.9


@pytest.fixture(scope="module")
def line():
    survey = fwi.Survey(fwi.points(x=[9, 31], z=0), fwi.points(x=X, z=0), np.eye(300)[0], DT, t0=T0)
    return survey, np.stack([gather(X - x) for x in survey.sources.x])


def test_a_survey_is_picked_and_drawn(line):
    picks = pick_survey(*line)
    assert share_right(picks.times, picks.distances) > 0.9
    marks = fwi.plot.arrivals(*line, picks, shot=1).axes[0].lines[-1]
    np.testing.assert_allclose(marks.get_xydata(), np.c_[X, 1e3 * picks.times[1]])


@pytest.mark.parametrize("level", [0, 1])
def test_data_without_arrivals_are_refused(line, level):
    with pytest.raises(ValueError, match="show a first arrival"):
        pick_survey(line[0], level * np.random.default_rng(0).normal(size=line[1].shape))


def test_the_data_show_another_time_zero_that_the_picks_alone_do_not(line):
    survey, observed = line
    right = Picks(survey.sources, survey.receivers, breaks(X - survey.sources.x[:, None]))
    np.testing.assert_array_equal(matched(right, survey, observed).times, right.times)
    late = matched(right.replace(right.times - T0), survey)
    with pytest.raises(ValueError, match=r"later than the first breaks.*from the first sample"):
        matched(late, survey, observed)


def test_reciprocity_removes_a_wrong_pick_and_keeps_a_late_trigger():
    stations = fwi.points(x=X[:8], z=0)
    times, errors = breaks(X[:8] - X[:8, None]), np.full((8, 8), 5e-4)
    times[2] += 0.01
    expected = times.copy()
    times[5, 0], errors[5, 0], expected[5, 0] = 0.06, 1e-3, np.nan
    found = reconciled(Picks(stations, stations, times, errors))
    np.testing.assert_allclose(found.times, expected, atol=1e-9)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((np.ones(64), DT), "one shot as"),
        ((np.ones((4, 64)), 0.0), "dt is 0"),
        ((np.ones((4, 64)), DT, -10.0), "milliseconds"),
        ((np.ones((64, 24)), DT, 0.0, X), "transposed"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        pick(*arguments)
