"""From a model and a wavelet to the traces of one shot, for any `Equation`."""

import math
from collections.abc import Mapping
from functools import cached_property, partial, reduce
from types import ModuleType
from typing import cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from .. import fronts, loop, memory
from ..equation import Fields
from ..firing import emitted
from ..geometry import Placement
from ..points import Footprint
from ..sampling import Sampling
from . import probes
from .equation import Equation
from .geometry import StaggeredGeometry
from .mesh import Mesh, guides
from .scan import Scene, Scheme

Model = Mapping[str, jax.Array]


class StaggeredPropagator:
    """The pure functions of one shot, for one engine, precision and set of parameters."""

    scatters = False

    def __init__(
        self,
        equation: Equation,
        engine: ModuleType,
        geometry: StaggeredGeometry,
        sampling: Sampling,
        block: int,
        *,
        max_velocity: float,
        dtype: np.dtype,
        keys: frozenset[str],
    ) -> None:
        self.equation, self.engine, self.geometry = equation, engine, geometry
        self.sampling, self.block, self._keys = sampling, block, keys
        self.blocks, step = math.ceil(sampling.steps / block), sampling.step
        self.layout = geometry.lay_out(max_velocity * step, sampling.centre * step, dtype)
        self._starts = np.array([axis.start for axis in self.layout.axes])
        self._scheme = Scheme(
            equation,
            self.layout,
            geometry.grid.spacing,
            step,
            geometry.names,
            geometry.driven,
            geometry.sensed,
        )

    @cached_property
    def costs(self) -> memory.Costs:
        """What the gradient of one shot takes in memory."""
        survey, dtype, optional = self.sampling.survey, self.layout.dtype, self.equation.optional
        field = jax.ShapeDtypeStruct(self.geometry.grid.shape, dtype)
        names = [
            p.name
            for p in self.equation.parameters
            if p.name in self._keys or p.name not in optional
        ]
        scene = jax.eval_shape(self._scene, dict.fromkeys(names, field), self.geometry.place(0))[0]
        state = sum(x.size for x in jax.tree.leaves(jax.eval_shape(self.engine.at_rest, scene)))
        snapshot, scratch = self.engine.values_needed(scene)
        traces = survey.shape[1] * (3 * self.sampling.steps + 4 * survey.shape[2])
        return memory.Costs(*(n * dtype.itemsize for n in (snapshot, state, scratch + traces)))

    def coefficients(self, fields: Fields) -> Model:
        """What the other methods take as the model."""
        return {name: jnp.asarray(field) for name, field in fields.items()}

    def traces(
        self, nesting: tuple[int, ...], model: Model, wavelet: jax.Array, placement: Placement
    ) -> jax.Array:
        """The shot's traces, (receiver, time)."""
        scene, drive = self._prepare(nesting, model, wavelet, placement)
        advance = partial(self.engine.advance, scene)
        _, sensed = loop.run(advance, self.engine.at_rest(scene), drive, nesting)
        sensed = sensed.reshape(-1, sensed.shape[-1])
        traces = reduce(
            jnp.add,
            (
                self.equation.record(self.geometry.names[index], sensed, self.sampling.step)
                * (scene.receivers.component[None, :, 0] == index)
                for index in self.geometry.sensed
            ),
        )
        return self.sampling.resamplers(len(sensed))[1](traces).T * placement.recorded[:, None]

    def energy(self, model: Model, wavelet: jax.Array, placement: Placement) -> jax.Array:
        """∫ (∂u/∂t)² dt on the user's grid, in the equation's own units."""
        scene, drive = self._prepare((self.blocks,), model, wavelet, placement, everywhere=True)
        total = self.engine.illuminate(scene, self.engine.at_rest(scene), drive)
        total = lax.dynamic_slice(total, self._starts, self.geometry.window)
        whole = jnp.zeros(self.geometry.grid.shape, total.dtype)
        scaled = total * (self.block / self.sampling.step)
        return lax.dynamic_update_slice(whole, scaled, tuple(placement.corner))

    def _scene(self, model: Model, placement: Placement) -> tuple[Scene, Model]:
        """The scene, and the model on its mesh."""
        layout, scheme, corner = self.layout, self._scheme, tuple(placement.corner)
        model = {
            name: layout.extend(lax.dynamic_slice(field, corner, self.geometry.window))
            for name, field in model.items()
        }
        ground = jax.tree.map(lambda x: jnp.asarray(x, layout.dtype), placement.cut)
        mesh = Mesh(layout, scheme.spacing, scheme.step, ground=ground)
        still = lax.stop_gradient(model)
        support, (slow, fast) = self.equation._support(mesh, still), self.equation.speeds(still)
        guided = guides([slow, fast, slow / fast, still.get("density", fast)])
        sources, receivers = (
            probes.place(cast(probes.Stations, stations), self._starts, support, layout.dtype)
            for stations in (placement.source, placement.receivers)
        )
        medium = self.equation.coefficients(mesh, model)
        return Scene(scheme, medium, sources, receivers, guided), model

    def _prepare(
        self,
        nesting: tuple[int, ...],
        model: Model,
        wavelet: jax.Array,
        placement: Placement,
        everywhere: bool = False,
    ) -> tuple[Scene, loop.Drive]:
        scene, extended = self._scene(model, placement)
        spacing, step, sources = self._scheme.spacing, self.sampling.step, scene.sources
        signals = emitted(wavelet, placement.firing)
        stepped = self.sampling.resamplers(math.prod(nesting) * self.block)[0](signals)
        stepped /= math.prod(spacing)  # The source is a delta function.
        local = {name: probes.mean(field, sources) for name, field in extended.items()}

        def emit(wavelet: jax.Array, local: Model, component: jax.Array) -> jax.Array:
            return reduce(
                jnp.add,
                (
                    self.equation.emit(self.geometry.names[i], wavelet, step, local)
                    * (component == i)
                    for i in self.geometry.driven
                ),
            )

        amplitudes = jax.vmap(emit, (1, 0, 0), 1)(stepped, local, sources.component[:, 0])
        amplitudes = amplitudes.reshape(-1, self.block, amplitudes.shape[1])

        fastest = self.equation.speeds(lax.stop_gradient(model))[1]
        fastest = lax.dynamic_slice(fastest, tuple(placement.corner), self.geometry.window)
        reach = fastest * (self.block * step / spacing[0] * self.equation._speedup)
        heard = None if everywhere else _outline(scene.receivers)
        boxes = fronts.boxes(self.layout, spacing, reach, _outline(sources), heard, self.blocks)
        # Blocks that only fill up the last segment are left empty.
        boxes = jnp.pad(boxes, [(0, len(amplitudes) - self.blocks), (0, 0), (0, 0)])
        return scene, loop.Drive(amplitudes, boxes)


def _outline(points: probes.Probes) -> Footprint:
    """Every term as a point of its own, for `fronts`."""
    corners = points.corner.reshape(-1, 1, points.corner.shape[-1])
    return Footprint(corners, (np.zeros((1, 1, probes.TAPS)),) * corners.shape[-1])
