"""Smooth fields, stacks of layers and bodies, in two or three dimensions."""

from collections.abc import Callable, Mapping, Sequence

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import BSpline
from scipy.ndimage import distance_transform_edt

from ..arrays import as_array, kept
from ..grid import Grid
from ..model import Field, Model, plain
from .base import Parameterization

_FAR = 4.0  # the level at which a cell is wholly inside or outside
_EDGE = 0.35  # cells: the width of an interface


def splines(grid: Grid, start: Model, spacing: ArrayLike) -> Parameterization:
    """The start plus cubic B-splines, whose coefficients are the variables, for each field.

    Args:
        spacing: The largest distance between knots, m: one value, or one for each axis.
    """
    first = jax.tree.map(lambda field: _on_grid(grid, field, "start"), plain(start, "start"))
    spread, zero = _spline(grid.coordinates, spacing)

    def from_splines(coefficients: Model) -> Model:
        return jax.tree.map(lambda field, each: field + spread(each), first, coefficients)

    return Parameterization(from_splines, jax.tree.map(lambda a: zero.astype(a.dtype), first))


def layers(
    grid: Grid,
    depths: Sequence[ArrayLike],
    values: ArrayLike | Mapping[str, ArrayLike],
    spacing: ArrayLike,
) -> Parameterization:
    """Uniform layers between smooth interfaces. The variables are "shifts" and "values".

    Args:
        depths: The first depth of each interface from the top, m: a number, or one for each column.
        values: One for each layer, so one more than there are interfaces; or a dict by field.
        spacing: Between the knots of the splines that shift each interface, m.
    """
    lateral = grid.shape[1:]
    given = [as_array(depth, "depth of an interface", float) for depth in depths]
    if not given or any(d.shape not in ((), lateral) or not np.isfinite(d).all() for d in given):
        raise ValueError(
            f"The depths have shapes {[d.shape for d in given]}; expected, for each of at least "
            f"one interface, a finite number or an array of shape {lateral}."
        )
    first, values = np.stack([np.broadcast_to(d, lateral) for d in given]), plain(values, "values")
    if any(np.shape(each) != (len(first) + 1,) for each in jax.tree.leaves(values)):
        raise ValueError(f"There are {len(first) + 1} layers; expected a value for each of them.")
    spread, zero = _spline(grid.coordinates[1:], spacing)
    z = grid.z.reshape(1, -1, *[1] * len(lateral))

    def from_layers(variables: Mapping) -> Model:
        # A layer that is pinched out stays at no thickness.
        depth = jax.lax.cummax(first + jax.vmap(spread)(variables["shifts"]))
        below = jax.nn.sigmoid((z - depth[:, None]) / (_EDGE * grid.spacing[0]))
        return jax.tree.map(
            lambda each: each[0] + jnp.tensordot(jnp.diff(each), below, 1, precision="highest"),
            variables["values"],
        )

    return Parameterization(
        from_layers, {"shifts": np.stack([zero] * len(first)), "values": values}
    )


def level_set(
    grid: Grid,
    background: Model,
    inside: float | Mapping[str, float],
    *,
    body: ArrayLike | None = None,
    spacing: ArrayLike | None = None,
) -> Parameterization:
    """A body of known rock, such as salt: m = background + H(level) · (inside − background).

    H is a smooth step, which reaches 0 and 1 at the level's bounds of ±4. It has a slope there, so
    a body can appear where there was none.

    Args:
        background: The model without the body.
        inside: The body's value; a dict of them if the background is a dict.
        body: True where it is thought to be. By default there is none at first.
        spacing: Given this, m, splines add to the background, as the variable "background".
    """
    outside = jax.tree.map(lambda a: _on_grid(grid, a, "background"), plain(background))
    rock = plain(inside, "value inside")
    if jax.tree.structure(rock) != jax.tree.structure(outside):  # type: ignore[operator]
        raise ValueError(
            f"inside is {inside}; expected a number for each field of the background, in its form."
        )
    mask = np.zeros(grid.shape, bool) if body is None else as_array(body, "body") != 0
    grid.check(mask, "body")
    level = np.where(mask, _FAR, -_FAR)
    if mask.any() and not mask.all():
        level = 2 * (distance_transform_edt(mask) - distance_transform_edt(~mask)) - np.sign(level)
    dtype = jax.tree.leaves(outside)[0].dtype
    variables: dict = {"level": level.clip(-_FAR, _FAR).astype(dtype)}
    smooth = None if spacing is None else splines(grid, outside, spacing)
    if smooth:
        variables["background"] = smooth.variables

    def from_level_set(variables: Mapping) -> Model:
        share = (1 + jnp.tanh(variables["level"] / 2) / np.tanh(_FAR / 2)) / 2
        around = smooth(variables["background"]) if smooth else outside
        return jax.tree.map(lambda out, value: out + share * (value - out), around, rock)

    lower, upper = (dict.fromkeys(variables) | {"level": end} for end in (-_FAR, _FAR))
    return Parameterization(from_level_set, variables, bounds=(lower, upper))


def _on_grid(grid: Grid, field: Field, name: str) -> np.ndarray:
    """A copy, with its mean where it holds NaN, as the air may."""
    array = kept(field, name, jnp.result_type(field, float))
    grid.check(array, name)
    return np.where(np.isnan(array), np.nanmean(array), array)


def _spline(
    axes: Sequence[np.ndarray], spacing: ArrayLike
) -> tuple[Callable[[jax.Array], jax.Array], np.ndarray]:
    """The function from coefficients to values on these axes, and coefficients of zero."""
    steps = as_array(spacing, "spacing", float)
    if steps.shape not in ((), (len(axes),)) or not np.all(steps > 0):
        raise ValueError(
            f"The spacing is {spacing!r}; expected a positive distance in m, or one for each of "
            f"{len(axes)} axes."
        )
    bases = []
    for axis, step in zip(axes, np.broadcast_to(steps, len(axes)), strict=True):
        spans = int(np.clip(np.ceil(np.ptp(axis) / step), 1, len(axis)))
        along, knots = np.linspace(0, spans, len(axis)), np.arange(-3.0, spans + 4)
        bases.append(BSpline.design_matrix(along, knots, 3).toarray())

    def spread(values: jax.Array) -> jax.Array:
        for basis in bases:  # Each contraction moves its axis to the end.
            values = jnp.tensordot(values, basis.astype(values.dtype), (0, 1), precision="highest")
        return values

    return spread, np.zeros([basis.shape[1] for basis in bases])
