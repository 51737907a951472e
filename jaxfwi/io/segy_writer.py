"""SEG-Y files of gathers and models: revision 1, big-endian, IEEE floats."""

import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import segyio
from numpy.typing import ArrayLike
from segyio.su import words

from ..arrays import as_array
from ..grid import Grid
from ..survey import Points, Survey
from ..typing import Data
from . import units
from .components import SOURCE_TYPES, TRACE_KINDS
from .line import Line
from .paths import PathLike, writing
from .segy import SIGNATURE, scaled

_SHORT = 2**15 - 1


def write_gathers(
    path: PathLike,
    data: Data,
    survey: Survey,
    *,
    line: Line | None = None,
    datum: float = 0.0,
    overwrite: bool = False,
) -> None:
    """Write shots and their geometry as SEG-Y, holding one shot in memory at a time.

    Args:
        data: `data[i]` is (receiver, time). Padding past a short spread is left out, and traces
            that hold NaN or a mask are marked dead.
        line: The survey's x axis on the map. Otherwise x is the easting and y the northing.
        datum: The elevation at which z = 0, m.
        overwrite: Replace the file if it exists.
    """
    if len(data) != len(survey):
        raise ValueError(f"The data have {len(data)} shots, but the survey has {len(survey)}.")
    if not np.isfinite(datum):
        raise ValueError(f"datum is {datum}; expected an elevation in metres.")
    interval = round(survey.dt * 1e6)
    if not 1 <= interval <= _SHORT or abs(interval - survey.dt * 1e6) > 1e-6 * interval:
        raise ValueError(
            f"dt is {survey.dt:g} s; SEG-Y holds whole microseconds from 1 to {_SHORT}. "
            "Resample the data, or save them with NumPy."
        )
    counts = [len(spread) for spread in survey.receivers]
    shot = np.repeat(np.arange(len(survey)), counts)
    sources = survey.sources[shot]
    receivers = Points(np.concatenate([spread.coordinates for spread in survey.receivers]))
    (sx, sy), (gx, gy) = _on_map(sources, line), _on_map(receivers, line)
    offsets = [survey.shot(number).offsets[:count] for number, count in enumerate(counts)]
    places: dict[str, Any] = {"sx": sx, "sy": sy, "gx": gx, "gy": gy}
    heights = {"selev": datum, "sdepth": sources.z, "gelev": datum - receivers.z}
    headers = {
        "fldr": shot + 1,
        "ep": shot + 1,
        "tracf": np.concatenate([np.arange(count) + 1 for count in counts]),
        "offset": np.round(np.concatenate(offsets)),
        **_with_scalar("scalco", **places),
        **_with_scalar("scalel", **heights),
        **_with_scalar("sctrh", _SHORT, delrt=survey.t0 * 1e3),
    }
    if (
        abs((held := scaled(headers["delrt"], headers["sctrh"]) / 1e3) - survey.t0)
        > 1e-4 * survey.dt
    ):
        warnings.warn(
            f"t0 is {survey.t0:.10g} s, but SEG-Y holds the delay only as {held:.10g} s. Read the "
            f"file with t0={survey.t0:.10g}.",
            stacklevel=2,
        )
    # A tenth of the way that a wave of 100 m/s goes in one sample is too little to show.
    if (
        moved := max(_lost(headers, "scalco", places), _lost(headers, "scalel", heights))
    ) > 10 * survey.dt:
        warnings.warn(
            f"SEG-Y rounds these positions by up to {moved:.2g} m, which shows at dt = "
            f"{survey.dt:g} s. Use coordinates nearer to 0, or keep them in a table for geometry=.",
            stacklevel=2,
        )
    kinds = np.concatenate([spread.component for spread in survey.receivers])
    if (kinds != "p").any() or (sources.component != "p").any():
        headers["trid"] = [TRACE_KINDS[name] for name in kinds]
        headers["stype"] = [SOURCE_TYPES[name] for name in sources.component]

    def traces() -> Iterable[np.ndarray]:
        for number, count in enumerate(counts):
            gather = as_array(data[number], f"shot {number}")
            if gather.shape not in ((count, survey.shape[2]), survey.shape[1:]):
                raise ValueError(
                    f"Shot {number} has shape {gather.shape}, but the survey expects "
                    f"(receiver, time) = {(count, survey.shape[2])}."
                )
            yield from _single(gather[:count], f"Shot {number}")

    text = ["SHOT GATHERS", f"Z = 0 AT ELEVATION {datum:.10g} M"]
    with writing(path, overwrite) as scratch:
        _write(
            scratch, traces(), (len(shot), survey.shape[2]), interval, headers, text, max(counts)
        )


def write_section(path: Path, model: np.ndarray, grid: Grid, line: Line | None, unit: str) -> None:
    """Write a model as one trace for each column, with depth in place of time."""
    columns = np.indices(grid.shape[1:]).reshape(grid.ndim - 1, -1)
    nodes = [axis[index] for axis, index in zip(grid.coordinates[1:], columns, strict=True)]
    x, y = _on_map(Points(np.stack([0 * nodes[0], *nodes], axis=1)), line)
    headers = {
        "cdp": np.arange(len(x)) + 1,
        "iline": columns[0] + 1 if grid.ndim == 3 else 1,
        "xline": columns[-1] + 1,
        **_with_scalar("scalco", cdpx=x, cdpy=y, sx=x, sy=y, gx=x, gy=y),
        **_with_scalar("sctrh", _SHORT, delrt=grid.origin[0]),
    }
    if _lost(headers, "scalco", {"cdpx": x, "cdpy": y}) > 0.01 * min(grid.spacing[1:]):
        raise ValueError(f"SEG-Y coordinates are too coarse for {grid}; write netCDF instead.")
    # The sample interval is in millimetres, which not every step fits; the text has it exactly.
    interval = round(grid.spacing[0] * 1e3)
    text = ["MODEL", f"DEPTH STEP {grid.spacing[0]!r} M FROM {grid.origin[0]!r} M"]
    if units.canonical(unit) in units.KNOWN:
        text.append(f"VALUES IN {units.canonical(unit)}")
    traces = _single(model, "The model").reshape(len(model), -1).T
    _write(path, traces, traces.shape, interval if interval <= _SHORT else 0, headers, text, 0)


def _on_map(points: Points, line: Line | None) -> tuple[np.ndarray, np.ndarray]:
    return (line or Line()).locate(points.x, 0.0 if points.y is None else points.y)


def _with_scalar(scalar: str, limit: int = 2**31 - 1, **values: ArrayLike) -> dict[str, Any]:
    """Whole numbers for these headers, and the coarsest scalar that keeps most of their digits."""
    every = np.concatenate([np.ravel(value) for value in values.values()])
    fitting = [10**power for power in range(5) if np.abs(every).max() * 10**power <= limit]
    if not fitting:
        raise ValueError(f"{', '.join(values)} reach {np.abs(every).max():g}: too large for SEG-Y.")
    exact = (gain for gain in fitting if np.abs(np.round(every * gain) / gain - every).max() < 1e-9)
    gain = next(exact, fitting[-1])
    whole = {name: np.round(np.multiply(value, gain)) for name, value in values.items()}
    return whole | {scalar: -gain if gain > 1 else 1}


def _lost(headers: Mapping[str, Any], scalar: str, values: Mapping[str, Any]) -> float:
    """The most by which these values were rounded to fit their headers."""
    return max(
        np.abs(scaled(headers[name], headers[scalar]) - values[name]).max() for name in values
    )


def _single(values: np.ndarray, name: str) -> np.ndarray:
    """The values as float32, with a word if that loses them."""
    peak, limits = np.abs(values[np.isfinite(values)], dtype=float).max(initial=0), np.finfo("f4")
    if peak > float(limits.max):
        raise ValueError(f"{name} reaches {peak:g}, beyond the float32 of SEG-Y; scale it down.")
    if 0 < peak < float(limits.tiny) and values.dtype != "f4":
        warnings.warn(f"{name} reaches only {peak:g}, which float32 rounds away.", stacklevel=2)
    return np.ascontiguousarray(values, np.float32)


def _write(
    path: Path,
    traces: Iterable[np.ndarray],
    shape: tuple[int, ...],
    interval: int,
    headers: Mapping[str, Any],
    text: list[str],
    ensemble: int,
) -> None:
    """`ensemble` is the most traces in a shot; 0 for a model, whose NaN are air, not dead."""
    count, samples = shape
    if samples > _SHORT:
        raise ValueError(f"A trace has {samples} samples; SEG-Y revision 1 holds up to {_SHORT}.")
    numbers = np.arange(count) + 1
    headers = dict(headers, tracl=numbers, tracr=numbers, counit=1, ns=samples, dt=interval)
    fields = {getattr(words, name): np.broadcast_to(each, count) for name, each in headers.items()}
    lines = dict(enumerate([*text, f"{SIGNATURE}. LENGTHS IN METRES"], 1))
    spec = segyio.spec()
    spec.format, spec.samples, spec.tracecount = 5, np.arange(samples), count
    with segyio.create(str(path), spec) as file:
        closing = {39: "SEG Y REV1", 40: "END TEXTUAL HEADER"}
        file.text[0] = segyio.tools.create_text_header(lines | closing)
        file.bin.update(hdt=interval, dto=interval, mfeet=1, rev=1, trflag=1, nart=0, tsort=1)
        file.bin.update(ntrpr=min(ensemble or 1, _SHORT))
        for index, trace in enumerate(traces):
            header = {byte: int(values[index]) for byte, values in fields.items()}
            if not np.isfinite(trace).all() and ensemble:
                header[words.trid], trace = 2, np.zeros_like(trace)
            file.header[index] = {words.trid: 1} | header
            file.trace[index] = np.array(trace)
