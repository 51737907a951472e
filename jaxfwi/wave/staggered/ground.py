"""A traction-free surface between the nodes of a staggered grid, as factors on the coefficients.

Every mass and every stiffness counts by the share of its cell that is ground. The scheme keeps its
energy, so it stays stable and reciprocal, and the surface needs no condition of its own. Besides:

- Differences are narrow wherever a wide one would see the shares change.
- A node in the air that pulls on one stress alone is removed, and that stress is relaxed. On level
  ground through the nodes this is the surface of Mittet (2002).
- Other nodes that are too light for the time step borrow mass from their neighbours.
"""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...model import Field
from ..cut_cells import lent
from ..layout import Layout
from ..stencils import stencil

_SLIVER = 1e-3  # of a cell
_SAMPLES = {2: 16, 3: 4}  # of the ground along each side of a cell
_EVEN = 0.9  # The least ratio of the shares under one wide difference.
_HEADROOM = 0.96  # below Gershgorin's bound, for a medium that varies


class Ground(NamedTuple):
    """The factors in the first rows of the padded grid. Below those all are 1.

    Attributes:
        normal: The share of each node, where the normal stresses lie.
        loaded: 0 where the vertical stress is relaxed, else 1.
        shear: The share of each shear stress, (pair of axes, ...).
        share: That of the motion along each axis, (axis, ...).
        mass: Those shares after borrowing.
        wide: Where the difference along j of the motion along k may be wide, (j, k, ...).
    """

    normal: Field
    loaded: Field
    shear: Field
    share: Field
    mass: Field
    wide: Field


def pairs(ndim: int) -> list[tuple[int, int]]:
    """The two axes of each shear stress, which lies half a cell ahead along both."""
    return list(itertools.combinations(range(ndim), 2))


def cut(layout: Layout, depths: np.ndarray, courants: np.ndarray) -> Ground:
    """The factors for a surface that is level beyond the user's grid.

    Args:
        depths: Of the surface in each of the user's columns, in cells.
        courants: The highest v Δt / Δ along each axis.
    """
    top, *sides = layout.axes
    ndim, rows = len(layout.axes), top.start + layout.cut_rows
    widths = [(a.start, a.size - a.start - n) for a, n in zip(sides, depths.shape, strict=True)]
    depths, axes = np.pad(depths + top.start, widths, "edge"), range(ndim)
    places = [(), *((axis,) for axis in axes), *pairs(ndim)]
    shares = {ahead: _mean(_box, depths, rows + layout.order, ahead) for ahead in places}
    share, loaded = np.stack([shares[(k,)] for k in axes]), np.ones(shares[()].shape)

    def beside(j: int, k: int) -> list[np.ndarray]:
        """The shares of the two stresses along j that pull the motion along k, behind it first."""
        stress = shares[()] * (1 if j else loaded) if j == k else shares[min(j, k), max(j, k)]
        return [_shifted(stress, j, by + (j == k)) for by in (-1, 0)]

    for k in axes:
        touched = sum(each > 0 for j in axes for each in beside(j, k))
        alone = (share[k] == 0) & (touched == 1) & (beside(0, k)[1] > 0)
        if k:
            shares[0, k][alone] = 0
        else:
            loaded[_shifted(alone, 0, -1)] = 0

    wide = [[_even([share[k], *beside(j, k)], j, layout.order) for k in axes] for j in axes]
    weights = {at: _mean(_quadrature, depths, len(loaded), at) * (shares[at] > 0) for at in places}
    needed = _needed(weights, loaded, np.array(wide), courants, layout.order)
    mass = [_borrowed(weights[(k,)], needed[k], depths) for k in axes]
    factors = (weights[()], loaded, [weights[pair] for pair in pairs(ndim)], share, mass, wide)
    arrays = (np.array(each, layout.dtype) for each in factors)
    return Ground(*(np.split(array, [rows], axis=-ndim)[0] for array in arrays))


def _box(depth: np.ndarray) -> np.ndarray:
    """The share of a cell that is ground, if its node is so many cells below the surface."""
    return (depth + 0.5).clip(0, 1)


def _quadrature(depth: np.ndarray) -> np.ndarray:
    """Those shares, with a little moved between the top three so that slopes integrate exactly.

    That takes the error of second order out of the speed of a Rayleigh wave.
    """
    below, share = np.divmod(depth + 0.5, 1)
    moved, lifted = share * (1 - share) / 2 - share / 24, (1 - share) / 24
    cases = [share - moved, 1 + moved + lifted, 1 - lifted]
    return np.select([below == 0, below == 1, below == 2], cases, 1.0 * (below > 0))


def _mean(
    weight: Callable[[np.ndarray], np.ndarray],
    depths: np.ndarray,
    rows: int,
    ahead: tuple[int, ...],
) -> np.ndarray:
    """The mean of `weight` across the cells that lie half a cell ahead along some axes."""
    from scipy.ndimage import shift

    count = _SAMPLES[depths.ndim + 1]
    offsets = (np.arange(count) + 0.5) / count - 0.5
    z = np.arange(rows).reshape(-1, *[1] * depths.ndim) + 0.5 * (0 in ahead)
    along = (offsets + 0.5 * (axis + 1 in ahead) for axis in range(depths.ndim))
    places = np.array(list(itertools.product(*along)))
    columns = (shift(depths, -place, order=1, mode="nearest") for place in places)
    mean = sum(weight(z - column[None]) for column in columns) / len(places)
    return np.where((weight is _box) & (mean < _SLIVER), 0, mean)


def _borrowed(mass: np.ndarray, needed: np.ndarray, depths: np.ndarray) -> np.ndarray:
    """At least what is needed, with the same total and, where it can, the same centre of mass."""
    raised = np.maximum(lent(mass, needed), needed)
    below = np.arange(len(mass)).reshape(-1, *[1] * depths.ndim) - depths[None]
    owed = np.sum((mass - raised) * below, axis=0, keepdims=True).clip(0)
    spare = (raised - needed) * (mass > 0)
    sunk = np.diff(np.minimum(np.cumsum(spare, axis=0), owed), axis=0, prepend=0)
    return raised - sunk + _shifted(sunk, 0, -1)


def _shifted(values: np.ndarray, axis: int, by: int) -> np.ndarray:
    return values.take(np.arange(values.shape[axis]) + by, axis, mode="clip")


def _even(weights: list[np.ndarray], axis: int, order: int) -> np.ndarray:
    """Where each of the weights hardly changes along a wide difference."""
    reach, even = range(1 - order // 2, order // 2), weights[0] > 0
    for weight in weights:
        around = np.stack([_shifted(weight, axis, by) for by in reach])
        even &= around.min(axis=0) >= _EVEN * around.max(axis=0)
    return even


def _needed(
    weights: dict[tuple[int, ...], np.ndarray],
    loaded: np.ndarray,
    wide: np.ndarray,
    courants: np.ndarray,
    order: int,
) -> np.ndarray:
    """The least masses that are stable, by Gershgorin's bound on the shortest wave.

    The bound is linear in the moduli, so the worst medium is a fluid or a solid with λ = 0.
    """
    from scipy.ndimage import correlate1d

    taps = np.abs(np.cumsum(stencil(order, variable_density=True).taps)[:-1])
    taps[order // 2 - 1] -= 1
    axes = range(loaded.ndim)

    def strain(j: int, k: int) -> np.ndarray:
        sharpened = courants[k] * (1 + wide[j, k] * taps.sum())
        return courants[j] * (sharpened + _shifted(sharpened, j, -1 if j == k else 1))

    def force(stress: np.ndarray, j: int, k: int) -> np.ndarray:
        pull = courants[j] * (stress + _shifted(stress, j, 1 if j == k else -1))
        return pull + correlate1d(wide[j, k] * pull, taps, j, mode="nearest")

    normal = [weights[()] * (1 if k else loaded) for k in axes]
    pressure = loaded * sum(strain(k, k) for k in axes)
    needed = []
    for k in axes:
        solid = force(normal[k] * strain(k, k), k, k)
        for j in set(axes) - {k}:
            solid += force(weights[min(j, k), max(j, k)] * (strain(j, k) + strain(k, j)) / 2, j, k)
        needed.append(np.maximum(solid, force(normal[k] * pressure, k, k)) / courants[k])
    return np.stack(needed) / (4 * _HEADROOM)
