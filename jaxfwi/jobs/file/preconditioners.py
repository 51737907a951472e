"""The preconditioners that a job can name.

A kind is the name of a library function, and its keys are that function's keywords.
"""

from typing import Annotated, Any, Literal

import jaxfwi as fwi

from .known import Structure
from .tables import ONE_OR_MORE, Length, Positive, Table, by_kind, by_shape


class _Depth(Table):
    kind: Literal["depth"]
    power: Length | None = None
    floor: Positive | None = None

    def build(self, structure: Structure) -> "fwi.typing.Preconditioner":
        return fwi.preconditioners.depth(structure.inputs.grid, **self.given("kind"))


class _Illumination(Table):
    kind: Literal["illumination"]
    floor: Positive | None = None

    def build(self, structure: Structure) -> "fwi.typing.Preconditioner":
        return fwi.preconditioners.illumination(structure.illumination, **self.given("kind"))


class _NearHorizons(Table):
    near: Length
    far: Length
    width: Positive


_Lengths = Annotated[Any, by_shape(dict=_NearHorizons, other=Length)]


class _Exponential(Table):
    kind: Literal["exponential"]
    length_z: _Lengths = None
    length_x: _Lengths = None
    length_y: _Lengths = None
    once: bool | None = None

    def build(self, structure: Structure) -> Any:
        grid, options = structure.inputs.grid, self.given("kind")
        if not self.given("kind", "once"):
            raise ValueError("It has no length; expected length_z, length_x or length_y, in m.")
        for key, length in options.items():
            if isinstance(length, _NearHorizons):
                horizons = structure.horizons
                options[key] = fwi.preconditioners.horizon_lengths(grid, horizons, **dict(length))
        return fwi.preconditioners.exponential(grid, **options)


class _DipSmoother(Table):
    kind: Literal["along_dips"]
    length: Positive

    def build(self, structure: Structure) -> "fwi.typing.Preconditioner":
        inputs = structure.inputs
        return fwi.preconditioners.along_dips(
            inputs.grid, structure.dips, length=self.length * ~inputs.water, faults=inputs.faults
        )


_PRECONDITIONERS = (_Depth, _Illumination, _Exponential, _DipSmoother)

Preconditioners = Annotated[list[Annotated[Any, by_kind(*_PRECONDITIONERS)]], ONE_OR_MORE]
