"""What trace headers say of the samples: which are seismic, when they are, and how large."""

from collections.abc import Mapping, Sequence

import numpy as np

from .segy import SCALARS, Headers, TraceFile, alive, timed

AUXILIARY = (*range(4, 11), *range(18, 25), *range(26, 42))
"""Values of trid: timing, signatures, vibrator channels, tables, and sensors of other fields."""

_UNITS = dict(enumerate(["Pa", "V", "mV", "A", "m", "m/s", "m/s²", "N", "W"], 1))
_RECOVERIES = {2: "for spherical divergence", 3: "by AGC", 4: "in some other way"}
_SETTINGS = {
    "igc": "instrument gain",
    "igi": "initial gain",
    "nvs": "number of summed records",
    "lcf": "low-cut filter",
    "hcf": "high-cut filter",
    "nofilf": "notch filter",
}


def gathered(files: Sequence[TraceFile], overrides: Mapping[str, object] | None) -> Headers:
    """The headers of all traces, with each one's place, unit of length and factor."""
    parts = []
    for number, file in enumerate(files):
        constants = {"file": number, "unit": file.unit, "hdt": file.interval}
        constants["integer"] = file.code not in (1, 5, 6)
        part = {name: np.full(len(file), value) for name, value in constants.items()}
        parts.append(part | file.headers(overrides) | {"trace": np.arange(len(file))})
    headers = {name: _joined([part.pop(name) for part in parts]) for name in [*parts[0]]}
    constant = headers["tdcm"] * 10.0 ** headers["tdcp"].clip(-30, 30)
    headers["factor"] = np.where(_transduced(headers), constant, 1.0)
    headers["factor"] *= 0.5 ** (headers["trwf"] * _weighted(headers))
    return headers


def samples_of(
    files: Sequence[TraceFile], headers: Headers, rows: np.ndarray, count: int
) -> np.ndarray:
    """These rows' traces times their factors, cut or padded with zeros to `count` samples."""
    numbers, data = headers["file"][rows], np.zeros((len(rows), count), np.float32)
    for number in np.unique(numbers):
        values = files[number].read(headers["trace"][rows][numbers == number])[:, :count]
        data[numbers == number, : values.shape[1]] = values
    with np.errstate(over="ignore", invalid="ignore"):
        return np.multiply(data, headers["factor"][rows, None], out=data)


def interval(name: object, headers: Headers, unset: float | None = None) -> float:
    """The sample interval, s; `unset` if no header gives one."""
    columns = (headers[each][alive(headers)] for each in ("hdt", "dt", "d1"))
    binary, trace, axis = (np.unique(values[values > 0]) for values in columns)
    both = np.concatenate([binary, trace])
    if not both.size and len(axis) == 1 and axis[0] < 1:
        return float(f"{axis[0]:.7g}")
    if not both.size and unset:
        return unset
    # Revision 2 can hold a fraction of a microsecond, but not in the older fields.
    if not both.size or not np.ptp(both) < 1:
        said = (", ".join(f"{value:g}" for value in each[:4]) or "0" for each in (binary, trace))
        raise ValueError(
            f"{name} has no {'single ' if both.size else ''}sample interval: it is "
            f"{next(said)} µs in the binary header and {next(said)} µs in the trace headers. "
            "Give it in seconds with dt=."
        )
    dt = float(both[(both % 1).argmax()]) / 1e6
    return float(f"{axis[0]:.7g}") if len(axis) == 1 and 1e-9 < abs(axis[0] - dt) < 1e-6 else dt


def delay(name: object, headers: Headers) -> float:
    """The time of the first sample, s."""
    stated = timed(headers, "delrt") / 1e3
    # SU's f1 holds what whole milliseconds cannot.
    first = _first_sample(headers)
    finer = (first != 0) & ((stated == 0) | (np.abs(first - stated) < 1e-3))
    if np.ptp(delays := np.where(finer, first, stated)[alive(headers)]):
        raise ValueError(
            f"The traces of {name} start at different times (delrt gives "
            f"{delays.min():g} to {delays.max():g} s); expected one. Shift them to a common "
            "start, or overrule the headers with t0=."
        )
    return float(delays[0])


def timing_remarks(headers: Headers, dt: float | None, t0: float | None) -> list[str]:
    """Headers that contradict the `dt` and `t0` found in the others; None where one was given."""
    notes, first = [], _first_sample(headers)
    if dt is not None and (odd := (headers["d1"] > 0) & (abs(headers["d1"] - dt) > 1e-6)).any():
        notes.append(
            f"d1 is {headers['d1'][odd][0]:g}, but dt is {dt:g} s, which is used. If d1 is right, "
            "give it with dt=."
        )
    if t0 is None:
        return notes
    if (odd := (first != 0) & (first != t0)).any():
        notes.append(
            f"f1 is {first[odd][0]:g}, but delrt gives {t0:g} s, which is used. If f1 is right, "
            "give it with t0=."
        )
    lag = timed(headers, "laga") + timed(headers, "lagb")
    if (odd := (lag != 0) & (np.abs(lag + 1e3 * t0) > 1e-6)).any():
        notes.append(
            f"The lag times laga and lagb put the shot {lag[odd][0]:g} ms into the record, but "
            f"the first sample is taken from delrt, at {t0:g} s. Give the right time with t0=."
        )
    if t0 and (odd := ~np.isin(np.abs(headers["sctrh"]), SCALARS) & (headers["sctrh"] != 0)).any():
        notes.append(
            f"The time scalar sctrh is {headers['sctrh'][odd][0]:.0f}, not a power of ten, so "
            f"delrt is taken as it stands: {t0:g} s. Give the right time with t0=."
        )
    return notes


def remarks(headers: Headers) -> list[str]:
    """Headers that say the samples are not the wave as it arrived, and that are not applied."""
    h, notes = headers, []
    unit = np.where(_transduced(h), h["tdunit"], h["trunit"])
    swept = (h["slen"] > 0) | (h["sfe"] > 0) | (h["hslen"] > 0) | np.isin(h["stype"], (1, 2, 3))
    constant = (h["tdcm"] != 0) & np.isin(h["tdunit"], (-1, 0)) & (np.abs(h["tdcp"]) <= 20)
    other = (h["trid"] == 25) | np.isin(h["trid"], (*range(109, 144), 201, 202))
    recovery = _RECOVERIES.get(int(h["rcvm"].max()))
    uncorrelated = "they are uncorrelated vibrator records, whose wavelet is the sweep"
    meanings = {
        "trid": (other, "they are in depth, transformed or packed, not amplitudes in time"),
        "duse": (h["duse"] == 2, "they are test data"),
        "nhs": (h["nhs"] > 1, "they are horizontal stacks of several traces"),
        "tstat": (h["tstat"] != 0, "a static correction has shifted them in time"),
        "mute": (h["mute"] > 0, "a mute has zeroed a part of them, which the misfit should omit"),
        "corr": ((h["corr"] == 1) & swept, uncorrelated),
        "hcorr": ((h["hcorr"] == 1) & (h["corr"] == 0) & swept, uncorrelated),
        "vpol": ((h["vpol"] > 1) & (h["vpol"] < 9), "by their polarity they lag the pilot sweep"),
        "rcvm": (np.isin(h["rcvm"], [*_RECOVERIES]), f"amplitudes were gained {recovery}"),
        "bgrcv": ((h["bgrcv"] == 2) & (h["gain"] == 2), "their binary gain is not recovered"),
        "trwf": ((h["trwf"] != 0) & ~_weighted(h), "they have a weighting factor"),
        "tdcm": (constant, "they have a transduction constant, but no unit (tdunit) for it"),
    }
    for name, (odd, meaning) in meanings.items():
        if odd.any():
            notes.append(_remark(name, h[name][odd][0], odd, meaning))
    for code, quantity in ((5, "displacement"), (7, "acceleration")):
        if (odd := unit == code).any():
            name = "tdunit" if _transduced(h)[odd][0] else "trunit"
            meaning = f"their unit is {_UNITS[code]}: {quantity}, not particle velocity"
            notes.append(_remark(name, code, odd, meaning))
    # A factor for a whole shot does no harm, since its wavelet takes it up.
    _, first, group = np.unique(
        np.stack([h["file"], h["fldr"], h["trid"]], 1),
        axis=0,
        return_index=True,
        return_inverse=True,
    )
    leader = first[group.ravel()]
    for name, meaning in (_SETTINGS | {"trunit": "unit"}).items():
        values = np.where(np.isin(unit, [*_UNITS]), unit, 0) if name == "trunit" else h[name]
        if (odd := values != values[leader]).any():
            differs = f"their {meaning} differs from that of the first trace of their record"
            notes.append(_remark(name, h[name][odd][0], odd, differs))
    return notes


def sensor_remarks(headers: Headers, components: np.ndarray) -> list[str]:
    """Units and polarities that do not suit the components, which are "" where not stated."""
    unit, notes = np.where(_transduced(headers), headers["tdunit"], headers["trunit"]), []
    pressure = np.isin(components, ("", "p"))
    if (odd := np.where(pressure, unit == 6, unit == 1)).any():
        notes.append(
            f"The unit (trunit or tdunit) of {odd.sum()} traces is {_UNITS[int(unit[odd][0])]}, "
            f"but they are read as {'pressure' if pressure[odd][0] else 'particle velocity'}. "
            "Say what they are with component=."
        )
    if ((headers["polyt"] == 2) & (components == "")).any():
        notes.append(
            "The polarity (polyt) is 2, the reverse of the SEG's standard. The samples are read as "
            "stored, which is right for pressure. Say what they are with component=."
        )
    return notes


def _joined(parts: list[np.ndarray]) -> np.ndarray:
    """One column. Most headers are the same in all traces, and then take no memory."""
    column = np.concatenate(parts)
    return np.broadcast_to(column[0], column.shape) if (column == column[0]).all() else column


def _remark(name: str, value: float, odd: np.ndarray, meaning: str) -> str:
    return (
        f"{name} is {value:g} in {odd.sum()} of the {len(odd)} traces: {meaning}. They are read "
        f"as stored; to pass over that header, give headers={{'{name}': 0}}."
    )


def _weighted(headers: Headers) -> np.ndarray:
    # Floats often keep the weight of the integers from which they were made.
    return headers["integer"] & (headers["trwf"] > 0) & (headers["trwf"] < 100)


def _transduced(headers: Headers) -> np.ndarray:
    # Many files keep other things in these bytes, so a constant counts only with its unit.
    plausible = (headers["tdcm"] != 0) & (np.abs(headers["tdcp"]) <= 20)
    return plausible & np.isin(headers["tdunit"], [*_UNITS])


def _first_sample(headers: Headers) -> np.ndarray:
    """SU's f1 to the digits that a float32 has. With f2 it is 1 where it only counts samples."""
    values, index = np.unique(headers["f1"], return_inverse=True)
    rounded = np.array([float(f"{value:.7g}") for value in values])[index]
    return np.where((headers["f1"] == 1) & (headers["f2"] == 1), 0.0, rounded)
