"""From a model and a wavelet to the traces of one shot."""

import math
from collections.abc import Callable
from functools import cached_property, partial
from types import ModuleType
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from ..model import QUALITIES, Field
from . import fronts, loop, memory, physics, points
from .equation import Fields, ScalarEquation
from .firing import emitted
from .geometry import Geometry, Placement, Sites
from .layout import Layout
from .sampling import Resampler, Sampling


class Coefficients(NamedTuple):
    """A model as the step sees it.

    Attributes:
        speed: The equation's v.
        resistance: Its r, which is one number where it is constant.
        weights: Of each mechanism of relaxation, if the model has a Q.
    """

    speed: jax.Array
    resistance: jax.Array
    weights: tuple[jax.Array, ...] = ()


class ScalarPropagator:
    """The pure functions of one shot, for one engine, precision and choice of physics.

    `relax` turns a Q into what `Relaxation.stepped` gives, if the models are to have one.
    """

    scatters = True
    """Whether JAX can differentiate `traces` in forward mode."""

    def __init__(
        self,
        equation: ScalarEquation,
        engine: ModuleType,
        geometry: Geometry,
        layout: Layout,
        sampling: Sampling,
        block: int,
        relax: Callable[[Field], tuple[jax.Array, ...]] | None = None,
    ) -> None:
        self.equation, self.engine, self.geometry, self.layout = equation, engine, geometry, layout
        self.sampling, self.block, self._relax = sampling, block, relax
        self.blocks = math.ceil(sampling.steps / block)

    @cached_property
    def costs(self) -> memory.Costs:
        """What the gradient of one shot takes in memory."""
        layout, survey = self.layout, self.sampling.survey
        state = jax.tree.leaves(jax.eval_shape(partial(self.engine.at_rest, layout)))
        field = math.prod(layout.shape)
        snapshot, scratch = self.engine.fields_needed(layout)
        traces = survey.shape[1] * (3 * self.sampling.steps + 4 * survey.shape[2])
        values = (snapshot * field, sum(x.size for x in state), scratch * field + traces)
        return memory.Costs(*(count * layout.dtype.itemsize for count in values))

    def coefficients(self, fields: Fields) -> Coefficients:
        """What the other methods take as the model."""
        density = jnp.asarray(self.equation.density, self.layout.dtype)
        speed, r = map(jnp.asarray, self.equation.coefficients({"density": density, **fields}))
        if self._relax is None:
            return Coefficients(speed, r)
        (name,) = QUALITIES & fields.keys()
        factor, *weights = self._relax(fields[name])
        r = r / factor if self.layout.lossy_faces else r
        return Coefficients(speed * jnp.sqrt(factor), r, tuple(weights))

    def traces(
        self,
        nesting: tuple[int, ...],
        model: Coefficients,
        wavelet: jax.Array,
        placement: Placement,
    ) -> jax.Array:
        """The shot's traces, (receiver, time)."""
        scene, drive = self._prepare(nesting, model, wavelet, placement)
        state = self.engine.at_rest(self.layout)
        _, traces = loop.run(partial(self.engine.advance, scene), state, drive, nesting)
        return self._as_data(nesting, model, traces, placement)

    def energy(self, model: Coefficients, wavelet: jax.Array, placement: Placement) -> jax.Array:
        """∫ (∂u/∂t)² dt on the user's grid."""
        scene, drive = self._prepare((self.blocks,), model, wavelet, placement, everywhere=True)
        _, total = self.engine.illuminate(scene, self.engine.at_rest(self.layout), drive)
        starts = [axis.start for axis in self.layout.axes]
        total = (
            lax.dynamic_slice(total, starts, self.geometry.window) * self.block / self.sampling.step
        )
        return lax.dynamic_update_slice(jnp.zeros_like(model.speed), total, tuple(placement.corner))

    def _as_data(
        self, nesting: tuple[int, ...], model: Coefficients, traces: jax.Array, placement: Placement
    ) -> jax.Array:
        traces, receivers = traces.reshape(-1, traces.shape[-1]), placement.receivers
        if receivers.gradients is not None:
            resistance = self._at(self._window(placement, model.resistance), receivers)
            traces = self.equation.record(
                traces, self.sampling.step, resistance, receivers.gradients
            )
        return self._resamplers(nesting)[1](traces).T * placement.recorded[:, None]

    def _resamplers(self, nesting: tuple[int, ...]) -> tuple[Resampler, Resampler]:
        return self.sampling.resamplers(math.prod(nesting) * self.block)

    def _prepare(
        self,
        nesting: tuple[int, ...],
        model: Coefficients,
        wavelet: jax.Array,
        placement: Placement,
        everywhere: bool = False,
    ) -> tuple[loop.Scene, loop.Drive]:
        spacing = self.geometry.grid.spacing
        speed, resistance, weights = jax.tree.map(partial(self._window, placement), model)
        source, receivers = (self._padded(s.nodes) for s in (placement.source, placement.receivers))
        # The source is a delta function, and the equation is multiplied by Δz² and a typical r.
        typical = lax.stop_gradient(resistance.mean())
        relative = jnp.broadcast_to(resistance / typical, speed.shape)
        courant = speed * (self.sampling.step / spacing[0])
        varying = relative if self.layout.variable_density else None
        medium = physics.medium(self.layout, courant, varying, weights, placement.cut)
        stepped = self._resamplers(nesting)[0](emitted(wavelet, placement.firing))
        stepped *= spacing[0] ** 2 / math.prod(spacing) * typical
        emit = jax.vmap(self.equation.emit, (1, None, 0), 1)
        amplitudes = emit(stepped, self.sampling.step, self._at(resistance, placement.source))
        amplitudes = amplitudes.reshape(-1, self.block, amplitudes.shape[1])
        heard = None if everywhere else receivers
        reach = lax.stop_gradient(courant) * self.block
        boxes = fronts.boxes(self.layout, spacing, reach, source, heard, self.blocks)
        # Blocks that only fill up the last segment are left empty.
        boxes = jnp.pad(boxes, [(0, len(amplitudes) - self.blocks), (0, 0), (0, 0)])
        scene = loop.Scene(self.layout, medium, source, receivers)
        return scene, loop.Drive(amplitudes, boxes)

    def _padded(self, footprint: points.Footprint) -> points.Footprint:
        starts = np.array([[[axis.start for axis in self.layout.axes]]], np.int32)
        weights = tuple(jnp.asarray(w, self.layout.dtype) for w in footprint.weights)
        return points.Footprint(footprint.corner + starts, weights)

    def _window(self, placement: Placement, model: jax.Array) -> jax.Array:
        if model.shape in ((), self.geometry.window):
            return model
        return lax.dynamic_slice(model, tuple(placement.corner), self.geometry.window)

    @staticmethod
    def _at(field: jax.Array, sites: Sites) -> jax.Array:
        """The mean of `field` around each point."""
        assert sites.around
        if not field.ndim:
            return jnp.full(len(sites.around.corner), field)
        indices, weights = points.nodes(sites.around)
        inside = [jnp.clip(i, 0, n - 1) for i, n in zip(indices, field.shape, strict=True)]
        return jnp.sum(field[*inside] * weights.astype(field.dtype), axis=1)
