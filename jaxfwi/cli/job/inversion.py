"""The [inversion] section of a job file, and its stages."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from .misfits import Misfit, Weights
from .penalties import Penalties
from .preconditioners import Preconditioners
from .tables import (
    Count,
    Length,
    Positive,
    Table,
    Unbounded,
    by_shape,
)


class _Carrying(Table):
    length: Positive | None = None
    dip_error: Length | None = None
    max_gap: Length | None = None
    trim: Length | None = None


class Stage(Table):
    """A stage. What it leaves as None comes from [inversion]."""

    iterations: Count | None = None
    band: Annotated[list[Unbounded], Field(min_length=2, max_length=2)] | None = None
    spacing: Positive | None = None
    illumination: bool | None = None
    smoothing: Annotated[list[Length], Field(min_length=2, max_length=2)] | None = None
    depth_scaling: bool | None = None
    along_layers: Length | None = None
    regularization: Length | None = None
    misfit: Misfit = None
    weights: Weights | None = None
    penalties: Penalties | None = None
    preconditioner: Preconditioners | None = None
    estimate_source: Literal["all", "each", "none"] | None = None
    structural_prior: Annotated[Any, by_shape(dict=_Carrying, other=bool)] = None
    tolerance: Length | None = None
    noise: Positive | None = None


class Inversion(Stage):
    """The method, its stages, and what they share."""

    method: Literal["descent", "migration"] = "descent"
    on_weight_change: Literal["reweight", "restart"] | None = None
    stages: Annotated[
        Any, by_shape(str=Literal["auto"], other=Annotated[list[Stage], Field(min_length=1)])
    ] = None

    @property
    def listed(self) -> list[Stage]:
        """The stages that the job lists, if any."""
        return self.stages if isinstance(self.stages, list) else []

    @property
    def automatic(self) -> bool:
        """Whether the stages are to be chosen from the data."""
        return not (self.listed or self._own_frequencies)

    @property
    def _own_frequencies(self) -> bool:
        few = self.misfit and self.misfit.kind == "at_frequencies"
        return bool(self.band or self.spacing or few or self.method == "migration")

    @model_validator(mode="after")
    def _free_to_choose(self) -> Self:
        if self.stages == "auto" and self._own_frequencies:
            raise ValueError(
                'stages = "auto" goes with no band, spacing, at_frequencies or migration. '
                "To limit the frequencies that it chooses from, put a bandpass in weights."
            )
        return self
