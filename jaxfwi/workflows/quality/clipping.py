"""Traces that pile up samples at the recorder's limit."""

import numpy as np

# Of the samples above 80 % of a round peak, 22 % lie within 1 % of it and 7 % within 0.1 %. These
# are the shares that even a peak between two merging arrivals does not reach.
_FLAT = {0.01: 0.7, 0.001: 0.45}
_FEWEST = 8


def clipped(traces: np.ndarray, among: np.ndarray) -> np.ndarray:
    """Which of the traces in the mask `among` have flat peaks."""
    offset = np.median(traces, axis=1)
    # An offset larger than the signal would itself look like a flat peak.
    offset[np.abs(offset) < 0.25 * np.ptp(traces, axis=1)] = 0
    size = np.abs(traces - offset[:, None])
    peak = size.max(axis=1)
    equal, high = (np.sum(size >= share * peak[:, None], axis=1) for share in (1 - 1e-6, 0.7))
    levels = np.full(len(traces), np.nan)
    for row in np.flatnonzero(among & ((equal >= 3) | (high >= _FEWEST))):
        levels[row] = _flat_level(size[row], equal[row])
    found = np.isfinite(levels)
    limit = np.quantile(levels[found], 0.5, method="lower") if found.any() else np.nan
    # Once two traces show the recorder's limit, less evidence will do.
    if np.sum(np.abs(levels - limit) < 0.02 * limit) >= 2:
        for row in np.flatnonzero(among & ~found & (peak > 0.99 * limit) & (peak < 1.35 * limit)):
            count, share = _piled(size[row], limit, 0.01)
            found[row] = abs(peak[row] - limit) < 1e-6 * limit or (count >= 4 and share > 0.3)
    return found


def _flat_level(size: np.ndarray, equal: int) -> float:
    """The level of a trace's flat peaks, or NaN. `equal` of its samples are at the very peak."""
    peak = size.max()
    # An anti-alias filter makes a flat top ripple and overshoot, so it may lie under the peak.
    piles = [
        (level, *_piled(size, level, width), least)
        for level in (peak, np.median(size[size > 0.7 * peak]))
        for width, least in _FLAT.items()
    ]
    flat = [level for level, count, share, least in piles if count >= _FEWEST and share > least]
    if not flat and equal < 3:
        return np.nan
    # Small integers have flat peaks too, but as many samples on the steps below.
    step = np.diff(np.unique(size), prepend=0)[1:].min(initial=peak)
    below = np.sum(size > peak - 6.5 * step) - equal
    if peak > 50 * step and equal >= 3 + 2 * below:
        return peak
    return flat[0] if flat and peak > 1000 * step else np.nan


def _piled(size: np.ndarray, level: float, width: float) -> tuple[int, float]:
    """How many samples lie at `level`, and their share of those above 80 % of it."""
    count = int(np.sum(np.abs(size - level) < width * level))
    return count, count / max(int(np.sum(size > 0.8 * level)), 1)
