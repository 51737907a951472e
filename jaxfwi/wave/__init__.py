"""The acoustic wave equation: one time loop and two engines."""

from jaxfwi.wave.shot import Simulation
from jaxfwi.wave.solver import Acoustic

Solver = Acoustic

__all__ = ["Acoustic", "Simulation", "Solver"]
