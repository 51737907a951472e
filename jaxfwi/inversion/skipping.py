"""The warning that the start is too far off for the data's lowest frequencies."""

import warnings

import numpy as np

from ..misfits.projection import Projection
from ..misfits.shifts import TimeShifts, lags
from ..misfits.weights import filtered_on_host
from ..model import Model
from .data_term import DataTerm
from .held_out import only
from .spectrum import spread_over, usable

_SHOTS = 4
_RISKY = 0.15
_CLEAR = 2.0  # times the noise's RMS
_FEWEST = 8  # traces, to judge by


def warn_of_skipping(term: DataTerm, model: Model) -> None:
    """Measure some traces of a few shots, with the program that the gradient has compiled."""
    if isinstance(term.misfit, Projection):
        return  # Against a wavelet that only stands in, shifts mean nothing.
    shots = term.numbers
    found = usable(term.solver, only(term.solver.survey, term.observed, shots), term.weights)
    if found is None:
        return
    low, high = term.band or (None, None)
    top = min(max(found.first, 1.5 * (low or 0)), high or np.inf)
    sample, dt = term.sample(model, [shots[i] for i in spread_over(len(shots), _SHOTS)])
    sample = filtered_on_host(sample, dt, 0 if low else found.cut, None if top == high else top)
    # In so narrow a band, noise alone correlates well at some lag.
    level = np.sqrt(np.mean(sample[:, 1:] ** 2, axis=3, keepdims=True) * term.solver.survey.dt / dt)
    sample = sample * (level > _CLEAR * found.noise(low or found.cut, top))
    with np.errstate(all="ignore"):
        shifts = TimeShifts(*np.stack([lags(pair, dt, np) for pair in sample], axis=1))
    if np.isfinite(shifts.shift).sum() >= _FEWEST and shifts.skipped > _RISKY:
        warnings.warn(
            f"The start is more than half a period off on {shifts.skipped:.0%} of the traces "
            f"measured, even in the lowest usable band (up to {top:.2g} Hz), so least squares will "
            "fit the wrong cycle. Improve the start, or begin with a stage of near offsets or of "
            "misfits.optimal_transport. misfits.time_shifts shows where it is off.",
            stacklevel=7,
        )
