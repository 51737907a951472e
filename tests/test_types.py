"""A user's script against the public API passes mypy, and a wrong one does not."""

import subprocess
import sys
from pathlib import Path

import pytest

SCRIPT = """
import jax
import jax.numpy as jnp
import numpy as np

import jaxfwi as fwi

true, grid = fwi.datasets.faulted((61, 121), spacing=15.0)
sources, receivers = fwi.points(x=np.linspace(50, 1750, 6), z=15), fwi.points(x=grid.x, z=15)
survey = fwi.Survey(sources, receivers, fwi.ricker(8.0, dt=0.006, duration=1.5), dt=0.006)
solver = fwi.Acoustic(grid, survey, max_velocity=4000.0)
observed, start = solver(true), fwi.priors.smooth(grid, true, 150.0)
wells = [fwi.datasets.log_well(grid, true, x=200.0)]


def flat(velocity: jax.Array) -> jax.Array:
    return jnp.sum(jnp.diff(velocity, axis=1) ** 2)


def quartic(modelled: jax.Array, observed: jax.Array, shot: fwi.Shot) -> jax.Array:
    return jnp.sum(shot.offsets[:, None] * (modelled - observed) ** 4)


def capped(velocity: np.ndarray) -> np.ndarray:
    return np.minimum(velocity, 3000)


result = fwi.invert(
    solver,
    observed,
    start,
    bounds=(1400, 4000),
    misfit=quartic,
    weights=[fwi.misfits.bandpass(2, 10)],
    penalties={"flat": fwi.Penalty(flat, ratio=0.1, schedule=lambda step: 0.9**step)},
    constraints=[capped, fwi.constraints.total_variation(grid, 1e4)],
    preconditioner=fwi.preconditioners.depth(grid),
    stages=[fwi.Stage(10, band=(None, 5))],
    wells=wells,
)
print(fwi.datasets.rms_error(result.model, true), fwi.well_ties(result, wells))
fwi.plot.models(grid, {"True": true, "Result": result.model}).savefig("result.png")
fwi.io.write_model("model.nc", result.model, grid)

gathers = fwi.io.read_gathers("shots.sgy")
fwi.invert(solver, gathers, fwi.starting_model(solver, gathers, bounds=(1500, 4000)), stages="auto")
fwi.write_report(fwi.Job("job.toml"))

fwi.invert(solver, observed, start, misfit=flat)  # type: ignore[arg-type]
fwi.invert(solver, observed, start, constraints=[quartic])  # type: ignore[list-item]
fwi.invert(solver, 3.0, start)  # type: ignore[arg-type]
"""


@pytest.mark.slow
def test_a_users_script_passes_and_its_mistakes_are_found(tmp_path):
    pytest.importorskip("mypy")
    (script := tmp_path / "script.py").write_text(SCRIPT)
    command = [sys.executable, "-m", "mypy", "--warn-unused-ignores", script]
    done = subprocess.run(command, cwd=Path(__file__).parents[1], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout
