"""Checks of a solver's settings, models and data, made before anything compiles."""

import warnings
from collections.abc import Mapping
from numbers import Integral

import jax
import numpy as np
from numpy.typing import ArrayLike

from ..grid import Grid
from ..model import QUALITIES, Field, Model, fields
from ..survey import Points, Survey
from ..wavelets import highest_frequency, rows
from .equation import Fields
from .setup import Setup
from .stencils import ORDERS, largest_eigenvalue

OVERSHOOT = 1 + 1e-6
"""A velocity may pass `max_velocity` by this factor, which is rounding in float32."""

# Below these points per wavelength the phase velocity is off by about 5 %.
_POINTS_PER_WAVELENGTH = {2: 6.0, 4: 3.5, 6: 3.0, 8: 2.7}
_SURFACE_POINTS = {False: 4.0, True: 5.0}  # for Rayleigh waves, by whether `surface` is given
_SKIN = 3  # cells, in which those travel when they are so short
_MOST_POINTS_PER_WAVELENGTH = 1500
_MOST_CROSSINGS = 20  # of the grid at the highest velocity, before the record starts
_DRIFT_CROSSINGS = 20  # of the shortest side, with the default layer
_SAFE_CONTRAST = 4.0  # of density
_UNITS = {"m/s": ("m/s", "km/s"), "kg/m3": ("kg/m³", "g/cm³")}


def settings(solver: Setup) -> None:
    """Refuse arguments that make no sense."""
    if not hasattr(solver, "_equation"):
        raise TypeError("A Solver has no equation of its own; make an Acoustic, SH or Elastic.")
    if not solver._equation._built_in and (solver.free_surface or solver.surface is not None):
        raise ValueError(f"The {solver.equation!r} equation has no free surface; leave it out.")
    for name, kind in {"grid": Grid, "survey": Survey}.items():
        if not isinstance(getattr(solver, name), kind):
            raise ValueError(
                f"The {name} is a {type(getattr(solver, name)).__name__}; expected a "
                f"{kind.__name__}, as in {type(solver).__name__}(grid, survey, max_velocity)."
            )
    if solver.grid.ndim not in solver._equation.dimensions:
        raise ValueError(f"The {solver.equation!r} equation has no {solver.grid.ndim}D form.")
    choices = {"order": ORDERS, "gradient": ("sampled", "exact")}
    for name, allowed in choices.items():
        if getattr(solver, name) not in allowed:
            raise ValueError(f"{name} is {getattr(solver, name)!r}; expected one of {allowed}.")
    if not solver.parameters[0].limits[0] < solver.max_velocity < np.inf:
        raise ValueError(
            f"max_velocity is {solver.max_velocity}; expected m/s. "
            "If it is in km/s, multiply it by 1000."
        )
    for name, least in {"order": 2, "substeps": 1, "absorbing_cells": 4}.items():
        value = getattr(solver, name)
        if name == "substeps" and value is None:
            continue
        if not isinstance(value, Integral) or value < least:
            raise ValueError(f"{name} is {value}; expected an integer of at least {least}.")
    for name, unit in {"memory": "bytes", "aperture": "metres"}.items():
        value = getattr(solver, name)
        if value is not None and (isinstance(value, str) or not 0 <= value < np.inf):
            raise ValueError(f"{name} is {value!r}; expected a number of {unit}, not below zero.")
    if solver.reference_frequency is not None and not 0 < solver.reference_frequency < np.inf:
        raise ValueError(f"reference_frequency is {solver.reference_frequency}; expected Hz.")
    _recording_delay(solver)


def _recording_delay(solver: Setup) -> None:
    survey = solver.survey
    crossing = np.linalg.norm(np.multiply(solver.grid.shape, solver.grid.spacing))
    gone = _MOST_CROSSINGS * crossing / solver.max_velocity + survey.dt * survey.shape[2]
    if survey.t0 > gone or survey.times[-1] <= 0:
        when = "starts long after the waves have left" if survey.t0 > 0 else "ends before the shot"
        raise ValueError(
            f"With t0 = {survey.t0:g} s the record {when}. "
            "If t0 is in milliseconds, divide it by 1000."
        )


def time_scale(solver: Setup, band: float) -> None:
    """Refuse a wavelet so slow for the grid that a unit must be wrong."""
    wavelength = solver.max_velocity / band
    if wavelength > _MOST_POINTS_PER_WAVELENGTH * max(solver.grid.spacing):
        raise ValueError(
            f"With dt = {solver.survey.dt:g} s the wavelet ends at {band:.3g} Hz, a wavelength of "
            f"{wavelength:.3g} m on cells of {max(solver.grid.spacing):g} m. If dt is in "
            "milliseconds, divide it by 1000; if the spacing is in km, multiply it by 1000."
        )


def drift(solver: Setup) -> None:
    """Warn of a mean in the wavelet, which the absorbing layer lets build up in a long record."""
    survey, grid = solver.survey, solver.grid
    crossing = np.multiply(grid.shape, grid.spacing).min() / solver.max_velocity
    long = survey.times[-1] > _DRIFT_CROSSINGS * crossing * solver.absorbing_cells / 12
    spectra = np.abs(np.fft.rfft(rows(survey.wavelet)))
    if long and solver._equation.vanishes and np.any(spectra[:, 0] > spectra.max(axis=1) / 2):
        warnings.warn(
            f"The wavelet does not sum to zero, and a wave can cross the grid "
            f"{survey.times[-1] / crossing:.0f} times in the record, so traces may drift by "
            "several per cent. Remove the wavelet's mean, or use more absorbing_cells.",
            stacklevel=5,
        )


def model(solver: Setup, model: Model, name: str, step: float, frequency: float) -> None:
    """Refuse a model that the solver cannot run. Of a traced one only the shape is known."""
    parts = fields(model, solver.parameters)
    alone = all(p.name in (*solver._equation.optional, "density") for p in solver.parameters[1:])
    if isinstance(model, Mapping) or not alone:
        _keys(solver, set(parts), name)
    first = solver.parameters[0].name
    for key, values in parts.items():
        field(solver, key, values, name if key == first else f"{name}'s {key}")
    if any(isinstance(values, jax.core.Tracer) for values in parts.values()):
        return
    parts = {key: np.asarray(values) for key, values in parts.items()}
    _faults(solver, parts, name)
    fastest = solver.speeds(parts)[1]
    if fastest > solver.max_velocity * OVERSHOOT:
        raise ValueError(
            f"The {name} reaches {fastest:g} m/s, above the solver's max_velocity of "
            f"{solver.max_velocity:g} m/s, which sets the time step. Raise max_velocity."
        )
    _contrast(solver, model, name, step)
    _resolution(solver, parts, frequency)


def _resolution(solver: Setup, parts: Fields, frequency: float) -> None:
    """Warn of the cell whose slowest wave has the fewest points for its needs."""
    grid, spacing = solver.grid, max(solver.grid.spacing)
    slowest, fastest = map(np.asarray, solver._equation.speeds(solver._in_ground(parts)))
    body = _POINTS_PER_WAVELENGTH[solver.order]
    needed = np.where(solver.air, 0, body)
    if solver.free_surface or solver.surface is not None:
        skin = np.cumsum(~solver.air, axis=0) <= _SKIN
        rayleigh = skin & ~solver.air & (slowest < fastest)
        needed[rayleigh] = max(body, _SURFACE_POINTS[solver.surface is not None])
    cell = tuple(map(int, np.unravel_index(np.argmax(needed / slowest), grid.shape)))
    wavelength, least = slowest[cell] / frequency, needed[cell]
    if wavelength < least * spacing:
        who = "surface waves need" if least > body else f"order {solver.order} needs"
        warnings.warn(
            f"The grid has {wavelength / spacing:.1f} points per wavelength at {frequency:.3g} Hz "
            f"and {slowest[cell]:.0f} m/s, at index {cell}; {who} {least:g}, or waves disperse. "
            f"Use a spacing of {wavelength / least:.3g} m or less"
            f"{', a higher order' * bool(least == body)} or a lower band.",
            stacklevel=5,
        )


def wavelet(survey: Survey, wavelet: ArrayLike, band: float) -> None:
    """Check a wavelet that stands in for the survey's own."""
    shots, _, samples = survey.shape
    each = (shots, max(map(len, survey.sources._groups())), samples)
    arrays = type(survey.sources) is not Points
    if np.shape(wavelet) not in ((samples,), (shots, samples), *[each] * arrays):
        raise ValueError(
            f"The wavelet has shape {np.shape(wavelet)}; expected ({samples},) or "
            f"({shots}, {samples}){f' or {each}' * arrays}, like the survey's."
        )
    if isinstance(wavelet, jax.core.Tracer) or not np.any(wavelet):
        return
    if not np.isfinite(wavelet).all():
        raise ValueError("The wavelet holds NaN or infinity.")
    highest = highest_frequency(np.asarray(wavelet), survey.dt, tail=0.1)
    if highest > band:
        warnings.warn(
            f"This wavelet reaches {highest:.3g} Hz, but the solver models only the band of the "
            f"survey's wavelet, up to {band:.3g} Hz. Put the broader wavelet in the survey.",
            stacklevel=3,
        )


def field(solver: Setup, key: str, values: Field, name: str) -> None:
    """Refuse a field that has the wrong shape, or in the ground values that no ground has."""
    solver.grid.check(values, name)
    if isinstance(values, jax.core.Tracer):
        return
    parameter = next(each for each in solver.parameters if each.name == key)
    values, ground, lowest = np.asarray(values), ~solver.air, parameter.lowest
    allowed = values > 0 if lowest is None else values >= lowest
    bad = ~(allowed & (np.isfinite(values) | (values == parameter.limits[1]))) & ground
    if bad.any():
        where = tuple(np.argwhere(bad)[0].tolist())
        expected = "finite, positive values" if lowest is None else f"values of {lowest:g} or more"
        raise ValueError(
            f"The {name} holds {values[where]} at index {where}; expected {expected}. "
            f"There are {bad.sum()} such cells: fill them first (masked ones count as nan), or if "
            "they are air, give the solver a surface=."
            + " No lower Q can be held constant; inf is no attenuation."
            * (key in QUALITIES)
        )
    highest = values.max(where=ground, initial=0)
    if 0 < highest < parameter.limits[0] and parameter.unit in _UNITS:
        unit, mistaken = _UNITS[parameter.unit]
        what = f"{name} is at most" if name.endswith(key) else f"{name}'s highest {key} is"
        raise ValueError(
            f"The {what} {highest:g}; expected {unit}. If it is in {mistaken}, multiply it by 1000."
        )


def _faults(solver: Setup, parts: Fields, name: str) -> None:
    for mask, fault in solver._equation.faults(solver._in_ground(parts)):
        if (bad := np.asarray(mask) & ~solver.air).any():
            cell = tuple(np.argwhere(bad)[0].tolist())
            held = ", ".join(f"{key} {parts[key][cell]:.4g}" for key in parts)
            raise ValueError(
                f"The {name} is unphysical in {bad.sum()} cells, first at index {cell} ({held}): "
                f"{fault}"
            )


def _keys(solver: Setup, keys: set[str], name: str) -> None:
    if "density" in keys and solver.density is not None:
        raise ValueError(f"Both the solver and the {name} have a density; give only one.")
    names, optional = [each.name for each in solver.parameters], solver._equation.optional
    needed = [key for key in names if key not in optional]
    missing = [k for k in needed if k not in keys and (k != "density" or solver.density is None)]
    if missing or keys - set(names):
        raise ValueError(
            f"The {name} has the keys {sorted(keys)}; expected {' and '.join(map(repr, needed))}"
            + f", with {' or '.join(map(repr, optional))} if you wish" * bool(optional)
            + (f". It lacks {missing[0]!r}." if missing else ".")
        )


def _contrast(solver: Setup, model: Model, name: str, step: float) -> None:
    """A wide stencil that joins a very light cell to a heavy one outruns the time step."""
    if not isinstance(model, Mapping) and solver.density is None:
        return
    parts = solver._complete(model)
    if "density" not in parts or any(isinstance(x, jax.core.Tracer) for x in parts.values()):
        return
    density = np.asarray(parts["density"])
    if density.max() <= _SAFE_CONTRAST * density.min():
        return
    typed = {key: np.asarray(part, float) for key, part in parts.items()}
    speed, resistance = map(np.asarray, solver._equation._as_scalar(typed))
    largest, cell = largest_eigenvalue(solver.order, solver.grid.spacing, speed, resistance)
    if largest * step**2 > 4:
        raise ValueError(
            f"The {name}'s density runs from {density.min():.3g} to {density.max():.3g} kg/m³, and "
            f"the contrast near index {cell} is too sharp for the time step. For air above the "
            "ground, give the solver a surface=. Otherwise use order=2, or a max_velocity of at "
            f"least {1.2 * solver.max_velocity * step * largest**0.5 / 2:.0f} m/s."
        )
