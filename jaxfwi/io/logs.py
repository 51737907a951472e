"""Well logs from LAS and CSV files."""

import re
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Literal

import numpy as np

from ..arrays import as_array
from ..model import VELOCITY, VS
from ..well import Well
from . import depths, units, vertical
from .curves import KINDS, Curve, NoCurveError, Samples, find_curves, side_by_side, spliced
from .deviation import Deviation, check_reach, extended, read_deviation
from .las import Header, Run, header_text, is_las, optional, parse_las
from .line import Line, dimensions
from .paths import PathLike
from .tables import Table, key, name_and_unit, parse_table
from .text import read_text, tidy

COLUMNS = {
    "depth": depths.NAMES,
    "sonic, velocity or density": " ".join(kind.mnemonics for kind in KINDS.values()),
}

Names = str | Sequence[str] | None


def read_well(
    path: PathLike,
    *,
    x: float,
    y: float | None = None,
    line: Line | None = None,
    ndim: int | None = None,
    curve: Names = None,
    unit: str | None = None,
    depth_curve: str | None = None,
    depth_unit: str | None = None,
    datum: float | str = 0.0,
    deviation: Deviation | PathLike | None = None,
    limits: tuple[float, float] = (100.0, 10_000.0),
    despike: bool = True,
    name: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    vs_curve: Names = None,
    vs_unit: str | None = None,
    density_curve: Names = None,
    density_unit: str | None = None,
    positive: Literal["up", "down"] | None = None,
    curve_order: Literal["~C", "~A"] | None = None,
    deviation_unit: str | None = None,
    deviation_decimal: str | None = None,
    declination: float | None = None,
) -> Well:
    """The valid samples of the P-wave, shear and density logs in a LAS or CSV file.

    Samples dropped for any reason but a declared null are counted in a warning. Beside a P-wave
    log the other two are read without remark, and left out if unusable, unless their curve or
    unit is given.

    Args:
        x: Position of the wellhead, m: along the model, or its easting if `y` is given.
        y: Its northing, m.
        line: The model's x axis on the map; in 2D usually `gathers.line`.
        ndim: 2 projects the well on `line`. By default it is 3 with `y` and without `line`.
        curve: The sonic or velocity curve. A list is spliced, with the first taking precedence. By
            default the first usual one that has data, and the others beyond its ends.
        unit: Its unit, such as "us/ft" or "m/s", in place of the file's.
        depth_curve: The depth curve. By default the index of a LAS file, made vertical by its TVD.
        depth_unit: Its unit, in place of the file's.
        datum: Height of the log's zero (often the kelly bushing) above z = 0, m; it is subtracted
            from the depths. "header" takes the elevation in the file, so that z = 0 at sea level.
        deviation: The well's path or its table, to turn measured depth into position.
        limits: P velocities outside this range are dropped, m/s.
        despike: Drop lone samples a factor of 1.5 from their neighbours in a finely sampled log.
        name: By default that in the file, else the file's.
        decimal: The decimal mark of a CSV file, where its numbers do not show it.
        encoding: The code page, if the file is not Unicode.
        vs_curve: The shear sonic or velocity, like `curve`.
        vs_unit: Its unit.
        density_curve: The bulk density, like `curve`.
        density_unit: Its unit, "g/cm3" or "kg/m3".
        positive: "up" if the depth curve holds elevations; "down" if negative depths are meant.
        curve_order: "~C" or "~A": which names the columns of a LAS file, if they disagree.
        deviation_unit: `unit` for `read_deviation`.
        deviation_decimal: `decimal` for it.
        declination: Likewise.
    """
    _check(datum, limits, positive)
    asked = {
        "velocity": (curve, unit),
        "vs": (vs_curve, vs_unit),
        "density": (density_curve, density_unit),
    }
    text = read_text(path, encoding, labels=r"\s*WELL\s*\.")
    runs = _runs(path, text, curve or vs_curve or density_curve, depth_curve, decimal, curve_order)
    runs, indices = _indexed(runs, depth_curve, depth_unit, positive, deviation is not None)
    if len(runs) == 1 and runs[0].descriptions:
        depths.check_extent(runs[0])
    logs = _logs(_curves(runs, indices), asked, limits, despike)
    for note in dict.fromkeys(note for log in logs.values() for note in log.notes):
        warnings.warn(note, stacklevel=2)
    depth, values = side_by_side({key: (log.depth, log.values) for key, log in logs.items()})
    # The other logs may run on far past the first, and must not bring warnings of their own.
    first = np.isfinite(next(iter(values.values())))

    # Runs that differ in their datum then show as one header that contradicts itself.
    header = {
        item: list(dict.fromkeys(each for run in runs for each in run.header.get(item, [])))
        for item in {item for run in runs for item in run.header}
    }
    subsea, listed = indices[0].kind == "subsea", None
    if indices[0].kind == "measured" and not depth_curve:
        listed = vertical.from_curves(runs, indices, depth_unit)
    north: float | np.ndarray = 0.0
    east: float | np.ndarray = 0.0
    if deviation is not None:
        if not isinstance(deviation, Deviation):
            deviation = _deviation(deviation, deviation_unit, deviation_decimal, declination)
        check_reach(deviation, depth[first])
        if listed is not None:
            vertical.check_path(path, deviation, *listed)
        depth, north, east = extended(deviation, depth)
    elif listed is not None:
        subsea = listed[1].kind == "subsea" and datum == "header"
        depth = vertical.converted(path, header, depth, *listed, subsea)
    elif indices[0].kind == "measured" and not depth_curve:
        vertical.check_upright(path, text, runs)

    # Without y, x is already a position along the line.
    head = [as_array(at, "wellhead's position", float) for at in (x, 0.0 if y is None else y)]
    easting, northing = (line or Line()).locate(head[0]) if y is None else head
    along, across = (line or Line()).local(easting + east, northing + north)
    if dimensions(ndim, line, on_map=y is not None) == 2:
        away = np.abs(np.broadcast_to(across, depth.shape)[first]).max()
        if away > 0.1 * np.abs(depth[first]).max() + 1e-6:
            warnings.warn(f"{path}: the well is up to {away:.4g} m off the line.", stacklevel=2)
        across = None  # type: ignore[assignment]
    name = name or tidy(header_text(runs[0].header, "WELL")) or Path(path).stem
    depth = depth - _datum(path, header, datum, subsea)
    return Well(x=along, y=across, depth=depth, name=name, **values)


def open_log(
    path: PathLike,
    curve: Names = None,
    depth_curve: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> tuple[Table, Header]:
    """The columns of a log's first run, and its LAS header (empty for CSV)."""
    text = read_text(path, encoding, labels=r"\s*WELL\s*\.")
    return _runs(path, text, curve, depth_curve, decimal, "~C")[0][:2]


def sonic_column(table: Table, header: Header, curve: Names = None) -> int:
    """The column of the first log: the one asked for, or the most usual that has data."""
    curves = [Curve(table, i, np.empty(0), name) for i, name in enumerate(table.names)]
    errors = []
    for kind in KINDS.values():
        try:
            return find_curves(curves, kind, curve)[0].column
        except NoCurveError as error:
            errors.append(error)
    raise errors[0]


def _check(datum: float | str, limits: tuple[float, float], positive: str | None) -> None:
    if datum != "header" if isinstance(datum, str) else not np.isfinite(datum):
        raise ValueError(f"datum is {datum!r}; expected a height in metres, or 'header'.")
    if np.shape(limits) != (2,) or not limits[0] < limits[1]:
        raise ValueError(f"limits is {limits!r}; expected (lowest, highest) in m/s.")
    if positive not in (None, "up", "down"):
        raise ValueError(f"positive is {positive!r}; expected 'up' or 'down'.")


def _runs(
    path: PathLike,
    text: str,
    curve: Names,
    depth_curve: str | None,
    decimal: str | None,
    order: str | None,
) -> list[Run]:
    if not is_las(text):
        given = zip(COLUMNS.items(), (depth_curve, curve), strict=True)
        required = {column: _spellings(names) or usual for (column, usual), names in given}
        return [Run(parse_table(path, text, required, decimal), {})]
    runs = parse_las(path, text, order)
    names = [header_text(run.header, "WELL") for run in runs]
    if others := {name for name in names if name and key(name) != key(names[0] or name)}:
        warnings.warn(
            f"{path} also holds the well {min(others)!r}; only {names[0]!r} was read. Give each "
            "well a file of its own.",
            stacklevel=3,
        )
    return [run for run, name in zip(runs, names, strict=True) if name not in others]


def _indexed(
    runs: Sequence[Run], curve: str | None, unit: str | None, positive: str | None, along_hole: bool
) -> tuple[list[Run], list[depths.Index]]:
    """The runs whose depths are of the first one's kind, and those depths."""
    usable: list[Run] = []
    indices: list[depths.Index] = []
    for run in runs:
        with optional(bool(usable)):
            index, path = depths.read_index(run, curve, unit, positive, along_hole), run.table.path
            if along_hole and index.kind != "measured":
                raise ValueError(
                    f"{path} is in vertical depth; a deviation survey needs measured depth."
                )
            if indices and index.kind != indices[0].kind:
                raise ValueError(
                    f"{path} has a run in {index.name} after one in {indices[0].name}."
                )
            usable.append(run)
            indices.append(index)
    return usable, indices


def _spellings(names: Names) -> str:
    listed = [names] if isinstance(names, str) else names or []
    return " ".join(
        dict.fromkeys(key(n) for name in listed for n in (name, name_and_unit(name)[0]))
    )


def _curves(runs: Sequence[Run], indices: Sequence[depths.Index]) -> list[Curve]:
    return [
        Curve(run.table, column, index.depth, f"{name} of run {number}" if len(runs) > 1 else name)
        for number, (run, index) in enumerate(zip(runs, indices, strict=True), 1)
        for column, name in enumerate(run.table.names)
    ]


def _logs(
    curves: Sequence[Curve],
    asked: Mapping[str, tuple[Names, str | None]],
    limits: tuple[float, float],
    despike: bool,
) -> dict[str, Samples]:
    """A log of each parameter that has one. Only the first, and those asked for, have notes."""
    logs: dict[str, Samples] = {}
    absent: list[ValueError] = []
    kinds = KINDS | {VELOCITY.name: KINDS[VELOCITY.name]._replace(limits=limits)}
    for parameter, (names, unit) in asked.items():
        kind = kinds[parameter]
        quiet = logs and not (names or unit)
        try:
            listed = bool(names) and not isinstance(names, str)
            log = spliced(find_curves(curves, kind, names), kind, unit, despike, listed)
        except ValueError as error:
            if names or unit or not (kind.prefix or isinstance(error, NoCurveError)):
                raise
            absent.append(error)
        else:
            if not (quiet and parameter == VS.name and _is_too_fast(log, logs[VELOCITY.name])):
                logs[parameter] = log._replace(notes=[]) if quiet else log
    if not logs:
        # A curve that is there but unusable explains more than one that is not there.
        raise next((error for error in absent if "has no curve" not in str(error)), absent[0])
    if VELOCITY.name not in logs and not any(names for names, _ in asked.values()):
        shear, speeds = KINDS[VS.name].mnemonics.split(), KINDS[VS.name].units
        if any(
            units.canonical(each.table.units[each.column]) in speeds and each.mnemonic not in shear
            for each in curves
        ):
            next(iter(logs.values())).notes.append(f"{absent[0]} Only {', '.join(logs)} was read.")
    return logs


def _is_too_fast(shear: Samples, p: Samples) -> bool:
    """Whether the two logs give a Vp/Vs that no rock has."""
    ratios = np.interp(shear.depth, p.depth, p.values, np.nan, np.nan) / shear.values
    return bool(2 * np.sum(ratios < np.sqrt(4 / 3)) > np.isfinite(ratios).sum())


def _deviation(
    path: PathLike, unit: str | None, decimal: str | None, declination: float | None
) -> Deviation:
    try:
        return read_deviation(path, unit=unit, decimal=decimal, declination=declination)
    except ValueError as error:
        said = re.sub(r"\b(?=unit=|decimal=)", "deviation_", str(error))
        raise ValueError(said) from None


def _datum(path: PathLike, header: Header, datum: float | str, subsea: bool) -> float:
    if not isinstance(datum, str):
        if subsea and datum > 0:
            warnings.warn(
                f"{path} is already in depth below sea level (TVDSS), so datum={datum:g} puts "
                "z = 0 that far under the sea. The height of the kelly bushing is not needed.",
                stacklevel=3,
            )
        return datum
    if np.isnan(height := 0.0 if subsea else depths.elevation(path, header)):
        level = header_text(header, "LMF", "DREF") or "KB"
        raise ValueError(
            f"{path} has no elevation with a unit (EREF, EKB, EDF, EGL, or APD and EPD) for the "
            f"log's zero, {level}; give datum= in metres."
        )
    return height
