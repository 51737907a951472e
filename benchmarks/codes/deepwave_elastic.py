"""Deepwave's elastic propagator, with one shot on each core at a time and a sampled gradient."""

import deepwave
import numpy as np
import torch
from elastic import ElasticCase


class Code:
    def __init__(self, case: ElasticCase, threads: int) -> None:
        torch.set_num_threads(threads)
        self.width = case.elastic().absorbing_cells
        self.case, self.batches = case, torch.tensor(case.sources[:, None]).split(threads)
        # Deepwave records half a step before its force acts, and takes a force per volume.
        half_step = np.exp(1j * np.pi * np.fft.rfftfreq(case.steps))
        early = np.fft.irfft(np.fft.rfft(case.wavelet) * half_step, case.steps)
        self.wavelet = torch.tensor(early / case.spacing**2, dtype=torch.float32)
        self.traces = [self._shots(self._rock(case.true), batch) for batch in self.batches]
        self.observed = torch.cat(self.traces).numpy()

    def gradient(self) -> np.ndarray:
        rock = self._rock(self.case.start).requires_grad_()
        # The residuals of a force of 1 N/m would give products below what float32 holds.
        gain = 1 / float(np.abs(self.observed).max())
        for batch, observed in zip(self.batches, self.traces, strict=True):
            predicted = self._shots(rock, batch)
            predicted.backward(gain * (predicted.detach() - observed))
        return rock.grad.numpy().astype(float) / gain / self.case.substeps

    def _rock(self, vp: np.ndarray) -> torch.Tensor:
        return torch.tensor(np.stack(list(self.case.rock(vp).values())))

    def _shots(self, rock: torch.Tensor, sources: torch.Tensor) -> torch.Tensor:
        case, count = self.case, len(sources)
        courant = case.max_velocity * case.step * 2**0.5 / case.spacing
        return deepwave.elastic(
            *deepwave.vpvsrho_to_lambmubuoyancy(*rock),
            case.spacing,
            case.step,
            sources={"y": (self.wavelet.repeat(count, 1, 1), sources)},
            receivers={"y": torch.tensor(case.receivers).repeat(count, 1, 1)},
            accuracy=case.order,
            pml_width=self.width,
            pml_freq=case.frequency,
            max_vel=case.max_velocity,
            courant_number=1.01 * courant,  # or it would subdivide the step
            model_gradient_sampling_interval=case.sampling,
            check_output_finite=False,
        ).receiver_amplitudes_y
