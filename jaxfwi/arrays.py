"""The one conversion through which every array from a caller passes."""

import jax
import numpy as np
from numpy.typing import DTypeLike


def as_array(values: object, name: str, dtype: DTypeLike | None = None) -> np.ndarray:
    """A plain NumPy array in native byte order, with NaN for masked values. It may be a view.

    Lists, xarray and pandas objects, masked arrays and big-endian arrays all give what a plain
    array would. A masked boolean is False.

    Args:
        name: What an error calls the values, such as "model".
    """
    try:
        array = _filled(values)
    except jax.errors.JAXTypeError:
        raise
    except (TypeError, ValueError) as error:
        raise ValueError(f"The {name} is not a regular array of numbers: {error}") from None
    if array.dtype.kind not in "biuf":
        held = {"c": "complex numbers", "U": "text", "S": "text"}.get(array.dtype.kind, "objects")
        raise ValueError(f"The {name} holds {held}; expected real numbers.")
    dtype = array.dtype.newbyteorder("=") if dtype is None else dtype
    # Given the same object again, JAX may use the single-precision copy that it made before.
    return array.astype(dtype, copy=False).view()


def as_field(values: object, name: str) -> np.ndarray | jax.Array:
    """Like `as_array`, for functions that JAX may trace: its own arrays pass unchanged."""
    if isinstance(values, jax.Array):
        return values
    if isinstance(values, list | tuple) and any(
        isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(values)
    ):
        return jax.numpy.asarray(values)
    return as_array(values, name)


def kept(values: object, name: str, dtype: DTypeLike | None = None) -> np.ndarray:
    """Like `as_array`, for what is stored: a read-only copy, which the caller cannot change."""
    array = as_array(values, name, dtype).copy()
    array.flags.writeable = False
    return array


def _filled(values: object) -> np.ndarray:
    if isinstance(values, np.ma.MaskedArray):
        if values.dtype == bool or not np.ma.is_masked(values):
            return np.asarray(values.filled(False))
        return np.asarray(np.ma.filled(values.astype(np.result_type(values, np.float32)), np.nan))
    if isinstance(values, list | tuple) and not all(type(x) in (float, int) for x in values):
        return np.array([_filled(item) for item in values])
    array = np.asarray(values)
    return array.astype(float) if array.dtype == object else array
