"""A long record is resampled by FFTs, which must do what the banded matrices do."""

import jax
import numpy as np
import pytest

import jaxfwi as fwi
from jaxfwi.wave import sampling
from jaxfwi.wave.warp import Warp


def sampled(duration, t0=0.0):
    place = fwi.points(x=0, z=0)
    survey = fwi.Survey(place, place, fwi.ricker(15.0, 0.004, duration), 0.004).replace(t0=t0)
    return sampling.Sampling(survey, 0.0019, undo_dispersion=True)


@pytest.mark.parametrize("t0", [-0.1, 0.33])
def test_the_warp_is_the_banded_matrix(error, monkeypatch, t0):
    banded, warped = sampled(1.0, t0), sampled(1.0, t0)
    matrices = banded.resamplers(banded.steps)
    monkeypatch.setattr(sampling, "_WIDEST", 0)
    sizes = (banded.survey.shape[2], banded.steps)
    for matrix, warp, size in zip(matrices, warped.resamplers(banded.steps), sizes, strict=True):
        assert isinstance(warp, Warp)
        noise = np.random.default_rng(0).normal(size=(size, 3)).astype(np.float32)
        assert error(jax.jit(warp)(noise), jax.jit(matrix)(noise)) < 3e-4


def test_what_a_long_record_holds_grows_only_as_its_length():
    def size(duration):
        times = sampled(duration)
        return sum(x.nbytes for x in times.resamplers(times.steps)[1].analysis if np.ndim(x))

    assert size(200.0) < 10.5 * size(20.0)
