"""What a field crew would bring back from a known model: logs and noise."""

from collections.abc import Mapping

import numpy as np
from jax.typing import ArrayLike

from ..arrays import as_array
from ..grid import Grid
from ..misfits.weights import band_gain, check_band
from ..model import VELOCITY, VS, Model
from ..surface import ON_GROUND, depth_between, filled, on_columns
from ..survey import Points, Survey, points
from ..well import LOGGED, Well, log_of


def log_well(
    grid: Grid,
    velocity: ArrayLike | Model,
    *,
    x: ArrayLike,
    y: ArrayLike | None = None,
    depth: ArrayLike | None = None,
    name: str = "",
    parameter: str = VELOCITY.name,
    surface: ArrayLike | Points | None = None,
) -> Well:
    """The logs of a well drilled into a model, interpolated linearly between nodes.

    Args:
        grid: Of the model.
        velocity: One field, or a dict with a log for each of "velocity" or "vp", "vs" and
            "density" in it. Cells that are NaN, masked or fluid (vs = 0) leave a gap.
        x: Position, m: one value, or one for each depth of a deviated well.
        y: The same along y, in 3D.
        depth: Of the samples, m. By default the grid's.
        name: A label for plots and messages.
        parameter: What a single field is.
        surface: The ground. The logs start there.
    """
    from scipy.ndimage import map_coordinates

    given = velocity if isinstance(velocity, Mapping) else {parameter: velocity}
    model = {log_of(key): field for key, field in given.items()}
    if not (names := [key for key in LOGGED if key in model]):
        raise ValueError(f"The model holds {list(model)}; a well logs {', '.join(LOGGED)}.")
    if (y is None) != (grid.ndim == 2):
        raise ValueError(f"The grid's axes are ({', '.join(grid.axes)}): give y in 3D only.")
    path = points(x=x, y=y, z=grid.z if depth is None else depth)
    indices = ((path.coordinates - grid.origin) / grid.spacing).T
    for axis, nodes, index, along in zip(
        grid.axes, grid.coordinates, indices, path.coordinates.T, strict=True
    ):
        if (outside := (index < -1e-6) | (index > len(nodes) - 1 + 1e-6)).any():
            raise ValueError(
                f"The well reaches {axis} = {along[outside][0]:.8g} m, outside the grid "
                f"({axis} = {nodes[0]:.8g} to {nodes[-1]:.8g} m)."
            )
    above = np.zeros(len(path), bool)
    if surface is not None:
        ground = depth_between(grid, on_columns(grid, surface), path.coordinates[:, 1:])
        above = path.z < ground - ON_GROUND * grid.spacing[0]
    for key in names:
        grid.check(as_array(model[key], key), key)
    logs, fluid = {}, as_array(model.get(VS.name, 1.0), VS.name) == 0
    for key in names:
        field = np.where(fluid, np.nan, as_array(model[key], key, float))
        field = np.asarray(filled(grid, field, surface))
        # Apart, so that a missing node with no weight in a sample does not spoil it.
        log, missing = (
            map_coordinates(part, indices, order=1, mode="nearest")
            for part in (np.where(np.isnan(field), 0, field), 1.0 * np.isnan(field))
        )
        logs[key] = np.where(above | (missing > 1e-9), np.nan, log)
    return Well(x=x, y=y, depth=path.z, name=name, **logs)


def add_noise(
    survey: Survey,
    data: ArrayLike,
    snr: float,
    *,
    band: tuple[float | None, float | None] = (None, None),
    seed: int = 0,
) -> np.ndarray:
    """The data plus Gaussian noise, with the same signal-to-noise ratio in every shot.

    Args:
        survey: Of the data. Padding and traces that hold NaN are left as they are.
            Masked samples become NaN.
        data: (shot, receiver, time).
        snr: 10 log₁₀ of the signal's energy over the noise's, dB.
        band: (low, high) of the noise, Hz, as for `misfits.bandpass`. White by default.
        seed: Of the noise.
    """
    clean = as_array(data, "data")
    noisy = clean.astype(np.result_type(clean, np.float32))
    if noisy.shape != survey.shape:
        raise ValueError(
            f"The data have shape {noisy.shape}; expected (shot, receiver, time) = {survey.shape}."
        )
    if not snr > -np.inf:
        raise ValueError(f"The signal-to-noise ratio is {snr}; expected decibels.")
    check_band(*band)
    samples = survey.shape[2]
    gain = np.asarray(band_gain(np.fft.rfftfreq(samples, survey.dt), *band))
    rng = np.random.default_rng(seed)
    for number, traces in enumerate(noisy):
        live = survey.shot(number).live & np.isfinite(traces).all(axis=1)
        if live.any():
            signal = traces[live].astype(float)
            noise = np.fft.irfft(np.fft.rfft(rng.standard_normal(signal.shape)) * gain, samples)
            scale = np.linalg.norm(signal) / np.linalg.norm(noise) * 10 ** (-snr / 20)
            traces[live] = signal + scale * noise
    return noisy
