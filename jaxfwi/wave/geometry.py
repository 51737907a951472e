"""A survey placed on a grid."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..source_arrays import padded
from ..surface import depth_between
from ..survey import Points
from ..typing import Array
from . import cut_cells, stations
from .firing import Firing, firings
from .near_ground import grounded
from .points import Footprint, footprint, taps_needed
from .setup import Setup


class Sites(NamedTuple):
    """Points on the part of the grid that a shot sees.

    Attributes:
        nodes: What each senses, or drives.
        around: The weights of the medium's mean at each, if the equation needs that.
        gradients: Whether each senses a gradient; None if no point of the survey does.
    """

    nodes: Footprint
    around: Footprint | None
    gradients: Any


class Placement(NamedTuple):
    """One shot on the part of the grid that it sees.

    Attributes:
        corner: The first node of that part.
        source: Its sources, padded to the most that a shot has.
        receivers: Its receivers, padded to the longest spread.
        recorded: False for that padding.
        cut: The ground surface in that part, if there is one.
        firing: The sources' gains and delays, if they have any.
    """

    corner: Any
    source: Sites
    receivers: Sites
    recorded: Array
    cut: cut_cells.Cut | None
    firing: Firing | None


class Geometry:
    """Checks that every point is on the grid, and finds the part of it that each shot sees.

    Attributes:
        window: Shape of that part: the whole grid, unless an aperture is given.
        mirrored: Whether the first row is a free surface by the method of images.
        cut_rows: How many rows a free surface of the other kind changes.
    """

    def __init__(self, setup: Setup, time_step: float) -> None:
        grid, survey = self.grid, self._survey = setup.grid, setup.survey
        self._equation, self._order = setup._equation, setup.order
        self._courants = setup.max_velocity * time_step / np.array(grid.spacing)
        self._surface = cut_surface(setup)
        self.mirrored, self.cut_rows = setup.free_surface and self._surface is None, 0
        if self._surface is not None:
            self._ground = (self._surface - grid.origin[0]) / grid.spacing[0]
            self.cut_rows = cut_cells.rows_cut(self._ground, setup.order)
        self._sites = lru_cache(maxsize=1024)(self._place)
        self._cut = lru_cache(maxsize=16)(self._cut_window)

        stations.check(setup)
        shots = padded(survey.sources)
        self._sources, self._firings = [shot.points for shot in shots], firings(survey, shots)
        sources = np.stack([self._cells(points) for points in self._sources])
        spreads = {spread: self._cells(spread) for spread in set(survey.receivers)}
        self._taps = {
            True: taps_needed(
                np.vstack([*sources]), np.vstack([*map(self._slopes, self._sources)])
            ),
            False: np.max([taps_needed(spreads[s], self._slopes(s)) for s in spreads], axis=0),
        }
        self._geophones = any(self._slopes(spread).any() for spread in spreads)

        low, high = np.zeros_like(sources[:, 0]), np.zeros_like(sources[:, 0]) + grid.shape - 1
        if setup.aperture is not None:
            margin = setup.aperture / np.array(grid.spacing[1:])
            for number, spread in enumerate(survey.receivers):
                cells = np.vstack([spreads[spread], sources[number]])[:, 1:]
                low[number, 1:] = np.floor(cells.min(axis=0) - margin)
                high[number, 1:] = np.ceil(cells.max(axis=0) + margin)
        last = np.array(grid.shape) - 1
        window = (high.clip(0, last) - low.clip(0, last)).max(axis=0).clip(1) + 1
        self.window = tuple(int(count) for count in window)
        self._corners = low.clip(0, last + 1 - window).astype(np.int32)

    def place(self, number: int) -> Placement:
        """Put a shot on the grid. This runs on the host, so positions keep double precision."""
        corner, spread = tuple(self._corners[number]), self._survey.receivers[number]
        return Placement(
            self._corners[number],
            self._sites(self._sources[number], corner, True),
            self._sites(spread, corner, False),
            np.arange(self._survey.shape[1]) < len(spread),
            self._cut(corner) if self.cut_rows else None,
            self._firings[number],
        )

    def _place(self, points: Points, corner: tuple[int, ...], source: bool) -> Sites:
        points = points if source else self._survey._padded(points)
        cells, slopes = self._cells(points) - corner, self._slopes(points)
        nodes, around = footprint(cells, slopes, self._taps[source], self.mirrored)
        if self.cut_rows:
            ground, mass = self._ground_in(corner), np.asarray(self._cut(corner).mass)
            spacing, vanishes = self.grid.spacing, self._equation.vanishes
            nodes = grounded(nodes, cells, slopes, ground, mass, spacing, vanishes)
        if source or self._geophones:
            return Sites(nodes, around, slopes.any(axis=1))
        return Sites(nodes, None, None)

    def _ground_in(self, corner: tuple[int, ...]) -> np.ndarray:
        columns = zip(corner[1:], self.window[1:], strict=True)
        return self._ground[*(slice(first, first + count) for first, count in columns)]

    def _cut_window(self, corner: tuple[int, ...]) -> cut_cells.Cut:
        ground, vanishes = self._ground_in(corner), self._equation.vanishes
        return cut_cells.cut(ground, self.cut_rows, self._order, self._courants, vanishes)

    def _cells(self, points: Points) -> np.ndarray:
        """Positions in cells from the first node, (point, axis), and none above the ground."""
        positions = points.coordinates.copy()
        if self._surface is not None:
            ground = depth_between(self.grid, self._surface, positions[:, 1:])
            positions[:, 0] = np.maximum(positions[:, 0], ground)
        return (positions - self.grid.origin) / self.grid.spacing

    def _slopes(self, points: Points) -> np.ndarray:
        senses = self._equation.components
        along = [[name for name in senses if senses[name] == axis] for axis in self.grid.axes]
        return np.stack([np.isin(points.component, a) for a in along], axis=1) / self.grid.spacing


def cut_surface(setup: Setup) -> np.ndarray | None:
    """The depths of the free surface, unless there is none or the method of images serves."""
    if setup.surface is None and setup.free_surface and not setup._equation.vanishes:
        return np.full(setup.grid.shape[1:], setup.grid.origin[0])
    return setup.surface
