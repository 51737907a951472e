"""Other sets of rock properties, cell by cell. Fields that they do not name are variables too."""

from collections.abc import Mapping

import jax
import numpy as np

from ..constraints.convex import field_of
from ..model import DENSITY, VP, VS, Field, Model, plain
from .base import Parameterization

Fields = Mapping[str, Field]


def impedance(start: Model) -> Parameterization:
    """The first wave speed v and "impedance", ρ v, in place of the density.

    Transmitted waves then move the speed and reflections the impedance, with less cross-talk.
    """
    parts = _holding(start, "impedance", DENSITY.name)
    speed = str(field_of(parts, None, "impedance"))

    def from_impedance(variables: Fields) -> Model:
        return _swapped(variables, "impedance", DENSITY.name, 1 / variables[speed])

    def inverse(model: Model) -> Fields:
        parts = _holding(model, "impedance")
        return _swapped(parts, DENSITY.name, "impedance", parts[speed])

    return Parameterization(from_impedance, inverse(parts), inverse=inverse)


def velocity_ratio(start: Model, bounds: tuple[float, float] = (1.2, 20.0)) -> Parameterization:
    """The ratio "vs_over_vp" in place of vs, so that an update of vp carries vs with it.

    `bounds` limit vp / vs in the solid cells. Fluid cells, where vs is zero, stay so.
    """
    parts = _holding(start, "velocity_ratio", VP.name, VS.name)
    if not (np.shape(bounds) == (2,) and 0 < bounds[0] < bounds[1]):
        raise ValueError(f"The bounds are {bounds}; expected (lowest, highest) of vp / vs.")

    def from_ratio(variables: Fields) -> Model:
        return _swapped(variables, "vs_over_vp", VS.name, variables[VP.name])

    def inverse(model: Model) -> Fields:
        parts = _holding(model, "velocity_ratio")
        return _swapped(parts, VS.name, "vs_over_vp", 1 / parts[VP.name])

    first = inverse(parts)
    ratio, free = first["vs_over_vp"], dict.fromkeys(first)
    solid, air = ratio > 0, ~np.isfinite(np.asarray(plain(start)[VS.name]))
    ends = [np.where(solid & ~air, 1 / end, ratio) for end in bounds[::-1]]
    limits = free | {"vs_over_vp": ends[0]}, free | {"vs_over_vp": ends[1]}
    return Parameterization(from_ratio, first, bounds=limits, inverse=inverse)


def _swapped(parts: Fields, old: str, new: str, factor: Field) -> dict[str, Field]:
    return {k: v for k, v in parts.items() if k != old} | {new: parts[old] * factor}


def _holding(model: Model, user: str, *names: str) -> dict[str, np.ndarray]:
    """The fields, with their means where they hold NaN, as the air may."""
    model = plain(model, "start")
    if not isinstance(model, Mapping) or len(model) < 2 or not set(names) <= set(model):
        held = ", ".join(model) if isinstance(model, Mapping) else "one array"
        raise ValueError(
            f"{user} was given {held}; expected a dict of a wave speed and {' and '.join(names)}."
        )
    return jax.tree.map(lambda a: np.where(np.isnan(a), np.nanmean(a), a), dict(model))
