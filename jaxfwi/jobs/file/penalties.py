"""The penalties and schedules that a job can name.

A kind is the name of a library function, and its keys are that function's keywords.
"""

import math
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator

import jaxfwi as fwi

from .known import Structure
from .tables import (
    Count,
    Length,
    Positive,
    Table,
    Unbounded,
    by_kind,
)
from .user_code import Function


class _Schedule(Table):
    kind: str

    def load(self) -> Any:
        return getattr(fwi.schedules, self.kind)(**self.given("kind"))


class _HalveOnPlateau(_Schedule):
    kind: Literal["halve_on_plateau"]
    threshold: Positive | None = None
    halvings: Count | None = None


class _Decay(_Schedule):
    kind: Literal["exponential"]
    half_life: Positive


class _Linear(_Schedule):
    kind: Literal["linear"]
    iterations: Positive


class _FollowMisfit(_Schedule):
    kind: Literal["follow_misfit"]


class _Balance(_Schedule):
    kind: Literal["balance"]
    mu: Positive | None = None
    half_life: Unbounded | None = None

    def load(self) -> Any:
        held: dict[str, Any] = {"half_life": None} if self.half_life == math.inf else {}
        return fwi.schedules.balance(**self.given("kind") | held)


# Penalties


class _Penalty(Table):
    kind: str
    weight: Length | None = None
    ratio: Length | None = None
    schedule: Annotated[Any, by_kind(_HalveOnPlateau, _Decay, _Linear, _FollowMisfit, _Balance)] = (
        None
    )

    def build(self, structure: Structure) -> "fwi.Penalty":
        function = self.term(structure, **self.given(*_Penalty.model_fields))
        schedule = self.schedule and self.schedule.load()
        return fwi.Penalty(function, weight=self.weight, ratio=self.ratio, schedule=schedule)

    def term(self, structure: Structure, **options: Any) -> Any:
        raise NotImplementedError


class _Roughness(_Penalty):
    field: Literal["velocity", "vp", "vs", "density", "qp", "qs", "epsilon", "delta"] = "velocity"

    def term(self, structure: Structure, **options: Any) -> Any:
        inputs, inverted = structure.inputs, structure.fields
        if options.pop("field") == "density" and not inverted.get("density"):
            raise ValueError("It acts on density, which needs invert_density = true in [model].")
        if self.field not in ("velocity", *inverted):
            raise ValueError(f"It acts on {self.field}, which this equation does not have.")
        if self.field != "velocity" and not inverted[self.field]:
            raise ValueError(f"It acts on {self.field}, which needs bounds in [model] to change.")
        if self.kind == "along_dips":
            options = {"dips": structure.dips, "faults": inputs.faults}
            options["strength"] = 1.0 * ~inputs.water
        penalty = getattr(fwi.penalties, self.kind)(inputs.grid, **options)
        first = self.field in ("velocity", next(iter(inverted)))
        return penalty if first else fwi.penalties.on(self.field, penalty)


class _Tikhonov(_Roughness):
    kind: Literal["tikhonov"]
    order: Count | None = None


class _TotalVariation(_Roughness):
    kind: Literal["total_variation"]
    corner: Positive | None = None


class _DipPenalty(_Roughness):
    kind: Literal["along_dips"]


class _Prior(_Penalty):
    kind: Literal["prior"]

    def term(self, structure: Structure, **options: Any) -> Any:
        return fwi.penalties.prior(structure.inputs.prior, structure.inputs.sigma)


class _RelativeEntropy(_Penalty):
    kind: Literal["relative_entropy"]
    squared: bool | None = None

    def term(self, structure: Structure, **options: Any) -> Any:
        return fwi.penalties.relative_entropy(structure.inputs.prior, **options)


class _OwnPenalty(Function, _Penalty):
    kind: Literal["python"]

    def term(self, structure: Structure, **options: Any) -> Any:
        return self.load(structure.inputs.grid)


def _kind_from_name(penalties: object) -> Any:
    if not isinstance(penalties, dict):
        return penalties
    return {k: {"kind": k} | v if isinstance(v, dict) else v for k, v in penalties.items()}


_PENALTIES = (_Tikhonov, _TotalVariation, _DipPenalty, _Prior, _RelativeEntropy, _OwnPenalty)

Penalties = Annotated[
    dict[str, Annotated[Any, by_kind(*_PENALTIES)]], BeforeValidator(_kind_from_name)
]
