"""The stiffness of a cell from its speeds and Thomsen's (1986) parameters, and what limits them."""

from collections.abc import Iterator
from types import ModuleType
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ....model import Field
from ...equation import Fields

HIGHEST_RATIO = 0.866
"""Of vs to vp. At √3 / 2 the bulk modulus is zero."""

_MARGIN = 0.999  # inside a limit, where `physical` puts what was beyond it
_ANGLES = np.sin(np.linspace(0, np.pi / 2, 9)) ** 2


class Stiffness(NamedTuple):
    """The constants of a medium with a vertical axis of symmetry, over the density: m²/s²."""

    c11: Field
    c13: Field
    c33: Field
    c55: Field


def stiffness(fields: Fields) -> Stiffness:
    """That of each cell. Values beyond what is physical count as those at the limit."""
    xp = _module(fields)
    c33 = fields["vp"] ** 2
    c55 = xp.where(
        fields["vs"] > HIGHEST_RATIO * fields["vp"], HIGHEST_RATIO**2 * c33, fields["vs"] ** 2
    )
    if not _anisotropic(fields):
        return Stiffness(c33, c33 - 2 * c55, c33, c55)
    ratio, (epsilon, delta) = c55 / c33, _thomsen(fields, c55 / c33)
    c13 = xp.sqrt((1 - ratio) * (1 - ratio + 2 * delta)) - ratio
    return Stiffness(c33 * (1 + 2 * epsilon), c33 * c13, c33, c55)


def speeds(fields: Fields) -> tuple[Field, Field]:
    """The slowest and the fastest body wave in each cell, over all directions."""
    xp, vp, vs = _module(fields), fields["vp"], fields["vs"]
    if not _anisotropic(fields):
        return xp.where(vs > 0, vs, vp), vp
    c11, c13, c33, c55 = (c[..., None] for c in stiffness(fields))
    across = _ANGLES.reshape(*[1] * vp.ndim, -1).astype(c33.dtype)
    sideways, down = c11 * across + c55 * (1 - across), c55 * across + c33 * (1 - across)
    split = xp.hypot(sideways - down, 2 * (c13 + c55) * xp.sqrt(across * (1 - across)))
    slow, fast = (sideways + down - split) / 2, (sideways + down + split) / 2
    slowest = xp.sqrt(xp.maximum(xp.where(c55 > 0, slow, fast), c55 / 100).min(axis=-1))
    return slowest, xp.maximum(xp.sqrt(fast.max(axis=-1)), vp)


def faults(fields: Fields) -> Iterator[tuple[Field, str]]:
    """See `Wave.faults`."""
    vp, vs = fields["vp"], fields["vs"]
    yield (
        vs > HIGHEST_RATIO * vp,
        "vs must stay below 0.866 vp, or the bulk modulus is negative. Lower vs, or check that vp "
        "and vs are not swapped.",
    )
    if _anisotropic(fields):
        least, most = _delta_limits(fields.get("epsilon", 0 * vp), (vs / vp) ** 2, vp.ndim)
        delta = fields.get("delta", 0 * vp)
        yield delta < least, "no stiffness has so low a delta. Raise delta, or lower vs."
        yield delta > most, "its stiffness is not positive. Lower delta, or raise epsilon."


def physical(fields: Fields, max_velocity: float) -> Fields:
    """See `Wave.physical`. It lowers vs, then moves delta, then lowers both speeds."""
    xp, vp, vs = _module(fields), fields["vp"], fields["vs"]
    vs = xp.where(vs > HIGHEST_RATIO * vp, _MARGIN * HIGHEST_RATIO * vp, vs)
    moved = {**fields, "vs": vs}
    if not _anisotropic(fields):
        return moved
    thomsen = zip(("epsilon", "delta"), _thomsen(moved, (vs / vp) ** 2, _MARGIN), strict=True)
    moved |= {name: value for name, value in thomsen if name in fields}
    excess = speeds(moved)[1] / max_velocity
    slower = xp.where(excess > 1, _MARGIN / excess, 1)
    return moved | {"vp": vp * slower, "vs": vs * slower}


def _thomsen(fields: Fields, ratio: Field, margin: float = 1.0) -> tuple[Field, Field]:
    """ε and δ, within what keeps the stiffness real and positive where (vs / vp)² is `ratio`."""
    xp, zero = _module(fields), 0 * ratio
    epsilon, delta = fields.get("epsilon", zero), fields.get("delta", zero)
    if "delta" not in fields:
        lowest = ((1 - 2 * ratio) ** 2 + (ratio.ndim == 3) * ratio - 1) / 2
        return xp.where(epsilon < lowest, margin * lowest, epsilon), delta
    least, most = _delta_limits(epsilon, ratio, ratio.ndim)
    below, above = margin * least, most - (1 - margin) * xp.abs(most)
    return epsilon, xp.where(delta < least, below, xp.where(delta > most, above, delta))


def _delta_limits(epsilon: Field, ratio: Field, ndim: int) -> tuple[Field, Field]:
    """Where c13 stops being real, and where c13² reaches c33 c11, or in 3D c33 (c11 − c55)."""
    root = abs(1 + 2 * epsilon - (ndim == 3) * ratio) ** 0.5
    most = ((root + ratio) ** 2 / (1 - ratio) - (1 - ratio)) / 2
    return _MARGIN * (ratio - 1) / 2, most + 1e-6


def _anisotropic(fields: Fields) -> bool:
    return "epsilon" in fields or "delta" in fields


def _module(fields: Fields) -> ModuleType:
    """NumPy for a model on the host, where JAX would compile each operation."""
    return jnp if any(isinstance(field, jax.Array) for field in fields.values()) else np
