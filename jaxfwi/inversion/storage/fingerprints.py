"""Recognising the set-up of a run again.

Arrays are known by a few sums, which rounding hardly changes. A function is known by what it
computes on a seeded probe: a list of sketches, each the norm of one output and four random
projections of it. Two sketches match when they differ by less than 1e-4 of that norm, so the
version of JAX does not matter. Everything here is part of the run folder's format: changing a probe
orphans old runs.
"""

import dataclasses
import hashlib
from collections.abc import Callable, Iterable
from typing import Any

import jax
import numpy as np

from ... import shots
from ...arrays import as_array
from ...compiled.shared import Shared
from ...model import PARAMETERS, QUALITIES, Model, fields, first_field
from ...optimize import LBFGS, Newton
from ...optimize.vectors import dot, flatten, unflatten
from ...source_arrays import SourceArrays
from ...survey import Points, Survey
from ...typing import Data, Tree
from ...wave import Solver
from ..schedules import Signals
from ..weighting import Penalty, rule_of

Fingerprint = dict[str, Any]
"""What a message calls each part of the set-up -> a string, sketches, or what `rounded` gives."""

ROUNDING = 5e-6
"""Arrays that differ by less than this share may be one computation on two processors."""

_DOUBLE = 1e-12  # The same for positions and times, which are never held in float32.
_TOLERANCE = 1e-4


def differences(old: Fingerprint, new: Fingerprint) -> list[str]:
    """The names of the parts that both have, but not alike."""
    return [name for name in old if name in new and not _same(old[name], new[name])]


def _same(old: Any, new: Any) -> bool:
    if isinstance(new, dict):
        if not isinstance(old, dict):  # Format 1 has only the hash.
            return old == new["hash"]
        return old["outline"] == new["outline"] and _close(old["sums"], new["sums"], new["within"])
    if isinstance(old, str | dict) or isinstance(new, str):
        return old == new
    return _close(old, new, _TOLERANCE)


def _close(old: list, new: list, tolerance: float) -> bool:
    """Whether each row of sketches agrees to this share of its first entry, the norm."""
    a, b = np.array(old, ndmin=2), np.array(new, ndmin=2)
    return a.shape == b.shape and bool(np.all(np.abs(a - b) <= tolerance * a[:, :1]))


def rounded(tree: Tree, within: float = ROUNDING) -> dict[str, object]:
    """Arrays, known up to rounding: by their peaks, and by their sums under random signs.

    Their shapes, and where they are not finite, must be the same exactly.
    """
    arrays, sums = [np.asarray(leaf, float) for leaf in jax.tree.leaves(tree)], []
    for array in arrays:
        table = np.where(np.isfinite(array), array, 0).reshape(-1, *array.shape[-1:] or (1,))
        rows, columns = (
            np.sign(_noise((4, count), seed)) for seed, count in enumerate(table.shape)
        )
        signed = np.sum(rows.T * (table @ columns.T), axis=0)
        peak = float(np.abs(table).max(initial=0))
        sums += [[float(np.linalg.norm(table)), *signed.tolist()], [peak, 0, 0, 0, 0]]
    outline = exact([np.where(np.isfinite(array), 0, array) for array in arrays])
    return {"hash": exact(arrays), "outline": outline, "sums": sums, "within": within}


def exact(tree: Tree) -> str:
    """A hash of the shapes and values of the leaves, whatever their precision or byte order."""
    digest = hashlib.sha256()
    for leaf in jax.tree.leaves(tree):
        values = np.asarray(leaf, "<f8") + 0.0
        digest.update(str(values.shape).encode())
        digest.update(np.where(np.isnan(values), np.nan, values).tobytes())
    return digest.hexdigest()


def of_inputs(solver: Solver, observed: Data, start: Model) -> Fingerprint:
    """All that every stage shares. The engine and the memory budget change no result."""
    grid, survey = solver.grid, solver.survey
    stations = (*survey.sources._groups(), *survey.receivers)
    components = [points.component.tolist() for points in stations]
    pressure = all(set(each) == {"p"} for each in components)
    first = first_field(start, solver.parameters)
    positions = [points.coordinates for points in stations]
    positions += [points.gauge for points in stations if points.gauge.any()]

    def setting(value: object) -> object:
        if callable(value):
            return of_function(value, first)
        return value if isinstance(value, str) else rounded(value)

    unused = {"grid", "survey", "surface", "engine", "memory"}
    if QUALITIES.isdisjoint(fields(start, solver.parameters)):
        unused.add("reference_frequency")
    settings = {
        field.name if field.name in PARAMETERS else f"solver's {field.name}": field.name
        for field in dataclasses.fields(solver)
        if field.name not in unused
    }
    return {
        "equation": solver.equation,
        "observed data": of_data(observed),
        "start": exact(start),
        "precision": str(first.dtype),
        "grid": rounded([grid.shape, grid.spacing, grid.origin], _DOUBLE),
        "surface": "none" if solver.surface is None else rounded(solver.surface),
        "geometry": rounded(np.concatenate(positions).T, _DOUBLE)
        | {"hash": exact(positions), "outline": exact(list(map(len, positions)))},
        "components": "p" if pressure else _digest(map(str, components)),
        "time sampling": rounded([survey.dt, survey.t0, survey.shape], _DOUBLE),
        "wavelet": sketches(survey.wavelet),
        **_of_arrays(survey.sources),
    } | {label: setting(getattr(solver, name)) for label, name in settings.items()}


def _of_arrays(sources: Points) -> Fingerprint:
    if not isinstance(sources, SourceArrays):
        return {}
    _, *settings = zip(*sources.shots, strict=True)
    gains, delays = map(np.concatenate, settings)
    return {"sources' gains": rounded(gains), "sources' delays": rounded(delays)}


def of_data(observed: Data) -> dict[str, object]:
    """`rounded` for the data, with one shot in memory at a time."""
    found = shots.each(lambda i: rounded(as_array(observed[i], "data")), range(len(observed)))
    return {key: _digest(shot[key] for shot in found) for key in ("hash", "outline")} | {
        "sums": [row for shot in found for row in shot["sums"]],
        "within": ROUNDING,
    }


def _digest(texts: Iterable[str]) -> str:
    return hashlib.sha256("".join(texts).encode()).hexdigest()


def sketches(tree: Tree) -> list[list[float]]:
    """One sketch for each leaf."""
    vectors = [np.nan_to_num(flatten(leaf), posinf=0, neginf=0) for leaf in jax.tree.leaves(tree)]
    return [
        [dot(v, v) ** 0.5, *(dot(v, _noise(v.shape, seed)) for seed in range(1, 5))]
        for v in vectors
    ]


def of_function(function: Callable | None, model: Model) -> object:
    """What a function gives for the `probe`."""
    if function is None:
        return "none"
    return sketches(Shared(function)(probe(model)))


def probe(model: Model) -> Model:
    """The model with 5 % of noise."""
    x = flatten(model)
    return unflatten(x * (1 + 0.05 * _noise(x.shape, 0)), model)


def of_operator(operator: Callable | None, like: Model) -> object:
    """What a linear function gives for white noise, which hides no wavenumber."""
    if operator is None:
        return "none"
    return sketches(Shared(operator)(unflatten(_noise(flatten(like).shape, 0), like)))


def of_misfit(misfit: Callable, survey: Survey, observed: Data) -> object:
    """The value and gradient of a misfit, shot by shot, on noise as strong as the first shot."""

    def strongest(number: int) -> float:
        gather = np.nan_to_num(as_array(observed[number], "data", float), posinf=0, neginf=0)
        return float(np.abs(gather).max())

    peak = shots.each(strongest, [0])[0] or 1.0
    a, b, c = peak / 4 * _noise((3, *survey.shape[1:]), 0)
    term = shots.Compiled(jax.value_and_grad(misfit))
    shares, values, total = _noise((len(survey),), 0), np.zeros(len(survey)), np.zeros(c.shape)
    for number in shots.mine(range(len(survey))):
        values[number], gradient = term(a, a + b * c / peak, survey.shot(number))
        total += shares[number] * np.asarray(gradient)
    return sketches(shots.added([values, total]))


def of_weight(penalty: Penalty) -> object:
    """A penalty's weight, its ratio, and its factors through an imagined, slowing descent."""
    rule, factors = rule_of(penalty), []
    state = rule.init()
    for k in range(200):
        drop = 10 ** (-k / 25)
        factor, state = rule.update(Signals(k, drop, 11 * drop, 1 + k, drop**0.5, 2.0), state)
        factors.append(factor)
    given = [-1 if value is None else value for value in (penalty.weight, penalty.ratio)]
    # The logarithm keeps late, small factors in sight.
    return sketches([*given, np.log(np.array(factors) + 1e-12)])


def of_optimizer(optimizer: Any, model: Model) -> object:
    """The settings of L-BFGS, or the first steps of another optimiser on a parabola."""
    if isinstance(optimizer, Newton):
        settings = f"{optimizer.products} {optimizer.forcing} {optimizer.memory} {optimizer.trials}"
        return f"{'gauss-' * optimizer.gauss}newton {settings}"
    if isinstance(optimizer, LBFGS):
        return f"lbfgs {optimizer.memory} {optimizer.first_step} {optimizer.trials}"
    x = flatten(model)
    centre, stiffness = x * (1 + 0.05 * _noise(x.shape, 0)), 1.5 + np.tanh(_noise(x.shape, 1))

    def parabola(model: Model) -> tuple[np.ndarray, Model]:
        away = flatten(model) - centre
        slope = jax.tree.map(lambda leaf: leaf[None], unflatten(stiffness * away, model))
        return np.array([dot(away, stiffness * away) / 2]), slope

    value, grad = parabola(model)
    state = optimizer.init(model, 1)._replace(value=value, grad=grad)
    for _ in range(3):
        _, state = optimizer.update(
            state.grad,
            state,
            state.params,
            value=state.value,
            value_and_grad_fn=parabola,
            weights=np.ones(1),
        )
    return sketches([flatten(state.params) - x, len(jax.tree.leaves(state))])


def _noise(shape: tuple[int, ...], seed: int) -> np.ndarray:
    # NumPy promises never to change the stream of RandomState, unlike that of default_rng.
    return np.random.RandomState(seed).standard_normal(shape)
