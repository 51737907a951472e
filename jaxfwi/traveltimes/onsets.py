"""The instant at which each first arrival begins, given roughly where it lies."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage, signal

from .detection import filtered, liveliness, resampled

RATE = 40
"""Samples in a period."""
CENTRE = 3 * RATE
"""Where the rough pick lies in a window, which reaches as far beyond it."""
_FIRST, _LAST = CENTRE - 24, CENTRE + 28
"""The samples among which the onset is sought."""
_LAG = RATE // 5
"""The largest shift between neighbours: too little to mistake a reversed trace for a late one."""
_SOONER = 0.15
"""Periods by which the second search is centred before the first one's result."""
_FAINT = 0.04
"""What counts as silence, beside the arrival."""
_WRONG_WAY = 1.2
"""Cost of a first motion against that of the other traces."""
_ROUGH, _ALIGNED = 2.0, 6.0
"""Cost of a period's step off the rough curve, and off the alignment of two like traces."""


class Link(NamedTuple):
    """For each trace: a neighbour, how many samples later it is, and their signed correlation."""

    other: np.ndarray
    lag: np.ndarray
    likeness: np.ndarray


class Onsets(NamedTuple):
    """For each trace of a side: the onset, its deviation, whether to believe it, and its cost.

    Attributes:
        leads: The swing between it and the onset of the other motion, over the noise before it.
    """

    samples: np.ndarray
    deviations: np.ndarray
    sure: np.ndarray
    costs: np.ndarray
    leads: np.ndarray


def refine(traces: np.ndarray, rough: np.ndarray, period: float) -> list[Onsets]:
    """Onsets, in samples, of the traces on one side of a shot, given in order outwards.

    Noisy traces are stacked with their neighbours. Akaike's criterion then rates every sample as
    the change from noise to signal (Maeda, 1985), and the best chain of samples is taken whose
    first motions all go one way. There are two results: for a rising motion, and a falling one.
    """
    smooth = filtered(traces, period, 1 / 40)
    lively = ndimage.median_filter(liveliness(traces, period), 7, mode="mirror") > 3.3
    options = []
    for way, first in enumerate(_onsets(smooth, rough, period, lively)):
        # Windows that end sooner hold less of the loud swings, which drown a faint first one.
        centres = ndimage.median_filter(first.samples, 5, mode="nearest") - _SOONER * period
        second = _onsets(smooth, centres, period, lively)[way]
        options.append(second._replace(sure=first.sure | second.sure))
    return options


def _onsets(
    traces: np.ndarray, rough: np.ndarray, period: float, lively: np.ndarray
) -> list[Onsets]:
    samples = rough[:, None] + np.arange(-CENTRE, CENTRE) * period / RATE
    windows = resampled(traces, samples)
    windows -= windows[:, _FIRST - RATE // 2 : _FIRST].mean(axis=1, keepdims=True)
    windows /= np.abs(windows[:, _FIRST:_LAST]).max(axis=1, keepdims=True) + 1e-30
    links = _links(windows)
    stacked = _stacked(windows, links)
    votes = sum(link.likeness * np.abs(link.likeness) for link in links.values())
    motion = np.where(votes < -0.3, -1, 1)[:, None] * _motion(stacked)
    change = _akaike(stacked)
    chains = [_chain(change + _WRONG_WAY * (1 - way * motion) / 2, links[-1]) for way in (1, -1)]
    recorded = (samples >= 0) & (samples < traces.shape[1])
    likeness = np.sort([np.abs(links[k].likeness) for k in (-2, -1, 1, 2)], axis=0)[-2:].mean(0)
    options = []
    for (cost, chosen), (_, rival) in (chains, chains[::-1]):
        own, shared = (_clarity(each, recorded, chosen) for each in (windows, stacked))
        around = ndimage.median_filter(own, 7, mode="mirror")
        supported = (around > 1.6) & (shared > 1.2) & ((own > 1.8) | (likeness > 0.6))
        # Where the record opens, anything stands out against the little that comes before it.
        preceded = recorded[np.arange(len(chosen)), chosen - RATE // 2]
        striking = preceded & (np.minimum(own, around) > 10)
        options.append(
            Onsets(
                samples=rough + (chosen - CENTRE) * period / RATE,
                deviations=period * np.hypot(0.04, 0.3 / np.sqrt(own * shared).clip(1)),
                sure=(lively & ((own > 5) | supported)) | striking,
                costs=np.full(len(own), cost / len(own)),
                leads=_leads(stacked, chosen, rival),
            )
        )
    return options


def _links(windows: np.ndarray, reach: int = 3) -> dict[int, Link]:
    start, length = CENTRE - RATE // 3, RATE + RATE // 10
    shifted = sliding_window_view(windows[:, start - _LAG : start + length + _LAG], length, axis=1)
    shifted = shifted * signal.windows.tukey(length, 0.4)
    shifted /= np.linalg.norm(shifted, axis=2, keepdims=True) + 1e-30
    links, own = {}, np.arange(len(windows))
    for step in (*range(-reach, 0), *range(1, reach + 1)):
        other = (own + step).clip(0, own[-1])
        likeness = np.einsum("it,ilt->il", shifted[:, _LAG], shifted[other])
        best = np.abs(likeness).argmax(axis=1)
        links[step] = Link(other, best - _LAG, likeness[own, best] * (other == own + step))
    return links


def _stacked(windows: np.ndarray, links: dict[int, Link]) -> np.ndarray:
    """Each trace with as much of its aligned neighbours as its noise calls for."""
    clean = 0.05**2
    noise = windows[:, RATE:_FIRST].var(axis=1) + clean
    total, weights = windows / noise[:, None], 1 / noise
    for other, lag, likeness in (links[step] for step in (-2, -1, 1, 2)):
        weight = likeness**4 / noise[other] * (1 - clean / noise)
        aligned = resampled(windows[other], np.arange(windows.shape[1]) + lag[:, None])
        total, weights = total + (weight * np.sign(likeness))[:, None] * aligned, weights + weight
    return total / weights[:, None]


def _akaike(windows: np.ndarray) -> np.ndarray:
    """The cost of each candidate as the first sample of the signal, above that of the best."""
    part = windows[:, _FIRST - 24 : _LAST + 1]
    sums, squares = part.cumsum(axis=1), (part**2).cumsum(axis=1)
    early = np.arange(24, part.shape[1] - 1)
    late = part.shape[1] - early
    mean = sums[:, early - 1] / early
    noise = squares[:, early - 1] / early - mean**2
    rest = squares[:, -1:] - squares[:, early - 1] - 2 * mean * (sums[:, -1:] - mean * early)
    floor = _FAINT**2 * (part**2).max(axis=1, keepdims=True) + 1e-30
    cost = early * np.log(noise + floor) + late * np.log(rest / late + mean**2 + floor)
    return (cost - cost.min(axis=1, keepdims=True)) / RATE


def _motion(windows: np.ndarray) -> np.ndarray:
    """Which way each trace moves at each candidate, from −1 to 1."""
    span = RATE // 5
    parts = sliding_window_view(windows[:, _FIRST - span : _LAST + span - 1], 2 * span, axis=1)
    step = parts[..., span:].mean(axis=2) - parts[..., :span].mean(axis=2)
    return (step / np.sqrt(2 * np.mean(parts**2, axis=2) + 1e-30)).clip(-1, 1)


def _chain(costs: np.ndarray, inner: Link) -> tuple[float, np.ndarray]:
    """The cost of the cheapest chain of candidates, with its steps counted, and its samples."""
    steps = np.subtract.outer(*[np.arange(costs.shape[1])] * 2)
    total, sources = costs[0], []
    for cost, lag, likeness in zip(costs[1:], inner.lag[1:], inner.likeness[1:], strict=True):
        moves = _ROUGH * np.abs(steps) + _ALIGNED * likeness**2 * np.abs(steps + lag)
        options = total + moves / RATE
        sources.append(options.argmin(axis=1))
        total = options.min(axis=1) + cost
    path = [total.argmin()]
    for source in reversed(sources):
        path.append(source[path[-1]])
    return float(total.min()), _FIRST + np.array(path[::-1])


def _leads(windows: np.ndarray, early: np.ndarray, late: np.ndarray) -> np.ndarray:
    before = resampled(windows, early[:, None] + np.arange(-RATE, 0))
    samples = np.arange(windows.shape[1])
    between = (samples >= early[:, None]) & (samples < late[:, None])
    swing = np.abs(windows - before[:, -RATE // 4 :].mean(axis=1, keepdims=True)) * between
    return swing.max(axis=1) / np.hypot(before.std(axis=1), 0.01)


def _clarity(windows: np.ndarray, recorded: np.ndarray, onsets: np.ndarray) -> np.ndarray:
    """The RMS amplitude in the period after each onset, over that of the record before it."""
    since = np.arange(windows.shape[1]) - onsets[:, None]

    def spread(part: np.ndarray) -> np.ndarray:
        count = part.sum(axis=1).clip(1)
        mean = np.sum(windows * part, axis=1) / count
        return np.sqrt(np.sum((windows - mean[:, None]) ** 2 * part, axis=1) / count)

    before = (since < 0) & recorded
    return spread((since >= 0) & (since < RATE) & recorded) / (spread(before) + 1e-3)
