"""One time step of the scalar wave equation, in `jax.numpy`. This defines the physics.

With c = r (v Δt / Δz)² and the buoyancy b = 1/r between nodes (see `equation`), leapfrog is

    p ← p − Σₐ Dₐᵀ b Dₐ u + source
    u ← u + c p

The absorbing layer and the free surface add corrections to p on strips along the edges.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxfwi.wave import linear, windows
from jaxfwi.wave.cut_cells import Cut
from jaxfwi.wave.layout import Filter, Layout
from jaxfwi.wave.stencils import Stencil


class Medium(NamedTuple):
    """Coefficients on the padded grid: c, and b along each axis unless r is constant.

    Under a ground surface b follows a second time, for the narrow differences of `cut_cells`.
    """

    stiffness: jax.Array
    buoyancy: jax.Array | None


class State(NamedTuple):
    """The pressure u, its momentum p, and the layer's two memories on each strip."""

    pressure: jax.Array
    momentum: jax.Array
    memories: list[tuple[jax.Array, jax.Array]]


def medium(
    layout: Layout, courant: jax.Array, resistance: jax.Array | None, cut: Cut | None
) -> Medium:
    """The coefficients for a model of v Δt / Δz and, unless it is constant, of relative r."""
    stiffness = courant**2 if resistance is None else resistance * courant**2
    stiffness = jnp.where(layout.inside(top=layout.halo + 1), layout.extend(stiffness), 0)
    if resistance is None:
        return Medium(stiffness, None)
    # Averaging r, not buoyancy, puts an interface midway between nodes and is more stable.
    r = layout.extend(resistance)
    between = [2 / (r + jnp.roll(r, -1, axis)) for axis in range(r.ndim)]
    between = [jnp.where(layout.inside(top=0), b, 0) for b in between]
    if cut is not None:
        mass = jnp.asarray(cut.mass)
        stiffness *= layout.pad_cut(jnp.where(mass > 0, 1 / mass, 0), below=1)
        between = [
            b * layout.pad_cut(jnp.asarray(factors[axis]), below)
            for factors, below in ((cut.wide, 1), (cut.narrow, 0))
            for axis, b in enumerate(between)
        ]
    return Medium(stiffness, jnp.stack(between))


def strips(layout: Layout) -> list[tuple[int, int, int]]:
    """The axis, first node and end of every strip of the absorbing layer."""
    return [(index, *strip) for index, axis in enumerate(layout.axes) for strip in axis.strips]


def window(layout: Layout, axis: int, start: int, stop: int) -> windows.Window:
    """The nodes from `start` to `stop` along one axis, and all nodes along the others."""
    return tuple(slice(start, stop) if a == axis else slice(None) for a in range(len(layout.axes)))


def at_rest(layout: Layout) -> State:
    """The state before the shot."""
    field = jnp.zeros(layout.shape, layout.dtype)

    def zeros(axis: int, size: int) -> jax.Array:
        return field[window(layout, axis, 0, size)]

    sizes = [(axis, stop - start) for axis, start, stop in strips(layout)]
    return State(field, field, [(zeros(a, n + layout.halo), zeros(a, n)) for a, n in sizes])


def step(
    layout: Layout, medium: Medium, state: State, source: tuple[Any, Any], receivers: Any
) -> tuple[State, jax.Array]:
    """Advance by one step.

    Args:
        source: Flat indices of the source's nodes, and the amplitudes to add there.
        receivers: Flat indices of the nodes to record.

    Returns:
        The next state, and the pressure at `receivers` before the step.
    """
    halo = layout.halo
    edges = strips(layout) + [(0, halo, 2 * halo)] * layout.free_surface
    edges += [(0, halo, halo + layout.cut_rows)] * bool(layout.cut_rows)
    around = [window(layout, axis, start - halo, stop + halo) for axis, start, stop in edges]
    pressure, recorded, *pieces = windows.read(state.pressure, receivers, around)

    corrections, memories = [], []
    for strip, piece, memory in zip(edges, pieces, state.memories, strict=False):
        correction, memory = _absorb(layout, medium, strip, piece, memory)
        corrections.append(correction)
        memories.append(memory)
    if layout.free_surface:
        corrections.append(_reflect(layout, medium, pieces[-1]))
    if layout.cut_rows:
        corrections.append(_pull(layout, medium, pieces[-1]))

    pressure, momentum = _accelerate(layout, medium, pressure, state.momentum)
    places = [window(layout, *edge) for edge in edges]
    momentum = windows.add(momentum, source[0], places, [source[1], *corrections])
    return State(pressure + medium.stiffness * momentum, momentum, memories), recorded


def _correlate(taps: np.ndarray, field: jax.Array, axis: int) -> jax.Array:
    """Σⱼ taps[j] field[i + j] along `axis`, wherever every tap falls on the field."""
    size = field.shape[axis] - len(taps) + 1
    terms = [float(t) * lax.slice_in_dim(field, j, j + size, axis=axis) for j, t in enumerate(taps)]
    return sum(terms[1:], terms[0])


def _divergence(stencil: Stencil, flux: jax.Array, axis: int) -> jax.Array:
    """−Dᵀ flux."""
    return _correlate(-stencil.taps[::-1], flux, axis)


def _second(stencil: Stencil, field: jax.Array, axis: int, buoyancy: Any) -> jax.Array:
    """−Dᵀ b D field, one reach shorter at each end."""
    if buoyancy is None:
        return _correlate(np.r_[stencil.second[:0:-1], stencil.second], field, axis)
    return _divergence(stencil, buoyancy * _correlate(stencil.taps, field, axis), axis)


def _fluxes(layout: Layout, axis: int, start: int, stop: int) -> slice:
    """The values of Du that the nodes from `start` to `stop` depend on."""
    first = layout.axes[axis].stencil.first
    return slice(start - layout.halo - first, stop - first)


def _buoyancy(layout: Layout, medium: Medium, axis: int, start: int, stop: int) -> Any:
    if medium.buoyancy is None:
        return None
    span = _fluxes(layout, axis, start, stop)
    return medium.buoyancy[axis][window(layout, axis, span.start, span.stop)]


def _accelerate(layout: Layout, medium: Medium, pressure: jax.Array, momentum: jax.Array) -> Any:
    """Add −Σₐ Dₐᵀ b Dₐ u to p, outside the halo."""
    halo = layout.halo
    inside = tuple(slice(halo, size - halo) for size in layout.shape)

    def add_laplacian(field: jax.Array, total: jax.Array) -> jax.Array:
        terms = []
        for index, axis in enumerate(layout.axes):
            across = (*inside[:index], slice(None), *inside[index + 1 :])
            buoyancy = _buoyancy(layout, medium, index, halo, axis.size - halo)
            buoyancy = None if buoyancy is None else buoyancy[across]
            terms.append(_second(axis.stencil, field[across], index, buoyancy))
        return windows.add_at(total, inside, sum(terms[1:], terms[0]))

    if layout.variable_density:
        return pressure, add_laplacian(pressure, momentum)
    # The Laplacian is its own transpose on fields that are zero in the halo, as c keeps them.
    return linear.call(
        lambda _, pair: (pair[0], add_laplacian(*pair)),
        lambda _, pair: (add_laplacian(*pair[::-1]), pair[1]),
        constants=(),
        x=(pressure, momentum),
        like=(pressure, momentum),
    )


def _absorb(
    layout: Layout, medium: Medium, strip: tuple[int, int, int], pressure: jax.Array, memory: Any
) -> tuple[jax.Array, Any]:
    """What the layer adds to −Dᵀ b D u on a strip, and its new memories."""
    index, start, stop = strip
    axis, buoyancy = layout.axes[index], _buoyancy(layout, medium, *strip)
    remember = partial(_remember, index)
    flux = _correlate(axis.stencil.taps, pressure, index) * (1 if buoyancy is None else buoyancy)
    inner = remember(axis.inner, _fluxes(layout, *strip), memory[0], flux)
    extra = _divergence(axis.stencil, inner, index)
    term = _second(axis.stencil, pressure, index, buoyancy) + extra
    outer = remember(axis.outer, slice(start, stop), memory[1], term)
    return extra + outer, (inner, outer)


def _remember(axis: int, filter: Filter, span: slice, memory: jax.Array, new: jax.Array) -> Any:
    shape = [-1 if a == axis else 1 for a in range(new.ndim)]
    decay, gain = (values[span].reshape(shape).astype(new.dtype) for values in filter)
    return decay * memory + gain * new


def _reflect(layout: Layout, medium: Medium, top: jax.Array) -> jax.Array:
    """What the negative image above a free surface adds to the rows below it."""
    halo = layout.halo
    image = jnp.zeros_like(top).at[:halo].set(-top[2 * halo : halo : -1])
    return _second(layout.axes[0].stencil, image, 0, _buoyancy(layout, medium, 0, halo, 2 * halo))


def _pull(layout: Layout, medium: Medium, top: jax.Array) -> jax.Array:
    """What the narrow differences add to the rows that a ground surface cuts."""
    assert medium.buoyancy is not None
    links = medium.buoyancy[top.ndim :, : len(top)]
    fluxes = [link * (jnp.roll(top, -1, axis) - top) for axis, link in enumerate(links)]
    terms = [flux - jnp.roll(flux, 1, axis) for axis, flux in enumerate(fluxes)]
    return sum(terms[1:], terms[0])[layout.halo : -layout.halo]
