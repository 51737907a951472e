"""Every number of a job held against what it can be, before memory is taken for it."""

import warnings
from collections.abc import Iterator
from dataclasses import replace

from . import quantities as q
from .quantities import Doubt, Excess, Rule, Scale
from .tables import Table, shown


def _any(value: object, scale: Scale) -> None:
    """It has no unit or the data's, and its type says all that can be said."""


def _free(*keys: str) -> dict[str, Rule]:
    return dict.fromkeys(keys, _any)


_FIELDS: dict[str, Rule] = {
    "vs": q.speed,
    "density": q.density,
    **dict.fromkeys(("qp", "qs"), q.quality),
    **dict.fromkeys(("epsilon", "delta"), q.anisotropy),
}


def _bounds(ends: list[float] | dict[str, list[float]], scale: Scale) -> str | None:
    if isinstance(ends, dict):
        found = (_bounds_of(name, pair, scale) for name, pair in ends.items())
        return min(filter(None, found), key=lambda text: isinstance(text, Doubt), default=None)
    # With a start from a file, a lower bound of 1 only says that there is none.
    low = q.speed if scale.table.automatic or ends[0] % 1 else q.doubted(q.speed)
    return q.pair(low, q.top_speed)(ends, scale)


def _bounds_of(name: str, ends: list[float], scale: Scale) -> str | None:
    if name == "vs" and not ends[0]:  # Zero admits the fluids.
        return q.top_speed(ends[1], scale)
    return (_bounds if name == "vs" else _FIELDS.get(name, _bounds))(ends, scale)


def _datum(value: float, scale: Scale) -> str | None:
    return q.elevation(value, scale) or q.moves("z")(value, scale)


RULES: dict[str, dict[str, Rule]] = {
    "Data": {
        "dt": q.interval,
        "t0": q.first_time,
        "datum": _datum,
        "source_z": q.position("z"),
        "receiver_z": q.position("z"),
        **_free("samples", "headers"),
    },
    "LineSource": {"velocity": q.speed, "delay": q.time_in_record},
    "Survey": {"dt": q.interval, "duration": q.record},
    "Points": {axis: q.position(axis) for axis in "xyz"},
    "Row": _free("first", "step", "count"),  # As a whole, among the points.
    "Wavelet": {"ricker": q.frequency, "delay": q.time_in_record, **_free("headers")},
    "Model": {
        "bounds": _bounds,
        **_FIELDS,
        "vp_vs": q.between(1, 100, "a ratio such as 1.8"),
        "resample": q.resampling,
        "smoothing": q.window,
        "sea_floor": q.sea_floor,
        "density_bounds": q.pair(q.doubted(q.density), q.density),
    },
    "ModelFile": {"spacing": q.file_spacing, "origin": q.moves(*"zyx"), **_free("shape")},
    "Line": dict.fromkeys(("easting", "northing", "azimuth"), q.moves(*"yx")),
    "Surface": {"datum": q.elevation, **_free("columns")},
    "Solver": {
        "aperture": q.length,
        "order": q.between(2, 8, "2, 4, 6 or 8"),
        "reference_frequency": q.frequency,
    },
    "Quality": {"shift": q.shifts, **_free("reverse", "drop", "keep")},
    "Well": {
        "x": q.wellhead,
        "datum": q.elevation,
        "declination": q.between(-180, 180, "degrees from -180 to 180"),
        "limits": q.pair(_any, q.speed),
        **_free("y"),
    },
    "Prior": {
        "smoothing": q.window,
        "sigma": q.doubted(q.speed_change),  # Under a `ratio` its size has no effect.
        "depth_power": q.power,
        "width": q.length,
        "contrast": q.between(1, float("inf"), "a ratio of 1 or more"),
    },
    "Arrivals": _free("shift", "first"),  # The reader checks both against the picks.
    "Picks": {"datum": q.elevation},
    "Imaging": {"dip_smoothing": q.window, **_free("horizon_count")},
    "Uncertainty": {
        "sigma": q.speed_change,
        "correlation": q.length,
        "rank": q.vectors,
        **_free("noise", "samples", "seed"),
    },
    "Inversion": _free("blind", "validation", "batches"),
    "Stage": {
        "band": q.pair(q.low_cut, q.high_cut),
        "offsets": q.pair(q.near_offset, q.offset),
        **dict.fromkeys(("spacing", "smoothing", "along_layers", "regularization"), q.length),
        "tolerance": q.fraction,
        "correlation": q.fraction,
        **_free("iterations", "noise", "scales"),
    },
    "Carrying": {
        "length": q.length,
        "dip_error": q.between(0, 1, "radians, such as 0.05, and not degrees"),
        "trim": q.between(0, 10, "a multiple of the depth, such as 0.6"),
        **_free("max_gap"),
    },
    "Huber": _free("threshold"),
    "GraphTransport": {"max_shift": q.time},
    "Projection": {"water_level": q.fraction},
    "AtFrequencies": {"frequencies": q.frequency},
    "Bandpass": {"low": q.low_cut, "high": q.high_cut, **_free("order")},
    "OffsetWindow": {"near": q.near_offset, "far": q.offset, "taper": q.doubted(q.offset)},
    "TimeWindow": {
        "start": q.time_in_record,
        "end": q.last_time,
        "velocity": q.speed,
        "taper": q.time,
    },
    "Mute": {"offsets": q.offsets, "times": q.time, "taper": q.time},
    "Damping": {"decay": q.time, "velocity": q.speed, "delay": q.time},
    "TimeGain": {"power": q.power},
    "Function": _free("arguments"),
    "Penalty": _free("weight", "ratio"),
    "Ratio": _free("low", "high"),
    "Variation": _free("limit"),
    "Tikhonov": {"order": q.between(1, 2, "1 or 2")},
    "TotalVariation": {"corner": q.doubted(q.between(0.1, float("inf"), "m/s, not km/s"))},
    "HalveOnPlateau": {"threshold": q.share, **_free("halvings")},
    "Decay": _free("half_life"),
    "Linear": _free("iterations"),
    "Balance": _free("mu", "half_life"),
    "Depth": {"power": q.power, "floor": q.share},
    "Illumination": {"floor": q.doubted(q.share)},
    "Exponential": dict.fromkeys(("length_z", "length_x", "length_y"), q.length),
    "NearHorizons": {"near": q.doubted(q.length), "far": q.length, "width": q.length},
    "DipSmoother": {"length": q.length},
}
"""By the name of a table's class, or of one that it extends, and then by key."""


def rule_for(kind: type[Table], key: str) -> Rule | None:
    """That of a key in a class of table."""
    tables = (RULES.get(each.__name__.strip("_"), {}) for each in kind.__mro__)
    return next((rules[key] for rules in tables if key in rules), None)


def check(job: Table, scale: Scale, lenient: bool = False) -> None:
    """Refuse the numbers that cannot be meant, and warn of those that hardly are.

    Args:
        lenient: Refuse only what memory cannot hold, so that a run which was begun can go on.
    """
    refused = []
    for place, value, expected in _faults(job, scale, ""):
        text = f"In {place}, found {shown(value)}; {expected}"
        if isinstance(expected, Doubt) or (lenient and not isinstance(expected, Excess)):
            warnings.warn(text, stacklevel=2)
        else:
            refused.append(text)
    if refused:
        raise ValueError(" ".join(refused[:5]))


def _faults(part: object, scale: Scale, place: str) -> Iterator[tuple[str, object, str]]:
    if isinstance(part, list):
        for number, item in enumerate(part, 1):
            yield from _faults(item, scale, f"{place} #{number}")
    elif isinstance(part, dict):
        for name, item in part.items():
            yield from _faults(item, scale, f"{place}.{name}")
    elif isinstance(part, Table):
        for key, value in part.given().items():
            rule, inner = rule_for(type(part), key), f"{place}.{key}".lstrip(".")
            if rule and (expected := rule(value, replace(scale, table=part))):
                yield inner, value.given() if isinstance(value, Table) else value, expected
            yield from _faults(value, scale, inner)
