"""Reversed channels, from the phase between neighbouring traces in all shots.

Between two neighbours the phase advances by an amount that depends on the frequency and on where
the pair stands relative to the source. It may pass half a cycle, as in aliased ground roll, so the
sign of a plain correlation says little. But all pairs that stand alike advance alike, and a pair
with one reversed member is half a cycle from the rest.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from .band import spectra
from .channels import Spread, neighbours

_NEIGHBOURS = 4
_AGREEMENT = 0.7
_LEAST_SCORE = 0.25
_LEAST_TOTAL = 1.5


class Pairs(NamedTuple):
    """Neighbouring traces of one shot.

    Attributes:
        traces: (pair, 2), with the one nearer to the source first.
        stance: (pair, 4), integers that are equal for pairs that stand alike.
        coherence: (pair, part of the band), complex.
    """

    traces: np.ndarray
    stance: np.ndarray
    coherence: np.ndarray


class Votes(NamedTuple):
    """For pairs of traces, (pair, 2), a score from −1 (opposite polarities) to 1 (the same)."""

    traces: np.ndarray
    scores: np.ndarray


class Reversal(NamedTuple):
    """A channel that is opposite to its neighbours in `against` of the `shots` that can tell."""

    channel: int
    against: int
    shots: int
    clear: bool


Usual = dict[tuple[int, ...], np.ndarray]


def pairs_of(
    traces: np.ndarray, usable: np.ndarray, spread: Spread, edges: np.ndarray, wide: bool = False
) -> Pairs:
    """Each usable trace with its nearest neighbours.

    Args:
        wide: Take twice as many. The long pairs at a gap or an end then have others like them.
    """
    near = neighbours(spread, usable, _NEIGHBOURS * (1 + wide))
    rows = np.broadcast_to(np.arange(len(near))[:, None], near.shape)
    both = np.stack([rows, near], axis=-1)[usable[:, None] & (near >= 0)]
    both = np.unique(np.sort(both, axis=1), axis=0)
    both = np.take_along_axis(both, np.argsort(spread.distances[both], 1, kind="stable"), axis=1)
    first, second = spread.positions[both.T]
    step = second - first
    length = np.linalg.norm(step, axis=1)
    # A component along the line changes its sign where the line passes the source.
    passing = np.sum(first * step, axis=1) < 0.25 * length**2
    wanted = ~passing & (length > 0) & (length < 4.5 * spread.spacing)
    both, length = both[wanted], length[wanted]

    nearer, farther = spread.distances[both.T] / spread.spacing
    stance = [
        spread.components[both[:, 0]],
        length / spread.spacing,
        4 * (farther - nearer) * spread.spacing / length,
        1.5 * np.log2(1 + nearer),
    ]
    spectrum = spectra(traces)[:, edges[0] : edges[-1]]

    def by_part(values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values, edges[:-1] - edges[0], axis=1)

    amplitude = np.sqrt(by_part(np.abs(spectrum) ** 2))
    cross = by_part(spectrum[both[:, 0]] * spectrum[both[:, 1]].conj())
    coherence = cross / np.maximum(amplitude[both].prod(axis=1), 1e-20)
    return Pairs(both, np.stack(stance, axis=1).round(3).round().astype(int), coherence)


def usual_coherence(shots: Iterable[Pairs]) -> Usual:
    """The mean coherence of each stance. It is small wherever the pairs do not agree on a phase."""
    sums: dict[tuple[int, ...], np.ndarray] = {}
    counts: dict[tuple[int, ...], int] = defaultdict(int)
    for pairs in shots:
        stances, index = np.unique(pairs.stance, axis=0, return_inverse=True)
        for number, stance in enumerate(map(tuple, stances.tolist())):
            alike = pairs.coherence[index.ravel() == number]
            sums[stance] = sums.get(stance, 0) + alike.sum(axis=0)
            counts[stance] += len(alike)
    return {stance: sums[stance] / count for stance, count in counts.items() if count >= 4}


def votes_of(pairs: Pairs, usual: Usual) -> Votes:
    """Compare each pair with the usual one, mostly in the parts of the band where that is sharp."""
    none = np.zeros(pairs.coherence.shape[1], complex)
    rows = [usual.get(stance, none) for stance in map(tuple, pairs.stance.tolist())]
    expected = np.reshape(rows, pairs.coherence.shape)
    size = np.abs(expected)
    # Where the phase advances far, a slow patch of ground can add half a cycle to it.
    weight = size**4 * np.where(np.abs(np.angle(expected)) < np.pi / 2, 1, 0.25)
    agreement = (pairs.coherence * expected.conj()).real / np.maximum(size, 1e-20)
    scores = np.sum(weight * agreement, axis=1) / (weight.sum(axis=1) + 0.02)
    return Votes(pairs.traces.astype(np.int32), scores.astype(np.float32))


def reversals(votes: Sequence[Votes], channels: Sequence[np.ndarray]) -> list[Reversal]:
    """The channels that are opposite to most of those to which firm links tie them.

    Args:
        votes: Those of some shots.
        channels: For the same shots, the channel of each trace.
    """
    ends = np.sort(np.concatenate([c[v.traces] for v, c in zip(votes, channels, strict=True)]), 1)
    scores = np.concatenate([each.scores for each in votes]).astype(float)
    if not len(ends):
        return []
    links, index = np.unique(ends, axis=0, return_inverse=True)
    total, size, count = (np.bincount(index.ravel(), w) for w in (scores, np.abs(scores), None))
    strength = np.abs(total) / count
    firm = (np.abs(total) > _AGREEMENT * size) & (strength > _LEAST_SCORE)
    firm &= np.abs(total) > np.minimum(_LEAST_TOTAL, 0.7 * count)
    length = int(links.max()) + 1
    signs, groups = _signs(links[firm], total[firm] * strength[firm], length)

    # All links, firm or not, have a say on each channel and on each run of reversed ones.
    opposite = signs[links[:, 0]] != signs[links[:, 1]]
    inside = links[(signs[links] < 0).all(axis=1)]
    runs = csgraph.connected_components(_graph(inside, np.ones(len(inside)), length), False)[1]
    outer = runs[links[opposite, np.argmin(signs[links[opposite]], axis=1)]]
    support, heard = (np.bincount(outer, w[opposite], length)[runs] for w in (-total, size))
    fitting = np.repeat(np.where(opposite, -total, total), 2)
    fit, own = (np.bincount(links.ravel(), w, length) for w in (fitting, np.repeat(size, 2)))
    share = (np.bincount(groups, signs < 0) / np.bincount(groups))[groups]
    clear = (support > np.maximum(0.6 * heard, _LEAST_TOTAL)) & (fit > 0.6 * own) & (share < 0.4)
    doubtful = (signs > 0) & (fit < -np.maximum(0.5 * own, _LEAST_TOTAL))

    against, shots = np.zeros((2, length), int)
    for shot, numbers in zip(votes, channels, strict=True):
        pair = numbers[shot.traces]
        lean = np.zeros(length)
        np.add.at(lean, pair, shot.scores[:, None] * signs[pair[:, ::-1]])
        against += lean < 0
        shots += lean != 0
    return [
        Reversal(int(c), int(against[c]), int(shots[c]), bool(clear[c] and signs[c] < 0))
        for c in np.flatnonzero((signs < 0) | doubtful)
    ]


def explained(votes: Sequence[Votes], channels: Sequence[np.ndarray]) -> float:
    """By how much the votes gain when the clearly reversed channels are flipped."""
    flipped = [each.channel for each in reversals(votes, channels) if each.clear]
    return -sum(
        float(shot.scores[np.isin(numbers, flipped)[shot.traces].sum(axis=1) == 1].sum())
        for shot, numbers in zip(votes, channels, strict=True)
    )


def lone_reversals(votes: Votes) -> list[int]:
    """The traces of one shot that are firmly opposite to all their neighbours, four or more."""
    ends, scores = votes.traces.ravel(), np.repeat(votes.scores, 2)
    count, opposite = np.bincount(ends), np.bincount(ends, scores < -0.6)
    return np.flatnonzero((count >= _NEIGHBOURS) & (opposite == count)).tolist()


def _graph(links: np.ndarray, weights: np.ndarray, length: int) -> sparse.csr_array:
    return sparse.csr_array((weights, tuple(links.T.astype(np.int32))), (length, length))


def _signs(links: np.ndarray, weights: np.ndarray, length: int) -> tuple[np.ndarray, np.ndarray]:
    """The sign of each channel that the strongest links imply, and its group of linked channels.

    In each group the majority is positive.
    """
    tree = csgraph.minimum_spanning_tree(_graph(links, 1 / np.abs(weights), length)).tocoo()
    groups = csgraph.connected_components(tree, False)[1]
    signed = dict(zip(map(tuple, links.tolist()), weights < 0, strict=True))
    a, b = np.sort([tree.row, tree.col], axis=0)
    flips = np.array([signed[link] for link in zip(a.tolist(), b.tolist(), strict=True)], int)
    # Each channel has a node for each sign, and a link joins the nodes that can both be true.
    doubled = np.concatenate(
        [np.stack([2 * a + side, 2 * b + (side ^ flips)], axis=1) for side in (0, 1)]
    )
    sides = csgraph.connected_components(_graph(doubled, np.ones(len(doubled)), 2 * length), False)
    signs = np.where(sides[1][::2] < sides[1][1::2], 1, -1)
    return np.where(np.bincount(groups, signs)[groups] < 0, -signs, signs), groups
