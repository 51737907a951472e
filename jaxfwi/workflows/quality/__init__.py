"""Quality control of recorded shots, from the data alone."""

from .control import quality_control
from .findings import Finding, Quality

__all__ = ["Finding", "Quality", "quality_control"]
