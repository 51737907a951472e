"""The wavefield at chosen times, as receivers on every node would record it.

So a snapshot has the traces' units, timing and accuracy, for every equation and engine.
"""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from ..arrays import as_array
from ..survey import Points, Survey
from .points import HALF_WIDTH, sinc
from .setup import Setup

_VALUES = 2**25  # that the traces of one pass may hold


def carpet(setup: Setup, shot: int, component: str | None, steps: int) -> Survey:
    """The shot, repeated until its spreads have covered the ground's nodes in order."""
    survey, grid, senses = setup.survey, setup.grid, setup._equation.components
    allowed = [name for name in senses if name != "f" and senses[name] in (None, *grid.axes)]
    component = allowed[0] if component is None else component
    if component not in allowed:
        raise ValueError(
            f"component is {component!r}; a snapshot of the {setup.equation!r} equation in "
            f"{grid.ndim}D has {' or '.join(map(repr, allowed))}."
        )
    if not isinstance(shot, int | np.integer) or not -len(survey) <= shot < len(survey):
        raise ValueError(f"shot is {shot!r}; expected one index from 0 to {len(survey) - 1}.")
    nodes = grid.origin + np.argwhere(~setup.air) * np.array(grid.spacing)
    each = steps + survey.shape[2] + (2 * HALF_WIDTH) ** grid.ndim
    spreads = np.array_split(nodes, math.ceil(len(nodes) * each / _VALUES))
    repeated = survey.select([shot] * len(spreads))
    return repeated.replace(receivers=[Points(spread, component) for spread in spreads])


def reading(survey: Survey, times: ArrayLike) -> np.ndarray:
    """The matrix, (time, sample), that interpolates a trace at `times`."""
    times, count = np.atleast_1d(as_array(times, "times", float)), survey.shape[2]
    samples = (times - survey.t0) / survey.dt
    if times.ndim != 1 or not times.size or not np.all((samples > -0.5) & (samples <= count)):
        raise ValueError(
            f"times is {np.array2string(times, threshold=6)}; expected a list of seconds within "
            f"the record, from {survey.t0:g} to {survey.times[-1]:g}."
        )
    first, weights = sinc(samples, 2 * HALF_WIDTH)
    columns = (first[:, None] + np.arange(weights.shape[1])).clip(0, count - 1).astype(int)
    matrix = np.zeros((len(times), count))
    np.add.at(matrix, (np.arange(len(times))[:, None], columns), weights)
    return matrix


def on_grid(setup: Setup, carpet: Survey, values: jax.Array) -> jax.Array:
    """From (pass, receiver, time) to (time, ...), with zeros in the air."""
    passes = zip(np.asarray(values), carpet.receivers, strict=True)
    fields = np.zeros((values.shape[-1], *setup.grid.shape), values.dtype)
    fields[:, ~setup.air] = np.concatenate([each[: len(spread)] for each, spread in passes]).T
    return jnp.asarray(fields)
