"""Wave equations: one solver, one time loop and two engines."""

from .equations.acoustic import Acoustic
from .equations.elastic import Elastic
from .equations.sh import SH
from .shot import Simulation
from .solver import Solver
from .staggered.equation import Equation
from .staggered.mesh import Mesh

__all__ = ["SH", "Acoustic", "Elastic", "Equation", "Mesh", "Simulation", "Solver"]
