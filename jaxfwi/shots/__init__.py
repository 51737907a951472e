"""Any function of one shot, run over many shots on every core, device and process."""

from ..compiled import Compiled
from .exchanges import added, agreed, anyone, each, from_first
from .launch import cores, distribute, memory_sharers
from .processes import alone, is_first, mine, together
from .work import Unsummed, Work, concurrency, in_turn, on_cpu, program, stacked, total, traced_map

__all__ = [
    "Compiled",
    "Unsummed",
    "Work",
    "added",
    "agreed",
    "alone",
    "anyone",
    "concurrency",
    "cores",
    "distribute",
    "each",
    "from_first",
    "in_turn",
    "is_first",
    "memory_sharers",
    "mine",
    "on_cpu",
    "program",
    "stacked",
    "together",
    "total",
    "traced_map",
]
