"""Shear waves, forces, geophones and ground of any shape, against analytic solutions."""

import copy
import pickle

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, sparse, special

import jaxfwi as fwi
from jaxfwi.wave import cut_cells, stencils

SPEED, DENSITY, DT = 500.0, 1800.0, 0.002
WAVELET = fwi.ricker(20.0, DT, 0.24)  # It ends at 50 Hz, which has 10 nodes on cells of 1 m.
OMEGA = 2 * np.pi * np.fft.rfftfreq(2048, DT)[None, 1:]


def traces(spectra):
    spectra = np.pad(spectra, [(0, 0), (1, 0)]) * np.fft.rfft(WAVELET, 2048)
    return np.fft.irfft(spectra)[:, : len(WAVELET)]


def green(source, receivers, along=None):
    """The 2D Green's function, or its derivative at the receivers along a direction."""
    apart, k = receivers - source, OMEGA / SPEED
    r = np.linalg.norm(apart, axis=1, keepdims=True)
    if along is None:
        return -0.25j * special.hankel2(0, k * r)
    return 0.25j * k * special.hankel2(1, k * r) * (apart @ along)[:, None] / r


def at(positions, component):
    z, x = np.atleast_2d(positions).T
    return fwi.points(z=z, x=x, component=component)


def slope(degrees, level):
    """A grid whose ends are too far to be heard, its ground, and places by distance and depth."""
    angle = np.radians(degrees)
    grid = fwi.Grid((round(110 * np.tan(angle)) + 25, 111), 1.0)
    axes = np.array([[np.sin(angle), np.cos(angle)], [np.cos(angle), -np.sin(angle)]])
    origin = np.array([level + 40.3 * np.tan(angle), 40.3])

    def place(distance, depth):
        return origin + np.stack(np.broadcast_arrays(distance, depth), axis=-1) @ axes

    return grid, level + grid.x * np.tan(angle), place


def worst(found, expected):
    errors = np.linalg.norm(found - expected, axis=1) / np.linalg.norm(expected, axis=1)
    print("errors", errors.round(4))
    return errors.max()


@pytest.mark.parametrize(("degrees", "level"), [(0, 0.47), (30, 0.2)])
def test_sh_in_a_half_space_is_the_analytic_trace(degrees, level):
    grid, ground, place = slope(degrees, level)
    source, receivers = place(0, 0), place([11.3, 20.7, 30.1, 25.0], [0, 0, 0, 6.4])
    survey = fwi.Survey(at(source, "y"), at(receivers, "y"), WAVELET, DT)
    solver = fwi.SH(grid, survey, SPEED, surface=ground)
    model = {"vs": np.where(solver.air, np.nan, SPEED), "density": np.full(grid.shape, DENSITY)}
    expected = traces(2j * OMEGA * green(source, receivers) / (DENSITY * SPEED**2))
    assert worst(solver(model)[0], expected) < 0.02


def test_hydrophones_and_geophones_under_a_slope_hear_the_source_and_its_image():
    grid, ground, place = slope(25, 0.3)
    buried, standing = place([11.3, 30.1], 5.2), place([11.3, 20.7, 30.1], 0)
    geophones, down, along = np.vstack([buried, standing]), *np.eye(2)
    receivers = at(buried, "p") + at(geophones, "z") + at(buried, "x")
    survey = fwi.Survey(at(place(0, 6), "p"), receivers, WAVELET, DT)

    def field(receivers, along=None):
        pressure = green(place(0, 6), receivers, along) - green(place(0, -6), receivers, along)
        return pressure if along is None else pressure / (-1j * OMEGA * 1000)

    expected = traces(np.vstack([field(buried), field(geophones, down), field(buried, along)]))
    found = fwi.Acoustic(grid, survey, SPEED, surface=ground)(np.full(grid.shape, SPEED))[0]
    assert worst(found, expected) < 0.03


def test_a_force_in_a_fluid_is_a_dipole():
    grid, source, receivers = fwi.Grid((40, 50), 1.0), [10.3, 12], np.array([[30, 30.5], [25, 9]])
    survey = fwi.Survey(at(source, "z"), at(receivers, "p"), WAVELET, DT)
    found = fwi.Acoustic(grid, survey, SPEED)(np.full(grid.shape, SPEED))[0]
    assert worst(found, traces(-green(source, receivers, np.array([1, 0])))) < 0.01


def test_a_force_on_a_flat_free_surface_is_doubled():
    grid, source, receivers = fwi.Grid((40, 50), 1.0), [0, 12.3], np.array([[30, 30.5], [25, 9]])
    survey = fwi.Survey(at(source, "z"), at(receivers, "p"), WAVELET, DT)
    found = fwi.Acoustic(grid, survey, SPEED, free_surface=True)(np.full(grid.shape, SPEED))[0]
    assert worst(found, traces(-2 * green(source, receivers, np.array([1, 0])))) < 0.01


def test_geophones_on_the_sea_floor_record_the_analytic_velocity():
    grid, source, down = fwi.Grid((45, 30), 1.0), np.array([5.0, 12]), np.array([1, 0])
    receivers = np.array([[30.5, 15], [31.0, 15], [32.3, 15]])  # On a step in density, and below.
    survey = fwi.Survey(at(source, "p"), at(receivers, "z"), WAVELET, DT)
    density = np.where(grid.z[:, None] > 30.5, 2200.0, 1000.0) + 0 * grid.x
    found = fwi.Acoustic(grid, survey, SPEED, density=density)(np.full(grid.shape, SPEED))[0]
    transmitted = 2 * 2200 / (1000 + 2200) * green(source, receivers, down)
    assert worst(found, traces(transmitted / (-1j * OMEGA * 2200))) < 0.03


def test_love_waves_have_the_phase_velocities_of_a_layer_over_a_half_space():
    thickness, vs, rho = 8.2, np.array([200.0, 450.0]), np.array([1700.0, 2100.0])
    grid, offsets = fwi.Grid((70, 440), 0.5), np.arange(80, 200, 2.0)
    ground = 10.25 - thickness  # The interface lies midway between two rows.
    survey = fwi.Survey(
        fwi.points(x=10, z=ground, component="y"),
        fwi.points(x=10 + offsets, z=ground, component="y"),
        fwi.ricker(10.0, 0.004, 1.8),
        0.004,
    )
    deep = np.broadcast_to(grid.z[:, None] > 10.25, grid.shape).astype(int)
    data = fwi.SH(grid, survey, 450.0, surface=ground)({"vs": vs[deep], "density": rho[deep]})[0]
    for frequency in (8.0, 10.0, 13.0, 18.0):
        omega = 2 * np.pi * frequency

        def fundamental(c, omega=omega):
            upper, lower = np.sqrt(np.abs(vs**-2 - c**-2))
            mu = rho * vs**2
            return omega * thickness * upper - np.arctan(mu[1] * lower / (mu[0] * upper))

        phase = np.unwrap(np.angle(data @ np.exp(-1j * omega * survey.times)))
        found = -omega / np.polyfit(offsets, phase, 1)[0]
        assert found == pytest.approx(optimize.brentq(fundamental, 200.01, 449.99), rel=0.01)


def hills(kind, **options):
    """Rough ground and rough rock, with every kind of point on and under the surface."""
    rng = np.random.default_rng(1)
    grid = fwi.Grid((24, 37), (1.0, 1.2))
    ground = 5 + 3 * np.sin(grid.x / 4) + rng.uniform(-0.5, 0.5, 37)
    x = np.array([0.4, 13.1, 30.7, 43.0])
    z = np.interp(x, grid.x, ground) + np.array([0, 0, 1.3, 0])
    places = fwi.points(x=x, z=z, component="y" if kind is fwi.SH else list("zzpx"))
    survey = fwi.Survey(places, places, WAVELET, DT)
    solver = kind(grid, survey, 700.0, surface=ground, **options)
    first = solver.parameters[0].name
    sizes = {first: (550, 700), "density": (1500, 2200)}
    return solver, {name: rng.uniform(*size, grid.shape) for name, size in sizes.items()}


@pytest.mark.parametrize(("kind", "order"), [(fwi.SH, 4), (fwi.Acoustic, 4)])
def test_engines_agree_under_hills_and_the_air_has_no_gradient(
    native, pull_back, error, kind, order
):
    solver, model = hills(kind, order=order)
    weights = np.random.default_rng(0).normal(size=solver.survey.shape)
    weights /= np.abs(solver(model)).max(axis=2, keepdims=True)
    found = pull_back(solver, model, weights)
    expected = pull_back(solver.replace(engine="scan"), model, weights)
    assert max(jax.tree.leaves(jax.tree.map(error, found, expected))) < 3e-4
    assert not any(np.any(gradient[:, solver.air]) for gradient in found[1].values())
    # Forces and geophones trade places, and so do the two points on the ground and below it.
    pairs = np.asarray(found[0])[np.ix_([0, 1, 3], [0, 1, 3])]
    assert error(pairs, pairs.swapaxes(0, 1)) < 1e-4


@pytest.mark.parametrize(("kind", "order"), [(fwi.SH, 8), (fwi.Acoustic, 2)])
def test_the_gradient_of_the_top_cells_is_the_finite_difference(float64, kind, order):
    solver, model = hills(kind, order=order, gradient="exact")
    top = ~solver.air & np.roll(solver.air, 2, axis=0)
    observed = 0.5 * np.asarray(solver(model))
    misfit = fwi.misfits.variable_projection()
    observed = np.roll(observed, 1, axis=1)
    _, gradient = fwi.data_gradient(solver, model, observed, misfit)
    for name in model:
        step = -1e-2 * top * (model[name] < 0.99 * model[name].max())
        up, down = (
            fwi.data_gradient(solver, model | {name: model[name] + s}, observed, misfit)[0]
            for s in (step, -step)
        )
        assert np.sum(gradient[name] * step) == pytest.approx(float(up - down) / 2, rel=1e-4)


@given(
    seed=st.integers(0, 1000),
    roughness=st.sampled_from([0.01, 0.3, 3.0]),
    order=st.sampled_from(stencils.ORDERS),
    vanishes=st.booleans(),
)
def test_any_ground_is_stable_at_the_solvers_time_step(seed, roughness, order, vanishes):
    rng = np.random.default_rng(seed)
    ground = np.abs(rng.uniform(0, 2) + np.cumsum(rng.normal(0, roughness, 6)))
    courant = 0.95 * stencils.stable_step(max(order, 4), (1, 1), 1)
    cut = cut_cells.cut(
        ground, cut_cells.rows_cut(ground, order), order, np.full(2, courant), vanishes
    )
    operator, wide = 0, stencils.stencil(order, variable_density=True)
    for taps, first, weights in ((wide.taps, wide.first, cut.wide), ([-1, 1], 0, cut.narrow)):
        for axis, size in enumerate(cut.mass.shape):
            offsets = first + np.arange(len(taps))
            factors = [sparse.eye(n) for n in cut.mass.shape]
            factors[axis] = sparse.diags(np.array(taps, float), offsets, (size, size))
            difference = sparse.kron(*factors)
            operator += difference.T @ sparse.diags(weights[axis].ravel()) @ difference
    live = cut.mass.ravel() > 0
    root = cut.mass.ravel()[live] ** -0.5
    squares = np.linalg.eigvalsh(operator.toarray()[np.ix_(live, live)] * np.outer(root, root))
    assert squares.min() > -1e-9
    assert squares.max() * courant**2 < 4


def test_the_layer_does_not_grow_where_it_meets_sloping_ground(native):
    solver, model = hills(fwi.SH)
    survey = solver.survey.select([1]).replace(wavelet=fwi.ricker(20.0, DT, 18.0))
    long = solver.replace(survey=survey, undo_time_dispersion=False)
    data = np.abs(long(model)[0])
    assert long.steps > 20000
    assert np.all(data[:, -500:].max(axis=1) < 1e-3 * data.max(axis=1))


def test_a_slope_in_three_dimensions_has_the_sources_image(native):
    grid, normal = fwi.Grid((26, 30, 30), 2.0), np.array([1, -0.2, -0.3]) / np.sqrt(1.13)
    ground = 1 + 0.2 * grid.y[:, None] + 0.3 * grid.x
    origin, places = np.array([15.0, 28, 28]), np.array([[25.3, 35.1, 39.2], [13.5, 20.3, 17.7]])
    source, image = origin + 7 * normal, origin - 7 * normal
    sources, receivers = (fwi.Points(np.atleast_2d(each)) for each in (source, places))
    wavelet = fwi.ricker(12.0, DT, 0.24)
    solver = fwi.Acoustic(grid, fwi.Survey(sources, receivers, wavelet, DT), SPEED, surface=ground)

    def wave(start):
        r = np.linalg.norm(places - start, axis=1, keepdims=True)
        phase = (np.pi * 12.0 * (solver.survey.times - r / SPEED - 1.5 / 12.0)) ** 2
        return (1 - 2 * phase) * np.exp(-phase) / (4 * np.pi * r)

    assert worst(solver(np.full(grid.shape, SPEED))[0], wave(source) - wave(image)) < 0.03


def test_on_another_grid_stations_stay_on_the_ground_and_masks_follow():
    solver, _ = hills(fwi.SH)
    top = solver.grid.z[:, None] + 0 * solver.grid.x < 12
    solver = solver.replace(density=lambda vs: fwi.gardner(vs, top))
    grid = fwi.Grid((12, 13), (23 / 11, 3.6))
    coarse = solver.on_grid(grid)
    stations = coarse.survey.sources[[0, 1, 3]]
    np.testing.assert_allclose(stations.z, np.interp(stations.x, grid.x, coarse.surface))
    density = coarse.density(np.full(grid.shape, 625.0))
    np.testing.assert_allclose(density[[0, -1], 0], [1000, 1550], rtol=1e-5)


def test_a_solver_keeps_copies_of_its_arrays_and_can_be_pickled():
    solver, model = hills(fwi.SH)
    ground, density = solver.surface.copy(), model["density"].copy()
    made = solver.replace(surface=ground, density=density)
    ground[:], density[:] = 0, 1
    for twin in (made, pickle.loads(pickle.dumps(made)), copy.deepcopy(made)):
        assert type(twin) is fwi.SH
        np.testing.assert_array_equal(twin.surface, solver.surface)
        np.testing.assert_array_equal(twin.density, model["density"])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda s: {"surface": s.surface + 2}, "2 m above the ground surface"),
        (lambda s: {"surface": 277 - s.surface}, "datum minus the elevation"),
        (lambda s: {"surface": s.surface[:-1]}, "depth at each column"),
        (lambda s: {"surface": fwi.points(x=[0, 0.043], z=3)}, "does not cover the grid"),
        (
            lambda s: {"survey": s.survey.replace(receivers=fwi.points(x=9, z=9, component="z"))},
            "component 'z', which the 'sh' equation does not have",
        ),
    ],
)
def test_ground_and_stations_that_do_not_fit_are_refused(change, message):
    solver, _ = hills(fwi.SH)
    with pytest.raises(ValueError, match=message):
        solver.replace(**change(solver))


@pytest.mark.parametrize("name", ["vs", "density"])
def test_a_model_without_one_of_its_parameters_is_refused(name):
    solver, model = hills(fwi.SH)
    with pytest.raises(ValueError, match=f"lacks '{name}'"):
        solver({key: model[key] for key in model if key != name})


def test_air_as_a_medium_is_refused_where_it_would_be_unstable():
    solver, _ = hills(fwi.Acoustic)
    air, solver = solver.air, solver.replace(surface=None)
    model = {"velocity": np.where(air, 340.0, 700.0), "density": np.where(air, 1.2, 2000.0)}
    with pytest.raises(ValueError, match=r"contrast near index .* surface="):
        solver(model)
    solver.check(model | {"velocity": 0 * air + 600.0, "density": np.where(air, 400.0, 2000.0)})
