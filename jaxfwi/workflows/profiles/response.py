"""The motion of flat-layered, lossy ground under a line force, by frequency and wavenumber.

Each thin layer is a linear finite element integrated at its midpoint, and their stiffnesses are
condensed from the bottom up (Kausel and Roësset, 1981). Layers of complex thickness stand for the
half-space (Guddati and Tassoulas, 2000). All modes and all body waves are in the result.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

_ABSORBING = (1 - 2j) * 2.5 ** np.arange(-3, 3)  # in thicknesses of the last layer


def modulus(q: Array, omega: Array, reference: float) -> Array:
    """For a constant Q, over ρ v², where v is the speed at `reference` Hz (Kjartansson, 1979)."""
    power = jnp.arctan(1 / q) / jnp.pi
    dispersion = (1j * omega / (2 * jnp.pi * reference)) ** (2 * power)
    return jnp.cos(jnp.pi * power / 2) ** 2 * dispersion


def compliance(
    thickness: np.ndarray, shear: Array, bulk: Array | None, omega: Array, k: Array, axes: str
) -> Array:
    """The displacement of the surface under a unit load, times the density, (frequency, k).

    Args:
        thickness: Of each layer, m. The last goes on for ever.
        shear: The S wave's modulus over the density, (layer, frequency).
        bulk: The P wave's; None for SH waves.
        omega: Angular frequencies, with time as exp(iωt). They may be complex.
        k: Wavenumbers, rad/m.
        axes: Of the force and of the geophone, such as "zz". Those that differ go with sin kx,
            and the others with cos kx.
    """
    layers = np.r_[np.arange(len(thickness)), np.full(len(_ABSORBING), -1)][::-1]
    sizes = jnp.asarray(np.r_[thickness, thickness[-1] * _ABSORBING][::-1], shear.dtype)
    inertia, rest = omega[:, None] ** 2, jnp.zeros((len(omega), len(k)), shear.dtype)
    k = k[None]
    if bulk is None:

        def across(below: Array, layer: tuple[Array, Array]) -> tuple[Array, None]:
            h, mu = layer
            mean = h * (mu * k**2 - inertia) / 4
            return mean + mu / h - (mean - mu / h) ** 2 / (mean + mu / h + below), None

        return 1 / jax.lax.scan(across, rest, (sizes, shear[layers, :, None]))[0]

    def in_plane(
        below: tuple[Array, Array, Array], layer: tuple[Array, Array, Array]
    ) -> tuple[tuple[Array, Array, Array], None]:
        h, mu, m = layer
        along, down = h * (m * k**2 - inertia) / 4, h * (mu * k**2 - inertia) / 4
        xx, zz, xz = along + mu / h, down + m / h, k / 2 * (m - 3 * mu)
        # The block that joins top and bottom is [[a, b], [−b, d]].
        a, d, b = along - mu / h, down - m / h, k / 2 * (m - mu)
        p, s, r = xx + below[0], zz + below[1], xz + below[2]
        inverse = 1 / (p * s - r * r)
        return (
            xx - (a * a * s - 2 * a * b * r + b * b * p) * inverse,
            zz - (b * b * s + 2 * b * d * r + d * d * p) * inverse,
            -xz - (b * (d * p - a * s) + r * (b * b - a * d)) * inverse,
        ), None

    stack = sizes, shear[layers, :, None], bulk[layers, :, None]
    xx, zz, xz = jax.lax.scan(in_plane, (rest, rest, rest), stack)[0]
    return {"xx": zz, "zz": xx, "zx": -xz, "xz": xz}[axes] / (xx * zz - xz * xz)
