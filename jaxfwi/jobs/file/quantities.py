"""What each kind of number in a job can be, given the size of its survey, record and grid.

A rule gives what it expected, or None if the value will do. Whatever of the scale is not known yet
is NaN, which passes every comparison here.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from math import isfinite, nan
from typing import Any, TypeAlias

import numpy as np
import psutil

from ...model import DENSITY, QP, VELOCITY

KM = "If it is in km, multiply it by 1000."
MS = "If it is in ms, divide it by 1000."
_BYTES_A_CELL = 40  # The least that any command holds at once.
_MOST_CELLS = {2: 1e8, 3: 2.0**31}
_MOST_CROSSINGS = 500  # of the survey within the record, at the highest speed

Box: TypeAlias = Mapping[str, tuple[float, float]]


@dataclass(frozen=True)
class Scale:
    """What a job's numbers are compared with, in SI units.

    Attributes:
        cell: The smallest spacing of the grid.
        grid: Its first and last node, by axis.
        stations: The same for the sources and receivers.
        offset: The longest.
        duration: Of the record.
        end: The time of its last sample.
        fastest: The upper bound.
        table: The one that holds the key.
    """

    cell: float = nan
    grid: Box = field(default_factory=dict)
    stations: Box = field(default_factory=dict)
    offset: float = nan
    dt: float = nan
    duration: float = nan
    end: float = nan
    fastest: float = nan
    table: Any = None

    @property
    def extent(self) -> float:
        """The diagonal of the grid or of the stations, whichever is longer."""
        return float(np.fmax(_diagonal(self.grid), _diagonal(self.stations)))


class Doubt(str):
    """The value is probably a slip, but could be meant: it gets a warning."""


class Excess(str):
    """The value would take more memory than there is."""


Rule: TypeAlias = Callable[[Any, Scale], str | None]


def _diagonal(box: Box) -> float:
    return float(np.linalg.norm([last - first for first, last in box.values()])) if box else nan


def _unless(wrong: bool | np.bool_, expected: str) -> str | None:
    return expected if wrong else None


def each(*rules: Rule) -> Rule:
    """Every number of a list, or the only one, under every rule."""

    def check(values: Any, scale: Scale) -> str | None:
        values = list(values.values()) if isinstance(values, dict) else values
        numbers = [v for v in np.ravel(np.array(values, object)) if isinstance(v, int | float)]
        found = [rule(v, scale) for v in numbers if isfinite(v) for rule in rules]
        return min(filter(None, found), key=lambda text: isinstance(text, Doubt), default=None)

    return check


def pair(low: Rule, high: Rule) -> Rule:
    """The two ends of a range, each under its own rule."""
    return lambda ends, scale: each(high)(ends[1], scale) or each(low)(ends[0], scale)


def doubted(rule: Rule) -> Rule:
    """The rule, with a warning in place of a refusal."""
    return lambda value, scale: (text := rule(value, scale)) and Doubt(text)


def between(lowest: float, highest: float, expected: str) -> Rule:
    """A fixed range, ends included."""
    return each(lambda value, _: _unless(not lowest <= value <= highest, f"expected {expected}."))


speed = between(VELOCITY.limits[0], np.inf, "m/s. If it is in km/s, multiply it by 1000")
top_speed = each(speed, between(0, 5 * VELOCITY.limits[1], "m/s, and no wave is so fast"))
speed_change = between(1, np.inf, "m/s. If it is in km/s, multiply it by 1000")
density = between(DENSITY.limits[0], np.inf, "kg/m³. If it is in g/cm³, multiply it by 1000")
quality = between(QP.limits[0], np.inf, "Q itself, of 5 or more, and not 1/Q")
anisotropy = between(-0.5, 1, "a fraction. If it is in per cent, divide it by 100")
elevation = between(-12000, 12000, "an elevation in metres")
fraction = between(0, 1 - 1e-9, "a fraction below 1. If it is in per cent, divide it by 100")
share = between(0, 1, "a fraction up to 1. If it is in per cent, divide it by 100")
power = between(0, 10, "a small exponent, such as 1")


@each
def length(value: float, scale: Scale) -> str | None:
    """One that the grid can feel, or 0 for none. A whole number may be a way of saying that."""
    if not 0 <= value < scale.cell / 10:
        return _unless(value < 0, "expected a length in metres, not below zero.")
    text = f"expected metres, and the cells are {scale.cell:g} m. {KM}"
    return (text if value % 1 else Doubt(text)) if value else None


@each
def window(value: float, scale: Scale) -> str | None:
    """The length of a Gaussian, whose taps are all held."""
    if value > 1e5 * scale.cell:
        return Excess(f"expected metres, and the grid is only {scale.extent:.3g} m across.")
    return length(value, scale)


@each
def offset(value: float, scale: Scale) -> str | None:
    """A distance from the source."""
    text = f"expected metres, and offsets reach {scale.offset:.4g} m. {KM}"
    return _unless(0 < abs(value) < scale.offset / 500, text)


@each
def near_offset(value: float, scale: Scale) -> str | None:
    """The first that is kept. A tiny one is a way to drop the trace at the source."""
    if value > scale.offset + (getattr(scale.table, "taper", None) or 0):
        return f"expected metres, and offsets reach only {scale.offset:.4g} m."
    return doubted(offset)(value, scale) if value % 1 else None


def offsets(values: list[float], scale: Scale) -> str | None:
    """Picks along the spread."""
    return offset(max(map(abs, values)), scale) if len(values) > 1 else None


def position(axis: str) -> Rule:
    """Points along an axis of the grid: one, a list, or a row."""

    def check(value: Any, scale: Scale) -> str | None:
        first, last = scale.grid.get(axis, (nan, nan))
        if hasattr(value, "step"):
            value = [value.first, value.first + value.step * (value.count - 1)]
        if not (values := np.ravel(value)).size:
            return None
        where = f"the grid runs from {axis} = {first:.10g} to {last:.10g} m"
        if values.min() < first - scale.cell or values.max() > last + scale.cell:
            hint = " z is a depth below the datum, not an elevation." * (axis == "z")
            return f"expected metres, and {where}.{hint}"
        if 0 < np.abs(values).max() < (last - first) / 500 and (values % 1).any():
            # A hydrophone may well hang half a metre down.
            return (Doubt if axis == "z" else str)(f"expected metres, and {where}. {KM}")
        return None

    return check


def wellhead(value: float, scale: Scale) -> str | None:
    """Along the model, unless it is on the map. A deviated well may begin beside the grid."""
    first, last = scale.grid.get("x", (nan, nan))
    return position("x")(value, scale) if scale.table.y is None and first < value < last else None


@each
def sea_floor(value: float, scale: Scale) -> str | None:
    """A depth."""
    if value < 0 and value < scale.grid.get("z", (nan,))[0]:
        return "expected a depth, which is positive. If it is an elevation, drop the sign."
    return length(abs(value), scale)


def moves(*axes: str) -> Rule:
    """A number that sets where the stations or the grid lie along these axes."""

    def check(_: object, scale: Scale) -> str | None:
        for axis in axes:
            (first, last), (low, high) = (
                box.get(axis, (nan, nan)) for box in (scale.grid, scale.stations)
            )
            if low < first - scale.cell or high > last + scale.cell:
                return (
                    f"with that the stations lie at {axis} = {low:.10g} to {high:.10g} m, outside "
                    f"the grid ({first:.10g} to {last:.10g} m). Check its unit and its sign."
                )
        return None

    return check


@each
def file_spacing(value: float, scale: Scale) -> str | None:
    """Of a model file, which may be the start's."""
    small = _diagonal(scale.grid) < _diagonal(scale.stations) / 50 or value < scale.cell / 200
    return _unless(small or value <= 0, f"expected positive metres that span the stations. {KM}")


def resampling(value: Any, scale: Scale) -> str | None:
    """A spacing to work on."""
    sides = np.array([last - first for first, last in scale.grid.values()])
    if np.min(value, initial=1) <= 0:
        return "expected metres, above zero."
    if not sides.size or np.size(value) not in (1, sides.size):
        return None
    cells = np.prod(sides / value + 1)
    if cells > min(_MOST_CELLS[sides.size], psutil.virtual_memory().total / _BYTES_A_CELL):
        return Excess(f"that gives {cells:.2g} cells; expected metres. {KM}")
    return _unless(np.min(value) > sides.max(), "expected metres, less than the grid is wide.")


def vectors(count: int, scale: Scale) -> str | None:
    """A number of models that are all held at once."""
    sides = [(last - first) / scale.cell for first, last in scale.grid.values()]
    size = 4 * count * (np.prod(sides) + count) if sides else nan
    text = f"that takes {size / 1e9:.2g} GB; expected a count such as 100."
    return Excess(text) if size > psutil.virtual_memory().total else None


@each
def time(value: float, scale: Scale) -> str | None:
    """One that may lie past the record, but not so far as to be in it if taken as milliseconds."""
    text = f"expected seconds, and the record ends at {scale.end:.3g} s. {MS}"
    records = abs(value) / scale.end
    return text if 30 < records <= 3000 else Doubt(text) if 5 < records <= 30 else None


@each
def time_in_record(value: float, scale: Scale) -> str | None:
    """One past which nothing would be left."""
    text = f"expected seconds, and the record ends at {scale.end:.3g} s. {MS}"
    return text if value > scale.end else time(value, scale)


def last_time(value: float, scale: Scale) -> str | None:
    """The end of a window."""
    if scale.table.velocity is None and value < scale.end - 2 * scale.duration:
        return "expected seconds after the shot: nothing is recorded before that."
    return time(value, scale)


def record(_: float, scale: Scale) -> str | None:
    """A sample interval or a duration, which sets the length of the record."""
    crossings = scale.duration * scale.fastest / scale.extent
    text = f"expected seconds, but the record then lasts {scale.duration:.3g} s"
    if crossings > _MOST_CROSSINGS or scale.duration / scale.dt > 1e6:
        return f"{text} in steps of {scale.dt:g} s. {MS}"
    short = crossings < 0.01 or scale.duration < 2 * scale.dt
    return _unless(short, f"{text}, in which no wave gets anywhere.")


interval = each(between(0, 1 - 1e-9, "seconds. If it is in ms, divide it by 1000"), record)


def first_time(value: float, scale: Scale) -> str | None:
    """That of the first sample."""
    late = value > scale.duration + 40 * scale.extent / scale.fastest
    when = "starts long after the waves have left" if late else "ends before the shot"
    return _unless(late or scale.end <= 0, f"expected seconds, but the record then {when}. {MS}")


def shifts(by_shot: dict[str, float], scale: Scale) -> str | None:
    """Of triggers."""
    text = f"expected seconds, and the record lasts {scale.duration:.3g} s. {MS}"
    return _unless(any(abs(shift) > scale.duration for shift in by_shot.values()), text)


@each
def high_cut(value: float, scale: Scale) -> str | None:
    """A frequency of which the record holds some part of a cycle."""
    text = f"expected Hz, and the record lasts {scale.duration:.3g} s."
    return _unless(value * scale.duration < 0.25, f"{text} If it is in kHz, multiply it by 1000.")


@each
def low_cut(value: float, scale: Scale) -> str | None:
    """A frequency that is sampled. A tiny one may be meant to take out a drift."""
    if value > 0.5 / scale.dt:
        return f"expected Hz, below the Nyquist frequency of {0.5 / scale.dt:g} Hz."
    return doubted(high_cut)(10 * value, scale) if value else None


frequency = each(high_cut, low_cut)
