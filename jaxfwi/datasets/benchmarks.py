"""Published velocity models."""

import numpy as np

from ..grid import Grid
from .downloads import File, fetch

_GISIS = "phbastosa/GISIS_training/52c36ca8c2db58fdeb2fe9315a60cee8f4592b4c/marmousi2"
_MARMOUSI2 = {
    "velocity": File(
        "marmousi2_vp_351x1701_10m.bin",
        f"{_GISIS}/vp_351x1701_10m.bin",
        "8fff5e662f26fb15d56462e40926f958a5b6e73bb0385eebaf7e36c061df13a6",
    ),
    "density": File(
        "marmousi2_ro_351x1701_10m.bin",
        f"{_GISIS}/ro_351x1701_10m.bin",
        "59520b14a6e3415709724e6c9e580812e87fa8b2d6f30964f306ee3067a97e81",
    ),
}
_DENISE = "daniel-koehn/DENISE-Benchmark/931131e8dc53649320a5620befe751ad32d2f7bd/Marmousi-II/start"
_ELASTIC = {
    name: File(f"marmousi_II_marine.{suffix}", f"{_DENISE}/marmousi_II_marine.{suffix}", sha256)
    for name, suffix, sha256 in [
        ("vp", "vp", "2123cb08fe6cf81438a7b426a62b35ccc9d0699555ea99f8e1bda3400fc5831b"),
        ("vs", "vs", "7c53d475a6265bd171f7a70bb915b3cad3bc5ad0d997d9abd233ea144c74e2e3"),
        ("density", "rho", "70af8aa26566d032437fdd575c4ab7689ce3e92a5432041d00023105ecec18be"),
    ]
}
_MARMOUSI_24 = File(
    "marmousi1_marmhard_24m.dat",
    "JohnWStockwellJr/SeisUnix/4db4181f654e474507721412bd333708b62f81a1/"
    "src/demos/Velocity_Profiles/Marmousi/marmhard.dat",
    "5b1486bf182f33b7f9848e185f9f1453a11f6ccd1816f92f5bcce93b92c4d525",
)
_MARMOUSI_12 = File(
    "marmousi1_vp_251x767_12m.bin",
    "yangpl/SMIwiz/a22c4627dcfd44179c3b66ea29f1399fbeff0e33/run_lsrtm2d/vp_true",
    "484f8563a12da9bad341696c4f924f92d8aceacb192e0956c2e4718e13f08fae",
)
_SALT = File(
    "SEGmodel2Dsalt.dat",
    "JuliaInv/jInvSeismic.jl/48891226ead608819e04e13d930e36d4c0c3e7d9/examples/SEGmodel2Dsalt.dat",
    "5ccf75673322492060984e2cf12963f11c7d2bacbe0e17afa1b0373bc7fe6988",
)


def marmousi2(spacing: float = 10.0, *, quantity: str = "velocity") -> tuple[np.ndarray, Grid]:
    """Marmousi II and its grid: 3.5 x 17 km, 351 x 1701 nodes at 10 m, under 460 m of water.

    Args:
        spacing: m. Any other than 10 is resampled.
        quantity: "velocity" (P waves, m/s) or "density" (kg/m³).

    Martin, Wiley and Marfurt (2006).
    """
    return _marmousi2(np.s_[:, :], spacing, quantity)


def marmousi2_target(
    spacing: float = 10.0, *, quantity: str = "velocity"
) -> tuple[np.ndarray, Grid]:
    """The part of `marmousi2` with two gas sands, after Asnaashari et al. (2013), and its grid.

    It is 1.3 x 2.75 km (131 x 276 nodes at 10 m) with 25 m of water, and its origin is 0.
    """
    return _marmousi2(np.s_[43:174, 800:1076], spacing, quantity)


def marmousi2_elastic() -> tuple[dict[str, np.ndarray], Grid]:
    """Marmousi II as {"vp", "vs", "density"}, and its grid: 174 x 500 nodes at 20 m.

    The top 22 rows are water. Below them vs is vp / √3, and not the published model's.

    Martin, Wiley and Marfurt (2006), as adapted by Daniel Köhn for DENISE.
    """
    paths = {name: fetch(file) for name, file in _ELASTIC.items()}
    model = {name: np.fromfile(path, "<f4").reshape(500, 174).T for name, path in paths.items()}
    return model, Grid((174, 500), 20.0)


def marmousi(spacing: float = 24.0, *, water: float = 0.0) -> tuple[np.ndarray, Grid]:
    """The original Marmousi, m/s, and its grid: about 3 x 9.2 km, 122 x 384 nodes at 24 m.

    Args:
        spacing: m. Under 24 m it is resampled from a 12 m version, of 251 x 767 nodes.
        water: Depth of a layer of water to lay on top, m, rounded to whole cells.

    Institut Français du Pétrole; Versteeg (1994).
    """
    if not 0 <= water <= 11_000:
        raise ValueError(f"The water is {water} m deep; expected metres, from 0 to 11000.")
    if spacing < 24:
        model, step = np.fromfile(fetch(_MARMOUSI_12), "<f4").reshape(767, 251).T, 12.0
    else:
        model, step = np.loadtxt(fetch(_MARMOUSI_24)).reshape(384, 122).T, 24.0
    model, _ = _resample(model, Grid(model.shape, step), spacing)
    model = np.pad(model, ((round(water / spacing), 0), (0, 0)), constant_values=1500)
    return model, Grid(model.shape, spacing)


def salt(spacing: float | None = None) -> tuple[np.ndarray, Grid]:
    """A slice of the SEG/EAGE salt model, m/s, and its grid: 4.2 x 13.5 km.

    It has 128 x 256 cells of about 33 x 53 m, unless resampled to `spacing` metres.

    Aminzadeh, Brac and Kunz (1997).
    """
    model = np.loadtxt(fetch(_SALT))
    grid = Grid(model.shape, (4200 / 128, 13500 / 256))
    return (model.astype(np.float32), grid) if spacing is None else _resample(model, grid, spacing)


def _marmousi2(part: tuple[slice, slice], spacing: float, quantity: str) -> tuple[np.ndarray, Grid]:
    if quantity not in _MARMOUSI2:
        raise ValueError(f"quantity is {quantity!r}; expected 'velocity' or 'density'.")
    model = np.fromfile(fetch(_MARMOUSI2[quantity]), "<f4").reshape(1701, 351).T[part]
    return _resample(model, Grid(model.shape, 10.0), spacing, -1 if quantity == "velocity" else 1)


def _resample(
    model: np.ndarray, grid: Grid, spacing: float, power: int = -1
) -> tuple[np.ndarray, Grid]:
    """Average `model ** power` under a tent one cell wide, of whichever grid is coarser.

    That interpolates linearly onto a finer grid and does not alias on a coarser one.
    """
    if not min(grid.spacing) / 20 <= spacing <= grid.z[-1]:
        raise ValueError(
            f"The spacing is {spacing}; expected metres, from {min(grid.spacing) / 20:g} to "
            f"{grid.z[-1]:g} for this model."
        )
    new = Grid([int(nodes[-1] / spacing + 1e-9) + 1 for nodes in grid.coordinates], spacing)
    tents = []
    for to, old, step in zip(new.coordinates, grid.coordinates, grid.spacing, strict=True):
        tent = np.maximum(1 - np.abs(to[:, None] - old) / max(step, spacing), 0)
        tents.append(tent / tent.sum(axis=1, keepdims=True))
    averaged = tents[0] @ model.astype(float) ** power @ tents[1].T
    return (averaged**power).astype(np.float32), new
