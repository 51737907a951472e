"""How far a model's first arrivals are from picks: a penalty, or the data term of a tomography."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, partial

import jax
import jax.numpy as jnp
import numpy as np

from ..arrays import as_array
from ..grid import Grid
from ..inversion.data_term import Traces
from ..model import VELOCITY, Field, Model, plain
from ..penalties.fields import PenaltyFn
from ..penalties.ground import Grounded, Surface
from ..surface import air, on_columns
from ..survey import Survey
from ..wave.native import library
from .eikonal import Rays, check_velocity, laid_out, times
from .picks import Picks

_CORNER = 2.0  # uncertainties, beyond which a residual costs its size and not its square
_UNKNOWN = 0.03  # of the median time: the uncertainty of picks that come with none
_FASTEST = ("velocity", "vp", "vs")


def misfit(
    grid: Grid, picks: Picks, *, surface: Surface = None, parameter: str | None = None
) -> PenaltyFn:
    """Keep a waveform inversion true to picks: Σ c² (√(1 + (r / c)²) − 1), as a penalty.

    r is a pick's residual in its uncertainties, and c = 2. That is ½ Σ r² for good picks, while a
    wild one pulls no harder than one that is two uncertainties off.

    Args:
        surface: The ground, as given to the solver.
        parameter: The field of the model that sets the times. By default its fastest wave's.
    """
    term = PickTerm(Ground(grid, picks, surface))

    def penalty(model: Model) -> jax.Array:
        model = plain(model)
        if isinstance(model, Mapping):
            names = [name for name in ([parameter] if parameter else _FASTEST) if name in model]
            if not names:
                raise ValueError(
                    f"The model holds {', '.join(model)}; say which is the speed of the first "
                    "arrivals with parameter=."
                )
            model = model[names[0]]
        grid.check(model)
        return _cost(term.engine, jnp.asarray(model), *term.arguments)[0]

    def checked(above: np.ndarray) -> PenaltyFn:
        if surface is None and above.any():
            raise ValueError(
                "The solver has a surface, but the travel times have none, so rays would cross "
                "the air. Give traveltimes.misfit the same surface=."
            )
        return penalty

    return Grounded(checked, air(grid, surface))


def coverage(grid: Grid, velocity: Field, picks: Picks, *, surface: Surface = None) -> np.ndarray:
    """The length of the picked rays that belongs to each node, m. Where it is zero, none passes."""
    velocity = as_array(velocity, "velocity", np.float32)
    check_velocity(grid, velocity, surface)
    return PickTerm(Ground(grid, picks, surface)).coverage(velocity)


def uncertainties(picks: Picks) -> np.ndarray:
    """Those of the picks. An unknown one is the median of the others, or a share of the times."""
    known = np.isfinite(picks.uncertainties)
    usual = _UNKNOWN * np.median(np.abs(picks.times[picks.picked]))
    return np.where(
        known, picks.uncertainties, np.median(picks.uncertainties[known]) if known.any() else usual
    )


class Ground:
    """What an inversion asks of a solver, for picks."""

    equation, parameters, max_velocity = "eikonal", (VELOCITY,), VELOCITY.limits[1]

    def __init__(self, grid: Grid, picks: Picks, surface: Surface) -> None:
        if not isinstance(picks, Picks):
            raise ValueError(
                f"The picks are a {type(picks).__name__}; expected traveltimes.Picks(sources, "
                "receivers, times)."
            )
        if not np.any(picks.picked & (picks.distances > 0)):
            raise ValueError("There are no picks away from the sources: every time is NaN.")
        self.grid, self.picks, self.air = grid, picks, air(grid, surface)
        self.surface = None if surface is None else on_columns(grid, surface)
        self.survey = Survey(picks.sources, picks.receivers, np.zeros(2), 1.0)

    def check(self, model: Field, name: str = "model") -> None:
        """Raise `ValueError` unless it is a velocity on the grid."""
        check_velocity(self.grid, model, self.surface, name)


@dataclass(frozen=True, eq=False)
class PickTerm:
    """`velocity -> (value, gradient, Traces)`, as `inversion.DataTerm` gives for waveforms."""

    solver: Ground

    def __call__(self, velocity: Field) -> tuple[jax.Array, jax.Array, Traces]:
        (value, _), gradient = _gradient(self.engine, velocity, *self.arguments)
        return value, gradient, Traces(np.inf, *[0] * (len(Traces._fields) - 1))

    @property
    def numbers(self) -> range:
        """The shots that are summed."""
        return range(len(self.solver.survey))

    @cached_property
    def engine(self) -> str:
        """The fastest that applies."""
        return library.choose("auto")

    @cached_property
    def arguments(self) -> tuple[Rays, np.ndarray, np.ndarray]:
        """The geometry, the picks, and their weights, which are zero where there are none."""
        grid, picks, surface = self.solver.grid, self.solver.picks, self.solver.surface
        rays = laid_out(grid, picks.sources, picks.receivers, surface, self.engine)
        return rays, np.nan_to_num(picks.times), picks.picked / uncertainties(picks)

    def times(self, velocity: Field) -> np.ndarray:
        """The first arrivals, from the program that the gradient has compiled."""
        return np.asarray(_gradient(self.engine, velocity, *self.arguments)[0][1], float)

    def coverage(self, velocity: Field) -> np.ndarray:
        """See `coverage`. Against far earlier picks, the gradient is that of the sum of times."""
        rays, picked, _ = self.arguments
        weights = self.solver.picks.picked / _CORNER
        gradient = _gradient(self.engine, velocity, rays, picked - 1e4, weights)[1]
        return np.where(self.solver.air, 0, np.maximum(-np.asarray(gradient) * velocity**2, 0))

    def curvature(self, velocity: Field, near: Field) -> jax.Array:
        """The Gauss-Newton Hessian times the short step to `near`, for `optimize.newton`."""
        rays, _, weights = self.arguments
        return -_gradient(self.engine, velocity, rays, self.times(near), weights)[1]


def _cost(
    engine: str, velocity: jax.Array, rays: Rays, picked: Field, weights: Field
) -> tuple[jax.Array, jax.Array]:
    found = times(engine, velocity, rays)[: len(picked)]
    squares = ((found - picked.astype(found.dtype)) * weights.astype(found.dtype)) ** 2
    return jnp.sum(squares / (jnp.sqrt(1 + squares / _CORNER**2) + 1)), found


_gradient = partial(jax.jit, static_argnums=0)(jax.value_and_grad(_cost, 1, has_aux=True))
