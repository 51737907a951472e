"""Preconditioners that scale each node, and their composition with any other."""

from functools import reduce

import jax
import numpy as np
from numpy.typing import ArrayLike

from ..grid import Grid
from ..model import Field
from ..penalties.fields import field, per_node, shaped_like
from ..penalties.ground import Grounded, Surface, below
from ..shots import Compiled
from ..surface import air as air_of
from ..typing import Preconditioner as Preconditioner


def chain(*parts: Preconditioner) -> Preconditioner:
    """Apply the parts in the order given: `chain(a, b)(p)` is `b(a(p))`."""
    for number, part in enumerate(parts):
        if not callable(part):
            raise ValueError(
                f"Part {number} of the chain is a {type(part).__name__}; expected a function. "
                "Write chain(a, b), and wrap an array in preconditioners.scale."
            )

    def make(air: np.ndarray) -> Preconditioner:
        grounded = [below(part, air) for part in parts]
        return lambda array: reduce(lambda result, part: part(result), grounded, array)

    return Grounded(make, np.array(False))


def twice(preconditioner: Preconditioner) -> Preconditioner:
    """S Sᵀ, which is what the optimiser applies to a gradient: for looking at its effect."""

    def apply(array: Field) -> jax.Array:
        return preconditioner(*jax.vjp(preconditioner, array)[1](array))

    compiled = Compiled(apply)
    return lambda array: compiled(field(array))


def scale(factors: ArrayLike) -> Preconditioner:
    """Multiply each node by its factor, and so the gradient by the factor's square."""
    factors = per_node(np.shape(factors), factors, "The map of factors")

    def apply(array: Field) -> jax.Array:
        array = shaped_like(factors, "preconditioner", array)
        return array * factors.astype(array.dtype)

    return apply


def depth(
    grid: Grid, power: float = 1.0, *, floor: float = 0.1, surface: Surface = None
) -> Preconditioner:
    """Make up for the gradient's decay with depth: S = (floor + (1 − floor) z / z_max)^power.

    z is measured from the top of the grid, or from the ground under a `surface`. S acts twice, so
    the default scales the gradient by about z². `floor` keeps the top rows from being frozen.
    """
    if not (np.isfinite(power) and 0 < floor <= 1):
        raise ValueError(
            f"power is {power} and floor is {floor}; expected a finite power, and a floor above 0 "
            "and up to 1."
        )
    profile = np.linspace(floor, 1, grid.shape[0]) ** power
    return Grounded(
        lambda air: scale(profile[(np.cumsum(~air, axis=0) - 1).clip(0)]), air_of(grid, surface)
    )


def illumination(hessian: ArrayLike, *, floor: float = 1e-2) -> Preconditioner:
    """Divide the gradient by the diagonal H of the Hessian: S = (H / median(H) + floor)^−½.

    Args:
        hessian: H or an estimate of it, in any unit: see `imaging.illumination`.
        floor: Limits the gain where no wave reaches. It is relative to the median of the lit nodes,
            which, unlike the maximum, the peaks at the sources do not sway.
    """
    hessian = per_node(np.shape(hessian), hessian, "The illumination")
    if not hessian.any():
        raise ValueError("The illumination is zero everywhere; check that the wavelet is not.")
    if not 0 < floor < np.inf:
        raise ValueError(f"floor is {floor}; expected a positive fraction, such as 0.01.")
    return scale((hessian / np.median(hessian[hessian > 0]) + floor) ** -0.5)
