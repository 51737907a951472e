"""Where and when the ground is shot and recorded."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple, TypeAlias

import jax
import numpy as np
from jax.typing import ArrayLike

from .arrays import as_array, kept
from .summary import counted

COMPONENTS = ("p", "x", "y", "z", "f")
"""Pressure, the three axes, and fibre. `Shot.components` holds indices into this."""

ShotNumbers: TypeAlias = Sequence[int] | np.ndarray | jax.Array | slice | None
"""Some of a survey's shots, counted from 0. None is all."""


@dataclass(frozen=True, eq=False, init=False)
class Points:
    """Positions in metres, made by `points`. Index them, or join two sets with `+`.

    Attributes:
        coordinates: (point, axis), float64, with the axes in the order (z, x) or (z, y, x).
        component: (point,): "p", "x", "y", "z", or "f" from `fibre`. One value serves all.
        gauge: (point, axis): from one end of a fibre channel's gauge to the other, m; else zero.
    """

    coordinates: np.ndarray
    component: np.ndarray
    gauge: np.ndarray

    def __init__(
        self,
        coordinates: ArrayLike,
        component: str | Sequence[str] | np.ndarray = "p",
        gauge: ArrayLike = 0.0,
    ) -> None:
        positions, named = kept(coordinates, "coordinates", float), np.asarray(component, str)
        if unknown := set(named.ravel().tolist()) - set(COMPONENTS):
            raise ValueError(
                f"A component is {min(unknown)!r}; expected 'p' (pressure), or 'x', 'y' or 'z' "
                "(a force or a particle velocity along that axis, with z down)."
            )
        if named.shape not in ((), (1,), (len(positions),)):
            raise ValueError(
                f"There are {named.size} components for {len(positions)} points; expected one, "
                "or one for each."
            )
        components = np.broadcast_to(named.astype("U1"), len(positions))
        gauges = np.broadcast_to(kept(gauge, "gauge", float), positions.shape)
        if np.any((components == "f") != gauges.any(axis=-1)):
            raise ValueError("Fibre channels, and only they, have a gauge; make them with fibre().")
        vars(self).update(coordinates=positions, component=components, gauge=gauges)

    @property
    def z(self) -> np.ndarray:
        """Depths, m."""
        return self.coordinates[:, 0]

    @property
    def y(self) -> np.ndarray | None:
        """Positions along y, m; None in 2D."""
        return self.coordinates[:, 1] if self.coordinates.shape[1] == 3 else None

    @property
    def x(self) -> np.ndarray:
        """Positions along x, m."""
        return self.coordinates[:, -1]

    @property
    def _indices(self) -> np.ndarray:
        """Of each point's component in `COMPONENTS`."""
        return np.argmax(self.component[:, None] == COMPONENTS, axis=1).astype(np.int32)

    def _groups(self) -> list["Points"]:
        """The points that these stand for: themselves, unless they are the centres of arrays."""
        return [self]

    def _moved(self, move: Callable[["Points"], "Points"]) -> "Points":
        """The same kind of set, with those points moved."""
        return move(self)

    def __len__(self) -> int:
        return len(self.coordinates)

    def __getitem__(self, index: int | slice | list[int] | np.ndarray) -> "Points":
        coordinates, gauge = np.atleast_2d(self.coordinates[index], self.gauge[index])
        return Points(coordinates, self.component[index], gauge)

    def __add__(self, other: "Points") -> "Points":
        if self.coordinates.shape[1] != other.coordinates.shape[1]:
            raise ValueError(
                "Only one of the two sets of points has y: give it to both or neither."
            )
        return Points(
            np.concatenate([self.coordinates, other.coordinates]),
            np.concatenate([self.component, other.component]),
            np.concatenate([self.gauge, other.gauge]),
        )


def points(
    *,
    x: ArrayLike,
    z: ArrayLike,
    y: ArrayLike | None = None,
    component: str | Sequence[str] | np.ndarray = "p",
) -> Points:
    """Positions in metres, anywhere between nodes. The arguments broadcast and are flattened.

    Args:
        component: "p" for a hydrophone or a pressure source. "x", "y" or "z" for a geophone, which
            records particle velocity along that axis (z down) in m/s, or for a force along it,
            whose wavelet is in N/m in 2D and in N in 3D.
    """
    named = {"z": z, "x": x} if y is None else {"z": z, "y": y, "x": x}
    arrays = {name: as_array(value, name, float) for name, value in named.items()}
    for name, array in arrays.items():
        if not np.isfinite(array).all():
            raise ValueError(f"{name} holds NaN or infinity; expected positions in metres.")
    if np.ndim(component):
        arrays["component"] = np.asarray(component)
    try:
        columns = [column.ravel() for column in np.broadcast_arrays(*arrays.values())]
    except ValueError:
        shapes = ", ".join(f"{name} has shape {array.shape}" for name, array in arrays.items())
        raise ValueError(f"The coordinates do not broadcast: {shapes}.") from None
    coordinates = np.stack(columns[: len(named)], axis=1)
    return Points(coordinates, columns[-1] if np.ndim(component) else component)


def fibre(
    *,
    x: ArrayLike,
    z: ArrayLike,
    y: ArrayLike | None = None,
    gauge_length: float,
    spacing: float | None = None,
) -> Points:
    """Channels that record the strain rate along a cable, 1/s, averaged over a gauge length.

    Extension is positive. Within one gauge the cable counts as straight.

    Args:
        x: With `z` and `y`, points on the cable in their order along it, m.
        gauge_length: m.
        spacing: Between channels along the cable, m, the first half a gauge from its start. By
            default each given point is a channel, and the cable runs on beyond its ends.
    """
    path = points(x=x, z=z, y=y).coordinates
    pieces = np.diff(path, axis=0)
    along = np.r_[0, np.cumsum(np.linalg.norm(pieces, axis=1))]
    if len(path) < 2 or np.diff(along).min() == 0:
        raise ValueError("A cable needs two or more points, each apart from the one before.")
    for name, value in {"gauge_length": gauge_length, "spacing": spacing}.items():
        if value is not None and not 0 < value < np.inf:
            raise ValueError(f"{name} is {value}; expected metres, above zero.")
    half = gauge_length / 2
    centres = along if spacing is None else np.arange(half, along[-1] - half + 1e-9, spacing)
    if not len(centres):
        raise ValueError(f"The cable is {along[-1]:g} m long, less than one gauge length.")

    def at(distance: np.ndarray) -> np.ndarray:
        piece = (np.searchsorted(along, distance) - 1).clip(0, len(pieces) - 1)
        share = (distance - along[piece]) / np.diff(along)[piece]
        return path[piece] + share[:, None] * pieces[piece]

    return Points(at(centres), "f", at(centres + half) - at(centres - half))


class Shot(NamedTuple):
    """What a misfit or a data weight knows of one shot. Under `jit` every field is traced.

    Attributes:
        number: Index of the shot in the survey.
        source: Its position, (axis,), m, in the order (z, x) or (z, y, x); of several, the centre.
        receivers: Their positions, (receiver, axis), m.
        offsets: Horizontal distance from the source, (receiver,), m. In 2D it has the sign of
            x_receiver − x_source.
        times: Time of each sample, (time,), s.
        dt: Sample interval, s.
        live: False for dead traces and for the padding of a short spread, (receiver,).
        distances: Straight distance from the nearest source, (receiver,), m. Like `offsets`, and
            unlike a difference of positions, it keeps its precision in map coordinates.
        components: Of each receiver, (receiver,): 0 for pressure, 1, 2, 3 for x, y, z, 4 fibre.
    """

    number: Any
    source: Annotated[np.ndarray | jax.Array, "axis"]
    receivers: Annotated[np.ndarray | jax.Array, "receiver axis"]
    offsets: Annotated[np.ndarray | jax.Array, "receiver"]
    times: Annotated[np.ndarray | jax.Array, "time"]
    dt: Any
    live: Annotated[np.ndarray | jax.Array, "receiver"]
    distances: Any = None
    components: Any = None


@dataclass(frozen=True, eq=False, init=False)
class Survey:
    """The source of each shot, the receivers that record it, and the sampling of the data.

    Args:
        sources: One position for each shot, or from `simultaneous` several.
        receivers: One spread for all shots, or a list with one for each. Data are padded with
            zero traces to the longest spread.
        wavelet: (time,) or (shot, time), starting at t = 0. Traces have as many samples. With
            several sources in a shot it may be (shot, source, time), padded to the most sources.
        dt: Sample interval of the wavelet and the data, s.
        t0: Time of the first sample of the data (the recording delay), s.
    """

    sources: Points
    receivers: tuple[Points, ...]
    wavelet: np.ndarray
    dt: float
    t0: float
    shape: tuple[int, int, int]
    """Shape of the data: (shot, receiver, time)."""

    def __init__(
        self,
        sources: Points,
        receivers: Points | Sequence[Points],
        wavelet: ArrayLike,
        dt: float,
        t0: float = 0.0,
    ) -> None:
        spreads = _spreads(sources, receivers)
        wavelets = _wavelets(wavelet, sources)
        if not (0 < dt < np.inf and np.isfinite(t0)):
            raise ValueError(f"dt is {dt} and t0 is {t0}; expected seconds, with dt above zero.")
        shape = (len(sources), max(map(len, spreads)), wavelets.shape[-1])
        vars(self).update(sources=sources, receivers=spreads, wavelet=wavelets, shape=shape)
        vars(self).update(dt=float(dt), t0=float(t0))

    def __len__(self) -> int:
        return len(self.sources)

    def __repr__(self) -> str:
        shots, receivers, samples = self.shape
        return (
            f"<Survey: {counted(shots, 'shot')}, up to {counted(receivers, 'receiver')} each, "
            f"{samples} samples of {self.dt:g} s from {self.t0:g} s>"
        )

    @property
    def times(self) -> np.ndarray:
        """Time of each sample of the data, s."""
        return self.t0 + self.dt * np.arange(self.shape[2])

    def replace(self, **changes: Any) -> "Survey":
        """A copy with some of the arguments changed."""
        names = ("sources", "receivers", "wavelet", "dt", "t0")
        return Survey(**{name: getattr(self, name) for name in names} | changes)

    def select(self, shots: ShotNumbers) -> "Survey":
        """The survey of some of the shots: a slice, a list of indices or a mask."""
        numbers = self.numbers(shots)
        return self.replace(
            sources=self.sources[numbers],
            receivers=[self.receivers[number] for number in numbers],
            wavelet=self.wavelet[numbers] if self.wavelet.ndim > 1 else self.wavelet,
        )

    def numbers(self, shots: ShotNumbers = None) -> list[int]:
        """The indices of the shots that `select` would take; of all, by default."""
        numbers = np.arange(len(self))
        try:
            if shots is not None:
                numbers = numbers[shots if isinstance(shots, slice) else np.asarray(shots)]
        except IndexError:
            numbers = numbers[:0]
        if numbers.ndim != 1 or not numbers.size:
            raise ValueError(
                f"shots is {shots}; expected a list of indices from 0 to {len(self) - 1}."
            )
        return numbers.tolist()

    def shot(self, number: int) -> Shot:
        """The geometry of one shot, padded to the longest spread by repeating its last receiver."""
        source, spread = self.sources.coordinates[number], self._padded(self.receivers[number])
        apart = spread.coordinates - source
        offsets = apart[:, 1] if apart.shape[1] == 2 else np.linalg.norm(apart[:, 1:], axis=1)
        live = np.arange(self.shape[1]) < len(self.receivers[number])
        origins = self.sources[number]._groups()[0].coordinates
        return Shot(
            *(number, source, spread.coordinates, offsets, self.times, self.dt, live),
            distances=np.linalg.norm(spread.coordinates - origins[:, None], axis=2).min(axis=0),
            components=spread._indices,
        )

    def _padded(self, spread: Points) -> Points:
        """A spread made as long as the longest, by repeating its last receiver."""
        count = self.shape[1]
        return spread if len(spread) == count else spread[np.minimum(range(count), len(spread) - 1)]


def _spreads(sources: Points, receivers: Points | Sequence[Points]) -> tuple[Points, ...]:
    if not isinstance(sources, Points) or not len(sources):
        raise ValueError(
            "Expected at least one source, made with points(x=..., z=...). For several in each "
            "shot, use simultaneous([...])."
        )
    spreads = (receivers,) * len(sources) if isinstance(receivers, Points) else tuple(receivers)
    if not all(isinstance(spread, Points) for spread in spreads):
        raise ValueError("Expected receivers made with points(x=..., z=...), or a list of those.")
    if len(spreads) != len(sources):
        raise ValueError(
            f"There are {len(spreads)} spreads of receivers for {len(sources)} sources; expected "
            "one for each. To record every shot on several lines, join them with +."
        )
    for number, spread in enumerate(spreads):
        if not len(spread):
            raise ValueError(f"Shot {number} has no receivers; leave it out of the survey.")
        if (spread.y is None) != (sources.y is None):
            raise ValueError(
                f"In shot {number}, give y to both source and receivers or to neither."
            )
    return spreads


def _wavelets(wavelet: ArrayLike, sources: Points) -> np.ndarray:
    array, shots = kept(wavelet, "wavelet", float), len(sources)
    most = 1 if type(sources) is Points else max(map(len, sources._groups()))
    if array.shape[:-1] not in ((), (shots,), (shots, most)) or array.shape[-1:] < (2,):
        each = f" or ({shots}, {most}, time)" * (most > 1)
        raise ValueError(
            f"The wavelet has shape {array.shape}; expected (time,) or ({shots}, time){each}, "
            "with as many samples as a trace."
        )
    if not np.isfinite(array).all():
        raise ValueError("The wavelet holds NaN or infinity.")
    return array
