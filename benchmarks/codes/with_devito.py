"""Devito on one core: a PML on strips, two time levels updated in place, and sampled snapshots."""

import devito as dv
import numpy as np
from cases import Case

dv.configuration["log-level"] = "ERROR"


class Strip(dv.SubDomain):
    """The nodes that lie `before` and `after` cells from the two ends of one axis."""

    def __init__(self, grid: dv.Grid, axis: int, before: int, after: int) -> None:
        self.name, self.axis, self.margins = f"strip{axis}_{before}", axis, (before, after)
        super().__init__(grid=grid)

    def define(self, dimensions: tuple[dv.Dimension, ...]) -> dict:
        return {d: d for d in dimensions} | {dimensions[self.axis]: ("middle", *self.margins)}


def layer(u: dv.TimeFunction, c: dv.Function, new: dv.Function, axes: list[dict]) -> list[dv.Eq]:
    """Our own convolutional PML, so that the edges echo alike: what it adds to the `new` field."""
    grid, entering, adding = u.grid, [], []
    for index, (x, axis) in enumerate(zip(grid.dimensions, axes, strict=True)):
        inner, outer = (memory(u, f"{name}{index}") for name in ("inner", "outer"))
        profiles = [
            dv.Function(name=f"profile{index}_{i}", dimensions=(x,), shape=(axis["size"],))
            for i in range(4)
        ]
        for profile, values in zip(profiles, axis["filters"], strict=True):
            profile.data[:] = values
        taps = list(enumerate(axis["taps"]))
        flux = sum(tap * u.subs(x, x + j * x.spacing) for j, tap in taps)
        extra = -sum(tap * inner.subs(x, x - j * x.spacing) for j, tap in taps)
        term = dv.Derivative(u, (x, 2)) + extra
        for start, stop in axis["strips"]:
            strip = Strip(grid, index, start, axis["size"] - stop)
            entering.append(dv.Eq(inner, profiles[0] * inner + profiles[1] * flux, subdomain=strip))
            adding.append(dv.Eq(outer, profiles[2] * outer + profiles[3] * term, subdomain=strip))
            adding.append(dv.Eq(new, new + c * (extra + outer), subdomain=strip))
    return entering + adding


def memory(u: dv.TimeFunction, name: str) -> dv.TimeFunction:
    """A field with one time level, which is updated in place."""
    return dv.TimeFunction(
        name=name, grid=u.grid, time_order=0, space_order=u.space_order, save=dv.Buffer(1)
    )


class Code:
    """`axes` describe our padded grid: size, start, strips, filters and taps."""

    def __init__(self, case: Case, axes: list[dict]) -> None:
        self.case, self.corner = case, np.array([axis["start"] for axis in axes])
        shape = np.array([axis["size"] for axis in axes])
        grid = dv.Grid(tuple(shape), extent=tuple(shape - 1.0))  # Lengths are in cells.
        c, self.image = (dv.Function(name=n, grid=grid, space_order=1) for n in ("c", "image"))
        self.c = c
        self.u = u = dv.TimeFunction(
            name="u", grid=grid, time_order=2, space_order=case.order, save=dv.Buffer(2)
        )
        sampled = dv.ConditionalDimension("sampled", parent=grid.time_dim, factor=case.sampling)
        saved = dv.TimeFunction(
            name="saved",
            grid=grid,
            space_order=0,
            time_dim=sampled,
            save=case.steps // case.sampling + 1,
        )
        self.source, self.traces = source, traces = [
            dv.SparseTimeFunction(name=name, grid=grid, npoint=count, nt=case.steps)
            for name, count in (("source", 1), ("traces", len(case.receivers)))
        ]
        source.data[:, 0] = case.wavelet * case.spacing ** (2 - case.true.ndim)
        traces.coordinates.data[:] = case.receivers + self.corner

        def leap(new: dv.Function, old: dv.Function) -> list[dv.Eq]:
            return [dv.Eq(new, 2 * u - old + c * u.laplace), *layer(u, c, new, axes)]

        forward = [*leap(u.forward, u.backward), source.inject(u.forward, source * c)]
        forward += [traces.interpolate(u), dv.Eq(saved, u.forward - u)]
        # By reciprocity the same layer serves backwards, which is cheaper than its transpose.
        backward = [dv.Inc(self.image, saved * (u - u.forward)), *leap(u.backward, u.forward)]
        backward.append(traces.inject(u.backward, traces * c))
        self.forward, self.backward = (
            dv.Operator(equations, subs=grid.spacing_map) for equations in (forward, backward)
        )
        self._set(case.true)
        self.observed = np.stack([self._shoot(node).T.copy() for node in case.sources])

    def gradient(self) -> np.ndarray:
        case = self.case
        self._set(case.start)
        self.image.data[:] = 0
        for source, observed in zip(case.sources, self.observed, strict=True):
            self.traces.data[:] = self._shoot(source) - observed.T
            self._run(self.backward)
        inside = tuple(map(slice, self.corner, self.corner + case.true.shape))
        by_log_c = np.asarray(self.image.data[inside]) / np.asarray(self.c.data[inside])
        return by_log_c * 2 / case.start * case.sampling / case.substeps

    def _set(self, velocity: np.ndarray) -> None:
        widths = np.transpose([self.corner, self.c.shape - self.corner - velocity.shape])
        courant = np.pad(velocity, widths, "edge") * self.case.step / self.case.spacing
        halo = self.case.order // 2
        self.c.data[:] = np.pad(courant[(slice(halo, -halo),) * courant.ndim] ** 2, halo)

    def _shoot(self, source: np.ndarray) -> np.ndarray:
        self.source.coordinates.data[:] = source + self.corner
        self._run(self.forward)
        return np.asarray(self.traces.data)

    def _run(self, operator: dv.Operator) -> None:
        for field in operator.input:
            if field.name == "u" or field.name.startswith(("inner", "outer")):
                field.data_with_halo[:] = 0
        operator.apply(time_m=0, time_M=self.case.steps - 1)
