"""Samples that are not stored as their file says. Four bytes can be read in several ways."""

from dataclasses import replace

import numpy as np

from .segy import TraceFile

_CODES = {"ibm": 1, "ieee": 5, "int32": 2}
_WORDS = {"ibm": "IBM floats", "ieee": "IEEE floats", "int32": "integers"}
_FEWEST = 100  # Distinct values from which to tell.


def checked(file: TraceFile, format: str | None) -> TraceFile:
    """The file with the format that the caller gives, or with a note if its own is doubtful."""
    if format is not None and format not in (*_CODES, "swapped"):
        raise ValueError(f"format is {format!r}; expected 'ibm', 'ieee', 'int32' or 'swapped'.")
    if format == "swapped":
        return replace(file, swapped=True)
    if format is not None:
        if file.width != 4:
            raise ValueError(f"format is {format!r}, but {file.path} is {file}: not four bytes.")
        return replace(file, code=_CODES[format])
    label = next((name for name, code in _CODES.items() if code == file.code), None)
    if label is None or (likely := _likely(file, label)) == label:
        return file
    note = (
        f"The samples of {file.path} are labelled as {_WORDS[label]}, and read so, but look like "
        f"{_WORDS.get(likely, 'numbers of the other byte order')}. Give format={likely!r} if they "
        f"are, or format={label!r} if not."
    )
    return replace(file, notes=(*file.notes, note))


def _likely(file: TraceFile, label: str) -> str:
    traces = np.unique(np.linspace(0, len(file) - 1, 16).astype(int))
    raw = file.words(traces)
    words = np.unique(raw.view(raw.dtype.str[0] + "u4").astype(np.uint32))
    words = words[words << 1 != 0]
    if len(words) < _FEWEST:
        return label
    exponents = (words >> 24 & 127).astype(int)
    if label == "int32":
        # Recorded integers are often small; the bits of floats, read as integers, never are.
        if np.mean((exponents > 32) & (exponents < 96)) < 0.95:
            return label
        return "ibm" if np.all(words >> 20 & 15) else "ieee"
    if np.mean(np.isin(words >> 24, (0, 255))) > 0.9:
        return "int32"
    if np.diff(np.percentile(exponents, [25, 75]))[0] > 48 and (
        np.diff(np.percentile(words & 127, [25, 75]))[0] < 8
    ):
        return "swapped"
    # An IBM fraction seldom starts with four zero bits. In IEEE floats one in twelve has them.
    zeros = np.mean(words >> 20 & 15 == 0)
    if label == "ieee":
        varied = len(words) > 2 * _FEWEST and len(np.unique(exponents)) > 2
        return "ibm" if varied and not zeros and np.ptp(words >> 31) else label
    # Some recorders do write such fractions, and then the traces are smoother when read as IBM.
    if not 0.02 < zeros < 0.3:
        return label
    as_ieee = _roughness(replace(file, code=5), traces)
    return label if _roughness(file, traces) < 0.8 * as_ieee else "ieee"


def _roughness(file: TraceFile, traces: np.ndarray) -> float:
    """The mean step between samples, in rank so that no peak rules."""
    values = np.nan_to_num(file.read(traces))
    ranks = np.searchsorted(np.sort(values, axis=None), values)
    return float(np.abs(np.diff(ranks)).mean())
