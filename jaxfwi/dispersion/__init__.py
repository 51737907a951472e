"""Surface waves: the dispersion image of a gather, and the flat layers that explain it."""

from .images import Image, image, survey_image
from .layers import Layers
from .search import Fit, fit

__all__ = ["Fit", "Image", "Layers", "fit", "image", "survey_image"]
