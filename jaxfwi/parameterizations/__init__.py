"""Models as functions of other variables. Give one to `invert` in place of the start."""

from .base import Parameterization
from .rock import impedance, velocity_ratio
from .shapes import layers, level_set, splines

__all__ = ["Parameterization", "impedance", "layers", "level_set", "splines", "velocity_ratio"]
