"""Descent on a data term that is drawn anew for each iteration."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import jax
import numpy as np

from ...model import Model
from ...optimize import LBFGS
from ...typing import Tree
from ..data_term import DataTerm
from ..descent import Descent, DescentState
from ..method import Iterate
from ..storage.fingerprints import Fingerprint
from ..weighting import Handed
from .batches import Batches
from .drawn import Drawn
from .encoding import Encoding

MEMORY = 30
"""Of the default L-BFGS. Each pair knows the curvature of only a few shots."""

_TRIES = 3  # draws in a row that must give no step for the stage to end
_DRAWS = "data"  # What is handed on goes by the names of the terms.


class StochasticState(NamedTuple):
    """The descent's state, the number of its draw in the whole run, and the stage's cost so far."""

    descent: DescentState
    draw: int
    cost: float


class Stochastic:
    """A `Method`. A line search and its pair of gradients always see one draw."""

    def __init__(self, descent: Descent, batches: Batches) -> None:
        if not isinstance(batches, Batches):
            raise ValueError(
                f"batches is {batches!r}; expected mini_batches(count) or encoded_shots(count)."
            )
        self.descent, whole = descent, descent.objective.data
        if batches.encoded:
            whole = replace(whole, coarse=None)
        self.data = descent.objective.data = Drawn(
            **{name: getattr(whole, name) for name in DataTerm.__dataclass_fields__},
            batches=batches,
            overlap=_searches(descent.given, descent.first),
            encoding=Encoding(whole) if batches.encoded else None,
        )

    def init(self, model: Model) -> StochasticState:
        """See `Method`."""
        return StochasticState(self.descent.init(model), 0, 0.0)

    def start(
        self, model: Model, handed: Handed | None = None, variables: Tree = None
    ) -> StochasticState:
        """See `Continuing`."""
        draw = int(handed[_DRAWS][0]) if handed else 0
        share = self._use(draw).share()
        state = self.descent.start(model, handed, variables)
        # What a start costs beyond its one gradient, such as illumination, takes all the shots.
        return StochasticState(state, draw, share + self.descent.read(state).evaluations - 1)

    def step(self, state: StochasticState) -> StochasticState:
        """See `Method`."""
        inner, draw, cost = state
        for _ in range(_TRIES):
            spent, data = self.descent.read(inner).evaluations, self._use(draw)
            if spent > 1 or not data.overlap:  # The start's draw serves a first line search.
                before, data, draw = data, self._use(draw + 1), draw + 1
                if data.overlap and data.parts != before.parts:
                    inner, cost = self.descent.refreshed(inner), cost + data.share(before)
            data.known.clear()
            inner = self.descent.step(inner)
            after = self.descent.read(inner)
            cost += data.share() * (after.evaluations - spent)
            if after.stop in (None, "diverged"):
                break
        return StochasticState(inner, draw, cost)

    def read(self, state: StochasticState) -> Iterate:
        """See `Method`."""
        iterate = self.descent.read(state.descent)
        handed = {**(iterate.handed or {}), _DRAWS: (state.draw + 2, None)}
        return iterate._replace(evaluations=float(state.cost), handed=handed)

    def misfits(self, model: Model, shots: Sequence[int]) -> np.ndarray:
        """See `Scoring`."""
        return self.descent.misfits(model, shots)

    def fingerprint(self, model: Model) -> Fingerprint:
        """See `Method`."""
        settings = [float(value) for value in vars(self.data.batches).values()]
        return self.descent.fingerprint(model) | {"batches": str(settings)}

    def _use(self, draw: int) -> Drawn:
        data = self.descent.objective.data = replace(self.data, draw=int(draw))
        return data


def _searches(optimizer: object, model: Model) -> bool:
    """Whether it compares the objective at several points, as a line search does."""
    if isinstance(optimizer, LBFGS):
        return True
    import optax

    def search(state: object) -> bool:
        kinds = optax.ScaleByZoomLinesearchState, optax.ScaleByBacktrackingLinesearchState
        return isinstance(state, kinds)

    state = jax.eval_shape(optimizer.init, model)  # type: ignore[attr-defined]
    return any(map(search, jax.tree.leaves(state, is_leaf=search)))
