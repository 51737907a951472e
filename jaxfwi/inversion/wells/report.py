"""What was chosen for the wells, and how well each is predicted without its own log."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...summary import columns as table
from ...well import Well
from ..models import named
from ..result import Result
from .prior import Carried, Setting


def label(well: Well, number: int) -> str:
    """A well's name, or else its number from 1."""
    return well.name or str(number + 1)


def ties(
    carried: Carried,
    wells: Sequence[Well],
    setting: Setting,
    taken: Mapping[tuple[str, int], np.ndarray],
) -> list[dict[str, Any]]:
    """One row for each log: see `describe_wells`. `taken` is what each has added at its well."""
    rows, parameters = [], named(carried.like, carried.solver.parameters)
    for name in carried.logged.values:
        for number, (well, verdict) in enumerate(zip(wells, carried.verdicts, strict=True)):
            log, model, start = carried.at_well(name, number)
            if np.isnan(log).all():
                continue
            found = {
                "start": start,
                "data": model,
                "blind": carried.blind(name, number, setting) - taken[name, number],
            }
            rows.append(
                {"well": label(well, number), "parameter": name, "unit": parameters[name].unit}
                | {key: _rms(np.exp(log) - np.exp(values)) for key, values in found.items()}
                | verdict._asdict()
            )
    return rows


def describe_wells(result: Result) -> str:
    """Tables of what `invert(wells=)` chose at each stage, and of each log's ties.

    A tie is the RMS difference from the log: of the start; of the model when the logs were
    checked, which holds only their trends ("data"); and of that model with the other wells in it,
    and this one's trend taken off ("blind").
    """
    record = result.choices.get("wells")
    if not record:
        raise ValueError("This run used no wells; expected the result of invert(..., wells=...).")
    stages: list[Sequence[str]] = [
        ("stage", "reach", "weight", "decay", "blur", "misfit of each trial")
    ]
    for each in record["stages"]:
        chosen = [f"{each['reach']:.0f} m", f"{each['weight']:g}", f"{each['decay']:g}"]
        chosen = [*chosen, f"{each['blur']:.0f} m"] if each["reach"] else ["not used", "", "", ""]
        trials = (f"{trial['name']}: {trial['misfit']:.4g}" for trial in each["trials"])
        stages.append((str(each["stage"]), *chosen, ", ".join(trials)))
    logs: list[Sequence[str]] = [("well", "log", "start", "data", "blind", "trust", "note")]
    for tie in record["ties"]:
        errors = (f"{tie[key]:.0f}" for key in ("start", "data", "blind"))
        log = f"{tie['parameter']}, {tie['unit']}"
        logs.append((tie["well"], log, *errors, f"{tie['trust']:g}", tie["note"]))
    return "\n\n".join(table(rows) for rows in (stages, logs) if len(rows) > 1)


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.nanmean(values**2)))
