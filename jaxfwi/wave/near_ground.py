"""Sources and receivers so near a ground surface that their sinc would reach into the air.

They take kriging weights instead: the best guess at a smooth field from the nodes in the ground and
from the condition that holds on the surface. Sources take the same weights as receivers, so the
two stay reciprocal.
"""

import numpy as np

from .points import HALF_WIDTH, Footprint, nodes

_WIDTH = 2 * HALF_WIDTH
_RADIUS = {2: 4.0, 3: 3.0}  # cells
_SCALES = {2.0: 1.0, 6.0: 100.0}  # The covariance is a sum of Gaussians: cells -> variance.
_NOISE = 1e-3  # The variance of the scheme's own error at a node, and in the surface's condition.
_MIRROR = 0.7  # cells, to either side of the surface, at which a field that vanishes is odd
_STEP = 1e-2  # cells, of the difference that stands for a derivative


def grounded(
    plain: Footprint,
    cells: np.ndarray,
    slopes: np.ndarray,
    ground: np.ndarray,
    mass: np.ndarray,
    spacing: tuple[float, ...],
    vanishes: bool,
) -> Footprint:
    """The footprint with no weight in the air, as one term for each row of nodes.

    Args:
        plain: What `points.footprint` makes of `cells` and `slopes`.
        ground: The depth of the surface in each column, in cells.
        mass: `Cut.mass`.
    """
    count, ndim = cells.shape
    indices, weights = map(np.asarray, nodes(plain))
    corner = np.floor(cells + 1e-6).astype(int) - (HALF_WIDTH - 1)
    dense = np.zeros((count, *[_WIDTH] * ndim))
    dense[np.arange(count)[:, None], *(indices - corner.T[:, :, None])] = weights
    offsets = np.indices([_WIDTH] * ndim).reshape(ndim, -1).T
    margin = np.r_[0, (np.array(mass.shape[1:]) - ground.shape) // 2]
    last = np.array(mass.shape) - 1
    for point in np.flatnonzero(corner[:, 0] < len(mass)):
        block = corner[point] + offsets
        share = mass[*(block + margin).clip(0, last).T].clip(0, 1) * (block[:, 0] >= 0)
        if not dense[point].ravel()[share == 0].any():
            continue
        used = (share > 0) & (np.linalg.norm(block - cells[point], axis=1) <= _RADIUS[ndim])
        known = [_values(block[used]), _conditions(ground, block, spacing, vanishes)]
        noise = np.r_[_NOISE / share[used] ** 3, np.full(len(known[1][0]), _NOISE)]
        at, slope = cells[point, None], slopes[point, None]
        wanted = _gradients(at, slope) if slope.any() else _values(at)
        both = _joined(*known)
        solved = np.linalg.solve(
            _covariance(both, both) + np.diag(noise), _covariance(both, wanted)
        )
        dense[point] = 0
        dense[point].ravel()[used] = solved[: used.sum(), 0]
    rows = dense.reshape(count, -1, _WIDTH)
    corners = (corner[:, None] + offsets[None, ::_WIDTH]).astype(np.int32)
    return Footprint(corners, (*[rows.any(axis=2, keepdims=True) * 1.0] * (ndim - 1), rows))


_Functionals = tuple[np.ndarray, np.ndarray]
"""Weighted sums of the field at two places: the places, (sum, 2, axis), and weights, (sum, 2)."""


def _values(places: np.ndarray) -> _Functionals:
    return np.stack([places, places], axis=1), np.full((len(places), 2), 0.5)


def _gradients(places: np.ndarray, directions: np.ndarray) -> _Functionals:
    length = np.linalg.norm(directions, axis=1, keepdims=True)
    step = _STEP * directions / length
    return np.stack([places + step, places - step], axis=1), length * [[1, -1]] / (2 * _STEP)


def _conditions(
    ground: np.ndarray, block: np.ndarray, spacing: tuple[float, ...], vanishes: bool
) -> _Functionals:
    """What is zero on the surface, above each of the block's columns."""
    columns, last = block[: len(block) // _WIDTH, 1:], np.array(ground.shape) - 1

    def depth(columns: np.ndarray) -> np.ndarray:
        return ground[*columns.clip(0, last).T]

    places = np.column_stack([depth(columns), columns])
    dips = [(depth(columns - s) - depth(columns + s)) / 2 for s in np.eye(ground.ndim, dtype=int)]
    normals = np.column_stack([np.ones(len(columns)), *dips]) / np.square([spacing])
    pairs, slope = _gradients(places, normals / np.linalg.norm(normals, axis=1, keepdims=True))
    if not vanishes:
        return pairs, slope
    # The field stays zero there, so by the wave equation its curvature is zero too.
    apart = places[:, None] + (pairs - places[:, None]) * _MIRROR / _STEP
    return _joined(_values(places), (apart, np.ones(slope.shape)))


def _joined(first: _Functionals, second: _Functionals) -> _Functionals:
    return np.concatenate([first[0], second[0]]), np.concatenate([first[1], second[1]])


def _covariance(left: _Functionals, right: _Functionals) -> np.ndarray:
    squared = np.sum((left[0][:, :, None, None] - right[0][None, None]) ** 2, axis=-1)
    kernel = sum(size * np.exp(-squared / (2 * length**2)) for length, size in _SCALES.items())
    return np.einsum("ia,iajb,jb->ij", left[1], kernel, right[1])
