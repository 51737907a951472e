"""The misfits and data weights that a job can name.

A kind is the name of a library function, and its keys are that function's keywords.
"""

import math
from typing import Annotated, Any, Literal

import jaxfwi as fwi

from .tables import (
    ONE_OR_MORE,
    Count,
    Length,
    Positive,
    Table,
    Unbounded,
    by_kind,
)
from .user_code import Function


class _Norm(Table):
    kind: Literal[
        "least_squares",
        "l1",
        "normalized",
        "envelope",
        "optimal_transport",
        "matching_filter",
        "correlation_time",
        "instantaneous_phase",
    ]

    def load(self, grid: "fwi.Grid") -> Any:
        return getattr(fwi.misfits, self.kind)


class _MisfitPart(Table):
    kind: str

    def load(self, grid: "fwi.Grid | None" = None) -> Any:
        return getattr(fwi.misfits, self.kind)(**self.given("kind"))


class _Huber(_MisfitPart):
    kind: Literal["huber"]
    threshold: Positive | None = None


class _Projection(_MisfitPart):
    kind: Literal["variable_projection"]
    water_level: Positive | None = None


PROJECTION = _Projection.model_construct(kind="variable_projection")
"""The misfit of a job that has no wavelet."""


class _GraphTransport(_MisfitPart):
    kind: Literal["graph_transport"]
    max_shift: Positive | None = None


class _AtFrequencies(_MisfitPart):
    kind: Literal["at_frequencies"]
    frequencies: Annotated[list[Positive], ONE_OR_MORE]


# Data weights


class _Bandpass(_MisfitPart):
    kind: Literal["bandpass"]
    low: Length = 0.0
    high: Unbounded = math.inf
    order: Count | None = None


class _OffsetWindow(_MisfitPart):
    kind: Literal["offset_window"]
    near: Length | None = None
    far: Unbounded | None = None
    taper: Length | None = None


class _TimeWindow(_MisfitPart):
    kind: Literal["time_window"]
    start: float | None = None
    end: float | None = None
    velocity: Positive | None = None
    taper: Length | None = None


class _Mute(_MisfitPart):
    kind: Literal["mute"]
    offsets: list[float]
    times: list[float]
    keep: Literal["after", "before"] | None = None
    taper: Length | None = None


class _Damping(_MisfitPart):
    kind: Literal["damping"]
    decay: Positive
    velocity: Positive | None = None
    delay: float | None = None


class _TimeGain(_MisfitPart):
    kind: Literal["time_gain"]
    power: Length | None = None


_WEIGHTS = (_Bandpass, _OffsetWindow, _TimeWindow, _Mute, _Damping, _TimeGain)

Misfit = Annotated[
    Any, by_kind(_Norm, _Huber, _Projection, _AtFrequencies, _GraphTransport, Function)
]
Weights = Annotated[list[Annotated[Any, by_kind(*_WEIGHTS)]], ONE_OR_MORE]
