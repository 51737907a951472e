"""An elastic run with wells and constraints, killed at random moments. This is its script too."""

import signal
import subprocess
import sys

import numpy as np
import pytest

import jaxfwi as fwi

ITERATIONS, KILLS = 16, 5


def run(folder, iteration=None, delay=0.0):
    """Invert, and die `delay` seconds of processor time after passing `iteration`."""
    grid = fwi.Grid((24, 36), 20.0)
    z = grid.z[:, None] + 0.1 * (grid.x - 350)
    water = np.broadcast_to(grid.z[:, None] < 110, grid.shape)

    def marine(bed):
        rock = (2000 + z) * (1 + bed * np.exp(-(((z - 260) / 50) ** 2)))
        parts = {"vp": (1500, rock), "vs": (0, rock**2 / 4200), "density": (1010, 310 * rock**0.25)}
        return {name: np.where(water, *pair).astype(np.float32) for name, pair in parts.items()}

    x = np.arange(40.0, 680, 60)
    nodes = fwi.points(x=x, z=100) + fwi.points(x=x, z=120, component="z")
    sources = fwi.points(x=[100.0, 350.0, 600.0], z=20)
    survey = fwi.Survey(sources, nodes, fwi.ricker(5.0, 0.008, 0.8), 0.008)
    solver = fwi.Elastic(grid, survey, 3000.0, absorbing_cells=8)

    def arm(result):
        # SIGPROF has no handler, so like SIGKILL it ends the process wherever it is.
        due = iteration is not None and result.iterations >= iteration
        if due and not signal.getitimer(signal.ITIMER_PROF)[0]:
            signal.setitimer(signal.ITIMER_PROF, delay)

    variation = fwi.constraints.total_variation(grid, 0.0).measure(marine(0.0)["vp"])
    fwi.invert(
        solver,
        np.asarray(solver(marine(0.1))),
        marine(0.0),
        stages="auto",
        iterations=ITERATIONS,
        wells=[fwi.datasets.log_well(grid, marine(0.1), x=at) for at in (200.0, 500.0)],
        constraints=[
            fwi.constraints.ratio("vp", "vs", 1.7, 2.1),
            fwi.constraints.total_variation(grid, 1.1 * variation),
        ],
        output=folder,
        callback=arm,
        progress=False,
    )


def child(*arguments):
    command = [sys.executable, __file__, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode in (0, -signal.SIGPROF), done.stderr
    return done.returncode != 0


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="It needs POSIX timers.")
def test_a_run_killed_at_random_moments_resumes_to_the_same_model(tmp_path):
    random, reached = np.random.default_rng(0), []
    child(tmp_path / "whole")
    for iteration in np.sort(random.choice(ITERATIONS - 2, KILLS, replace=False)):
        if child(tmp_path / "killed", iteration, random.uniform(0.001, 0.04)):
            reached.append(fwi.load_result(tmp_path / "killed").iterations)
    child(tmp_path / "killed")
    whole, resumed = (fwi.load_result(tmp_path / name) for name in ("whole", "killed"))
    assert len(set(reached) - {whole.iterations}) >= 3
    assert {tie["parameter"] for tie in whole.choices["wells"]["ties"]} == set(whole.model)
    solid = whole.model["vs"] > 0
    assert 1.7 - 1e-4 < np.min(whole.model["vp"][solid] / whole.model["vs"][solid]) < 1.7 + 1e-2
    np.testing.assert_array_equal(resumed.history["data"], whole.history["data"])
    for name, field in whole.model.items():
        np.testing.assert_array_equal(resumed.model[name], field)


if __name__ == "__main__":
    run(sys.argv[1], *map(float, sys.argv[2:]))
