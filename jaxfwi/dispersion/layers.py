"""Flat layers over a half-space, and the phase velocities of their surface waves."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import as_array, kept
from ..grid import Grid
from ..surface import on_columns
from ..survey import Points
from .images import Wave

_STEP = 0.01  # of the search for a root, as a share of the lowest vs


@dataclass(frozen=True, eq=False, init=False)
class Layers:
    """Solid layers from the ground down. The last goes on for ever.

    Args:
        thickness: Of each but the last, m.
        vs: Of each, m/s.
        vp: Of each or of all, m/s; twice vs by default. Love waves do not depend on it.
        density: Of each or of all, kg/m³. Only its contrasts matter.
    """

    thickness: np.ndarray
    vs: np.ndarray
    vp: np.ndarray
    density: np.ndarray

    def __init__(
        self,
        thickness: ArrayLike,
        vs: ArrayLike,
        vp: ArrayLike | None = None,
        density: ArrayLike = 2000.0,
    ) -> None:
        shear = np.atleast_1d(as_array(vs, "vs", float))
        given = {"vs": shear, "thickness": thickness, "density": density}
        for name, value in (given | {"vp": 2 * shear if vp is None else vp}).items():
            values, count = as_array(value, name, float), len(shear) - (name == "thickness")
            if values.shape not in ((), (count,)) or not np.all((values > 0) & (values < np.inf)):
                raise ValueError(
                    f"{name} is {value!r}; expected {count} values above zero, for {len(shear)} "
                    "layers of which the last has no thickness."
                )
            vars(self)[name] = kept(np.broadcast_to(values, count), name)
        if (self.vp <= np.sqrt(4 / 3) * shear).any():
            raise ValueError(f"vp is {self.vp} and vs {shear}; a solid has vp above 1.155 vs.")

    def curves(self, frequencies: ArrayLike, wave: Wave = "rayleigh", modes: int = 1) -> np.ndarray:
        """Phase velocities by disba, (mode, frequency), m/s; NaN where a mode does not exist."""
        try:
            import disba
        except ImportError as error:
            raise ImportError(
                "Dispersion curves need disba: pip install 'jaxfwi[dispersion]'."
            ) from error
        hertz = as_array(frequencies, "array of frequencies", float)
        if hertz.ndim != 1 or not np.all(hertz > 0) or wave not in ("rayleigh", "love"):
            raise ValueError(
                f"Got {wave!r} waves at {frequencies!r}; expected 'rayleigh' or 'love', and a list "
                "of frequencies above zero, Hz."
            )
        # disba's thresholds suit km/s and seconds, so the problem is scaled to those.
        speed, time = self.vs.min(), 1 / hertz.max()
        periods, order = np.unique(1 / (hertz * time), return_inverse=True)
        scaled = np.r_[self.thickness / time, speed], self.vp, self.vs
        solve = disba.PhaseDispersion(*(x / speed for x in scaled), self.density / 1e3, dc=_STEP)
        found = np.full((modes, len(periods)), np.nan)
        with suppress(disba.DispersionError):  # The layers guide no wave.
            for mode, row in enumerate(found):
                curve = solve(periods, mode, wave)
                row[np.searchsorted(periods, curve.period)] = speed * curve.velocity
        return found[:, order]

    def at(self, depth: ArrayLike) -> np.ndarray:
        """vs at these depths below the ground, m/s."""
        return self.vs[np.searchsorted(self.thickness.cumsum(), np.asarray(depth), "right")]

    def on(self, grid: Grid, surface: ArrayLike | Points | None = None) -> dict[str, np.ndarray]:
        """Fields vp, vs and density, hung from `surface` or from the top row of the grid.

        Each cell has the mean density and compliance of the layers in it.
        """
        ground = grid.z[0] if surface is None else on_columns(grid, surface)
        depth = np.broadcast_to(grid.z.reshape(-1, *[1] * (grid.ndim - 1)) - ground, grid.shape)
        half, edges = grid.spacing[0] / 2, np.r_[0, self.thickness.cumsum(), np.inf]
        top, bottom = (depth - half).clip(0)[..., None], (depth + half).clip(half)[..., None]
        shares = np.diff(edges.clip(top, bottom)) / (bottom - top)
        density = shares @ self.density
        vp, vs = ((shares @ (v**-2 / self.density) * density) ** -0.5 for v in (self.vp, self.vs))
        fields = {"vp": vp, "vs": vs, "density": density}
        return {name: field.astype(np.float32) for name, field in fields.items()}
