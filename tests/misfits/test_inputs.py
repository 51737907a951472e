"""Misfits and weights with arrays in any container, in map coordinates, and of two components."""

import jax
import numpy as np
import pytest
import xarray

import jaxfwi as fwi
from jaxfwi import misfits

PREDICTED, OBSERVED = np.random.default_rng(0).standard_normal((2, 4, 32)).astype(np.float32)


def survey(east=0.0, receivers=None):
    receivers = receivers or fwi.points(x=east + np.array([0.7, 1.4, 2.3, 3.1]), z=0.3)
    return fwi.Survey(fwi.points(x=east + 0.2, z=0), receivers, np.ones(32), dt=0.001)


SHOT = survey().shot(0)
MISFITS = {
    "least_squares": misfits.least_squares,
    "l1": misfits.l1,
    "huber": misfits.huber(),
    "normalized": misfits.normalized,
    "at_frequencies": misfits.at_frequencies(xarray.DataArray([50.0])),
    "envelope": misfits.envelope,
    "optimal_transport": misfits.optimal_transport,
    "weighted": misfits.weighted(misfits.l1, misfits.time_gain()),
}


@pytest.mark.parametrize("name", MISFITS)
def test_a_masked_trace_is_dead_and_containers_do_not_matter(name):
    misfit, masked = MISFITS[name], np.ma.array(OBSERVED.astype(">f4"), mask=False)
    masked.mask[2, 5] = True
    expected = jax.jit(misfit)(PREDICTED, OBSERVED, SHOT._replace(live=np.arange(4) != 2))
    found = jax.jit(lambda: misfit(xarray.DataArray(PREDICTED), masked, SHOT))()
    assert float(found) == pytest.approx(float(expected), rel=1e-5)


@pytest.mark.parametrize("name", ["huber", "normalized", "envelope", "optimal_transport"])
def test_geophones_beside_hydrophones_pull_as_they_would_alone(name):
    both = fwi.points(x=[1, 2], z=0) + fwi.points(x=[1, 2], z=0, component="z")
    shot, units = survey(receivers=both).shot(0), np.float32([[1], [1], [1e-7], [1e-7]])
    pull = jax.jit(jax.grad(MISFITS[name]))
    alone = pull(units * PREDICTED, units * OBSERVED, shot._replace(live=shot.components > 0))[2:]
    together = pull(units * PREDICTED, units * OBSERVED, shot)[2:]
    np.testing.assert_allclose(together, alone, atol=1e-4 * np.abs(alone).max())
    assert np.any(alone)


def test_moveout_is_the_same_in_map_coordinates():
    weight = jax.jit(misfits.damping(0.01, velocity=150.0))
    distances = np.hypot([0.5, 1.2, 2.1, 2.9], 0.3)
    late = np.maximum(SHOT.times[None] - distances[:, None] / 150, 0)
    found = weight(np.ones((4, 32)), survey(east=6e6).shot(0))
    np.testing.assert_allclose(found, np.exp(-late / 0.01), rtol=1e-4)


def test_arrays_that_change_afterwards_change_nothing():
    values, times, data = np.ones((1, 4)), np.array([0.01, 0.02]), OBSERVED[None].copy()
    weights = misfits.array_weight(survey(), values), misfits.mute([0, 3], times)
    corrected = misfits.to_line_source(survey(), data, 300.0)

    def results():
        return [jax.jit(lambda w=w: w(OBSERVED.tolist(), SHOT))() for w in weights] + [corrected[0]]

    before = results()
    for array in (values, times, data):
        array *= 2
    np.testing.assert_array_equal(results(), before)


def test_masks_are_refused_in_weights_and_kept_as_dead_traces_in_data():
    with pytest.raises(ValueError, match="masked"):
        misfits.array_weight(survey(), np.ma.masked_equal([[1, 2, 1, 1]], 2))
    data = np.ma.masked_equal(OBSERVED[None], OBSERVED[1, 3])
    dead = np.isnan(misfits.to_line_source(survey(), data, 300.0)[0]).all(axis=1)
    assert dead.tolist() == [False, True, False, False]
