"""The suite's cases. The true model makes the data, the logs and the start, and nothing else."""

from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np
import scipy.signal

from ...priors import smooth
from ...survey import Survey, points
from ...wave import Acoustic
from ...wavelets import ricker
from ...well import Well
from ..measurements import add_noise
from . import geology
from .geology import GRID

BOUNDS = (1000.0, 4800.0)
ITERATIONS = 60


class Log(NamedTuple):
    """A well and the flaws of its log.

    Attributes:
        at: Its place, as a share of the line.
        noise: Of each sample, relative.
        span: The logged depths, as shares of the grid's.
        shift: The error of its datum, m.
        taken_at: Where the log really comes from, if not from `at`.
    """

    at: float
    noise: float = 0.0
    span: tuple[float, float] = (0.0, 1.0)
    shift: float = 0.0
    taken_at: float | None = None


class Case(NamedTuple):
    """One problem.

    Attributes:
        model: Makes the true model.
        logs: Its wells.
        smoothing: Of the true model, m, to make the start. None averages it sideways as well.
        snr: dB, with all of the noise below 15 Hz. None is clean.
        low_cut: Whether the wavelet lacks what is below 3 Hz.
        continuous: Whether the layers run unbroken through the model.
    """

    model: Callable[[], np.ndarray]
    logs: tuple[Log, ...]
    smoothing: float | None
    snr: float | None = None
    low_cut: bool = False
    continuous: bool = False


_TWO = (Log(0.25), Log(0.72))
_NOISY = (Log(0.3, noise=0.04), Log(0.75, noise=0.04))
_FLAWED = (Log(0.15, span=(0.2, 0.8)), Log(0.5, noise=0.03), Log(0.82, shift=15.0))

TUNING = {
    "marmousi2 flat": Case(partial(geology.marmousi2, 1500), _TWO, 400, 24, True, True),
    "marmousi2 faulted": Case(partial(geology.marmousi2, 8000), _TWO, 400, 15, True),
    "marine centre": Case(partial(geology.marine, 3600), _FLAWED, 240),
    "marmousi left": Case(partial(geology.marmousi, 900), (Log(0.45, noise=0.03),), 300),
    "thrusts, poor start": Case(partial(geology.thrusts, 1), _TWO, None, 24, True),
    "layers": Case(partial(geology.layers, 2), _NOISY, 300, 15, continuous=True),
    "salt flank": Case(partial(geology.salt, 600), _TWO, 240, 20),
}
"""The defaults were chosen on these."""

REPORTED = {
    "marmousi2 folded": Case(partial(geology.marmousi2, 12600), _NOISY, 400, 24, True),
    "marine left": Case(partial(geology.marine, 0), _TWO, 300, continuous=True),
    "marmousi centre": Case(partial(geology.marmousi, 4200), _FLAWED, 240, 15),
    "thrusts, good start": Case(partial(geology.thrusts, 5), _NOISY, 200, 20, True),
    "channels": Case(partial(geology.channels, 3), (Log(0.55, span=(0.1, 0.9)),), 300, 20),
    "fast over slow": Case(partial(geology.fast_over_slow, 4), _TWO, None, continuous=True),
    "layers, low cut": Case(partial(geology.layers, 7), _FLAWED, None, 24, True, True),
    "salt crest": Case(partial(geology.salt, 5400), _TWO, 200),
}
"""These were first run once the defaults were fixed."""


class Problem(NamedTuple):
    """What an inversion is given, and the truth to score it by."""

    solver: Acoustic
    observed: np.ndarray
    start: np.ndarray
    water: np.ndarray
    wells: list[Well]
    true: np.ndarray


def problem(case: Case) -> Problem:
    """Shoot the case's survey and log its wells."""
    true, solver = case.model(), _solver(case.low_cut)
    observed = np.asarray(solver(true))
    if case.snr is not None:
        observed = add_noise(solver.survey, observed, case.snr, band=(None, 15.0))
    water = np.cumprod(np.abs(true - geology.WATER) < 1, axis=0).astype(bool)
    start = smooth(GRID, true, case.smoothing or (400.0, 1e4))
    wells = [_well(true, log, number) for number, log in enumerate(case.logs)]
    return Problem(solver, observed, np.where(water, true, start), water, wells, true)


@cache
def _solver(low_cut: bool) -> Acoustic:
    dt = 0.012
    wavelet = ricker(5.0, dt, 2.6)
    if low_cut:
        high_pass = scipy.signal.butter(6, 3.0, "highpass", output="sos", fs=1 / dt)
        wavelet = scipy.signal.sosfilt(high_pass, wavelet)
    sources = points(x=np.linspace(GRID.x[4], GRID.x[-5], 8), z=GRID.z[1])
    survey = Survey(sources, points(x=GRID.x[1::2], z=GRID.z[1]), wavelet, dt)
    return Acoustic(GRID, survey, BOUNDS[1])


def _well(true: np.ndarray, log: Log, number: int) -> Well:
    """Each cell is logged as a uniform bed, at a fifth of the grid's spacing."""
    cell = GRID.spacing[0]
    depth = np.arange(-0.4 * cell, GRID.z[-1] + cell / 2, cell / 5)
    column, source = (round(at * (len(GRID.x) - 1)) for at in (log.at, log.taken_at or log.at))
    velocity = true[np.round(depth / cell).astype(int), source]
    velocity = velocity * (1 + log.noise * np.random.default_rng(number).normal(size=len(depth)))
    share = (depth / GRID.z[-1]).clip(0, 1)
    kept = (share >= log.span[0]) & (share <= log.span[1])
    return Well(
        x=GRID.x[column], depth=depth[kept] + log.shift, velocity=velocity[kept], name="ABC"[number]
    )
