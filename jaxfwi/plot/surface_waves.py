"""A dispersion image, with the modes and the profile that were fitted to it."""

import numpy as np
from matplotlib.figure import Figure

from ..dispersion import Fit, Image
from . import canvas


def dispersion(image: Image, fit: Fit | None = None) -> Figure:
    """Power by frequency and phase velocity, paled where the spread does not resolve it.

    Args:
        fit: Its modes are drawn on the image, and its profile beside it among those as good.
    """
    figure = canvas.page(6.5 if fit is None else 9.5, 4.2)
    ratios = (1,) if fit is None else (2.2, 1)
    left, *right = figure.subplots(1, len(ratios), width_ratios=ratios, squeeze=False)[0]
    hertz, unit = canvas.unit_for(image.frequencies[0], canvas.FREQUENCIES)
    axes = image.frequencies / hertz, image.velocities
    mesh = left.pcolormesh(*axes, image.power.T, cmap="viridis", vmin=0, rasterized=True)
    limits = {"xlim": axes[0][[0, -1]], "ylim": axes[1][[0, -1]]}
    for wavelength, beyond in zip(image.wavelengths, limits["ylim"], strict=True):
        edge = (wavelength * image.frequencies).clip(*limits["ylim"])
        left.fill_between(axes[0], edge, beyond, color="white", alpha=0.5, linewidth=0)
    left.set(xscale="log", yscale="log", xlabel=f"Frequency ({unit})", **limits)
    left.set_ylabel("Phase velocity (m/s)")
    canvas.plain_log_ticks(left.xaxis)
    canvas.plain_log_ticks(left.yaxis)
    canvas.title(left, f"{image.wave.capitalize()} waves")
    figure.colorbar(mesh, ax=left, label="Power", pad=0.02)
    if fit is not None:
        left.plot(axes[0], fit.curves.T, color="C3", linewidth=1.2)
        (frame,), depth = right, np.linspace(0, 1.3 * fit.depth, 400)
        for layers in fit.alike:
            frame.plot(layers.at(depth), depth, color="0.75", linewidth=0.6)
        frame.plot(fit.layers.at(depth), depth, color="C3")
        frame.axhspan(fit.depth, depth[-1], color="white", alpha=0.6, zorder=3)
        frame.set(xlabel="vs (m/s)", ylabel="Depth (m)", ylim=(depth[-1], 0))
        canvas.title(frame, f"Score {fit.score:.2f}")
    return figure
