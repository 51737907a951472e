"""The solver of equations with one field, which have engines of their own."""

from dataclasses import replace
from functools import partial
from typing import ClassVar

import numpy as np

from ..model import QUALITIES
from ..shots import on_cpu
from . import native, scan
from .attenuation import relaxation
from .equation import ScalarEquation
from .geometry import Geometry
from .propagator import ScalarPropagator
from .solver import Solver


class ScalarSolver(Solver):
    """What `Acoustic` and `SH` share."""

    _equation: ClassVar[ScalarEquation]
    _geometry: Geometry

    def _new_geometry(self, step: float) -> Geometry:
        return Geometry(self, step)

    def _new_propagator(self, dtype: np.dtype, keys: frozenset[str]) -> ScalarPropagator:
        # Faces may have coefficients of their own even for a model without density.
        varies = bool("density" in keys or self._geometry.cut_rows or not self._equation.uniform)
        sampling = self._sampling_for(keys)
        layout = replace(self._lay_out(sampling, dtype, staggered=varies), fused=not on_cpu())
        engine = native if self.engine == "native" else scan
        relax = None
        if keys & QUALITIES:
            assert self.reference_frequency
            faces = self._equation.lossy_faces
            body = relaxation(*self._lossy_band, not faces)
            decays = tuple(body.recursion(sampling.step)[0].tolist())
            layout = replace(layout, decays=decays, lossy_faces=faces)
            relax = partial(body.stepped, reference=self.reference_frequency, step=sampling.step)
        return ScalarPropagator(
            self._equation, engine, self._geometry, layout, sampling, self._block(sampling), relax
        )
