"""Stages that begin by carrying the wells along the layers of the latest image."""

from collections.abc import Callable, Sequence
from copy import copy
from typing import Any

import numpy as np

from .. import imaging, priors
from ..arrays import kept
from ..imaging.linearised import as_weights
from ..inversion.held_out import only
from ..misfits import Weight
from ..model import Model, fields, from_fields, plain
from ..typing import Data
from ..wave import Solver
from ..wavelets import highest_frequency
from ..well import Well


def structural_prior(
    wells: Well | Sequence[Well],
    observed: Data,
    *,
    smoothing: float | None = None,
    trim: float = 0.0,
    weights: Sequence[Weight] = (),
    shots: Sequence[int] | None = None,
    **options: Any,
) -> Callable[[Solver, Model], dict[str, Model]]:
    """A `rebuild` for `Stage`: the stage starts from `priors.along_layers` of its model. 2D only.

    The dips are those of the data migrated in that model, at the cost of two evaluations. The log
    that is carried is that of the solver's first parameter.

    Args:
        wells: One or more, vertical or deviated.
        observed: The data to migrate.
        smoothing: The window for `imaging.dips`, m. By default half a typical wavelength.
        trim: Distrust the image within this many times the depth of the survey's ends, where only
            layers that face the survey reflect into it, and take the dips there from further in.
        weights: Data weights for `imaging.migrate`, such as a mute.
        shots: Those to migrate; all by default. Leave out the inversion's blind shots.
        **options: `length`, `dip_error`, `faults` and `max_gap`, for `priors.along_layers`.
    """
    if not 0 <= trim < np.inf:
        raise ValueError(f"trim is {trim}; expected a multiple of the depth, such as 0.6, or 0.")
    wells, shots = copy(wells), copy(shots)
    weights = as_weights(weights)
    if hasattr(options.get("faults"), "__array__"):
        options["faults"] = kept(options["faults"], "mask of faults")

    def rebuild(solver: Solver, model: Model) -> dict[str, Model]:
        grid, survey, name = solver.grid, solver.survey, solver.parameters[0].name
        parts = fields(plain(model), solver.parameters)
        speed, ground = np.asarray(parts[name]), ~solver.air
        settings: dict[str, Any] = options | {"parameter": name, "surface": solver.surface}
        priors.along_layers(grid, wells, 0.0, speed, **settings)  # Refuses before migrating.
        frequency = highest_frequency(survey.wavelet, survey.dt, 0.5**0.5)
        wavelength = np.median(speed[ground]) / frequency
        # The model's own reflections would be subtracted from the data, and so from the image.
        smooth = {
            key: priors.smooth(grid, part, wavelength / 5, surface=solver.surface)
            for key, part in parts.items()
        }
        data = only(survey, observed, survey.numbers(shots))
        image = imaging.migrate(solver, from_fields(smooth, model), data, weights=weights)
        if trim:
            image = image * np.clip(_inside(solver, trim) / (wavelength / 2), 0, 1)
        dips = imaging.dips(
            grid, image, smoothing=wavelength / 2 if smoothing is None else smoothing
        )
        prior = priors.along_layers(grid, wells, dips, speed, **settings).model
        return {"start": from_fields(parts | {name: prior.astype(speed.dtype)}, model)}

    return rebuild


def _inside(solver: Solver, trim: float) -> np.ndarray:
    """How far each node lies, m, inside lines that lean in from the first and last midpoints."""
    grid, survey = solver.grid, solver.survey
    pairs = zip(survey.sources.x, survey.receivers, strict=True)
    middles = np.concatenate([(source + spread.x) / 2 for source, spread in pairs])
    from_ends = np.minimum(grid.x - middles.min(), middles.max() - grid.x)
    return from_ends - trim * (
        grid.z[:, None] - (grid.z[0] if solver.surface is None else solver.surface)
    )
