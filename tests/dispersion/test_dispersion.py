"""Images and fits, against Love waves in one layer over a half-space, whose curves are known."""

import sys

import numpy as np
import pytest

import jaxfwi as fwi
from jaxfwi import dispersion
from jaxfwi.dispersion import Layers

DT, OFFSETS = 0.004, np.arange(4.0, 64.0, 2.0)
TRUE = Layers(6.0, [150.0, 400.0])
RANGES = {"band": (6.0, 50.0), "velocities": (100.0, 600.0)}


def love(layers, frequencies, wave="love", modes=1):
    """tan(ω h q₁) = μ₂ q₂ / (μ₁ q₁), solved for ω and read backwards."""
    slow, fast = layers.vs * [1, 1.0001]
    speeds = slow + (fast - slow) * np.sin(np.linspace(1e-3, 1.57, 300)) ** 2
    inside, below = np.sqrt(slow**-2 - speeds**-2), np.sqrt(speeds**-2 - fast**-2)
    phases = np.arctan(fast**2 * below / (slow**2 * inside)) + np.pi * np.arange(modes)[:, None]
    hertz = phases / (2 * np.pi * layers.thickness * inside)
    return np.array([np.interp(frequencies, f[::-1], speeds[::-1], left=np.nan) for f in hertz])


def gather(offsets=OFFSETS, higher_from=np.inf):
    """The fundamental mode, which above a frequency gives way to the next."""
    frequencies = np.fft.rfftfreq(512, DT)
    speeds = np.where(frequencies < higher_from, *love(TRUE, frequencies, modes=2))
    delays = 0.1 + np.abs(offsets)[:, None] / np.nan_to_num(speeds, nan=400)
    traces = np.fft.irfft(np.exp(-2j * np.pi * frequencies * delays))
    return traces + 0.2 * traces.std() * np.random.default_rng(0).normal(size=traces.shape)


def test_the_ridge_is_the_phase_velocity_whatever_the_gains_and_the_side():
    offsets = OFFSETS - 21
    traces = gather(offsets) * np.geomspace(1e-12, 1e12, len(offsets))[:, None]
    traces[3], traces[20] = np.nan, 0
    image = dispersion.image(traces, DT, offsets, **RANGES)
    seen = np.isfinite(image.ridge)
    assert seen[image.frequencies > 10].all()
    np.testing.assert_allclose(image.ridge[seen], love(TRUE, image.frequencies)[0, seen], rtol=0.04)
    assert 0.9 < image.power.max() <= 1


def test_a_survey_s_image_is_of_the_chosen_ground_and_component():
    spread = fwi.points(x=OFFSETS, z=0, component="y") + fwi.points(x=OFFSETS, z=0)
    survey = fwi.Survey(fwi.points(x=[0, 0], z=0), spread, np.ones(512), DT)
    observed = np.tile(np.vstack([gather(), gather()[::-1]]), (2, 1, 1))
    image = dispersion.survey_image(survey, observed, between=(0, 41), offsets=(5, 99), **RANGES)
    alone = dispersion.image(gather()[1:19], DT, OFFSETS[1:19], **RANGES)
    np.testing.assert_allclose(image.power, alone.power, atol=1e-5)
    assert (image.wave, image.wavelengths) == ("love", (2, 23))


def test_the_search_finds_the_layer_though_the_ridge_jumps_to_a_higher_mode(monkeypatch):
    monkeypatch.setattr(Layers, "curves", love)  # disba takes long to compile.
    image = dispersion.image(gather(higher_from=25), DT, OFFSETS, **RANGES, wave="love")
    fit = dispersion.fit(image, (80, 1000), layers=2)
    np.testing.assert_allclose([*fit.layers.thickness, *fit.layers.vs], [6, 150, 400], rtol=0.05)
    assert len(fwi.plot.dispersion(image, fit).axes[0].lines) == 3
    with pytest.raises(ValueError, match="Widen the bounds"):
        dispersion.fit(image, (1000, 3000))


def test_noise_is_refused():
    noise = np.random.default_rng(0).normal(size=gather().shape)
    image = dispersion.image(noise, DT, OFFSETS, **RANGES)
    assert image.power.std() == pytest.approx(image.noise, rel=0.2)
    with pytest.raises(ValueError, match="shows a wave at only"):
        dispersion.fit(image, (80, 1000))


def test_layers_hang_from_the_ground_and_keep_their_compliance():
    vs = TRUE.on(fwi.Grid((8, 2), 2.0), surface=[0, 3])["vs"]
    mixed = np.mean(TRUE.vs**-2) ** -0.5
    np.testing.assert_allclose(vs.T, [[150] * 3 + [mixed] + [400] * 4, [150] * 5 + [400] * 3])


def test_what_cannot_be_meant_is_refused(monkeypatch):
    monkeypatch.setitem(sys.modules, "disba", None)
    with pytest.raises(ImportError, match=r"jaxfwi\[dispersion\]"):
        TRUE.curves([10])
    with pytest.raises(ValueError, match="the last has no thickness"):
        Layers([1, 2], [100, 200])
    with pytest.raises(ValueError, match="milliseconds"):
        dispersion.image(gather(), 4.0, OFFSETS, **RANGES)
    with pytest.raises(ValueError, match="6 different offsets"):
        dispersion.image(gather()[:5], DT, OFFSETS[:5], **RANGES)


@pytest.mark.slow
@pytest.mark.parametrize("scale", [1e-4, 1, 1e3])
def test_disba_gives_the_known_curves_at_any_scale(scale):
    pytest.importorskip("disba")
    frequencies, layers = np.array([50.0, 5, 20, 35]) / scale, Layers(6 * scale, TRUE.vs)
    expected = love(layers, frequencies, modes=3)
    np.testing.assert_allclose(layers.curves(frequencies, "love", 3), expected, rtol=1e-3)
    solid = Layers(scale, [300, 300], 300 * 3**0.5)
    np.testing.assert_allclose(solid.curves(frequencies), 0.9194 * 300, rtol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("component", ["y", "z"])
def test_a_modelled_shot_gives_back_its_layers(component):
    pytest.importorskip("disba")
    true, grid = Layers([4, 8], [180, 300, 520]), fwi.Grid((70, 170), 0.5)
    source, spread = (
        fwi.points(x=x, z=0, component=component) for x in (2, 6 + 1.5 * np.arange(50))
    )
    survey = fwi.Survey(source, spread, fwi.ricker(20.0, 0.002, 1.0), 0.002)
    model, equation = true.on(grid), fwi.SH if component == "y" else fwi.Elastic
    if component == "y":
        del model["vp"]
    observed = equation(grid, survey, 1100.0, free_surface=True)(model)
    observed = fwi.datasets.add_noise(survey, observed, 15)
    image = dispersion.survey_image(survey, observed, band=(5, 50), velocities=(120, 800))
    depth = np.arange(0.05, 20, 0.1)
    found = dispersion.fit(image, (100, 1200)).layers.at(depth)
    times = [np.cumsum(1 / vs)[49::50] for vs in (found, true.at(depth))]
    close = np.isclose(*times, rtol=0.06, atol=0)  # Times to 5, 10, 15 and 20 m.
    assert close[:2].all()
    if not close.all():
        pytest.xfail("the half-space is poorly resolved, as docs/dispersion.md says")
