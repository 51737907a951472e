"""Where elastic solvers go wrong: surfaces, fluids, long records, and models that cannot be."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxfwi as fwi
from jaxfwi.wave.equations.elastic import rock

slow = pytest.mark.slow
GRID = fwi.Grid((40, 60), 5.0)
Z = GRID.z[:, None]
ROCK = {"vp": 2000.0, "vs": 1100.0, "density": 2000.0}


def layers(depth, above, below):
    return {name: np.where(depth > Z, a, b) for name, a, b in zip(ROCK, above, below, strict=True)}


def solver_for(sources, receivers, duration=0.6, **settings):
    survey = fwi.Survey(sources, receivers, fwi.ricker(10.0, 0.008, duration), 0.008)
    return fwi.Elastic(GRID, survey, 3000.0, **settings)


HARD = {
    "high vp/vs": {"vp": 3000, "vs": 400, "density": 2000},
    "soil on rock": layers(30, (1500, 300, 1600), (3000, 1700, 2300)),
    "buried soil": layers(20, (1500, 300, 1600), (3000, 1700, 2300)),
    "sea": layers(60, (1500, 0, 1000), (2000, 350, 2000)),
    "delta over epsilon": ROCK | {"epsilon": 0.05, "delta": 0.3},
    "apatite": {"vp": 2300, "vs": 1583, "density": 3200, "epsilon": 0.096, "delta": 0.586},
}


@slow
@pytest.mark.filterwarnings("ignore:.*points per wavelength")
@pytest.mark.parametrize("name", HARD)
def test_nothing_grows_in_twenty_thousand_steps(name, filled, request):
    if name == "buried soil":
        request.applymarker(pytest.mark.xfail(strict=True, reason="a limit in docs/elastic.md"))
    receivers = fwi.points(z=[[10], [100]], x=[10, 150, 280], component="z")
    settings = {"free_surface": name != "buried soil", "undo_time_dispersion": False}
    solver = solver_for(fwi.points(z=20, x=100, component="z"), receivers, 19.2, **settings)
    model = filled(GRID, **HARD[name])
    if name == "buried soil":
        model = {key: np.roll(field, 2, axis=0) for key, field in model.items()}
    assert solver.steps > 20_000
    first, *_, middle, _, _, last = (
        np.abs(solver(model)).max(axis=(0, 1)).reshape(8, -1).max(axis=1)
    )
    assert last < 0.1 * first
    assert last < max(2 * middle, 1e-3 * first)


@slow
def test_forces_and_geophones_on_a_slope_are_reciprocal(filled, error):
    ground = 8 + 0.2 * GRID.x + 6 * np.sin(GRID.x / 30)
    x = np.array([72.0, 213.0])
    ends = fwi.points(x=x, z=np.interp(x, GRID.x, ground), component=[["z"], ["x"]])
    noise = np.random.default_rng(0).uniform(0.9, 1.1, (3, *GRID.shape))
    model = filled(GRID, **{k: v * n for (k, v), n in zip(ROCK.items(), noise, strict=True)})
    traces = np.asarray(solver_for(ends, ends, surface=ground)(model))
    assert error(traces[::2, 1::2], traces[1::2, ::2].transpose(1, 0, 2)) < 1e-3


@slow
def test_a_hydrophone_slid_to_the_sea_floor_does_not_ring(filled, error):
    """The floor is midway between the rows at 95 and 100 m."""
    depths = np.arange(75, 97.6, 1.5)
    solver = solver_for(fwi.points(x=60, z=30), fwi.points(x=221, z=depths))
    traces = np.asarray(solver(filled(GRID, **layers(99, (1500, 0, 1000), ROCK.values()))))[0]
    smooth = (depths - 86)[:, None] ** np.arange(4)
    fitted = smooth @ np.linalg.lstsq(smooth, traces)[0]
    assert max(error(*pair) for pair in zip(traces, fitted, strict=True)) < 0.01


def spoiled(filled, **values):
    model = filled(GRID, **ROCK | {name: 0.0 for name in values if name in ("epsilon", "delta")})
    for name, value in values.items():
        model.setdefault(name, np.full(GRID.shape, 50.0))[7, 9] = value
    return model


@pytest.fixture(scope="module")
def solver():
    return solver_for(fwi.points(x=60, z=30), fwi.points(x=221, z=50))


@pytest.mark.parametrize(
    ("values", "remedy"),
    [
        ({"vs": 1900.0}, "Lower vs"),
        ({"vs": -1.0}, "0 or more"),
        ({"delta": -0.45}, "Raise delta"),
        ({"delta": 2.0}, "not positive"),
        ({"qs": 2.0}, "No lower Q"),
    ],
)
def test_an_unphysical_cell_is_named_with_its_remedy(solver, filled, values, remedy):
    with pytest.raises(ValueError, match=rf"index \(7, 9\).*{remedy}"):
        solver(spoiled(filled, **values))


def test_air_as_light_cells_is_refused_where_the_step_would_be_unstable(solver, filled):
    with pytest.raises(ValueError, match="give the solver a surface="):
        solver.replace(order=8)(filled(GRID, **layers(20, (340, 0, 1.2), (2900, 1500, 2000))))


def test_a_grid_too_coarse_for_the_slowest_wave_names_its_cell(solver, filled):
    with pytest.warns(UserWarning, match=r"index \(7, 9\).*Use a spacing of"):
        solver.check(spoiled(filled, vs=200.0))


def test_rayleigh_waves_need_more_points_than_body_waves(solver, filled):
    model = filled(GRID, **ROCK | {"vs": 380.0})
    solver.check(model)
    with pytest.warns(UserWarning, match="surface waves need"):
        solver.replace(surface=np.full(60, 2.5)).check(model)


@given(st.floats(0, 1.5), st.floats(-0.2, 0.8), st.floats(-0.8, 2))
def test_a_mended_model_has_a_positive_stiffness(ratio, epsilon, delta):
    values = {"vp": 2900.0, "vs": 2900 * ratio, "density": 2e3, "epsilon": epsilon, "delta": delta}
    mended = rock.physical({k: np.full((1, 1), v) for k, v in values.items()}, 3000.0)
    c11, c13, c33, c55 = (c.item() for c in rock.stiffness(mended))
    assert not any(mask.any() for mask, _ in rock.faults(mended))
    assert np.linalg.eigvalsh([[c11, c13], [c13, c33]]).min() > -1e-5 * c33
    assert max(c11, c33) <= 3000**2
    assert (c55 == 0) == (values["vs"] ** 2 == 0)
