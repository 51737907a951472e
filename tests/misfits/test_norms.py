import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.special import huber

import jaxfwi as fwi
from jaxfwi import misfits

SURVEY = fwi.Survey(
    fwi.points(x=[0, 50], z=0),
    [fwi.points(x=np.arange(5) * 100, z=0), fwi.points(x=np.arange(3) * 100, z=0)],
    np.ones(64),
    dt=0.004,
)
FULL, SHORT = SURVEY.shot(0), SURVEY.shot(1)
PREDICTED, OBSERVED = np.random.default_rng(0).standard_normal((2, 5, 64)).astype(np.float32)


def under(weight):
    return misfits.weighted(misfits.least_squares, weight), 2


# Each misfit, and the power of the data's gain by which it grows.
MISFITS = {
    "least_squares": (misfits.least_squares, 2),
    "l1": (misfits.l1, 1),
    "huber": (misfits.huber(), 2),
    "normalized": (misfits.normalized, 0),
    "at_frequencies": (misfits.at_frequencies([5, 12.5]), 2),
    "envelope": (misfits.envelope, 2),
    "optimal_transport": (misfits.optimal_transport, 0),
    "matching_filter": (misfits.matching_filter, 0),
    "correlation_time": (misfits.correlation_time, 0),
    "instantaneous_phase": (misfits.instantaneous_phase, 0),
    "graph_transport": (misfits.graph_transport(), 0),
    "bandpass": under(misfits.bandpass(5, 30)),
    "offset_window": under(misfits.offset_window(100, 200, taper=150)),
    "time_window": under(misfits.time_window(0.02, 0.1, velocity=3000, taper=0)),
    "mute": under(misfits.mute([0, 400], [0.02, 0.2])),
    "damping": under(misfits.damping(0.1, velocity=3000)),
    "time_gain": under(misfits.time_gain(0.5)),
    "array_weight": under(misfits.array_weight(SURVEY, np.arange(10).reshape(2, 5))),
}


@pytest.mark.parametrize("name", MISFITS)
def test_misfit_keeps_the_contract(name):
    misfit, power = MISFITS[name]
    evaluate = jax.jit(jax.value_and_grad(misfit))
    value, gradient = jax.device_get(evaluate(PREDICTED, OBSERVED, SHORT))
    assert value > 0
    assert value.dtype == np.float32

    fitted, pull = evaluate(OBSERVED, OBSERVED, SHORT)
    assert fitted <= 1e-10 * value
    assert np.abs(pull).max() <= 1e-5 * np.abs(gradient).max()

    dead = np.where(SHORT.live[:, None], OBSERVED, np.nan)
    np.testing.assert_equal(jax.device_get(evaluate(PREDICTED, dead, SHORT)), (value, gradient))
    assert not gradient[~SHORT.live].any()

    zeros = np.zeros_like(OBSERVED)
    for pair in (zeros, OBSERVED), (PREDICTED, zeros), (zeros, zeros):
        for shot in SHORT, SHORT._replace(live=np.zeros(5, bool)):
            assert all(np.isfinite(part).all() for part in evaluate(*pair, shot))

    for gain in 1e-10, 1e10:
        scaled, slope = evaluate(gain * PREDICTED, gain * OBSERVED, SHORT)
        assert float(scaled) / gain**power == pytest.approx(value, rel=1e-5)
        difference = np.asarray(slope) / gain ** (power - 1) - gradient
        assert np.abs(difference).max() < 1e-5 * np.abs(gradient).max()

    assert fwi.checks.taylor_test(
        lambda predicted: evaluate(predicted, OBSERVED, SHORT)[0], PREDICTED, gradient=gradient
    )


def test_norms_match_their_definitions():
    residual = PREDICTED - OBSERVED
    unit = [each / np.linalg.norm(each, axis=1, keepdims=True) for each in (PREDICTED, OBSERVED)]
    for misfit, expected in (
        (misfits.least_squares, np.linalg.norm(residual) ** 2 / 2),
        (misfits.l1, np.abs(residual).sum()),
        (misfits.huber(0.7), huber(0.7 * np.abs(OBSERVED).mean(), residual).sum()),
        (misfits.normalized, 5 - np.vdot(*unit)),
        (
            misfits.at_frequencies(np.fft.rfftfreq(64, 0.004)[[3, 20]]),
            np.linalg.norm(np.fft.rfft(residual)[:, [3, 20]]) ** 2 / 64,
        ),
    ):
        assert misfit(PREDICTED, OBSERVED, FULL) == pytest.approx(expected, rel=1e-5)


def test_normalized_ignores_each_trace_s_gain_and_silent_traces():
    gains = np.float32([1e-10, 1, 0, 1e3, 1e10])[:, None]
    assert misfits.normalized(OBSERVED, gains * OBSERVED, FULL) < 1e-10
    assert misfits.normalized(-OBSERVED, gains * OBSERVED, FULL) == pytest.approx(8)


def test_a_frequency_above_nyquist_is_not_aliased_silently():
    assert jnp.isnan(misfits.at_frequencies(200)(PREDICTED, OBSERVED, FULL))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: misfits.huber(0), "threshold is 0"),
        (lambda: misfits.at_frequencies([]), "positive Hz"),
        (lambda: misfits.at_frequencies([4, -1]), "positive Hz"),
    ],
)
def test_bad_arguments_are_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()
