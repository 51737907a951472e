"""The `native` engine: the blocks of `scan`, and their transposes, in C++ for CPUs.

The state is one flat array, laid out in shot.h. Its cotangent is the state of the adjoint field as
the kernel steps it, not the derivative with respect to each entry: only the kernel reads it.
"""

import math
from collections.abc import Sequence
from enum import IntEnum
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np

from ...shots import cores
from .. import linear
from ..layout import ROW_MULTIPLE, Layout
from ..loop import Drive, Scene
from ..physics import Medium
from ..points import Footprint
from ..spare import call_with_spare
from . import library

_TAPS = 8

Inputs = tuple[Scene, jax.Array, Drive]
Outputs = tuple[jax.Array, jax.Array]
Point = tuple[Scene, jax.Array, jax.Array]
"""Where the blocks are linearised: the scene, the boxes and the snapshots."""
Changes = tuple[Medium, jax.Array, jax.Array]
"""Of the medium, the state and the source's amplitudes."""


class _Task(IntEnum):
    MODEL = 0
    STORE = 1
    IMAGE = 2
    ILLUMINATE = 3
    SCATTER = 4


def at_rest(layout: Layout) -> jax.Array:
    """The state before the shot."""
    cells = math.prod(layout.shape)
    size = (2 + layout.relaxing) * cells
    for index, strips in enumerate(_strips(layout)):
        along_x = index == len(layout.axes) - 1
        multiple, margin = (ROW_MULTIPLE, ROW_MULTIPLE) if along_x else (1, 2 * layout.halo)
        for start, stop in strips:
            width = stop + -stop % multiple - start + start % multiple + margin
            size += 2 * (cells // layout.shape[index] * width + ROW_MULTIPLE)
    return jnp.zeros(size, layout.dtype)


def fields_needed(layout: Layout) -> tuple[int, int]:
    """Fields that the gradient stores for each block, and fields of scratch space."""
    return 1 + layout.variable_density, 4 + 4 * layout.links + 3 * layout.relaxing


@jax.custom_jvp
def advance(scene: Scene, state: jax.Array, drive: Drive) -> tuple[jax.Array, jax.Array]:
    """Run the blocks of `drive`; returns the new state and the traces, (block, step, receiver)."""
    return _call(_Task.MODEL, scene, state, drive)[:2]


@advance.defjvp
def _linearised(primals: Inputs, tangents: Inputs) -> tuple[Outputs, Outputs]:
    """Forward and reverse mode read the same snapshots, which a checkpoint's first run skips."""
    state, traces, snapshots = call_with_spare(
        partial(_call, _Task.STORE), lambda *inputs: _call(_Task.MODEL, *inputs)[:2], *primals
    )
    scene, _, drive = primals
    changes = (tangents[0].medium, tangents[1], tangents[2].amplitudes)
    point, outputs = (scene, drive.boxes, snapshots), (state, traces)
    return outputs, linear.call(_scatter, _image, point, changes, outputs)


def _scatter(point: Point, changes: Changes) -> Outputs:
    (scene, boxes, snapshots), (medium, state, amplitudes) = point, changes
    contrast = amplitudes.shape[1] * _stacked(medium) * _inverse(_scales(scene)[0])
    return _call(_Task.SCATTER, scene, state, Drive(amplitudes, boxes), snapshots, contrast)[:2]


def _image(point: Point, cotangents: Outputs) -> Changes:
    (scene, boxes, snapshots), (state, traces) = point, cotangents
    layout, medium = scene.layout, scene.medium
    swapped = Scene(layout, medium, scene.receivers, scene.source)
    state, amplitudes, images = _call(_Task.IMAGE, swapped, state, Drive(traces, boxes), snapshots)
    if layout.free_surface:  # The mirrored adjoint gives the faces below all that is due to both.
        images = images.at[:, : layout.halo].set(0)
    if medium.weights is not None and not layout.lossy_faces:
        images = images.at[0].add(jnp.sum(medium.weights[0] * images[1 + layout.links :], axis=0))
    forward, adjoint = map(_inverse, _scales(scene))
    stiffness, buoyancy, weights = jnp.split(
        traces.shape[1] * images * forward * adjoint, [1, 1 + layout.links]
    )
    gradient = Medium(
        stiffness[0],
        None if medium.buoyancy is None else buoyancy,
        None if medium.weights is None else weights.reshape(medium.weights.shape),
    )
    return gradient, state, amplitudes


def _scales(scene: Scene) -> tuple[jax.Array, jax.Array]:
    """For each coefficient, the factors that the kernel's forward and adjoint fields carry."""
    c, b, weights = scene.medium
    forward, adjoint = scene.medium, Medium(c, None if b is None else -b, None)
    if weights is not None:
        carried = b if b is not None and scene.layout.lossy_faces else -c[None]
        forward = forward._replace(weights=jnp.ones_like(weights))
        adjoint = adjoint._replace(weights=jnp.broadcast_to(carried[:, None], weights.shape))
    return _stacked(forward), _stacked(adjoint)


def _stacked(medium: Medium) -> jax.Array:
    shape = medium.stiffness.shape
    return jnp.concatenate([part.reshape(-1, *shape) for part in medium if part is not None])


def _inverse(scale: jax.Array) -> jax.Array:
    """A coefficient that is zero, as in the air, is zero for every model."""
    return jnp.where(scale != 0, 1 / scale, 0)


def illuminate(scene: Scene, state: jax.Array, drive: Drive) -> tuple[jax.Array, jax.Array]:
    """Run the blocks of `drive`; returns the new state and the sum of Δu² over their last steps."""
    state, _, total = _call(_Task.ILLUMINATE, scene, state, drive)
    return state, total[0]


def _strips(layout: Layout) -> list[list[tuple[int, int]]]:
    """Two strips for each axis, the first empty under a free surface."""
    return [[(layout.halo, layout.halo), *axis.strips][-2:] for axis in layout.axes]


def _filled(rows: Sequence[np.ndarray], length: int) -> np.ndarray:
    return np.array([np.pad(row, (0, length - len(row))) for row in rows])


def _points(footprint: Footprint) -> tuple[jax.Array, jax.Array]:
    weights = [jnp.pad(w, [(0, 0), (0, 0), (0, _TAPS - w.shape[2])]) for w in footprint.weights]
    return footprint.corner, jnp.stack(weights, axis=2)


def _call(
    task: _Task,
    scene: Scene,
    state: jax.Array,
    drive: Drive,
    stored: jax.Array | None = None,
    contrast: jax.Array | None = None,
) -> tuple[jax.Array, jax.Array, jax.Array]:
    """The new state, the traces, and the fields that `task` makes."""
    layout, (blocks, steps) = scene.layout, drive.amplitudes.shape[:2]
    dense, nothing = layout.variable_density, np.zeros(0, layout.dtype)
    coefficients = 1 + layout.links + layout.relaxing
    fields = {_Task.STORE: blocks * (1 + dense), _Task.IMAGE: coefficients, _Task.ILLUMINATE: 1}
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
        np.array(layout.decays, layout.dtype),
        *(nothing if part is None else part for part in scene.medium),
        drive.boxes,
        *_points(scene.source),
        *_points(scene.receivers),
        drive.amplitudes,
        nothing if stored is None else stored,
        nothing if contrast is None else contrast,
        shape=np.array(layout.shape, np.int64),
        strips=np.array(_strips(layout), np.int64).ravel(),
        task=np.int64(task),
        order=np.int64(layout.order),
        threads=np.int64(cores()),
        cut_planes=np.int64(layout.cut_rows and layout.halo + layout.cut_rows),
        density=bool(dense),
        lossy_faces=bool(layout.lossy_faces),
        free_surface=bool(layout.free_surface),
    )
    return state, traces, made
