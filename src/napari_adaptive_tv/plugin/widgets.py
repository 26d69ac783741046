"""A widget class for each model, for the manifest to name."""

from .. import models
from .denoise.widget import DenoiseWidget


class StructureWidget(DenoiseWidget):
    """The widget of `Structure`."""

    model = models.Structure


class DeconvolveWidget(DenoiseWidget):
    """The default model's widget, with the optics in view."""

    model = models.Structure
    deconvolves = True


class AdaptiveDiffusivityWidget(DenoiseWidget):
    """The widget of `AdaptiveDiffusivity`."""

    model = models.AdaptiveDiffusivity


class AnisotropicTVWidget(DenoiseWidget):
    """The widget of `AnisotropicTV`."""

    model = models.AnisotropicTV


class DifferenceCurvatureWidget(DenoiseWidget):
    """The widget of `DifferenceCurvature`."""

    model = models.DifferenceCurvature


class HybridDiffusionWidget(DenoiseWidget):
    """The widget of `HybridDiffusion`."""

    model = models.HybridDiffusion


class AdaptiveHuberWidget(DenoiseWidget):
    """The widget of `AdaptiveHuber`."""

    model = models.AdaptiveHuber


class ROFWidget(DenoiseWidget):
    """The widget of `ROF`."""

    model = models.ROF


class TikhonovWidget(DenoiseWidget):
    """The widget of `Tikhonov`."""

    model = models.Tikhonov


class WeightedTVWidget(DenoiseWidget):
    """The widget of `WeightedTV`."""

    model = models.WeightedTV


class VariableExponentWidget(DenoiseWidget):
    """The widget of `VariableExponent`."""

    model = models.VariableExponent


class HOTVWidget(DenoiseWidget):
    """The widget of `HOTV`."""

    model = models.HOTV


class TGVWidget(DenoiseWidget):
    """The widget of `TGV`."""

    model = models.TGV


class TensorTVWidget(DenoiseWidget):
    """The widget of `TensorTV`."""

    model = models.TensorTV


class PeronaMalikWidget(DenoiseWidget):
    """The widget of `PeronaMalik`."""

    model = models.PeronaMalik


class LOTWidget(DenoiseWidget):
    """The widget of `LOT`."""

    model = models.LOT


class NonlocalTVWidget(DenoiseWidget):
    """The widget of `NonlocalTV`."""

    model = models.NonlocalTV
