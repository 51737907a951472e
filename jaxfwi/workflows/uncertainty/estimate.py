"""The posterior's deviation, samples and point-spread functions, from Gauss-Newton products."""

from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from rich.console import Console
from rich.progress import Progress
from scipy.ndimage import gaussian_filter

from ... import shots
from ...arrays import as_array
from ...grid import Grid
from ...imaging import gauss_newton
from ...imaging.linearised import as_weights
from ...inversion import Result, posterior
from ...inversion.held_out import only, split
from ...inversion.sources import with_wavelet
from ...inversion.storage.folder import store
from ...misfits import Weight
from ...model import fields, first_field, from_fields
from ...penalties.fields import per_node
from ...penalties.ground import below
from ...surface import air
from ...survey import Points
from ...typing import Data
from ...wave import Solver, records
from ...wavelets import highest_frequency
from .covariance import Root, root
from .krylov import Modes, explore
from .noise import noise_level

# The prior's deviation where none is given, as a fraction of the velocity.
_VAGUE = 0.1
# A mode counts as found when H v − λ v is under this fraction of 1 + λ.
_FOUND = 0.01
# Spikes along z, and along each other axis, by default.
_LATTICE = 3, 5


def with_uncertainty(
    solver: Solver,
    observed: Data,
    result: Result,
    *,
    sigma: Any = None,
    correlation: Any = None,
    noise: Any = None,
    weights: Sequence[Weight] = (),
    fixed: Any = None,
    rank: int = 100,
    samples: int = 4,
    points: Points | None = None,
    seed: int = 0,
    output: str | PathLike | None = None,
    progress: bool = True,
) -> Result:
    """The result with its `uncertainty`: that of the covariance (Jᵀ WᵀW J / noise² + C⁻¹)⁻¹.

    J is taken at the result's model, so this describes the minimum that was found. It knows
    nothing of other minima, such as a skipped cycle, nor of wrong physics. It is of the solver's
    first parameter; the others are held, and shots that were kept out of the fit add nothing.

    Args:
        solver: The inversion's. The result's wavelet is used.
        observed: The inversion's data.
        result: Of `invert` or `load_result`.
        sigma: The prior's standard deviation, m/s: one value, or one for each node. By default,
            and wherever it is infinite, a tenth of the starting velocity.
        correlation: The prior's correlation length, m: one value, or one for each axis. By default
            half a typical wavelength. Or a smoother, such as `preconditioners.along_dips`.
        noise: The standard deviation of white noise in the data, or records of noise of any
            spectrum, shaped like the data. By default the residual is taken for noise.
        weights: The data weights W of the last stage, its band included.
        fixed: True in the cells that the inversion held. Like the air, they are certain.
        rank: Hessian products to spend, each about two gradients.
        samples: Models to draw. They share the products: allow at least 20 for each.
        points: Where to put the spikes of the point-spread test. By default a regular lattice.
        seed: Of the samples.
        output: The run's folder, to store it in as uncertainty.nc for `load_result`.
        progress: False is silent.
    """
    grid, weights = solver.grid, as_weights(weights)
    _check(solver, result, rank, samples)
    records.check(solver.survey, observed)
    solver, parameters = with_wavelet(solver, result.wavelet), solver.parameters
    fitted = split(solver.survey, result.blind, result.validation).fitted
    observed = only(solver.survey, observed, fitted)
    model, velocity = result.model, np.asarray(first_field(result.model, parameters))
    middle = highest_frequency(solver.survey.wavelet, solver.survey.dt, tail=0.5**0.5)
    wavelength = float(np.median(velocity[~solver.air])) / middle
    sigma = _prior_deviation(
        solver, np.asarray(first_field(result.start, parameters)), sigma, fixed
    )
    if callable(correlation):
        correlation = below(correlation, solver.air)
    prior = root(grid, sigma, wavelength / 2 if correlation is None else correlation)
    points, spikes = _spikes(grid, points)

    def as_change(array: np.ndarray) -> Any:
        parts = {name: 0 * part for name, part in fields(model, parameters).items()}
        return from_fields(parts | {parameters[0].name: array.astype(velocity.dtype)}, model)

    white = np.random.default_rng(seed).standard_normal((samples, velocity.size))
    draws = [as_change(prior.apply(row)) for row in white[:2]]
    level, weighted = noise_level(solver, observed, model, draws, weights, noise)

    with Progress(console=Console(stderr=True), disable=not (progress and shots.is_first())) as bar:
        task = bar.add_task("Uncertainty", total=rank + 1)

        def pull(change: np.ndarray) -> np.ndarray:
            """Sᵀ H change. One factor of the noise goes in first, to keep any gain in range."""
            size = weighted * (np.abs(change).max() or 1.0)
            product = gauss_newton(
                solver, model, as_change(change / size), weights=weights, traces=observed
            )
            bar.advance(task)
            return (
                prior.transpose(np.asarray(first_field(product, parameters), float))
                * size
                / weighted**2
            )

        felt = pull(spikes * (sigma > 0))
        space = explore(lambda row: pull(prior.apply(row)), np.vstack([white, felt]), rank)

    (ritz, misses), lower = space.ritz(), space.nystrom()
    found = Modes(*(part[misses < _FOUND * (1 + ritz.values)] for part in ritz))
    changes = np.stack([prior.apply(row) for row in lower.damp(white, 0.5)])
    bound = _variance(prior, sigma, lower)
    variance = np.minimum(bound, _sampled(grid, prior, sigma, found, white, changes, wavelength))
    spread = prior.apply(ritz.vectors @ felt / (1 + ritz.values) @ ritz.vectors)
    maps = np.sqrt(variance), np.sqrt(bound), sigma, velocity + changes, spread
    std, std_bound, prior_std, models, spread = (array.astype(velocity.dtype) for array in maps)
    estimate = posterior.Uncertainty(
        std, std_bound, prior_std, models, spread, points, lower.values, level
    )
    if output is not None:
        store(
            Path(output).expanduser() / posterior.FILE,
            posterior.encode(grid, estimate, velocity, solver.surface),
        )
    return replace(result, uncertainty=estimate)


def _variance(prior: Root, sigma: np.ndarray, modes: Modes) -> np.ndarray:
    """The diagonal of S (I + Σ λ v vᵀ)⁻¹ Sᵀ."""
    learnt = sum(v / (1 + v) * prior.apply(vector) ** 2 for v, vector in zip(*modes, strict=True))
    return np.maximum(sigma**2 - learnt, 0)


def _sampled(
    grid: Grid,
    prior: Root,
    sigma: np.ndarray,
    found: Modes,
    white: np.ndarray,
    changes: np.ndarray,
    wavelength: float,
) -> np.ndarray:
    """The variance that the `found` modes leave, less what the samples say that the rest remove.

    The Krylov space grew from the samples' own noise, so they feel far more modes than it holds.
    Comparing them with the same noise damped by the found modes alone cancels most of their luck.
    """
    variance = _variance(prior, sigma, found)
    control = np.stack([prior.apply(row) for row in found.damp(white, 0.5)])
    window = np.array([0.25, *[0.5] * (grid.ndim - 1)]) * wavelength / grid.spacing

    def power(draws: np.ndarray) -> np.ndarray:
        return gaussian_filter(_quotient(np.sum(draws**2, axis=0), variance), window)

    return variance * _quotient(power(changes), power(control))


def _quotient(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    return np.divide(top, bottom, out=np.zeros(top.shape), where=bottom > 0)


def _check(solver: Solver, result: Result, rank: int, samples: int) -> None:
    if not isinstance(result, Result):
        raise ValueError(
            f"The result is a {type(result).__name__}; expected what invert or load_result returns."
        )
    if result.grid != solver.grid:
        raise ValueError(f"The result is on {result.grid}, but the solver on {solver.grid}.")
    if result.equation != solver.equation or (air(result.grid, result.surface) != solver.air).any():
        raise ValueError(
            "The solver has another equation or another surface than the result; expected the "
            "inversion's own solver."
        )
    if not (all(isinstance(n, int | np.integer) for n in (rank, samples)) and 0 < samples < rank):
        raise ValueError(
            f"rank is {rank!r} and samples is {samples!r}; expected whole numbers, with at least "
            "one sample and a greater rank, best 20 times as great or more."
        )


def _prior_deviation(
    solver: Solver, velocity: np.ndarray, sigma: ArrayLike, fixed: Any
) -> np.ndarray:
    grid, sigma = solver.grid, np.inf if sigma is None else sigma
    given = per_node(grid.shape, sigma, "sigma", finite=False, air=solver.air)
    held = fields(fixed, solver.parameters).get(solver.parameters[0].name)
    if held is not None:
        held = as_array(held, "fixed mask")
        grid.check(held, "fixed mask")
        if not np.isin(held[~solver.air], (0, 1)).all():
            raise ValueError("The fixed mask must hold True where cells stay and False elsewhere.")
        given = np.where(held, 0, given)
    return np.where(np.isfinite(given), given, _VAGUE * velocity)


def _spikes(grid: Grid, points: Points | None) -> tuple[Points, np.ndarray]:
    """The nodes nearest to the points, and an array that is 1 there."""
    if points is None:
        counts = _LATTICE[0], *[_LATTICE[1]] * (grid.ndim - 1)
        axes = [
            (np.arange(n) + 1) / (n + 1) * (m - 1) for n, m in zip(counts, grid.shape, strict=True)
        ]
        cells = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, grid.ndim)
    elif isinstance(points, Points) and points.coordinates.shape[1] == grid.ndim:
        cells = (points.coordinates - grid.origin) / grid.spacing
    else:
        raise ValueError(f"Expected points made with points(...), with ({', '.join(grid.axes)}).")
    nodes = np.rint(cells).astype(int)
    outside = ((nodes < 0) | (nodes >= grid.shape)).any(axis=1)
    if outside.any():
        raise ValueError(
            f"Point {outside.argmax()} of the point-spread test lies outside {grid}; expected "
            "metres, with z pointing down."
        )
    spikes = np.zeros(grid.shape)
    spikes[tuple(nodes.T)] = 1
    return Points(nodes * grid.spacing + grid.origin), spikes
