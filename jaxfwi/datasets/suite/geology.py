"""The suite's true models, all on one grid so that they share compiled programs."""

from collections.abc import Callable

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ...grid import Grid
from .. import benchmarks
from ..downloads import File, fetch

GRID = Grid((60, 128), 30.0)
WATER = 1500.0

_MARINE = File(
    "marmousi_II_marine.vp",
    "daniel-koehn/DENISE-Benchmark/931131e8dc53649320a5620befe751ad32d2f7bd/"
    "Marmousi-II/start/marmousi_II_marine.vp",
    "2123cb08fe6cf81438a7b426a62b35ccc9d0699555ea99f8e1bda3400fc5831b",
)

Rock = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""Velocity, m/s, at (z, x) in fractions of the grid."""


def marmousi2(left: float) -> np.ndarray:
    """Every third node of Marmousi II from `left`, m, and from 60 m above its sea floor."""
    return _window(benchmarks.marmousi2()[0][40::3, round(left / 10) :: 3])


def marine(left: float) -> np.ndarray:
    """The marine version of Marmousi II from `left`, m, and from a depth of 280 m."""
    model = np.fromfile(fetch(_MARINE), "<f4").reshape(500, 174).T[14:, round(left / 20) :]
    finer = model.repeat(2, axis=0).repeat(2, axis=1)
    return _window(finer[::3, ::3])


def marmousi(left: float) -> np.ndarray:
    """The top of the original Marmousi from `left`, m."""
    return _window(benchmarks.marmousi(30.0)[0][:, round(left / 30) :])


def salt(left: float) -> np.ndarray:
    """The SEG/EAGE salt slice from `left`, m, at half its size."""
    return _window(benchmarks.salt(60.0)[0][:, round(left / 60) :])


def layers(seed: int) -> np.ndarray:
    """Gently folded beds on land."""
    beds = _beds(seed, 1900, 3900)
    return _drawn(lambda z, x: beds(z + 0.03 * z * np.sin(5 * x + seed) - 0.04 * (x - 0.5)))


def thrusts(seed: int) -> np.ndarray:
    """Beds on land, folded and stacked by two thrusts."""
    beds = _beds(seed, 2200, 4200)
    toes = np.random.default_rng(seed).uniform(-0.06, 0.06, 2) + np.array([0.5, 0.85])

    def rock(z: np.ndarray, x: np.ndarray) -> np.ndarray:
        laid = z - 0.1 + 0.03 * np.sin(7 * x + seed)
        for toe in toes:
            behind = toe - 0.3 * z - 0.25 * z**2 - x
            laid = laid + (behind > 0) * (0.03 + 0.14 * np.exp(-((behind / 0.2) ** 2)))
        return beds(laid)

    return _drawn(rock)


def channels(seed: int) -> np.ndarray:
    """Dipping beds under water, cut by channels with a fast or a slow fill."""
    beds, random = _beds(seed, 1650, 3400), np.random.default_rng(seed)
    cuts = random.uniform((0.15, 0.1, 0.05, 0.06), (0.7, 0.9, 0.12, 0.12), (7, 4))

    def rock(z: np.ndarray, x: np.ndarray) -> np.ndarray:
        laid = z - 0.12 * z * (x - 0.5)
        velocity = beds(laid)
        for number, (top, middle, width, depth) in enumerate(cuts):
            inside = (laid > top) & (laid < top + depth * (1 - ((x - middle) / width) ** 2))
            velocity = np.where(inside, (1650 + 1750 * top) * (0.85, 1.2)[number % 2], velocity)
        return np.where(z < 0.075, WATER, velocity.clip(1550))

    return _drawn(rock)


def fast_over_slow(seed: int) -> np.ndarray:
    """A sheet of carbonate on land, over slow shale."""
    beds = _beds(seed, 2000, 3600)

    def rock(z: np.ndarray, x: np.ndarray) -> np.ndarray:
        laid = z + 0.05 * np.sin(4 * x + seed)
        base = 0.36 + 0.05 * x
        return np.select(
            [laid < 0.25, laid < base, laid < 0.58],
            [beds(laid), 3700, 0.85 * beds(laid)],
            beds(laid),
        )

    return _drawn(rock)


def _beds(seed: int, top: float, bottom: float) -> Callable[[np.ndarray], np.ndarray]:
    """Velocity by the depth at which a bed was laid: a trend, packets of beds, and single beds."""
    random = np.random.default_rng(seed)
    tops = np.cumsum(random.uniform(0.02, 0.09, 40)) - 0.4
    contrast = random.normal(size=40)
    contrast = 0.11 * contrast + 0.1 * gaussian_filter1d(random.normal(size=40), 1.5)
    velocity = (np.interp(tops, (0, 1), (top, bottom)) * (1 + contrast)).clip(1550, 4600)
    return lambda laid: velocity[np.searchsorted(tops, laid)]


def _drawn(rock: Rock) -> np.ndarray:
    """Slowness is averaged within each cell, so that dipping beds are no staircases."""
    z, x = np.meshgrid(*(np.linspace(0, 1, count) for count in GRID.shape), indexing="ij")
    within = np.array([-1, 0, 1]) / (3 * GRID.shape[0])
    return np.asarray(3 / sum(1 / rock(z + dz, x) for dz in within), np.float32)


def _window(model: np.ndarray) -> np.ndarray:
    return model[: GRID.shape[0], : GRID.shape[1]].astype(np.float32)
