"""Rank the penalties, proximal terms, constraints and misfits that we ship, by the fair test.

    python benchmarks/ranking.py [CASE ...]

It runs whatever docs/ranking.csv lacks for these cases of the suite, about seven processor minutes
for each, then prints the table of docs/ranking.md and draws its figure. Delete rows to repeat them.
"""

import csv
import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy.ndimage import median_filter

import jaxfwi as fwi
from jaxfwi import constraints, misfits, penalties, priors, proximal
from jaxfwi.comparison import Given, Run, Table
from jaxfwi.comparison.figure import drawn
from jaxfwi.datasets.suite import GRID
from jaxfwi.inversion.stages.layered import shortest_wavelength, slopes_of

DOCS = Path(__file__).parents[1] / "docs"
SCORES = DOCS / "ranking.csv"
SHARES = (0.25, 0.4, 0.55, 0.7, 0.85, 1.0, 1.2)


def weighted(make: Callable[[Given], Callable]) -> fwi.Candidate:
    return fwi.Candidate(lambda given, w: {"penalties": {"p": given.weighted(make(given), w)}})


def fixed(make: Callable[[Given], dict]) -> fwi.Candidate:
    return fwi.Candidate(lambda given, _: make(given), ())


def ball(make: Callable) -> fwi.Candidate:
    """The limit is a share of what the run without it reached."""

    def settings(given: Given, share: float) -> dict:
        return {"constraints": [make(GRID, share * float(make(GRID, 1).measure(given.plain)))]}

    return fwi.Candidate(settings, SHARES)


def sideways(given: Given, times: float) -> dict:
    typical = np.abs(np.diff(given.plain, axis=1)).mean() / GRID.spacing[1]
    return {"constraints": [constraints.slopes(GRID, x=times * typical)]}


def wavelength(given: Given) -> float:
    return shortest_wavelength(given.solver, given.start)


def slopes(given: Given) -> np.ndarray:
    return slopes_of(given.solver, given.plain, wavelength(given))


def logs(given: Given) -> np.ndarray:
    return priors.interpolate(GRID, given.wells)


METHODS = {
    'stages="auto"': fixed(lambda g: {"stages": "auto"}),
    'stages="auto", wells=': fixed(lambda g: {"stages": "auto", "wells": g.wells}),
    "penalties.tikhonov": penalties.tikhonov(GRID),
    "penalties.tikhonov, order 2": penalties.tikhonov(GRID, 2),
    "penalties.total_variation": penalties.total_variation(GRID, 30.0),
    "penalties.along_dips": weighted(lambda g: penalties.along_dips(GRID, slopes(g)[0])),
    "penalties.layering": weighted(
        lambda g: penalties.layering(GRID, g.start, slopes(g), wavelength(g))
    ),
    "penalties.prior": weighted(
        lambda g: penalties.prior(logs(g), priors.uncertainty(GRID, g.wells))
    ),
    "penalties.relative_entropy": weighted(
        lambda g: penalties.relative_entropy(logs(g), squared=False)
    ),
    "penalties.facies": weighted(
        lambda g: penalties.facies(GRID, priors.fit_facies(GRID, g.wells), weights=~g.water)
    ),
    "proximal.total_variation": proximal.total_variation(GRID),
    "proximal.total_variation, of the update": weighted(
        lambda g: proximal.total_variation(GRID, reference=g.start)
    ),
    "proximal.generalized_variation": proximal.generalized_variation(GRID),
    "proximal.along_dips": weighted(lambda g: proximal.along_dips(GRID, slopes(g)[0])),
    "proximal.sparsity": proximal.sparsity(GRID),
    "proximal.denoiser, 3 x 7 median": proximal.denoiser(lambda v: median_filter(v, (3, 7))),
    "constraints.total_variation": ball(constraints.total_variation),
    "constraints.one_sided_variation": ball(constraints.one_sided_variation),
    "constraints.slopes, sideways": fwi.Candidate(sideways, (0.5, 1, 2, 4, 8)),
    "constraints.near_wells": fixed(
        lambda g: {"constraints": [constraints.near_wells(GRID, g.wells)]}
    ),
    "misfits.l1": fixed(lambda g: {"misfit": misfits.l1}),
    "misfits.huber": fixed(lambda g: {"misfit": misfits.huber()}),
    "misfits.normalized": fixed(lambda g: {"misfit": misfits.normalized}),
    "misfits.envelope": fixed(lambda g: {"misfit": misfits.envelope}),
    "misfits.optimal_transport": fixed(lambda g: {"misfit": misfits.optimal_transport}),
    "misfits.matching_filter": fixed(lambda g: {"misfit": misfits.matching_filter}),
    "misfits.correlation_time": fixed(lambda g: {"misfit": misfits.correlation_time}),
    "misfits.instantaneous_phase": fixed(lambda g: {"misfit": misfits.instantaneous_phase}),
    "misfits.graph_transport": fixed(lambda g: {"misfit": misfits.graph_transport()}),
}


def stored() -> list[Run]:
    rows = list(csv.reader(SCORES.read_text().splitlines()))[1:] if SCORES.is_file() else []
    return [Run(*row[:2], *(float(cell) if cell else None for cell in row[2:])) for row in rows]


def markdown(table: Table) -> str:
    chosen = {(run.method, run.case): run for run in table.chosen}
    without = {run.case: run.error_without for run in table.runs}
    rows = [["method", "median", *without], ["---"] * (2 + len(without))]
    rows.append(["none: RMS error, m/s", "", *(f"{error:.0f}" for error in without.values())])
    for method, median in table.ranking.items():
        ratios = [chosen[method, case].ratio if (method, case) in chosen else 0 for case in without]
        name = "`{}`{}{}".format(*method.partition(", ")) if "=" not in method else f"`{method}`"
        rows.append([name, f"**{median:.2f}**", *(f"{r:.2f}" if r else "" for r in ratios)])
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


if __name__ == "__main__":
    runs = stored()
    for case in sys.argv[1:]:
        for name, method in METHODS.items():
            if not any((run.method, run.case) == (name, case) for run in runs):
                runs += fwi.fair_test({name: method}, case).table.runs
                Table(tuple(runs)).write(SCORES)
    print(markdown(Table(tuple(runs))))
    drawn(Table(tuple(runs))).savefig(DOCS / "img" / "ranking.png", dpi=90)
