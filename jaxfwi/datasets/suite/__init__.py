"""The small cases on which the defaults are chosen and methods are compared."""

from .geology import GRID
from .problems import BOUNDS, ITERATIONS, REPORTED, TUNING, Case, Log, Problem, problem

__all__ = [
    "BOUNDS",
    "GRID",
    "ITERATIONS",
    "REPORTED",
    "TUNING",
    "Case",
    "Log",
    "Problem",
    "problem",
]
