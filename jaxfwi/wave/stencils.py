"""Finite differences along one axis.

Every second derivative here is −DᵀD, or −Dᵀ(1/ρ)D, for some first difference D. That form is
symmetric and negative whatever stands between the two factors, which is why the scheme is
reciprocal and stays stable inside the absorbing layer.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

ORDERS = (2, 4, 6, 8)


@dataclass(frozen=True, eq=False)
class Stencil:
    """The first difference (Du)[i] = Σⱼ taps[j] u[i + first + j], and −DᵀD.

    Attributes:
        taps: Weights of D.
        first: Offset of the first tap.
        second: Weights of −DᵀD at a distance of 0, 1, 2 ... nodes.
    """

    taps: np.ndarray
    first: int
    second: np.ndarray

    @property
    def reach(self) -> int:
        """How many nodes the second derivative reads on each side."""
        return len(self.taps) - 1

    @property
    def centre(self) -> float:
        """Where (Du)[i] is the derivative of u, in cells after node i."""
        offsets = self.first + np.arange(len(self.taps))
        return float(self.taps @ offsets**2 / (2 * self.taps @ offsets))

    def scaled(self, factor: float, dtype: np.dtype) -> "Stencil":
        """The stencil of `factor` D, for arithmetic in `dtype`."""
        # Weights that do not sum to exactly zero act as a mass term, which delays long waves.
        quantum = 8 * np.finfo(dtype).eps * 2 ** np.ceil(np.log2(factor**2))
        sides = np.round(factor**2 * self.second[1:] / quantum) * quantum
        return Stencil(factor * self.taps, self.first, np.r_[-2 * sides.sum(), sides])


@cache
def stencil(order: int, variable_density: bool) -> Stencil:
    """The differences of a given order of accuracy, for unit spacing.

    With variable density D is the staggered difference. Without, −DᵀD is the usual centred second
    difference, which is half as wide, and D is its minimum-phase spectral factor.
    """
    half = order // 2
    if variable_density:
        taps = _weights(np.arange(-half, half) + 0.5, derivative=1)
        return Stencil(taps, 1 - half, -np.correlate(taps, taps, "full")[order - 1 :])
    second = _weights(np.arange(-half, half + 1.0), derivative=2)
    roots = np.roots(np.polydiv(second, [1, -2, 1])[0])
    taps = np.poly([1, *roots[np.abs(roots) < 1]]).real
    return Stencil(taps / (taps @ np.arange(half + 1)), 0, second[half:])


def _weights(offsets: np.ndarray, derivative: int) -> np.ndarray:
    """The weights that differentiate polynomials sampled at `offsets` exactly (derivative ≤ 2)."""
    powers = np.vander(offsets, increasing=True).T
    return np.linalg.solve(powers, derivative * np.eye(len(offsets))[derivative])


def stable_step(order: int, spacing: tuple[float, ...], velocity: float) -> float:
    """The longest time step, s, at which leapfrog is stable, with or without density."""
    at_nyquist = np.abs(stencil(order, variable_density=True).taps).sum()
    return float(2 / (velocity * at_nyquist * np.linalg.norm(1 / np.array(spacing))))


def largest_eigenvalue(
    order: int, spacing: tuple[float, ...], speed: np.ndarray, resistance: np.ndarray
) -> tuple[float, tuple[int, ...]]:
    """That of r v² Σ Dᵀ(1/r)D from below, by power iteration; and where its vector peaks.

    Leapfrog is stable while it is under 4 / Δt². The taps alternate in sign, so their absolute
    values have the same spectrum.
    """
    from scipy.ndimage import correlate1d

    taps, root = np.abs(stencil(order, variable_density=True).taps), speed * np.sqrt(resistance)
    faces = [
        1 / (step**2 * correlate1d(resistance, [0.5, 0.5], axis, mode="nearest", origin=-1))
        for axis, step in enumerate(spacing)
    ]
    vector = np.ones(speed.shape)
    for _ in range(30):
        vector = root * vector / np.linalg.norm(vector)
        fluxes = (
            face * correlate1d(vector, taps, axis, mode="constant", origin=-1)
            for axis, face in enumerate(faces)
        )
        vector = root * sum(correlate1d(f, taps, a, mode="constant") for a, f in enumerate(fluxes))
    peak = np.unravel_index(vector.argmax(), vector.shape)
    return float(np.linalg.norm(vector)), tuple(map(int, peak))
