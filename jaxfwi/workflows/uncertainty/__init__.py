"""How far a result can be trusted: a Gaussian approximation to the posterior around it."""

from .estimate import with_uncertainty

__all__ = ["with_uncertainty"]
