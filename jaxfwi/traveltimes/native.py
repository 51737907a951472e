"""The compiled counterparts of `marching.march` and of the adjoint in `linear`."""

from functools import cache

import jax
import numpy as np

from ..wave.native import library
from .marching import Geometry

GROUP = 8
"""The number of sources in a call."""


def march(slowness: jax.Array, seeds: jax.Array, geometry: Geometry) -> tuple[jax.Array, jax.Array]:
    """See `marching.march`."""
    shapes = seeds.shape, (len(geometry.position), *seeds.shape)
    return _call(shapes, geometry, slowness, geometry.place, seeds)


def pull(steps: jax.Array, given: jax.Array, geometry: Geometry) -> tuple[jax.Array, jax.Array]:
    """The cotangents of the seeds and of the slowness, each (..., source), from that of τ."""
    return _call((given.shape, given.shape), geometry, steps, given)


def _call(shapes: tuple, geometry: Geometry, *arrays: jax.Array) -> tuple[jax.Array, jax.Array]:
    dtype = geometry.position.dtype
    results = [jax.ShapeDtypeStruct(shape, dtype) for shape in shapes]
    call = jax.ffi.ffi_call(_target(dtype == np.float64), results, vmap_method="sequential")
    first, second = call(geometry.position, geometry.source, *arrays)
    return first, second


@cache
def _target(double: bool) -> str:
    return library.target(double, "eikonal")
