"""From an elastic model to the coefficients of the step: averaging, fluids, Q and the ground.

Stiffnesses are in units of `DENSITY_UNIT` / Δt², which keeps every product within float32.
"""

import itertools
from collections.abc import Mapping
from functools import reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ...attenuation import Relaxation
from ...staggered.ground import pairs
from ...staggered.mesh import Mesh, shifted
from ...staggered.probes import OTHER, PREFERRED, Support
from . import rock

DENSITY_UNIT = 1000.0  # kg/m³

_LEAST_SHARE = 0.3  # of a cell that is ground, for a point to sense its node

Model = Mapping[str, jax.Array]


class Medium(NamedTuple):
    """The coefficients on the mesh.

    Attributes:
        stiffness: (part, constant, ...). The first part is the unrelaxed stiffness; with Q it is
            followed by that times the strength y, and times y². The constants are those between
            the normal strains of each of `couples`, then one for each shear strain.
        buoyancy: 1 / density for the motion along each axis, (axis, ...).
        wide: Where the difference along j of the motion along k may be wide, (j, k, ...).
    """

    stiffness: jax.Array
    buoyancy: jax.Array
    wide: jax.Array


class Losses(NamedTuple):
    """How a solver holds Q constant: its mechanisms, and the frequency at which speeds hold, Hz."""

    body: Relaxation
    reference: float


def couples(ndim: int) -> list[tuple[int, int]]:
    """The pairs of axes whose normal strains a constant joins."""
    return list(itertools.combinations_with_replacement(range(ndim), 2))


def medium(mesh: Mesh, model: Model, losses: Losses | None) -> Medium:
    """The coefficients for a model that has the mesh's shape."""
    ndim, density = len(mesh.shape), model["density"] / DENSITY_UNIT
    fields, strengths = _without_backward_waves(mesh, model), None
    if losses:
        fields, strengths = _unrelaxed(fields, losses)
    scaled = {**fields, "vp": fields["vp"] * mesh.step, "vs": fields["vs"] * mesh.step}
    parts = [rock.Stiffness(*(density * c for c in rock.stiffness(scaled)))]
    c11, c13, c33, c55 = map(jnp.asarray, parts[0])
    rigidity = [_harmonic(c55, pair) for pair in pairs(ndim)]
    shears = [rigidity]
    for p, s in [(strengths[0] ** n, strengths[1] ** n) for n in (1, 2)] if strengths else []:
        parts.append(rock.Stiffness(c11 * p, (c13 + 2 * c55) * p - 2 * c55 * s, c33 * p, c55 * s))
        between = (reduce(mesh.between, pair, s) for pair in pairs(ndim))
        shears.append([mu * mean for mu, mean in zip(rigidity, between, strict=True)])

    buoyancy = 1 / jnp.stack([mesh.between(density, axis) for axis in range(ndim)])
    wide = _away_from_fluids(model["vs"] == 0, mesh._layout.order).astype(density.dtype)
    if mesh._ground is not None:
        mass, loaded = mesh._factor("mass"), mesh._factor("loaded")
        parts = [_relaxed(part, c13 / c33, loaded) for part in parts]
        buoyancy *= jnp.where(mass > 0, 1 / mass, 0)
        wide *= mesh._factor("wide")
    constants = [[_constant(part, *couple) for couple in couples(ndim)] for part in parts]
    stiffness = jnp.stack([jnp.stack(a + b) for a, b in zip(constants, shears, strict=True)])
    if mesh._ground is not None:
        normal = [mesh._factor("normal")[None]] * len(couples(ndim))
        stiffness *= jnp.concatenate([*normal, mesh._factor("shear")])[None]
    inside = mesh._inside[None]
    return Medium(jnp.where(inside[None], stiffness, 0), jnp.where(inside, buoyancy, 0), wide)


def support(mesh: Mesh, model: Model, axes: list[int | None]) -> Support:
    """Hydrophones stay in a fluid, and geophones in a solid, where they stand beside both.

    Args:
        axes: That of each component's motion, and None for the pressure.
    """
    fluid, phases, gains = model["vs"] == 0, [], []
    for axis in axes:
        if axis is None:
            phase = jnp.where(fluid, PREFERRED, OTHER)
            share = 1.0 if mesh._ground is None else mesh._factor("normal")
        else:
            phase = jnp.where(fluid, OTHER, PREFERRED)
            phase |= shifted(phase, axis, 1, "edge")
            share = 1.0 if mesh._ground is None else mesh._factor("share")[axis]
        solid = mesh._inside * (mesh.zeros() + share)
        phases.append(jnp.where(solid >= _LEAST_SHARE, phase, 0))
        # A stress is stored times its share.
        gains.append(1 / solid.clip(_LEAST_SHARE) if axis is None else mesh.zeros() + 1)
    reach = np.array([1.001 if axis is None else 0.999 for axis in axes])
    return Support(jnp.stack(phases), jnp.stack(gains), reach)


def _constant(part: rock.Stiffness, j: int, k: int) -> jax.Array:
    if j == 0:
        return jnp.asarray(part.c13 if k else part.c33)
    return jnp.asarray(part.c11 if j == k else part.c11 - 2 * part.c55)


def _harmonic(rigidity: jax.Array, axes: tuple[int, int]) -> jax.Array:
    """The harmonic mean of the four cells around a shear stress: 0 if any is a fluid."""
    cells = [rigidity]
    for axis in axes:
        cells += [shifted(cell, axis, 1, "edge") for cell in cells]
    solid = reduce(jnp.minimum, cells) > 0
    return jnp.where(solid, 4 / sum(1 / jnp.where(solid, cell, 1) for cell in cells), 0)


def _away_from_fluids(fluid: jax.Array, order: int) -> jax.Array:
    """A fluid slips along a solid, so no wide shear strain may reach across to it."""

    def wide(j: int, k: int) -> jax.Array:
        if j == k:
            return jnp.ones(fluid.shape, bool)
        wet = fluid | shifted(fluid, k, 1)
        near = [shifted(wet, j, by) for by in range(1 - order // 2, order // 2)]
        return reduce(jnp.logical_and, near) | ~reduce(jnp.logical_or, near) & ~wet

    axes = range(fluid.ndim)
    return jnp.stack([jnp.stack([wide(j, k) for k in axes]) for j in axes])


def _relaxed(part: rock.Stiffness, ratio: jax.Array, loaded: jax.Array) -> rock.Stiffness:
    """Where nothing loads a cell from above, its vertical strain is −`ratio` times the others."""
    c11 = part.c11 + (1 - loaded) * ratio * (ratio * part.c33 - 2 * part.c13)
    return rock.Stiffness(c11, loaded * part.c13, loaded * part.c33, part.c55)


def _unrelaxed(fields: Model, losses: Losses) -> tuple[Model, tuple[jax.Array, jax.Array]]:
    """The fields with the speeds of the highest frequencies, and the strengths of P and S loss."""
    body, vp, vs = losses.body, fields["vp"], fields["vs"]
    qs = fields.get("qs", jnp.full_like(vs, np.inf))
    # Without qp, P waves lose only what their shearing does.
    qp = fields["qp"] if "qp" in fields else qs.clip(None, 1e6) / (4 / 3 * (vs / vp) ** 2 + 1e-6)
    faster = {
        name: speed * jnp.sqrt(body.stiffening(quality, losses.reference))
        for name, speed, quality in (("vp", vp, qp), ("vs", vs, qs))
    }
    return {**fields, **faster}, (body.strength(qp), body.strength(qs))


def _without_backward_waves(mesh: Mesh, model: Model) -> Model:
    """In the layer δ falls to ε. Above it, some shear waves grow there."""
    if "delta" not in model and "epsilon" not in model:
        return model
    epsilon, delta = (model.get(name, mesh.zeros()) for name in ("epsilon", "delta"))
    return {**model, "delta": delta - mesh.absorbing * jax.nn.relu(delta - epsilon)}
