"""Preconditioners: linear functions `array -> array`, the S of the change of variable m = S p.

JAX supplies the transpose, and the optimiser applies S Sᵀ to the gradient.
"""

from .dips import along_dips
from .exponential_smoother import exponential, horizon_lengths
from .layers import along_slopes, distance
from .scaling import chain, depth, illumination, scale, twice

__all__ = [
    "along_dips",
    "along_slopes",
    "chain",
    "depth",
    "distance",
    "exponential",
    "horizon_lengths",
    "illumination",
    "scale",
    "twice",
]
