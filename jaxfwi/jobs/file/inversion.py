"""The [inversion] section of a job file, and its stages."""

import dataclasses
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, create_model, model_validator

from ...inversion import stages as library
from .constraints import Constraints
from .misfits import Misfit, Weights
from .penalties import Penalties
from .preconditioners import Preconditioners
from .tables import (
    ONE_OR_MORE,
    Count,
    Length,
    Positive,
    Table,
    Unbounded,
    by_shape,
)

_Lengths = Annotated[list[Length], Field(min_length=2, max_length=2)]


class _Carrying(Table):
    length: Positive | None = None
    dip_error: Length | None = None
    max_gap: Length | None = None
    trim: Length | None = None


def _as_in_library(value: object) -> object:
    """TOML has no tuples and no None."""
    if isinstance(value, list):
        return tuple(None if each == "none" else each for each in value)
    return value


if TYPE_CHECKING:
    _Settings = Table
else:
    # Every setting of the library's stage is a key, so a job can write down any automatic plan.
    _Settings = create_model(
        "_Settings",
        __base__=Table,
        **{
            each.name: (Annotated[each.type | None, BeforeValidator(_as_in_library)], None)
            for each in dataclasses.fields(library.Stage)
            if each.type is not Any and each.name != "rebuild"  # Those hold models and functions.
        },
    )


class Stage(_Settings):
    """A stage. What it leaves as None comes from [inversion]."""

    iterations: Count | None = None
    band: Annotated[list[Unbounded], Field(min_length=2, max_length=2)] | None = None
    offsets: Annotated[list[Unbounded], Field(min_length=2, max_length=2)] | None = None
    spacing: Positive | None = None
    free: Annotated[list[str], Field(min_length=1), ONE_OR_MORE] | None = None
    scales: dict[str, Positive] | None = None
    smoothing: Annotated[Any, by_shape(dict=dict[str, _Lengths], other=_Lengths)] = None
    along_layers: Length | None = None
    regularization: Length | None = None
    misfit: Misfit = None
    weights: Weights | None = None
    penalties: Penalties | None = None
    constraints: Constraints | None = None
    preconditioner: Preconditioners | None = None
    estimate_source: Literal["all", "each", "none"] | None = None
    structural_prior: Annotated[Any, by_shape(dict=_Carrying, other=bool)] = None
    tolerance: Length | None = None
    noise: Positive | None = None

    @property
    def estimates(self) -> bool:
        """Whether it estimates the wavelet as it starts."""
        return self.estimate_source not in (None, "none")


def _shots(value: object) -> object:
    listed = isinstance(value, list) and all(type(each) is int and each >= 0 for each in value)
    if listed or value == "auto" or (type(value) is float and 0 <= value < 1):
        return value
    if value == 0:
        return []
    raise ValueError(
        f"found {value!r}; expected a list of shots counted from 0 such as [3], a fraction of them "
        'such as 0.1, "auto" or false.'
    )


class Inversion(Stage):
    """The method, its stages, and what they share."""

    method: Literal["descent", "migration"] = "descent"
    on_weight_change: Literal["reweight", "restart"] | None = None
    wells: bool | None = None
    coupling: bool | None = None
    line_search: bool | None = None
    batches: Annotated[Any, by_shape(bool=Literal[False], other=Count)] = None
    blind: Annotated[Any, BeforeValidator(_shots)] = None
    validation: Annotated[Any, BeforeValidator(_shots)] = None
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
