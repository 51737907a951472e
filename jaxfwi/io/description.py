"""What we read from a file of any kind, and what looks wrong with it."""

import glob
import warnings
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ..model import PARAMETERS
from ..survey import Points
from . import deviation, geometry_table, gridded, logs, models, picks, seg2, stations
from .arrays import on_end
from .gathers import open_files, read_gathers
from .las import header_number, is_las
from .line import Line
from .paths import PathLike, existing
from .sections import read_section
from .segy_layout import open_traces
from .tables import has_columns
from .text import read_text

_SHOTS_SAMPLED = 20


@dataclass
class Description:
    """What `describe` found; `str` lays it out for printing.

    Attributes:
        kind: "gathers", "model", "log", "picks", "deviation", "geometry", "stations" or
            "unknown".
        facts: Text for each label.
        problems: What looks wrong.
        readable: False if the reader of this kind refuses the file; the last problem says why.
    """

    path: Path
    kind: str = "unknown"
    facts: dict[str, str] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)
    readable: bool = True

    def __str__(self) -> str:
        width = max(map(len, self.facts), default=0)
        lines = [f"{self.path}: {self.kind}"]
        lines += [f"  {label:<{width}}  {value}" for label, value in self.facts.items()]
        lines += [f"  ! {problem}" for problem in self.problems]
        # A file's own words must not steer the terminal.
        return "\n".join("".join(c if c.isprintable() else "?" for c in line) for line in lines)


def describe(path: PathLike, **options: Any) -> Description:
    """Read a file as the kind that its content shows. Only a file that cannot be opened raises.

    A folder or a glob pattern is read as the gathers of one survey.

    Args:
        options: Passed to the reader of that kind, such as `dt=` or `shape=`.
    """
    path = Path(path).expanduser()
    many = path.is_dir() or (not path.exists() and glob.has_magic(str(path)))
    found, refusal = Description(path if many else existing(path)), []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        try:
            found.kind = "gathers" if many else _kind(found.path)
            _READERS[found.kind](found, options)
        except ValueError as error:
            found.readable, refusal = False, [str(error)]
    warned = [str(each.message) for each in caught if each.category is UserWarning]
    found.problems = list(dict.fromkeys(found.problems + warned + refusal))
    return found


def _kind(path: Path) -> str:
    if seg2.is_seg2(path):
        return "gathers"
    stored = models.file_format(path)
    if stored == "traces":
        file = open_traces(path)
        values = np.nan_to_num(file.read(np.linspace(0, len(file) - 1, 16).astype(int)))
        # Recorded waves swing about zero; a model is positive and large.
        positive = values.min() >= 0 and values.mean() > 1 and min(len(file), file.samples) > 1
        return "model" if positive and _stacked(file.headers()) else "gathers"
    if stored == "text":
        text = read_text(path, labels=None)
        if is_las(text):
            return "log"
        if stations.is_table(path):
            return "stations"
        tables = {"geometry": geometry_table, "picks": picks, "model": gridded, "log": logs}
        for kind, module in (tables | {"deviation": deviation}).items():
            if has_columns(path, text, module.COLUMNS):
                return kind
    return "model"


def _stacked(headers: dict[str, np.ndarray]) -> bool:
    """Whether nothing in the headers speaks of a source apart from its receivers."""
    apart = headers["gx"].any() and headers["sx"].any() and (headers["sx"] != headers["gx"]).any()
    return not (apart or headers["offset"].any())


def _gathers(found: Description, options: dict[str, Any]) -> None:
    files = open_files(found.path, options.get("format"))
    found.problems += [note for file in files for note in file.notes]
    found.facts["format"] = "; ".join(dict.fromkeys(map(str, files)))
    if len(files) > 1:
        found.facts["files"] = f"{len(files)}, {files[0].path.name} to {files[-1].path.name}"
    if isinstance(files[0], seg2.Record) and files[0].instrument:
        found.facts["instrument"] = files[0].instrument
    longest = max(file.samples for file in files)
    found.facts["traces"] = f"{sum(map(len, files))} of {longest} samples"
    gathers = read_gathers(found.path, **options)
    chosen = np.unique(np.linspace(0, len(gathers) - 1, _SHOTS_SAMPLED).astype(int))
    peaks = np.concatenate([np.abs(gathers[shot]).max(axis=1) for shot in chosen])
    found.facts |= {
        "shots": f"{len(gathers)} of up to {gathers.shape[1]} traces",
        "records": _span(gathers.records),
        "sampling": f"{gathers.dt * 1e3:g} ms, from {gathers.t0:g} s",
        "peak amplitude": f"{np.nan_to_num(peaks).max():.4g} in the {len(chosen)} shots read",
    }
    if gathers.tables:
        found.facts["positions"] = "from " + " and ".join(path.name for path in gathers.tables)
    if dead := np.isnan(peaks).sum():
        found.problems.append(f"{dead} of the {len(peaks)} traces read are dead.")
    found.problems += gathers.doubts
    if gathers.doubts:
        return
    (sources, spreads), line = gathers.positions(3 if gathers.areal else 2), gathers.line
    receivers = Points(np.concatenate([spread.coordinates for spread in spreads]))
    if gathers.areal:
        found.facts["layout"] = f"3D; stations up to {gathers.off_line:.1f} m off any one line"
    else:
        found.facts["line"] = f"{_line(line)}; stations up to {gathers.off_line:.1f} m off it"
    found.facts |= {"sources": _extent(sources), "receivers": _extent(receivers)}
    kinds = [np.concatenate([each.component for each in points]) for points in ([sources], spreads)]
    if any((each != "p").any() for each in kinds):
        names = (", ".join(np.unique(each)) for each in kinds)
        found.facts["components"] = f"sources {next(names)}; receivers {next(names)}"
    if gathers.water_depth.any():
        found.facts["water depth"] = f"{_span(gathers.water_depth)} m"
    if (top := min(sources.z.min(), receivers.z.min())) < 0:
        found.problems.append(
            f"Stations lie up to {-top:g} m above z = 0. Give the elevation of the model's top "
            "with datum=, or start the grid at a negative z."
        )


def _model(found: Description, options: dict[str, Any]) -> None:
    stored = models.file_format(found.path)
    found.facts["format"] = str(open_traces(found.path)) if stored == "traces" else stored
    if stored == "traces" and (line := read_section(found.path, options.get("line")).rotated):
        found.facts["line"] = f"{_line(line)}; give it as line="
        options = options | {"line": line}
    # Shape and values are worth showing even where the spacing then has to be asked for.
    any_spacing: dict[str, Any] = options | {"spacing": 1.0}
    model, _ = models.read_model(found.path, **any_spacing)
    found.facts |= {"shape": str(model.shape), "values": _span(model[np.isfinite(model)])}
    if not model.all():
        found.problems.append(f"{np.sum(model == 0)} values are 0, which no P velocity can be.")
    if on_end(model):
        found.problems.append("It varies more along x than with depth: it may be transposed.")
    _, grid = models.read_model(found.path, **options)
    for axis, nodes, step in zip(grid.axes, grid.coordinates, grid.spacing, strict=True):
        found.facts[axis] = f"{_span(nodes)} m, every {step:g} m"


def _log(found: Description, options: dict[str, Any]) -> None:
    names = ("curve", "depth_curve", "decimal", "encoding")
    table, items = logs.open_log(found.path, *map(options.get, names))
    found.facts |= {"format": "LAS" if items else "table", "curves": ", ".join(table.names)}
    column = logs.sonic_column(table, items, options.get("curve"))
    found.facts["curve read"] = f"{table.names[column]} ({table.units[column] or 'no unit'})"
    well = logs.read_well(found.path, x=options.pop("x", 0.0), **options)
    found.facts |= {
        "well": well.name,
        "samples": f"{len(well.depth)} valid of {len(table.rows)}",
        "depth": f"{_span(well.depth)} m",
    }
    for name, log in well.logs.items():
        found.facts[name] = f"{_span(log.values)} {PARAMETERS[name].unit}"
    steps = np.diff(well.depth)
    if steps.size and (gaps := steps[steps > 10 * np.median(steps)]).size:
        found.problems.append(
            f"{len(gaps)} gaps; the longest is {gaps.max():.4g} m, "
            f"below {well.depth[steps.argmax()]:.6g} m."
        )
    stop = header_number(items, "STOP")
    # `read_well` says this of longer logs.
    last = table.numbers(0, gaps=True)[-1] if items and len(table.rows) <= 3 else np.nan
    if abs(stop - last) > 1:
        found.problems.append(
            f"STOP is {stop:g} but the data end at {last:g}: it may be truncated."
        )


def _picks(found: Description, options: dict[str, Any]) -> None:
    for name, each in picks.read_picks(found.path, **options).items():
        found.facts[name] = f"{len(each)} picks, {_extent(each)}"


def _deviation(found: Description, options: dict[str, Any]) -> None:
    path = deviation.read_deviation(found.path, **options)
    columns = zip(
        ("measured", "down", "north", "east"), (path.measured, *path.positions.T), strict=True
    )
    found.facts |= {name: f"{_span(values)} m" for name, values in columns}


def _geometry(found: Description, options: dict[str, object]) -> None:
    found.facts["use"] = "positions of traces; give it as geometry= with their gathers"


def _stations(found: Description, options: dict[str, Any]) -> None:
    role = int(not found.path.name.lower().startswith("s"))
    table = stations.read_stations(found.path, role, options.get("unit"), options.get("decimal"))
    found.facts[("shot points", "receivers")[role]] = str(len(table.lengths["x"]))
    found.facts |= {axis: f"{_span(values + 0.0)} m" for axis, values in table.lengths.items()}
    found.problems += table.notes


def _line(line: Line) -> str:
    origin = f"x = 0 at easting {line.easting:.2f}, northing {line.northing:.2f}"
    return f"{origin}; azimuth {line.azimuth:.4f} degrees"


def _extent(points: Points) -> str:
    axes = {"x": points.x, "y": points.y, "z": points.z}
    return ", ".join(f"{axis} = {_span(at)} m" for axis, at in axes.items() if at is not None)


def _span(values: np.ndarray) -> str:
    return " to ".join(dict.fromkeys(f"{value:.7g}" for value in (values.min(), values.max())))


_READERS = {
    "gathers": _gathers,
    "model": _model,
    "log": _log,
    "picks": _picks,
    "deviation": _deviation,
    "geometry": _geometry,
    "stations": _stations,
}
