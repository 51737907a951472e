"""Tests for your own functions: is the gradient right, is the transpose, is the wave equation?

Each returns something that is true when it passed: `assert taylor_test(penalty, model)`.
"""

from jaxfwi.checks.derivatives import Check, dot_test, taylor_test
from jaxfwi.checks.equations import Checks, equation_test

__all__ = ["Check", "Checks", "dot_test", "equation_test", "taylor_test"]
