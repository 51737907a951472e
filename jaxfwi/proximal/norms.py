"""Sums of absolute values of a linear function of the model: Σ |K (m − reference)|."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Literal

import jax
import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial
from numpy.typing import ArrayLike

from ..arrays import as_array, kept
from ..constraints.checked import name_of
from ..constraints.convex import Convex, differences, floating, norm_of, number, part
from ..grid import Grid
from ..model import Model, plain
from ..optimize import norms
from ..optimize.splitting import Piece
from ..penalties import dips as dipping
from ..penalties.fields import per_node
from ..penalties.ground import Surface
from ..penalties.picks import Picks
from ..surface import air as air_of
from . import transforms


@dataclass(frozen=True, eq=False, repr=False)
class Norm(Convex):
    """A term that is solved for together with the bounds and our constraints."""

    reference: np.ndarray = field(kw_only=True)
    weights: np.ndarray | float = field(kw_only=True)

    def __call__(self, model: Model) -> jax.Array:
        model = plain(model)
        change = jnp.where(self.air, 0, floating(part(model, self.key(model))) - self.reference)
        return _value(self.make(self.air).operator, change, self.weights)

    def prox(self, model: Model, step: float) -> Model:
        """The x that minimises ½ |x − model|² + step · term(x)."""
        return self.nearest(model, step)

    def on(self, name: str) -> "Norm":
        """The same term of another field."""
        return replace(self, field=name)


@jax.jit
def _value(operator: Partial, change: jax.Array, weights: jax.Array) -> jax.Array:
    squares = jnp.sum(operator(change) ** 2, axis=0)
    # Zero is a subgradient at the kink, where the root has no derivative.
    return jnp.sum(weights * jnp.sqrt(jnp.where(squares > 0, squares, 1)) * (squares > 0))


def _norm(
    name: str,
    grid: Grid,
    linear: Callable[[np.ndarray], tuple[Partial, float]],
    reference: ArrayLike | None,
    surface: Surface,
    weights: np.ndarray | float = 1.0,
) -> Norm:
    """The term for a function that gives K and a bound on |K|² for a mask of the air."""
    held = kept(np.zeros(grid.shape) if reference is None else reference, "reference", float)
    grid.check(held, "reference")
    made: dict[tuple[bytes, np.dtype], Piece] = {}

    def make(air: np.ndarray) -> Piece:
        key = air.tobytes(), jnp.result_type(float)
        if key not in made:
            if not np.isfinite(held[~air]).all():
                raise ValueError(f"The reference of {name} holds NaN; expected finite values.")
            with jax.ensure_compile_time_eval():
                operator, norm = linear(air)
                centre = None if reference is None else operator(floating(np.where(air, 0, held)))
            made[key] = norms.summed(operator, norm, centre, weights)
        return made[key]

    return Norm(name, grid, make, air_of(grid, surface), reference=held, weights=weights)


def total_variation(
    grid: Grid,
    *,
    strength: ArrayLike = 1.0,
    reference: ArrayLike | None = None,
    surface: Surface = None,
) -> Norm:
    """Exact total variation, Σ strength · |∇(m − reference)|, of forward differences per metre.

    Unlike `penalties.total_variation` it has no rounded corner, so blocks come out flat.

    Args:
        strength: One value, or one for each node. Let it fall with depth as the data's hold does,
            or the term flattens the deep model, which they cannot defend.
        reference: With the start here, the update is blocky.
        surface: The ground. No difference reaches above it.
    """
    axes = range(grid.ndim)
    weights = per_node(grid.shape, strength, "strength", air=air_of(grid, surface))

    def linear(air: np.ndarray) -> tuple[Partial, float]:
        return differences(grid, air, axes)[0], norm_of(grid, axes)

    return _norm("total_variation", grid, linear, reference, surface, weights)


def along_dips(
    grid: Grid,
    dips: ArrayLike,
    *,
    across: float = 0.0,
    strength: ArrayLike = 1.0,
    faults: Picks | np.ndarray = (),
    reference: ArrayLike | None = None,
    surface: Surface = None,
) -> Norm:
    """Total variation along the layers: Σ strength · √((D∥ m)² + (across · D⊥ m)²). 2D only.

    Layers are held constant but may end abruptly, so faults need not be picked. `across` is the
    share that variation across the layers costs. The rest is as for `penalties.along_dips`.
    """
    share, slopes = number(across, "across", "times the cost along"), as_array(dips, "dips", float)
    factors = per_node(grid.shape, strength, "strength", air=air_of(grid, surface))
    stencils = [dipping.stencil(grid, slopes, factors, faults)]
    if share:
        with np.errstate(divide="ignore"):
            stencils.append(dipping.stencil(grid, -1 / slopes, share * factors, faults))

    def linear(air: np.ndarray) -> tuple[Partial, float]:
        weights = dipping.in_ground(np.stack(stencils), air)
        # With the corners' differences orthogonal, a cell's rows have the norm of the longest. A
        # node belongs to four cells.
        gram = np.einsum("aczx,bczx->zxab", weights, weights)
        norm = 4 * np.abs(gram).sum(axis=-1).max()
        return Partial(_derivatives, jnp.asarray(weights)), float(norm) or 1.0

    return _norm("along_dips", grid, linear, reference, surface)


def _derivatives(stencils: jax.Array, x: jax.Array) -> jax.Array:
    return jnp.stack([dipping.derivative(weights, x) for weights in stencils])


def sparsity(
    grid: Grid,
    transform: Literal["haar", "cosine"] | Callable[[jax.Array], object] = "haar",
    *,
    reference: ArrayLike | None = None,
    surface: Surface = None,
) -> Norm:
    """Few large coefficients in a transform: Σ |T (m − reference)|.

    Args:
        transform: "haar", three levels of wavelets at every shift; "cosine"; or any linear JAX
            function to real or complex arrays, which need not be orthogonal or invertible. Ours
            leave the model's mean free.
        reference: The model from which the change is sparse; by default zero.
        surface: The ground. The transform sees the top of each column in place of the air.
    """
    function = transforms.linear(grid, transform)
    name = f"sparsity({transform if isinstance(transform, str) else name_of(transform)})"
    return _norm(name, grid, partial(transforms.in_ground, function), reference, surface)
