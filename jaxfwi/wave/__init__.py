"""Wave equations: one solver, one time loop and two engines."""

from jaxfwi.wave.equations.acoustic import Acoustic
from jaxfwi.wave.equations.sh import SH
from jaxfwi.wave.shot import Simulation
from jaxfwi.wave.solver import Solver

__all__ = ["SH", "Acoustic", "Simulation", "Solver"]
