"""The layers whose modes run along the ridges of an image, by a global search."""

from dataclasses import dataclass

import numpy as np

from ..waiting import waiting
from .images import Image, Range, checked_range
from .layers import Layers

_FEWEST, _MOST = 5, 24  # frequencies
_REACH = 0.1  # A ridge draws a curve with half its strength from this far, in log velocity.
_HIGHER = 0.85  # What a mode earns beside the one below, lest a crowd of slow ones cover the image.
_ALIKE = 0.03  # in score
_REFINED = 8
_EVOLUTION = {"popsize": 6, "maxiter": 25, "strategy": "currenttobest1bin", "polish": False}
_REFINEMENT = {"loss": "cauchy", "f_scale": 0.02, "diff_step": 1e-3, "max_nfev": 40}


@dataclass(frozen=True, eq=False)
class Fit:
    """What `fit` found.

    Attributes:
        layers: The best profile.
        score: The share of the ridges' strength that its modes gather; 1 is all.
        depth: Half the longest wavelength that was fitted, m. Below it the profile is a guess.
        alike: Other profiles met in the search that score within 0.03 of it.
        curves: Of the best profile at the image's frequencies, (mode, frequency), m/s.
    """

    layers: Layers
    score: float
    depth: float
    alike: tuple[Layers, ...]
    curves: np.ndarray


@waiting("Searching for layers")
def fit(
    image: Image,
    bounds: Range,
    *,
    layers: int = 4,
    modes: int = 3,
    vp_ratio: float | Range = (1.6, 5.0),
    reversals: bool = False,
    seed: int = 0,
) -> Fit:
    """A vs profile by differential evolution. No curve is picked, and no mode is named.

    At each frequency a profile earns the power of the image under the best placed of its modes.
    The best few are then drawn onto the ridge by least squares.

    Args:
        bounds: (lowest, highest) vs, m/s.
        layers: Their number, with the half-space.
        modes: How many may explain a ridge; 1 is the fundamental alone.
        vp_ratio: vp / vs of all layers, or a range to search. It is 1.7 in rock, and over 4 in
            soft soil below the water table.
        reversals: Whether a layer may be slower than the one above. The half-space never is.
        seed: Of the search.

    Raises:
        ValueError: If the image shows no wave.
    """
    from scipy.optimize import differential_evolution, least_squares

    speeds = checked_range("bounds", bounds, "m/s")
    ratios = np.broadcast_to(vp_ratio, 2)
    if not (2 <= layers <= 12 and 1 <= modes <= 10 and 1.2 <= ratios[0] <= ratios[1] < np.inf):
        raise ValueError(
            f"layers is {layers}, modes {modes} and vp_ratio {vp_ratio}; expected 2 to 12 layers, "
            "1 to 10 modes and ratios of 1.2 or more."
        )
    ratios = np.full(2, 2.0) if image.wave == "love" else ratios  # They do not depend on vp.
    rows = _clear(image, speeds)
    frequencies, ridge, pull = image.frequencies[rows], image.ridge[rows], _pull(image, rows)
    wavelengths, axis, strength = ridge / frequencies, np.log(image.velocities), pull.max(axis=1)
    depths = wavelengths.min() / 4, wavelengths.max() / 1.5
    limits = np.log(np.array([ratios, *[speeds] * layers, *[depths] * (layers - 1)]))

    def profile(unit: np.ndarray) -> Layers:
        values = np.exp(limits[:, 0] + unit * np.diff(limits)[:, 0])
        ratio, vs, bottoms = np.split(values, [1, 1 + layers])
        vs = np.r_[vs[:-1], vs.max()] if reversals else np.sort(vs)
        return Layers(np.diff(np.sort(bottoms), prepend=0).clip(1e-3 * depths[0]), vs, ratio * vs)

    def curves(unit: np.ndarray) -> np.ndarray:
        return np.log(profile(unit).curves(frequencies, image.wave, modes)).T

    def loss(unit: np.ndarray) -> float:
        earned = [np.interp(at, axis, row) for at, row in zip(curves(unit), pull, strict=True)]
        best = np.nan_to_num(earned * _HIGHER ** np.arange(modes)).max(axis=1)
        return 1 - best.sum() / strength.sum()

    def gaps(unit: np.ndarray) -> np.ndarray:
        """From the ridge to the nearest mode."""
        apart = np.nan_to_num(curves(unit) - np.log(ridge)[:, None], nan=1.0)
        return np.sqrt(strength) * apart[np.arange(len(rows)), np.abs(apart).argmin(axis=1)]

    cube = [(0, 1)] * len(limits)
    found = differential_evolution(loss, cube, seed=seed, **_EVOLUTION)
    starts = found.population[np.argsort(found.population_energies)[:_REFINED]]
    ends = [least_squares(gaps, unit, bounds=(0, 1), **_REFINEMENT).x for unit in starts]
    ranked = sorted(((loss(unit), unit) for unit in (*starts, *ends)), key=lambda pair: pair[0])
    best, *alike = (profile(unit) for value, unit in ranked if value <= ranked[0][0] + _ALIKE)
    fitted = best.curves(image.frequencies, image.wave, modes)
    return Fit(best, 1 - float(ranked[0][0]), float(wavelengths.max() / 2), tuple(alike), fitted)


def _clear(image: Image, bounds: Range) -> np.ndarray:
    """The rows to fit: those whose ridge goes on in a neighbour, and that the bounds allow."""
    ridge = image.ridge
    joined = np.abs(np.diff(np.log(ridge))) < _REACH
    clear = np.r_[joined, False] | np.r_[False, joined]
    if clear.sum() < _FEWEST:
        raise ValueError(
            f"The image shows a wave at only {clear.sum()} of its {len(ridge)} frequencies. Check "
            "that its band and velocities span the surface waves, and that the offsets are in "
            "metres and belong to these traces."
        )
    rows = np.flatnonzero(clear & (0.85 * bounds[0] < ridge) & (ridge < bounds[1]))
    if len(rows) < max(_FEWEST, clear.sum() / 2):
        raise ValueError(
            f"The image's waves travel at {ridge[clear].min():.0f} to {ridge[clear].max():.0f} "
            f"m/s, which vs of {bounds[0]:g} to {bounds[1]:g} m/s cannot give. Widen the bounds."
        )
    return rows[np.unique(np.linspace(0, len(rows) - 1, _MOST).round().astype(int))]


def _pull(image: Image, rows: np.ndarray) -> np.ndarray:
    """The image without its side lobes, and with long skirts, so that a far curve has a slope."""
    power = (image.power * image.resolved)[rows].clip(0)
    sharp = power**2 / power.max(axis=1, keepdims=True)
    apart = np.abs(np.log(image.velocities[:, None] / image.velocities))
    return np.max(sharp[:, None] / (1 + apart / _REACH), axis=2)
