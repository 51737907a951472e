"""What the cables pick up, taken out of a gather before it is picked. Nothing here can ring."""

import numpy as np
from scipy import ndimage

_MAINS = (50.0, 60.0)
_HARMONICS = (1, 3, 5)
_CYCLES = 8  # in the record, to tell hum from a wave
_SHARE = 0.25  # of the energy of a trace's quiet parts, that hum must explain
_PULSE = 4.0  # times the noise after it
_WAVE = 30.0  # times the typical pulse


def without_hum(traces: np.ndarray, dt: float) -> np.ndarray:
    """Each trace less the steady hum of the mains, which is fitted where the trace is quiet."""
    times = dt * np.arange(traces.shape[1])
    if times[-1] * _MAINS[0] < _CYCLES or dt * _MAINS[1] >= 0.4:
        return traces
    span = round(0.1 / dt)  # It holds whole cycles of either mains.
    level = traces - ndimage.uniform_filter1d(traces, span, axis=1)

    def quiet(residual: np.ndarray) -> np.ndarray:
        energy = ndimage.uniform_filter1d(residual**2, span // 3 + 1, axis=1).clip(0)
        low = np.quantile(energy[:, :: span // 12 + 1], 0.2, axis=1, keepdims=True) + 1e-30
        return (low / (energy + low)) ** 2

    def fitted(mains: float, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The hum of each trace, and the share of its weighted energy that this explains."""
        lines = [mains * n for n in _HARMONICS if mains * n * dt < 0.4]
        phases = 2 * np.pi * np.outer(lines, times)
        waves = np.vstack([np.cos(phases), np.sin(phases), np.ones(len(times))])
        normal = np.tensordot(weights, waves[:, None] * waves, (1, 2))
        sizes = np.linalg.pinv(normal, hermitian=True) @ ((weights * level) @ waves.T)[..., None]
        hum = sizes[:, :-1, 0] @ waves[:-1]
        return hum, np.sum(weights * hum**2, axis=1) / (np.sum(weights * level**2, axis=1) + 1e-60)

    weights = quiet(level)
    options = {mains: fitted(mains, weights) for mains in _MAINS}
    mains = max(options, key=lambda each: options[each][1].sum())
    hum, shares = options[mains]
    if not (humming := shares > _SHARE).any():
        return traces
    # Without the hum it shows better where the waves are.
    return traces - humming[:, None] * fitted(mains, quiet(level - hum))[0]


def without_trigger(traces: np.ndarray, zero: float, distances: np.ndarray) -> np.ndarray:
    """The traces bridged across the trigger's pulse, which reaches all channels at once.

    Args:
        zero: The sample at which the shot was fired.
    """
    count, first = traces.shape[1], max(round(zero) - 4, 0)
    if zero < -4 or count - first < 64:
        return traces
    far = traces[distances >= np.median(distances), first : first + (count - first) // 4]
    steps = np.median(np.abs(np.diff(far, axis=1)), axis=0)
    steps = ndimage.maximum_filter1d(steps, 5)
    peak = int(steps[:12].argmax())
    # The pulse has died down when the samples differ as little as they ever do.
    noise = max(ndimage.uniform_filter1d(steps, 8)[peak:].min(), 1e-3 * steps[peak])
    length = peak + int(np.argmax(steps[peak:] <= 2 * noise))
    if steps[peak] <= _PULSE * noise or length > 64:
        return traces
    # A silent bridge would make its end look like an arrival, so it gets the noise that follows.
    last, bridged = first + length, traces.copy()
    echo = traces[:, last + length : last - 1 : -1] - traces[:, last, None]
    sizes = np.abs(echo).max(axis=1, keepdims=True) + 1e-30
    echo *= np.minimum(1, 2 * np.median(sizes) / sizes)
    before = traces[:, first] - echo[:, 0] if first else traces[:, last]
    bridged[:, first : last + 1] = echo + np.linspace(before, traces[:, last], length + 1, axis=1)
    # Beside the shot the wave itself is there, and outweighs the pulse.
    swings = np.ptp(traces[:, first : last + 1], axis=1, keepdims=True)
    return np.where(swings > _WAVE * np.median(swings), traces, bridged)
