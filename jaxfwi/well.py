"""The logs of a well, and its path."""

import logging
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .arrays import as_array, kept
from .model import PARAMETERS, VELOCITY, VP

LOGGED = ("velocity", "vs", "density")
"""The parameters that a well can hold."""


def log_of(parameter: str) -> str:
    """The name of the log that measures a parameter: an elastic model's vp is the "velocity"."""
    return VELOCITY.name if parameter == VP.name else parameter


class Log(NamedTuple):
    """The valid samples of one parameter, by increasing depth.

    Attributes:
        depth: (sample,), m, on the grid's z axis.
        values: (sample,), in the parameter's SI unit.
        x: Position, m: one value, or (sample,) in a deviated well.
        y: The same along y; None in 2D.
    """

    depth: np.ndarray
    values: np.ndarray
    x: float | np.ndarray
    y: float | np.ndarray | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Well:
    """One or more logs. Samples may come in any order, and are NaN or masked where a log has none.

    `log(name)` gives all the valid samples of one log. The attributes follow the first log that
    is given, in the order below: they hold its valid samples by increasing depth, and the other
    logs at those depths.

    Args:
        x: Position, m: one value, or one for each sample of a deviated well.
        depth: Vertical depth of each sample, m, on the grid's z axis.
        velocity: P velocity of each sample, m/s.
        vs: Shear velocity, m/s.
        density: kg/m³.
        y: Position along y in 3D, like `x`.
        name: A label for plots and messages.
    """

    x: Any
    depth: np.ndarray
    velocity: Any = None
    vs: Any = None
    density: Any = None
    y: Any = None
    name: str = ""

    def __post_init__(self) -> None:
        depth = as_array(self.depth, "depth", float)
        for name in LOGGED[1:]:
            self._drop_if_left_behind(name, depth)
        given = {
            name: self._checked(name, depth) for name in LOGGED if getattr(self, name) is not None
        }
        if not given:
            raise ValueError(f"{self._label} has no log; give one of {', '.join(LOGGED)}.")
        path = [self._position(axis, depth) for axis in ("x" if self.y is None else "xy")]
        order = np.argsort(depth, kind="stable")[: np.sum(~np.isnan(depth))]
        valid = {name: order[np.isfinite(given[name] + depth)[order]] for name in given}
        logs = {
            name: Log(*(_taken(each, keep) for each in (depth, given[name], *path)))
            for name, keep in valid.items()
            if keep.size
        }
        if not logs:
            raise ValueError(f"{self._label} has no valid sample.")
        name, first = next(iter(logs.items()))
        beside = {key: _taken(given[key], valid[name]) if key in logs else None for key in given}
        vars(self).update(beside, depth=first.depth, x=first.x, y=first.y, _logs=logs)

    @property
    def logs(self) -> dict[str, Log]:
        """The logs that the well holds, by the name of their parameter."""
        # A well that an earlier release pickled has only its velocity.
        return dict(
            vars(self).get("_logs") or {LOGGED[0]: Log(self.depth, self.velocity, self.x, self.y)}
        )

    def log(self, parameter: str) -> Log:
        """The samples of "velocity" (or "vp"), "vs" or "density"."""
        if not self.has(parameter):
            raise ValueError(f"{self._label} has no {parameter} log, only {', '.join(self.logs)}.")
        return self.logs[log_of(parameter)]

    def has(self, parameter: str) -> bool:
        """Whether it has a log of that parameter."""
        return log_of(parameter) in self.logs

    @property
    def _label(self) -> str:
        return f"Well {self.name!r}" if self.name else "The well"

    def _drop_if_left_behind(self, name: str, depth: np.ndarray) -> None:
        """`dataclasses.replace` may crop the velocity alone, and pass on another well's logs."""
        values = getattr(self, name)
        inherited = isinstance(values, np.ndarray) and not values.flags.writeable
        if inherited and values.shape != depth.shape == np.shape(self.velocity):
            logging.getLogger("jaxfwi").warning(
                "%s leaves out its %s log, which was not cropped with its depths.",
                self._label,
                name,
            )
            vars(self)[name] = None

    def _checked(self, name: str, depth: np.ndarray) -> np.ndarray:
        values = as_array(getattr(self, name), name, float)
        if depth.ndim != 1 or depth.shape != values.shape:
            raise ValueError(
                f"{self._label} has depths of shape {depth.shape} and a {name} of shape "
                f"{values.shape}; expected one {name} for each depth."
            )
        valid, parameter = values[np.isfinite(depth + values)], PARAMETERS[name]
        if valid.size and valid.min() <= 0:
            raise ValueError(
                f"{self._label} has a {name} of {valid.min():g} {parameter.unit}; expected "
                "positive values. If that marks missing samples, replace it with NaN."
            )
        if valid.size and name != LOGGED[0] and valid.max() < parameter.limits[0]:
            raise ValueError(
                f"{self._label} has a {name} of at most {valid.max():g}; expected {parameter.unit}."
            )
        return values

    def _position(self, axis: str, depth: np.ndarray) -> np.ndarray:
        position = as_array(getattr(self, axis), axis, float)
        if position.shape not in ((), depth.shape) or not np.isfinite(position).all():
            raise ValueError(
                f"{self._label} has an unusable {axis} of shape {position.shape}; expected one "
                f"finite position in metres, or one for each of its {depth.size} samples."
            )
        return position


def _taken(values: np.ndarray, keep: np.ndarray) -> Any:
    return kept(values[keep], "log") if values.ndim else float(values)
