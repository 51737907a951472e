"""What the values in a model's file may be, and their units."""

import warnings
from pathlib import Path

import numpy as np

from ..model import PARAMETERS, QUALITIES
from . import units

_UNITS = units.VELOCITY | units.DENSITY
_PURE = dict.fromkeys(("1", "-", "none", "dimensionless", "unitless"), 1.0) | {"%": 0.01}


def check_values(path: Path, values: np.ndarray, grounded: bool, parameter: str | None) -> None:
    """Values may be missing only from the top of a column down to the ground."""
    air = np.logical_and.accumulate(np.isnan(values), axis=0)
    air &= ~air[-1]
    if _is_pure(parameter):
        _check_range(path, values[~air], str(parameter))
    elif bad := np.count_nonzero(~air & ~(np.isfinite(values) & (values >= 0) & (values < 1e30))):
        raise ValueError(
            f"{bad:,} of the {values.size:,} values in {path} are negative or not finite; expected "
            "velocity or density. These may be nulls (in netCDF, fill values or values outside "
            "valid_range), or the file may hold seismic amplitudes."
        )
    if air.any() and not grounded:
        warnings.warn(
            f"{air.sum():,} values at the top of {path} are missing (NaN, null or fill value). "
            "They are taken to lie above the ground, so the solver needs surface=.",
            stacklevel=3,
        )


def in_si(
    path: Path, values: np.ndarray, given: str | None, stated: str, parameter: str | None
) -> np.ndarray:
    unit, peak = given or stated, float(np.nanmax(values))
    precision = "f8" if values.dtype.str[1:] == "f8" else "f4"
    if _is_pure(parameter):
        what = f"The {parameter} in {path}"
        return values.astype(precision) * units.factor(unit or "1", _PURE, what, "with unit=")
    if not unit and not 30 < peak < 30_000:
        raise ValueError(
            f"The values in {path} reach {peak:g}, which is not m/s or kg/m3. "
            "Give their unit, such as unit='km/s', or for mislabelled SEG-Y format='ieee'."
        )
    size = units.factor(unit or "m/s", _UNITS, str(path), "with unit=")
    # Files that were written with the default unit say m/s whatever they hold.
    if parameter in PARAMETERS and unit not in ("", "m/s"):
        fitting = units.VELOCITY if PARAMETERS[parameter].speed else units.DENSITY
        if units.canonical(unit) not in fitting:
            warnings.warn(
                f"{path} is read as {parameter}, but {unit} is a unit of something else. Choose "
                "with variable=, or give unit=.",
                stacklevel=3,
            )
    if parameter in PARAMETERS and stated and not given and not 20 < peak * size < 30_000:
        warnings.warn(
            f"{path} says that its {parameter} is in {stated}, but it reaches {peak:g}, which no "
            "ground has. If the file is wrong, give unit=.",
            stacklevel=3,
        )
    return values.astype(precision) * size


def _is_pure(parameter: str | None) -> bool:
    return parameter in PARAMETERS and PARAMETERS[parameter].unit == "1"


def _check_range(path: Path, values: np.ndarray, parameter: str) -> None:
    """Thomsen's parameters have either sign, even in per cent, and a Q may be infinite."""
    lossy = parameter in QUALITIES
    if bad := np.count_nonzero(~(values > 0 if lossy else np.abs(values) < 100)):
        expected = "positive, and inf where nothing is lost" if lossy else "about -0.5 to 1"
        raise ValueError(
            f"{bad:,} of the values in {path} cannot be {parameter}, which is {expected}. These "
            "may be nulls, or the file may hold another parameter."
        )
