"""Whether the start is too far off for the data's lowest frequencies, and the remedy."""

import warnings
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...misfits import matching_filter
from ...misfits.projection import Projection
from ...misfits.shifts import TimeShifts, lags
from ...misfits.weights import filtered_on_host
from ...model import Model
from ..data_term import DataTerm
from ..held_out import only
from .first_recipe.planner import _rounded
from .layered import shortest_wavelength
from .spectrum import spread_over, usable
from .stage import Stage

_SHOTS = 4
_RISKY = 0.15
_CLEAR = 2.0  # times the noise's RMS
_FEWEST = 8  # traces, to judge by
_SMOOTHING = (0.45, 2.6)  # wavelengths at the top of the band, vertically and horizontally


def warn_of_skipping(term: DataTerm, model: Model) -> None:
    """Warn if the model fails the check."""
    if (found := _skipped(term, model)) is None:
        return
    advice = (
        ". The first stage's matching filters may repair that: check the result with "
        "misfits.time_shifts."
        if term.misfit is matching_filter
        else ", so least squares will fit the wrong cycle. Improve the start, or begin with "
        "smooth steps of misfits.matching_filter, as stages='auto' does. misfits.time_shifts "
        "shows where it is off."
    )
    warnings.warn(
        f"The start is more than half a period off on {found[0]:.0%} of the traces measured, even "
        f"in the lowest usable band (up to {found[1]:.2g} Hz){advice}",
        stacklevel=7,
    )


def with_remedy(
    stages: list[Stage], start: Model, term_of: Callable[[Stage], DataTerm]
) -> list[Stage]:
    """The plan, led by a stage of matching filters if the start fails the check in its first band.

    That stage takes the place of any other that widens the basin. Its steps are smooth, since
    detail put into a wrong background would stay at the wrong depth.
    """
    plain = [stage for stage in stages if stage.misfit is ...]
    term = term_of(plain[0])
    if _skipped(term, start) is None:
        return stages
    wavelength = shortest_wavelength(term.solver, start, term.band and term.band[1])
    vertical, horizontal = (_rounded(share * wavelength) for share in _SMOOTHING)
    smooth = replace(plain[0], smoothing=(vertical, horizontal), along_layers=None)
    return [replace(smooth, misfit=matching_filter, regularization=None), *plain]


def _skipped(term: DataTerm, model: Model) -> tuple[float, float] | None:
    """If too many traces are skipped, their share and the top of the band, Hz.

    A few shots are modelled, by the program that the gradient compiles.
    """
    if isinstance(term.misfit, Projection):
        return None  # Against a wavelet that only stands in, shifts mean nothing.
    shots = term.numbers
    found = usable(term.solver, only(term.solver.survey, term.observed, shots), term.weights)
    if found is None:
        return None
    low, high = term.band or (None, None)
    top = min(max(found.first, 1.5 * (low or 0)), high or np.inf)
    sample, dt = term.sample(model, [shots[i] for i in spread_over(len(shots), _SHOTS)])
    sample = filtered_on_host(sample, dt, 0 if low else found.cut, None if top == high else top)
    # In so narrow a band, noise alone correlates well at some lag.
    level = np.sqrt(np.mean(sample[:, 1:] ** 2, axis=3, keepdims=True) * term.solver.survey.dt / dt)
    sample = sample * (level > _CLEAR * found.noise(low or found.cut, top))
    with np.errstate(all="ignore"):
        shifts = TimeShifts(*np.stack([lags(pair, dt, np) for pair in sample], axis=1))
    risky = np.isfinite(shifts.shift).sum() >= _FEWEST and shifts.skipped > _RISKY
    return (shifts.skipped, top) if risky else None
