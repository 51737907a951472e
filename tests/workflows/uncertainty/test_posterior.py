from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
import xarray

import jaxfwi as fwi
from jaxfwi.workflows.uncertainty.covariance import root
from jaxfwi.workflows.uncertainty.krylov import explore

SIGMA, LENGTHS = 150.0, (40.0, 80.0)
WEIGHTS = (fwi.misfits.time_window(end=0.4, taper=0.0),)


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    """A run whose 60 free cells allow a dense Jacobian, made by finite differences."""
    grid = fwi.Grid((10, 14), 25.0)
    receivers = fwi.points(x=np.arange(10, 320, 10), z=[[10], [215]])
    wavelet = fwi.ricker(8.0, 0.008, 0.56)
    survey = fwi.Survey(fwi.points(x=[40, 280], z=10), receivers, wavelet, 0.008)
    solver = fwi.Acoustic(grid, survey, 3000.0, absorbing_cells=6)
    model = np.broadcast_to(2000 + grid.z[:, None], grid.shape).astype(np.float32)
    fixed = np.pad(np.zeros((6, 10), bool), 2, constant_values=True)
    clean = np.asarray(solver(model))
    noise = 0.02 * clean.std()
    observed = clean + noise * np.random.default_rng(0).standard_normal(clean.shape)
    folder = tmp_path_factory.mktemp("run")
    result = fwi.invert(solver, observed, model, iterations=0, output=folder, progress=False)
    steps = 10 * np.eye(model.size, dtype=np.float32)[~fixed.ravel()].reshape(-1, *grid.shape)
    jacobian = np.stack([(solver(model + s) - solver(model - s)) / 20 for s in steps]).astype(float)

    def estimate(data=observed, result=result, **changes):
        options = {"sigma": SIGMA, "correlation": LENGTHS, "fixed": fixed, "weights": WEIGHTS}
        options |= {"rank": 2, "samples": 1, "progress": False}
        return fwi.with_uncertainty(solver, data, result, **options | changes).uncertainty

    return SimpleNamespace(**locals())


def test_deviation_and_point_spread_match_the_dense_posterior(small):
    observed = small.observed.copy()
    observed[0, :20] = np.nan
    used = np.isfinite(observed) & (small.survey.times <= 0.4)
    hessian = small.jacobian[:, used] @ small.jacobian[:, used].T / small.noise**2
    z, x = (a[~small.fixed] for a in np.meshgrid(*small.grid.coordinates, indexing="ij"))
    apart = abs(z[:, None] - z) / LENGTHS[0] + abs(x[:, None] - x) / LENGTHS[1]
    covariance = np.linalg.inv(hessian + np.linalg.inv(SIGMA**2 * np.exp(-apart)))
    exact = np.sqrt(np.diag(covariance))
    assert exact.max() < 0.6 * SIGMA

    spike = fwi.points(x=152, z=98)
    found = small.estimate(observed, noise=small.noise, rank=64, points=spike)
    np.testing.assert_allclose(found.std[~small.fixed], exact, rtol=0.02)
    spread = covariance @ hessian @ ((z == 100) & (x == 150))
    np.testing.assert_allclose(found.point_spread[~small.fixed], spread, atol=0.02 * spread.max())
    assert not found.std[small.fixed].any()
    assert (found.samples[:, small.fixed] == small.model[small.fixed]).all()
    truncated = small.estimate(observed, noise=small.noise, rank=8)
    assert (truncated.std_bound[~small.fixed] > exact).all()


def test_noise_counts_by_its_level_in_the_band_and_window_of_the_signal(small):
    assert small.estimate(samples=2, rank=3).noise == pytest.approx(small.noise, rel=0.2)
    white = small.observed - small.clean
    frequencies = np.fft.rfftfreq(white.shape[-1], small.survey.dt)
    coloured = np.fft.irfft(np.fft.rfft(white) * (frequencies < 25), white.shape[-1])
    assert coloured.std() < 0.7 * small.noise
    coloured[..., small.survey.times > 0.41] *= 100
    expected = pytest.approx(small.estimate().noise, rel=0.05)
    assert small.estimate(small.clean + coloured).noise == expected
    assert small.estimate(noise=coloured).noise == expected


def test_the_gain_of_the_data_changes_nothing(small):
    weak = replace(small.result, wavelet=1e-10 * small.result.wavelet)
    found, usual = small.estimate(1e-10 * small.observed, weak, rank=4), small.estimate(rank=4)
    np.testing.assert_allclose(found.std, usual.std, rtol=1e-2)


def test_it_comes_back_from_the_folder_until_the_run_moves_on(small):
    assert fwi.load_result(small.folder).uncertainty is None
    found = small.estimate(output=small.folder)
    loaded = fwi.load_result(small.folder).uncertainty
    for name, value in vars(found).items():
        stored = getattr(loaded, name)
        np.testing.assert_array_equal(*(getattr(v, "coordinates", v) for v in (value, stored)))
    with xarray.open_dataset(small.folder / "uncertainty.nc") as file:
        assert file["samples"].dims == ("sample", "z", "x")
    options = {"iterations": 1, "output": small.folder, "progress": False}
    fwi.invert(small.solver, small.observed, small.model, **options)
    assert fwi.load_result(small.folder).uncertainty is None


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"rank": 1}, "greater rank"),
        ({"noise": -1.0}, "positive standard deviation"),
        ({"correlation": (1.0, 2.0, 3.0)}, "one for each"),
        ({"sigma": 0.0}, "No change of the free cells"),
        ({"points": fwi.points(x=1e4, z=0)}, "outside"),
        ({"result": np.ones((10, 14))}, "what invert or load_result returns"),
    ],
)
def test_bad_input_is_named(small, changes, message):
    with pytest.raises(ValueError, match=message):
        small.estimate(**changes)


def test_data_without_noise_are_refused(small):
    with pytest.raises(ValueError, match="fits the data exactly"):
        small.estimate(small.clean)


def test_samples_are_right_long_before_the_rank_is():
    rng = np.random.default_rng(0)
    values, white = 100 * rng.uniform(size=500) ** 4, rng.standard_normal((2, 500))
    modes = explore(lambda row: values * row, white, 60).nystrom()
    np.testing.assert_allclose(modes.damp(white, 0.5), white / np.sqrt(1 + values), atol=0.02)
    rest = np.diag(values) - modes.vectors.T * modes.values @ modes.vectors
    assert np.linalg.eigvalsh(rest).min() > -1e-8


@pytest.mark.parametrize(("smoother", "tolerance"), [(False, 1e-9), (True, 0.12)])
def test_the_prior_has_the_deviation_asked_for_in_3d(smoother, tolerance):
    grid = fwi.Grid((3, 4, 5), 10.0)
    sigma = np.random.default_rng(0).uniform(1, 2, grid.shape)
    smooth = fwi.preconditioners.exponential(grid, length_x=20.0) if smoother else (5, 10, 20)
    prior = root(grid, sigma, smooth)
    columns = np.stack([prior.apply(row) for row in np.eye(60)])
    np.testing.assert_allclose(np.linalg.norm(columns, axis=0), sigma, rtol=tolerance)
    np.testing.assert_allclose(prior.transpose(sigma), np.tensordot(columns, sigma, 3), rtol=1e-5)
