"""The elastic operator that Devito ships, on one core. Its sponge is as thin as our layer."""

import devito as dv
import numpy as np
from elastic import ElasticCase
from examples.seismic import AcquisitionGeometry, SeismicModel
from examples.seismic.elastic import ElasticWaveSolver

dv.configuration["log-level"] = "ERROR"


class Code:
    observed = None

    def __init__(self, case: ElasticCase) -> None:
        # Devito's examples count in km/s, g/cm³, ms and kHz, with x first.
        vp, vs, density = (field.T / 1000 for field in case.rock(case.start).values())
        model = SeismicModel(
            *((0.0, 0.0), (case.spacing,) * 2, vp.shape, case.order, vp),
            vs=vs,
            b=1 / density,
            nbl=case.elastic().absorbing_cells,
            bcs="mask",
            dt=1000 * case.step,
        )
        self.sources, receivers = (
            n[:, ::-1] * case.spacing for n in (case.sources, case.receivers)
        )
        self.geometry = AcquisitionGeometry(
            *(model, receivers, self.sources[:1], 0.0, 1000 * case.step * case.steps),
            src_type="Ricker",
            f0=case.frequency / 1000,
        )
        self.solver = ElasticWaveSolver(model, self.geometry, space_order=case.order)
        self.source = self.geometry.src
        kept = self.solver.forward(src=self.source)
        self.kept = dict(zip(("rec1", "rec2", "v", "tau"), kept, strict=False))

    def gradient(self) -> None:
        """Only the forward run."""
        for position in self.sources:
            for field in (*self.kept["v"], *self.kept["tau"]):
                field.data_with_halo[:] = 0
            self.source.coordinates.data[:] = position
            self.solver.forward(src=self.source, **self.kept)
        assert np.isfinite(self.kept["rec1"].data).all()
