"""P and S waves, and with them Rayleigh and Scholte waves."""

from types import ModuleType

from ....model import QUALITIES
from ...attenuation import relaxation
from ...solver import Solver
from ...staggered import scan
from . import native
from .equation import Elasticity
from .medium import Losses


class Elastic(Solver, equation=Elasticity()):
    """Solves ρ u_tt − ∇·(C ∇u) = f for the motion u, in 2D (P-SV) or 3D.

    A model is `{"vp": ..., "vs": ..., "density": ...}`; a cell with vs = 0 is a fluid. It may also
    hold Thomsen's "epsilon" and "delta", with vp and vs the vertical speeds, and the quality
    factors "qp" and "qs". `max_velocity` bounds the P wave in every direction.

    Points with the component "x", "y" or "z" are forces and geophones, those with "p" explosions
    and hydrophones, and `fibre` makes channels of strain rate. A free surface bears no traction.
    The arguments are those of `Solver`. The native engine is for 2D.
    """

    def _choose_engine(self) -> str:
        if self.grid.ndim == 3 and self.engine == "native":
            raise ValueError("Elastic waves in 3D have no native engine; use engine='scan'.")
        return "scan" if self.grid.ndim == 3 and self.engine == "auto" else super()._choose_engine()

    def _stepper(self, keys: frozenset[str]) -> tuple[Elasticity, ModuleType]:
        losses = None
        if keys & QUALITIES:
            assert self.reference_frequency
            losses = Losses(relaxation(*self._lossy_band), self.reference_frequency)
        return Elasticity(losses, self.grid.ndim), native if self.engine == "native" else scan
