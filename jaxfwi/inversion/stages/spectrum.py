"""The frequencies at which the observed data are worth fitting, as they are measured today."""

from .first_recipe.spectrum import Usable, required, spread_over, usable

__all__ = ["Usable", "required", "spread_over", "usable"]
