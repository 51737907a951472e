"""Dead, noisy and clipped traces of one shot."""

import warnings
from typing import NamedTuple

import numpy as np

from ...survey import COMPONENTS
from .band import spectra, window_levels
from .channels import Spread, neighbours
from .clipping import clipped

_NEIGHBOURS = 12
# Below this share of the shot's peak, a modelled trace holds only what precedes the first arrival.
_SILENT = 1e-5
_WEAK = 30.0
_LOUD = 20.0
_NOISIER = 3.0
_SPIKE = 5.0


class Fault(NamedTuple):
    """What is wrong with one trace."""

    kind: str
    evidence: str
    clear: bool = True


class Inspection(NamedTuple):
    """What was found in one shot.

    Attributes:
        faults: By trace.
        usable: The mask of traces that can be compared with others.
        judged: The mask of those in which a fault would show.
    """

    faults: dict[int, Fault]
    usable: np.ndarray
    judged: np.ndarray


def inspect(traces: np.ndarray, live: np.ndarray, spread: Spread, edges: np.ndarray) -> Inspection:
    """Judge each trace by its own shape and by its neighbours.

    Args:
        traces: (receiver, time), with zeros where `live` is False.
        edges: Of the band that holds the signal.
    """
    centred = traces - np.median(traces, axis=1, keepdims=True)
    peak = np.abs(centred).max(axis=1)
    flat, varying = peak == 0, peak > 0
    near = neighbours(spread, varying, _NEIGHBOURS)
    rms = np.sqrt(np.mean(centred**2, axis=1))
    levels = window_levels(centred)
    floor = np.quantile(levels, 0.2, axis=0)
    usual_rms, usual_floor = _usual(rms, near), _usual(floor, near)

    loudest = np.array([peak[spread.components == each].max() for each in spread.components])
    closest = np.where(near[:, :2] >= 0, peak[near[:, :2]], np.inf).min(axis=1)
    # Nothing is expected where no wave has come yet, or on a node of the radiation pattern.
    silent = np.minimum(closest, _usual(peak, near)) < _SILENT * loudest
    late = np.abs(centred).argmax(axis=1) > 0.95 * traces.shape[1]
    late &= varying & (floor < 1e-3 * rms)
    silent |= late | (flat & np.append(late, False)[near[:, 0]])
    silent |= (loudest == 0) & (peak.max() > 0) & _off_plane(spread)
    heard = varying & ~silent
    expected = (~silent & ~_on_node(spread, near)) | (peak.max() == 0)
    away = spread.distances > 4 * spread.spacing

    with np.errstate(divide="ignore", invalid="ignore"):
        gain, noise, steady = rms / usual_rms, floor / usual_floor, floor / rms
        spike = peak / _usual(peak, near)
        stands_out = _usual(steady, near) < 0.5
    # Both a channel that has lost its geophone and one that is swamped show no arrival.
    featureless = heard & expected & (steady > 0.5) & (levels.min(axis=0) > 0.3 * floor)
    unlike = np.zeros_like(heard)
    for row in np.flatnonzero(heard & expected & (gain < 1 / _NOISIER)).tolist():
        unlike[row] = _likeness(traces, row, near[row, :4], edges) < 0.5

    faults: dict[int, Fault] = {}

    def note(mask: np.ndarray, kind: str, evidence: str, clear: bool = True) -> None:
        for row in np.flatnonzero(mask).tolist():
            faults.setdefault(row, Fault(kind, evidence, clear))

    note(~live & expected, "dead", "zero, NaN or marked dead")
    note(flat & expected, "dead", "constant")
    faint = unlike & featureless & (stands_out | (gain < 1 / _WEAK))
    note(faint, "dead", "no arrival, and weak beside its neighbours")
    swamped = featureless & (noise > _NOISIER) & (stands_out | (gain > _NOISIER))
    note(swamped, "noisy", f"no arrival above noise of over {_NOISIER:g} times its neighbours'")
    for row in np.flatnonzero(heard & (spike > _SPIKE)).tolist():
        if _is_spike(centred[row]):
            faults[row] = Fault("noisy", "a spike")
    note(clipped(traces, varying), "clipped", "flat peaks")

    beside = np.where(near[:, :4] >= 0, rms[near[:, :4]], np.nan)
    weak = heard & expected & (gain < 1 / _WEAK) & np.any(rms[:, None] * _WEAK < beside[:, :2], 1)
    weak &= np.sum(rms[:, None] * _WEAK < beside, axis=1) >= 3
    note(weak, "dead", f"under 1/{_WEAK:g} of its neighbours' amplitude")
    loud = heard & away & (np.sum(rms[:, None] > _LOUD * beside, axis=1) >= 4)
    note(loud, "noisy", f"over {_LOUD:g} times its neighbours' amplitude")
    hissing = heard & expected & (steady > 0.25) & (noise > 2 * _NOISIER) & away
    hissing &= levels.min(axis=0) > 0.5 * floor
    note(hissing, "noisy", f"noise of over {2 * _NOISIER:g} times its neighbours'", False)

    usable = heard & (expected | (gain > 1 / _NOISIER))
    usable[[row for row, fault in faults.items() if fault.clear and fault.kind != "clipped"]] = 0
    expected[list(faults)] = True
    return Inspection(faults, usable, expected)


def _usual(values: np.ndarray, near: np.ndarray) -> np.ndarray:
    """The median over each trace's neighbours; NaN without any."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        return np.nanmedian(np.append(values, np.nan)[near], axis=1)


def _along_own_axis(spread: Spread) -> np.ndarray:
    """How far each geophone is from the source along its own axis; infinite for a hydrophone."""
    z, x = spread.positions[:, 0], spread.positions[:, -1]
    y = spread.positions[:, 1] if spread.positions.shape[1] == 3 else np.inf + x
    return np.abs(np.choose(spread.components, [np.inf + x, x, y, z]))


def _off_plane(spread: Spread) -> np.ndarray:
    """Whether all geophones of a trace's component point across an upright plane of the source."""
    horizontal = spread.components != COMPONENTS.index("z")
    level = horizontal & (_along_own_axis(spread) < 0.25 * spread.spacing)
    return np.array([level[spread.components == each].all() for each in spread.components])


def _on_node(spread: Spread, near: np.ndarray) -> np.ndarray:
    """Whether a geophone, unlike those around it, points across the direction of the source."""
    level = _along_own_axis(spread) < 0.25 * spread.spacing
    across = _usual(_along_own_axis(spread), near) > 0.7 * spread.spacing
    return (level & across) | (spread.distances < 0.25 * spread.spacing) & (spread.components > 0)


def _likeness(traces: np.ndarray, row: int, others: np.ndarray, edges: np.ndarray) -> float:
    """The highest correlation with any of `others`, at any lag and of either sign."""
    own = spectra(traces[[row, *others[others >= 0]]])
    own[:, : edges[0]] = own[:, edges[-1] :] = 0
    own /= np.maximum(np.linalg.norm(own, axis=1, keepdims=True), 1e-30)
    correlations = np.fft.ifft(own[1:] * own[0].conj(), norm="forward")
    return float(np.abs(correlations).max(initial=0))


def _is_spike(trace: np.ndarray) -> bool:
    """Whether the peak is one sample wide, which nothing that passed an anti-alias filter is."""
    at = int(np.argmax(np.abs(trace)))
    around = np.sort(np.abs(trace[max(at - 2, 0) : at + 3]))
    return bool(around[-2] < 0.25 * around[-1])
