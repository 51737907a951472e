"""Points written out in a job."""

from functools import reduce
from operator import add
from typing import Any

import numpy as np

import jaxfwi as fwi

from ..surface import depth_at
from .file.sections import Row


def points(groups: list[Any], ground: "fwi.Points | None" = None, usual: str = "p") -> "fwi.Points":
    """The positions in a job's tables of x, y and z. Those without a z stand on the ground."""

    def positions(value: object) -> Any:
        return value.first + value.step * np.arange(value.count) if type(value) is Row else value

    def placed(group: Any) -> "fwi.Points":
        given = {"z": 0.0, "component": usual} | group.given()
        made = fwi.points(**{key: positions(value) for key, value in given.items()})
        if group.z is not None:
            return made
        if ground is None:
            raise ValueError("The key 'z' is missing, and [model] has no surface to stand on.")
        lateral = made.coordinates[:, 1:]
        return fwi.Points(np.column_stack([depth_at(ground, lateral), lateral]), made.component)

    return reduce(add, map(placed, groups))
