"""The `native` engine for elastic waves in 2D: the blocks of `scan` and their transposes, in C++.

The state is a stack of fields, laid out in native/elastic_shot.h. Its cotangent is the state of the
adjoint field as the kernel steps it, not the derivative with respect to each entry.
"""

import math
from dataclasses import replace
from enum import IntEnum

import jax
import jax.numpy as jnp
import numpy as np

from ....shots import cores
from ...loop import Drive
from ...native import library
from ...staggered.mesh import Mesh, sharpening
from ...staggered.scan import Scene, Scheme
from ...stencils import stencil
from .equation import Elasticity
from .medium import Medium

_SNAPSHOT = 5  # fields


class _Task(IntEnum):
    MODEL = 0
    STORE = 1
    IMAGE = 2
    ILLUMINATE = 3


def at_rest(scene: Scene) -> jax.Array:
    """The state before the shot."""
    layout = scene.scheme.layout
    return jnp.zeros((12 + 3 * len(_mechanisms(scene.scheme)), *layout.shape), layout.dtype)


def values_needed(scene: Scene) -> tuple[int, int]:
    """Values that the gradient stores for each block, and values of scratch space."""
    medium = sum(x.size for x in scene.medium)
    return _SNAPSHOT * math.prod(scene.scheme.layout.shape), 5 * medium


def advance(scene: Scene, state: jax.Array, drive: Drive) -> tuple[jax.Array, jax.Array]:
    """Run the blocks of `drive`; returns the new state and the traces, (block, step, receiver)."""
    # `optimize_remat` fails if nested checkpoints prune one of the two results alone.
    return jax.lax.optimization_barrier(_advance(scene, state, drive))


def illuminate(scene: Scene, state: jax.Array, drive: Drive) -> jax.Array:
    """Run the blocks of `drive`; returns the sum of Δu² over their last steps."""
    return _call(_Task.ILLUMINATE, scene, state, drive)[2][0]


@jax.custom_vjp
def _advance(scene: Scene, state: jax.Array, drive: Drive) -> tuple[jax.Array, jax.Array]:
    return _call(_Task.MODEL, scene, state, drive)[:2]


_Saved = tuple[Scene, jax.Array, jax.Array]


def _advance_and_store(
    scene: Scene, state: jax.Array, drive: Drive
) -> tuple[tuple[jax.Array, jax.Array], _Saved]:
    state, traces, snapshots = _call(_Task.STORE, scene, state, drive)
    return (state, traces), (scene, drive.boxes, snapshots)


def _retreat(saved: _Saved, cotangents: tuple[jax.Array, jax.Array]) -> tuple[object, ...]:
    (scene, boxes, snapshots), (state, traces) = saved, cotangents
    swapped = replace(scene, sources=scene.receivers, receivers=scene.sources)
    state, amplitudes, images = _call(_Task.IMAGE, swapped, state, Drive(traces, boxes), snapshots)
    images *= traces.shape[1]
    shape, dtype = scene.medium.stiffness.shape, images.dtype
    signs = np.array([-1, 1, 1][: shape[0]], dtype).reshape(-1, 1, 1, 1)
    medium = Medium(signs * images[2:].reshape(shape), images[:2], None)  # type: ignore[arg-type]
    return Scene(scene.scheme, medium, None, None, None), state, Drive(amplitudes, None)  # type: ignore[arg-type]


_advance.defvjp(_advance_and_store, _retreat, optimize_remat=True)


def _mechanisms(scheme: Scheme) -> np.ndarray:
    assert isinstance(scheme.equation, Elasticity)
    return scheme.equation.mechanisms(scheme.step)


def _call(
    task: _Task, scene: Scene, state: jax.Array, drive: Drive, stored: jax.Array | None = None
) -> tuple[jax.Array, jax.Array, jax.Array]:
    """The new state, the traces, and the fields that `task` makes."""
    scheme, layout, (blocks, steps, _) = scene.scheme, scene.scheme.layout, drive.amplitudes.shape
    images = 2 + math.prod(scene.medium.stiffness.shape[:2])
    fields = {_Task.STORE: blocks * _SNAPSHOT, _Task.IMAGE: images, _Task.ILLUMINATE: 1}
    shapes = [
        state.shape,
        (blocks, steps, len(scene.receivers.corner)),
        (fields.get(task, 0), *layout.shape),
    ]
    taps = stencil(layout.order, variable_density=True).taps
    stencils = [np.r_[taps / step, 1 / step, sharpening(layout.order)] for step in scheme.spacing]
    profiles = [
        np.pad([*axis.outer, *axis.inner], [(0, 1), (0, max(layout.shape) - axis.size)])
        for axis in layout.axes
    ]
    leak = Mesh(layout, scheme.spacing, scheme.step, guided=scene.guided)._leak(1)[0]
    kernel = jax.ffi.ffi_call(
        library.target(layout.dtype == np.float64, "elastic"),
        [jax.ShapeDtypeStruct(shape, layout.dtype) for shape in shapes],
        vmap_method="broadcast_all",
        input_output_aliases={0: 0},
    )
    state, traces, made = kernel(
        state,
        np.array(stencils, layout.dtype),
        jnp.asarray(np.array(profiles, layout.dtype)).at[1, -1, : len(leak)].set(leak),
        _mechanisms(scheme).astype(layout.dtype),
        *scene.medium,
        drive.boxes,
        drive.amplitudes,
        np.zeros(0, layout.dtype) if stored is None else stored,
        *scene.sources,
        *scene.receivers,
        task=np.int64(task),
        order=np.int64(layout.order),
        threads=np.int64(cores()),
    )
    return state, traces, made
