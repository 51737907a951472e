"""Time one elastic gradient in jaxfwi and Deepwave, and our acoustic one on the same steps.

Devito's elastic operator has no adjoint, so it is timed against our forward run.
"""

import argparse
import math
import sys
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from cases import Case
from runner import Runner, race

import jaxfwi as fwi
from jaxfwi.shots import cores

AGREEMENT = 0.05


@dataclass(frozen=True)
class ElasticCase(Case):
    """Vertical forces and geophones, half a cell below the nodes, where no code interpolates."""

    def rock(self, vp: np.ndarray) -> dict[str, np.ndarray]:
        return {"vp": vp, "vs": vp / 1.8, "density": np.asarray(fwi.gardner(vp), np.float32)}

    def elastic(self) -> fwi.Elastic:
        acoustic = self.solver()
        sources, receivers = (
            fwi.points(z=(z + 0.5) * self.spacing, x=x * self.spacing, component="z")
            for z, x in (self.sources.T, self.receivers.T)
        )
        survey = acoustic.survey.replace(sources=sources, receivers=receivers)
        same = {"order": self.order, "substeps": self.substeps, "undo_time_dispersion": False}
        return fwi.Elastic(acoustic.grid, survey, self.max_velocity, **same)


def make(shots: int, order: int) -> ElasticCase:
    """90 by 200 cells of Marmousi II at 20 m, and 4 s at 4 Hz."""
    true = np.array(fwi.datasets.marmousi2()[0][::2, ::2][25:115, 350:550], np.float32)
    start = np.asarray(fwi.priors.smooth(fwi.Grid(true.shape, 20.0), true, 200.0), np.float32)
    sources, receivers = (
        np.c_[np.full(len(x), 2), x].astype(int) for x in (np.linspace(10, 189, shots), range(200))
    )
    fastest = float(np.ceil(true.max()))
    case = ElasticCase(true, start, 20.0, fastest, 4.0, 0.002, 2000, sources, receivers, order)
    sampling = case.elastic().steps_per_snapshot
    whole = math.lcm(sampling, case.substeps)  # Deepwave takes only whole blocks of steps.
    return replace(case, sampling=sampling, steps=-(-case.steps // whole) * whole)


def apart(found: np.ndarray, expected: np.ndarray) -> float:
    return float(np.linalg.norm(found - expected) / np.linalg.norm(expected))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shots", type=int, default=10)
    parser.add_argument("--order", type=int, default=4)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--cpu-time", action="store_true", help="on one core, for a busy machine")
    options = parser.parse_args()
    count = 1 if options.cpu_time else cores()
    runner = partial(Runner, cores=count, cpu_time=options.cpu_time)
    case = make(options.shots, options.order)
    gradients = {
        "jaxfwi": runner("ours_elastic", case),
        "jaxfwi, acoustic": runner("ours", case),
        "jaxfwi, with Q": runner("ours_elastic", case, quality=50.0),
        "Deepwave": runner("deepwave_elastic", case, threads=count),
    }
    ratios = race(gradients, options.rounds)
    forward = {
        "jaxfwi, forward": runner("ours_elastic", case, forward=True),
        "Devito, forward": runner("devito_elastic", case, processes=count),
    }
    ratios |= race(forward, options.rounds)
    print("| code | s | ratio | peak, MB | set-up, s |\n" + "| --- " * 5 + "|")
    for name, code in (gradients | forward).items():
        seconds = np.median(code.seconds)
        row = [f"{seconds:.3g}", f"{ratios[name]:.2f}", f"{code.peak / 1e6:.0f}"]
        print("|", " | ".join([name, *row, f"{max(code.ready - 1.5 * seconds, 0):.1f}"]), "|")

    ours, theirs = gradients["jaxfwi"], gradients["Deepwave"]
    errors = {"data": apart(ours.observed, theirs.observed[..., :: case.substeps])}
    for name, *both in zip(case.rock(case.start), ours.gradient, theirs.gradient, strict=True):
        errors[name] = apart(*(gradient[5:-5, 5:-5] for gradient in both))
    print("From Deepwave:", ", ".join(f"{name} {100 * e:.2f} %" for name, e in errors.items()))
    if not max(errors.values()) < AGREEMENT:
        sys.exit(f"That is more than {AGREEMENT:.0%}.")


if __name__ == "__main__":
    main()
