"""Measures of a denoised image, with a clean reference and without one."""

from .feature_similarity import fsim
from .reference import mean_error, ms_ssim, psnr, snr, ssim
from .residual import residual_level, risk, whiteness

__all__ = [
    "fsim",
    "mean_error",
    "ms_ssim",
    "psnr",
    "residual_level",
    "risk",
    "snr",
    "ssim",
    "whiteness",
]
