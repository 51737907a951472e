"""The objective, its weights and stages, and the loop that minimises it and can be resumed."""

from .. import moved
from . import schedules
from .driver import invert
from .objective import Term, data_gradient, term_gradients
from .result import Result, Scores
from .stages import Stage
from .stages.automatic import auto_stages, describe_stages
from .stochastic import encoded_shots, mini_batches
from .storage.checkpoint import load_result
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
    "load_result",
    "mini_batches",
    "schedules",
    "term_gradients",
]

__getattr__ = moved.attributes(__name__)
