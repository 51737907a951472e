"""Images of the ground, and the structure that can be read from them."""

from .calibration import Calibration, calibrate
from .linearised import born, born_adjoint, gauss_newton, illumination, least_squares_migration
from .migration import migrate, migrate_residual
from .picking import horizons
from .plane_waves import dips
from .structure_tensor import slopes

__all__ = [
    "Calibration",
    "born",
    "born_adjoint",
    "calibrate",
    "dips",
    "gauss_newton",
    "horizons",
    "illumination",
    "least_squares_migration",
    "migrate",
    "migrate_residual",
    "slopes",
]
