"""The fields of a denoising widget, and the settings that they stand for."""
