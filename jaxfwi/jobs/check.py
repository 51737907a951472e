"""What can be known of a job before it runs."""

import time
from collections.abc import Iterator, Sequence
from contextlib import nullcontext
from datetime import timedelta
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

import jaxfwi as fwi

from ..inversion import media
from ..inversion.stages import plan
from ..inversion.stages.spectrum import spread_over
from ..io.paths import writing
from ..misfits.projection import Projection
from ..misfits.shifts import lags
from ..misfits.weights import apply_weights
from ..model import fields
from ..typing import Data, Weight
from ..wave.shot import Simulation
from ..wavelets import highest_frequency
from . import run, stages
from .findings import findings, listed
from .inputs import Inputs

_SHOTS = 8
_RISKY = 0.1


def check(inputs: Inputs, figure: Path | None) -> Iterator[tuple[str, str]]:
    """Labelled findings, the cheap ones first. A few shots are modelled; nothing is inverted."""
    job, solver = inputs.job, inputs.solver
    yield from facts(inputs)
    if job.data:
        yield "quality", findings(inputs).removeprefix("Quality control: ")
        with inputs.shots.told():
            call, job = run.plan(inputs).keywords, inputs.job
        planned = call["stages"]
        if len(planned) > 1:
            yield "plan", fwi.describe_stages(planned)
        fitted = inputs.shots.held.fitted
        shots = [fitted[each] for each in spread_over(len(fitted), _SHOTS)]
        observed = [inputs.observed[shot] for shot in shots]
        few = solver.replace(survey=solver.survey.select(shots))
        if not job.fits_wavelet:
            with inputs.shots.told():
                few = stages.with_source(job, few, inputs.start, observed)
    else:
        few = solver
    with inputs.shots.told() if job.data else nullcontext():
        few.check(inputs.start, "start")
    top = highest_frequency(few.survey.wavelet, few.survey.dt, tail=0.1)
    top = min(top, max(stage.band[1] if stage.band else top for stage in job.stages))
    points = media.slowest(solver, inputs.start) / top / max(inputs.grid.spacing)
    yield "sampling", f"{points:.1f} points in the shortest wavelength, at {top:.3g} Hz"
    yield "memory", f"about {solver.peak_memory / 1e6:,.0f} MB of wavefields"
    if not job.data:
        return

    # The first evaluation compiles, and tries the user's functions; the second is timed.
    first = planned[0]
    misfit = fwi.misfits.least_squares if first.misfit is ... else first.misfit
    weights, fits = stages.data_weights(job.stages[0]), isinstance(misfit, Projection)
    misfit = fwi.misfits.weighted(misfit, *weights)
    with inputs.shots.told():
        fwi.term_gradients(few, inputs.start, observed, first.penalties, misfit)
        began = time.perf_counter()
        np.asarray(jax.tree.leaves(fwi.data_gradient(few, inputs.start, observed, misfit))[0])
    gradient = (time.perf_counter() - began) * len(fitted) / len(shots)
    iterations, share = plan(solver, planned, call["iterations"], fwi.Stage()).total, 1.0
    if batches := call.get("batches"):  # Each iteration also renews half of its batch.
        share = min(1.5 * (batches.count + batches.growth * iterations / 2) / len(fitted), 1)
    whole = timedelta(seconds=round(1.2 * gradient * share * iterations))
    less = "; less in the coarse stages" if any(stage.spacing for stage in planned) else ""
    yield "time", f"about {gradient:.2g} s a gradient, {whole} for {iterations} iterations{less}"

    with inputs.shots.told():
        measure = matched_shifts if fits else fwi.misfits.time_shifts
        shifts = measure(few, inputs.start, observed, weights=weights)
    measured = f"{len(shots)} of {len(solver.survey)} shots in the first stage"
    yield "cycle skipping", f"{verdict(shifts)} ({measured})"
    if figure:
        everywhere = np.full((2, len(solver.survey), few.survey.shape[1]), np.nan)
        everywhere[:, shots] = shifts
        with writing(figure, overwrite=True) as scratch:
            picture = fwi.plot.cycle_skipping(fwi.misfits.TimeShifts(*everywhere))
            picture.savefig(scratch, format=figure.suffix[1:] or "png")


def facts(inputs: Inputs) -> Iterator[tuple[str, str]]:
    """What was read."""
    grid, survey, solver = inputs.grid, inputs.survey, inputs.solver
    spacing = " × ".join(f"{step:g}" for step in grid.spacing)
    nodes = np.array([axis[[0, -1]] for axis in grid.coordinates]).T
    yield "grid", f"{' × '.join(map(str, grid.shape))} nodes, {spacing} m; {_extent(grid, nodes)}"
    job, chosen = inputs.job, ", chosen from the data" * inputs.job.model.automatic
    if (surface := inputs.surface) is not None:
        text = f"z = {surface.min():.6g} to {surface.max():.6g} m"
        text += "" if job.model.surface else ", through the stations"
        own = ", chosen since the job gives no datum" * bool(job.datum is None and inputs.datum)
        yield "ground", f"{text}; z = 0 at an elevation of {inputs.datum:g} m{own}"
    yield "sources", f"{len(survey)}; {_extent(grid, survey.sources.coordinates)}"
    receivers = np.concatenate([spread.coordinates for spread in survey.receivers])
    yield "receivers", f"up to {survey.shape[1]} a shot; {_extent(grid, receivers)}"
    if (line := inputs.line) and line != fwi.io.Line():
        text = f"x = 0 at E {line.easting:.1f}, N {line.northing:.1f}, azimuth {line.azimuth:.1f}°"
        if inputs.gathers is not None and grid.ndim == 2:
            text += f"; stations up to {inputs.gathers.off_line:.1f} m off it"
        yield "line", text
    yield "record", f"{survey.shape[2]} samples every {survey.dt:g} s from {survey.t0:g} s"
    for well in inputs.all_wells:
        path = fwi.points(x=well.x, y=well.y, z=well.depth).coordinates
        yield "well", f"{well.name}; {_extent(grid, path)}; logs of {', '.join(well.logs)}"
    if job.data and not job.uses_wells and not all(well.blind for well in job.wells):
        yield (
            "wells",
            "only compared with the result; wells = true in [inversion] puts them to work",
        )
    steps = f"{solver.steps} steps of {solver.time_step:.3g} s"
    yield "solver", f"{solver.equation}, {solver.engine} engine, order {solver.order}, {steps}"
    if job.fits_wavelet:
        yield "wavelet", "none is given: the misfit fits one to each shot"
    for kind in ("blind", "validation") if job.data else ():
        if numbers := getattr(inputs.shots.held, kind):
            yield kind, f"{listed(numbers)}, counted from 0"
    fixed = f"; {inputs.water.mean():.0%} of it is fixed water" if inputs.water.any() else ""
    slowest, fastest = solver.speeds(inputs.start)
    yield "start", f"{slowest:.0f} to {fastest:.0f} m/s{chosen}{fixed}"
    if job.model.automatic and job.data:
        yield from (("", line.strip()) for line in inputs.shots.account.splitlines())
    if len(parts := fields(inputs.start, solver.parameters)) > 1:
        for name, values in parts.items():
            span = dict.fromkeys(f"{end(values[~solver.air]):.4g}" for end in (np.min, np.max))
            yield name, f"{' to '.join(span)}, {'inverted' if name in job.inverted else 'held'}"


def matched_shifts(
    solver: "fwi.Solver", model: "fwi.Model", observed: Data, *, weights: Sequence[Weight]
) -> "fwi.misfits.TimeShifts":
    """`misfits.time_shifts` of the traces as variable projection compares them."""

    def shifts(
        simulate: Simulation, traces: jax.Array, shot: "fwi.Shot", model: "fwi.Model"
    ) -> Any:
        pair = (apply_weights(weights, each, shot) for each in (simulate(model), traces))
        return lags(jnp.stack(fwi.misfits.matched(next(pair), next(pair), shot)), shot.dt, jnp)

    found = np.asarray(solver.map(shifts, model, data=observed))
    return fwi.misfits.TimeShifts(*found.swapaxes(0, 1))


def verdict(shifts: "fwi.misfits.TimeShifts") -> str:
    """The share of cycle-skipped traces, and what to do about it."""
    if np.isnan(shifts.skipped):
        return "no modelled trace resembles its observed one; check the wavelet, band and weights"
    text = f"{shifts.skipped:.1%} of the measured traces are over half a period off"
    if shifts.skipped > _RISKY:
        text += ": begin with a lower band, nearer offsets or a better start"
    if shifts.unlike >= 0.005:
        text += f"; {shifts.unlike:.0%} of all are too noisy or too unlike the model to measure"
    return text


def _extent(grid: "fwi.Grid", positions: np.ndarray) -> str:
    spans, decimals = [], 2 - int(np.log10(min(grid.spacing)))
    for axis, along in zip(grid.axes, positions.T.round(decimals) + 0.0, strict=True):
        ends = dict.fromkeys(f"{end:.9g}" for end in (along.min(), along.max()))
        spans.append(f"{axis} = {' to '.join(ends)} m")
    return ", ".join(spans)
