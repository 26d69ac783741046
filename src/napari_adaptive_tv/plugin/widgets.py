"""A widget class for each model, such as `ROFWidget`, for the manifest to name."""

from ..models import MODELS
from .denoise.widget import DenoiseWidget

WIDGETS = {
    name: type(f"{model.__name__}Widget", (DenoiseWidget,), {"model": model})
    for name, model in MODELS.items()
}
globals().update({widget.__name__: widget for widget in WIDGETS.values()})


class DeconvolveWidget(DenoiseWidget):
    """The default model's widget, with the optics in view."""

    model, deconvolves = MODELS["structure"], True
