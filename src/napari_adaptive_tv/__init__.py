"""Denoise microscopy and medical images with adaptive variational models.

The names listed here are the public interface. Importing them loads neither
napari nor Qt.
"""

import importlib
from typing import Any

from .denoising import denoise, estimate_noise
from .models import (
    HOTV,
    MODELS,
    ROF,
    TGV,
    AdaptiveDiffusivity,
    AdaptiveHuber,
    AnisotropicTV,
    DifferenceCurvature,
    HybridDiffusion,
    Model,
    Structure,
    TensorTV,
    Tikhonov,
    VariableExponent,
    WeightedTV,
)
from .noise import GaussianNoise, Noise, PoissonGaussianNoise, RicianNoise
from .report import ConvergenceWarning, Report, Result
from .settings import Settings

# These load napari, dask or scikit-image, so they are imported on first use.
_ON_DEMAND = {
    "add_noise": ".noise.simulate",
    "compare": ".comparison",
    "denoise_layer": ".plugin.scripting",
    "denoise_layer_async": ".plugin.scripting",
    "denoise_to_zarr": ".streaming",
    "edge_indicator": ".indicators",
    "load_report": ".stored",
    "load_settings": ".stored",
    "replay": ".stored",
    "save_settings": ".stored",
}

__all__ = [
    "HOTV",
    "MODELS",
    "ROF",
    "TGV",
    "AdaptiveDiffusivity",
    "AdaptiveHuber",
    "AnisotropicTV",
    "ConvergenceWarning",
    "DifferenceCurvature",
    "GaussianNoise",
    "HybridDiffusion",
    "Model",
    "Noise",
    "PoissonGaussianNoise",
    "Report",
    "Result",
    "RicianNoise",
    "Settings",
    "Structure",
    "TensorTV",
    "Tikhonov",
    "VariableExponent",
    "WeightedTV",
    "denoise",
    "estimate_noise",
]


def __getattr__(name: str) -> Any:
    if name not in _ON_DEMAND:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(_ON_DEMAND[name], __name__), name)


def __dir__() -> list[str]:
    return sorted([*__all__, *_ON_DEMAND])
