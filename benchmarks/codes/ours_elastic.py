"""jaxfwi's elastic solver: its gradient by vp, vs and density, or its forward run alone."""

import numpy as np
from elastic import ElasticCase

import jaxfwi as fwi


class Code:
    def __init__(self, case: ElasticCase, quality: float = 0.0, forward: bool = False) -> None:
        lossy = dict.fromkeys(["qp", "qs"] * bool(quality), np.full_like(case.true, quality))
        # The unrelaxed waves are faster, and need a step of their own.
        self.solver = case.elastic().replace(substeps=None) if quality else case.elastic()
        self.start, self.forward = case.rock(case.start) | lossy, forward
        self.observed = np.asarray(self.solver(case.rock(case.true) | lossy))

    def gradient(self) -> np.ndarray:
        if self.forward:
            return np.asarray(self.solver(self.start))
        gradient = fwi.data_gradient(self.solver, self.start, self.observed)[1]
        return np.stack([gradient[name] for name in self.start])
