"""The stages of an inversion, and when each of them ends."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, fields, replace
from functools import partial
from numbers import Real
from types import EllipsisType
from typing import Any

import jax
import numpy as np

from ... import misfits, preconditioners
from ... import model as models
from ...arrays import kept
from ...model import Model, plain
from ...preconditioners.ground import hanging
from ...wave import Solver

_FLAT_ROWS = 6
_ENDLESS = 10**9
_REBUILT = (
    "band",
    "weights",
    "misfit",
    "penalties",
    "constraints",
    "preconditioner",
    "start",
    "reference",
    "choices",
)


@dataclass(frozen=True, eq=False)
class Stage:
    """A run of iterations with one objective. What is left as `...` is taken from `invert`.

    Args:
        iterations: At most this many. Stages with None share what the others leave of the total.
        band: (low, high), Hz: band-passes observed and modelled data alike. Either may be None.
        offsets: (near, far), m: only the traces between them are fitted.
        spacing: Model the shots on cells of up to this size, m, and with a longer time step. It
            needs a band with an upper end. All but the data term stays on the solver's grid.
        illumination: Scale the preconditioner by how strongly the stage's data see each cell, for
            one more evaluation.
        relative: Scale the steps in each field by the stage's first model, to the power of its
            `Parameter.scale`, so that slow ground takes steps as small as its velocity.
        free: The names of the fields that may change. By default all may.
        scales: Field -> a factor on its steps, which are otherwise alike relative to each field's
            median. The gradient is scaled by its square.
        correlation: From 0 to below 1: how far steps in vs and density follow those in the first
            parameter, as they do in most rocks. It steers the steps and adds nothing to the misfit.
        smoothing: (vertical, horizontal), m: the lengths of `preconditioners.exponential`, which
            then acts ahead of the preconditioner; or a dict of such pairs by field. Under a
            surface it follows the ground.
        depth_scaling: Scale the steps by `preconditioners.distance`, and by the local speed to the
            power 1.5, which makes up for the gradient's decay in deep, fast rock.
        along_layers: Smooth two thirds of each step this far, m, along the layers of the stage's
            first model, by `preconditioners.along_slopes`.
        regularization: The shortest wavelength, m, for `penalties.layering` about `reference`.
            It is added as "layering", with the weight of `schedules.by_residual`.
        weights: Data weights, `(traces, shot) -> traces`, applied before the band.
        misfit: `(predicted, observed, shot) -> scalar`.
        penalties: Name -> `Penalty`. Ratios and schedules start afresh with the stage, unless
            the schedule is `schedules.across_stages`.
        constraints: Projections, `model -> model`. The stage begins by projecting its model.
        preconditioner: A linear `array -> array`, or None for none.
        estimate_source: "all" estimates one wavelet for all shots as the stage starts, "each" one
            for each shot. With None the wavelet of the stage before is kept.
        tolerance: The stage ends once five iterations change the objective by less than this
            fraction of it.
        noise: The RMS of the noise in the band, after the weights. The stage ends once the
            residual is down to it.
        start: A model to begin from in place of the last stage's, mostly for `rebuild` to return.
            Bounds and fixed cells hold.
        reference: The model that `regularization` holds to. By default the stage's `start` if it
            has one, and otherwise the run's.
        rebuild: `(solver, model) -> dict`, called with the model that the stage starts from. It
            returns any of band, weights, misfit, penalties, constraints, preconditioner, start and
            reference to use, and as choices a dict to add to `Result.choices`.
    """

    iterations: int | None = None
    _: KW_ONLY
    band: tuple[float | None, float | None] | None = None
    offsets: tuple[float, float] | None = None
    spacing: float | None = None
    illumination: bool = False
    relative: bool = False
    free: Sequence[str] | None = None
    scales: Mapping[str, float] | None = None
    correlation: float | None = None
    smoothing: tuple[float, float] | Mapping[str, tuple[float, float]] | None = None
    depth_scaling: bool = False
    along_layers: float | None = None
    regularization: float | None = None
    weights: Any = ...
    misfit: Any = ...
    penalties: Any = ...
    constraints: Sequence[Callable[[Model], Model]] | EllipsisType = ...
    preconditioner: Any = ...
    estimate_source: Any = ...
    tolerance: Any = ...
    noise: float | None = None
    start: Any = None
    reference: Any = None
    rebuild: Callable[[Solver, Model], Mapping[str, Any]] | None = None

    def __repr__(self) -> str:
        given = [f.name for f in fields(self) if getattr(self, f.name) is not f.default]
        return f"Stage({', '.join(f'{name}={_brief(getattr(self, name))}' for name in given)})"

    def __post_init__(self) -> None:
        _check_count(self.iterations, 1)
        if self.band is not None:
            if np.array(self.band).shape != (2,):
                raise ValueError(f"The band is {self.band}; expected (low, high) in Hz.")
            misfits.bandpass(*self.band)
        if self.offsets is not None:
            if np.shape(self.offsets) != (2,):
                raise ValueError(f"offsets is {self.offsets}; expected (near, far) in m.")
            misfits.offset_window(*self.offsets)
        if self.spacing is not None:
            if not _is_length(self.spacing):
                raise ValueError(f"spacing is {self.spacing!r}; expected one size of cell, in m.")
            if self.band is None or self.band[1] is None:
                raise ValueError(
                    f"A stage has a spacing of {self.spacing:g} m and the band {self.band}; "
                    "expected an upper end to the band, since a coarse grid carries no more."
                )
        if self.noise is not None and not 0 < self.noise < np.inf:
            raise ValueError(f"noise is {self.noise}; expected a positive RMS in the data's unit.")
        for name in ("illumination", "relative", "depth_scaling"):
            if getattr(self, name) not in (True, False):
                raise ValueError(f"{name} is {getattr(self, name)!r}; expected True or False.")
        for name in ("along_layers", "regularization"):
            length = getattr(self, name)
            if length is not None and (isinstance(length, bool) or not _is_length(length)):
                raise ValueError(f"{name} is {length!r}; expected a positive length in m, or None.")
        for name in ("start", "reference"):
            if getattr(self, name) is not None:
                model = jax.tree.map(partial(kept, name=name), plain(getattr(self, name), name))
                object.__setattr__(self, name, model)
        self._check_sharing()
        pairs = self.smoothing.values() if isinstance(self.smoothing, Mapping) else [self.smoothing]
        if self.smoothing is not None and not all(map(_are_two_lengths, pairs)):
            raise ValueError(
                f"smoothing is {self.smoothing!r}; expected (vertical, horizontal), two lengths "
                "in m that are not negative."
            )
        if self.weights is not ... and not isinstance(self.weights, Sequence):
            raise ValueError(f"weights is {self.weights!r}; expected a list of data weights.")
        if self.estimate_source not in (..., None, "all", "each"):
            raise ValueError(
                f"estimate_source is {self.estimate_source!r}; expected 'all' (one wavelet), "
                "'each' (one for each shot) or None."
            )
        if self.tolerance is not ... and not 0 <= self.tolerance < 1:
            raise ValueError(f"tolerance is {self.tolerance}; expected a fraction such as 1e-4.")

    def _check_sharing(self) -> None:
        if self.free is not None:
            names = [self.free] if isinstance(self.free, str) else self.free
            if not (np.iterable(names) and names and all(isinstance(n, str) for n in names)):
                raise ValueError(f"free is {self.free!r}; expected names, such as ['vp', 'vs'].")
            object.__setattr__(self, "free", tuple(names))
        if self.scales is not None and not (
            isinstance(self.scales, Mapping) and all(map(_is_length, self.scales.values()))
        ):
            raise ValueError(
                f"scales is {self.scales!r}; expected positive factors by field, such as "
                "{'density': 0.3}. To hold a field, leave it out of free."
            )
        share = self.correlation
        if share is not None and not (isinstance(share, Real) and 0 <= float(share) < 1):
            raise ValueError(f"correlation is {share!r}; expected a number from 0 to below 1.")


def _brief(value: object) -> str:
    if isinstance(value, Mapping):
        return f"<{', '.join(map(str, value))}>"
    if isinstance(value, np.ndarray) or callable(value):
        return getattr(value, "__name__", f"<{type(value).__name__}>")
    return f"[{', '.join(map(_brief, value))}]" if isinstance(value, list) else repr(value)


def _is_length(value: object) -> bool:
    return isinstance(value, Real) and 0 < float(value) < np.inf


def _are_two_lengths(pair: Any) -> bool:
    return np.shape(pair) == (2,) and all(
        isinstance(x, Real) and 0 <= float(x) < np.inf for x in pair
    )


def smoothed(preconditioner: Callable | None, stage: Stage, solver: Solver) -> Callable | None:
    """The stage's smoothing of every field, and then a preconditioner of models."""
    if stage.smoothing is None:
        return preconditioner
    then = preconditioner or (lambda model: model)
    if not isinstance(stage.smoothing, Mapping):
        smooth = _smoother(solver, *stage.smoothing)
        return lambda model: then(jax.tree.map(smooth, model))
    each = {name: _smoother(solver, *pair) for name, pair in stage.smoothing.items()}

    def apply(model: Model) -> Model:
        parts = models.fields(model, solver.parameters)
        parts |= {name: smooth(parts[name]) for name, smooth in each.items()}
        return then(models.from_fields(parts, model))

    return apply


def _smoother(solver: Solver, vertical: float, horizontal: float) -> Callable:
    grid = solver.grid
    smooth = preconditioners.exponential(
        grid, length_z=vertical, length_x=horizontal, length_y=horizontal * (grid.ndim == 3)
    )
    return smooth if solver.surface is None else hanging(grid, solver.surface, smooth)


def data_weights(stage: Stage) -> tuple[misfits.Weight, ...]:
    """The stage's data weights, then its offsets, and its band last."""
    window = [] if stage.offsets is None else [misfits.offset_window(*stage.offsets)]
    band = [] if stage.band is None else [misfits.bandpass(*stage.band)]
    return (*stage.weights, *window, *band)


def weighted_misfit(stage: Stage) -> misfits.Misfit:
    """The stage's misfit, seen through its data weights."""
    weights = data_weights(stage)
    return misfits.weighted(stage.misfit, *weights) if weights else stage.misfit


def rebuilt(stage: Stage, solver: Solver, model: Model) -> tuple[Stage, dict[str, Any]]:
    """The stage as it is for the model that it starts from, and the choices to record."""
    changes = stage.rebuild(solver, model) if stage.rebuild else {}
    if not isinstance(changes, Mapping) or set(changes) - set(_REBUILT):
        found = list(changes) if isinstance(changes, Mapping) else type(changes).__name__
        raise ValueError(f"rebuild returned {found}; expected a dict with keys among {_REBUILT}.")
    settings = dict(changes)
    choices = settings.pop("choices", {})
    return replace(stage, **settings), choices


def settings_of(stage: Stage, choices: Mapping[str, object]) -> dict[str, object]:
    """The inverse of `rebuilt`, for a `rebuild` that wraps another."""
    return {name: getattr(stage, name, choices) for name in _REBUILT}


@dataclass(frozen=True)
class Plan:
    """Stages with nothing left as `...`, and the most iterations and evaluations for them all."""

    stages: tuple[Stage, ...]
    total: int
    budget: float | None = None

    def used_up(self, history: Mapping[str, np.ndarray]) -> str | None:
        """The status with which the whole run ends after this history, or None to go on."""
        if len(history["stage"]) > self.total:
            return "iterations"
        return "evaluations" if self.budget and history["evaluations"][-1] >= self.budget else None

    def ending(self, index: int, history: Mapping[str, np.ndarray]) -> str | None:
        """The status with which stage `index` ends after this history, or None to go on."""
        stage, done = self.stages[index], iterations_in(index, history)
        # An optimiser that gathers gradients over several iterations stands still meanwhile.
        if done >= _FLAT_ROWS and history["evaluations"][-1] > history["evaluations"][-2]:
            recent = history["objective"][-_FLAT_ROWS:]
            if np.ptp(recent) < stage.tolerance * abs(recent[-1]):
                return "flat"
        if self.budget:
            spent = history["evaluations"]
            before = spent[-1 - done] if index else 0
            if spent[-1] - before >= (self.budget - before) / len(self.stages[index:]):
                return "evaluations"
        left = self.total - (len(history["stage"]) - 1 - done)
        counts = [later.iterations for later in self.stages[index:]]
        quota = stage.iterations or math.ceil(
            (left - sum(filter(None, counts))) / counts.count(None)
        )
        return "iterations" if done >= min(quota, left) else None


def plan(
    solver: Solver,
    stages: Any,
    iterations: int | None,
    defaults: Stage,
    evaluations: float | None = None,
) -> Plan:
    """Fill in the stages from `defaults`. By default, those without a count share 100."""
    _check_count(iterations, 0)
    if evaluations is not None:
        if isinstance(evaluations, bool) or not _is_length(evaluations):
            raise ValueError(f"evaluations is {evaluations!r}; expected a positive number.")
        iterations = _ENDLESS if iterations is None else iterations
    stages = [Stage()] if stages is None else stages
    if not (isinstance(stages, Sequence) and stages and all(isinstance(s, Stage) for s in stages)):
        raise ValueError(f"stages is {stages!r}; expected 'auto' or a list of at least one Stage.")
    nyquist = 0.5 / solver.survey.dt
    filled = []
    for stage in stages:
        if stage.band is not None and (stage.band[0] or 0) >= nyquist:
            raise ValueError(
                f"The band {stage.band} Hz lies above the data's Nyquist frequency, {nyquist:g} Hz."
            )
        unset = [field.name for field in fields(stage) if getattr(stage, field.name) is ...]
        filled.append(replace(stage, **{name: getattr(defaults, name) for name in unset}))
    counts = [stage.iterations for stage in filled]
    own = sum(filter(None, counts))
    if None not in counts:
        return Plan(tuple(filled), own if iterations is None else min(own, iterations), evaluations)
    return Plan(tuple(filled), own + 100 if iterations is None else iterations, evaluations)


def iterations_in(index: int, history: Mapping[str, np.ndarray]) -> int:
    """How many iterations of the history belong to stage `index`."""
    return int(np.sum(history["stage"][1:] == index))


def _check_count(iterations: object, least: int) -> None:
    if iterations is not None and not (
        isinstance(iterations, int | np.integer) and iterations >= least
    ):
        raise ValueError(f"iterations is {iterations!r}; expected a whole number, {least} or more.")
