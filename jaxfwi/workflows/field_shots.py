"""Recorded shots, and what is chosen from them before an inversion, never from blind ones."""

import warnings
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from os import PathLike
from typing import Any, Literal, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ..grid import Grid
from ..inversion.held_out import Choice, Split, only, split
from ..inversion.stages.coherence import content
from ..inversion.stochastic import Batches, mini_batches
from ..inversion.storage.checkpoint import Checkpoint
from ..inversion.storage.folder import recalled
from ..misfits import Weight
from ..model import Model
from ..surface import depth_at
from ..survey import Points, Survey
from ..wave import SH, Acoustic, Elastic, Solver
from .gridding import choose_grid, stand_in_wavelet
from .quality import Quality, quality_control
from .quality.findings import KINDS
from .speeds import Speeds, speed_limits
from .starting_model import find_start
from .trimming import Trimmed, active_samples

SOLVERS: dict[str, type[Solver]] = {"acoustic": Acoustic, "sh": SH, "elastic": Elastic}
"""By the name of their equation."""

_BATCH, _GROWTH, _BATCHED_ITERATIONS = 6, 0.05, 48

Screening: TypeAlias = Literal["act", "list", "off"] | Mapping[str, Any]


class Recording(Protocol):
    """What `io.read_gathers` gives."""

    def __len__(self) -> int: ...

    def __getitem__(self, shot: int) -> np.ndarray: ...

    def survey(
        self, wavelet: ArrayLike, *, ndim: int, surface: Points | None, buried: bool
    ) -> Survey: ...


@dataclass(eq=False)
class FieldShots:
    """The steps of `prepare_line`, which describes the arguments. Each is taken when first needed.

    Attributes:
        trim: Cut elastic records to their waves, which a wavelet that is given would not allow.
        correct: Applied to the shots after quality control.
        choices: What has been chosen so far, for the run to store. A stored run's choices are taken
            again, since another processor's search could end elsewhere.
    """

    gathers: Recording
    _: KW_ONLY
    equation: str
    bounds: Speeds
    ndim: int = 2
    surface: Points | None = None
    buried: bool = False
    blind: Choice = None
    validation: Choice = None
    screening: Screening = "act"
    weights: Sequence[Weight] = ()
    trim: bool = False
    correct: Callable[[Survey, Any], Any] | None = None
    output: str | PathLike | None = None
    choices: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.equation not in SOLVERS:
            raise ValueError(f"equation is {self.equation!r}; expected one of {tuple(SOLVERS)}.")
        if not hasattr(self.gathers, "survey"):
            raise ValueError(
                f"The gathers are a {type(self.gathers).__name__}; expected what io.read_gathers "
                "gives. For shots in an array, see choose_grid, starting_model and invert."
            )
        self.limits  # noqa: B018
        given = self.screening if isinstance(self.screening, Mapping) else {"mode": self.screening}
        self._rulings: dict[str, Any] = dict(given)
        self.mode = self._rulings.pop("mode", "act")
        if self.mode not in ("act", "list", "off"):
            raise ValueError(
                f"quality is {self.mode!r}; expected 'act', 'list', 'off', or a dict of keywords "
                "for quality_control."
            )

    @cached_property
    def geometry(self) -> Survey:
        """The survey, with a spike for a wavelet."""
        survey = self.gathers.survey(
            [1.0], ndim=self.ndim, surface=self.surface, buried=self.buried
        )
        _check_components(survey, self.equation)
        return survey

    def survey(self, wavelet: ArrayLike | None) -> Survey:
        """The survey with this wavelet, or else with a stand-in that spans the data's band."""
        if wavelet is None:
            return self._timed.replace(wavelet=self._stand_in())
        self.geometry  # noqa: B018 - it has given the warnings
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module=__name__ + "|jaxfwi.io.recording")
            return self.gathers.survey(
                wavelet, ndim=self.ndim, surface=self.surface, buried=self.buried
            )

    @cached_property
    def limits(self) -> dict[str, tuple[float, float]]:
        """The bounds of each of the equation's speeds, m/s."""
        return speed_limits(SOLVERS[self.equation], self.bounds)

    @property
    def span(self) -> tuple[float, float]:
        """The lowest and the highest of those bounds."""
        lowest, highest = zip(*self.limits.values(), strict=True)
        return min(filter(None, lowest)), max(highest)

    @cached_property
    def held(self) -> Split:
        """The fitted, blind and validation shots."""
        # Modelling validation shots at every iteration would cost half as much as the batch.
        unasked = self.batches and isinstance(self.validation, str) and self.validation == "auto"
        return split(self.geometry, self.blind, None if unasked else self.validation)

    @property
    def batches(self) -> Batches | None:
        """A few shots for each iteration, if they are elastic, and so dear, and there are many."""
        many = self.equation == "elastic" and len(self.geometry) > 3 * _BATCH
        return mini_batches(_BATCH, growth=_GROWTH) if many else None

    def effort(self, given: Collection[str]) -> dict[str, Batches | int]:
        """The keywords of `invert` that fit those batches, unless they are among those `given`."""
        if not self.batches or {"batches", "optimizer"} & set(given):
            return {}
        limited = {"iterations", "evaluations", "stages"} & set(given)
        return {"batches": self.batches} | ({} if limited else {"iterations": _BATCHED_ITERATIONS})

    @cached_property
    def quality(self) -> Quality | None:
        """What quality control found; None if it is off."""
        if self.mode == "off":
            return None
        rulings: dict[str, Any] = self._rulings | ({"ignore": KINDS} if self.mode == "list" else {})
        shots: Any = self.gathers
        return quality_control(self.geometry, shots, shots=self.held.fitted, **rulings)

    @cached_property
    def observed(self) -> Any:
        """All shots, corrected as they are read."""
        shots = self._screened
        if self._timed is not self.geometry:
            shots = Trimmed(shots, self._samples[0], self._timed)
        return self.correct(self._timed, shots) if self.correct else shots

    @cached_property
    def fitted(self) -> Any:
        """`observed` with the held-out shots dead: all that may steer a choice."""
        return only(self._timed, self.observed, self.held.fitted)

    def grid(self) -> Grid:
        """The grid that suits the survey and the band."""
        if stored := self._recalled.get("grid"):
            grid = Grid(**stored)
        else:
            options: dict[str, Any] = {"surface": self.surface, "weights": self.weights}
            options |= {"bounds": self.span, "equation": self.equation}
            grid = choose_grid(self._timed, self.fitted, **options)
        self._record(grid={name: list(getattr(grid, name)) for name in _GRID})
        return grid

    def model(self, solver: Solver, **known: Any) -> Model:
        """The starting model. `known` are keywords of `find_start`, such as `picks`."""
        self._record(start="auto")
        if self._stored and "start" in self._recalled and self._stored.result.grid == solver.grid:
            return self._stored.result.start
        if "wavelet" in self.choices["line"]:
            known["known_wavelet"] = False
        with self.told():
            start = find_start(
                solver, self.fitted, bounds=self.limits, weights=self.weights, **known
            )
        self._record(account=str(start))
        return start.model

    @property
    def account(self) -> str:
        """How `model` was found, by this call or by the stored run; empty if it has not been."""
        return (self._recalled | self.choices.get("line", {})).get("account", "")

    @contextmanager
    def told(self) -> Iterator[None]:
        """No warning of dead traces where quality control has listed them, or left them out."""
        with warnings.catch_warnings():
            if self.mode == "act" or self._rulings:
                warnings.filterwarnings("ignore", r"Ignoring \d+ dead trace")
            if "wavelet" in self.choices.get("line", {}):  # A stand-in's delay is not the start's.
                warnings.filterwarnings("ignore", "The start is more than half a period off")
                if "grid" in self.choices["line"]:  # It was chosen for the data's narrower band.
                    warnings.filterwarnings("ignore", r"The grid has \S+ points per wavelength")
            yield

    @property
    def _screened(self) -> Any:
        changes = self.mode == "act" or self._rulings
        return self.quality.observed if changes and self.quality else self.gathers

    @cached_property
    def _samples(self) -> tuple[int, int]:
        """The first sample that is used, and how many are. A stored run keeps its own."""
        whole = 0, self.geometry.shape[2]
        if not (self.trim and self.equation == "elastic"):
            return whole
        if self._recalled:
            first, count = self._recalled.get("samples", whole)
        else:
            shots = only(self.geometry, self._screened, self.held.fitted)
            period = 1 / content(self.geometry, shots, None, self.weights).low
            first, count = active_samples(self.geometry, shots, period)
        if (first, count) != whole:
            self._record(samples=[first, count])
        return first, count

    @cached_property
    def _timed(self) -> Survey:
        """`geometry` with those samples."""
        (first, count), survey = self._samples, self.geometry
        if count == survey.shape[2]:
            return survey
        t0 = round(survey.t0 + first * survey.dt, 12)
        return survey.replace(wavelet=survey.wavelet[:count], t0=t0)

    def _stand_in(self) -> np.ndarray:
        self._record(wavelet="stand-in")
        if self._stored and "wavelet" in self._recalled:
            first = self._stored.stages[0]
            if first.fingerprint["estimate_source"] == "None":
                return first.wavelet
        return stand_in_wavelet(self._timed, self.fitted, weights=self.weights)

    def _record(self, **chosen: object) -> None:
        self.choices["line"] = self.choices.get("line", {"for": self._purpose}) | chosen

    @cached_property
    def _stored(self) -> Checkpoint | None:
        return recalled(self.output)

    @property
    def _purpose(self) -> list[object]:
        return [self.equation, *self.span, *self.geometry.shape]

    @property
    def _recalled(self) -> dict[str, Any]:
        """The stored run's choices, unless it is plainly another's, which `invert` will refuse."""
        chosen = self._stored.result.choices.get("line", {}) if self._stored else {}
        return chosen if chosen.get("for") == self._purpose else {}


_GRID = ("shape", "spacing", "origin")


def ground_through(gathers: Recording) -> Points | None:
    """The ground of a land line, through its stations. None if any is a hydrophone or a gun."""
    with warnings.catch_warnings(action="ignore"):  # They are given once the stations stand.
        survey = gathers.survey([1.0], ndim=2, surface=None, buried=False)
    if any("p" in each.component for each in {survey.sources, *survey.receivers}):
        return None
    top = _highest(np.concatenate([each.coordinates for each in set(survey.receivers)]))
    shots = survey.sources.coordinates
    # A source in a hole is not on the ground, but one beyond the spread is all there is to go by.
    beyond = (shots[:, 1] < top.x.min()) | (shots[:, 1] > top.x.max())
    own = beyond | (shots[:, 0] < depth_at(top, shots[:, 1:]))
    return _highest(np.concatenate([top.coordinates, shots[own]]))


def _highest(stations: np.ndarray) -> Points:
    stations = stations[np.argsort(stations[:, 0], kind="stable")]
    return Points(stations[np.unique(stations[:, 1], return_index=True)[1]])


def _check_components(survey: Survey, equation: str) -> None:
    """The solver would refuse them too, but only once a grid has been chosen from the data."""
    senses, axes = SOLVERS[equation]._equation.components, survey.sources.coordinates.shape[1]
    allowed = [name for name in senses if senses[name] != "y" or axes == 3]
    roles = {"component": set(survey.receivers), "source_component": {survey.sources}}
    for key, stations in roles.items():
        found = {str(name) for each in stations for name in np.unique(each.component)}
        if wrong := sorted(found - set(allowed)):
            if key == "component" and found & set(allowed):
                remedy = "Keep only those with select=."
            else:
                remedy = f"Where the headers do not say, {key}= does; or choose another equation."
            raise ValueError(
                f"The {'receivers' if key == 'component' else 'sources'} have the component "
                f"{wrong[0]!r}{' (pressure, the default)' * (wrong[0] == 'p')}, which the "
                f"{equation!r} equation does not have in {axes}D; expected "
                f"{' or '.join(map(repr, allowed))}. {remedy}"
            )
