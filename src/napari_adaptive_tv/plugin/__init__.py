"""Layers, workers and widgets: the only place that imports napari or Qt."""
