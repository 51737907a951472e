"""Methods compared on the suite's cases, with the same data, start and cost."""

from .candidates import Candidate, Given
from .protocol import fair_test
from .table import Comparison, Run, Table

__all__ = ["Candidate", "Comparison", "Given", "Run", "Table", "fair_test"]
