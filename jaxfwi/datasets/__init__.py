"""Models and recorded lines to try things on, and what a synthetic experiment needs around them."""

from .benchmarks import marmousi, marmousi2, marmousi2_elastic, marmousi2_target, salt
from .fontaines import fontaines
from .generated import faulted, gas_field
from .lines import RecordedLine, clemson
from .measurements import add_noise, log_well
from .scores import rms_error, ssim, write_scores

__all__ = [
    "RecordedLine",
    "add_noise",
    "clemson",
    "faulted",
    "fontaines",
    "gas_field",
    "log_well",
    "marmousi",
    "marmousi2",
    "marmousi2_elastic",
    "marmousi2_target",
    "rms_error",
    "salt",
    "ssim",
    "write_scores",
]
