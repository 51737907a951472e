"""Figures. Each is a matplotlib `Figure`, which a notebook shows and `savefig` saves."""

from .field_data import quality, shot_match
from .history import convergence
from .logs import profiles
from .sections import models
from .shifts import cycle_skipping
from .traces import fit, gathers, wavelet

__all__ = [
    "convergence",
    "cycle_skipping",
    "fit",
    "gathers",
    "models",
    "profiles",
    "quality",
    "shot_match",
    "wavelet",
]
