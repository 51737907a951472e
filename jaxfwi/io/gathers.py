"""Shot gathers in SEG-Y and SU files, read on demand."""

import operator
import warnings
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import as_array
from ..survey import Points, Survey
from . import components, ground, units
from . import geometry as positions
from .geometry import Geometry
from .line import Line, dimensions
from .paths import PathLike, expand
from .segy import Headers, TraceFile, open_traces, scaled

_DEAD, _AUXILIARY = (2, 3), range(4, 11)  # Values of trid.


@dataclass(frozen=True, eq=False, repr=False)
class Gathers:
    """Shots on disk, made by `read_gathers`. `gathers[i]` reads one, from any thread.

    Attributes:
        dt: Sample interval, s.
        t0: Time of the first sample, s.
        files: The files, each with its `path`.
    """

    dt: float
    t0: float
    files: tuple[TraceFile, ...]
    _headers: Headers
    _geometry: Geometry
    _shots: list[np.ndarray]
    _line: Line | None
    _keep_zeros: bool
    _components: tuple[np.ndarray, np.ndarray]

    def __len__(self) -> int:
        return len(self._shots)

    def __getitem__(self, shot: int) -> np.ndarray:
        """One shot, (receiver, time), float32. Dead traces are NaN."""
        rows = self._shots[operator.index(shot)]
        files, traces = self._headers["file"][rows], self._headers["trace"][rows]
        data = np.empty((len(rows), self.files[0].samples), np.float32)
        for file in np.unique(files):
            data[files == file] = self.files[file].read(traces[files == file])
        data *= self._headers["factor"][rows, None]
        dead = np.isin(self._headers["trid"][rows], _DEAD) | ~np.isfinite(data).all(axis=1)
        data[dead if self._keep_zeros else dead | ~data.any(axis=1)] = np.nan
        return data

    def __iter__(self) -> Iterator[np.ndarray]:
        return map(self.__getitem__, range(len(self)))

    def __repr__(self) -> str:
        return f"Gathers(shape={self.shape}, dt={self.dt:g}, t0={self.t0:g})"

    @property
    def shape(self) -> tuple[int, int, int]:
        """(shot, receiver, time), for the longest spread."""
        return len(self), max(map(len, self._shots)), self.files[0].samples

    @property
    def records(self) -> np.ndarray:
        """The field record number of each shot."""
        return self._headers["fldr"][self._first].astype(int)

    @property
    def paths(self) -> tuple[Path, ...]:
        """The file of each shot; of its first trace, if it is spread over several."""
        return tuple(self.files[file].path for file in self._headers["file"][self._first])

    def channels(self, shot: int) -> np.ndarray:
        """The channel number of each trace of a shot: `tracf` if it is unique, else 1, 2, ..."""
        numbers = self._headers["tracf"][self._shots[operator.index(shot)]].astype(int)
        return numbers if len(np.unique(numbers)) == len(numbers) else np.arange(len(numbers)) + 1

    @property
    def keep_zeros(self) -> bool:
        """Whether a trace of zeros is data, and not dead."""
        return self._keep_zeros

    @property
    def water_depth(self) -> np.ndarray:
        """The water depth at each source, m; 0 where the headers give none."""
        return positions.metres(self._headers, "swdep")[self._first]

    @property
    def doubts(self) -> tuple[str, ...]:
        """Why the geometry cannot be used; empty if it can."""
        return tuple(dict.fromkeys(self._geometry.doubts))

    @property
    def line(self) -> Line:
        """The line on which positions are projected in 2D: the one given, or the best fit."""
        stations = self._stations()
        return self._line or Line.fit(*stations)

    @property
    def off_line(self) -> float:
        """The largest distance of a source or receiver from `line`, m."""
        return float(self.line.distance(*self._stations()).max())

    @property
    def areal(self) -> bool:
        """Whether stations lie off `line` by over 5 % of the longest offset, as in 3D."""
        return self.off_line > 0.05 * self._reach

    def positions(
        self, ndim: int = 2, *, surface: Points | None = None, buried: bool = False
    ) -> tuple[Points, list[Points]]:
        """The sources, and each shot's receivers. The arguments are those of `survey`."""
        line, axes, notes = self.line, [0, 1], list(self._geometry.notes)
        if dimensions(ndim, line, on_map=True) == 3:
            line, axes = self._line or Line(), [0, 2, 1]
        elif self.areal:
            notes.append(
                f"Stations lie up to {self.off_line:.4g} m off the line, over 5 % of the longest "
                "offset: projecting them changes travel times. For 3D, pass ndim=3, or give a job "
                "a 3D start."
            )
        first, count = self._first, len(self)
        both = np.concatenate([self._geometry.sources[first], self._geometry.receivers])
        both = np.stack([both[:, 0], *line.local(both[:, 2], both[:, 1])], axis=1)[:, axes]
        kinds = np.concatenate([self._components[0][first], self._components[1]])
        if surface is not None:
            both[:, 0], odd = ground.stand(self._heights(Points(both, kinds)), surface, buried)
            notes += odd
        for note in notes:
            warnings.warn(note, stacklevel=2)
        stations = Points(both, kinds)
        return stations[:count], [stations[count + rows] for rows in self._shots]

    def survey(
        self,
        wavelet: ArrayLike,
        *,
        ndim: int = 2,
        surface: Points | None = None,
        buried: bool = False,
    ) -> Survey:
        """The survey that models these shots.

        Args:
            wavelet: (time,) or (shot, time), sampled at `dt`. It is padded with zeros, or cut, to
                the length of a trace.
            ndim: 2 projects on `line`. 3 gives x and y along and across the line given to
                `read_gathers`, or without one the easting and northing.
            surface: The ground, as `read_surface` gives it with the same datum. Stations without
                an elevation stand on it, and those that miss it slightly are put on it.
            buried: Whether stations that their elevations put below the ground are really there.
        """
        samples = np.atleast_1d(as_array(wavelet, "wavelet"))[..., : self.shape[2]]
        padding = [(0, 0)] * (samples.ndim - 1) + [(0, self.shape[2] - samples.shape[-1])]
        stations = self.positions(ndim, surface=surface, buried=buried)
        return Survey(*stations, np.pad(samples, padding), self.dt, self.t0)

    @property
    def _first(self) -> list[int]:
        """For each shot, a trace that speaks for it: its first that is not marked dead."""
        live = _live(self._headers)
        return [rows[live[rows].argmax()] for rows in self._shots]

    @property
    def _reach(self) -> float:
        apart = self._geometry.receivers - self._geometry.sources
        return float(np.linalg.norm(apart, axis=1).max())

    def _heights(self, points: Points) -> ground.Stations:
        found, headers, first = self._geometry, self._headers, self._first
        levelled, burial = (
            np.concatenate([each[first, 0], each[:, 1]]) for each in (found.levelled, found.burial)
        )
        levelled[len(self) :] &= _live(headers)
        steps = scaled(headers["unit"], headers["scalel"])[headers["gelev"] != 0]
        reach = float(np.hypot(*(found.receivers - found.sources).T[1:]).max())
        rounding = steps.max(initial=0)
        return ground.Stations(points, len(self), levelled, burial, found.datum, rounding, reach)

    def _stations(self) -> tuple[np.ndarray, np.ndarray]:
        if self.doubts:
            raise ValueError(
                f"The geometry of {self.files[0].path} cannot be used. {' '.join(self.doubts)} "
                "Point to other bytes with headers=, or give a table with geometry=."
            )
        both = np.concatenate([self._geometry.sources, self._geometry.receivers])
        return both[:, 2], both[:, 1]


def read_gathers(
    paths: PathLike | Iterable[PathLike],
    *,
    dt: float | None = None,
    t0: float | None = None,
    headers: Mapping[str, Any] | None = None,
    geometry: PathLike | None = None,
    unit: str | None = None,
    datum: float = 0.0,
    source_z: float | None = None,
    receiver_z: float | None = None,
    line: Line | None = None,
    keep_zeros: bool = False,
    decimal: str | None = None,
    component: str | None = None,
    source_component: str | None = None,
    select: str | Iterable[str] | None = None,
) -> Gathers:
    """Open SEG-Y or SU files and sort their traces into shots. Only headers are read.

    Args:
        paths: A file, a glob pattern, or a list of those.
        dt: Sample interval, s, in place of the headers'.
        t0: Time of the first sample, s, in place of the headers'.
        headers: Where to find a header, by its Seismic Unix name: a byte (from 1), (byte, type),
            another name, or 0 to ignore it. For example `{"sx": 181, "scalco": 0}`.
        geometry: A CSV table of positions, in place of the headers'.
        unit: Of lengths in the headers and the table, such as "ft", in place of theirs.
        datum: The elevation at which z = 0, m.
        source_z: Depth of all sources, m, in place of the headers'.
        receiver_z: Depth of all receivers, m, in place of the headers'.
        line: The model's x axis on the map. In 2D, by default the best fit to the stations.
        keep_zeros: Take a trace of zeros as data. By default it is dead.
        decimal: The table's decimal mark, where its numbers do not show it.
        component: What the receivers record where `trid` does not say: "p", "x", "y" or "z".
        source_component: What the source is where `stype` does not say: "p" or a force's axis.
        select: The components to keep, of a file that holds several.
    """
    given = {"dt": dt, "t0": t0, "datum": datum, "source_z": source_z, "receiver_z": receiver_z}
    for name, value in given.items():
        if value is not None and (np.ndim(value) or not np.isfinite(value)):
            raise ValueError(f"{name} is {value}; expected one finite number.")
    files = tuple(map(open_traces, expand(paths)))
    fields = _seismic_headers(files, headers)
    if unit is not None:
        fields["unit"][:] = units.factor(unit, units.LENGTH, "The geometry", "with unit=")
    dt, t0 = _interval(files, fields, dt), _delay(files, fields) if t0 is None else t0

    stated = positions.from_headers(fields, datum)
    found = positions.from_table(geometry, fields, stated, unit, decimal) if geometry else stated
    sensors = components.of_receivers(fields, _live(fields), component)
    if select is not None:
        keep = components.chosen(sensors, select)
        fields = {name: values[keep] for name, values in fields.items()}
        stated, found, sensors = stated.of(keep), found.of(keep), sensors[keep]
    live = _live(fields)
    alive = {name: values[live] for name, values in fields.items()}
    for role, z, used, own, names in (
        (0, source_z, found.sources, stated.sources, ["selev", "sdepth", "swdep"]),
        (1, receiver_z, found.receivers, stated.receivers, ["gelev"]),
    ):
        if z is not None:
            used[:, 0], found.levelled[:, role], found.burial[:, role] = z, True, np.nan
        elif np.array_equal(used[:, 0], own[:, 0]):
            found.doubts += positions.depth_doubts(alive, names)
    positions.place_dead(found, fields["fldr"], live)
    shots, end = _shot_numbers(fields, found), t0 + dt * files[0].samples
    sources, receivers = found.sources[live], found.receivers[live]
    found.doubts += positions.position_doubts(sources, receivers, shots[live], end)
    if not geometry:
        found.doubts += positions.header_doubts(alive, receivers - sources)
    fields["factor"] = components.polarities(fields, sensors)
    forces = components.of_sources(fields, live, source_component)
    forces, sensors, notes = components.completed(forces, sensors, found.burial[:, 0] != 0)
    found.notes += notes
    order = _sort(fields, shots)
    return Gathers(dt, t0, files, fields, found, order, line, keep_zeros, (forces, sensors))


def _seismic_headers(files: tuple[TraceFile, ...], overrides: Mapping[str, Any] | None) -> Headers:
    """The headers of all but auxiliary traces, with each trace's place and unit of length."""
    parts = []
    for number, file in enumerate(files):
        if file.samples != files[0].samples:
            raise ValueError(
                f"{file.path} has {file.samples} samples per trace, but {files[0].path} has "
                f"{files[0].samples}; expected the same in all files."
            )
        constants = {
            "file": number,
            "unit": file.unit,
            "hdt": file.interval,
            "polyt": file.polarity,
        }
        part = {name: np.full(len(file), value) for name, value in constants.items()}
        parts.append(part | file.headers(overrides) | {"trace": np.arange(len(file))})
    fields = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    if not (seismic := ~np.isin(fields["trid"], _AUXILIARY)).any():
        raise ValueError(
            f"{files[0].path} holds only auxiliary traces (trid 4 to 10). "
            "If that header is wrong, ignore it with headers={'trid': 0}."
        )
    return {name: values[seismic] for name, values in fields.items()}


def _live(fields: Headers) -> np.ndarray:
    """The traces whose headers count: those not marked dead, or all if there are none such."""
    dead = np.isin(fields["trid"], _DEAD)
    return ~dead | dead.all()


def _interval(files: tuple[TraceFile, ...], fields: Headers, dt: float | None) -> float:
    if dt is not None:
        if not 0 < dt < 1:
            raise ValueError(f"dt is {dt}; expected seconds. If it is in ms, divide it by 1000.")
        return float(dt)
    binary, trace = (np.unique(fields[name][fields[name] > 0]) for name in ("hdt", "dt"))
    both = np.concatenate([binary, trace])
    # Revision 2 can hold a fraction of a microsecond in the binary header only.
    if not both.size or not np.ptp(both) < 1:
        said = (", ".join(f"{value:g}" for value in each[:4]) or "0" for each in (binary, trace))
        raise ValueError(
            f"{files[0].path} has no {'single ' if both.size else ''}sample interval: it is "
            f"{next(said)} µs in the binary header and {next(said)} µs in the trace headers. "
            "Give it in seconds with dt=."
        )
    return float(both[0]) / 1e6


def _delay(files: tuple[TraceFile, ...], fields: Headers) -> float:
    # Before revision 1 the bytes of the time scalar were free for any use.
    scalars = np.where(np.isin(np.abs(fields["sctrh"]), positions.SCALARS), fields["sctrh"], 0)
    if np.ptp(delays := scaled(fields["delrt"], scalars)[_live(fields)] / 1e3):
        raise ValueError(
            f"The traces of {files[0].path} start at different times (delrt gives "
            f"{delays.min():g} to {delays.max():g} s); expected one. Shift them to a common "
            "start, or overrule the headers with t0=."
        )
    return float(delays[0])


def _shot_numbers(fields: Headers, found: Geometry) -> np.ndarray:
    """The shot of each trace: one for each record number and source position."""

    def label(*keys: np.ndarray) -> np.ndarray:
        rows = np.column_stack([fields["fldr"], *keys])
        _, first, group = np.unique(rows, axis=0, return_index=True, return_inverse=True)
        # Shots of one record number stay in the order of the files.
        return np.argsort(np.lexsort((first, fields["fldr"][first])))[group.ravel()]

    by_record = label(fields["file"])
    if not (found.sources[:, 1:].any() or found.receivers.any()):
        return by_record
    shots = label(found.sources)
    # A source that moves with nearly every trace of a record is an error, not many shots.
    scattered = 2 * (shots.max() + 1) > len(shots) and shots.max() > by_record.max()
    return by_record if scattered and fields["fldr"].any() else shots


def _sort(fields: Headers, shots: np.ndarray) -> list[np.ndarray]:
    """The traces of each shot, by channel where channels tell them apart, else as stored."""
    groups = np.split(np.argsort(shots, kind="stable"), np.cumsum(np.bincount(shots))[:-1])
    for number, rows in enumerate(groups):
        channels, order = np.unique(fields["tracf"][rows], return_index=True)
        if len(channels) == len(rows):
            groups[number] = rows[order]
    return groups
