"""Well logs in an inversion: checking them, choosing how far they hold, and adding them."""

from .prior import WellPrior
from .report import describe_wells
from .stages import with_wells

__all__ = ["WellPrior", "describe_wells", "with_wells"]
