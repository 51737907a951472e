"""Pre-stack depth migration, two-way (RTM) or one-way (PSPI)."""

from collections.abc import Callable, Sequence
from math import prod
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from scipy.ndimage import gaussian_filter

from ..misfits import Weight
from ..misfits.norms import live_only
from ..misfits.weights import check_band, filtered
from ..model import Model, Parameter, first_field
from ..shots.reuse import reused
from ..surface import filled
from ..survey import Shot, Survey
from ..typing import Array, Data
from ..wave import Solver
from ..wave.shot import Simulation
from ..wavelets import rows
from .linearised import as_weights, checked, weigh_back
from .pspi import OneWay

# Nodes lit less than this fraction of the median are not amplified any further.
_DIMMEST = 0.05
# The same, of the mean at their depth. A one-way source leaves the surface beside the shots dark,
# and the direct wave's residual would glare there.
_DIMMEST_IN_ROW = 0.3


def migrate(
    solver: Solver, model: Model, traces: Any, method: str = "rtm", weights: Sequence[Weight] = ()
) -> np.ndarray:
    """An image of the reflectors: zero-phase, positive where velocity rises downwards, peak 1.

    The direct arrival is removed by subtracting the modelled shot, at the gain that fits it best;
    so the data may have any gain, or be muted already. The result of `migrate_residual` is then
    rid of its long wavelengths (backscatter and diving waves) and differentiated along z.
    It is zero in the air.

    Args:
        solver: Gives the grid, the survey and the wavelet.
        model: The migration velocity, best a smooth one.
        traces: The observed data: (shot, receiver, time), or anything that yields shots by index.
        method: "rtm", reverse time; or "pspi", phase shift plus interpolation, which is 2D only
            and images dips of up to about 60° with waves that go down and come back up. It
            takes only acoustic pressure under level ground.
        weights: Data weights, such as `misfits.bandpass` or `misfits.mute`.
    """
    model, grid = checked(solver, model), solver.grid
    change, _ = _stack(solver, model, traces, method, weights, None, match=True)
    velocity, spacing = np.asarray(first_field(model, solver.parameters)), np.array(grid.spacing)
    # Reflections lie near twice this wavenumber, and backscatter far below it.
    wavenumber = 2 * np.pi * _mean_frequency(solver.survey) / np.median(velocity[~solver.air])
    contrast = filled(grid, change / velocity, solver.surface)
    image = np.gradient(contrast - gaussian_filter(contrast, 1 / (wavenumber * spacing)), axis=0)
    image = np.where(solver.air, 0, image)
    return (image / (np.abs(image).max() or 1.0)).astype(velocity.dtype)


def migrate_residual(
    solver: Solver,
    model: Model,
    traces: Any,
    method: str = "rtm",
    weights: Sequence[Weight] = (),
    *,
    band: tuple[float | None, float | None] | None = None,
) -> tuple[np.ndarray, float]:
    """The raw image of r = traces − solver(model), and its misfit ½ ‖W r‖² over all shots.

    The image is Jᵀ WᵀW r divided by the illumination, with PSPI standing in for Jᵀ if asked. It
    keeps all wavelengths, and is a band-limited likeness of the velocity that the model lacks, up
    to a scale: see `calibrate`. The arguments are those of `migrate`, and `band`: (low, high), Hz,
    which acts as a last weight `misfits.bandpass(low, high)` but can change without compiling.
    """
    if band is not None:
        check_band(*band)
        band = float(band[0] or 0), float(band[1] or np.inf)
    return _stack(solver, model, traces, method, weights, band, match=False)


def _stack(
    solver: Solver,
    model: Model,
    traces: Data,
    method: str,
    weights: Sequence[Weight],
    band: Any,
    match: bool,
) -> tuple[np.ndarray, float]:
    if method not in ("rtm", "pspi"):
        raise ValueError(f"method is {method!r}; expected 'rtm' or 'pspi'.")
    if not solver.survey.wavelet.any():
        raise ValueError("The survey's wavelet is all zeros, so nothing would be lit.")
    model, weights = checked(solver, model), as_weights(weights)
    one_way = OneWay.plan(solver) if method == "pspi" else None
    image_shot = _imager(one_way, weights, prod(solver.grid.spacing), solver.parameters)
    # Map coordinates would lose their metres in float32.
    sources = solver.survey.sources.coordinates - solver.grid.origin
    sums = solver.sum(image_shot, model, jnp.asarray(match), band, sources, data=traces)
    correlation, energy, misfit = (np.asarray(part, np.float64) for part in sums)
    floor = _DIMMEST * np.median(energy[(energy > 0) & ~solver.air])
    if one_way:
        floor = floor + _DIMMEST_IN_ROW * energy.mean(axis=1, where=energy.any(0), keepdims=True)
    image = np.asarray(first_field(model, solver.parameters)) * correlation / (energy + floor)
    if solver.surface is not None:  # The top node of a column answers for an uneven share of it.
        lower = np.minimum(solver.surface + solver.grid.spacing[0], solver.grid.z[-2])
        image = np.asarray(filled(solver.grid, image, lower))
    # An edge node answers for the whole absorbing layer behind it, which would make it glare.
    image = np.pad(image[(slice(1, -1),) * image.ndim], 1, mode="edge")
    return np.where(solver.air, 0, image), float(misfit)


@reused
def _imager(
    one_way: OneWay | None,
    weights: tuple[Weight, ...],
    cell: float,
    parameters: Sequence[Parameter],
) -> Callable[..., Any]:
    """The work on one shot. The solver compiles once for each function object, hence the cache."""

    def image_shot(
        simulate: Simulation,
        traces: jax.Array,
        shot: Shot,
        model: Model,
        match: jax.Array,
        band: Array,
        sources: jax.Array,
    ) -> Any:
        velocity = jnp.asarray(first_field(model, parameters))
        predicted, transpose = (simulate(model), None) if one_way else jax.vjp(simulate, model)
        predicted, traces = live_only(predicted, shot), traces.astype(predicted.dtype)
        gain = jnp.where(match, _best_gain(predicted, traces), 1)
        last = [] if band is None else [lambda raw, shot: filtered(raw, shot.dt, *band)]
        source, misfit = weigh_back([*weights, *last], traces - gain * predicted, shot)
        if one_way:
            return *one_way(velocity, simulate.wavelet, source, shot, sources[shot.number]), misfit
        assert transpose is not None
        correlation = first_field(transpose(source)[0], parameters) * velocity**3 / (2 * cell)
        return correlation, simulate.energy(model) / shot.dt, misfit

    return image_shot


def _best_gain(predicted: jax.Array, observed: jax.Array) -> jax.Array:
    power = jnp.sum(predicted**2)
    return jnp.sum(predicted * observed) / jnp.where(power > 0, power, 1)


def _mean_frequency(survey: Survey) -> float:
    power = np.sum(np.abs(np.fft.rfft(rows(survey.wavelet))) ** 2, axis=0)
    return float(np.average(np.fft.rfftfreq(survey.shape[2], survey.dt), weights=power))
