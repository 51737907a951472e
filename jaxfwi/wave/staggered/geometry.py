"""A survey placed on a staggered grid."""

from dataclasses import replace

import numpy as np

from ...survey import Points
from .. import stations
from ..geometry import Geometry
from ..layout import Layout, lay_out
from ..points import sinc
from ..setup import Setup
from . import ground
from .probes import TAPS, Stations

FIBRE = "f"


class StaggeredGeometry(Geometry):
    """Its `Placement` holds `Stations` and a `Ground`.

    Attributes:
        names: The components that have a field of their own.
        driven: The indices of those that the survey's sources need.
        sensed: And its receivers.
    """

    def __init__(self, setup: Setup, time_step: float) -> None:
        super().__init__(setup, time_step)
        senses, axes = setup._equation.components, setup.grid.axes
        self.names = tuple(n for n in senses if n != FIBRE and senses[n] in (None, *axes))
        self._ahead = np.array([[0.5 * (senses[n] == axis) for axis in axes] for n in self.names])
        self._width = setup.absorbing_cells
        groups = {True: setup.survey.sources._groups(), False: set(setup.survey.receivers)}
        held = {key: {c for each in groups[key] for c in each.component} for key in groups}
        self._fibres = {key: FIBRE in held[key] for key in held}
        self.driven, self.sensed = (
            tuple(i for i, n in enumerate(self.names) if n in used or (FIBRE in used and n in axes))
            for used in held.values()
        )
        for points in (*groups[True], *groups[False]):
            stations.check_gauges(setup, points)

    def lay_out(self, travel: float, cycles: float, dtype: np.dtype) -> Layout:
        """The padded grid: see `layout.lay_out`. Ground at the top needs one more row of air."""
        air = bool(self.cut_rows)
        layout = lay_out(
            (self.window[0] + air, *self.window[1:]),
            self.grid.spacing,
            travel,
            cycles,
            order=self._order,
            width=self._width,
            free_surface=False,
            variable_density=True,
            dtype=dtype,
            cut_rows=self.cut_rows,
        )
        top, *sides = layout.axes
        return replace(layout, axes=(replace(top, start=top.start + air), *sides))

    def _cut_window(self, corner: tuple[int, ...]) -> ground.Ground:  # type: ignore[override]
        layout = self.lay_out(1.0, 1.0, np.dtype(float))
        return ground.cut(layout, self._ground_in(corner), self._courants)

    def _place(self, points: Points, corner: tuple[int, ...], source: bool) -> Stations:  # type: ignore[override]
        points = points if source else self._survey._padded(points)
        component, positions, scale = self._terms(points, self._fibres[source])
        cells = self._cells(Points(positions.reshape(-1, self.grid.ndim))) - corner
        cells = cells.reshape(positions.shape) - self._ahead[component]
        first, weights = sinc(cells.ravel(), TAPS)
        first = first.reshape(cells.shape).astype(np.int32)
        return Stations(component, first, cells - first, weights.reshape(*cells.shape, -1), scale)

    def _terms(self, points: Points, fibres: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Components, positions and factors, (point, term, ...).

        A fibre's mean strain rate is the difference of the velocity along it over the gauge.
        """
        component = np.argmax(points.component[:, None] == self.names, axis=1)[:, None]
        if not fibres:
            return component.astype(np.int32), points.coordinates[:, None], np.ones(component.shape)
        axes, gauge, plain = self.grid.axes, points.gauge, points.component != FIBRE
        ends = np.repeat([0.5, -0.5], len(axes))
        along = np.tile(gauge / (np.sum(gauge**2, axis=1) + plain)[:, None], 2)
        scale = np.sign(ends) * along
        scale[:, 0] += plain
        component = np.where(plain[:, None], component, [self.names.index(a) for a in axes * 2])
        positions = points.coordinates[:, None] + ends[:, None] * gauge[:, None]
        return component.astype(np.int32), positions, scale
