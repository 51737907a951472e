"""The standard deviation from far fewer Hessian products than there are cells, as in practice."""

import numpy as np

import jaxfwi as fwi

SIGMA, LENGTHS = 150.0, (30.0, 50.0)


def test_it_is_near_the_dense_posterior_where_the_modes_alone_are_far_off():
    grid = fwi.Grid((10, 14), 25.0)
    receivers = fwi.points(x=np.arange(10, 320, 10), z=[[10], [215]])
    survey = fwi.Survey(
        fwi.points(x=[40, 280], z=10), receivers, fwi.ricker(8.0, 0.008, 0.56), 0.008
    )
    solver = fwi.Acoustic(grid, survey, 3000.0, absorbing_cells=6)
    model = np.broadcast_to(2000 + grid.z[:, None], grid.shape).astype(np.float32)
    observed = np.asarray(solver(model))
    noise = 0.1 * observed.std()

    steps = 10 * np.eye(model.size, dtype=np.float32).reshape(-1, *grid.shape)
    columns = [np.subtract(solver(model + s), solver(model - s)).ravel() / 20 for s in steps]
    jacobian = np.array(columns, float) / noise
    z, x = (each.ravel() for each in np.meshgrid(*grid.coordinates, indexing="ij"))
    prior = SIGMA**2 * np.exp(-abs(z[:, None] - z) / LENGTHS[0] - abs(x[:, None] - x) / LENGTHS[1])
    exact = np.sqrt(np.diag(np.linalg.inv(jacobian @ jacobian.T + np.linalg.inv(prior))))

    result = fwi.invert(solver, observed, model, iterations=0, progress=False)
    options = {"sigma": SIGMA, "correlation": LENGTHS, "noise": noise, "progress": False}
    found = fwi.with_uncertainty(
        solver, observed, result, rank=40, samples=2, **options
    ).uncertainty
    std, bound = (each.ravel() / exact - 1 for each in (found.std, found.std_bound))
    assert bound.min() > 0
    assert np.median(bound) > 0.35
    # Two samples leave this much luck. The bias is far less.
    assert np.median(abs(std)) < 0.17
    assert abs(np.median(std)) < 0.1
