"""Shot gathers on disk, read on demand."""

import operator
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import as_array
from ..survey import Points, Survey
from . import components, ground, traces
from . import geometry as positions
from .geometry import Geometry
from .line import Line, dimensions
from .segy import DEAD, Headers, TraceFile, alive, scaled


@dataclass(frozen=True, eq=False, repr=False)
class Gathers:
    """Shots on disk, made by `read_gathers`. `gathers[i]` reads one, from any thread.

    Attributes:
        dt: Sample interval, s.
        t0: Time of the first sample, s.
        files: The files, each with its `path`.
        tables: The tables from which positions were taken.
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
    _samples: int
    tables: tuple[Path, ...] = ()

    def __len__(self) -> int:
        return len(self._shots)

    def __getitem__(self, shot: int) -> np.ndarray:
        """One shot, (receiver, time), float32. Dead traces are NaN."""
        rows = self._shots[operator.index(shot)]
        data = traces.samples_of(self.files, self._headers, rows, self._samples)
        dead = np.isin(self._headers["trid"][rows], DEAD) | ~np.isfinite(data).all(axis=1)
        data[dead if self._keep_zeros else dead | ~data.any(axis=1)] = np.nan
        return data

    def __iter__(self) -> Iterator[np.ndarray]:
        return map(self.__getitem__, range(len(self)))

    def __repr__(self) -> str:
        return f"Gathers(shape={self.shape}, dt={self.dt:g}, t0={self.t0:g})"

    @property
    def shape(self) -> tuple[int, int, int]:
        """(shot, receiver, time), for the longest spread."""
        return len(self), max(map(len, self._shots)), self._samples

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
            if np.isin(self._headers["trid"], components.ROTATED).any():
                raise ValueError(
                    f"{self.files[0].path} has radial or transverse traces (trid 16 or 17), which "
                    "in 3D lie along no axis. Rotate them back, or leave them out with select=."
                )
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
        else:
            notes += positions.level_remarks(self._geometry, self._reach)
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
        live = alive(self._headers)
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
        levelled[len(self) :] &= alive(headers)
        steps = scaled(headers["unit"], headers["scalel"])[headers["gelev"] != 0]
        reach = float(np.hypot(*(found.receivers - found.sources).T[1:]).max())
        rounding = steps.max(initial=0)
        return ground.Stations(points, len(self), levelled, burial, found.datum, rounding, reach)

    def _stations(self) -> tuple[np.ndarray, np.ndarray]:
        if self.doubts:
            cure = "Point to other bytes with headers=, or give a table with geometry=."
            if self.files[0].kind == "SEG-2":
                cure = "Give tables of the stations with sources= and receivers=."
            raise ValueError(
                f"The geometry of {self.files[0].path} cannot be used. {' '.join(self.doubts)} "
                + cure
            )
        both = np.concatenate([self._geometry.sources, self._geometry.receivers])
        return both[:, 2], both[:, 1]
