"""The prior that wells give, and the models that it makes of the latest one."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import NamedTuple

import numpy as np
from scipy.ndimage import distance_transform_edt

from ... import imaging
from ...model import Model, Parameter, fields, from_fields
from ...priors.kriging import carry
from ...priors.logs import logs_on
from ...priors.tracks import Track, along, track
from ...wave import Solver
from ...well import Well
from ..media import may_vanish
from ..models import grounded, named
from .agreement import Verdict, shifted

_WINDOW = 0.6  # wavelengths, for the slopes


@dataclass(frozen=True, eq=False)
class WellPrior:
    """Wells for `invert(wells=)`, with any of its choices made by hand. None leaves one to it.

    Args:
        wells: One or more.
        reach: The distance along the layers over which a log's say falls by a factor e, m.
        weight: From 0 to 1. The logs always correct the model; as far as they reach, this share
            of the result is then replaced by the prior, which is the start so corrected. That
            takes out noise, and with it whatever the data alone have found between the wells.
        decay: A log is blurred in depth by this share of the distance from its well.
        check: Whether logs that disagree with the data are down-weighted.
    """

    wells: Well | Sequence[Well]
    _: KW_ONLY
    reach: float | None = None
    weight: float | None = None
    decay: float | None = None
    check: bool = True

    def __post_init__(self) -> None:
        wells = tuple(self.wells) if isinstance(self.wells, Sequence) else (self.wells,)
        if not all(isinstance(well, Well) for well in wells):
            raise ValueError(
                "wells holds something that is no Well; expected a list of those, made with "
                "Well(...) or io.read_well(...)."
            )
        object.__setattr__(self, "wells", wells)
        reach, weight, decay = (
            0.5 if x is None else x for x in (self.reach, self.weight, self.decay)
        )
        if not (0 < reach < np.inf and 0 <= weight <= 1 and 0 <= decay <= 1):
            raise ValueError(
                f"reach is {self.reach}, weight is {self.weight} and decay is {self.decay}; "
                "expected positive metres, and two shares from 0 to 1, or None for any of them."
            )

    def overruling(self, setting: "Setting") -> "Setting":
        """The setting with the choices that were made by hand in it."""
        given = {name: getattr(self, name) for name in ("reach", "weight", "decay")}
        return setting._replace(**{name: x for name, x in given.items() if x is not None})


class Setting(NamedTuple):
    """One way to use the logs: see `WellPrior`. With no reach they are not used.

    Attributes:
        blur: Of the logs in depth, even at their wells, m.
        checked: Whether the verdicts on the logs apply.
    """

    reach: float
    weight: float = 0.0
    decay: float = 0.0
    blur: float = 0.0
    checked: bool = True


class Logged:
    """The logs of each field of a model, as logarithms: name -> (well, z), NaN where unknown."""

    def __init__(self, solver: Solver, wells: Sequence[Well], bounds: tuple[Model, Model]) -> None:
        lower, upper = (fields(bound, solver.parameters) for bound in bounds)
        names = [name for name in lower if any(well.has(name) for well in wells)]
        if not names:
            held = dict.fromkeys(name for well in wells for name in well.logs)
            raise ValueError(
                f"The wells have logs of {', '.join(held)}, but the model holds "
                f"{', '.join(lower)}; expected a log of something that is inverted for."
            )
        grid, self.values = solver.grid, {}
        for name in names:
            logs = logs_on(grid, wells, parameter=name, surface=solver.surface)
            self.positions = logs.position.swapaxes(0, 1)
            cells = ((self.positions - grid.origin[1:]) / grid.spacing[1:]).swapaxes(1, 2)
            self.paths = [np.vstack([np.arange(grid.shape[0]), lateral]) for lateral in cells]
            free = np.stack([along(1.0 * (lower[name] < upper[name]), p) for p in self.paths])
            self.values[name] = np.log(
                np.where(logs.logged.T & (free > 0.5), logs.values.T, np.nan)
            )


class Carried:
    """The logs along the layers of one model."""

    def __init__(
        self, solver: Solver, logged: Logged, model: Model, start: Model, wavelength: float
    ) -> None:
        self.solver, self.logged, self.like, self.wavelength = solver, logged, model, wavelength
        self.model, self.start = (
            _positive(each, solver.parameters)
            for each in (grounded(solver, model), grounded(solver, start))
        )
        grid, first = solver.grid, self.model[solver.parameters[0].name]
        slopes = imaging.slopes(grid, first, _WINDOW * wavelength, surface=solver.surface)
        self.tracks = [track(grid, first, slopes, at, wavelength) for at in logged.positions]
        self.verdicts = [Verdict()] * len(self.tracks)

    def at_well(self, name: str, well: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The logarithms of a well's log, and of the model and the start along it."""
        model, start = (
            np.log(along(x[name], self.logged.paths[well])) for x in (self.model, self.start)
        )
        return self.logged.values[name][well], model, start

    def models(self, setting: Setting) -> tuple[Model, Model]:
        """The model with the logs in it, and the prior."""
        model, prior = dict(self.model), dict(self.start)
        for name in self.logged.values if setting.reach else ():
            both = np.log(self.model[name]), np.log(self.start[name])
            model[name], prior[name] = np.exp(self._corrected(name, setting, self.tracks, *both))
        return from_fields(model, self.like), from_fields(prior, self.like)

    def blind(self, name: str, well: int, setting: Setting) -> np.ndarray:
        """The logarithm of the model along a well, with the logs of all the others in it."""
        return self.predicted(name, well, setting, without=well)

    def predicted(
        self, name: str, well: int, setting: Setting, without: int | None = None
    ) -> np.ndarray:
        """The logarithm of the model along a well, with the logs in it."""
        _, model, start = self.at_well(name, well)
        if not setting.reach:
            return model
        path = self.logged.paths[well]
        tracks = [each.on(path) for each in self.tracks]
        return self._corrected(name, setting, tracks, model, start, without)[0]

    def _corrected(
        self,
        name: str,
        setting: Setting,
        tracks: Sequence[Track],
        model: np.ndarray,
        start: np.ndarray,
        without: int | None = None,
    ) -> tuple[np.ndarray, np.ndarray]:
        """The logarithms of the model and the start at the tracks' nodes, with the logs in them."""
        cell, trust, residuals = self.solver.grid.spacing[0], [], []
        for well, found in enumerate(self.verdicts):
            verdict = found if setting.checked else Verdict()
            log, *others = self.at_well(name, well)
            trust.append(verdict.trust * (well != without))
            residuals.append(shifted(log, verdict.shift / cell) - np.stack(others))
        rule = setting.reach, setting.decay, setting.blur, cell, self.wavelength
        (own, other), share = carry(tracks, np.array(residuals), trust, *rule)
        # What the data have made of the model here, less what they made of its bed at the wells.
        unlike = share * (model - start) - (other - own)
        return model + own - setting.weight * unlike, start + other


def _positive(model: Model, parameters: Sequence[Parameter]) -> dict[str, np.ndarray]:
    """The fields, with the nearest solid's vs in a fluid. The bounds put its zero back."""
    parts = {name: np.asarray(x, float) for name, x in fields(model, parameters).items()}
    for name, parameter in named(model, parameters).items():
        if may_vanish(parameter) and parts[name].any():
            _, nearest = distance_transform_edt(parts[name] == 0, return_indices=True)
            parts[name] = parts[name][tuple(nearest)]
    return parts
