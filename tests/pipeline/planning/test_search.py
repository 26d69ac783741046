"""The search for the strength: its crops, its path, and what it makes of the risk."""

import math

import numpy as np
import pytest
from scenes import blobs, correlated, rms, white

import napari_adaptive_tv as atv
from napari_adaptive_tv import phantoms
from napari_adaptive_tv.pipeline.chain.channel import ChannelPlan
from napari_adaptive_tv.pipeline.chain.stages import CHAIN
from napari_adaptive_tv.pipeline.image.source import Block
from napari_adaptive_tv.pipeline.planning.strength import trials
from napari_adaptive_tv.pipeline.planning.strength.crops import representative_crops
from napari_adaptive_tv.pipeline.planning.strength.search import Choice, least_risk

WITH_SOFTNESS = atv.Structure().tuning
PLAIN = atv.ROF().tuning


def crops_of(*planes, valid=None, guide=None):
    channel = ChannelPlan(atv.GaussianNoise(1))
    sample = [
        CHAIN.prepared(channel, Block(plane[None], valid, guide)) for plane in planes
    ]
    return representative_crops(sample, channel)


@pytest.mark.parametrize(
    ("shape", "count"), [((100, 110), 1), ((100, 120), 2), ((175, 335), 8)]
)
def test_a_small_image_is_covered_by_as_few_crops_as_reach_its_ends(shape, count):
    crops = crops_of(image := white(shape).astype("f4"))
    assert len(crops) == count
    assert np.isin(image[50, [0, -1]], [crop.values for crop in crops]).all()


def test_a_large_image_gives_ten_crops_of_one_shape():
    crops = crops_of(white((500, 500)), white((40, 500)))
    assert [crop.values.shape for crop in crops] == [(1, 96, 96)] * 10


def test_crops_carry_the_guide_and_give_holes_no_weight():
    image, valid = white((100, 100)), np.arange(100) < np.full((1, 100, 1), 60)
    (crop,) = crops_of(image, valid=valid, guide=2 * image[None])
    np.testing.assert_array_equal(crop.weights, valid)
    np.testing.assert_allclose(crop.frame.guide[0], 2 * image, rtol=1e-6)


@pytest.mark.parametrize("sign", [1, -1])
def test_areas_clipped_at_either_end_have_no_weight(sign):
    image = sign * np.minimum(white((100, 100)) + np.linspace(0, 12, 100), 8)
    weights = crops_of(image)[0].weights[0]
    assert weights[:, :40].all()
    assert not weights[:, 70:].any()


def test_the_noise_is_that_outside_the_saturated_areas():
    clean = 100 * phantoms.cells((256, 256))
    dim = clean < (limit := np.quantile(clean, 0.7))
    image = np.minimum(
        np.where(dim, clean, 3 * clean) + 8 * white(dim.shape), limit + 25
    )
    noise = atv.estimate_noise(image, "gaussian")
    assert noise.sigma == pytest.approx(8, rel=0.06)


def bowl(best, tried):
    def risk_of(choice):
        tried.append(choice)
        apart = [
            math.log(choice.strength / best.strength),
            choice.softness - best.softness,
            2 * (choice.z_scale - best.z_scale),
        ]
        return 0.3 * math.exp(np.dot(apart, apart))

    return risk_of


@pytest.mark.parametrize("best", [Choice(0.4, 0, 0.25), Choice(1.3, 1, 0.4)], ids=str)
def test_the_least_of_a_known_risk_is_found_between_the_trials(best):
    found, _ = least_risk(bowl(best, tried := []), 1.0, WITH_SOFTNESS)
    assert tuple(found) == pytest.approx(tuple(best), abs=0.1)
    assert len(set(tried)) == len(tried) < 18


def test_a_plane_and_a_model_without_softness_try_strengths_alone():
    least_risk(bowl(Choice(2, 0, 1), tried := []), 0.0, PLAIN)
    assert len({(choice.softness, choice.z_scale) for choice in tried}) == 1


@pytest.mark.parametrize(
    ("model", "correlation", "is_lowered"),
    [("structure", 0, True), ("structure", 0.65, False), ("rof", 0.65, True)],
)
def test_little_gain_lowers_the_strength_where_detail_may_pass_for_noise(
    model, correlation, is_lowered, monkeypatch
):
    image = 9 * blobs((96, 96)) + correlated((96, 96), correlation)
    noise, fidelities = atv.GaussianNoise(1, correlation=correlation, measured=True), []
    for risk in (0.05, 0.8):
        found = Choice(1, 0.5, 0), risk
        monkeypatch.setattr(trials, "least_risk", lambda *_, found=found: found)
        report = atv.denoise(image, model, noise=noise).report
        fidelities.append(report.channels[0].model.fidelity)
    assert (fidelities[1] > 1.2 * fidelities[0]) == is_lowered


def test_crops_without_a_photon_leave_the_fixed_rule():
    image = np.zeros((200, 200))
    image[1, 1:200:9] = 1
    result = atv.denoise(image, noise=atv.PoissonGaussianNoise(1, measured=True))
    assert result.report.channels[0].chosen_by == "fixed rule"
    assert rms(result.residual[20:]) < 0.01


def test_rof_chooses_the_weight_of_z_for_a_model_that_is_not_convex():
    image = 100 * blobs((10, 48, 48), width=1.2) + 15 * white((10, 48, 48))
    rof, other = (
        atv.denoise(image, model).report.channels[0]
        for model in ("rof", atv.AdaptiveDiffusivity(p=0.6))
    )
    assert other.z_coupling == rof.z_coupling


def test_a_given_fidelity_keeps_the_weight_of_z_even_between_unrelated_planes():
    image = [100 * blobs((48, 48), z) for z in range(10)] + 15 * white((10, 48, 48))
    channel = atv.denoise(image, atv.ROF(fidelity=0.1)).report.channels[0]
    assert (channel.chosen_by, channel.z_coupling) == ("given", 1)


def test_a_crop_inside_a_hole_is_not_tried():
    valid = np.arange(256) < np.full((1, 96, 1), 60)
    assert len(crops_of(white((96, 256)), valid=valid)) == 1


def test_a_large_volume_gives_six_crops():
    channel = ChannelPlan(atv.GaussianNoise(1), scales=(1, 1, 1))
    sample = [CHAIN.prepared(channel, Block(white((16, 300, 300)), None, None))]
    assert len(representative_crops(sample, channel)) == 6


def test_what_a_fit_has_told_is_not_tried_again():
    tried = []

    def risk(choice):
        tried.append(choice)
        return 0.2 + math.log(choice.strength / 1.3) ** 2 + (choice.z_scale - 0.3) ** 2

    best, _ = least_risk(risk, 1.0, WITH_SOFTNESS)
    rungs = {round(1.6**rung, 6) for rung in range(-5, 6)}
    between = [choice for choice in tried if round(choice.strength, 6) not in rungs]
    assert all(choice.z_scale != 1 for choice in between)
    assert not [c for c in between if (c.strength, c.softness) == (best.strength, 0.5)]


@pytest.mark.parametrize("strength", [0.004, 15])
def test_a_fixed_rule_that_is_far_off_is_left_behind(strength):
    def risk(choice):
        return 0.3 + 0.05 * math.log(choice.strength / strength) ** 2

    best, _ = least_risk(risk, 0, PLAIN)
    assert best.strength == pytest.approx(strength, rel=0.2)
