"""The data term as one random draw estimates it."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple, TypeVar

import jax
import numpy as np

from ...model import Model
from ..data_term import DataTerm, Traces
from .batches import Batches
from .encoding import Encoding

_GOLDEN = (5**0.5 - 1) / 2
_Tree = TypeVar("_Tree")


class Part(NamedTuple):
    """So many shots, real or encoded, that estimate the whole term; the number seeds them."""

    number: int
    size: int


@dataclass(frozen=True, eq=False, kw_only=True)
class Drawn(DataTerm):
    """Its value and gradient are unbiased estimates. Scores still come from real shots.

    Attributes:
        batches: How to draw.
        overlap: Whether each draw keeps the newer half of the one before.
        encoding: The shots' sums, if they are encoded.
        draw: How many draws came before this one.
        known: What the newer half gave for each model, which the next draw need not compute again.
    """

    batches: Batches
    overlap: bool
    encoding: Encoding | None
    draw: int = 0
    known: dict[tuple[Part, int], tuple[jax.Array, Model, Traces]] = field(default_factory=dict)

    def __call__(self, model: Model, data: object = None) -> tuple[jax.Array, Model, Traces]:
        if data is not None:
            return self._plain()(model, data)
        name = hash(tuple(np.asarray(leaf).tobytes() for leaf in jax.tree.leaves(model)))
        found = [self.known.get((part, name)) or self._estimate(part, model) for part in self.parts]
        self.known[self.parts[-1], name] = found[-1]
        return self._mean(found)

    def curvature(self, model: Model, near: Model) -> Model:
        terms = map(self._stand_in, self.parts)
        return self._mean([_times(gain, term.curvature(model, near)) for term, gain in terms])

    @property
    def parts(self) -> list[Part]:
        """Those of this draw, the newest last."""

        def size(draw: int) -> int:
            return int(self.batches.count + self.batches.growth * draw)

        if size(self.draw) >= len(self.numbers):
            return [Part(0, len(self.numbers))]
        if not self.overlap:
            return [Part(self.draw, size(self.draw))]
        halves = [Part(n, (size(n) + n % 2) // 2) for n in (self.draw, self.draw + 1)]
        return [part for part in halves if part.size]

    def share(self, besides: "Drawn | None" = None) -> float:
        """The cost of an evaluation over that of all shots, where another draw's is known."""
        known = besides.parts[-1:] if besides else []
        return sum(part.size for part in self.parts if part not in known) / len(self.numbers)

    def _estimate(self, part: Part, model: Model) -> tuple[jax.Array, Model, Traces]:
        term, gain = self._stand_in(part)
        value, gradient, traces = term(model)
        counted = _times(len(self.numbers) / part.size, traces)
        return *_times(gain, (value, gradient)), counted._replace(residual=gain * traces.residual)

    def _stand_in(self, part: Part) -> tuple[DataTerm, float]:
        """The part's own term, and the factor that makes it an estimate of the whole."""
        whole, seed = self._plain(), self.batches.seed
        if part.size >= len(self.numbers):
            return whole, 1.0
        if self.encoding:
            return self.encoding.term(whole, part.size, (seed, part.number)), 1.0
        positions = self.solver.survey.sources.coordinates[self.numbers]
        order = np.argsort(positions[:, np.ptp(positions, axis=0).argmax()], kind="stable")
        # One from each stretch of the survey. Steps of the golden ratio visit its shots evenly.
        phases = np.random.RandomState(seed).rand(part.size) + _GOLDEN * part.number
        ranks = (np.arange(part.size) + phases % 1) * (len(order) / part.size)
        shots = np.array(self.numbers)[order[ranks.astype(int)]].tolist()
        return replace(whole, shots=shots), len(order) / part.size

    def _plain(self) -> DataTerm:
        return DataTerm(**{name: getattr(self, name) for name in DataTerm.__dataclass_fields__})

    def _mean(self, estimates: list[_Tree]) -> _Tree:
        sizes = [part.size for part in self.parts]
        weighted = map(_times, np.divide(sizes, sum(sizes)), estimates)
        return jax.tree.map(lambda *leaves: sum(leaves), *weighted)


def _times(factor: float, tree: _Tree) -> _Tree:
    return jax.tree.map(partial(np.multiply, float(factor)), jax.device_get(tree))
