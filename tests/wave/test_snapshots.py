import numpy as np
import pytest
from scipy.special import hankel2

import jaxfwi as fwi
from jaxfwi.wave import snapshots

GRID = fwi.Grid((30, 44), 10.0, origin=(-20.0, 500.0))
WAVELET = fwi.ricker(10.0, 0.004, 0.5)


def test_a_snapshot_between_samples_is_the_greens_function(error, monkeypatch):
    monkeypatch.setattr(snapshots, "_VALUES", 200_000)  # Several passes, of unequal lengths.
    sources = fwi.points(x=[600, 705], z=[50, 125])
    survey = fwi.Survey(sources, fwi.points(x=800, z=0), WAVELET, 0.004)
    solver, times = fwi.Acoustic(GRID, survey, 2000.0), np.array([0.187, 0.231])
    found = solver.snapshots(np.full(GRID.shape, 1800.0), shot=1, times=times)

    distance = np.hypot(GRID.z[:, None] - 125, GRID.x - 705)
    omega = 2 * np.pi * np.fft.rfftfreq(1024, 0.004)[1:200]
    spectrum = (
        np.fft.rfft(WAVELET, 1024)[1:200] / 4j * hankel2(0, omega * distance[..., None] / 1800)
    )
    expected = 2 / 1024 * (spectrum @ np.exp(1j * np.outer(omega, times))).real
    assert error(np.asarray(found)[:, distance > 40], expected[distance > 40].T) < 0.01


@pytest.mark.parametrize(
    ("kind", "component", "model"),
    [
        (fwi.SH, None, {"vs": 1500.0, "density": 2000.0}),
        pytest.param(
            fwi.Elastic, "x", {"vp": 2900.0, "vs": 1900.0, "density": 2e3}, marks=pytest.mark.slow
        ),
    ],
)
def test_a_snapshot_is_what_receivers_record_and_zero_in_the_air(kind, component, model, error):
    surface, named = 15 + 0.1 * (GRID.x - 500), component or "y"
    receivers = fwi.points(x=[550, 900], z=[20, 200], component=named)
    survey = fwi.Survey(fwi.points(x=700, z=90, component=named), receivers, WAVELET, 0.004)
    solver = kind(GRID, survey, 3000.0, surface=surface)
    model = {name: np.full(GRID.shape, value) for name, value in model.items()}
    found = np.asarray(solver.snapshots(model, times=survey.times[40:80], component=component))
    assert error(found[:, [4, 22], [5, 40]].T, solver(model)[0, :, 40:80]) < 1e-4
    assert solver.air.any()
    assert not found[:, solver.air].any()


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"times": [200, 400]}, "seconds within the record"),
        ({"times": []}, "seconds within the record"),
        ({"times": [0.2], "shot": 3}, "one index from 0 to 2"),
        ({"times": [0.2], "component": "y"}, "has 'p' or 'x' or 'z'"),
    ],
)
def test_what_cannot_be_shown_is_refused(lens, asked, message):
    with pytest.raises(ValueError, match=message):
        lens.solver.snapshots(lens.start, **asked)
