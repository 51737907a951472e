"""The objective, its weights and stages, and the loop that minimises it and can be resumed."""

from . import schedules
from .automatic import auto_stages, describe_stages
from .checkpoint import load_result
from .cycle import invert_by_migration
from .driver import invert
from .objective import Term, data_gradient, term_gradients
from .result import Result, Scores
from .stages import Stage
from .stochastic import encoded_shots, mini_batches
from .weighting import Penalty
from .wells import WellPrior, describe_wells

__all__ = [
    "Penalty",
    "Result",
    "Scores",
    "Stage",
    "Term",
    "WellPrior",
    "auto_stages",
    "data_gradient",
    "describe_stages",
    "describe_wells",
    "encoded_shots",
    "invert",
    "invert_by_migration",
    "load_result",
    "mini_batches",
    "schedules",
    "term_gradients",
]
