"""Trace files opened, checked and sorted into shots."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np

from . import components, geometry_table, seg2, sorting, stations, traces, units
from . import geometry as positions
from .line import Line
from .paths import PathLike, expand, head
from .recording import Gathers
from .segy import TraceFile, alive, subset
from .segy_layout import open_traces
from .text import is_text

_SUFFIXES = {".seg2", ".sg2", ".segy", ".sgy", ".su"}


def read_gathers(
    paths: PathLike | Iterable[PathLike],
    *,
    dt: float | None = None,
    t0: float | None = None,
    headers: Mapping[str, object] | None = None,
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
    samples: int | None = None,
    format: str | None = None,
    sources: stations.Given = None,
    receivers: stations.Given = None,
) -> Gathers:
    """Open SEG-Y, SU or SEG-2 files and sort their traces into shots. Only headers are read.

    Args:
        paths: A file, a folder, a glob pattern, or a list of those.
        dt: Sample interval, s, in place of the headers'.
        t0: Time of the first sample, s, in place of the headers'.
        headers: Where to find a header, by its Seismic Unix name: a byte (from 1), (byte, type),
            another name, or 0 to ignore it. For example `{"sx": 181, "scalco": 0}`. For SEG-2,
            by its keyword: another keyword, or 0.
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
        samples: Cut traces to this length. Shorter ones are padded with zeros.
        format: How samples are stored, in place of the file's word: "ibm", "ieee", "int32", or
            "swapped" for the other byte order than the headers'.
        sources: A table with a row for each shot point. For SEG-2, by default a shots.geo beside
            the files; False keeps to the headers.
        receivers: One with a row for each receiver station; by default a receivers.geo.
    """
    given = {"dt": dt, "t0": t0, "datum": datum, "source_z": source_z, "receiver_z": receiver_z}
    for name, value in given.items():
        if value is not None and (np.ndim(value) or not np.isfinite(value)):
            raise ValueError(f"{name} is {value}; expected one finite number.")
    if dt is not None and not 0 < dt < 1:
        raise ValueError(f"dt is {dt}; expected seconds. If it is in ms, divide it by 1000.")
    if samples is not None and not (isinstance(samples, int | np.integer) and samples > 1):
        raise ValueError(f"samples is {samples!r}; expected a whole number of at least 2.")
    files = open_files(paths, format)
    tables = _tables(files, geometry, sources, receivers)
    name, fields = str(files[0].path), traces.gathered(files, headers)
    records = [file for file in files if isinstance(file, seg2.Record)]
    if records:
        fields["fldr"] = seg2.record_numbers(records, fields)
    if not (seismic := ~np.isin(fields["trid"], traces.AUXILIARY)).any():
        raise ValueError(
            f"{name} holds only auxiliary traces (trid is {fields['trid'][0]:.0f}). "
            "If that header is wrong, ignore it with headers={'trid': 0}."
        )
    notes = []
    if others := np.sum(fields["trid"][~seismic] > 21):
        notes.append(f"{others} traces that are not seismic (trid 22 to 41) are left out.")
    fields = subset(fields, seismic)
    if unit is not None:
        size = units.factor(unit, units.LENGTH, "The geometry", "with unit=")
        fields["unit"] = np.full(len(fields["unit"]), size)
    if records:
        notes += seg2.settle_times(records, fields, headers, dt, t0)
        unread, counting = seg2.settle_locations(records, fields, headers)

    found = stated = positions.from_headers(fields, datum)
    if geometry:
        found = geometry_table.from_table(geometry, fields, stated, unit, decimal)
    elif any(tables):
        found = positions.from_headers(fields, datum)
    for role, table in enumerate(tables):
        if table:
            listed = stations.read_stations(table, role, unit, decimal)
            stations.place(found, role, listed, fields, files)
    if records and not geometry:
        found.doubts += [why for role, why in enumerate(unread) if why and not tables[role]]
        found.notes += [] if all(tables) else counting
    sensors = components.of_receivers(fields, alive(fields), component)
    if select is not None:
        keep = components.chosen(sensors, select)
        fields, stated, found = subset(fields, keep), stated.of(keep), found.of(keep)
        sensors = sensors[keep]
    live = alive(fields)
    heard = subset(fields, live)
    step = traces.interval(name, heard) if dt is None else float(dt)
    start = traces.delay(name, heard) if t0 is None else float(t0)
    count = min(samples or np.inf, heard["ns"].max())
    if samples is None and (short := heard["ns"] < count).any():
        notes.append(
            f"The traces have different lengths: {short.sum()} are padded with zeros to {count} "
            f"samples. To cut all to the shortest, give samples={heard['ns'].min()}."
        )
    notes += traces.timing_remarks(heard, None if dt else step, start if t0 is None else None)
    notes += traces.remarks(heard) + traces.sensor_remarks(heard, sensors[live])

    positions.settle_depths(found, stated, heard, source_z, receiver_z)
    positions.place_dead(found, fields["fldr"], live)
    forces = components.of_sources(fields, live, source_component)
    shots = sorting.shot_numbers(fields, found, forces)
    fired, at = found.sources[live], found.receivers[live]
    if not (records and found.doubts):
        found.doubts += positions.position_doubts(fired, at, shots[live], start + step * count)
    if not (geometry or any(tables)):
        found.doubts += positions.header_doubts(heard, at - fired)
    fields["factor"] *= components.polarities(fields, sensors)
    if (rotated := np.isin(fields["trid"], components.ROTATED)).any():
        # Radial points away from the source, and transverse turns with it.
        both = np.concatenate([fired, at])
        axis = line or Line.fit(both[:, 2], both[:, 1])
        at, source = (axis.project(*each.T[:0:-1]) for each in (found.receivers, found.sources))
        fields["factor"][rotated & (at < source)] *= -1
    found.notes += components.remarks(heard, sensors[live])
    forces, sensors, assumed = components.completed(forces, sensors, found.burial[:, 0] != 0)
    found.notes += assumed

    # A lone trace is a specimen rather than a gather: its file's faults wait until it is used.
    (found.notes if len(live) == 1 else notes).extend(note for file in files for note in file.notes)
    if records:
        for said in (notes, found.notes, found.doubts):
            said[:] = map(seg2.in_own_words, said)
    for note in notes:
        warnings.warn(note, stacklevel=2)
    order, kinds = sorting.in_order(fields, shots), (forces, sensors)
    used = tuple(Path(table) for table in (geometry, *tables) if table)
    return Gathers(
        step, start, files, fields, found, order, line, keep_zeros, kinds, int(count), used
    )


def open_files(paths: PathLike | Iterable[PathLike], format: str | None) -> tuple[TraceFile, ...]:
    """The trace files that paths, folders and patterns name."""
    files = tuple(open_traces(path, format) for path in expand(paths, _trace_files))
    kinds = {isinstance(file, seg2.Record): file for file in files}
    if len(kinds) > 1:
        raise ValueError(
            f"{kinds[True].path} is SEG-2, but {kinds[False].path} is {kinds[False].kind}. "
            "Choose the files of one format with a pattern."
        )
    return files


def _trace_files(folder: Path) -> list[Path]:
    """A folder's SEG-2 files, or else those named as SEG-Y or SU."""
    paths = [path for path in folder.iterdir() if path.is_file() and path.name[0] != "."]
    records = set(filter(seg2.is_seg2, paths))
    suffixes = {path.suffix.lower() for path in records} or _SUFFIXES
    # Records are often called .dat, as are tables. One that is damaged must not just be skipped.
    found = [
        path
        for path in paths
        if path in records
        or (path.suffix.lower() in suffixes and not (head(path) and is_text(head(path))))
    ]
    if not found:
        raise ValueError(
            f"{folder} holds no SEG-2 files, and none that end in .sgy, .segy or .su. Name the "
            "files, or give a pattern."
        )
    return found


def _tables(
    files: Sequence[TraceFile], geometry: PathLike | None, *given: stations.Given
) -> list[PathLike | None]:
    """The tables of the sources and of the receivers: those given, or those beside SEG-2 files."""
    if geometry and any(given):
        raise ValueError("Give either geometry=, or sources= and receivers=.")
    look = not geometry and isinstance(files[0], seg2.Record)
    return [
        stations.beside(files, role) if table is None and look else table or None
        for role, table in enumerate(given)
    ]
