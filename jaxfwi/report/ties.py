"""Well ties: how far a model is from the logs."""

from collections.abc import Sequence

import numpy as np

import jaxfwi as fwi

from ..model import Field, fields
from ..priors.logs import logs_on
from ..summary import Summary


def well_ties(result: "fwi.Result", wells: Sequence["fwi.Well"]) -> Summary:
    """The RMS difference of the start and of the result from each log, as a table.

    Logs are averaged to the grid first. Only a well that the run did not use is a test of it.
    """
    models = [fields(each, result.parameters) for each in (result.start, result.model)]
    rows = [
        [
            well.name,
            each.label,
            *(f"{tie(result, m[each.name], well, each.name):.0f}" for m in models),
        ]
        for each in result.parameters
        for well in wells
        if each.name in models[0] and well.has(each.name)
    ]
    if not rows:
        raise ValueError(f"None of the wells has a log of {' or '.join(models[0])}.")
    return Summary("Well ties: RMS difference", rows=[["Well", "Log", "Start", "Result"], *rows])


def tie(result: "fwi.Result", field: Field, well: "fwi.Well", name: str) -> float:
    """That of one field on the run's grid from the well's log of `name`."""
    grid = result.grid
    logs = logs_on(grid, [well], None, parameter=name, surface=result.surface)
    path = zip(grid.axes[1:], grid.coordinates[1:], logs.position[:, 0].T, strict=True)
    along = {axis: np.clip(position, nodes[0], nodes[-1]) for axis, nodes, position in path}
    drilled = fwi.datasets.log_well(grid, field, **along, parameter=name).log(name)
    log = np.where(logs.logged[:, 0], logs.values[:, 0], np.nan)  # The model has none in a fluid.
    error = drilled.values - log[np.searchsorted(grid.z, drilled.depth)]
    return float(np.sqrt(np.nanmean(error**2)))
