"""Reading images with their geometry, and writing results that keep it."""

from .formats import read_image

__all__ = ["read_image"]
