"""One-way migration of a shot by phase shift plus interpolation (Gazdag and Sguazzero 1984)."""

from dataclasses import dataclass
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from scipy.fft import next_fast_len

from ..grid import Grid
from ..source_arrays import SourceArrays
from ..survey import Shot
from ..wave import Solver
from ..wavelets import highest_frequency

# Reference velocities, in equal ratios over the model's range. A row uses only those it spans.
_REFERENCES = 12
# Cells of absorbing margin on each side, at least.
_MARGIN = 40
# Frequencies are migrated in batches, and a batch with less than this share of a shot is skipped.
_BATCH, _FAINTEST = 16, 2e-3


@dataclass(frozen=True)
class OneWay:
    """The one-way counterpart of the adjoint of Born modelling.

    Attributes:
        grid: The model's grid.
        free_surface: Whether sources and receivers have ghosts.
        samples: Length of the Fourier transform in time.
        batches: How many batches of its frequencies above zero hold the wavelet's band.
        columns: How many of the grid's columns, centred on its spread, a shot is migrated in.
    """

    grid: Grid
    free_surface: bool
    samples: int
    batches: int
    columns: int

    @classmethod
    def plan(cls, solver: Solver) -> "OneWay":
        """Choose the frequencies of the wavelet, and the columns in the aperture."""
        grid, survey = solver.grid, solver.survey
        if grid.ndim != 2:
            raise ValueError('PSPI is 2D only, but the grid is (z, y, x). Use method="rtm".')
        if isinstance(survey.sources, SourceArrays):
            raise ValueError('PSPI takes one source in each shot. Use method="rtm".')
        stations = (survey.sources, *survey.receivers)
        if solver.surface is not None or any((each.component != "p").any() for each in stations):
            raise ValueError(
                "PSPI continues pressure down from a level top, but this solver has a surface, "
                'forces or geophones. Use method="rtm".'
            )
        # Half a record of padding keeps early arrivals from wrapping round to great depth.
        samples = next_fast_len(int(1.5 * (survey.shape[2] + abs(survey.t0) / survey.dt)))
        highest = highest_frequency(survey.wavelet, survey.dt, tail=0.01)
        batches = int(highest * samples * survey.dt / _BATCH) + 1
        columns = grid.shape[1]
        if solver.aperture is not None:
            shots = zip(survey.sources.x, survey.receivers, strict=True)
            span = max(np.ptp([source, *spread.x]) for source, spread in shots)
            columns = min(columns, int((span + 2 * solver.aperture) / grid.spacing[1]) + 4)
        return cls(grid, solver.free_surface, samples, batches, columns)

    def __call__(
        self,
        velocity: jax.Array,
        wavelet: jax.Array,
        traces: jax.Array,
        shot: Shot,
        place: jax.Array,
    ) -> tuple[jax.Array, jax.Array]:
        """Σ ∂²u/∂t² b and Σ (∂u/∂t)² over time: u is the source's field, b the traces'.

        `place` is the position of the source from the grid's origin.
        """
        (nz, nx), (dz, dx), real = self.grid.shape, self.grid.spacing, velocity.dtype
        receivers = jnp.stack(
            [shot.receivers[:, 0] - self.grid.origin[0], place[1] + shot.offsets], 1
        )
        along = jnp.append(receivers[:, 1], place[1]) / dx
        first = jnp.round((along.min() + along.max() - self.columns + 1) / 2)
        first = first.clip(0, nx - self.columns).astype(int)
        velocity = jax.lax.dynamic_slice_in_dim(velocity, first, self.columns, axis=1)
        places = [
            ((positions - first * np.array([[0, dx]])) / dz).astype(real)
            for positions in (place[None], receivers)
        ]

        # Frequencies are in radians per sample, and arrays are (batch, frequency, point).
        turn = 2 * np.pi * np.arange(1, self.batches * _BATCH + 1) / self.samples
        turn = turn.astype(real).reshape(self.batches, _BATCH, 1)

        def spectra(signals: jax.Array) -> jax.Array:
            found = jnp.fft.rfft(signals.astype(real), self.samples)[:, 1 : turn.size + 1].T
            return jnp.pad(found, ((0, turn.size - len(found)), (0, 0))).reshape(
                *turn.shape[:2], -1
            )

        # Reversed in time, the traces travel down just as the source does.
        delay = jnp.exp(1j * turn * (shot.times[0] / shot.dt).astype(real))
        source, back = spectra(wavelet[None]), spectra(traces).conj() * delay
        strength = jnp.sum(turn * jnp.abs(source) * jnp.abs(back), axis=(1, 2))
        needed = strength >= _FAINTEST * strength.sum()

        def add(sums: jax.Array, batch: tuple) -> tuple[jax.Array, None]:
            wanted, turn, *signals = batch
            migrate = partial(self._descend, velocity, turn, signals, places, shot.dt)
            return jax.lax.cond(wanted, lambda: sums + migrate(), lambda: sums), None

        blank = jnp.zeros((nz, 2, self.columns), real)
        sums, _ = jax.lax.scan(add, blank, (needed, turn, source, back))
        sums *= jnp.asarray(2 / self.samples / shot.dt**2, real)
        sums = jax.lax.dynamic_update_slice_in_dim(jnp.zeros((nz, 2, nx), real), sums, first, 2)
        # The source's energy is that of its whole band, whichever batches this shot needed.
        energy = jnp.sum(turn * jnp.abs(source / (jnp.abs(source).max() + 1e-30)) ** 2, axis=(1, 2))
        return sums[:, 0], sums[:, 1] * (energy.sum() / (jnp.sum(energy * needed) + 1e-30))

    def _descend(
        self, velocity: jax.Array, turn: jax.Array, signals: list, places: list, dt: jax.Array
    ) -> jax.Array:
        """Both sums for one batch of frequencies, (z, 2, x)."""
        (nz, nx), (dz, dx), real = velocity.shape, self.grid.spacing, velocity.dtype
        width = next_fast_len(nx + 2 * _MARGIN)
        # The margin follows the last column and wraps round to the first.
        beyond = np.maximum(np.minimum(np.arange(width) - nx + 1, width - np.arange(width)), 0)
        nearest = np.where(
            np.arange(width) < (nx + width) // 2, np.arange(width).clip(max=nx - 1), 0
        )
        damping = np.exp(-0.5 * (beyond / _MARGIN) ** 2).astype(real)[None]
        slowness = 1 / velocity[:, nearest]
        between = (slowness + jnp.concatenate([slowness[:1], slowness[:-1]])) / 2

        # Wavenumbers are in radians per row.
        omega = turn * jnp.asarray(dz / dt, real)
        kx = jnp.asarray(2 * np.pi * np.fft.fftfreq(width, dx / dz), real)[None]
        references = jnp.geomspace(0.999 * slowness.min(), 1.001 * slowness.max(), _REFERENCES)
        shifts = jax.vmap(lambda s: _phase_shift(omega * s, kx))(references)

        def step(fields: jax.Array, layer: tuple) -> tuple[jax.Array, jax.Array]:
            row, at_row, above = layer
            lens = jnp.exp(-1j * omega * above[None]) * damping
            fields = _interpolate(jnp.fft.fft(fields * lens[None]), shifts, references, above)
            fields += jnp.stack(
                [
                    self._radiate(signal, place, row, at_row, omega, kx)
                    for signal, place in zip(signals, places, strict=True)
                ]
            )
            source, receivers = turn[None] * fields
            products = jnp.stack([-source * receivers, source * source.conj()])
            return fields, products.real[..., :nx].sum(axis=1)

        rest = jnp.zeros((2, _BATCH, width), shifts.dtype)
        return jax.lax.scan(step, rest, (jnp.arange(nz, dtype=real), slowness, between))[1]

    def _radiate(
        self,
        signals: jax.Array,
        places: jax.Array,
        row: jax.Array,
        slowness: jax.Array,
        omega: jax.Array,
        kx: jax.Array,
    ) -> jax.Array:
        """The downgoing field, (frequency, x), of the points within a cell of this row."""
        share = jnp.maximum(1 - jnp.abs(places[:, 0] - row), 0)
        aspect = self.grid.spacing[0] / self.grid.spacing[1]

        def field() -> jax.Array:
            local = slowness[jnp.round(places[:, 1] * aspect).astype(int)]
            k = omega * jnp.sum(share * local) / jnp.sum(share)
            kz = jnp.sqrt(jnp.maximum(k**2 - kx**2, 0))
            # The Green's function 1 / (2i kz), faded out towards grazing angles.
            green = -0.5j * kz / (kz**2 + (0.25 * k) ** 2)
            if self.free_surface:
                green *= 1 - jnp.exp(-2j * kz * row)
            phases = jnp.exp(-1j * kx * places[:, 1:])
            spread = jnp.matmul(signals * share[None], phases, precision="highest")
            return jnp.fft.ifft(green * spread) * aspect

        silence = jnp.zeros((omega.size, kx.size), signals.dtype)
        return jax.lax.cond(share.any(), field, lambda: silence)


def _phase_shift(k: jax.Array, kx: jax.Array) -> jax.Array:
    """One row down at a reference velocity, less the vertical delay, which is applied in space."""
    square = k**2 - kx**2
    root = jnp.sqrt(jnp.abs(square))
    return jnp.exp(1j * k - jnp.where(square > 0, 1j * root, root))


def _interpolate(
    spectra: jax.Array, shifts: jax.Array, references: jax.Array, slowness: jax.Array
) -> jax.Array:
    """Shift with each reference in use, and blend at each x the two around its slowness."""
    rung = jnp.interp(slowness, references, jnp.arange(_REFERENCES, dtype=slowness.dtype))

    def add(index: jax.Array, total: jax.Array) -> jax.Array:
        share = jnp.maximum(1 - jnp.abs(rung - index), 0)
        return total + share[None, None] * jnp.fft.ifft(spectra * shifts[index][None])

    first, last = jnp.floor(rung.min()).astype(int), jnp.ceil(rung.max()).astype(int)
    return jax.lax.fori_loop(first, last + 1, add, jnp.zeros_like(spectra))
