"""A free surface between nodes, as factors on the step's coefficients.

A face whose wide difference would reach into the air takes the difference of its own two nodes
instead, with a weight that keeps uniform gradients exact. So the scheme is of second order beside
the ground and of its own order elsewhere, and it stays symmetric, hence reciprocal.

Where the normal gradient vanishes, cells and faces count by the share of them that is ground.
Where the field vanishes, a face that crosses the ground is as much stiffer as the crossing is
nearer (Gibou et al. 2002). Either way a few nodes would be too light for the time step, and are
made heavier.
"""

import itertools
from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

import numpy as np

from ..model import Field
from .stencils import stencil

_SLIVER = 1e-4  # of a cell
_NEAREST = 1e-2  # cells. A node nearer to the ground than this is held at zero with it.
_SAMPLES = {2: 16, 3: 4}  # of the ground along each side of a cell
_HEADROOM = 0.96  # below Gershgorin's bound, for a medium that varies


class Cut(NamedTuple):
    """The factors in the first rows of a grid that is widened by `order` columns on each side.

    Attributes:
        mass: Of each node, 1 in whole cells and 0 in the air.
        wide: On the wide difference of the face after each node, (axis, ...).
        narrow: On that of its two nodes, (axis, ...), in units of the first axis' spacing.
    """

    mass: Field
    wide: Field
    narrow: Field


def rows_cut(ground: np.ndarray, order: int) -> int:
    """How many rows differ from plain ones, under a surface at the depths `ground`, in cells."""
    return int(np.ceil(ground.max())) + order + 1


def cut(ground: np.ndarray, rows: int, order: int, courants: np.ndarray, vanishes: bool) -> Cut:
    """The factors for a surface at the depths `ground`, in cells, which is level beyond them.

    Args:
        courants: The highest v Δt / Δ along each axis.
        vanishes: Whether the field is zero on the surface, or else its normal gradient.
    """
    from scipy.ndimage import correlate1d, minimum_filter1d

    # Twice the margin that is kept, so that the filters' own ends do not matter.
    ground = np.pad(ground, 2 * order, "edge")
    z = np.arange(-order, rows + order).reshape(-1, *[1] * ground.ndim)
    mass, faces = _crossings(z - ground[None]) if vanishes else _shares(z, ground)
    taps = stencil(order, variable_density=True).taps
    spread = -np.cumsum(taps)[:-1]  # The wide difference, as a sum of narrow ones.
    wide, narrow, needed = [], [], np.zeros(mass.shape)
    for axis, (face, courant) in enumerate(zip(faces, courants, strict=True)):
        whole = minimum_filter1d(mass > 0, order, axis, mode="nearest", origin=-1)
        wide.append(face * whole)
        rest = face - correlate1d(wide[-1], spread, axis, mode="nearest")
        rest[np.abs(rest) < 1e-9] = 0
        narrow.append(rest * (courant / courants[0]) ** 2)
        ends = 1 + ((mass > 0) & (np.roll(mass, -1, axis) > 0))
        pull = correlate1d(wide[-1], np.abs(taps) * np.abs(taps).sum(), axis, mode="nearest")
        pull += correlate1d(rest.clip(0) * ends, [1, 1], axis, mode="nearest")
        needed += pull * courant**2 / (4 * _HEADROOM)
    needed *= mass > 0
    mass = np.maximum(mass if vanishes else lent(mass, needed), needed)
    kept = (slice(order, -order),) * mass.ndim
    return Cut(mass[kept], np.stack(wide)[:, *kept], np.stack(narrow)[:, *kept])


def _crossings(depth: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
    """Masses and faces for a field that is zero where `depth`, below the ground, is."""
    inside, faces = depth > _NEAREST, []
    for axis in range(depth.ndim):
        ahead = np.roll(depth, -1, axis)
        deep, crossed = np.maximum(depth, ahead), inside != (ahead > _NEAREST)
        nearness = np.abs(depth - ahead) / deep.clip(_NEAREST)
        faces.append(np.where(crossed, nearness.clip(1), inside))
    return inside.astype(float), faces


def _shares(z: np.ndarray, ground: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
    """The share of each cell, and of the face after it along each axis, that is ground."""
    from scipy.ndimage import shift

    count = _SAMPLES[z.ndim]
    offsets = (np.arange(count) + 0.5) / count - 0.5

    def depth(*offset: float) -> np.ndarray:
        return z + 0.5 - shift(ground, np.negative(offset), order=1, mode="nearest")[None]

    def mean(share: Callable[[np.ndarray], np.ndarray], *along: np.ndarray) -> np.ndarray:
        places = list(itertools.product(*along))
        return reduce(np.add, map(share, np.array(places))) / len(places)

    def column(place: np.ndarray) -> np.ndarray:
        return depth(*place).clip(0, 1)

    def floor(place: np.ndarray) -> np.ndarray:
        steps = np.eye(len(place)) / (2 * count)
        rise = sum(np.abs(depth(*place + step) - depth(*place - step)) for step in steps)
        return (0.5 + depth(*place) / np.maximum(rise, 1e-9)).clip(0, 1)

    everywhere = [offsets] * ground.ndim
    mass = mean(column, *everywhere)
    mass[mass < _SLIVER] = 0
    faces = [mean(floor, *everywhere)]
    for axis in range(ground.ndim):
        faces.append(mean(column, *everywhere[:axis], np.array([0.5]), *everywhere[axis + 1 :]))
    return mass, [f * (mass > 0) * (np.roll(mass, -1, a) > 0) for a, f in enumerate(faces)]


def lent(mass: np.ndarray, needed: np.ndarray) -> np.ndarray:
    """Bring light nodes up to what they need from their neighbours' surplus.

    Mass that was simply added along the surface would trap a wave of its own there.
    """
    sideways = [(axis, step) for axis in range(1, mass.ndim) for step in (-1, 1)]
    for axis, step in [(0, 1), *sideways, (0, 2)]:
        loan = np.minimum(needed - mass, np.roll(mass - needed, -step, axis)).clip(0)
        mass = mass + loan - np.roll(loan, step, axis)
    return mass
