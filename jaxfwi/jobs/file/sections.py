"""The sections of a job file but [inversion]. docs/job-file.md lists every key."""

import re
from collections.abc import Callable
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, WrapValidator, model_validator

from ...model import PARAMETERS
from .tables import (
    ONE_OR_MORE,
    Count,
    File,
    Length,
    Number,
    Numbers,
    Pattern,
    Positive,
    Range,
    Table,
    by_shape,
    short_for,
)

_Decimal = Literal[".", ","] | None
_Component = Literal["p", "x", "y", "z"]
_Format = Literal["ibm", "ieee", "int32", "swapped"] | None
_Positive = Literal["up", "down"] | None
_TableOfStations = Annotated[Any, by_shape(bool=Literal[False], other=File)]
_Curves = Annotated[Any, by_shape(list=list[str], other=str)]


class _Line(Table):
    easting: float
    northing: float
    azimuth: float


class _LineSource(Table):
    velocity: Positive
    arrivals: Literal["reflected", "direct"] | None = None
    delay: float | None = None


class Data(Table):
    """The recorded shots, and the keywords of `io.read_gathers`."""

    files: Annotated[list[Pattern], Field(min_length=1), ONE_OR_MORE]
    dt: Positive | None = None
    t0: float | None = None
    headers: dict[str, Any] | None = None
    geometry: File | None = None
    sources: _TableOfStations = None
    receivers: _TableOfStations = None
    unit: str | None = None
    datum: float | None = None
    source_z: float | None = None
    receiver_z: float | None = None
    keep_zeros: bool | None = None
    decimal: _Decimal = None
    component: _Component | None = None
    source_component: _Component | None = None
    select: Annotated[list[_Component], ONE_OR_MORE] | None = None
    samples: Count | None = None
    format: _Format = None
    buried: bool | None = None
    to_line_source: _LineSource | None = None


class Row(Table):
    """Evenly spaced positions, m."""

    first: float
    step: float
    count: Annotated[Count, Field(le=10**6)]


_Positions = Annotated[Any, by_shape(dict=Row, list=list[Number], other=Number)]


class _Points(Table):
    x: _Positions
    y: _Positions = None
    z: _Positions


class _Stations(_Points):
    z: _Positions = None
    component: _Component | None = None


class Survey(Table):
    """A made-up survey."""

    dt: Positive
    duration: Positive
    sources: Annotated[list[_Stations], Field(min_length=1), ONE_OR_MORE]
    receivers: Annotated[list[_Stations], Field(min_length=1), ONE_OR_MORE]


class Wavelet(Table):
    """A Ricker, or a file."""

    ricker: Positive | None = None
    delay: Length | None = None
    file: File | None = None
    decimal: _Decimal = None
    headers: dict[str, Any] | None = None
    format: _Format = None

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        keys = set(self.given("decimal", "headers", "format") if self.file else self.given())
        if keys not in ({"ricker"}, {"ricker", "delay"}, {"file"}):
            raise ValueError("expected either ricker (Hz), with a delay if wanted, or file.")
        return self


class ModelFile(Table):
    """A file for `io.read_model`, and its keywords."""

    file: File
    shape: list[Count] | None = None
    spacing: Numbers = None
    origin: Numbers = None
    unit: str | None = None
    variable: str | None = None
    fastest: Literal["z", "x"] | None = None
    dtype: str | None = None
    decimal: _Decimal = None
    format: _Format = None


_ModelFile = Annotated[ModelFile, short_for("file")]


class Surface(Table):
    """A table for `io.read_surface` and its keywords, or a model that holds its ground."""

    file: File
    datum: float | None = None
    unit: str | None = None
    columns: list[Annotated[Any, by_shape(str=str, other=int)]] | None = None
    decimal: _Decimal = None
    encoding: str | None = None


class Arrivals(Table):
    """A file for `io.read_arrivals`, and its keywords."""

    file: File
    unit: str | None = None
    time_unit: str | None = None
    shift: Number | None = None
    first: Literal[0, 1] | None = None
    columns: list[str] | None = None
    decimal: _Decimal = None
    encoding: str | None = None


def _auto_or_file(value: object, check: Callable[[Any], ModelFile]) -> object:
    return value if value == "auto" else check(value)


_Field = Annotated[Any, by_shape(int=Number, float=Number, other=_ModelFile)]
_Pair = Annotated[list[Number], Field(min_length=2, max_length=2)]


class Model(Table):
    """The start, its grid and its limits."""

    start: Annotated[_ModelFile, WrapValidator(_auto_or_file)]
    bounds: Annotated[Any, by_shape(dict=dict[str, _Pair], other=Range)]
    surface: Annotated[Surface, short_for("file")] | None = None
    picks: Annotated[Arrivals, short_for("file")] | None = None
    line: _Line | None = None
    resample: Numbers = None
    smoothing: Numbers = None
    sea_floor: Annotated[Any, by_shape(str=File, other=Number)] = None
    vs: _Field = None
    vp_vs: Annotated[Number, Field(gt=1.16)] | None = None
    qp: _Field = None
    qs: _Field = None
    epsilon: _Field = None
    delta: _Field = None
    density: _Field = None
    gardner: bool = False
    invert_density: bool = False
    density_bounds: Range | None = None

    @property
    def automatic(self) -> bool:
        """Whether the start and the grid are to be chosen from the data."""
        return isinstance(self.start, str)

    @property
    def others(self) -> dict[str, ModelFile | float]:
        """The fields that are given beside the start."""
        found = {name: given for name, given in self.given().items() if name in PARAMETERS}
        return {k: v if isinstance(v, ModelFile) else float(v) for k, v in found.items()}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        table = isinstance(self.bounds, dict)
        for name, (low, high) in (self.bounds if table else {"": self.bounds}).items():
            if low >= high:
                raise ValueError(
                    f"bounds{f'.{name}' * table} is {[low, high]}; expected [lowest, highest]"
                    f"{'' if table else ' in m/s'}."
                )
        if self.vs is not None and self.vp_vs:
            raise ValueError("both vs and vp_vs give the shear velocity; keep one.")
        if self.density_bounds and table and "density" in self.bounds:
            raise ValueError("both density_bounds and bounds limit the density; keep one.")
        if self.density and self.gardner:
            raise ValueError("both density and gardner give the density; keep one.")
        if self.automatic and self.smoothing is not None:
            raise ValueError('smoothing is for a start from a file; "auto" gives a smooth one.')
        if self.picks and not self.automatic:
            raise ValueError('picks are for start = "auto"; a start from a file needs none.')
        if self.density_bounds and not self.invert_density:
            raise ValueError("density_bounds has no use without invert_density = true.")
        return self


def _with_unit(size: object) -> object:
    if isinstance(size, str) and re.fullmatch(r"\d+(\.\d+)? ?[kKMGT]i?B", size):
        return size
    raise ValueError(f'found {size!r}; expected a size with its unit, such as "4 GB".')


class Solver(Table):
    """The equation, and the keywords of its solver."""

    equation: Literal["acoustic", "sh", "elastic"] | None = None
    free_surface: bool | None = None
    order: Count | None = None
    aperture: Length | None = None
    memory: Annotated[str, BeforeValidator(_with_unit)] | None = None
    engine: Literal["auto", "native", "scan"] | None = None
    gradient: Literal["sampled", "exact"] | None = None
    reference_frequency: Positive | None = None


class Well(Table):
    """A log, and the keywords of `io.read_well`."""

    file: File
    x: float
    y: float | None = None
    blind: bool = False
    name: str | None = None
    curve: _Curves = None
    unit: str | None = None
    vs_curve: _Curves = None
    vs_unit: str | None = None
    density_curve: _Curves = None
    density_unit: str | None = None
    curve_order: Literal["~C", "~A"] | None = None
    positive: _Positive = None
    depth_curve: str | None = None
    depth_unit: str | None = None
    datum: Annotated[Any, by_shape(str=Literal["header"], other=Number)] = None
    deviation: File | None = None
    deviation_unit: str | None = None
    deviation_decimal: _Decimal = None
    declination: float | None = None
    limits: Range | None = None
    despike: bool | None = None
    decimal: _Decimal = None
    encoding: str | None = None


_Channels = Annotated[list[Annotated[Any, by_shape(list=list[int], other=int)]], ONE_OR_MORE] | None
_Kind = Literal["reversed", "dead", "clipped", "noisy", "trigger", "misplaced"]


class Quality(Table):
    """What is done about faulty traces, and the keywords of `quality_control`."""

    mode: Literal["act", "list", "off"] = "act"
    reverse: _Channels = None
    drop: _Channels = None
    keep: _Channels = None
    shift: dict[str, float] | None = None
    ignore: Annotated[list[_Kind], ONE_OR_MORE] | None = None

    @model_validator(mode="after")
    def _in_use(self) -> Self:
        if self.mode == "off" and (others := self.given("mode")):
            raise ValueError(f'with mode = "off", {min(others)} has no use. Use mode = "list".')
        return self


class Prior(Table):
    """What the wells say of the model, and how sure that is."""

    model: _ModelFile | None = None
    smoothing: Numbers = None
    sigma: Positive | None = None
    depth_power: Length | None = None
    width: Positive | None = None
    contrast: Positive | None = None

    @model_validator(mode="after")
    def _one_uncertainty(self) -> Self:
        if self.sigma and (others := self.given("model", "smoothing", "sigma")):
            raise ValueError(f"sigma is one value everywhere, so {min(others)} has no use.")
        return self


class _Picks(Table):
    file: File
    datum: float | None = None
    positive: _Positive = None
    unit: str | None = None
    decimal: _Decimal = None
    encoding: str | None = None


class Imaging(Table):
    """How structure is found."""

    method: Literal["rtm", "pspi"] = "rtm"
    horizons: Annotated[_Picks, short_for("file")] | None = None
    faults: Annotated[_Picks, short_for("file")] | None = None
    horizon_count: Count | None = None
    dip_smoothing: Positive | None = None


class Uncertainty(Table):
    """The keywords of `with_uncertainty`."""

    sigma: Annotated[Any, by_shape(str=Literal["prior"], other=Positive)] = None
    correlation: Numbers = None
    noise: Positive | None = None
    rank: Annotated[Count, Field(ge=2)] = 100
    samples: Count = 4
    points: Annotated[list[_Points], Field(min_length=1), ONE_OR_MORE] | None = None
    seed: Annotated[int, Field(ge=0)] | None = None

    @model_validator(mode="after")
    def _enough_products(self) -> Self:
        if self.rank <= self.samples:
            raise ValueError(f"rank is {self.rank}; expected more than {self.samples} samples.")
        return self


class Output(Table):
    """The run folder."""

    folder: File
    segy: bool = False
