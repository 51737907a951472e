"""Penalties: pure functions `model -> scalar`.

Given a dict of fields, each acts on the wave speed ("velocity" or "vs"); `on` aims it elsewhere.
"""

from .dips import along_dips
from .fields import on
from .layers import layering
from .petrophysics import facies, rock_physics
from .reference import prior, relative_entropy
from .smoothness import tikhonov, total_variation
from .structure import cross_gradients

__all__ = [
    "along_dips",
    "cross_gradients",
    "facies",
    "layering",
    "on",
    "prior",
    "relative_entropy",
    "rock_physics",
    "tikhonov",
    "total_variation",
]
