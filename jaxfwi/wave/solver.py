"""The solver that users call."""

import math
import warnings
from collections.abc import Callable
from functools import cache, cached_property, lru_cache
from types import ModuleType
from typing import Self, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax.tree_util import DictKey
from jax.typing import ArrayLike, DTypeLike

from .. import shots as parallel
from ..arrays import as_field
from ..model import QUALITIES, Field, Model, plain
from ..summary import Summary
from ..survey import Shot, ShotNumbers
from ..typing import Array, Data, Traces, Tree
from ..wavelets import highest_frequency
from . import memory, records, snapshots, validation
from .attenuation import relaxation
from .description import described
from .equation import Fields
from .geometry import Geometry, cut_surface
from .layout import Layout, lay_out
from .linear import fully_differentiable
from .memory import Plan
from .native import library
from .propagation import Propagator
from .sampling import Sampling
from .setup import Setup
from .shot import Simulation
from .staggered import scan as staggered_scan
from .staggered.equation import Equation
from .staggered.geometry import StaggeredGeometry
from .staggered.propagator import StaggeredPropagator
from .stencils import stable_step

_SAFETY = 0.95  # of the longest stable step
_FOR_CUT_CELLS = 0.95  # of that again, which leaves whole cells some mass to lend
_BAND_RATIO = 16  # Three relaxation mechanisms hold Q within 2 % over so wide a band.


class Solver(Setup):
    """Models every shot of a survey. `Acoustic`, `SH` and `Elastic` are the solvers to make.

    For an `Equation` of your own, write `class Mine(Solver, equation=MyEquation()): ...`.

    It works in float32, or in float64 if JAX has it enabled and the model is in it.

    Args:
        grid: Where models live.
        survey: The shots.
        max_velocity: No model may exceed it, m/s. It sets the time step and the absorbing layer.
        order: Order of accuracy in space: 2, 4, 6 or 8.
        free_surface: The grid's first row is a free surface, and not absorbing.
        engine: "native" (C++, for CPUs), "scan" (pure JAX), or "auto" for the fastest that applies.
        gradient: "sampled" stores the wavefield as often as its band requires, "exact" every step.
        memory: Bytes for the wavefields of all shots in flight. By default, 40 % of what is free.
        substeps: Steps for each sample of the data. By default the step is the longest stable one.
        density: An array in kg/m³, or a function of the first parameter such as `gardner`. None is
            constant, unless the model holds one.
        aperture: Propagate each shot only this far, m, beyond its source and receivers sideways.
        absorbing_cells: Width of the absorbing layer.
        undo_time_dispersion: Remove the error of the time step. Turn it off to match other codes.
        surface: A free surface of any shape: the depth of the ground at each column of the grid, m,
            or points on it. Cells above it are ignored. Points may stand on it, and those up to
            half a cell above it are set down.
        reference_frequency: At which velocities hold if the model has a Q, Hz. By default the peak
            of the wavelet's spectrum.
    """

    def __init_subclass__(cls, equation: Equation | None = None) -> None:
        if equation is not None:
            cls._equation = equation

    def __post_init__(self) -> None:
        validation.settings(self)
        super().__post_init__()
        if self.density is not None and not callable(self.density):
            validation.field(self, "density", self.density, "density")
        self.engine = self._choose_engine()
        step = self._time_step()
        self._geometry = self._new_geometry(step)
        self._sampling = Sampling(self.survey, step, self.undo_time_dispersion)
        validation.time_scale(self, self._sampling.band)
        validation.drift(self)
        self._budget = memory.default_budget() if self.memory is None else self.memory
        self._propagator = cache(self._new_propagator)
        self._program = lru_cache(maxsize=16)(self._new_program)
        self._plan: Callable[[Propagator], Plan] = cache(self._new_plan)  # type: ignore[assignment]
        self._plan(self._suited(np.float32))

    def __setattr__(self, name: str, value: object) -> None:
        if name in self.__dataclass_fields__ and "_plan" in vars(self):
            raise AttributeError(f"A solver cannot be changed; use solver.replace({name}=...).")
        super().__setattr__(name, value)

    def __repr__(self) -> str:
        return (
            f"<{type(self).__name__}: {len(self.survey)} shots on {self.grid.shape}, order "
            f"{self.order}, {self.steps} steps of {self.time_step:.3g} s, {self.engine} engine>"
        )

    def __str__(self) -> str:
        return self._summary().text()

    def _repr_html_(self) -> str:
        return self._summary().html()

    def _summary(self) -> Summary:
        return described(self, self.steps, self.time_step, self._sampling.band, self.peak_memory)

    @property
    def time_step(self) -> float:
        """The solver's time step, s."""
        return self._sampling.step

    @property
    def steps(self) -> int:
        """The number of time steps in a shot."""
        return self._sampling.steps

    @property
    def steps_per_snapshot(self) -> int:
        """The gradient uses the wavefield at one step in this many."""
        return self._block(self._sampling)

    @property
    def peak_memory(self) -> int:
        """Bytes that a gradient in float32 is expected to need, for all shots in flight."""
        return self._plan(self._suited(np.float32)).peak

    def check(self, model: Model, name: str = "model") -> None:
        """Raise `ValueError` if the solver cannot run `model`; warn if the grid is too coarse."""
        validation.model(self, plain(model, name), name, self.time_step, self._upper_frequency)

    def dead_traces(self, data: Data) -> list[tuple[int, int]]:
        """Check the shape of `data`; list and warn of each (shot, receiver) that is dead."""
        return records.dead_traces(self.survey, data, range(len(self.survey)))

    def __call__(
        self, model: Model, wavelet: ArrayLike | None = None, shots: ShotNumbers = None
    ) -> Traces:
        """Model the data, (shot, receiver, time), under any JAX transformation.

        A traced model cannot be checked: one above `max_velocity` gives NaN.

        Args:
            model: An array of the first of `parameters`, or a dict of arrays by name.
            wavelet: Stands in for the survey's wavelet, within that one's band.
            shots: Indices of the shots to model; all by default.
        """
        model = plain(model)
        self.check(model)
        if wavelet is not None:
            wavelet = as_field(wavelet, "wavelet")
            validation.wavelet(self.survey, wavelet, self._sampling.band)
        if not any(
            isinstance(x, jax.core.Tracer) for x in jax.tree.leaves((model, wavelet, shots))
        ):
            return self.map(_model_shot, model, wavelet, shots=shots)
        numbers = (
            shots if isinstance(shots, jax.core.Tracer) else np.array(self.survey.numbers(shots))
        )
        model = jax.tree.map(lambda x: jnp.asarray(x, jnp.result_type(x, np.float32)), model)
        wavelet = self.survey.wavelet if wavelet is None else wavelet
        return self._traced((model, jnp.asarray(wavelet, float)), numbers)

    def snapshots(
        self, model: Model, shot: int = 0, *, times: ArrayLike, component: str | None = None
    ) -> jax.Array:
        """One shot's wavefield, (time, z, x): what a receiver on each node would record.

        Args:
            times: Within the record, s.
            component: As for receivers. By default the pressure, or "y" for `SH`.
        """
        model, reading = plain(model), snapshots.reading(self.survey, times)
        self.check(model)
        carpet = snapshots.carpet(self, shot, component, self.steps)
        twin = self._twin(survey=carpet, aperture=None, gradient="sampled")
        return snapshots.on_grid(self, carpet, twin.map(_read_shot, model, reading))

    def map(
        self,
        function: Callable[..., Tree],
        *shared: Tree,
        data: Data | None = None,
        shots: ShotNumbers = None,
    ) -> Tree:
        """Stack `function(simulate, traces, shot, *shared)` over shots, computed on all cores.

        `simulate` is the shot's `Simulation`, `traces` its gather from `data` with dead traces
        zeroed, and `shot` its `Shot`. The function is compiled once, so reuse the same one, and
        pass whatever changes between calls in `shared`.
        """
        return parallel.stacked(self._work(function, shared, data, shots))

    def sum(
        self,
        function: Callable[..., Tree],
        *shared: Tree,
        data: Data | None = None,
        shots: ShotNumbers = None,
    ) -> Tree:
        """Like `map`, but sum over shots, with memory that does not grow with their number."""
        return parallel.total(self._work(function, shared, data, shots))

    def _time_step(self, speedup: float = 1.0) -> float:
        fastest = self.max_velocity * speedup
        limit = stable_step(self.order, self.grid.spacing, fastest)
        if cut_surface(self) is not None:
            widest = stable_step(4, self.grid.spacing, fastest)
            limit = _FOR_CUT_CELLS * min(limit, widest)
        if self.substeps is None:
            return _SAFETY * limit
        if self.survey.dt / self.substeps > limit:
            raise ValueError(
                f"substeps={self.substeps} gives a step of {self.survey.dt / self.substeps:.3g} s, "
                f"but only {limit:.3g} s is stable at {fastest:g} m/s. Use at least "
                f"{int(np.ceil(self.survey.dt / limit))}, or leave it out."
            )
        return self.survey.dt / self.substeps

    @cached_property
    def _upper_frequency(self) -> float:
        return highest_frequency(self.survey.wavelet, self.survey.dt, tail=0.1)

    @cached_property
    def _on_scan(self) -> Self:
        return self if self.engine == "scan" else self._twin(engine="scan")

    def _twin(self, **changes: object) -> Self:
        with warnings.catch_warnings(action="ignore"):
            return self.replace(memory=max(self._budget, memory.default_budget()), **changes)

    def _new_geometry(self, step: float) -> Geometry:
        return StaggeredGeometry(self, step)

    def _new_propagator(self, dtype: np.dtype, keys: frozenset[str]) -> Propagator:
        """One for models that hold the optional parameters `keys`."""
        sampling = self._sampling_for(keys)
        equation, engine = self._stepper(keys)
        geometry = cast(StaggeredGeometry, self._geometry)
        return StaggeredPropagator(
            *(equation, engine, geometry, sampling, self._block(sampling)),
            max_velocity=self.max_velocity,
            dtype=dtype,
            keys=keys,
        )

    def _stepper(self, keys: frozenset[str]) -> tuple[Equation, ModuleType]:
        """The equation for models with those parameters, and its engine."""
        return cast(Equation, self._equation), staggered_scan

    def _choose_engine(self) -> str:
        if self._equation._built_in:
            return library.choose(self.engine)
        if self.engine == "native":
            raise ValueError(f"The {self.equation!r} equation has no native engine; use 'scan'.")
        return library.choose("scan" if self.engine == "auto" else self.engine)

    def _sampling_for(self, keys: frozenset[str]) -> Sampling:
        return self._sampling if QUALITIES.isdisjoint(keys) else self._lossy_sampling

    @cached_property
    def _lossy_sampling(self) -> Sampling:
        """With attenuation the unrelaxed speed sets the time step."""
        assert self.reference_frequency
        bodies = (relaxation(*self._lossy_band, compliance) for compliance in (False, True))
        speedup = max(body.speedup(self.reference_frequency) for body in bodies)
        return Sampling(self.survey, self._time_step(speedup), self.undo_time_dispersion)

    @property
    def _lossy_band(self) -> tuple[float, float]:
        """Where Q is constant, Hz."""
        return self._sampling.band / _BAND_RATIO, self._sampling.band

    def _block(self, sampling: Sampling) -> int:
        return sampling.block if self.gradient == "sampled" else 1

    def _lay_out(self, sampling: Sampling, dtype: np.dtype, staggered: bool) -> Layout:
        return lay_out(
            self._geometry.window,
            self.grid.spacing,
            self.max_velocity * sampling.step,
            sampling.centre * sampling.step,
            order=self.order,
            width=self.absorbing_cells,
            free_surface=self._geometry.mirrored,
            variable_density=staggered,
            dtype=dtype,
            cut_rows=self._geometry.cut_rows,
        )

    def _new_plan(self, propagator: Propagator) -> Plan:
        return memory.plan(
            propagator.costs,
            propagator.blocks,
            self._budget,
            *parallel.concurrency(len(self.survey)),
        )

    def _suited(self, dtype: DTypeLike, tree: object = ()) -> Propagator:
        """The propagator for the optional parameters that are keys anywhere in `tree`."""
        paths = [path for path, _ in jax.tree.leaves_with_path(tree)]
        keys = {key.key for path in paths for key in path if isinstance(key, DictKey)}
        keys |= set() if self.density is None else {"density"}
        return self._propagator(np.dtype(dtype), frozenset(keys & set(self._equation.optional)))

    def _prepare(self, model: Model) -> tuple[Propagator, Fields]:
        """The propagator that suits `model`, and all the fields in its precision."""
        parts = self._complete(jax.tree.map(jnp.asarray, plain(model)))
        dtype = jnp.result_type(parts[self.parameters[0].name], np.float32)
        return self._suited(dtype, parts), {key: jnp.asarray(parts[key], dtype) for key in parts}

    def _speeds(self, fields: Fields) -> tuple[Field, Field]:
        return self._equation.speeds(fields)

    def _work(
        self, function: Callable[..., Tree], shared: Tree, data: Data | None, shots: ShotNumbers
    ) -> parallel.Work:
        survey, dtype = self.survey, jnp.result_type(float)
        shared = jax.tree.map(_as_argument, shared)
        if data is not None:
            records.check(survey, data)

        def load(number: int, gathers: Data | None = data) -> Tree:
            shot, traces = survey.shot(number), None
            if gathers is not None:
                traces, live = records.read(survey, gathers, number, dtype)
                shot = shot._replace(live=live)
            wavelet = survey.wavelet[number] if survey.wavelet.ndim > 1 else survey.wavelet
            return self._geometry.place(number), wavelet, traces, shot

        def blank() -> Tree:
            return load(0, None if data is None else [np.zeros(survey.shape[1:], dtype)])

        plan = self._plan(self._suited(dtype, shared))
        values = math.prod(survey.shape[1:]) + math.prod(self.grid.shape)
        in_turn = parallel.in_turn(len(survey), plan.shots, values * dtype.itemsize)
        try:
            program = self._program(function)
        except TypeError:  # A callable object need not be hashable.
            program = self._new_program(function)
        numbers = survey.numbers(shots)
        return parallel.Work(program, load, shared, numbers, plan.shots, blank, in_turn)

    def _new_program(self, function: Callable[..., Tree]) -> Callable[..., Tree]:
        def one_shot(inputs: Tree, shared: Tree) -> Tree:
            placement, wavelet, traces, shot = inputs
            return function(Simulation(self, placement, wavelet), traces, shot, *shared)

        return parallel.program(one_shot)

    @cached_property
    def _traced(self) -> Callable[[Tree, Tree], jax.Array]:
        if (self.engine, self.gradient) == ("scan", "exact"):
            return parallel.Compiled(self._all_shots)
        reference = self._twin(engine="scan", gradient="exact")
        scatters = self._suited(np.float32).scatters
        return parallel.Compiled(
            fully_differentiable(self._all_shots, reference._all_shots, scatters)
        )

    def _all_shots(self, parameters: Tree, numbers: jax.Array) -> jax.Array:
        model, wavelet = parameters
        placements = [self._geometry.place(number) for number in range(len(self.survey))]
        placements = jax.tree.map(_stack_unless_shared, *placements)

        def one_shot(number: jax.Array) -> jax.Array:
            placement = jax.tree.map(lambda x: x[number % len(x)], placements)
            return Simulation(self, placement, wavelet[number] if wavelet.ndim > 1 else wavelet)(
                model
            )

        plan = self._plan(self._prepare(model)[0])
        keep = plan.holds(len(numbers), self._budget)
        # The kernel shares one batch among the cores, and then no wavefield is copied.
        at_once = len(numbers) if keep and self.engine == "native" else plan.shots
        return parallel.traced_map(one_shot, numbers, at_once, keep)


def _as_argument(leaf: Array) -> Tree:
    """Arrays in other containers become plain ones; what JAX takes as it is, stays."""
    return as_field(leaf, "argument") if np.ndim(leaf) and not np.iscomplexobj(leaf) else leaf


def _stack_unless_shared(*leaves: np.ndarray) -> jax.Array:
    shared = all(leaf is leaves[0] for leaf in leaves)
    return jnp.asarray(np.stack(leaves[:1] if shared else leaves))


def _model_shot(
    simulate: Simulation, _: None, shot: Shot, model: Model, wavelet: jax.Array
) -> jax.Array:
    return simulate(model, wavelet[shot.number] if np.ndim(wavelet) > 1 else wavelet)


def _read_shot(simulate: Simulation, _: None, __: Shot, model: Model, at: jax.Array) -> jax.Array:
    traces = simulate(model)
    return jnp.matmul(traces, at.T.astype(traces.dtype), precision="highest")
