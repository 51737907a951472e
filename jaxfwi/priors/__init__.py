"""From well logs to a prior model and its uncertainty, for `penalties.prior`."""

from .interpolation import interpolate, smooth
from .kriging import krige
from .layers import along_layers
from .logs import upscale
from .weighting import uncertainty

__all__ = ["along_layers", "interpolate", "krige", "smooth", "uncertainty", "upscale"]
