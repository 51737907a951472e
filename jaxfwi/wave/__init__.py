"""Wave equations: one solver, one time loop and two engines."""

from jaxfwi.wave.equations.acoustic import Acoustic
from jaxfwi.wave.equations.elastic import Elastic
from jaxfwi.wave.equations.sh import SH
from jaxfwi.wave.shot import Simulation
from jaxfwi.wave.solver import Solver
from jaxfwi.wave.staggered.equation import Equation
from jaxfwi.wave.staggered.mesh import Mesh

__all__ = ["SH", "Acoustic", "Elastic", "Equation", "Mesh", "Simulation", "Solver"]
