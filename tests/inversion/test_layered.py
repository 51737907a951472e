import jax.numpy as jnp
import numpy as np
import pytest

import jaxfwi as fwi
from jaxfwi.compiled import shared


def survey(sources, receivers):
    return fwi.Survey(sources, receivers, fwi.ricker(8.0, 0.008, 0.4), 0.008)


def test_distance_is_depth_under_a_line_and_constant_between_wells():
    grid, ones = fwi.Grid((11, 9), 10.0), np.ones((11, 9), np.float32)
    line = survey(fwi.points(x=[20], z=0), fwi.points(x=grid.x, z=0))
    expected = fwi.preconditioners.depth(grid)(ones)
    np.testing.assert_allclose(fwi.preconditioners.distance(grid, line)(ones), expected, rtol=1e-6)
    wells = survey(fwi.points(x=0, z=grid.z), fwi.points(x=80, z=grid.z))
    assert np.ptp(fwi.preconditioners.distance(grid, wells)(ones)) == 0


@pytest.mark.parametrize("cell", [10.0, 5.0])
def test_layering_is_its_integral_on_any_grid(cell):
    grid = fwi.Grid((int(200 / cell) + 1,) * 2, cell)
    z, x = np.meshgrid(grid.z, grid.x, indexing="ij")
    start = np.full(grid.shape, 2000.0)
    model = start * np.exp(0.002 * (z - 0.5 * x))

    def along(slope):
        return fwi.penalties.layering(grid, start, slope, 100.0, costs=(1, 0, 0))(model)

    # Across flat layers the change is 0.1 in a wavelength, over an area of four wavelengths².
    assert along(0.0) == pytest.approx(4 * (np.hypot(0.1, 0.03) - 0.03), rel=1e-3)
    assert along(0.5) < 1e-6


def test_functions_that_differ_in_their_arrays_share_a_program_but_not_their_results():
    def scaled(factors):
        return shared.Shared(lambda x: jnp.cumsum(factors * x))

    ones = np.ones(7, np.float32)
    assert scaled(2 * ones)(ones)[-1] == 14
    programs = set(shared._PROGRAMS)
    assert scaled(np.arange(7, dtype=np.float32))(ones)[-1] == 21
    assert set(shared._PROGRAMS) == programs
