import numpy as np
import pytest

import jaxfwi as fwi


@pytest.fixture(scope="module")
def dipping():
    """Beds that deepen by 1 in 4, under a start that knows none of them, and a well."""
    grid = fwi.Grid((30, 60), 15.0)
    z, x = np.meshgrid(grid.z, grid.x, indexing="ij")
    start = np.full(grid.shape, 2000, np.float32)
    true = start + np.float32(80 * np.sin((z - x / 4) / 18) * (z > 90))
    sources, wavelet = fwi.points(x=np.arange(50, 900, 200), z=10), fwi.ricker(11.0, 0.008, 0.8)
    survey = fwi.Survey(sources, fwi.points(x=grid.x, z=10), wavelet, 0.008)
    solver = fwi.Acoustic(grid, survey, 2300.0, absorbing_cells=8)
    return solver, solver(true), true, start, fwi.datasets.log_well(grid, true, x=450.0)


@pytest.mark.parametrize("trim", [0.0, 0.6])
def test_the_image_steers_a_log_along_dipping_beds(dipping, trim):
    solver, observed, true, start, well = dipping
    prior = fwi.structural_prior(well, observed, trim=trim, length=1000.0)(solver, start)["start"]
    level = fwi.priors.along_layers(solver.grid, well, 0.0, start, length=1000.0).model
    near = abs(solver.grid.x[None] - 450) < 200
    steered, flat, none = (fwi.datasets.rms_error(m, true, near) for m in (prior, level, start))
    assert steered < 0.6 * min(flat, none)
