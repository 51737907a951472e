"""How modelled data are compared with observed data.

A misfit is `(predicted, observed, shot) -> scalar` and a data weight is `(traces, shot) -> traces`,
both for one shot of shape (receiver, time). `weighted` joins the two.
"""

from .coupling import Coupling, coupled, estimate_coupling
from .graph_space import graph_transport
from .line_source import to_line_source
from .norms import Misfit, at_frequencies, huber, l1, least_squares, normalized
from .projection import match, matched, variable_projection
from .shifts import TimeShifts, time_shifts
from .source import estimate_source
from .weights import (
    Weight,
    array_weight,
    bandpass,
    damping,
    mute,
    offset_window,
    time_gain,
    time_window,
    weighted,
)
from .wide_basin import (
    correlation_time,
    envelope,
    instantaneous_phase,
    matching_filter,
    optimal_transport,
)

__all__ = [
    "Coupling",
    "Misfit",
    "TimeShifts",
    "Weight",
    "array_weight",
    "at_frequencies",
    "bandpass",
    "correlation_time",
    "coupled",
    "damping",
    "envelope",
    "estimate_coupling",
    "estimate_source",
    "graph_transport",
    "huber",
    "instantaneous_phase",
    "l1",
    "least_squares",
    "match",
    "matched",
    "matching_filter",
    "mute",
    "normalized",
    "offset_window",
    "optimal_transport",
    "time_gain",
    "time_shifts",
    "time_window",
    "to_line_source",
    "variable_projection",
    "weighted",
]
