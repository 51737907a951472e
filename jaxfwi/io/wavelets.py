"""Source wavelets in files."""

import re
import warnings
from collections.abc import Mapping
from itertools import pairwise
from pathlib import Path

import numpy as np

from . import components, traces
from .arrays import parse_matrix, read_npy
from .models import file_format
from .paths import PathLike, existing
from .segy import DEAD, subset
from .segy_layout import open_traces
from .text import read_text

# Values of trid, the nearest to what enters the ground first.
_SIGNATURES = {10: "far-field signatures", 20: "ground forces", 9: "near-field signatures"}
_SIGNATURES |= {21: "vibrator references", 6: "sweeps"}


def read_wavelet(
    path: PathLike,
    dt: float,
    samples: int,
    *,
    decimal: str | None = None,
    headers: Mapping[str, object] | None = None,
    format: str | None = None,
) -> np.ndarray:
    """One wavelet, (time,), or one for each shot, (shot, time), starting at t = 0.

    The file is npy, a text column of amplitudes, or SEG-Y or SU with a trace for each wavelet.

    Args:
        dt: The sample interval, s. A SEG-Y or SU file with another is refused.
        samples: It is padded with zeros, or cut, to this length.
        decimal: The decimal mark of a text file, where its numbers do not show it.
        headers: As for `read_gathers`.
        format: As for `read_gathers`.
    """
    path = existing(path)
    notes: list[str] = []
    kind = file_format(path)
    if kind == "traces":
        values, notes = _from_traces(path, dt, headers, format)
    elif kind == "npy":
        values = read_npy(path)
    elif kind == "text":
        text = read_text(path, labels=None)
        values, notes = parse_matrix(path, text, decimal), _skipped(path, text)
    else:
        raise ValueError(f"{path} is a {kind} file; expected npy, text, SEG-Y or SU.")
    values = np.squeeze(values)
    if values.ndim not in ((1,) if kind == "text" else (1, 2)) or values.dtype.kind not in "fiu":
        raise ValueError(
            f"{path} holds {values.dtype} of shape {values.shape}; expected amplitudes alone, "
            f"one every {dt:g} s: a single column of text, or (time,) or (shot, time)."
        )
    values, rest = np.split(values.astype(float), [samples], axis=-1)
    if not (np.isfinite(values).all() and values.any()):
        raise ValueError(f"The wavelet in {path} holds NaN or infinity, or only zeros.")
    if np.abs(rest).max(initial=0) > 0.1 * np.abs(values).max():
        notes.append(
            f"The wavelet in {path} has not died down where it is cut, at {samples * dt:g} s."
        )
    for note in notes:
        warnings.warn(note, stacklevel=2)
    return np.pad(values, [(0, 0)] * (values.ndim - 1) + [(0, samples - values.shape[-1])])


def _skipped(path: Path, text: str) -> list[str]:
    """A note of a line that may be a lost sample: a blank among them, or a damaged first one."""
    lines = [line.strip() for line in text.split("\n")]
    held = [n for n, line in enumerate(lines) if re.match(r'"?[+−-]?[.,]?\d', line)]
    # Some programs leave a blank line after every line.
    step = np.diff(held).min(initial=len(lines))
    lost = [n + 1 for n, after in pairwise(held) if after - n > step and "#" not in lines[n + 1]]
    if held and held[0] > 1 and re.fullmatch(r'""|\w+ [+-]?\d*[.,]\d+', lines[held[0] - 1]):
        lost.insert(0, held[0] - 1)
    return [
        f"{path}, line {n + 1} holds no amplitude and is skipped. If a sample is missing there, "
        "the later ones come too early."
        for n in lost[:1]
    ]


def _from_traces(
    path: Path, dt: float, overrides: Mapping[str, object] | None, format: str | None
) -> tuple[np.ndarray, list[str]]:
    """The traces that are marked as the source's, or else the seismic ones."""
    file = open_traces(path, format)
    headers, notes = traces.gathered([file], overrides), list(file.notes)
    kinds = headers["trid"]
    wanted = ~np.isin(kinds, traces.AUXILIARY)
    if best := next((code for code in _SIGNATURES if code in kinds), None):
        wanted = kinds == best
        if not wanted.all():
            notes.append(
                f"Of the {len(kinds)} traces of {path}, only the {wanted.sum()} marked as "
                f"{_SIGNATURES[best]} (trid {best}) are read."
            )
    elif not wanted.any():
        wanted = kinds == kinds[0]
        notes.append(f"{path} holds auxiliary traces; those of trid {kinds[0]:.0f} are read.")
    headers = subset(headers, wanted)
    if np.isin(headers["trid"], DEAD).any():
        raise ValueError(f"{path} has a trace marked dead (trid 2 or 3); expected only wavelets.")
    found, t0 = traces.interval(path, headers, unset=dt), traces.delay(path, headers)
    if not np.isclose(found, dt, atol=0) or t0:
        raise ValueError(
            f"{path} is sampled every {found:g} s from t = {t0:g} s; expected "
            f"every {dt:g} s, like the data, from t = 0. Resample it."
        )
    pressure = np.isin(headers["trid"], (9, 10, 11))
    headers["factor"] *= components.polarities(headers, np.where(pressure, "p", ""))
    notes += traces.timing_remarks(headers, found, t0) + traces.remarks(headers)
    rows = np.lexsort((headers["tracf"], headers["fldr"]))
    return traces.samples_of([file], headers, rows, int(headers["ns"].max())), notes
