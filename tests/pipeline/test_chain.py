"""Tiles, coupled tiles, trials and the preview run one chain of stages."""

from dataclasses import replace

import dask.array as da
import numpy as np
import pytest
from scenes import blobs, camera, decibels, puncta, rms, white
from scipy import ndimage
from skimage import data

import napari_adaptive_tv as atv
from napari_adaptive_tv.pipeline.chain.reach import Reach
from napari_adaptive_tv.pipeline.chain.stages import CHAIN
from napari_adaptive_tv.pipeline.chain.work import SolveOptions, Stage
from napari_adaptive_tv.pipeline.control import Control
from napari_adaptive_tv.pipeline.image.source import Block, Source
from napari_adaptive_tv.pipeline.planning.planner import make_plan
from napari_adaptive_tv.pipeline.planning.strength import trials
from napari_adaptive_tv.pipeline.planning.strength.crops import representative_crops
from napari_adaptive_tv.pipeline.run import in_memory, run
from napari_adaptive_tv.pipeline.tiling import lazy, region
from napari_adaptive_tv.records.outputs import DENOISED, Output

SPOTS = puncta(0.002, 1.3, peak=40, side=100)
SCENE = 30 * blobs((96, 96), width=2)
NOISES = {
    "counts": (camera(SPOTS, 1, 0), atv.PoissonGaussianNoise(1)),
    "stripes": (
        SPOTS + 4 * white(SPOTS.shape) + 3 * white(100, 1),
        atv.GaussianNoise(4, column_sigma=3, uneven=True),
    ),
    "magnitude": (
        np.hypot(SPOTS + 8 * white(SPOTS.shape), 8 * white(SPOTS.shape, 1)),
        atv.RicianNoise(8),
    ),
}


def planned(image, **settings):
    return make_plan(Source(image), atv.Settings(**settings), Control())


def solved(image, plan, destination=None, outputs=(DENOISED,)):
    destination = destination or in_memory()
    return run(Source(image), plan, destination, Control(), outputs).arrays


@pytest.mark.parametrize("kind", NOISES)
def test_a_trial_and_a_run_agree_but_for_the_stages_that_the_trial_skips(kind):
    image, noise = NOISES[kind]
    plan = planned(image, noise=noise, tol=0, max_num_iter=60)
    (channel,) = plan.channels
    stack = CHAIN.prepared(channel, Block(image[None], None, None))
    (crop,) = representative_crops([stack], channel)
    trial = trials.tried(channel, crop, SolveOptions(tol=0, max_steps=60), Control())
    in_image_units = trial.estimate[0] * channel.unit + channel.centre

    shortened = replace(plan, chain=CHAIN.without(*trials.SKIPPED))
    like_the_trial = solved(image, shortened)["denoised"]
    np.testing.assert_allclose(like_the_trial, in_image_units, atol=1e-3)
    assert np.abs(solved(image, plan)["denoised"] - in_image_units).max() > 1


WIDTH = 6
SMOOTH = Output("smooth", "Smooth layer", "a wide blur", "size", is_usual=False)


def blur_the_estimate(work):
    for stack in work.stacks:
        smooth = ndimage.gaussian_filter(stack.estimate, (0, WIDTH, WIDTH))
        stack.maps[SMOOTH.name] = smooth * stack.channel.unit + stack.channel.centre


def reach_of_blur(_group, _options):
    return Reach.in_plane(5 * WIDTH)


@pytest.mark.parametrize("way", ["tiles", "blocks"])
@pytest.mark.parametrize(("axes", "couple"), [("TYX", ""), ("TYX", "T"), ("CYX", "C")])
def test_a_new_stage_and_its_output_serve_every_way_to_run(
    axes, couple, way, monkeypatch
):
    image = SCENE + 4 * white((4, 96, 96))
    plan = planned(image, axes=axes, couple=couple)
    assert plan.report().coupled == couple
    stage = Stage("blur", blur_the_estimate, reach_of_blur)
    plan = replace(plan, chain=CHAIN.with_stage(stage, before="write"))
    monkeypatch.setattr(region, "tile_sides", lambda *_: [2, 48, 48])
    monkeypatch.setattr(lazy, "block_sides", lambda *_: (2, 48, 48))

    destination = lazy.lazily if way == "blocks" else None
    image = da.from_array(image) if way == "blocks" else image
    arrays = solved(image, plan, destination, [DENOISED, SMOOTH])
    expected = ndimage.gaussian_filter(np.array(arrays["denoised"]), (0, WIDTH, WIDTH))
    assert rms(np.array(arrays["smooth"]) - expected) < 0.01


def test_a_region_without_the_other_outputs_is_as_in_a_whole_run():
    image, noise = NOISES["counts"]
    box = np.s_[20:70, 30:100]
    arrays = solved(image, planned(image, noise=noise), in_memory(box))
    assert list(arrays) == ["denoised"]
    whole = atv.denoise(image, noise=noise).denoised
    assert rms(arrays["denoised"] - whole[box]) < 0.02 * rms(image - SPOTS)


@pytest.mark.parametrize(
    "model",
    [atv.AdaptiveHuber(penalty="tukey"), atv.AdaptiveDiffusivity(p=0.5)],
    ids=["tukey", "p below 1"],
)
def test_a_model_that_is_not_convex_couples_colours(model):
    clean = data.immunohistochemistry()[:160, :160]
    image = clean + 25 * white(clean.shape)
    coupled, apart = (atv.denoise(image, model, couple=it) for it in (None, ""))
    assert coupled.report.coupled == "S"
    assert decibels(apart.denoised, coupled.denoised, clean) > 1
