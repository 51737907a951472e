"""Speeds and Q along a land line, from flat-layered ground fitted to its surface waves.

Whole gathers are compared, so no mode is picked, and any may be the strongest (Forbriger, 2003).
"""

from .start import surface_wave_start
from .traces import on_ground

__all__ = ["on_ground", "surface_wave_start"]
