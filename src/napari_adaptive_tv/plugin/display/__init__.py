"""Ways to look at an image and its result: preview, raw image and split view."""
