"""From the curves of a log file to one log of each parameter."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..model import PARAMETERS
from . import units
from .tables import Table, key, name_and_unit, number


class Kind(NamedTuple):
    """How files hold a parameter.

    Attributes:
        mnemonics: As `key` gives them, the most usual first.
        limits: Of the samples that are kept, in SI.
        prefix: Of its keywords `curve` and `unit`.
    """

    parameter: str
    label: str
    mnemonics: str
    units: dict[str, float]
    limits: tuple[float, float]
    prefix: str


KINDS = {
    kind.parameter: kind
    for kind in (
        Kind(
            "velocity",
            "P-wave sonic or velocity",
            "dt dtc dtco vp velocity sonic dtp dt4p ac dt24 dtln dtlf dtcomp slowness vel velp "
            "pvel pwave pvelocity pwavevelocity vint v",
            units.SLOWNESS | units.VELOCITY,
            (100.0, 10_000.0),
            "",
        ),
        Kind(
            "vs",
            "Shear sonic or velocity",
            "dts dtsm dtsh vs dt4s acs dtshear dtsd dtsmfast dtsfast dtsmslow dtsslow vels svel "
            "swave svelocity swavevelocity shearvelocity shearwavevelocity shearsonic "
            "shearslowness",
            units.SLOWNESS | units.VELOCITY,
            (20.0, 7000.0),
            "vs_",
        ),
        Kind(
            "density",
            "Bulk density",
            "rhob rhoz den zden density rho dens bulkdensity denb rho8 rhom zdnc bden robb",
            units.DENSITY,
            (500.0, 8000.0),
            "density_",
        ),
    )
}
_UNDECLARED_NULLS = (999.25, 999.99, 9999.0, 9999.25, 9999.99, 99999.0)
# A further curve is spliced on if it adds this share of samples, and agrees this well elsewhere.
_ADDS, _AGREES = 0.02, 0.05


class Curve(NamedTuple):
    """A column of a file, with the depth of each row in metres, or NaN."""

    table: Table
    column: int
    depth: np.ndarray
    name: str

    @property
    def mnemonic(self) -> str:
        """Without the number that tells repeated ones apart, as in AC:1 and AC:2."""
        return key(self.table.names[self.column].partition(":")[0])


class Samples(NamedTuple):
    """A log in SI units by increasing depth, and what a user should know of how it was made."""

    depth: np.ndarray
    values: np.ndarray
    notes: list[str]


class NoCurveError(ValueError):
    """The file has no such curve, or only nulls in it."""


def find_curves(
    curves: Sequence[Curve], kind: Kind, wanted: str | Sequence[str] | None
) -> list[Curve]:
    """The curves asked for, or the usual ones of a kind, best first. The first has data."""
    found: dict[int, Curve] = {}
    for name in ([wanted] if isinstance(wanted, str) else wanted) or kind.mnemonics.split():
        keys = {key(name), key(name_and_unit(name)[0])}
        matches = {i: c for i, c in enumerate(curves) if keys & {key(c.name), c.mnemonic}}
        if wanted and not matches:
            found = {}
            break
        found |= matches
    path, ranked = curves[0].table.path, list(found.values())
    if not ranked:
        raise NoCurveError(
            f"{path} has no curve {wanted or 'of ' + kind.label}; it has "
            f"{', '.join(curve.name for curve in curves)}. Name one with {kind.prefix}curve=."
        )
    for index, curve in enumerate(ranked):
        values = declared(curve.table, curve.column)
        if ((values > 0) & ~np.isin(values, _UNDECLARED_NULLS)).any():
            return ranked[index:]
    raise NoCurveError(f"{path}: {ranked[0].name} has no valid sample; all are null.")


def spliced(
    curves: Sequence[Curve], kind: Kind, unit: str | None, despike: bool, listed: bool
) -> Samples:
    """The first curve, and the others at depths that it does not reach.

    Args:
        listed: The user chose these curves, so that all are used, and without remark.
    """
    first, option = curves[0], f"{kind.prefix}curve="
    depth, values, notes = _samples(first, kind, unit, despike)
    for other in curves[1:]:
        same = other.mnemonic == first.mnemonic
        stated = other.table.units[other.column] or (first.table.units[first.column] * same)
        # Gaps in an edited curve are meant: only another run of the same curve may fill them.
        fill = same or listed
        try:
            more = _samples(other, kind, (unit if fill else None) or stated, despike)
        except ValueError as error:
            if listed:
                raise
            if units.canonical(stated) in ("", *kind.units) and _is_longer(other, depth):
                notes.append(f"{error} It goes on where {first.name} ends, and was not read.")
            continue
        new = ~_covered(depth, more.depth, fill)
        shared = _covered(depth, more.depth, gaps=True)
        ratios = more.values[shared] / np.interp(more.depth[shared], depth, values)
        apart = abs(np.median(ratios) - 1) if shared.any() else 0.0
        what = f"{first.table.path}: {other.name}"
        if apart > _AGREES and not listed:
            notes.append(
                f"{what} differs by {apart:.0%} from {first.name}, which was read. Choose with "
                f"{option}."
            )
        elif listed or new.sum() > _ADDS * len(depth):
            notes += more.notes
            if not listed:
                notes.append(
                    f"{what} was spliced to {first.name}, from {more.depth[new][0]:.6g} to "
                    f"{more.depth[new][-1]:.6g} m. To choose, give one curve or a list as {option}."
                )
            depth, values = np.append(depth, more.depth[new]), np.append(values, more.values[new])
            order = np.argsort(depth, kind="stable")
            depth, values = depth[order], values[order]
    return Samples(depth, values, notes)


def side_by_side(
    logs: Mapping[str, tuple[np.ndarray, np.ndarray]],
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Logs by increasing depth on one axis, with NaN where one has no sample."""
    # A depth may repeat, so each sample is known by its depth and its place among those equal.
    places = {
        name: depth + 1j * (np.arange(len(depth)) - np.searchsorted(depth, depth))
        for name, (depth, _) in logs.items()
    }
    axis = np.unique(np.concatenate(list(places.values())))
    columns = {name: np.full(len(axis), np.nan) for name in logs}
    for name, (_, values) in logs.items():
        columns[name][np.searchsorted(axis, places[name])] = values
    return axis.real, columns


def declared(table: Table, column: int) -> np.ndarray:
    """A column's values, with NaN for what the file declares null."""
    values = table.numbers(column, gaps=True)
    return np.where(np.isin(values, [number(null, ".") for null in table.nulls]), np.nan, values)


def _samples(curve: Curve, kind: Kind, unit: str | None, despike: bool) -> Samples:
    what, (low, high) = f"{curve.table.path}: {curve.name}", kind.limits
    order = np.argsort(curve.depth, kind="stable")[: np.isfinite(curve.depth).sum()]
    depth, logged = curve.depth[order], declared(curve.table, curve.column)[order]
    values = _in_si(logged, unit or curve.table.units[curve.column], kind, what)
    valid = np.isfinite(values)
    depth, values = depth[valid], values[valid]
    spikes = _spikes(depth, values) & despike
    outside = f"values outside {low:g} to {high:g} {PARAMETERS[kind.parameter].unit}"
    counts = {
        f"undeclared nulls or {outside}": np.isfinite(logged).sum() - valid.sum(),
        "spikes": spikes.sum(),
        "rows without a depth": len(curve.depth) - len(order),
    }
    dropped = "; ".join(f"{count} {cause}" for cause, count in counts.items() if count)
    notes = [f"{what}: dropped {dropped}."] * bool(dropped)
    stated = curve.table.units[curve.column]
    if not (unit or kind.prefix) and _is_mislabelled(depth, values, units.canonical(stated)):
        notes.append(
            f"{what} in {stated} gives about {np.median(values):.4g} m/s, which suggests that feet "
            "and metres are mixed up. unit= confirms or overrules the file."
        )
    return Samples(depth[~spikes], values[~spikes], notes)


def _is_mislabelled(depth: np.ndarray, velocity: np.ndarray, unit: str) -> bool:
    """Whether a P-wave log is faster than the crust, or deep down much slower than water."""
    if len(depth) < 11:
        return False
    if unit in ("us/m", "m/s"):
        return bool(np.median(velocity) > 7500)
    return unit in ("us/ft", "ft/s") and bool(np.median(velocity) < 1100 and np.median(depth) > 300)


def _in_si(values: np.ndarray, unit: str, kind: Kind, what: str) -> np.ndarray:
    """NaN for nulls and for values outside the limits."""
    values = np.where((values > 0) & ~np.isin(values, _UNDECLARED_NULLS), values, np.nan)
    if not (count := np.isfinite(values).sum()):
        raise ValueError(f"{what} has no valid sample; all are null.")
    if not unit and kind.units is units.DENSITY:
        # Its two units are a thousandfold apart, so the values leave no doubt.
        unit = "g/cm3" if np.nanmedian(values) < 25 else "kg/m3"
    values = values * units.factor(unit, kind.units, what, f"with {kind.prefix}unit=")
    values = 1 / values if units.canonical(unit) in units.SLOWNESS else values
    inside = (values >= kind.limits[0]) & (values <= kind.limits[1])
    if 2 * inside.sum() < count:
        raise ValueError(
            f"{what} in {unit} gives about {np.nanmedian(values):.4g} "
            f"{PARAMETERS[kind.parameter].unit}; expected {kind.limits[0]:g} to "
            f"{kind.limits[1]:g}. Give the true unit with {kind.prefix}unit="
            + ("." if kind.prefix else ", or widen limits=.")
        )
    return np.where(inside, values, np.nan)


def _spikes(depth: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Samples a factor of 1.5 beyond nine of the eleven around them, when those span under 5 m.

    In a coarser log such a sample may be a real bed.
    """
    if len(depth) < 11:
        return np.zeros(len(depth), bool)
    window = np.clip(np.arange(len(depth)) - 5, 0, len(depth) - 11)
    ranked = np.sort(sliding_window_view(values, 11), axis=1)[window]
    fine = depth[window + 10] - depth[window] < 5
    return fine & ((values > 1.5 * ranked[:, -3]) | (1.5 * values < ranked[:, 2]))


def _covered(logged: np.ndarray, depth: np.ndarray, gaps: bool) -> np.ndarray:
    """Which depths lie within a log and, with `gaps`, not in one of its gaps."""
    inside = (depth >= logged[0]) & (depth <= logged[-1])
    if not gaps or len(logged) < 2:
        return inside
    steps = np.diff(logged)
    step = steps[np.clip(np.searchsorted(logged, depth) - 1, 0, len(steps) - 1)]
    return inside & ((step <= 3 * np.median(steps)) | np.isin(depth, logged))


def _is_longer(curve: Curve, logged: np.ndarray) -> bool:
    """Whether a curve that cannot be read has numbers well beyond a log."""
    values = np.array(
        [number(row[curve.column], curve.table.decimal) for _, row in curve.table.rows]
    )
    nulls = [*_UNDECLARED_NULLS, *(number(null, ".") for null in curve.table.nulls)]
    beyond = (curve.depth < logged[0]) | (curve.depth > logged[-1])
    return np.sum(beyond & (values > 0) & ~np.isin(values, nulls)) > _ADDS * len(logged)
