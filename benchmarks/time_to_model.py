"""Time to reach 150 m/s RMS on the Marmousi II target, beside Deepwave with SciPy's L-BFGS-B.

The peers take many minutes, so the race is run in two parts:

python benchmarks/time_to_model.py count one-band   evaluations that a peer needs; load is no matter
python benchmarks/time_to_model.py count bands
python benchmarks/time_to_model.py time             on an idle machine: Deepwave's seconds for an
                                                    evaluation, and our whole run

`count --gradient jaxfwi` gives SciPy our gradient of the same problem, for a count in a seventh of
the time. Each code inverts data that it modelled itself on the 10 m grid.
The true model only scores.
"""

import json
import math
import time
import timeit
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Literal

import jax
import numpy as np
import scipy.optimize
import typer

import jaxfwi as fwi
from jaxfwi.misfits import bandpass, least_squares, weighted

Objective = Callable[[np.ndarray, tuple | None], tuple[float, np.ndarray]]

GOAL = 150.0
ITERATIONS = 100
BOUNDS = (1400.0, 4000.0)
OUT = Path("out/time_to_model")

true, grid = fwi.datasets.marmousi2_target()
start = np.clip(fwi.priors.smooth(grid, true, 400.0), *BOUNDS)
# On nodes, since Deepwave takes cell indices.
survey = fwi.Survey(
    sources=fwi.points(x=np.linspace(50, 2700, 12).round(-1), z=20),
    receivers=fwi.points(x=grid.x, z=20) + fwi.points(x=[[50], [2700]], z=np.arange(30, 1271, 10)),
    wavelet=fwi.ricker(10.0, dt=0.004, duration=1.6),
    dt=0.004,
)
app = typer.Typer(add_completion=False)


def deepwave_objective() -> Objective:
    """(velocity, band) -> least squares and its gradient, with the fastest settings we found."""
    import deepwave
    import torch

    substeps = 3
    step, samples = survey.dt / substeps, survey.shape[2]
    wavelet = torch.tensor(fwi.ricker(10.0, step, samples * survey.dt), dtype=torch.float32)
    sources = torch.tensor(survey.sources.coordinates / grid.spacing).round().long()
    receivers = torch.tensor(survey.receivers[0].coordinates / grid.spacing).round().long()

    def shoot(velocity: torch.Tensor) -> torch.Tensor:
        return deepwave.scalar(
            velocity,
            grid.spacing[0],
            step,
            source_amplitudes=wavelet.repeat(len(survey), 1, 1),
            source_locations=sources[:, None],
            receiver_locations=receivers.repeat(len(survey), 1, 1),
            accuracy=4,
            pml_width=10,
            pml_freq=10.0,
            max_vel=BOUNDS[1],
            courant_number=0.8,  # Under its default of 0.6 it would halve this step.
            model_gradient_sampling_interval=4 * substeps,
        )[-1][..., ::substeps]

    observed = shoot(torch.tensor(true))

    def objective(model: np.ndarray, band: tuple | None) -> tuple[float, np.ndarray]:
        velocity = torch.tensor(model, dtype=torch.float32, requires_grad=True)
        residual = shoot(velocity) - observed
        if band:
            gain = fwi.misfits.weights.band_gain(np.fft.rfftfreq(1024, survey.dt), *band)
            spectrum = torch.fft.rfft(residual, 1024) * torch.tensor(np.array(gain))
            residual = torch.fft.irfft(spectrum)[..., :samples]
        value = 0.5 * residual.square().sum()
        value.backward()
        return value.item(), velocity.grad.numpy().astype(float)

    return objective


def jaxfwi_objective() -> Objective:
    """The same function from our solver on the same grid, several times sooner."""
    solver, observed = our_problem()
    misfit = cache(lambda band: weighted(least_squares, bandpass(*band)) if band else least_squares)

    def objective(model: np.ndarray, band: tuple | None) -> tuple[float, np.ndarray]:
        value, gradient = fwi.data_gradient(solver, np.float32(model), observed, misfit(band))
        return float(value), np.asarray(gradient, float)

    return objective


def our_problem() -> tuple[fwi.Acoustic, np.ndarray]:
    solver = fwi.Acoustic(grid, survey, BOUNDS[1])
    return solver, np.asarray(solver(true))


@app.command()
def count(
    peer: Literal["one-band", "bands"],
    gradient: Literal["deepwave", "jaxfwi"] = "deepwave",
    cap: int = 300,
    out: Path = OUT,
) -> None:
    """Run a peer to the goal or to `cap` evaluations, storing its error after each iteration."""
    stages = [fwi.Stage()]
    if peer == "bands":
        stages = fwi.auto_stages(*our_problem(), start)
    objective = deepwave_objective() if gradient == "deepwave" else jaxfwi_objective()
    rows, values, levels = [], [], []
    out.mkdir(parents=True, exist_ok=True)
    began = time.process_time()

    def scaled(km: np.ndarray, band: tuple | None, first: int) -> tuple[float, np.ndarray]:
        value, slope = objective(1000 * km.reshape(grid.shape), band)
        values.append(value)
        return value / values[first], 1000 * slope.ravel() / values[first]

    def done() -> bool:
        return bool(rows) and (rows[-1]["error"] <= GOAL or len(values) >= cap)

    def record(km: np.ndarray) -> None:
        error = fwi.datasets.rms_error(1000 * km.reshape(grid.shape), true)
        spent = time.process_time() - began
        rows.append({"evaluations": len(values), "error": error, "processor_seconds": spent})
        (out / f"{peer}-{gradient}.json").write_text(json.dumps(rows))
        levels.append(values[-1])
        flat = not last and len(levels) > 5 and np.ptp(levels[-6:]) < stage.tolerance * levels[-1]
        if flat or done():
            raise StopIteration

    km = start.ravel() / 1000.0
    for index, stage in enumerate(stages):
        # A band ends by the same rules as ours, but the last runs on to the goal.
        last = stage is stages[-1]
        share = cap if last else math.ceil((ITERATIONS - len(rows)) / (len(stages) - index))
        levels.clear()
        if not done():
            km = scipy.optimize.minimize(
                scaled,
                km,
                args=(stage.band, len(values)),
                method="L-BFGS-B",
                jac=True,
                bounds=scipy.optimize.Bounds(*np.divide(BOUNDS, 1000)),
                callback=record,
                options={"maxiter": share, "ftol": 0, "gtol": 0},
            ).x
    print(peer, rows[-1])


@app.command("time")
def time_all(out: Path = OUT) -> None:
    """Time our run and one of Deepwave's evaluations; compare with the counts found in `out`."""
    jax.config.update("jax_enable_compilation_cache", False)
    _, observed = our_problem()
    jax.clear_caches()
    began = time.perf_counter()
    result = fwi.invert(
        fwi.Acoustic(grid, survey, BOUNDS[1]),
        observed,
        start,
        bounds=BOUNDS,
        stages="auto",
        iterations=ITERATIONS,
        callback=lambda result: fwi.datasets.rms_error(result.model, true) <= GOAL,
        progress=False,
    )
    ours, error = time.perf_counter() - began, fwi.datasets.rms_error(result.model, true)
    print(f"jaxfwi: {error:.0f} m/s after {result.evaluations} evaluations and {ours:.1f} s")

    objective = deepwave_objective()
    each = min(timeit.repeat(lambda: objective(start, None), number=1, repeat=2))
    print(f"Deepwave: {each:.2f} s an evaluation")
    for path in sorted(out.glob("*.json")):
        row = json.loads(path.read_text())[-1]
        outcome = "short of the goal" if row["error"] > GOAL else "at the goal"
        print(
            f"{path.stem}: {row['error']:.0f} m/s after {row['evaluations']} evaluations, "
            f"{outcome}; an estimated {each * row['evaluations']:.0f} s on Deepwave, not measured"
        )


if __name__ == "__main__":
    app()
