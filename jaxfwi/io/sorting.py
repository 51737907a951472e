"""Traces sorted into shots."""

import numpy as np

from .geometry import Geometry
from .segy import Headers


def shot_numbers(headers: Headers, found: Geometry, forces: np.ndarray) -> np.ndarray:
    """The shot of each trace: one for each record number, source position and source type."""

    def label(*keys: np.ndarray) -> np.ndarray:
        rows = np.column_stack([headers["fldr"], forces.view(np.uint32), *keys])
        _, first, group = np.unique(rows, axis=0, return_index=True, return_inverse=True)
        # Shots of one record number stay in the order of the files.
        return np.argsort(np.lexsort((first, headers["fldr"][first])))[group.ravel()]

    by_record = label(headers["file"])
    if not (found.sources[:, 1:].any() or found.receivers.any()):
        return by_record
    shots = label(found.sources)
    # A source that moves with nearly every trace of a record is an error, not many shots.
    scattered = 2 * (shots.max() + 1) > len(shots) and shots.max() > by_record.max()
    return by_record if scattered and headers["fldr"].any() else shots


def in_order(headers: Headers, shots: np.ndarray) -> list[np.ndarray]:
    """The traces of each shot, by channel where channels tell them apart, else as stored."""
    groups = np.split(np.argsort(shots, kind="stable"), np.cumsum(np.bincount(shots))[:-1])
    for number, rows in enumerate(groups):
        channels, order = np.unique(headers["tracf"][rows], return_index=True)
        if len(channels) == len(rows):
            groups[number] = rows[order]
    return groups
