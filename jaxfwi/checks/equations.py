"""What any linear wave equation must do, tried on one shot."""

import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np

from jaxfwi.checks.derivatives import Check, taylor_test
from jaxfwi.model import Model, plain
from jaxfwi.wave import Solver

_RECORDS = 6  # The waves have so many record lengths in which to leave.
_ONSET = 1e-2  # of a wavelet's peak


class Checks(tuple[Check, ...]):
    """The outcomes of several tests, true when all passed."""

    def __bool__(self) -> bool:
        return all(self)

    def __repr__(self) -> str:
        return "\n".join(map(repr, self))


def equation_test(solver: Solver, model: Model, shot: int = 0) -> Checks:
    """Try an equation on one shot of a solver, in a model like those that it will meet.

    | test | fails when |
    | --- | --- |
    | Decay | the step or the absorbing layer is unstable, or `speeds` is too low |
    | Causality | something arrives sooner than the fastest of `speeds` allows |
    | Linearity | the step is not linear in its state and sources |
    | Time step | a shorter step gives other traces: a wrong power of `mesh.step`, or first order |
    | Taylor test | the gradient by some parameter is wrong or NaN |

    They cannot tell whether it is the equation that you meant: compare a limiting case for that.
    """
    survey = solver.survey.select([shot])
    one = solver._twin(survey=survey, gradient="exact")
    model = jax.tree.map(lambda x: jnp.asarray(x, float), plain(model))
    traces = np.asarray(one(model))
    if not np.any(traces):
        raise ValueError(
            f"Shot {shot} records nothing. Check that step() adds its sources to the state, and "
            "returns the field that each component senses."
        )
    decay = _decay(one, model)
    if not np.isfinite(traces).all():
        return Checks([decay])
    finer = one._twin(substeps=math.ceil(1.5 * survey.dt / one.time_step))
    return Checks(
        [
            decay,
            _causality(one, model, traces),
            Check("Linearity", _apart(one(model, -3 * survey.wavelet), -3 * traces), 1e-3),
            Check("Time step", _apart(finer(model), traces), 1e-2),
            # Room for the test's steps, which take the model a tenth either way.
            _gradient(one._twin(max_velocity=1.3 * one.max_velocity, substeps=None), model, traces),
        ]
    )


def _decay(solver: Solver, model: Model) -> Check:
    wavelet, count = solver.survey.wavelet, solver.survey.shape[2]
    padded = np.pad(wavelet, [(0, 0)] * (wavelet.ndim - 1) + [(0, (_RECORDS - 1) * count)])
    traces = np.abs(solver._twin(survey=solver.survey.replace(wavelet=padded))(model))
    with np.errstate(invalid="ignore"):
        return Check("Decay", float(traces[..., -count:].max() / traces[..., :count].max()), 0.1)


def _causality(solver: Solver, model: Model, traces: np.ndarray) -> Check:
    survey = solver.survey
    size = np.abs(survey.wavelet).reshape(-1, survey.shape[2]).max(axis=0)
    onset = survey.dt * np.argmax(size > _ONSET * size.max())
    earliest = onset + survey.shot(0).distances / solver.speeds(model)[1]
    early = traces[0] * (survey.times < earliest[:, None])
    peaks = np.abs(traces[0]).max(axis=1)
    heard = peaks > 1e-3 * peaks.max()
    return Check("Causality", float(np.max(np.abs(early).max(axis=1)[heard] / peaks[heard])), 0.1)


def _gradient(solver: Solver, model: Model, traces: np.ndarray) -> Check:
    # A fit to traces a little late has a slope along every parameter that the waves feel.
    weights = np.gradient(traces, axis=-1) / np.abs(traces).max() / np.abs(traces).max()
    fit: Callable[[Model], jax.Array] = jax.jit(lambda m: jnp.sum(weights * solver(m)))
    return taylor_test(fit, model)


def _apart(found: jax.Array, expected: np.ndarray) -> float:
    return float(np.linalg.norm(np.asarray(found, float) - expected) / np.linalg.norm(expected))
