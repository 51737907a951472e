"""How long a first gradient and a first inversion wait for compilation, in a new process."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable

import jax
import numpy as np

import jaxfwi as fwi


def problem() -> tuple[fwi.Acoustic, np.ndarray, np.ndarray]:
    true, grid = fwi.datasets.faulted((66, 138), 20.0)
    line = fwi.points(x=grid.x, z=15.0)
    survey = fwi.Survey(line[[25, 100]], line, fwi.ricker(6.0, 0.008, 2.0), 0.008)
    start = np.linspace(true.min(), true.max(), len(true))[:, None] * np.ones(true.shape)
    return fwi.Acoustic(grid, survey, 4500.0), true, start


def gradient() -> Callable[[], object]:
    (solver, _, start), data_gradient = problem(), fwi.data_gradient
    return lambda: data_gradient(solver, start, np.zeros(solver.survey.shape))


def stages() -> Callable[[], object]:
    (solver, true, start), invert = problem(), fwi.invert
    observed, settings = solver(true), {"stages": "auto", "iterations": 12, "progress": False}
    return lambda: invert(solver, observed, start, bounds=(1400.0, 4500.0), **settings).model


def measure(job: Callable[[], object], clock: Callable[[], float]) -> None:
    compiled = []
    jax.monitoring.register_event_duration_secs_listener(
        lambda event, _, **about: compiled.append(about) if "backend_compile" in event else None
    )
    began = clock()
    jax.block_until_ready(job())
    print(f"{clock() - began:.2f} s, {len(compiled)} programs compiled")


def main() -> None:
    jobs = {job.__name__: job for job in (gradient, stages)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="*", default=list(jobs))
    parser.add_argument("--cpu-time", action="store_true", help="for a machine that is busy")
    parser.add_argument("--here", action="store_true", help="run the first job in this process")
    options = parser.parse_args()
    if options.here:
        warnings.simplefilter("ignore")
        clock = time.process_time if options.cpu_time else time.perf_counter
        return measure(jobs[options.jobs[0]](), clock)
    for name in options.jobs:
        with tempfile.TemporaryDirectory() as folder:
            environment = {k: v for k, v in os.environ.items() if k != "JAX_COMPILATION_CACHE_DIR"}
            for turn in ("first", "second"):
                print(f"{name}, {turn} process: ", end="", flush=True)
                command = [sys.executable, __file__, name, "--here"]
                command += ["--cpu-time"] * options.cpu_time
                subprocess.run(command, env=environment | {"JAXFWI_CACHE": folder}, check=True)


if __name__ == "__main__":
    main()
