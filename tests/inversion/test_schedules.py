import numpy as np
import optax
import pytest

from jaxfwi import Penalty, Stage, schedules
from jaxfwi.inversion.weighting import rule_of


def factors(schedule, drops, data_norm=6.0, penalty_norm=2.0):
    state, found = schedule.init(), []
    for iteration, drop in enumerate([0.0, *drops]):
        signals = schedules.Signals(iteration, drop, 1.0, 1.0, data_norm, penalty_norm)
        factor, state = schedule.update(signals, state)
        found.append(factor)
    return found


@pytest.mark.parametrize("gain", [1e-20, 1.0, 1e20])
def test_plateaus_halve_the_weight_down_to_zero(gain):
    drops = gain * np.array([100, 20, 5, 30, 9, 1, 50])
    schedule = schedules.halve_on_plateau(0.1, halvings=2)
    assert factors(schedule, drops) == [1, 1, 1, 0.5, 0.5, 0.25, 0, 0]


def following(misfits):
    schedule = schedules.follow_misfit()
    state = schedule.init()
    for iteration, data in enumerate(misfits):
        factor, state = schedule.update(schedules.Signals(iteration, 0, data, 1, 1, 1), state)
        yield factor


@pytest.mark.parametrize("gain", [1e-20, 1.0, 1e20])
def test_the_weight_follows_the_misfit_down_but_never_up(gain):
    found = list(following(gain * np.array([8, 10, 4, 6, 1, 0])))
    np.testing.assert_allclose(found, [1, 1, 0.5, 0.5, 0.125, 0])


def test_following_survives_a_perfect_start_and_refuses_a_negative_misfit():
    assert list(following([0.0, 1.0])) == [1, 1]
    with pytest.raises(ValueError, match="data term is -3"):
        list(following([2.0, -3.0]))


def test_plain_schedules_decay_with_the_iteration():
    np.testing.assert_allclose(factors(schedules.exponential(2), [1] * 4)[::2], [1, 0.5, 0.25])
    assert factors(schedules.linear(2), [1] * 3) == [1, 0.5, 0, 0]
    rule = rule_of(Penalty(np.sum, schedule=optax.linear_schedule(8.0, 2.0, 2)))
    assert factors(rule, [1] * 3) == [8, 5, 2, 2]


def test_balance_follows_the_gradients_and_survives_a_flat_penalty():
    assert factors(schedules.balance(1, None), [1, 1]) == [3, 3, 3]
    assert factors(schedules.balance(0.5, 1), [1, 1]) == [1.5, 0.75, 0.375]
    assert factors(schedules.balance(), [], penalty_norm=0.0) == [0]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: schedules.halve_on_plateau(2), "threshold is 2"),
        (lambda: schedules.exponential(0), "half_life is 0"),
        (lambda: Penalty(np.sum), "expected one of them"),
        (lambda: Penalty(np.sum, schedule=schedules.linear(5)), "expected one of them"),
        (lambda: Penalty(np.sum, weight=1, ratio=1), "expected one of them"),
        (lambda: Penalty(np.sum, ratio=1, schedule=schedules.balance()), "expected neither"),
        (lambda: Penalty(np.sum, weight=-1), "zero or more"),
        (lambda: Penalty(np.sum, weight=1, schedule=0.5), "schedule is 0.5"),
        (lambda: Penalty(np.ones(3), weight=1), "expected a function"),
    ],
)
def test_a_senseless_weight_is_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_a_schedule_across_stages_fades_once_and_resumes(invert, tmp_path):
    def run(schedule, **settings):
        pull = Penalty(lambda v: ((v - 2100) ** 2).sum(), ratio=0.01, schedule=schedule)
        stages = [Stage(2)] * 3
        return invert(penalties={"pull": pull}, stages=stages, iterations=6, **settings)

    lasting = schedules.across_stages(schedules.exponential(1))
    run(lasting, output=tmp_path, callback=lambda result: result.iterations == 2)
    weights = run(lasting, output=tmp_path).weights["pull"][1:]
    np.testing.assert_allclose(weights, weights[0] * 0.5 ** np.arange(6))
    with pytest.raises(ValueError, match="schedules across stages"):
        run(schedules.exponential(1), output=tmp_path)
