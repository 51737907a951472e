"""Measure the optimiser on the Marmousi II target.

python benchmarks/optimiser.py weights    restart against re-weighted memory, 100 evaluations each
python benchmarks/optimiser.py scipy      evaluations against SciPy's L-BFGS-B
"""

import argparse
from functools import partial

import numpy as np
import scipy.optimize

import jaxfwi as fwi

BOUNDS = (1400.0, 4000.0)
MODES = ["restart", "reweight"]
SCHEDULES = {
    "plateau": (3e-3, fwi.schedules.halve_on_plateau(1e-3)),
    "strong-plateau": (0.1, fwi.schedules.halve_on_plateau(1e-3)),
    "exponential": (0.1, fwi.schedules.exponential(8)),
}

true, grid = fwi.datasets.marmousi2_target()
start = np.clip(fwi.priors.smooth(grid, true, 200.0), *BOUNDS)
wells = [fwi.datasets.log_well(grid, true, x=x) for x in (50.0, 2700.0)]
survey = fwi.Survey(
    sources=fwi.points(x=np.linspace(50, 2700, 12), z=15),
    receivers=fwi.points(x=grid.x, z=15) + fwi.points(x=[[50], [2700]], z=np.arange(25, 1266, 10)),
    wavelet=fwi.ricker(10.0, dt=0.004, duration=1.6),
    dt=0.004,
)
solver = fwi.Acoustic(grid, survey, max(BOUNDS[1], float(true.max())))
observed = np.asarray(solver(true))
sigma = fwi.priors.uncertainty(grid, wells, depth_power=1)
prior = fwi.penalties.prior(fwi.priors.interpolate(grid, wells), sigma)
invert = partial(fwi.invert, solver, observed, start, bounds=BOUNDS, progress=False)


def report(label: str, evaluations: int, **settings: object) -> fwi.Result:
    result = invert(**settings, iterations=999, callback=lambda r: r.evaluations >= evaluations)
    data = result.history["data"]
    changes = sum(np.count_nonzero(np.diff(weights)) for weights in result.weights.values())
    print(
        f"{label:26} {result.evaluations} evaluations, {result.iterations} iterations, "
        f"{changes} weight changes, data {data[-1] / data[0]:.2e} of the start's, "
        f"error {fwi.datasets.rms_error(result.model, true):.1f} m/s",
        flush=True,
    )
    return result


def weights(names: list[str], modes: list[str], evaluations: int) -> None:
    for name in names:
        ratio, schedule = SCHEDULES[name]
        penalties = {"prior": fwi.Penalty(prior, ratio=ratio, schedule=schedule)}
        for mode in modes:
            report(f"{name}, {mode}", evaluations, penalties=penalties, on_weight_change=mode)


def against_scipy(evaluations: int) -> None:
    ours = report("no prior", evaluations).history
    values = []

    def scaled(km: np.ndarray) -> tuple[float, np.ndarray]:
        model = np.float32(1000 * km).reshape(grid.shape)
        value, gradient = fwi.data_gradient(solver, model, observed)
        values.append(float(value) / ours["data"][0])
        return values[-1], 1000 * np.asarray(gradient, float).ravel() / ours["data"][0]

    theirs = scipy.optimize.minimize(
        scaled,
        start.ravel() / 1000,
        jac=True,
        bounds=scipy.optimize.Bounds(*np.divide(BOUNDS, 1000)),
        options={"maxfun": evaluations - 1, "ftol": 0, "gtol": 0},
    )
    error = fwi.datasets.rms_error(1000 * theirs.x.reshape(grid.shape), true)
    print(f"SciPy: {theirs.nfev} evaluations, data {theirs.fun:.2e}, error {error:.1f} m/s")
    level = max(theirs.fun, ours["data"][-1] / ours["data"][0])
    needed = ours["evaluations"][np.argmax(ours["data"] / ours["data"][0] <= level)]
    print(f"to reach {level:.2e}: ours {needed}, SciPy {1 + np.argmax(np.array(values) <= level)}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("what", choices=["weights", "scipy"])
    parser.add_argument("--schedules", nargs="+", choices=SCHEDULES, default=list(SCHEDULES))
    parser.add_argument("--modes", nargs="+", choices=MODES, default=MODES)
    parser.add_argument("--evaluations", type=int, default=100)
    given = parser.parse_args()
    print(f"{solver!r}; the start is {fwi.datasets.rms_error(start, true):.0f} m/s off")
    if given.what == "weights":
        weights(given.schedules, given.modes, given.evaluations)
    else:
        against_scipy(given.evaluations)
