"""Time every way of using the solver, as a ratio to the plainest one, taking turns."""

import argparse
import time
from collections.abc import Callable
from dataclasses import fields
from functools import cache

import cases
import jax
import jax.numpy as jnp
import numpy as np

import jaxfwi as fwi

Path = Callable[[], object]
# What each path is compared with.
BASES = {"forward": "gradient", "jvp": "forward", "born": "forward"}


def shear_solver(acoustic: fwi.Acoustic) -> fwi.SH:
    """The same grid, shots and steps."""
    survey = acoustic.survey
    sources, receivers = (
        fwi.points(x=points.x, z=points.z, component="y")
        for points in (survey.sources, survey.receivers[0])
    )
    settings = {field.name: getattr(acoustic, field.name) for field in fields(acoustic)}
    return fwi.SH(**settings | {"survey": survey.replace(sources=sources, receivers=receivers)})


def paths(case: cases.Case) -> dict[str, Callable[[], Path]]:
    """Makers of each path, so that only those asked for are set up."""
    solver, start, change = case.solver(), jnp.asarray(case.start), case.true - case.start
    observed = cache(lambda: np.asarray(solver(case.true)))
    density = np.asarray(fwi.gardner(case.start))

    def gradient(solver: fwi.Solver, model: fwi.Model) -> Path:
        return lambda: fwi.data_gradient(solver, model, observed())

    def own_loss() -> Path:
        run = jax.jit(jax.value_and_grad(lambda v, data: jnp.sum((solver(v) - data) ** 2) / 2))
        return lambda data=jnp.asarray(observed()): run(start, data)  # noqa: B008

    def jvp() -> Path:
        run = jax.jit(lambda v, dv: jax.jvp(solver, (v,), (dv,))[1])
        return lambda: run(start, change)

    def within(share: float) -> Path:
        return gradient(solver.replace(memory=share * solver.peak_memory), start)

    lossy = {"velocity": start, "qp": np.full(start.shape, 50.0, np.float32)}
    return {
        "gradient": lambda: gradient(solver, start),
        "forward": lambda: lambda: solver(start),
        "own-loss": own_loss,
        "density": lambda: gradient(solver.replace(density=density), start),
        "SH": lambda: gradient(shear_solver(solver), {"vs": start, "density": density}),
        "Q": lambda: gradient(solver.replace(substeps=None), lossy),
        "jvp": jvp,
        "Gauss-Newton": lambda: lambda: fwi.imaging.gauss_newton(solver, start, change),
        "tight-memory": lambda: within(0.3),
        "scan": lambda: gradient(solver.replace(engine="scan"), start),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("paths", nargs="*")
    parser.add_argument("--case", default="target-10", choices=cases.SETTINGS)
    parser.add_argument("--shots", type=int, default=8)
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--cpu-time", action="store_true", help="for a machine that is busy")
    options = parser.parse_args()
    clock = time.process_time if options.cpu_time else time.perf_counter
    makers = paths(cases.make(options.case, 4, options.shots))
    runs = {name: makers[name]() for name in ["gradient", "forward", *(options.paths or makers)]}
    seconds: dict[str, list[float]] = {name: [] for name in runs}
    for _ in range(1 + options.rounds):
        for name, run in runs.items():
            began = clock()
            jax.block_until_ready(run())
            seconds[name].append(clock() - began)
    for name, (first, *later) in seconds.items():
        base = BASES.get(name, "gradient")
        ratio = np.median(np.divide(later, seconds[base][1:]))
        print(
            f"{name:13}{np.median(later):7.3f} s {ratio:5.2f} x {base:9} first call {first:.1f} s"
        )


if __name__ == "__main__":
    main()
