"""First-arrival times in a model, from the eikonal equation |∇T| = 1 / v."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from ..arrays import as_field
from ..grid import Grid
from ..model import VELOCITY, Field
from ..surface import air
from ..survey import Points, _spreads
from ..wave.native import library
from . import native
from .linear import march
from .marching import Geometry, each_axis
from .mesh import Mesh, Stencil, on_mesh
from .picks import padded

_AT_ONCE = 2**24  # values of τ that an accelerator takes in one group
_KEPT = 2**26  # values of τ whose rays a gradient stores; beyond that it finds them again


class Groups(NamedTuple):
    """The shots in groups. Each array begins (group, source).

    Attributes:
        source: Positions of the sources, (..., axis).
        place: Their indices in the mesh, (..., axis).
        around: The nodes around them.
        receivers: The nodes around their receivers, with the distance in the weights.
    """

    source: np.ndarray
    place: np.ndarray
    around: Stencil
    receivers: Stencil


class Rays(NamedTuple):
    """All that first arrivals depend on besides the velocity, as a pytree."""

    position: np.ndarray
    rows: tuple[np.ndarray, np.ndarray] | None
    groups: Groups


def first_arrivals(
    grid: Grid,
    velocity: Field,
    sources: Points,
    receivers: Points | Sequence[Points],
    *,
    surface: ArrayLike | Points | None = None,
    engine: str = "auto",
) -> jax.Array:
    """The time of the first arrival, (shot, receiver), s; NaN beyond the end of a short spread.

    It works under `jax.jit`, `jax.vmap`, and first derivatives in either mode.

    Args:
        grid: In 2D or 3D.
        velocity: On the grid, m/s. Cells above the surface are never read.
        sources: One position for each shot, anywhere between nodes.
        receivers: One spread for all shots, or a list with one for each.
        surface: The depth of the ground at each column, m, or points on it. No ray goes above it.
        engine: "native" (C++, for CPUs), "scan" (pure JAX), or "auto" for the fastest that applies.
    """
    spreads, velocity = _spreads(sources, receivers), as_field(velocity, "velocity")
    engine = library.choose(engine)
    rays = laid_out(grid, sources, spreads, surface, engine)
    check_velocity(grid, velocity, surface)
    live = np.arange(max(map(len, spreads))) < np.array([[len(spread)] for spread in spreads])
    return _first_arrivals(engine, velocity, rays, live)


def check_velocity(
    grid: Grid, velocity: Field, surface: ArrayLike | Points | None, name: str = "velocity"
) -> None:
    """Raise `ValueError` unless it fits the grid and, if it is not traced, is in m/s."""
    grid.check(velocity, name)
    if isinstance(velocity, jax.core.Tracer):
        return
    ground = np.asarray(velocity)[~air(grid, surface)]
    if bad := np.sum(~(np.isfinite(ground) & (ground > 0))):
        raise ValueError(
            f"The {name} is zero, negative or not finite in {bad} cells; expected m/s. If they "
            "are air, give the ground as surface=."
        )
    if ground.max() < VELOCITY.limits[0]:
        raise ValueError(f"The {name} is at most {ground.max():g}; expected m/s. Is it in km/s?")


def laid_out(
    grid: Grid,
    sources: Points,
    spreads: Sequence[Points],
    surface: ArrayLike | Points | None,
    engine: str,
) -> Rays:
    """The mesh, and the stations on it."""
    mesh = Mesh(grid, surface)
    source, index = mesh.locate(sources.coordinates, "source")
    receiver, at = mesh.locate(padded(spreads), "receiver")
    nodes, weights = mesh.stencil(at)
    distances = mesh.unit * np.linalg.norm(receiver - source[:, None], axis=-1, keepdims=True)
    groups = Groups(source, index, mesh.stencil(index), Stencil(nodes, weights * distances))
    size = native.GROUP
    if engine != "native":
        size = min(len(sources), max(size, _AT_ONCE // int(np.prod(grid.shape))))
    order = np.arange(-(-len(sources) // size) * size).clip(max=len(sources) - 1).reshape(-1, size)
    return Rays(mesh.position, mesh.rows, jax.tree.map(lambda array: array[order], groups))


def times(engine: str, velocity: jax.Array, rays: Rays) -> jax.Array:
    """The first arrivals, (shot, receiver), with the last shot repeated to fill its group."""
    dtype = jnp.result_type(velocity, np.float32)
    position, rows, groups = jax.tree.map(
        lambda x: jnp.asarray(x, dtype if jnp.issubdtype(x.dtype, jnp.floating) else None), rays
    )
    slowness = 1 / on_mesh(jnp.asarray(velocity, dtype), rows)

    def of_group(group: Groups) -> jax.Array:
        own = jnp.sum(slowness.ravel()[group.around.nodes] * group.around.weights, axis=-1)
        cells = jnp.indices((*slowness.shape, 1), dtype, sparse=True)
        near = jnp.array(True)
        for cell, index in zip(
            cells, each_axis(jnp.transpose(group.place), slowness.ndim), strict=False
        ):
            near &= jnp.abs(cell - index) < 1
        seeds = jnp.where(near, (slowness[..., None] + own[(None,) * slowness.ndim]) / 2, jnp.nan)
        geometry = Geometry(position, jnp.transpose(group.source), jnp.transpose(group.place))
        tau, _ = march(engine, slowness[..., None], seeds, geometry)
        lanes = np.arange(len(own))[:, None, None]
        nodes, weights = group.receivers
        return jnp.sum(tau.reshape(-1, len(own))[nodes, lanes] * weights, axis=-1)

    large = slowness.size * groups.source[..., 0].size > _KEPT
    found = jax.lax.map(jax.checkpoint(of_group) if large else of_group, groups)
    return found.reshape(-1, found.shape[-1])


@partial(jax.jit, static_argnums=0)
def _first_arrivals(engine: str, velocity: jax.Array, rays: Rays, live: jax.Array) -> jax.Array:
    return jnp.where(live, times(engine, velocity, rays)[: len(live)], jnp.nan)
