"""What is minimised: one frozen dataclass per model."""

from typing import Any

from ..validation import check_choice
from .adaptive_diffusivity import AdaptiveDiffusivity
from .adaptive_huber import AdaptiveHuber
from .anisotropic_tv import AnisotropicTV
from .base import Model
from .difference_curvature import DifferenceCurvature
from .hotv import HOTV
from .hybrid_diffusion import HybridDiffusion
from .lot import LOT
from .nonlocal_tv import NonlocalTV
from .perona_malik import PeronaMalik
from .rof import ROF
from .structure import Structure
from .tensor_tv import TensorTV
from .tgv import TGV
from .tikhonov import Tikhonov
from .variable_exponent import VariableExponent
from .weighted_tv import WeightedTV

MODELS: dict[str, type[Model]] = {
    model.name: model
    for model in (
        Structure,
        AdaptiveDiffusivity,
        AnisotropicTV,
        DifferenceCurvature,
        HybridDiffusion,
        AdaptiveHuber,
        ROF,
        Tikhonov,
        WeightedTV,
        VariableExponent,
        HOTV,
        TGV,
        TensorTV,
        PeronaMalik,
        LOT,
        NonlocalTV,
    )
}


def as_model(model: Any) -> Model:
    """Return the model for a name or an instance."""
    if isinstance(model, Model):
        return model
    if not isinstance(model, str):
        raise TypeError(
            f'model must be a name, such as "rof", or an instance, such as ROF(), '
            f"not {model!r}."
        )
    return MODELS[check_choice("model", model, MODELS)]()


def defined_models(base: type[Model] = Model) -> dict[str, type[Model]]:
    """Return every model by name, with those that the user's program has defined."""
    found = {base.name: base} if "name" in vars(base) else {}
    for subclass in base.__subclasses__():
        found |= defined_models(subclass)
    return found
