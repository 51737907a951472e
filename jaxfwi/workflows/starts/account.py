"""A starting model, with how it was found and how deep the data constrain it."""

from dataclasses import dataclass, field

import numpy as np

from ...model import Model
from ...summary import Summary
from ...traveltimes import Picks


@dataclass(frozen=True, eq=False, repr=False)
class Start:
    """What `find_start` gives. Print it for an account.

    Attributes:
        model: For the solver.
        method: What the speed was fitted to: "arrivals" or "surface waves".
        depth: How far below the ground the data constrain it, m. Deeper it is extrapolated, or
            taken from wells.
        picks: The first arrivals, counted from the instant of the shot; None if there are none.
        coverage: The length of their rays at each node, m; None without tomography.
        steps: What was done, in words.
    """

    model: Model
    method: str
    depth: float
    picks: Picks | None = None
    coverage: np.ndarray | None = None
    steps: dict[str, str] = field(default_factory=dict)

    def __repr__(self) -> str:
        return self._summary().text()

    def _repr_html_(self) -> str:
        return self._summary().html()

    def _summary(self) -> Summary:
        source = "first arrivals" if self.method == "arrivals" else self.method
        title = f"A start from {source}, which constrain it to {self.depth:g} m below the ground"
        return Summary(title, self.steps)
