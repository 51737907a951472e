"""The level of the noise, as the inversion feels it."""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from ...imaging.linearised import weigh_back
from ...misfits import Weight
from ...model import Field, Model
from ...shots.reuse import reused
from ...survey import Shot
from ...typing import Data
from ...wave import Solver
from ...wave.shot import Simulation


def noise_level(
    solver: Solver,
    observed: Data,
    model: Model,
    changes: Sequence[Model],
    weights: tuple[Weight, ...],
    noise: Any,
) -> tuple[float, float]:
    """The white noise that does as much harm as the real one: in the data, and once weighted.

    Only noise that looks like signal misleads an inversion. So the noise n is projected, trace by
    trace, on b = WᵀW J δ for a few changes δ of the model: its level is √(Σ (b · n)² / Σ ‖b‖²).
    That holds for any spectrum, and is blind to whatever the weights W remove.

    `noise` is records of noise, a level already known, or None for the residual.
    """
    known = noise is not None and (getattr(noise, "ndim", 1) == 0 or not hasattr(noise, "__len__"))
    if known and not 0 < noise < np.inf:
        raise ValueError(
            f"noise is {noise}; expected a positive standard deviation in the data's unit, records "
            "of noise shaped like the data, or None to estimate it from the residual."
        )
    traces = observed if known or noise is None else noise
    # In units of the data's peak, so that single precision holds fourth powers at any gain.
    unit = float(np.abs(np.asarray(solver(model, shots=[0]))).max()) or 1.0
    shared = jnp.asarray(float(noise is None)), jnp.asarray(1 / unit)
    sums = [solver.sum(_projection(weights), model, c, *shared, data=traces) for c in changes]
    harm, back, signal = np.sum(np.asarray(sums, float), axis=0)
    if not signal > 0:
        raise ValueError(
            "No change of the free cells alters the weighted data. Check `fixed`, `weights`, and "
            "that some traces are live."
        )
    level = float(noise) if known else unit * float(np.sqrt(harm / back))
    if level < 1e-7 * unit:
        raise ValueError(
            f"The noise is {level:g} where the data reach {unit:g}, which is rounding: the model "
            "fits the data exactly. Give the standard deviation to assume as noise=."
        )
    return level, level * float(np.sqrt(back / signal))


@reused
def _projection(weights: tuple[Weight, ...]) -> Callable[..., jax.Array]:
    def project(
        simulate: Simulation,
        traces: jax.Array,
        shot: Shot,
        model: Field,
        change: Model,
        modelled: jax.Array,
        gain: jax.Array,
    ) -> jax.Array:
        back, half = weigh_back(weights, gain * simulate.born(model, change), shot)
        noise = gain * (traces - modelled * simulate(model))
        harm = jnp.sum(jnp.sum(back * noise, axis=-1) ** 2)
        return jnp.stack([harm, jnp.sum(back**2), 2 * half])

    return project
