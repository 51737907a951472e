"""The movie of a wavefield, and how a solver prints."""

import numpy as np
import pytest
from PIL import Image

import jaxfwi as fwi


@pytest.fixture(scope="module")
def solver():
    grid, source = fwi.Grid((41, 61), 20.0), fwi.points(x=500, z=400)
    survey = fwi.Survey(source, fwi.points(x=grid.x[::5], z=20), fwi.ricker(10, 0.004, 0.4), 0.004)
    return fwi.Acoustic(grid, survey, 2000.0)


@pytest.mark.slow
def test_each_frame_shows_the_front_where_it_has_come(solver, tmp_path):
    grid, times = solver.grid, [0.22, 0.32]
    movie = fwi.plot.movie(solver, np.full(grid.shape, 2000.0), times=times)
    radius = np.hypot(grid.z[:, None] - 400, grid.x - 500)
    for number, time in enumerate(times):
        opacity = movie.frame(number).axes[0].images[-1].get_array()[..., 3]
        assert radius[opacity > 0.9].mean() == pytest.approx(2000 * (time - 0.15), abs=30)
    movie.save(tmp_path / "new" / "shot.gif")
    with Image.open(tmp_path / "new" / "shot.gif") as gif:
        assert gif.n_frames == 2
    assert movie._repr_html_().count("image/png") == 2


def test_a_solver_prints_what_follows_from_its_settings(solver):
    for text in (str(solver), solver._repr_html_()):
        assert "41 x 61 nodes, 20 x 20 m apart" in text
        assert f"{solver.steps} steps" in text
        assert "1 shot, up to 13 receivers" in text
