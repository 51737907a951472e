"""The stages of an inversion, and how their bands and grids are chosen."""

from .stage import (
    Plan,
    Stage,
    data_weights,
    iterations_in,
    plan,
    rebuilt,
    settings_of,
    smoothed,
    weighted_misfit,
)

__all__ = [
    "Plan",
    "Stage",
    "data_weights",
    "iterations_in",
    "plan",
    "rebuilt",
    "settings_of",
    "smoothed",
    "weighted_misfit",
]
