"""The constraints that a job can name.

A kind is the name of a library function, and its keys are that function's keywords.
"""

from typing import Annotated, Any, Literal

import jaxfwi as fwi

from ...constraints.joint import Projection
from .tables import ONE_OR_MORE, Length, Positive, Table, by_kind


class _Ratio(Table):
    kind: Literal["ratio"]
    first: str = "vp"
    second: str = "vs"
    low: Positive | None = None
    high: Positive | None = None

    def load(self, grid: "fwi.Grid") -> Projection:
        return fwi.constraints.ratio(**self.given("kind"))


class _Variation(Table):
    kind: Literal["total_variation", "one_sided_variation"]
    limit: Length
    field: str | None = None

    def load(self, grid: "fwi.Grid") -> Projection:
        ball = getattr(fwi.constraints, self.kind)(grid, self.limit)
        return fwi.constraints.on(self.field, ball) if self.field else ball


Constraints = Annotated[list[Annotated[Any, by_kind(_Ratio, _Variation)]], ONE_OR_MORE]
