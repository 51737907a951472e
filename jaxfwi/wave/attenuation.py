"""A quality factor Q that is constant over a band, from a few relaxation mechanisms.

With the time dependence exp(iωt), a modulus is that of a generalised Maxwell body,

    M(ω) = Mᵤ (1 − Σₗ Yₗ Fₗ),    Fₗ = ωₗ / (ωₗ + iω)

and Q = Re M / Im M. The ωₗ are the same everywhere, and the weights follow from one number for
each cell, its strength y: Yₗ = y (aₗ + bₗ y). The same sum with negative weights is a compliance.
"""

from dataclasses import dataclass
from functools import lru_cache

import jax
import jax.numpy as jnp
import numpy as np

from ..model import Field

LOWEST_Q = 5.0
"""The lowest Q that is kept constant."""

_TOLERANCE = 0.025  # of Q
_DISPERSION = 0.5  # The weight of an error in |M|, beside one in its phase.
_MOST = 8  # mechanisms


@dataclass(frozen=True, eq=False)
class Relaxation:
    """The mechanisms for one band.

    Attributes:
        band: Its ends, Hz.
        rates: The ωₗ, rad/s.
        linear: The aₗ.
        quadratic: The bₗ.
        saturation: κ in y = 1 / (Q + κ).
        power: 1 if the sum is a modulus, −1 if it is a compliance.
    """

    band: tuple[float, float]
    rates: np.ndarray
    linear: np.ndarray
    quadratic: np.ndarray
    saturation: float
    power: int

    def strength(self, quality: Field) -> jax.Array:
        """y, which is 0 where Q is infinite."""
        return 1 / (jnp.asarray(quality) + self.saturation)

    def weights(self, strength: Field) -> jax.Array:
        """The Yₗ, along a new first axis."""
        pairs = zip(self.linear.tolist(), self.quadratic.tolist(), strict=True)
        return jnp.stack([strength * (a + b * strength) for a, b in pairs])

    def response(self, strength: Field, frequency: float) -> tuple[jax.Array, jax.Array]:
        """The real and the imaginary part of 1 − Σₗ Yₗ Fₗ at a frequency in Hz."""
        filters = self.rates / (self.rates + 2j * np.pi * frequency)
        a, b, y = complex(self.linear @ filters), complex(self.quadratic @ filters), strength
        return jnp.asarray(1 - y * (a.real + b.real * y)), jnp.asarray(-y * (a.imag + b.imag * y))

    def stiffening(self, quality: Field, reference: float) -> jax.Array:
        """Mᵤ / (ρ v²), where v is the phase velocity at the frequency `reference`, Hz.

        If that lies outside the band, v is carried to the band's edge by the law of a constant Q,
        v ∝ f^γ with γ = arctan(1/Q) / π.
        """
        inside = float(np.clip(reference, *self.band))
        real, imaginary = self.response(self.strength(quality), inside)
        size = jnp.sqrt(real**2 + imaginary**2)
        exponent = 2 / np.pi * jnp.arctan(1 / jnp.asarray(quality))
        return (1 + real / size) / 2 * size**-self.power * (inside / reference) ** exponent

    def speedup(self, reference: float, quality: float = LOWEST_Q) -> float:
        """The most by which an unrelaxed speed exceeds v, for any Q down to `quality`."""
        with jax.ensure_compile_time_eval():
            return max(1.0, float(self.stiffening(np.array(quality, np.float32), reference)) ** 0.5)

    def recursion(self, step: float) -> tuple[np.ndarray, np.ndarray]:
        """The decay and the gain of each Fₗ at a time step in s, by the trapezoidal rule.

        With one memory ψ, each step takes Fₗ x = ψ + gain·x and then ψ ← decay·Fₗ x + gain·x.
        """
        half = self.rates * step / 2
        return (1 - half) / (1 + half), half / (1 + half)

    def stepped(self, quality: Field, reference: float, step: float) -> tuple[jax.Array, ...]:
        """The body as a time step sees it: a factor m, then a weight Wₗ for each mechanism.

        M / (ρ v²) is m (1 − Σₗ Wₗ Gₗ) for a modulus and m / (1 + Σₗ Wₗ Gₗ) for a compliance, where
        Gₗ sums the earlier steps, each times the decay to the power of the steps between.
        """
        decays, gains = (values.tolist() for values in self.recursion(step))
        weights = [y * g for y, g in zip(self.weights(self.strength(quality)), gains, strict=True)]
        instant = 1 - sum(weights[1:], weights[0])
        later = (self.power * (1 + d) * w / instant for d, w in zip(decays, weights, strict=True))
        return self.stiffening(quality, reference) * instant**self.power, *later


@lru_cache(maxsize=64)
def relaxation(low: float, high: float, compliance: bool = False) -> Relaxation:
    """The fewest mechanisms that hold every Q from `LOWEST_Q` up between two frequencies, Hz."""
    if not 0 < low <= high < np.inf:
        raise ValueError(f"A band from {low:g} to {high:g} Hz cannot hold a constant Q.")
    power, centre = -1 if compliance else 1, 2 * np.pi * np.sqrt(low * high)
    half = max(np.log(high / low), 0.5) / 2
    kappa = float(0.3 * power * (half + 1))
    for count in range(2, _MOST + 1):
        fits = []
        for beyond in np.linspace(0.2, 0.7, 6):
            rates = np.exp(np.linspace(-1, 1, count) * (half + beyond))
            error, a, b = _fit(rates, half, kappa, power)
            fits.append((error, Relaxation((low, high), centre * rates, a, b, kappa, power)))
        error, best = min(fits, key=lambda fit: fit[0])
        if error <= _TOLERANCE:
            return best
    raise ValueError(f"Q cannot be held constant from {low:g} to {high:g} Hz. Narrow the band.")


def _fit(
    rates: np.ndarray, half: float, saturation: float, power: int
) -> tuple[float, np.ndarray, np.ndarray]:
    """The worst error where |ln ω| ≤ `half`, and the aₗ and bₗ that minimise it.

    The aim is the modulus of a constant Q, C (iω)^2γ with any C (Kjartansson 1979). A Q that is
    right only inside the band would not do, since the dispersion there also depends on what lies
    outside. Lawson's reweighting turns least squares into least worst.
    """
    which = np.repeat(np.eye(5), 25, axis=0)
    loss = which @ np.linspace(1e-4, 1 / LOWEST_Q, 5)[:, None]
    s = 1j * np.exp(np.tile(np.linspace(-half, half, 25), 5))[:, None]
    y, filters = loss / (1 + saturation * loss), rates / (rates + s)
    aim = s ** (power * 2 / np.pi * np.arctan(loss))
    system = np.hstack([y * filters / aim, y**2 * filters / aim, which, 1 / aim]) / loss
    system = np.vstack([system.imag, _DISPERSION * system.real])
    emphasis, size = np.ones(len(system)), np.ones(len(system))
    for _ in range(15):
        scaled = system * (np.sqrt(emphasis) / size)[:, None]
        solution = np.linalg.lstsq(scaled[:, :-1], scaled[:, -1])[0]
        size = np.tile(which @ solution[-5:], 2)
        errors = np.abs(system @ np.r_[solution, -1] / size)
        emphasis *= errors / errors.mean() + 1e-3
    a, b = np.split(solution[:-5], 2)
    # A weight of the wrong sign would feed the wave at some frequency outside the band.
    passive = (power * a > 0).all() and (power * (a + b * y.max()) > 0).all()
    return float(errors.max()) if passive else np.inf, a, b
