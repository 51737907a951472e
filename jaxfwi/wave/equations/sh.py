"""Horizontally polarised shear waves, and with them Love waves."""

from collections.abc import Mapping

import jax
import jax.numpy as jnp

from ...model import DENSITY, QS, VS, Field, Parameter
from ..equation import ScalarEquation
from ..sampling import half_step_later
from ..scalar import ScalarSolver


class _CrossLineVelocity(ScalarEquation):
    """u is the particle velocity along y and r is 1/μ, so faces get the harmonic mean of μ."""

    name = "sh"
    parameters: tuple[Parameter, ...] = (VS, DENSITY, QS)
    optional: tuple[str, ...] = ("qs",)
    dimensions: tuple[int, ...] = (2,)
    components: Mapping[str, str | None] = {"y": None}
    density = 2000.0
    uniform = False
    lossy_faces = True

    def speeds(self, fields: Mapping[str, Field]) -> tuple[Field, Field]:
        return fields["vs"], fields["vs"]  # No Love wave is slower than the slowest layer.

    def coefficients(self, fields: Mapping[str, Field]) -> tuple[Field, Field]:
        return fields["vs"], 1 / (fields["density"] * fields["vs"] ** 2)

    def emit(self, wavelet: jax.Array, step: float, resistance: jax.Array) -> jax.Array:
        return half_step_later(jnp.diff(wavelet, append=wavelet[-1:])) / step

    def record(
        self, sensed: jax.Array, step: float, resistance: jax.Array, gradients: jax.Array
    ) -> jax.Array:
        return sensed


class SH(ScalarSolver):
    """Solves ρ u_tt − ∇·(ρ vs² ∇u) = w(t) δ(x − x_s) for the motion u across a 2D line.

    Sources are forces in N/m and receivers record ∂u/∂t in m/s; all have `component="y"`. A model
    is `{"vs": ..., "density": ...}`, or a `vs` array with the solver's `density`, by default
    2000 kg/m³. The dict may add the quality factor "qs". A free surface bears no traction. The
    arguments are those of `Solver`.
    """

    _equation = _CrossLineVelocity()
