"""What a job's penalties and preconditioners are built from."""

from collections.abc import Mapping, Sequence
from typing import Protocol

import numpy as np

from ...grid import Grid
from ...survey import Points


class Site(Protocol):
    """What the job's files hold."""

    @property
    def grid(self) -> Grid: ...
    @property
    def water(self) -> np.ndarray: ...
    @property
    def prior(self) -> np.ndarray: ...
    @property
    def sigma(self) -> np.ndarray: ...
    @property
    def faults(self) -> Sequence[Points]: ...


class Structure(Protocol):
    """And what a stage learns from the model that it starts with."""

    @property
    def inputs(self) -> Site: ...
    @property
    def fields(self) -> Mapping[str, bool]:
        """The equation's parameters in their order, and whether the job inverts for each."""

    @property
    def dips(self) -> np.ndarray | float: ...
    @property
    def horizons(self) -> Points | Sequence[Points]: ...
    @property
    def illumination(self) -> np.ndarray: ...
