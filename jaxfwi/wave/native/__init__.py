"""The `native` engine: the blocks of `scan`, and their transposes, in C++ for CPUs.

The state is one flat array, laid out in shot.h. Its cotangent is the state of the adjoint field as
the kernel steps it, not the derivative with respect to each entry: only the kernel reads it.
"""

import math
from enum import IntEnum
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxfwi.shots import cores
from jaxfwi.wave.layout import ROW_MULTIPLE, Layout
from jaxfwi.wave.loop import Drive, Scene
from jaxfwi.wave.native import library
from jaxfwi.wave.physics import Medium
from jaxfwi.wave.points import Footprint

_TAPS = 8


class _Task(IntEnum):
    MODEL = 0
    STORE = 1
    IMAGE = 2
    ILLUMINATE = 3
    SCATTER = 4


def at_rest(layout: Layout) -> jax.Array:
    """The state before the shot."""
    cells = math.prod(layout.shape)
    size = 2 * cells
    for index, strips in enumerate(_strips(layout)):
        margin = ROW_MULTIPLE if index == len(layout.axes) - 1 else 2 * layout.halo
        for start, stop in strips:
            size += 2 * (cells // layout.shape[index] * (stop - start + margin) + ROW_MULTIPLE)
    return jnp.zeros(size, layout.dtype)


def fields_needed(layout: Layout) -> tuple[int, int]:
    """Fields that the gradient stores for each block, and fields of scratch space."""
    return 1 + layout.variable_density, 4 + 3 * layout.links


def advance(scene: Scene, state: jax.Array, drive: Drive) -> tuple[jax.Array, jax.Array]:
    """Run the blocks of `drive`; returns the new state and the traces, (block, step, receiver)."""
    # `optimize_remat` fails if nested checkpoints prune one of the two results alone.
    return jax.lax.optimization_barrier(_advance(scene, state, drive))


@jax.custom_vjp
def _advance(scene: Scene, state: jax.Array, drive: Drive) -> tuple[jax.Array, jax.Array]:
    return _call(_Task.MODEL, scene, state, drive)[:2]


def _advance_and_store(scene: Scene, state: jax.Array, drive: Drive) -> Any:
    state, traces, snapshots = _call(_Task.STORE, scene, state, drive)
    return (state, traces), (scene, drive.boxes, snapshots)


def _retreat(saved: Any, cotangents: Any) -> Any:
    (scene, boxes, snapshots), (state, traces) = saved, cotangents
    swapped = Scene(scene.layout, scene.medium, scene.receivers, scene.source)
    state, amplitudes, images = _call(_Task.IMAGE, swapped, state, Drive(traces, boxes), snapshots)
    images *= traces.shape[1]
    medium = Medium(images[0] * _compliance(scene) ** 2, images[1:] if len(images) > 1 else None)
    zero: Any = None
    return Scene(scene.layout, medium, zero, zero), state, Drive(amplitudes[..., 0], zero)


_advance.defvjp(_advance_and_store, _retreat, optimize_remat=True)


def illuminate(scene: Scene, state: jax.Array, drive: Drive) -> tuple[jax.Array, jax.Array]:
    """Run the blocks of `drive`; returns the new state and the sum of Δu² over their last steps."""
    state, _, total = _call(_Task.ILLUMINATE, scene, state, drive)
    return state, total[0]


def scatter(scene: Scene, change: jax.Array, states: Any, drive: Drive) -> tuple[Any, jax.Array]:
    """Advance a state and the wave that a `change` of stiffness scatters; gives its traces."""
    state, _, snapshots = _call(_Task.STORE, scene, states[0], drive)
    contrast = drive.amplitudes.shape[1] * change * _compliance(scene)
    silent = drive._replace(amplitudes=jnp.zeros_like(drive.amplitudes))
    scattered, traces, _ = _call(_Task.SCATTER, scene, states[1], silent, snapshots, contrast)
    return (state, scattered), traces


def _compliance(scene: Scene) -> jax.Array:
    return jnp.where(scene.medium.stiffness > 0, 1 / scene.medium.stiffness, 0)


def _strips(layout: Layout) -> list[list[tuple[int, int]]]:
    """Two strips for each axis, the first empty under a free surface; whole vectors along x."""
    strips = [[(0, 0), *axis.strips][-2:] for axis in layout.axes]
    strips[-1] = [(a - a % ROW_MULTIPLE, b + -b % ROW_MULTIPLE) for a, b in strips[-1]]
    return strips


def _filled(rows: Any, length: int) -> np.ndarray:
    return np.array([np.pad(row, (0, length - len(row))) for row in rows])


def _points(footprint: Footprint) -> tuple[jax.Array, jax.Array]:
    weights = [jnp.pad(w, [(0, 0), (0, 0), (0, _TAPS - w.shape[2])]) for w in footprint.weights]
    return footprint.corner, jnp.stack(weights, axis=2)


def _call(
    task: _Task,
    scene: Scene,
    state: jax.Array,
    drive: Drive,
    stored: Any = None,
    contrast: Any = None,
) -> tuple[jax.Array, jax.Array, jax.Array]:
    """The new state, the traces, and the fields that `task` makes."""
    layout, (blocks, steps) = scene.layout, drive.amplitudes.shape[:2]
    dense, nothing = layout.variable_density, np.zeros(0, layout.dtype)
    fields = {_Task.STORE: blocks * (1 + dense), _Task.IMAGE: 1 + layout.links, _Task.ILLUMINATE: 1}
    shapes = [
        state.shape,
        (blocks, steps, len(scene.receivers.corner)),
        (fields.get(task, 0), *layout.shape),
    ]
    stencils = [_filled((axis.stencil.second, axis.stencil.taps), _TAPS) for axis in layout.axes]
    filters = [_filled((*axis.inner, *axis.outer), max(layout.shape)) for axis in layout.axes]
    kernel = jax.ffi.ffi_call(
        library.target(double=layout.dtype == np.float64),
        [jax.ShapeDtypeStruct(shape, layout.dtype) for shape in shapes],
        vmap_method="broadcast_all",
        input_output_aliases={0: 0},
    )
    state, traces, made = kernel(
        state,
        np.array(stencils, layout.dtype),
        np.array(filters, layout.dtype),
        scene.medium.stiffness,
        scene.medium.buoyancy if dense else nothing,
        drive.boxes,
        *_points(scene.source),
        *_points(scene.receivers),
        drive.amplitudes.reshape(blocks, steps, -1),
        nothing if stored is None else stored,
        nothing if contrast is None else contrast,
        shape=np.array(layout.shape, np.int64),
        strips=np.array(_strips(layout), np.int64).ravel(),
        task=np.int64(task),
        order=np.int64(layout.order),
        threads=np.int64(cores()),
        cut_planes=np.int64(layout.cut_rows and layout.halo + layout.cut_rows),
        density=bool(dense),
        free_surface=bool(layout.free_surface),
    )
    return state, traces, made
