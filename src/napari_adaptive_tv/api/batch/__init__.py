"""Denoising files and folders, for the command and for the widget."""
