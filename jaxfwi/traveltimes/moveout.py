"""The curve of first arrivals across a spread, by dynamic programming over time and slowness."""

import numpy as np

_SLOWER, _FASTER = 2.0, 0.25
"""Cost of a change of slowness by a factor e. With offset, first arrivals mostly get faster."""
_LATER, _EARLIER = 3.0, 6.0
"""Cost of a jump of one period between neighbours, where a clear arrival earns 1."""
_MOST = 200
"""The most traces followed on a side. The curve is interpolated between them."""
_TOO_STEEP = 0.5
"""Cost, for each trace, of a slowness e times that of the straight line from the shot."""


def branches(offsets: np.ndarray) -> list[np.ndarray]:
    """Indices of the traces on each side of the shot, outwards.

    Offsets without a sign are split where they turn, if the traces lie in order along lines.
    """
    distances = np.abs(offsets)
    if (offsets < 0).any() and (offsets > 0).any():
        sides = [np.flatnonzero(offsets < 0), np.flatnonzero(offsets >= 0)]
    else:
        steps = np.sign(np.diff(distances))
        moving = np.flatnonzero(steps)
        turns = moving[1:][np.diff(steps[moving]) != 0]
        sides = np.split(
            np.arange(len(offsets)), turns + 1 if 8 * len(turns) < len(offsets) else []
        )
    return [side[np.argsort(distances[side], kind="stable")] for side in sides if len(side)]


def follow(score: np.ndarray, distances: np.ndarray, times: np.ndarray) -> np.ndarray:
    """The sample of each trace on the curve that gathers most `score` for the least bending.

    Args:
        score: (trace, time), with the traces in order away from the shot.
        distances: From the shot, in any unit.
        times: Since the shot, evenly spaced, in periods.
    """
    count, length = score.shape
    if count > _MOST:
        some = np.rint(np.linspace(0, count - 1, _MOST)).astype(int)
        path = follow(score[some], distances[some], times)
        return np.rint(np.interp(distances, distances[some], path)).astype(int)
    step, span = times[1] - times[0], np.ptp(distances)
    if not span:
        distances, span = np.arange(count, dtype=float), max(count - 1.0, 1.0)
    gaps = np.diff(distances, prepend=distances[0])
    spacing = span / max(count - 1, 1)
    least, most = 0.25 / span, max(min(np.ptp(times) / 2, 8.0) / spacing, 1 / span)
    slowness = np.geomspace(least, most, int(np.log(most / least) / 0.2) + 2)
    change = np.log(slowness[:, None] / slowness)
    bending = np.where(change > 0, _SLOWER * change, -_FASTER * change).astype(np.float32)
    shifts = np.diff(np.rint(np.outer(distances, slowness) / step).astype(int), axis=0)
    ramp = (step * np.arange(length)).astype(np.float32)
    elapsed = np.log(np.maximum(times, 0) + 0.25).astype(np.float32)
    rows, columns = np.arange(len(slowness))[:, None], np.arange(length)

    def own(trace: int) -> np.ndarray:
        straight = np.log(slowness * max(distances[trace] - gaps[trace] / 2, 1e-9 * span))
        steep = np.maximum(straight.astype(np.float32)[:, None] - elapsed, 0)
        return _TOO_STEEP * steep - score[trace].astype(np.float32)

    costs = [own(0)]
    for trace in range(1, count):
        cost = _spread(costs[-1], bending[:, 0], bending[0], axis=0)
        cost = _spread(cost, _LATER * ramp, _EARLIER * ramp, axis=1)
        before = columns - shifts[trace - 1][:, None]
        cost = cost[rows, np.maximum(before, 0)] - np.float32(_EARLIER * step) * np.minimum(
            before, 0
        )
        costs.append((cost + own(trace)).astype(np.float32))

    path = np.empty(count, int)
    slope, path[-1] = np.unravel_index(costs[-1].argmin(), costs[-1].shape)
    for trace in range(count - 2, -1, -1):
        late = step * (path[trace + 1] - shifts[trace, slope] - columns)
        jump = np.maximum(_LATER * late, -_EARLIER * late)
        total = costs[trace] + bending[slope][:, None] + jump
        slope, path[trace] = np.unravel_index(total.argmin(), total.shape)
    return path


def _spread(cost: np.ndarray, up: np.ndarray, down: np.ndarray, axis: int) -> np.ndarray:
    """min over j of cost[j] + (up[i] − up[j] if j ≤ i, else down[j] − down[i]), in linear time."""
    cost = np.moveaxis(cost, axis, -1)
    rising = np.minimum.accumulate(cost - up, axis=-1) + up
    falling = np.minimum.accumulate((cost + down)[..., ::-1], axis=-1)[..., ::-1] - down
    return np.moveaxis(np.minimum(rising, falling), -1, axis)
