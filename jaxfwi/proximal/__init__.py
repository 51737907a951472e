"""Penalties without a gradient, which `invert` applies through their proximal operators.

Each is a function `model -> value` for a `Penalty`, and `term.prox(model, step)` is the x that
minimises ½ |x − model|² + step · term(x). Given a dict of fields, each acts on the first wave
speed; `penalties.on` aims it elsewhere.
"""

from .generalized import generalized_variation
from .norms import along_dips, sparsity, total_variation
from .terms import denoiser, term

__all__ = ["along_dips", "denoiser", "generalized_variation", "sparsity", "term", "total_variation"]
