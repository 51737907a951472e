"""Figures. Each is a matplotlib `Figure`, which a notebook shows and `savefig` saves."""

from .field_data import quality, shot_match
from .first_arrivals import arrivals
from .history import convergence
from .logs import profiles
from .running import Live, live
from .sections import models
from .shifts import cycle_skipping
from .surface_waves import dispersion
from .traces import fit, gathers, wavelet
from .wavefield import Movie, movie

__all__ = [
    "Live",
    "Movie",
    "arrivals",
    "convergence",
    "cycle_skipping",
    "dispersion",
    "fit",
    "gathers",
    "live",
    "models",
    "movie",
    "profiles",
    "quality",
    "shot_match",
    "wavelet",
]
