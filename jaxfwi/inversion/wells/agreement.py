"""Whether a log agrees with what the seismic data alone have made of the ground at its well."""

from typing import NamedTuple

import numpy as np

from ...priors.kriging import smoothed

_BAND = (0.15, 0.8)  # wavelengths: the two blurs between which log and model are compared
_SHIFTS = (0.15, 2.0)  # wavelengths: the least that is reported, and the most that is tried
_CORRELATIONS = (0.45, 0.7)  # from no trust to full
_TIES = (1.1, 0.85)  # the same, for the model's misfit to the log as a share of the start's
_CLEAR = 0.85  # the correlation that proves a match
_BIAS = 0.07


class Verdict(NamedTuple):
    """How a log is used.

    Attributes:
        trust: From 0 to 1.
        shift: How much too deep the log lies, m. It is used that much higher.
        note: Why it is not fully trusted; empty if it is.
    """

    trust: float = 1.0
    shift: float = 0.0
    note: str = ""


def judged(
    log: np.ndarray, model: np.ndarray, start: np.ndarray, wavelength: float, cell: float
) -> Verdict:
    """Compare the logarithms of a log, the model and the start, (z,), on rows `cell` apart."""
    rows, depth = wavelength / cell, np.linspace(0, 1, len(log))
    if np.isfinite(log).sum() < max(2 * rows, 6):  # Too short for a correlation to mean anything.
        return Verdict()

    def compared(shift: float) -> tuple[float, float]:
        moved = shifted(log, shift)
        known = np.isfinite(moved)
        if known.sum() < np.isfinite(log).sum() / 2:
            return -1.0, np.inf
        seen = (1 - 0.7 * depth)[known]  # The deeper, the less the model is to be believed.
        fine, broad = (
            np.stack([smoothed(x + 0 * moved, share * rows)[known] for x in (moved, model, start)])
            * seen
            for share in _BAND
        )
        a, b, _ = fine - broad
        tie, before = np.linalg.norm(fine[1:] - fine[0], axis=1)
        # A start that already matches the log to 1 % leaves the model nothing to gain.
        before = max(before, 0.01 * np.linalg.norm(seen), np.linalg.norm(a) / 2)
        return float(a @ b / (np.linalg.norm(a) * np.linalg.norm(b) or 1.0)), float(tie / before)

    correlation, tie = compared(0.0)
    shifts = np.linspace(-_SHIFTS[1], _SHIFTS[1], 81) * rows
    best = max(shifts, key=lambda shift: compared(shift)[0])
    moved_correlation, moved_tie = compared(best)
    proven = moved_correlation >= max(_CORRELATIONS[1], correlation + 0.05)
    if abs(best) > _SHIFTS[0] * rows and proven and moved_tie < 0.8 * tie:
        note = (
            f"It matches the seismic data {abs(best) * cell:.3g} m "
            f"{'higher' if best > 0 else 'deeper'} (correlation {moved_correlation:.2f}, against "
            f"{correlation:.2f} where it is). Check its datum and position."
        )
        clear = moved_correlation >= _CLEAR and moved_tie < 0.7
        return Verdict(0.5, float(best * cell), note) if clear else Verdict(0.0, 0.0, note)
    upper = np.isfinite(log) & (depth < 0.5)
    bias, from_start = (
        np.median((log - x)[upper]) if upper.sum() > rows else 0.0 for x in (model, start)
    )
    # If the log agrees with the start, it is more likely the model that has drifted.
    if correlation > _CORRELATIONS[1] and abs(bias) > _BIAS and from_start / bias > 0.5:
        note = (
            f"Its upper part is {np.expm1(bias):+.0%} off what the seismic data show, "
            "though its beds match. Check its unit and calibration."
        )
        return Verdict(0.0, 0.0, note)
    trust = np.interp(correlation, _CORRELATIONS, (0, 1)) * np.interp(tie, _TIES[::-1], (1, 0))
    # Where the beds clearly match, a poor tie is the fault of the model, which needs the log most.
    if trust > 0.8 or correlation >= _CLEAR:
        return Verdict()
    note = (
        f"The seismic data do not bear it out: its correlation with their model is "
        f"{correlation:.2f}, and that model is {tie:.2f} times as far from it as the start. Check "
        "its position and datum."
    )
    return Verdict(round(float(trust), 2), 0.0, note)


def shifted(log: np.ndarray, rows: float) -> np.ndarray:
    """The log, so many rows higher."""
    at = np.arange(len(log))
    return np.interp(at + rows, at, log, left=np.nan, right=np.nan) if rows else log
