"""Sound in a fluid, and the usual stand-in for P waves in rock."""

from collections.abc import Mapping

import jax
import jax.numpy as jnp

from ...model import DENSITY, QP, VELOCITY, Field, Parameter
from ..equation import ScalarEquation
from ..sampling import half_step_later
from ..scalar import ScalarSolver


class _Pressure(ScalarEquation):
    """u is the pressure and r the density."""

    name = "acoustic"
    parameters: tuple[Parameter, ...] = (VELOCITY, DENSITY, QP)
    optional: tuple[str, ...] = ("density", "qp")
    components: Mapping[str, str | None] = {"p": None, "x": "x", "y": "y", "z": "z"}
    vanishes = True

    def speeds(self, fields: Mapping[str, Field]) -> tuple[Field, Field]:
        return fields["velocity"], fields["velocity"]

    def coefficients(self, fields: Mapping[str, Field]) -> tuple[Field, Field]:
        return fields["velocity"], fields["density"]

    def emit(self, wavelet: jax.Array, step: float, resistance: jax.Array) -> jax.Array:
        return wavelet / resistance

    def record(
        self, sensed: jax.Array, step: float, resistance: jax.Array, gradients: jax.Array
    ) -> jax.Array:
        # ρ ∂v/∂t = −∇u. The running sum is that integral half a step after each step.
        velocity = half_step_later(jnp.cumsum(sensed, axis=0)) * (-step / resistance)[None]
        return jnp.where(gradients[None], velocity, sensed)


class Acoustic(ScalarSolver):
    """Solves u_tt / v² − ρ ∇·(∇u / ρ) = w(t) δ(x − x_s) for the pressure u, in 2D or 3D.

    A model is a velocity array in m/s, or a dict of "velocity" with "density", the quality factor
    "qp", or both. Points with the component "x", "y" or "z" are forces and geophones; where no
    density is given it is then 1000 kg/m³. The pressure is zero on a free surface. The arguments
    are those of `Solver`.
    """

    _equation = _Pressure()
