"""Penalties: pure functions `model -> scalar`.

Given a dict of fields, each acts on the wave speed ("velocity" or "vs"); `on` aims it elsewhere.
"""

from .dips import along_dips
from .fields import on
from .layers import layering
from .reference import prior, relative_entropy
from .smoothness import tikhonov, total_variation

__all__ = [
    "along_dips",
    "layering",
    "on",
    "prior",
    "relative_entropy",
    "tikhonov",
    "total_variation",
]
