"""Exponential smoothing with lengths that vary in space, and such lengths from horizons."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from ..grid import Grid
from ..model import Field
from ..penalties.fields import on_grid, per_node, without_air
from ..penalties.ground import Grounded, Surface
from ..penalties.picks import Picks, joined, surfaces
from ..surface import air as air_of
from .scaling import Preconditioner

# Smoothers averaged to make a square root: within 1 % for lengths of up to 500 cells.
_ROOT_TERMS = 6


def exponential(
    grid: Grid,
    *,
    length_z: ArrayLike = 0.0,
    length_x: ArrayLike = 0.0,
    length_y: ArrayLike = 0.0,
    once: bool = False,
    surface: Surface = None,
) -> Preconditioner:
    """Smooth with exp(−|Δz| / length_z), then likewise along y and x.

    Each pass solves (1 − ∂ L² ∂) u = p by a recursion each way, so the cost does not depend on the
    lengths. It is linear, keeps a constant and keeps the sum. Edges act as mirrors.

    Args:
        grid: The model's grid.
        length_z: Length L along z, m: one value, or one for each node. Zero does not smooth.
        length_x: The same along x.
        length_y: The same along y, in 3D.
        once: The optimiser applies S Sᵀ, which smooths the gradient twice. With `once`, each pass
            is the symmetric square root of the filter, so that S Sᵀ smooths it once.
        surface: The ground, which is then a mirror too. What is above it is left alone.

    SEG Expanded Abstracts 2015, doi:10.1190/segam2015-5905915.1.
    """
    if grid.ndim == 2 and np.any(length_y):
        raise ValueError("length_y is given, but the grid is (z, x); use length_x.")
    given = {"z": length_z, "y": length_y, "x": length_x}
    own = air_of(grid, surface)
    lengths = [per_node(grid.shape, given[name], f"length_{name}", air=own) for name in grid.axes]

    def make(air: np.ndarray) -> Preconditioner:
        passes = {
            axis: _recursion(np.moveaxis(length * ~air / grid.spacing[axis], axis, 0), once)
            for axis, length in enumerate(lengths)
            if length.any()
        }

        def apply(array: Field) -> jax.Array:
            array = on_grid(grid, array)
            smooth = without_air(array, air)
            for axis, factors in passes.items():
                smooth = _smooth(smooth, *(jnp.asarray(f, array.dtype) for f in factors), axis=axis)
            return without_air(smooth, air, array)

        return apply

    return Grounded(make, own)


def horizon_lengths(
    grid: Grid, horizons: Picks, *, near: float, far: float, width: float
) -> np.ndarray:
    """Smoothing lengths that are short on horizons: L = far − (far − near) exp(−d² / 2 width²).

    Args:
        grid: The model's grid.
        horizons: The picks of a horizon, or a list or dict of those. In 2D, picks that run in
            order of x are joined by straight lines; any others count one by one.
        near: Length on a horizon, m.
        far: Length far from any, m.
        width: Standard deviation of the transition in d, the distance to the nearest horizon, m.
    """
    from scipy.spatial import KDTree

    if not (0 <= near < np.inf and 0 <= far < np.inf and 0 < width < np.inf):
        raise ValueError(
            f"near is {near}, far is {far} and width is {width}; expected lengths of zero or more "
            "and a positive width, in metres."
        )
    found = surfaces(grid, horizons, "horizon")
    if not found:
        raise ValueError("There are no horizons; for a constant length, give that length itself.")
    picks = [
        joined(grid, surface)
        if grid.ndim == 2 and abs(np.sign(np.diff(surface[:, 1])).sum()) == len(surface) - 1
        else surface
        for surface in found
    ]
    nodes = np.stack(np.meshgrid(*grid.coordinates, indexing="ij"), axis=-1)
    distance, _ = KDTree(np.concatenate(picks)).query(nodes, distance_upper_bound=8 * width)
    return far - (far - near) * np.exp(-0.5 * (distance / width) ** 2)


def _recursion(cells: np.ndarray, once: bool) -> tuple[np.ndarray, np.ndarray]:
    """Factor I + Dᵀ w D along the first axis, for lengths in cells.

    Returns what each node hands on to the next, and the gain between the two sweeps, both as
    (node, term, ...). The terms' results are added.
    """
    with np.errstate(divide="ignore", over="ignore"):
        # This w makes the response fall by exactly exp(−1 / L) from node to node.
        coupling = 0.25 / np.sinh((1 / cells[:-1] + 1 / cells[1:]) / 4) ** 2
    shares, shrink = _square_root(1 + 4 * coupling.max()) if once else (np.ones(1), np.ones(1))
    coupling = np.moveaxis(np.multiply.outer(shrink, coupling), 0, 1)
    coupling = np.concatenate([coupling, np.zeros_like(coupling[:1])])
    pivots, excess = np.empty_like(coupling), 1.0
    for node, weight in enumerate(coupling):
        pivots[node] = excess + weight
        excess = 1 + excess * weight / pivots[node]
    return coupling / pivots, shares.reshape(-1, *[1] * (cells.ndim - 1)) / pivots


def _square_root(condition: float) -> tuple[np.ndarray, np.ndarray]:
    """Shares a and factors c with Σ a / (1 + c x) ≈ (1 + x)^−½ for 1 + x up to `condition`.

    This is the midpoint rule on (2/π) ∫ dt / (1 + x + t²), with t the Jacobi function sn / cn.
    """
    from scipy.special import ellipj, ellipkm1

    midpoints = (np.arange(_ROOT_TERMS) + 0.5) / _ROOT_TERMS * ellipkm1(1 / condition)
    _, cn, dn, _ = ellipj(midpoints, 1 - 1 / condition)
    return dn / dn.sum(), cn**2


@partial(jax.jit, static_argnames="axis")
def _smooth(array: jax.Array, handed: jax.Array, gain: jax.Array, axis: int) -> jax.Array:
    def down(carried: jax.Array, row: tuple[jax.Array, ...]) -> tuple[jax.Array, jax.Array]:
        value, share = row
        total = value[None] + carried
        return share * total, total

    def up(below: jax.Array, row: tuple[jax.Array, ...]) -> tuple[jax.Array, jax.Array]:
        value, share = row
        total = value + share * below
        return total, total

    rest = jnp.zeros_like(gain[0])
    _, swept = jax.lax.scan(down, rest, (jnp.moveaxis(array, axis, 0), handed))
    _, swept = jax.lax.scan(up, rest, (gain * swept, handed), reverse=True)
    return jnp.moveaxis(swept.sum(axis=1), 0, axis)
