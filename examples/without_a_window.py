"""Denoise layers in a viewer without Qt, as a batch job would, and read the reports."""

from napari.components import ViewerModel
from skimage import data
from skimage.metrics import peak_signal_noise_ratio
from skimage.util import random_noise

import napari_adaptive_tv as atv

truth = data.camera()[100:356, 150:406] / 255
viewer = ViewerModel()
viewer.add_image(random_noise(truth, var=0.01, rng=0, clip=False), name="camera")

for model in ("rof", "structure", atv.AdaptiveDiffusivity(p=0.4, q=1)):
    denoised, residual, edges = atv.denoise_layer(viewer, model)
    report = denoised.metadata["report"]
    psnr = peak_signal_noise_ratio(truth, denoised.data, data_range=1)
    print(f"{denoised.name}: {psnr:.1f} dB. {report.noise.describe()}")
