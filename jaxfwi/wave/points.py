"""Sources and receivers between nodes, by Kaiser-windowed sinc (Hicks 2002)."""

from functools import reduce
from typing import Any, NamedTuple

import jax
import numpy as np

HALF_WIDTH = 4
_KAISER = 6.31  # Hicks' best window up to half the Nyquist wavenumber.
ON_NODE = 1e-6  # cells


class Footprint(NamedTuple):
    """The nodes that stand for each point: a sum of terms, each a product of weights by axis.

    One term will do, except beside a ground surface.

    Attributes:
        corner: Index of the first node, (point, term, axis).
        weights: For each axis, (point, term, tap).
    """

    corner: Any
    weights: tuple[Any, ...]


def taps_needed(cells: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """Taps along each axis for points as in `footprint`: one if all sense nodes themselves."""
    on_nodes = ((np.abs(cells - np.round(cells)) < ON_NODE) & (slopes == 0)).all(axis=0)
    return np.where(on_nodes, 1, 2 * HALF_WIDTH)


def footprint(
    cells: np.ndarray, slopes: np.ndarray, taps: np.ndarray, free_surface: bool
) -> tuple[Footprint, Footprint]:
    """Spread points over nodes; and give weights for the mean of the medium at each.

    Args:
        cells: Their positions, (point, axis), counted from the first node of the grid.
        slopes: (point, axis): 1 / spacing along an axis whose gradient a point senses, else 0.
    """
    sensing, means = [], []
    for axis, (column, slope, count) in enumerate(zip(cells.T, slopes.T, taps, strict=True)):
        corner, weights = sinc(column, count)
        sloped = slope[:, None] != 0
        derivative = _derivative(column - corner) if sloped.any() else weights
        weights = np.where(sloped, derivative * slope[:, None], weights)
        first, weights = _fold(corner, weights) if free_surface and not axis else (corner, weights)
        # The flux is smooth where the gradient jumps, so r counts as each face does in the slope.
        faces = derivative / 2 - np.cumsum(derivative, axis=1)
        squares = weights**2 / np.sum(weights**2, axis=1, keepdims=True).clip(1e-30)
        squares[:, 0] += ~weights.any(axis=1)
        sensing.append((first, weights))
        means.append((np.where(slope, corner, first), np.where(sloped, faces, squares)))
    return _one_term(sensing), _one_term(means)


def nodes(footprint: Footprint) -> tuple[tuple[jax.Array, ...], jax.Array]:
    """The index along each axis and the weight of every node of each point, all (point, node)."""
    taps = [weights.shape[2] for weights in footprint.weights]
    count = len(footprint.corner)
    indices = [
        (footprint.corner[:, :, axis, None] + offsets.reshape(1, 1, -1)).reshape(count, -1)
        for axis, offsets in enumerate(np.indices(taps, np.int32))
    ]

    def outer(a: jax.Array, b: jax.Array) -> jax.Array:
        return (a[..., :, None] * b[..., None, :]).reshape(*a.shape[:2], -1)

    return tuple(indices), reduce(outer, footprint.weights).reshape(count, -1)


def _one_term(axes: list[tuple[np.ndarray, np.ndarray]]) -> Footprint:
    corner = np.stack([first for first, _ in axes], axis=1).astype(np.int32)
    return Footprint(corner[:, None], tuple(weights[:, None] for _, weights in axes))


def _derivative(positions: np.ndarray) -> np.ndarray:
    """Weights for the slope of the polynomial through nodes 0, 1, ... at each position."""
    distance = np.arange(2 * HALF_WIDTH) - positions[:, None]
    powers = distance[:, None] ** np.arange(2 * HALF_WIDTH)[:, None]
    return np.linalg.inv(powers)[:, :, 1]


def sinc(cells: np.ndarray, taps: int) -> tuple[np.ndarray, np.ndarray]:
    """The first node and the weights, (point, tap), that interpolate at positions in cells."""
    corner = np.floor(cells + ON_NODE).astype(int) - (taps - 1) // 2
    distance = corner[:, None] + np.arange(taps) - cells[:, None]
    window = np.i0(_KAISER * np.sqrt((1 - (distance / HALF_WIDTH) ** 2).clip(0))) / np.i0(_KAISER)
    node = np.abs(distance) < ON_NODE
    return corner, np.where(node.any(axis=1, keepdims=True), node, np.sinc(distance) * window)


def _fold(corner: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Move the weights above a free surface to their images below it, negated."""
    rows = corner[:, None] + np.arange(weights.shape[1])
    corner = corner.clip(0)
    folded = np.zeros_like(weights)
    place = (np.arange(len(rows))[:, None], np.abs(rows) - corner[:, None])
    np.add.at(folded, place, np.sign(rows) * weights)
    return corner, folded
