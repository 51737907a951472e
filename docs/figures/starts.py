"""The pictures of the pages on cycle skipping and dispersion."""

import jax
import matplotlib.pyplot as plt
import numpy as np

import jaxfwi as fwi
from jaxfwi import dispersion, misfits


def basins():
    dt, shifts = 0.008, np.linspace(-0.5, 0.5, 201)
    wavelet = fwi.ricker(6.0, dt, 2.0, delay=1.0)
    shot = fwi.Survey(fwi.points(x=0, z=0), fwi.points(x=100, z=0), wavelet, dt).shot(0)
    moved = np.stack([fwi.ricker(6.0, dt, 2.0, delay=1 + shift)[None] for shift in shifts])
    named = {
        "least_squares": misfits.least_squares,
        "l1": misfits.l1,
        "huber()": misfits.huber(),
        "normalized": misfits.normalized,
        "instantaneous_phase": misfits.instantaneous_phase,
        "envelope": misfits.envelope,
        "graph_transport(0.5)": misfits.graph_transport(0.5),
        "optimal_transport": misfits.optimal_transport,
        "correlation_time": misfits.correlation_time,
        "matching_filter": misfits.matching_filter,
    }
    figure, axes = plt.subplots(2, 5, figsize=(11, 4), sharex=True, sharey=True)
    figure.set_layout_engine("constrained")
    for ax, name in zip(axes.flat, named, strict=True):
        values = jax.jit(jax.vmap(named[name], (0, None, None)))(moved, wavelet[None], shot)
        ax.axvspan(-1 / 12, 1 / 12, color="0.9")
        ax.plot(shifts, values / values.max())
        ax.set(xlabel="Time shift, s", ylabel="Misfit / its largest")
        ax.set_title(name, fontsize="medium")
        ax.label_outer()
    return figure


def modes():
    true, grid = dispersion.Layers([4, 8], [180, 300, 520]), fwi.Grid((70, 170), 0.5)
    hammer = fwi.points(x=2, z=0, component="z")
    geophones = fwi.points(x=6 + 1.5 * np.arange(50), z=0, component="z")
    survey = fwi.Survey(hammer, geophones, fwi.ricker(20.0, 0.002, 1.0), 0.002)
    observed = fwi.Elastic(grid, survey, 1100.0, free_surface=True)(true.on(grid))
    observed = fwi.datasets.add_noise(survey, observed, 15)
    image = dispersion.survey_image(survey, observed, band=(5, 50), velocities=(120, 800))
    figure = fwi.plot.dispersion(image, dispersion.fit(image, (100, 1200)))
    depth = np.linspace(0, 40, 800)
    figure.axes[1].plot(true.at(depth), depth, "k:", label="true")
    figure.axes[1].legend()
    return figure


PICTURES = {"misfit_basins": basins, "dispersion": modes}
