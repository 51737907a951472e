"""Differentiable seismic full-waveform inversion in JAX.

The public names are listed in `__init__.pyi`. Each is imported on first use, so a script that only
models shots does not wait for matplotlib or xarray.
"""

import sys

import lazy_loader

from . import moved

__version__ = "0.1.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
# Ahead of the usual finders, which would load the modules of a moved package a second time.
sys.meta_path.insert(0, moved.Finder())
