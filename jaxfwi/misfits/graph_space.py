"""Optimal transport between the graphs of two traces."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.optimize import linear_sum_assignment

from ..survey import Shot
from .norms import Misfit, live_only, of_any_arrays, peaks

_REACH = 0.2  # of the record: the default largest shift
_SILENT = 1e-4  # of the shot's largest observed sample of the same component


def graph_transport(max_shift: float | None = None, *, points: int = 256) -> Misfit:
    """Graph-space optimal transport: ½ Σ min over σ of mean((t − t_σ)² + (τ/A)² (p − o_σ)²), s².

    Each trace is a cloud of points (time, amplitude), and σ pairs those of the predicted trace with
    those of the observed, whose range of amplitudes is A. Phase and polarity count, and it becomes
    least squares as τ shrinks. SciPy finds σ on the host, in about a millisecond for each trace.

    Args:
        max_shift: τ, s: the largest shift expected. By default a fifth of the record.
        points: Longer traces are averaged down to at most this many; the cost grows as its cube.
            Keep four in the shortest period.

    Métivier, Brossier, Mérigot and Oudet (2019).
    """
    if max_shift is not None and not 0 < max_shift < np.inf:
        raise ValueError(f"max_shift is {max_shift}; expected a positive time in seconds.")
    if not isinstance(points, int | np.integer) or points < 2:
        raise ValueError(f"points is {points!r}; expected a whole number, 2 or more.")

    @of_any_arrays
    def misfit(predicted: Array, observed: Array, shot: Shot) -> Array:
        every = -(-observed.shape[1] // points)
        unit = peaks(live_only(observed, shot), shot)
        found, wanted = (_averaged(live_only(x, shot) / unit, every) for x in (predicted, observed))
        count, step = wanted.shape[1], jnp.asarray(every * shot.dt, found.dtype)
        reach = _REACH * count if max_shift is None else max_shift / step
        span = jnp.ptp(wanted, axis=1, keepdims=True)
        scale = jnp.where(span > 0, reach / (span + _SILENT), 0)
        found, wanted = scale * found, scale * wanted
        # The best pairing does not change with a small change of the traces.
        pairing = jax.pure_callback(
            _paired,
            jax.ShapeDtypeStruct(wanted.shape, np.int32),
            *jax.lax.stop_gradient((found, wanted)),
            vmap_method="broadcast_all",
        )
        late = (pairing - np.arange(count)[None]).astype(found.dtype)
        apart = found - jnp.take_along_axis(wanted, pairing, axis=1)
        return 0.5 * jnp.sum(late**2 + apart**2) * step**2 / count

    return misfit


def _averaged(traces: Array, every: int) -> Array:
    padded = jnp.pad(traces, [(0, 0), (0, -traces.shape[1] % every)])
    return padded.reshape(len(traces), -1, every).mean(axis=2)


def _paired(found: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    found, wanted = np.asarray(found, float), np.asarray(wanted, float)
    samples = np.arange(found.shape[-1])
    late = np.subtract.outer(samples, samples) ** 2.0
    pairing = np.broadcast_to(samples, found.shape).astype(np.int32)
    usable = np.isfinite(found + wanted).all(axis=-1) & wanted.any(axis=-1)
    for trace in map(tuple, np.argwhere(usable)):
        cost = late + np.subtract.outer(found[trace], wanted[trace]) ** 2
        pairing[trace] = linear_sum_assignment(cost)[1]
    return pairing
