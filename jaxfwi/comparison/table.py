"""The scores of a fair test."""

import csv
from dataclasses import dataclass, field, fields
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from ..model import Model
from ..summary import Summary


@dataclass(frozen=True, eq=False)
class Run:
    """One inversion of a case with a method.

    Attributes:
        method: Its name.
        case: Likewise.
        weight: The one that it had; None if the method has none to choose.
        held_out: The misfit of the held-out shots, over that without the method.
        error: The RMS error of the first parameter.
        error_without: The same without the method.
        evaluations: What the run cost, in gradients.
        evaluations_without: The same without the method.
        model: The model reached.
    """

    method: str
    case: str
    weight: float | None
    held_out: float
    error: float
    error_without: float
    evaluations: float
    evaluations_without: float
    model: Model | None = field(default=None, repr=False)

    @property
    def ratio(self) -> float:
        """The error over that without the method: below 1 is a gain."""
        return self.error / self.error_without


@dataclass(frozen=True, eq=False, repr=False)
class Table:
    """It prints the chosen run of each method on each case.

    Attributes:
        runs: All of them, at every weight that was tried.
    """

    runs: tuple[Run, ...]

    @property
    def chosen(self) -> list[Run]:
        """For each method and case, the run that predicts the held-out shots best."""
        return [min(runs, key=lambda run: run.held_out) for runs in self._searches()]

    @property
    def ranking(self) -> dict[str, float]:
        """Method -> the median ratio of its chosen runs, best first."""
        ratios: dict[str, list[float]] = {}
        for run in self.chosen:
            ratios.setdefault(run.method, []).append(run.ratio)
        medians = {method: float(np.median(each)) for method, each in ratios.items()}
        return dict(sorted(medians.items(), key=lambda item: item[1]))

    def write(self, path: str | PathLike) -> None:
        """Write every run but its model as CSV. The folder is made if need be."""
        names = [each.name for each in fields(Run) if each.name != "model"]
        rows = [[getattr(run, name) for name in names] for run in self.runs]
        path = Path(path).expanduser()
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("w", newline="", encoding="utf-8") as file:
            lines = ([f"{v:.6g}" if isinstance(v, float) else v for v in row] for row in rows)
            csv.writer(file, lineterminator="\n").writerows([names, *lines])

    def __repr__(self) -> str:
        return self._summary().text()

    def _repr_html_(self) -> str:
        return self._summary().html()

    def _searches(self) -> list[list[Run]]:
        groups: dict[tuple[str, str], list[Run]] = {}
        for run in self.runs:
            groups.setdefault((run.method, run.case), []).append(run)
        return list(groups.values())

    def _summary(self) -> Summary:
        heading = "method, case, error without, with, ratio, weight, held-out misfit, evaluations"
        facts, rows = {}, [[*heading.split(", "), "weights tried"]]
        searches = list(zip(self.chosen, self._searches(), strict=True))
        for method, median in self.ranking.items():
            own = [(run, tried) for run, tried in searches if run.method == method]
            ratios = np.array([run.ratio for run, _ in own])
            facts[method] = (
                f"median {median:.2f}, worst {ratios.max():.2f}, "
                f"better in {np.sum(ratios < 1)} of {len(own)}"
            )
            rows += [_row(run, len(tried)) for run, tried in own]
        return Summary("RMS error with each method, over that without it", facts, rows)


def _row(run: Run, tried: int) -> list[str]:
    errors = f"{run.error_without:.4g}", f"{run.error:.4g}", f"{run.ratio:.2f}"
    weight = "" if run.weight is None else f"{run.weight:.3g}"
    cost = f"{run.evaluations:.0f} against {run.evaluations_without:.0f}"
    return [run.method, run.case, *errors, weight, f"{run.held_out:.3f}", cost, str(tried)]


class Comparison(NamedTuple):
    """What `fair_test` returns.

    Attributes:
        table: The scores.
        figure: The ratio of errors for each method and case, and how the held-out shots chose.
    """

    table: Table
    figure: Figure

    def __repr__(self) -> str:
        return repr(self.table)

    def _ipython_display_(self) -> None:
        from IPython.display import display

        display(self.table, self.figure)
