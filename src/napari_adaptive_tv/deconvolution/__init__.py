"""Undoing a microscope's blur: its point spread function (PSF), and the solver."""
