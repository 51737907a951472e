"""The figure of a fair test."""

from matplotlib.figure import Figure

from ..plot import canvas
from .table import Table

_MARKERS = "osD^vP<>X*"


def drawn(table: Table) -> Figure:
    """The methods by rank, and beside them every run's error against its held-out misfit."""
    ranking, chosen = table.ranking, table.chosen
    rows = {method: row for row, method in enumerate(ranking)}
    cases = list(dict.fromkeys(run.case for run in table.runs))
    figure = canvas.page(10, max(3.8, 1.6 + 0.3 * len(rows)))
    left, right = figure.subplots(1, 2)
    lines = []
    for number, case in enumerate(cases):
        style = {"marker": _MARKERS[number % len(_MARKERS)], "color": f"C{number}", "ls": ""}
        own = [run for run in chosen if run.case == case]
        others = [run for run in table.runs if run.case == case and run not in own]
        lines += left.plot([run.ratio for run in own], [rows[run.method] for run in own], **style)
        for runs, look in ((own, {}), (others, {"markerfacecolor": "none", "alpha": 0.5})):
            right.plot([run.held_out for run in runs], [run.ratio for run in runs], **style | look)
    lines += left.plot(list(ranking.values()), list(rows.values()), "k|", markersize=16, mew=2)
    left.set_yticks(list(rows.values()), list(rows), parse_math=False)
    left.set(xlabel="RMS error, with / without", ylim=(len(rows) - 0.5, -0.5))
    right.set(xlabel="Misfit of held-out shots, with / without", xscale="log")
    right.set(ylabel="RMS error, with / without")
    for line in (left.axvline, right.axvline, right.axhline):
        line(1, color="0.5", linewidth=1, zorder=0)
    right.xaxis.set_major_formatter("{x:.3g}")
    right.xaxis.set_minor_formatter("{x:.3g}")
    low, high = right.get_xlim()
    if high > 4 * low:
        canvas.plain_log_ticks(right.xaxis)
    left.grid(axis="y", alpha=0.3)
    canvas.title(left, "At the weight that the held-out shots chose")
    canvas.title(right, "Every weight tried; the chosen are filled")
    canvas.legend(left, lines, [*cases, "median"])
    return figure
