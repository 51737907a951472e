"""Recorded data, read one shot at a time and made safe to compute with."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from ..arrays import as_array
from ..shots import each
from ..survey import Survey
from ..typing import Data


def check(survey: Survey, data: Data) -> None:
    """Raise `ValueError` unless `data` has one gather for each shot."""
    shape = getattr(data, "shape", None)
    if len(data) != len(survey) or (shape is not None and len(shape) != 3):
        found = f"{len(data)} shots" if shape is None else f"shape {tuple(shape)}"
        raise ValueError(
            f"The data have {found}; expected (shot, receiver, time) = {survey.shape}."
        )


def read(survey: Survey, data: Any, number: int, dtype: DTypeLike) -> tuple[np.ndarray, np.ndarray]:
    """One shot's traces, padded to the longest spread, and the mask of those that are live.

    A trace is dead if it holds NaN, infinity or a masked sample. As in a file, one of zeros is dead
    too, unless the data have a true `keep_zeros` or seem to be zeros throughout.
    """
    gather = _gather(data, number)
    count, (_, longest, samples) = len(survey.receivers[number]), survey.shape
    if gather.shape not in ((count, samples), (longest, samples)):
        if gather.shape[::-1] in ((count, samples), (longest, samples)):
            hint = "They look transposed: time comes last."
        elif gather.shape[-1:] != (samples,):
            hint = "The wavelet must have as many samples as a trace."
        else:
            hint = "Each receiver needs one trace."
        raise ValueError(
            f"The data of shot {number} have shape {gather.shape}; expected "
            f"(receiver, time) = {(count, samples)}. {hint}"
        )
    live = np.zeros(longest, bool)
    live[:count] = np.isfinite(gather[:count]).all(axis=1)
    if not getattr(data, "keep_zeros", False) and (gather.any() or _holds_signal(data)):
        live[:count] &= gather[:count].any(axis=1)
    if live.all():
        return gather.astype(dtype, copy=False), live
    traces = np.zeros((longest, samples), dtype)
    traces[live] = gather[live[: len(gather)]]
    return traces, live


def dead_traces(survey: Survey, data: Data, shots: Sequence[int]) -> list[tuple[int, int]]:
    """The (shot, receiver) of every dead trace, with a warning.

    Traces of zeros beyond all others are left out: the wave may not have reached them.
    """
    check(survey, data)

    def dead_in(number: int) -> list[int]:
        live = read(survey, data, number, np.float32)[1][: len(survey.receivers[number])]
        distances = survey.shot(number).distances[: len(live)]
        reach = distances[live].max() if live.any() else np.inf
        unreached = (distances >= reach) & ~_gather(data, number)[: len(live)].any(axis=1)
        return np.flatnonzero(~live & ~unreached).tolist()

    found = zip(shots, each(dead_in, shots), strict=True)
    dead = [(int(number), receiver) for number, receivers in found for receiver in receivers]
    if dead:
        warnings.warn(
            f"Ignoring {len(dead)} dead trace{'s' * (len(dead) > 1)} (NaN, masked or zeros); "
            f"the first is receiver {dead[0][1]} of shot {dead[0][0]}.",
            stacklevel=3,
        )
    return dead


def _gather(data: Data, number: int) -> np.ndarray:
    # On the CPU this is a view, whereas indexing a JAX array would run a program for each shot.
    on_host = hasattr(data, "devices") and all(d.platform == "cpu" for d in data.devices())
    return as_array((np.asarray(data) if on_host else data)[number], f"data of shot {number}")


def _holds_signal(data: Data) -> bool:
    return any(_gather(data, number).any() for number in {0, len(data) // 2, len(data) - 1})
