"""The automatic stages that runs of format 1 began with, and did not store.

Such a run plans again whenever it resumes, so nothing here may change what it gives. Nor may
`coarse.spacing_for`, `coarse.carried` or the meaning of `Stage(illumination=True)`.
"""

from .planner import stages

__all__ = ["stages"]
