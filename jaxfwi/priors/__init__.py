"""From well logs to a prior model and its uncertainty, for `penalties.prior`."""

from ..penalties.petrophysics import Facies, Relation
from .interpolation import interpolate, smooth
from .kriging import krige
from .layers import along_layers
from .logs import upscale
from .petrophysics import fit_facies, fit_relation
from .weighting import uncertainty

__all__ = [
    "Facies",
    "Relation",
    "along_layers",
    "fit_facies",
    "fit_relation",
    "interpolate",
    "krige",
    "smooth",
    "uncertainty",
    "upscale",
]
