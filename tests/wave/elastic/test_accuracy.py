"""Elastic traces against formulas and another code, with no fitted scale.

The Ricker wavelet of 10 Hz ends at 25 Hz, where the S wave is 40 m long.
"""

import numpy as np
import pytest
from scipy.interpolate import CubicSpline

import jaxfwi as fwi

slow = pytest.mark.slow
DT = 0.004
WAVELET = fwi.ricker(10.0, DT, 0.8)
ROCK = {"vp": 1732.05, "vs": 1000.0, "density": 2000.0}
SOURCE, RECEIVERS = np.array([101.0, 62.5]), np.array([[203, 161], [111, 362], [21, 300.7]])


def both(places, axes="zx"):
    """Every component at each of some points, given as (point, axis)."""
    named = dict(zip(axes, np.atleast_2d(places).T, strict=True))
    return fwi.points(**named, component=[[axis] for axis in axes])


@pytest.mark.parametrize("q", [None, pytest.param((40.0, 15.0), marks=slow)])
def test_the_full_space_and_its_attenuation(q, exact, filled, error):
    grid = fwi.Grid((64, 100), 4.0)
    solver = fwi.Elastic(grid, fwi.Survey(both(SOURCE), both(RECEIVERS), WAVELET, DT), 1800.0)
    model = filled(grid, **ROCK, **({"qp": q[0], "qs": q[1]} if q else {}))
    found = np.reshape(solver(model), (2, 2, len(RECEIVERS), -1))
    vp, vs = (
        exact.constant_q(ROCK[name], quality, solver.reference_frequency)
        for name, quality in zip(("vp", "vs"), q or (np.inf, np.inf), strict=True)
    )
    for i, apart in enumerate(RECEIVERS - SOURCE):
        expected = exact.traces(
            WAVELET, DT, lambda w, r=apart: exact.full_space(w, r, vp(w), vs(w), 2000.0)
        )
        assert error(found[:, :, i], expected) < (0.03 if q else 0.02)


@slow
def test_the_full_space_in_three_dimensions(exact, filled, error):
    grid, wavelet = fwi.Grid((22, 20, 26), 6.0), fwi.ricker(10.0, DT, 0.42)
    source, receiver = np.array([20.0, 31.0, 22.0]), np.array([97.0, 80.0, 125.0])
    force = both(source, "zyx")[:1]
    survey = fwi.Survey(force, both(receiver, "zyx"), wavelet, DT)
    found = fwi.Elastic(grid, survey, 1800.0, absorbing_cells=8)(filled(grid, **ROCK))[0]
    expected = exact.traces(
        wavelet, DT, lambda w: exact.full_space(w, receiver - source, *ROCK.values())[:, 0]
    )
    assert error(found, expected) < 0.02


@slow
def test_a_fluid_is_the_acoustic_equation(filled, error):
    grid = fwi.Grid((50, 70), 8.0)
    receivers = fwi.points(x=[300, 411], z=[63, 250], component=[["p"], ["z"]])
    survey = fwi.Survey(fwi.points(x=101, z=37), receivers, WAVELET, DT)
    speed, density = np.where(grid.z < 150, 1500, 1900)[:, None], 1000 + grid.z[:, None]
    model = filled(grid, vp=speed, vs=0.0, density=density)
    found = fwi.Elastic(grid, survey, 2000.0, free_surface=True)(model)[0]
    acoustic = fwi.Acoustic(grid, survey, 2000.0, free_surface=True, density=model["density"])
    expected = acoustic(model["vp"])[0]
    assert error(found[:2], expected[:2]) < 0.02
    assert error(found[2:], expected[2:]) < 0.02


@slow
def test_fibre_records_the_mean_strain_rate_along_it(exact, filled, error):
    grid, along = fwi.Grid((64, 100), 4.0), np.array([0.6, 0.8])
    ends = RECEIVERS[0] + np.outer([-20, 20], along)
    cable = fwi.fibre(z=ends[:, 0], x=ends[:, 1], gauge_length=10.0, spacing=30.0)
    survey = fwi.Survey(both(SOURCE)[:1], cable, WAVELET, DT)
    found = fwi.Elastic(grid, survey, 1800.0)(filled(grid, **ROCK))[0, 0]

    def strain_rate(w):
        first, last = (
            along @ exact.full_space(w, ends[0] + d * along - SOURCE, *ROCK.values())[:, 0]
            for d in (0, 10)
        )
        return (last - first) / 10

    assert error(found, exact.traces(WAVELET, DT, strain_rate)) < 0.02


@pytest.mark.parametrize(
    ("degrees", "depth", "tolerance"),
    [
        (0, None, 0.03),
        *(pytest.param(0, depth, 0.03, marks=slow) for depth in (0.5, 1.0, 1.5)),
        *(pytest.param(degrees, 0.7, 0.08, marks=slow) for degrees in (3, 10, 25, 45)),
    ],
)
def test_lambs_problem(degrees, depth, tolerance, exact, filled, error):
    cosine, sine = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    # The ground is level beyond the grid, so a slope ends in bends. Their echoes must come late.
    margin = 281.0 if degrees else 61.0
    grid = fwi.Grid((int(60 + (175 + margin) * sine), int((175 + margin) * cosine)), 2.0)
    offsets, turn = np.array([100.0, 201.0, 350.0]), np.array([[cosine, -sine], [sine, cosine]])
    places = np.array([depth or 0, 0]) + np.outer(margin + np.r_[0, offsets], turn[1])
    survey = fwi.Survey(both(places[0])[: 1 + bool(degrees)], both(places[1:]), WAVELET[:160], DT)
    ground = {"surface": depth + grid.x * sine / cosine} if depth else {"free_surface": True}
    found = np.asarray(fwi.Elastic(grid, survey, 1800.0, **ground)(filled(grid, **ROCK)))
    found = found.reshape(len(survey), 2, len(offsets), -1)
    found = np.einsum("s,ij,sjrt->irt", turn[0, : len(survey)], turn, found)
    expected = exact.traces(
        WAVELET[:160], DT, lambda w: exact.lamb(w, offsets, *ROCK.values()), 6.0
    )
    assert max(error(found[:, i], expected[:, i]) for i in range(len(offsets))) < tolerance


def reference(public_data, name, frequency):
    """A wavelet, its interval, and the table's velocities, (component, receiver, time)."""
    table = np.loadtxt(public_data / "reference" / f"{name}.csv", delimiter=",", skiprows=1)
    times, dt = table[:, 0], table[1, 0] - table[0, 0]
    phase = (np.pi * frequency * times) ** 2
    velocity = np.gradient(table[:, 1:], dt, axis=0).T.reshape(-1, 2, len(times))
    return (1 - 2 * phase) * np.exp(-phase), dt, velocity.transpose(1, 0, 2)[::-1]


def likeness(found, expected):
    """The correlation of two sets of traces, and the ratio of their sizes."""
    sizes = np.linalg.norm(found), np.linalg.norm(expected)
    print(np.vdot(found, expected) / sizes[0] / sizes[1], sizes[0] / sizes[1])
    return np.vdot(found, expected) / sizes[0] / sizes[1], sizes[0] / sizes[1]


@slow
def test_an_anisotropic_layer_against_spectral_elements(public_data, filled):
    wavelet, dt, expected = reference(public_data, "vti_layer", 8.0)
    grid = fwi.Grid((200, 200), 10.0, origin=(5.0, 5.0))
    c11, c13, c33, c55 = np.array([165e9, 50e9, 62e9, 39.6e9]) / 7100
    delta = ((c13 + c55) ** 2 - (c33 - c55) ** 2) / (2 * c33 * (c33 - c55))
    layer = [c33**0.5, c55**0.5, 7100, (c11 - c33) / (2 * c33), delta]
    inside = (np.abs(grid.z - 900) < 100)[:, None]
    values = (
        np.where(inside, *each) for each in zip(layer, [3e3, 1732.05, 2700, 0, 0], strict=True)
    )
    model = filled(
        grid, **dict(zip(["vp", "vs", "density", "epsilon", "delta"], values, strict=True))
    )
    survey = fwi.Survey(both([400, 1000])[:1], both([800, 1400]), wavelet, dt)
    correlation, size = likeness(np.asarray(fwi.Elastic(grid, survey, 5000.0)(model)[0]), expected)
    assert correlation > 0.99
    assert size == pytest.approx(1, abs=0.05)


@slow
def test_hills_over_a_fluid_against_spectral_elements(public_data, filled):
    def interface(x, elevation):
        ends = [(1, (elevation[b] - elevation[a]) / (x[b] - x[a])) for a, b in ((0, 1), (-2, -1))]
        return lambda at: -CubicSpline(x, elevation, bc_type=ends)(at)

    every = [0, 500, 1000, 1500, 2000, 2500, 3000]
    ground = interface([*every, 5000], [3000, 3000, 3100, 3350, 3250, 3180, 3090, 3000])
    upper = interface([*every, 3500, 5000], [2000, 2000, 1900, 1847, 1900, 2000, 2090, 2020, 2000])
    lower = interface([0, *every[3:], 3500, 5000], [1000, 1100, 1180, 1200, 1220, 1170, 1100])
    wavelet, dt, expected = reference(public_data, "hills_over_a_fluid", 10.0)
    grid = fwi.Grid((560, 801), 5.0, origin=(-3400.0, 0.0))
    z, plug = grid.z[:, None], (grid.x > 2950) & (grid.x < 3500)
    kind = np.select([z < upper(grid.x), z > lower(grid.x), plug + 0 * z > 0], [0, 3, 2], 1)
    rocks = [[2500, 1443.375, 2200], [2700, 0, 2500], [2200, 1343.375, 2200], [3e3, 1732.05, 2700]]
    model = filled(grid, **dict(zip(ROCK, np.array(rocks).T[:, kind], strict=True)))
    x = 300.0 + 340 * np.arange(11)
    survey = fwi.Survey(both([-2500, 2500])[:1], both(np.c_[ground(x), x]), wavelet, dt)
    found = fwi.Elastic(grid, survey, 3000.0, surface=ground(grid.x))(model)
    found = np.reshape(found, expected.shape)
    correlations, sizes = np.transpose([likeness(found[:, i], expected[:, i]) for i in range(11)])
    assert correlations.min() > 0.95
    assert np.median(sizes) == pytest.approx(1, abs=0.05)
