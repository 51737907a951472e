"""Constraints: projections `model -> model`, for `invert(constraints=[...])`.

Given a dict of fields, each acts on the first wave speed; `on` aims it elsewhere.
"""

from .cells import ratio
from .intersection import intersection, on
from .variation import one_sided_variation, slopes, total_variation
from .wells import near_wells

__all__ = [
    "intersection",
    "near_wells",
    "on",
    "one_sided_variation",
    "ratio",
    "slopes",
    "total_variation",
]
