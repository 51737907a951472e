import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.special import hankel2

import jaxfwi as fwi
from jaxfwi.wave.attenuation import LOWEST_Q, relaxation


def modulus(body, quality, reference, frequencies):
    """M / (ρ v²), from the weights alone."""
    weights = np.asarray(body.weights(body.strength(quality)), float)
    filters = body.rates / (body.rates + 2j * np.pi * frequencies[:, None])
    return float(body.stiffening(quality, reference)) * (1 - filters @ weights) ** body.power


@pytest.mark.parametrize("compliance", [False, True])
@pytest.mark.parametrize("band", [(8, 12), (3, 48), (1e4, 2e6)])
def test_q_is_constant_and_velocity_follows_its_law(band, compliance):
    body, frequencies = relaxation(*band, compliance), np.geomspace(*band, 100)
    for quality in (LOWEST_Q, 7.0, 13.0, 40.0, 1000.0):
        for reference in (band[0] / 4, np.sqrt(band[0] * band[1]), 3 * band[1]):
            m = modulus(body, quality, reference, frequencies)
            np.testing.assert_allclose(m.real / m.imag, quality, rtol=0.026)
            law = (frequencies / reference) ** (np.arctan(1 / quality) / np.pi)
            np.testing.assert_allclose(1 / (m**-0.5).real, law, rtol=0.05 / quality)
            assert body.stiffening(quality, reference) <= 1.0001 * body.speedup(reference) ** 2


def test_an_infinite_q_is_lossless_and_has_a_finite_gradient():
    body = relaxation(3, 30)

    def total(quality):
        return body.stiffening(quality, 1.0) + body.weights(body.strength(quality)).sum()

    assert jax.value_and_grad(total)(jnp.inf) == (1, 0)


def test_the_recursion_is_the_filter():
    body, step, omega = relaxation(3, 30), 1e-3, 60.0
    (decay, gain), memory = body.recursion(step), 0
    for x in np.exp(1j * omega * step * np.arange(2000)):
        filtered = memory + gain * x
        memory = decay * filtered + gain * x
    np.testing.assert_allclose(filtered / x, body.rates / (body.rates + 1j * omega), rtol=1e-3)


SPEED, DENSITY, REFERENCE = 1000.0, 1800.0, 25.0
GRID = fwi.Grid((44, 90), 4.0)
slow = pytest.mark.slow


def lossy_space(solver, quality, mirror=None):
    """By the correspondence principle: the lossless traces, at the complex speed of a constant Q.

    That is Kjartansson's (1979), and owes nothing to the mechanisms of relaxation.
    """
    survey, size = solver.survey, 8 * solver.survey.shape[2]
    source = survey.sources.coordinates[0].copy()
    source[0] = source[0] if mirror is None else 2 * mirror - source[0]
    distance = np.linalg.norm(survey.receivers[0].coordinates - source, axis=1)[:, None]
    frequency, power = np.fft.rfftfreq(size, survey.dt).clip(1e-6), np.arctan(1 / quality) / np.pi
    speed = SPEED * np.cos(np.pi * power / 2) * (1j * frequency / REFERENCE) ** power
    response = -0.25j * hankel2(0, 2 * np.pi * frequency * distance / speed)
    if isinstance(solver, fwi.SH):
        response *= 2j * np.pi * frequency / (DENSITY * speed**2)
    return np.fft.irfft(response * np.fft.rfft(survey.wavelet, size))[:, : survey.shape[2]]


def uniform(kind, quality, **options):
    """A solver whose receivers are 1 to 4.5 wavelengths from the source, and its model."""
    component = "y" if kind is fwi.SH else "p"
    source = fwi.points(x=31, z=41, component=component)
    receivers = fwi.points(x=[95, 202, 330], z=[18, 133, 70], component=component)
    survey = fwi.Survey(source, receivers, fwi.ricker(15.0, 0.004, 0.6), 0.004)
    solver = kind(GRID, survey, SPEED, reference_frequency=REFERENCE, **options)
    speed, density, loss = (parameter.name for parameter in solver.parameters)
    values = {speed: SPEED, loss: quality} | ({density: DENSITY} if kind is fwi.SH else {})
    return solver, {name: np.full(GRID.shape, value) for name, value in values.items()}


@pytest.mark.parametrize("engine", ["auto", pytest.param("scan", marks=slow)])
@pytest.mark.parametrize("kind", [fwi.Acoustic, fwi.SH])
def test_lossy_traces_follow_the_correspondence_principle(error, kind, engine):
    solver, model = uniform(kind, np.inf, engine=engine, order=8)
    for quality in (LOWEST_Q, 10.0, 30.0, 100.0, np.inf):
        traces = solver(model | {solver.parameters[2].name: np.full(GRID.shape, quality)})[0]
        # At the lowest Q most of what reaches the far receiver lies at the foot of the band.
        allowed = 0.035 if quality == LOWEST_Q else 0.02
        assert max(map(error, traces, lossy_space(solver, quality))) < allowed


@slow
@pytest.mark.parametrize(("kind", "sign"), [(fwi.Acoustic, -1), (fwi.SH, 1)])
@pytest.mark.parametrize("top", [{"free_surface": True}, {"surface": 5.3}], ids=["row", "ground"])
def test_a_free_surface_mirrors_lossy_waves(error, kind, sign, top):
    solver, model = uniform(kind, 10.0, **top)
    expected = lossy_space(solver, 10.0) + sign * lossy_space(solver, 10.0, top.get("surface", 0))
    assert max(map(error, solver(model)[0], expected)) < 0.03


@slow
@pytest.mark.usefixtures("float64")
@pytest.mark.parametrize("kind", [fwi.Acoustic, fwi.SH])
def test_the_gradient_by_q_matches_central_differences(kind):
    solver, model = uniform(kind, 20.0, gradient="exact")
    name, observed = solver.parameters[2].name, 0.5 * np.asarray(solver(model))
    change = np.random.default_rng(0).normal(size=GRID.shape)

    def moved(by):
        return fwi.data_gradient(solver, model | {name: model[name] + by * change}, observed)

    slope = (moved(1e-3)[0] - moved(-1e-3)[0]) / 2e-3
    assert np.vdot(moved(0)[1][name], change) == pytest.approx(float(slope), rel=1e-5, abs=0)


@slow
@pytest.mark.parametrize("kind", [fwi.Acoustic, fwi.SH])
def test_the_lowest_q_is_stable_beside_none(kind):
    solver, model = uniform(kind, np.inf, free_surface=True, undo_time_dispersion=False)
    solver = solver.replace(survey=solver.survey.replace(wavelet=fwi.ricker(15.0, 0.004, 40.0)))
    model[solver.parameters[2].name][:, ::2] = LOWEST_Q
    traces = np.abs(solver(model))
    assert traces[..., -1000:].max() < 1e-3 * traces.max()


def test_a_model_without_q_pays_nothing_for_it():
    solver, model = uniform(fwi.Acoustic, 30.0)
    lossy, lossless = solver._prepare(model)[0], solver._prepare(model["velocity"])[0]
    assert (lossless.layout.relaxing, lossy.layout.relaxing) == (0, 3)
    assert lossy.sampling.step < lossless.sampling.step == solver.time_step
