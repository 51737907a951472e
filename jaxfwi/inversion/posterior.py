"""The uncertainty of a result, and the file in the run's folder that stores it."""

import hashlib
import io
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from .. import netcdf
from ..grid import Grid
from ..model import Field
from ..survey import Points

FILE = "uncertainty.nc"
_FORMAT = 1
_MAPS = {"std": "m/s", "std_bound": "m/s", "prior_std": "m/s", "point_spread": "1"}


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """A Gaussian approximation to the posterior of the first parameter: see `with_uncertainty`.

    Attributes:
        std: The posterior's standard deviation at each node, m/s.
        std_bound: An upper bound on it, from the low-rank Hessian alone.
        prior_std: The prior's standard deviation, m/s. Zero in fixed cells.
        samples: Fields drawn from the posterior, (sample, z, x), m/s.
        point_spread: What the inversion would make of a spike of 1 at each of `points`.
        points: The nodes that hold those spikes.
        eigenvalues: Of the Hessian relative to the prior, falling. Above 1 the data rule.
        noise: The standard deviation of the white noise that would do as much harm as the data's.
    """

    std: np.ndarray = field(repr=False)
    std_bound: np.ndarray = field(repr=False)
    prior_std: np.ndarray = field(repr=False)
    samples: np.ndarray = field(repr=False)
    point_spread: np.ndarray = field(repr=False)
    points: Points = field(repr=False)
    eigenvalues: np.ndarray = field(repr=False)
    noise: float


def encode(
    grid: Grid, uncertainty: Uncertainty, field: Field, surface: np.ndarray | None = None
) -> bytes:
    """A netCDF file, marked with the `field` that the uncertainty belongs to."""
    import h5netcdf

    maps = {name: getattr(uncertainty, name) for name in _MAPS}
    buffer = io.BytesIO(netcdf.encode(grid, maps, _MAPS, surface))
    with h5netcdf.File(buffer, "a") as file:
        for name, axes, values, units in (
            ("samples", ("sample", *grid.axes), uncertainty.samples, "m/s"),
            ("points", ("point", "axis"), uncertainty.points.coordinates, "m"),
            ("eigenvalues", ("mode",), uncertainty.eigenvalues, "1"),
        ):
            file.create_variable(name, axes, data=values).attrs["units"] = units
        file.attrs.update(format=_FORMAT, noise=uncertainty.noise, model=_digest(field))
    return buffer.getvalue()


def load(folder: Path, field: Field) -> Uncertainty | None:
    """The uncertainty stored in `folder`; None if there is none, or it is of another model."""
    path = folder / FILE
    if not path.is_file():
        return None
    import h5netcdf

    try:
        with h5netcdf.File(io.BytesIO(path.read_bytes()), "r") as file:
            if file.attrs["format"] > _FORMAT or file.attrs["model"] != _digest(field):
                return None
            arrays = {name: file[name][...] for name in (*_MAPS, "samples", "eigenvalues")}
            points, noise = Points(file["points"][...]), float(file.attrs["noise"])
    except (OSError, KeyError, ValueError, RuntimeError) as error:
        raise ValueError(
            f"{path} is damaged, or was not written by jaxfwi ({type(error).__name__}). "
            "Delete it; the run itself does not depend on it."
        ) from error
    return Uncertainty(**arrays, points=points, noise=noise)


def _digest(field: Field) -> str:
    return hashlib.sha256(np.ascontiguousarray(field, "<f4").tobytes()).hexdigest()
