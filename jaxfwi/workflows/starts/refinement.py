"""A smooth fit to the lowest band, which sees below the rays, and slow layers that they avoid."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np

from ...inversion import Result, Stage, invert, media
from ...inversion.coarse import points_per_wavelength
from ...inversion.stages.coherence import rounded
from ...misfits import Misfit
from ...misfits.norms import live_only, peaks
from ...misfits.projection import matched
from ...model import fields
from ...survey import Shot
from ...traveltimes import Picks
from ...typing import Array, Data
from ...wave import Solver
from .evening import evened
from .site import Site

_WIDTH = 1.8  # of the band: its top over its bottom
_ITERATIONS = 20
_SMOOTHING = (0.15, 0.5)  # wavelengths, vertically and horizontally
_SLOWER = 0.95  # than the start, for which the coarse grid allows
_TRUE_WAVELET = (0.6, 0.9)  # the matches before and after that vouch for wavelet and amplitudes
_MATCHED = 0.95
_CLOSE = 0.6  # the match at the end below which the data hold waves that the equation lacks


def refined(
    site: Site, model: dict[str, np.ndarray], picks: Picks, width: float = _WIDTH
) -> dict[str, np.ndarray]:
    """The model after a short inversion on a coarse grid; as it is, if that fits the data badly.

    A band that the model matches already has only noise left to fit, so a higher one is taken.
    """
    found, numbers = site.content, np.flatnonzero(picks.picked.any(axis=1)).tolist()
    high = rounded(min(width * found.low, found.top))
    slowest = _SLOWER * media.slowest(site.solver, model)
    wavelength = float(np.percentile(model[site.name][~site.solver.air], 10)) / high
    vertical, horizontal = (rounded(share * wavelength) for share in _SMOOTHING)
    stage = Stage(
        band=(min(0.9 * found.low, high / 2), high),
        spacing=slowest / (points_per_wavelength(site.solver) * high),
        depth_scaling=True,
        smoothing=(vertical, horizontal),
        free=list(site.limits),
    )

    def fit(solver: Solver, misfit: Misfit, least: float) -> tuple[Result, np.ndarray]:
        def matches(result: Result) -> np.ndarray:
            return 1 - np.asarray(result.history["data"]) / len(numbers)

        with warnings.catch_warnings(action="ignore"):  # The inversion that follows gives them.
            if len(numbers) < len(solver.survey):
                solver = solver.replace(survey=solver.survey.select(numbers))
            result = invert(
                *(solver, _Some(site.observed, numbers), model),
                bounds={name: site.inside(name) for name in site.limits},
                fixed=site.water,
                misfit=misfit,
                weights=site.weights,
                stages=[stage],
                iterations=_ITERATIONS,
                tolerance=5e-3,
                callback=lambda result: not least <= matches(result)[0] < _MATCHED,
                progress=False,
            )
        if result.status == "interrupted":
            raise KeyboardInterrupt
        return result, matches(result)

    result, how = None, "the survey's wavelet"
    if site.known_wavelet is not False:
        result, matches = fit(site.solver, _Unlikeness(filtered=False), _TRUE_WAVELET[0])
    if result is None or not matches[-1] >= _TRUE_WAVELET[1]:
        result, matches = fit(site.spiked, _Unlikeness(filtered=True), -np.inf)
        how = "a wavelet fitted to each shot"
    text = f"the match up to {high:g} Hz from {matches[0]:.2f} to {matches[-1]:.2f}, with {how}"
    if matches[0] >= _MATCHED:
        site.steps["waveforms"] = f"not needed: it matches to {matches[0]:.2f}, with {how}"
        higher = width * found.low < found.top and site.solver.grid.ndim == 2  # 3D is too dear.
        return refined(site, model, picks, width * _WIDTH) if higher else model
    if not matches[-1] >= _CLOSE:
        site.steps["waveforms"] = f"not used: a smooth fit only takes {text}"
        return model
    site.steps["waveforms"] = f"a smooth fit takes {text}"
    reached = fields(result.model, site.solver.parameters)
    return model | {
        name: evened(site, np.asarray(reached[name]), wavelength) for name in site.limits
    }


@dataclass(frozen=True)
class _Unlikeness:
    """1 − the correlation of two whole gathers, as they are or as `misfits.matched` makes them."""

    filtered: bool
    any_sampling = True

    def __call__(self, predicted: jax.Array, observed: jax.Array, shot: Shot) -> jax.Array:
        if self.filtered:
            predicted, observed = matched(predicted, observed, shot)
        pair = (live_only(traces, shot) for traces in (predicted, observed))
        found, wanted = (traces / peaks(traces, shot) for traces in pair)
        found, wanted = (x * jax.lax.rsqrt(jnp.sum(x**2) + 1e-12) for x in (found, wanted))
        return 0.5 * jnp.sum((found - wanted) ** 2)


@dataclass(frozen=True, eq=False)
class _Some:
    """Some of the shots, read when asked for."""

    observed: Data
    numbers: Sequence[int]

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, index: int) -> Array:
        return self.observed[self.numbers[index]]
