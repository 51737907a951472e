"""Constraints on each cell by itself."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import as_array, kept
from ..model import Model, plain
from .convex import field_of, part, with_part


def ratio(
    first: str, second: str, low: ArrayLike | None = None, high: ArrayLike | None = None
) -> Callable[[Model], Model]:
    """Keep low ≤ first / second ≤ high in every cell, as in `ratio("vp", "vs", 1.5, 4.0)`.

    Each limit is a positive number, an array on the grid, or None. Cells where the second field is
    zero, which for vs are the fluid ones, are left alone.
    """
    least = kept(0.0 if low is None else low, "lowest ratio", float)
    most = kept(np.inf if high is None else high, "highest ratio", float)
    if first == second or not np.all((least >= 0) & (least <= most) & (most > 0)):
        raise ValueError(
            f"The ratio of {first!r} to {second!r} is to lie between {least.min():g} and "
            f"{most.max():g}; expected two different fields and 0 ≤ low ≤ high."
        )
    name = f"ratio({first!r}, {second!r})"

    def project(model: Model) -> Model:
        model = plain(model)
        keys = [field_of(model, each, name) for each in (first, second)]
        if None in keys:
            raise ValueError(f"{name} needs both fields; give the model as a dict that holds them.")
        a, b = (as_array(part(model, key), "model") for key in keys)
        angle = np.arctan2(a, b, dtype=float)
        allowed = np.clip(angle, np.arctan(least), np.arctan(most))
        length = np.maximum(a * np.sin(allowed) + b * np.cos(allowed), 0)
        moved = (allowed != angle) & (b != 0)
        for key, old, share in zip(keys, (a, b), (np.sin(allowed), np.cos(allowed)), strict=True):
            new = np.where(moved, length * share, old).astype(np.result_type(old, np.float32))
            model = with_part(model, key, new)
        return model

    project.__name__ = name
    return project
