import re
from types import SimpleNamespace

import jax
import numpy as np
import pytest

import jaxfwi as fwi
from jaxfwi.wave.native import library


@pytest.fixture(scope="session")
def native():
    """Skip the test where the kernel is not built."""
    if library.choose("auto") != "native":
        pytest.skip("the native engine is not available")


@pytest.fixture(scope="session")
def error():
    """The norm of a difference over the norm of what was expected."""

    def relative(found, expected):
        found, expected = np.asarray(found, float), np.asarray(expected, float)
        assert found.shape == expected.shape
        error = np.linalg.norm(found - expected) / np.linalg.norm(expected)
        print(f"error {error:.1e}")
        return error

    return relative


def _pull_back(simulate, weights, shot, model):
    traces, pull = jax.vjp(simulate, model, simulate.wavelet)
    return traces, *pull(weights)


@pytest.fixture(scope="session")
def pull_back():
    """For each shot: the traces, and the gradients of Σ weights · traces by model and wavelet."""
    return lambda solver, model, weights: solver.map(_pull_back, model, data=weights)


@pytest.fixture(scope="session")
def least_memory():
    """The smallest budget that a solver accepts, read from its refusal of a smaller one."""

    def needed(refusal):
        return 1.01e6 * float(re.search(r"at least (\S+) MB", str(refusal))[1])

    def least(solver, model=None):
        with pytest.raises(ValueError, match="Raise memory=") as refusal:
            solver.replace(memory=1000)
        memory = needed(refusal.value)
        if model is not None and {"qp", "qs"} & set(model):  # Losses need more fields.
            with pytest.raises(ValueError, match="Raise memory=") as refusal:
                solver.replace(memory=memory, density=None)(model)
            memory = needed(refusal.value)
        return memory

    return least


@pytest.fixture(scope="session")
def lens():
    """Three shots over a lens that is 10 % faster than the 2000 m/s around it."""
    grid = fwi.Grid((60, 100), 10.0)
    survey = fwi.Survey(
        fwi.points(x=[103, 495, 880], z=25),
        fwi.points(x=np.arange(5, 990, 25), z=[[15], [575]]),
        fwi.ricker(10.0, 0.004, 1.0),
        0.004,
    )
    start = np.full(grid.shape, 2000.0, np.float32)
    distance = np.hypot(grid.z[:, None] - 300, grid.x - 500)
    true = (start + 200 * np.exp(-((distance / 100) ** 2))).astype(np.float32)
    solver = fwi.Acoustic(grid, survey, 2500.0)
    observed = np.asarray(solver(true))
    return SimpleNamespace(
        grid=grid, survey=survey, solver=solver, start=start, true=true, observed=observed
    )
