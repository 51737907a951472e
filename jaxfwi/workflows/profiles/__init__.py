"""Speeds and Q along a land line, from flat-layered ground fitted to its surface waves.

Whole gathers are compared, so no mode has to be picked or even be the fundamental (Forbriger, 2003).
"""

from .search import Section, fit_section
from .traces import on_ground

__all__ = ["Section", "fit_section", "on_ground"]
