"""SURE against the true error, and where the fixed rule takes its place."""

import numpy as np
import pytest
from scenes import blobs, correlated, photograph, rms, white
from scipy import ndimage

import napari_adaptive_tv as atv
from napari_adaptive_tv.models.base import Frame
from napari_adaptive_tv.noise.spectrum import probe
from napari_adaptive_tv.noise.stabilise import Stabiliser
from napari_adaptive_tv.pipeline.planning.strength.crops import Crop
from napari_adaptive_tv.pipeline.planning.strength.sure import RiskEstimate


@pytest.mark.parametrize("correlation", [0, 0.5])
def test_the_risk_estimate_matches_the_true_error_of_a_blur(correlation):
    clean = 8 * blobs((1, 256, 256), width=4)
    noisy = (clean + correlated(clean.shape, correlation)).astype(np.float32)
    twin = probe(atv.GaussianNoise(1, correlation=correlation), clean.shape, 0, False)
    crop = Crop(Frame(noisy, 1, (0, 1, 1)), noisy, np.ones_like(noisy))
    risk = RiskEstimate(crop, twin, Stabiliser())
    result, probed = (
        ndimage.gaussian_filter(it.frame.pixels, 1.0) for it in (crop, risk.probed)
    )
    estimated = risk.squared_error(result, probed) / clean.size
    assert estimated == pytest.approx(rms(result - clean) ** 2, abs=0.025)


@pytest.mark.parametrize(("volume", "expected"), [(True, 0.5), (False, 0)])
def test_a_probe_is_correlated_along_z_only_in_a_volume(volume, expected):
    stack = probe(atv.GaussianNoise(1, correlation_z=0.5), (24, 48, 48), 0, volume)
    assert np.mean(stack[1:] * stack[:-1]) == pytest.approx(expected, abs=0.04)


def test_the_fixed_rule_steps_in_where_the_risk_is_unreliable():
    image = photograph() + 10 * white((128, 144))

    def chosen_by(image, **options):
        return atv.denoise(image, **options).report.channels[0].chosen_by

    assert chosen_by(image) == "risk estimate"
    assert chosen_by(image[:40, :40]) == "fixed rule"
    with pytest.warns(atv.NoiseWarning, match="not what the image shows"):
        assert chosen_by(image, noise=atv.GaussianNoise(30)) == "fixed rule"
    assert chosen_by(image, model=atv.AdaptiveDiffusivity(p=0.5)) == "fixed rule"
    assert chosen_by(image, model=atv.ROF(fidelity=0.1)) == "given"


@pytest.mark.parametrize("model", ["structure", atv.AdaptiveDiffusivity(p=0.6)])
def test_planes_are_coupled_only_if_they_are_related(model):
    shape = (12, 64, 64)
    unrelated = np.stack([blobs(shape[1:], seed) for seed in range(shape[0])])
    for clean, most in ((100 * blobs(shape), 0.9), (100 * unrelated, 1.012)):
        image = clean + 15 * white(shape)
        volume, planes = (atv.denoise(image, model, axes=a) for a in ("ZYX", "TYX"))
        assert rms(volume.denoised - clean) < most * rms(planes.denoised - clean)
