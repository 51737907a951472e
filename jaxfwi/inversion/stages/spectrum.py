"""The frequencies at which the observed data are worth fitting, as they are measured today."""

from .first_recipe.spectrum import Usable, spread_over, usable

__all__ = ["Usable", "spread_over", "usable"]
