"""Relations between parameters, and facies, fitted to well logs at the scale of a grid."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from ..grid import Grid
from ..model import VELOCITY, Field
from ..penalties.petrophysics import Facies, Relation
from ..survey import Points
from ..well import Well
from .logs import logs_on

_LEAST_SCATTER = 0.01  # No log is better than this, and a narrower prior would only be stiff.
_SAMPLES_EACH = 4  # for each number that is fitted
_MOST_FACIES = 6
_RESTARTS = 5


def fit_relation(
    grid: Grid,
    wells: Well | Sequence[Well],
    of: str = "density",
    *,
    given: str = VELOCITY.name,
    degree: int = 1,
    surface: ArrayLike | Points | None = None,
) -> Relation:
    """Fit ln(of) as a polynomial in ln(given), to the logs averaged over the grid's cells.

    The fit and its scatter pass over a minority of samples off the trend, such as salt or water.

    Args:
        grid: Gives the cells.
        wells: Those without both logs are left out.
        of: The parameter to predict.
        given: The one to predict it from.
        degree: 1 is a power law, like Gardner's. A higher one goes on as a power law beyond the
            logged values.
        surface: The ground. Samples above it are ignored.
    """
    from scipy.optimize import least_squares
    from scipy.stats import median_abs_deviation, siegelslopes

    if not (isinstance(degree, Integral) and 1 <= degree <= 5):
        raise ValueError(f"degree is {degree!r}; expected a whole number from 1 to 5.")
    x, y, _ = _samples(grid, wells, (given, of), surface, degree + 1).T
    if np.ptp(x) < _LEAST_SCATTER:
        raise ValueError(
            f"The {given} is {np.exp(x[0]):.4g} wherever {of} is logged, so no trend can be "
            "fitted. Give a Relation of your own, such as Gardner's."
        )
    middle, every = float(np.median(x)), -(-len(x) // 1000)
    x = x - middle

    def residual(coefficients: np.ndarray) -> np.ndarray:
        return np.polyval(coefficients, x) - y

    def scatter(coefficients: np.ndarray) -> float:
        return max(float(median_abs_deviation(residual(coefficients), scale="normal")), 1e-4)

    fit = np.r_[np.zeros(degree - 1), siegelslopes(y[::every], x[::every])]
    for _ in range(3):
        fit = least_squares(residual, fit, loss="arctan", f_scale=2.5 * scatter(fit)).x
    trend = _Trend(tuple(fit.tolist()), middle, (float(x.min()), float(x.max())))
    return Relation(trend, of, given, min(max(scatter(fit), _LEAST_SCATTER), 0.99))


@dataclass(frozen=True, repr=False)
class _Trend:
    """exp(P(ln a − middle)), with P straight outside `span`."""

    coefficients: tuple[float, ...]
    middle: float
    span: tuple[float, float]

    def __call__(self, values: Field) -> jax.Array:
        x = jnp.log(values) - self.middle
        inside, polynomial = jnp.clip(x, *self.span), jnp.asarray(self.coefficients, x.dtype)
        level, slope = (jnp.polyval(p, inside) for p in (polynomial, jnp.polyder(polynomial)))
        return jnp.exp(level + slope * (x - inside))

    def __repr__(self) -> str:
        power, level = self.coefficients[-2:]
        near = f" near {np.exp(self.middle):.4g}" * (len(self.coefficients) > 2)
        return f"<{np.exp(level - power * self.middle):.4g} × given^{power:.3g}{near}>"


def fit_facies(
    grid: Grid,
    wells: Well | Sequence[Well],
    parameters: str | Sequence[str] = VELOCITY.name,
    *,
    count: int | None = None,
    by_depth: bool = True,
    surface: ArrayLike | Points | None = None,
) -> Facies:
    """Fit a mixture of Gaussians to the logarithms of the logs, averaged over the grid's cells.

    The facies are in the order of their first parameter. The same logs give the same mixture.

    Args:
        grid: Gives the cells.
        wells: Those without all the logs are left out.
        parameters: One or several, such as ["velocity", "density"].
        count: Of facies. By default the Bayesian information criterion chooses up to six.
        by_depth: Let each facies have its own range of depths, and a trend with depth.
        surface: The ground. Samples above it are ignored.
    """
    names = (parameters,) if isinstance(parameters, str) else tuple(parameters)
    if count is not None and not (isinstance(count, Integral) and count >= 1):
        raise ValueError(f"count is {count!r}; expected a whole number of facies, or None.")
    size = len(names) + by_depth
    samples = _samples(grid, wells, names, surface, count or 1)[:, :size]
    # Beds are placed no better than to a tenth of the logged depths, away from the wells.
    depths = float(samples[:, -1].min()), float(samples[:, -1].max())
    floor = np.r_[[_LEAST_SCATTER] * len(names), max(np.ptp(depths) / 10, grid.spacing[0])][:size]
    most = min(_MOST_FACIES, max(len(samples) // (_SAMPLES_EACH * size), 1))
    random, fits = np.random.RandomState(0), []
    for facies in [count] if count else range(1, most + 1):
        unknowns = facies * (size + 1) * (size + 2) / 2
        for _ in range(_RESTARTS if facies > 1 else 1):
            likelihood, mixture = _mixture(samples, facies, np.diag(floor**2), random)
            fits.append((unknowns * np.log(len(samples)) - 2 * likelihood, mixture))
    shares, means, covariances = min(fits, key=lambda fit: fit[0])[1]
    order = np.argsort(means[:, 0])
    return Facies(
        names, shares[order], means[order], covariances[order], depths if by_depth else None
    )


def _mixture(
    samples: np.ndarray, count: int, floor: np.ndarray, random: np.random.RandomState
) -> tuple[float, tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Expectation-maximisation from random centres: the log-likelihood, and the mixture."""
    white = samples / np.sqrt(samples.var(axis=0) + np.diag(floor))
    distances = [np.sum((white - white[random.randint(len(white))]) ** 2, axis=1)]
    while len(distances) < count:  # Far samples are likelier centres, so small facies get one.
        odds = np.min(distances, axis=0) + 1e-12
        centre = white[random.choice(len(white), p=odds / odds.sum())]
        distances.append(np.sum((white - centre) ** 2, axis=1))
    belongs, likelihood = np.eye(count)[:, np.argmin(distances, axis=0)], -np.inf
    for _ in range(200):
        belongs += 1e-12
        sizes = belongs.sum(axis=1)
        means = belongs @ samples / sizes[:, None]
        away = samples - means[:, None]
        spread = (belongs[..., None] * away).swapaxes(1, 2) @ away / sizes[:, None, None] + floor
        squares = np.sum(away @ np.linalg.inv(spread) * away, axis=2)
        logs = (np.log(sizes / sizes.sum()) - np.linalg.slogdet(spread)[1] / 2)[:, None]
        each = np.logaddexp.reduce(logs - squares / 2)
        belongs, before, likelihood = np.exp(logs - squares / 2 - each), likelihood, each.sum()
        if abs(likelihood - before) < 1e-4 * len(samples):
            break
    return likelihood, (sizes / sizes.sum(), means, spread)


def _samples(
    grid: Grid,
    wells: Well | Sequence[Well],
    names: tuple[str, ...],
    surface: ArrayLike | Points | None,
    unknowns: int,
) -> np.ndarray:
    """ln of each parameter and then the depth, in the cells that have all: (sample, column)."""
    if not names or len(set(names)) < len(names):
        raise ValueError(f"The parameters are {names}; expected different names, such as 'vs'.")
    wells = [wells] if isinstance(wells, Well) else list(wells)
    logs = [logs_on(grid, wells, parameter=name, surface=surface) for name in names]
    shared = np.all([each.logged for each in logs], axis=0)
    if shared.sum() < _SAMPLES_EACH * unknowns:
        raise ValueError(
            f"Only {shared.sum()} cells are logged for {' and '.join(names)}; this fit needs "
            f"{_SAMPLES_EACH * unknowns}. Check that the logs overlap, or fit fewer terms."
        )
    depths = grid.z[np.nonzero(shared)[0]]
    return np.column_stack([*(np.log(each.values[shared]) for each in logs), depths])
