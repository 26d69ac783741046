"""Denoise microscopy and medical images with adaptive variational models."""

# __init__.pyi lists the public names, which are imported on first use.

import importlib.metadata

import lazy_loader

__version__ = importlib.metadata.version("napari-adaptive-tv")
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
