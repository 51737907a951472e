"""The shipped parameterisations, against the models that they are meant to make."""

import numpy as np
import pytest

import jaxfwi as fwi
from jaxfwi import parameterizations

GRID = fwi.Grid((12, 16), (10.0, 20.0))
Z, X = np.meshgrid(GRID.z, GRID.x, indexing="ij")
RAMP = np.float32(2000 + 3 * Z)
ROCK = {"vp": RAMP, "vs": np.where(Z < 20, 0, RAMP / 2), "density": RAMP - 100}
slow = pytest.mark.slow


@slow
def test_splines_hold_planes_exactly():
    made = parameterizations.splines(GRID, RAMP, (55.0, 100.0))
    assert made.variables.shape == (5, 6)
    rows, columns = np.indices((5, 6)) - 1.0
    np.testing.assert_allclose(made(55 * rows + 10 * columns), RAMP + Z + X / 10, rtol=1e-6)


@slow
def test_layers_put_interfaces_between_nodes_and_pinch_out():
    made = parameterizations.layers(GRID, [25.0, 130 - GRID.x / 2], [1500, 2000, 3000], 100.0)
    model = np.asarray(made())
    np.testing.assert_allclose(model[[0, 6], 0], [1500, 2000], atol=1)
    assert model[2, 0] + model[3, 0] == pytest.approx(3500, abs=0.1)
    assert model[2, -1] + model[3, -1] == pytest.approx(4500, abs=0.1)


@slow
def test_a_level_set_starts_as_its_background_or_with_its_body():
    np.testing.assert_allclose(parameterizations.level_set(GRID, RAMP, 4500.0)(), RAMP, rtol=1e-6)
    body = (Z > 30) & (X > 100)
    made = parameterizations.level_set(GRID, ROCK, dict.fromkeys(ROCK, 4500.0), body=body)
    np.testing.assert_array_equal(made()["vp"] > 3400, body)
    assert made()["vs"][-1, -1] == pytest.approx(4500)


def test_rock_properties_go_there_and_back():
    by_impedance, by_ratio = (
        parameterizations.impedance(ROCK),
        parameterizations.velocity_ratio(ROCK),
    )
    np.testing.assert_allclose(by_impedance.variables["impedance"], RAMP * (RAMP - 100))
    np.testing.assert_allclose(by_ratio.variables["vs_over_vp"], np.where(Z < 20, 0, 0.5))
    for made in by_impedance, by_ratio:
        for name, field in made().items():
            np.testing.assert_allclose(field, ROCK[name], rtol=1e-6)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: fwi.Parameterization(RAMP, abs), "The function is a ndarray"),
        (lambda: fwi.Parameterization(abs, {"net": np.tanh}), r"\['net'\] is a function"),
        (lambda: fwi.Parameterization(abs, RAMP, bounds=(0, 1)), "outside their bounds"),
        (lambda: fwi.Parameterization(abs, RAMP)(RAMP.T), r"shapes \[\(16, 12\)\]"),
        (lambda: parameterizations.splines(GRID, RAMP, 0), "positive distance"),
        (lambda: parameterizations.layers(GRID, [30], [1, 2, 3], 50), "2 layers"),
        (lambda: parameterizations.level_set(GRID, ROCK, 4500), "for each field"),
        (lambda: parameterizations.impedance(RAMP), "one array"),
    ],
)
def test_mistakes_are_explained(make, message):
    with pytest.raises(ValueError, match=message):
        make()
