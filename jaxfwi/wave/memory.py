"""How many shots run at once, and how deep their checkpoints nest, within a memory budget."""

import math
from typing import NamedTuple

import jax
import psutil

from ..shots import cgroups, memory_sharers

_SHARE_OF_FREE = 0.4
_SHARE_KEPT = 0.25
_DEEPEST = 4


class Costs(NamedTuple):
    """Bytes that the gradient of one shot needs.

    Attributes:
        snapshot: For each block of an innermost segment.
        state: For each checkpoint, and for the forward and adjoint wavefields themselves.
        other: For traces, coefficients and scratch space, however the loop is nested.
    """

    snapshot: int
    state: int
    other: int

    def wavefields(self, nesting: tuple[int, ...]) -> int:
        """Bytes of wavefields under this nesting."""
        return (sum(nesting[:-1]) + 2) * self.state + nesting[-1] * self.snapshot


class Plan(NamedTuple):
    """The number of shots in flight, the nesting of each (see `loop.run`), and their peak bytes."""

    shots: int
    nesting: tuple[int, ...]
    peak: int

    def holds(self, count: int, budget: float) -> bool:
        """Whether a traced call may keep the wavefields of `count` shots until its gradient.

        A loss may hold several such calls, so each takes only a share of the budget.
        """
        return count * self.peak / self.shots <= _SHARE_KEPT * budget


def plan(costs: Costs, blocks: int, budget: float, wanted: int, most: int) -> Plan:
    """The fastest plan whose wavefields fit in `budget` bytes.

    Each level of nesting costs one more forward run, which is less than an idle core costs. So
    nest as deeply as it takes to run `wanted` shots at once, then run as many as fit, up to `most`.
    """
    options = nestings(costs, blocks)
    for shots in range(wanted, 0, -1):
        for nesting in options:
            each = costs.wavefields(nesting)
            # Storing everything is only chosen if the rest of the working set fits as well.
            room = int(budget // (each + costs.other * (len(nesting) == 1 < len(options))))
            if room >= shots:
                shots = min(room, most)
                return Plan(shots, nesting, shots * (each + costs.other))
    raise ValueError(
        f"The wavefields of one shot need at least {costs.wavefields(options[-1]) / 1e6:.3g} MB, "
        f"but the memory budget is {budget / 1e6:.3g} MB. Raise memory= (in bytes), or use a "
        "coarser grid or an aperture."
    )


def nestings(costs: Costs, blocks: int) -> list[tuple[int, ...]]:
    """The leanest nesting of each depth, for as long as more depth saves memory."""
    options: list[tuple[int, ...]] = [(blocks,)]
    for depth in range(1, _DEEPEST + 1):
        counts = range(2, math.ceil(blocks ** (1 / depth)) + 2)
        candidates = [(*[n] * depth, math.ceil(blocks / n**depth)) for n in counts]
        # Blocks that only fill up the last segment cost time.
        best = min(candidates, key=lambda nesting: costs.wavefields(nesting) * math.prod(nesting))
        if costs.wavefields(best) < costs.wavefields(options[-1]):
            options.append(best)
    return options


def default_budget() -> int:
    """A safe share of the free memory, in bytes."""
    return int(_SHARE_OF_FREE * free() / memory_sharers())


def free() -> int:
    """Bytes that are free on the accelerator, or else on this machine and in its container."""
    device = jax.local_devices()[0]
    stats = device.memory_stats() if device.platform != "cpu" else None
    if stats and "bytes_limit" in stats:
        return stats["bytes_limit"] - stats["bytes_in_use"]
    return int(min(psutil.virtual_memory().available, cgroups.memory_room()))
