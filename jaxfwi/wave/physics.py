"""One time step of the scalar wave equation, in `jax.numpy`. This defines the physics.

With c = r (v Δt / Δz)² and the buoyancy b = 1/r between nodes (see `equation`), leapfrog is

    p ← p − Σₐ Dₐᵀ b Dₐ u + source
    u ← u + c p

The absorbing layer and the free surface add corrections to p on strips along the edges.

With attenuation (see `attenuation`) a quantity x feeds a memory for each mechanism,
χ ← decay·χ + W x, and their sum is taken from x. That is p where c holds the modulus, and each
flux b Dₐ u where b does.
"""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from . import linear, windows
from .cut_cells import Cut
from .layout import Filter, Layout
from .stencils import Stencil
from .strips import Bundle, Strip, bundles


class Medium(NamedTuple):
    """Coefficients on the padded grid: c, and b along each axis unless r is constant.

    Under a ground surface b follows a second time, for the narrow differences of `cut_cells`.
    The weights W are (b, mechanism, ...), or (1, mechanism, ...) for the nodes.
    """

    stiffness: jax.Array
    buoyancy: jax.Array | None
    weights: jax.Array | None


class State(NamedTuple):
    """The pressure u, its momentum p, and the layer's two memories for each bundle, and the χ."""

    pressure: jax.Array
    momentum: jax.Array
    memories: list[tuple[jax.Array, jax.Array]]
    relaxed: list[jax.Array]


class _Faces(NamedTuple):
    """The flux through them is b D u less the relief, Σ χ."""

    buoyancy: jax.Array
    relief: jax.Array | None


def medium(
    layout: Layout,
    courant: jax.Array,
    resistance: jax.Array | None,
    weights: Sequence[jax.Array],
    cut: Cut | None,
) -> Medium:
    """The coefficients for a model of v Δt / Δz, relative r unless it is constant, and any W."""
    stiffness = courant**2 if resistance is None else resistance * courant**2
    stiffness = jnp.where(layout.inside(top=layout.halo + 1), layout.extend(stiffness), 0)
    loss = jnp.stack([layout.extend(w) for w in weights])[None] if weights else None
    if resistance is None:
        return Medium(stiffness, None, loss)

    def across(field: jax.Array) -> list[jax.Array]:
        return [field + jnp.roll(field, -1, axis) for axis in range(-courant.ndim, 0)]

    # Averaging r, not buoyancy, puts an interface midway between nodes and is more stable.
    r = layout.extend(resistance)
    between = [jnp.where(layout.inside(top=0), 2 / both, 0) for both in across(r)]
    if loss is not None and layout.lossy_faces:  # Each node's loss counts by its share of r.
        shares = [
            a * b[None, None] / 2
            for a, b in zip(across(loss * r[None, None]), between, strict=True)
        ]
        loss = jnp.concatenate(shares * (layout.links // r.ndim))
    if cut is not None:
        mass = jnp.asarray(cut.mass)
        stiffness *= layout.pad_cut(jnp.where(mass > 0, 1 / mass, 0), below=1)
        between = [
            b * layout.pad_cut(jnp.asarray(factors[axis]), below)
            for factors, below in ((cut.wide, 1), (cut.narrow, 0))
            for axis, b in enumerate(between)
        ]
    return Medium(stiffness, jnp.stack(between), loss)


def at_rest(layout: Layout) -> State:
    """The state before the shot."""
    field = jnp.zeros(layout.shape, layout.dtype)

    def zeros(bundle: Bundle, extra: int) -> jax.Array:
        shapes = (s.shape(layout, s.stop - s.start + extra) for s in bundle.strips)
        return bundle.join(*(jnp.zeros(shape, layout.dtype) for shape in shapes))

    memories = [(zeros(bundle, layout.halo), zeros(bundle, 0)) for bundle in bundles(layout)]
    relaxing = [field] * field.ndim + [field[: 2 * layout.halo + layout.cut_rows]] * field.ndim
    relaxing = relaxing[: layout.links if layout.lossy_faces else bool(layout.decays)]
    return State(field, field, memories, [jnp.stack([x] * len(layout.decays)) for x in relaxing])


def step(
    layout: Layout,
    medium: Medium,
    state: State,
    source: tuple[jax.Array | None, jax.Array],
    receivers: jax.Array,
) -> tuple[State, jax.Array]:
    """Advance by one step.

    Args:
        source: Flat indices of the source's nodes, and the amplitudes to add there; or None, and
            those of all nodes.
        receivers: Flat indices of the nodes to record.

    Returns:
        The next state, and the pressure at `receivers` before the step.
    """
    halo, layer = layout.halo, bundles(layout)
    edges = [strip for bundle in layer for strip in bundle.strips]
    edges += [Strip(0, halo, 2 * halo)] * layout.free_surface
    edges += [Strip(0, halo, halo + layout.cut_rows)] * bool(layout.cut_rows)
    around = [edge.window(layout, halo) for edge in edges]
    pressure, recorded, *pieces = windows.read(state.pressure, receivers, around, layout.fused)

    reliefs = (
        [x.sum(axis=0) for x in state.relaxed] if layout.lossy_faces else [None] * layout.links
    )
    faces = [] if medium.buoyancy is None else list(map(_Faces, medium.buoyancy, reliefs))

    corrections: list[jax.Array] = []
    memories = []
    for bundle, memory in zip(layer, state.memories, strict=True):
        joined = bundle.join(*pieces[len(corrections) :][: len(bundle.strips)])
        correction, memory = _absorb(bundle, faces, joined, memory)
        corrections += bundle.split(correction)
        memories.append(memory)
    if layout.free_surface:
        corrections.append(_reflect(layout, faces, pieces[-1]))
    if layout.cut_rows:
        corrections.append(_pull(layout, faces, pieces[-1]))

    momentum, relaxed = _relax(layout, medium, pressure, state)
    pressure, momentum = _accelerate(layout, faces, pressure, momentum)
    places = [edge.window(layout) for edge in edges]
    momentum = windows.add(momentum, source[0], places, [source[1], *corrections], layout.fused)
    return State(pressure + medium.stiffness * momentum, momentum, memories, relaxed), recorded


def _relax(
    layout: Layout, medium: Medium, pressure: jax.Array, state: State
) -> tuple[jax.Array, list[jax.Array]]:
    """The momentum, less what the nodes' memories gain in this step, and the new memories."""
    if medium.weights is None:
        return state.momentum, []
    decays = np.array(layout.decays, layout.dtype).reshape(-1, *[1] * pressure.ndim)
    if medium.buoyancy is None or not layout.lossy_faces:
        gain = medium.weights[0] * state.momentum[None] + (decays - 1) * state.relaxed[0]
        return state.momentum - gain.sum(axis=0), [state.relaxed[0] + gain]
    gradients = []
    for index, axis in enumerate(layout.axes):
        ends = [(0, 0)] * pressure.ndim
        ends[index] = (-axis.stencil.first, layout.halo + axis.stencil.first)
        gradients.append(jnp.pad(_correlate(axis.stencil.taps, pressure, index), ends))
    gradients += _narrow(pressure[: 2 * layout.halo + layout.cut_rows])
    links = zip(state.relaxed, medium.weights, medium.buoyancy, gradients, strict=False)
    return state.momentum, [
        decays * x + w[:, : len(g)] * (b[: len(g)] * g)[None] for x, w, b, g in links
    ]


def _correlate(taps: np.ndarray, field: jax.Array, axis: int) -> jax.Array:
    """Σⱼ taps[j] field[i + j] along `axis`, wherever every tap falls on the field."""
    size = field.shape[axis] - len(taps) + 1
    terms = [float(t) * lax.slice_in_dim(field, j, j + size, axis=axis) for j, t in enumerate(taps)]
    return sum(terms[1:], terms[0])


def _divergence(stencil: Stencil, flux: jax.Array, axis: int) -> jax.Array:
    """−Dᵀ flux."""
    return _correlate(-stencil.taps[::-1], flux, axis)


def _flux(gradient: jax.Array, faces: _Faces | None) -> jax.Array:
    flux = gradient if faces is None else faces.buoyancy * gradient
    return flux if faces is None or faces.relief is None else flux - faces.relief


def _second(stencil: Stencil, field: jax.Array, axis: int, faces: _Faces | None) -> jax.Array:
    """−Dᵀ b D field, one reach shorter at each end."""
    if faces is None:
        return _correlate(np.r_[stencil.second[:0:-1], stencil.second], field, axis)
    return _divergence(stencil, _flux(_correlate(stencil.taps, field, axis), faces), axis)


def _fluxes(layout: Layout, axis: int, start: int, stop: int) -> slice:
    """The values of Du that the nodes from `start` to `stop` depend on."""
    first = layout.axes[axis].stencil.first
    return slice(start - layout.halo - first, stop - first)


def _part(faces: _Faces | None, where: windows.Window) -> _Faces | None:
    return jax.tree.map(lambda x: x[where], faces)


def _around(layout: Layout, faces: list[_Faces], axis: int, start: int, stop: int) -> _Faces | None:
    """The faces that the nodes from `start` to `stop` depend on."""
    span = _fluxes(layout, axis, start, stop)
    return _part(faces[axis], Strip(axis, span.start, span.stop).window(layout)) if faces else None


def _accelerate(
    layout: Layout, faces: list[_Faces], pressure: jax.Array, momentum: jax.Array
) -> tuple[jax.Array, jax.Array]:
    """Add −Σₐ Dₐᵀ b Dₐ u to p, outside the halo."""
    halo = layout.halo
    inside = tuple(slice(halo, size - halo) for size in layout.shape)

    def add_laplacian(field: jax.Array, total: jax.Array) -> jax.Array:
        terms = []
        for index, axis in enumerate(layout.axes):
            across = (*inside[:index], slice(None), *inside[index + 1 :])
            own = _part(_around(layout, faces, index, halo, axis.size - halo), across)
            terms.append(_second(axis.stencil, field[across], index, own))
        return windows.add_at(total, inside, sum(terms[1:], terms[0]), layout.fused)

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
    bundle: Bundle, faces: list[_Faces], pressure: jax.Array, memory: tuple[jax.Array, jax.Array]
) -> tuple[jax.Array, tuple[jax.Array, jax.Array]]:
    """What the layer adds to −Dᵀ b D u on some strips, and its new memories."""
    layout, strips, index = bundle.layout, bundle.strips, bundle.axis
    axes = [layout.axes[strip.axis] for strip in strips]
    stencil = axes[0].stencil
    own = jax.tree.map(bundle.join, *(_around(layout, faces, *strip) for strip in strips))
    flux = _flux(_correlate(stencil.taps, pressure, index), own)
    filters = [(a.inner, _fluxes(layout, *s)) for a, s in zip(axes, strips, strict=True)]
    inner = _remember(bundle, filters, memory[0], flux)
    extra = _divergence(stencil, inner, index)
    filters = [(a.outer, slice(s.start, s.stop)) for a, s in zip(axes, strips, strict=True)]
    outer = _remember(bundle, filters, memory[1], _second(stencil, pressure, index, own) + extra)
    return extra + outer, (inner, outer)


def _remember(
    bundle: Bundle, filters: list[tuple[Filter, slice]], memory: jax.Array, new: jax.Array
) -> jax.Array:
    """The memory after a step, given each strip's filter and the part of it that applies."""
    parts = [
        [jnp.asarray(x[span].reshape(strip.shape_along(bundle.layout)), new.dtype) for x in filter]
        for strip, (filter, span) in zip(bundle.strips, filters, strict=True)
    ]
    decay, gain = map(bundle.join, *parts)
    return decay * memory + gain * new


def _reflect(layout: Layout, faces: list[_Faces], top: jax.Array) -> jax.Array:
    """What the negative image above a free surface adds to the rows below it."""
    halo = layout.halo
    image = jnp.zeros_like(top).at[:halo].set(-top[2 * halo : halo : -1])
    return _second(layout.axes[0].stencil, image, 0, _around(layout, faces, 0, halo, 2 * halo))


def _narrow(top: jax.Array) -> list[jax.Array]:
    return [jnp.roll(top, -1, axis) - top for axis in range(top.ndim)]


def _pull(layout: Layout, faces: list[_Faces], top: jax.Array) -> jax.Array:
    """What the narrow differences add to the rows that a ground surface cuts."""
    links = [_part(link, (slice(len(top)),)) for link in faces[top.ndim :]]
    fluxes = map(_flux, _narrow(top), links)
    terms = [flux - jnp.roll(flux, 1, axis) for axis, flux in enumerate(fluxes)]
    return sum(terms[1:], terms[0])[layout.halo : -layout.halo]
