"""Models in netCDF files, read by the CF conventions."""

import math
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..netcdf import SURFACE
from . import units
from .gridded import NAMES, Stored, parameter_called
from .paths import head
from .tables import key

if TYPE_CHECKING:
    from xarray import Dataset, Variable

_MOST_CELLS = 2**31
_MOST_NODES = 2**24
_UPWARD = "elevation altitude height heightabovemeansealevel heightabovereferenceellipsoid"
_AXES = {
    "z": f"z depth {_UPWARD}".split(),
    "y": ["y", "northing", "projectionycoordinate"],
    "x": ["x", "easting", "distance", "projectionxcoordinate"],
}


def read_netcdf(path: Path, variable: str | None, parameter: str | None) -> Stored:
    """A variable with dimensions z, (y,) x in any order. `read_model` explains the arguments."""
    with _opened(path) as dataset:
        name = _choose(path, dataset, variable, parameter)
        stored = dataset.variables[name]
        dims = [str(dim) for dim, size in stored.sizes.items() if size != 1]
        if math.prod(stored.shape) > _MOST_CELLS or max(stored.shape) > _MOST_NODES:
            raise ValueError(
                f"{path}: {name} has shape {stored.shape}; expected at most {_MOST_CELLS:,} cells, "
                f"and {_MOST_NODES:,} along one axis."
            )
        axes = _axes(path, dataset, name, dims)
        values = _unpacked(path, name, stored).squeeze()
        return Stored(
            values.transpose([dims.index(dim) for dim in axes.values()]),
            [_nodes(path, dataset, axis, dim) for axis, dim in axes.items()],
            str(stored.attrs.get("units", "")),
            grounded=SURFACE in dataset.variables,
            parameter=parameter_called(name),
        )


def parameters_in(path: Path) -> list[str]:
    """The parameters of which it has arrays."""
    with _opened(path) as dataset:
        held = {parameter_called(str(name)) for name, x in dataset.data_vars.items() if x.ndim > 1}
    return [name for name in NAMES if name in held]


def read_ground(path: Path) -> np.ndarray:
    """The depths of the ground that `write_model` stored, m."""
    with _opened(path) as dataset:
        ground = dataset.variables.get(SURFACE)
        if ground is None or math.prod(ground.shape) > _MOST_CELLS:
            raise ValueError(f"{path} holds no variable {SURFACE!r} with a depth for each column.")
        return _lengths(path, SURFACE, ground, vertical=True)


@contextmanager
def _opened(path: Path) -> Iterator["Dataset"]:
    """The file as stored. Its back end loads nothing; `open_dataset` would load coordinates."""
    import xarray

    if head(path, 4) == b"CDF\x05":
        raise ValueError(f"{path} is CDF-5; expected netCDF 3 or 4. Convert it with nccopy -k nc4.")
    engines: Mapping[str, Any] = xarray.backends.list_engines()
    engine = engines["scipy" if head(path, 3) == b"CDF" else "h5netcdf"]
    with _damage(path):
        dataset = engine.open_dataset(
            str(path), mask_and_scale=False, decode_times=False, decode_timedelta=False
        )
    with dataset:
        yield dataset


@contextmanager
def _damage(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError, TypeError, LookupError) as error:
        raise ValueError(f"{path} is truncated, or is not netCDF 3 or 4 ({error}).") from None


def _choose(path: Path, dataset: "Dataset", variable: str | None, parameter: str | None) -> str:
    helpers = {each.attrs.get("bounds") for each in dataset.variables.values()} | {SURFACE}
    names = [str(name) for name, each in dataset.data_vars.items() if each.ndim > 1]
    if variable in names:
        return variable
    names = [name for name in names if name not in helpers]
    meant = {kind: [name for name in names if parameter_called(name) == kind] for kind in NAMES}
    if variable is not None:
        found = meant.get("velocity" if variable == "vp" else variable, [])
    elif parameter is not None:
        found = meant.get(parameter) or [name for name in names if name == parameter]
    else:
        found = meant["velocity"] or meant["vs"]
    if len(found) > 1:
        found = [name for name in found if key(name) in (parameter or "velocity", "vp")] or found
    if not found and variable is None and len(names) == 1:
        found = names
    if len(found) != 1:
        raise ValueError(
            f"{path} holds {', '.join(names) or 'no arrays'}; expected "
            f"{variable or parameter or 'velocity'}, or the one named with variable=."
        )
    return found[0]


def _axes(path: Path, dataset: "Dataset", name: str, dims: list[str]) -> dict[str, str]:
    """The dimension that is each of z, (y,) x, by its name or by its coordinate's attributes."""
    found = {}
    for dim in dims:
        labels = dataset.variables[dim].attrs if dim in dataset.variables else {}
        words = [dim, labels.get("axis"), labels.get("standard_name"), "z" * ("positive" in labels)]
        said = [axis for word in words for axis, names in _AXES.items() if key(str(word)) in names]
        if len(set(said)) > 1 and "z" in said:
            raise ValueError(
                f"{path}: {dim} is both vertical and horizontal by its name and its attributes "
                f"({dict(labels)}). Correct axis, standard_name or positive in the file."
            )
        if said:
            found[said[0]] = dim
    if len(found) != len(dims) or "z" not in found:
        raise ValueError(
            f"{path}: {name} has dimensions {tuple(dims)}; expected z, (y,) x, by those names or "
            "by the attribute axis. Longitude and latitude must be projected to metres."
        )
    return {axis: found[axis] for axis in _AXES if axis in found}


def _nodes(path: Path, dataset: "Dataset", axis: str, dim: str) -> np.ndarray | None:
    """The coordinate of a dimension, or else the one auxiliary coordinate along it that fits."""
    along = [
        str(name)
        for name, each in dataset.variables.items()
        if each.dims == (dim,) and key(str(name)) in _AXES[axis]
    ]
    if dim not in dataset.variables and len(along) != 1:
        return None
    name = dim if dim in dataset.variables else along[0]
    stored = dataset.variables[name]
    if "formula_terms" in stored.attrs:
        raise ValueError(
            f"{path}: {name} is a parametric coordinate (formula_terms), so its levels follow the "
            "terrain; expected depths. Interpolate the model to a regular grid."
        )
    nodes = _lengths(path, name, stored, vertical=axis == "z")
    if not np.isfinite(nodes).all():
        raise ValueError(f"{path}: the coordinate {name} has missing values; expected positions.")
    unsaid = axis == "z" and {"positive", "standard_name"}.isdisjoint(stored.attrs)
    falling = key(name) == "z" and nodes[0] > nodes[-1]
    if unsaid and key(name) not in _UPWARD.split() and (falling or nodes.max() <= 0):
        warnings.warn(
            f"{path}: {name} has no attribute positive, and its values fall or are negative. They "
            "are taken as depths; if they are elevations, set positive = 'up' in the file.",
            stacklevel=2,
        )
    return nodes


def _lengths(path: Path, name: str, stored: "Variable", vertical: bool) -> np.ndarray:
    """Metres, and downwards if they are vertical."""
    labels = stored.attrs
    unit = str(labels.get("units", "m"))
    size = units.factor(unit, units.LENGTH, f"{path}: {name}", "in the file")
    named = {key(name), key(str(labels.get("standard_name")))}
    usual = "down" if named.isdisjoint(_UPWARD.split()) else "up"
    direction = str(labels.get("positive", usual)).strip().lower() if vertical else "down"
    if direction not in ("up", "down"):
        raise ValueError(f"{path}: {name} has positive = {direction!r}; expected 'up' or 'down'.")
    return (-size if direction == "up" else size) * _unpacked(path, name, stored).astype(
        float
    ) + 0.0


def _unpacked(path: Path, name: str, stored: "Variable") -> np.ndarray:
    """The values with their scale and offset, and NaN for those that are missing or not valid."""
    import xarray

    with _damage(path):
        stored = stored.load()
        raw, labels = stored.to_numpy(), stored.attrs
        with warnings.catch_warnings():
            # It warns if _FillValue and missing_value differ, and rightly masks both.
            warnings.simplefilter("ignore", xarray.SerializationWarning)
            alone = xarray.Dataset({"values": stored})
            values = xarray.decode_cf(alone, decode_times=False, decode_timedelta=False)["values"]
        invalid = _invalid(raw, values.to_numpy(), labels)
    return np.where(invalid, np.float32("nan"), values) if invalid.any() else values.to_numpy()


def _invalid(raw: np.ndarray, values: np.ndarray, labels: Mapping[str, object]) -> np.ndarray:
    """Where values lie outside their valid range, or were never written. xarray keeps those."""
    if raw.dtype.kind not in "fiu":
        return np.zeros(raw.shape, bool)
    ends = labels.get("valid_range", [labels.get("valid_min"), labels.get("valid_max")])
    # The library's default fill values.
    unwritten = {"f4": 9.96921e36, "f8": 9.969209968386869e36, "i2": -32767, "i4": -(2**31) + 1}
    invalid = raw == unwritten.get(raw.dtype.str[1:], np.nan)
    invalid &= "_FillValue" not in labels and "_Unsigned" not in labels
    for end, beyond in zip(np.ravel(np.array(ends, object)), (np.less, np.greater), strict=True):
        if end is not None:
            # The range is that of the packed numbers, unless its type shows otherwise.
            packed = raw.dtype.kind == "f" or not isinstance(end, float | np.floating)
            invalid |= beyond(raw if packed and "_Unsigned" not in labels else values, float(end))
    return invalid
