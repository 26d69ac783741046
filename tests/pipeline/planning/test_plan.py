"""A plan reads as far around a tile as its run needs."""

import numpy as np
import pytest
from scenes import blobs, rms, white

import napari_adaptive_tv as atv
from napari_adaptive_tv.noise.stabilise import stabiliser_for
from napari_adaptive_tv.pipeline.chain.channel import ChannelPlan
from napari_adaptive_tv.pipeline.chain.stages import CHAIN
from napari_adaptive_tv.pipeline.control import Control
from napari_adaptive_tv.pipeline.image.source import Block, Source
from napari_adaptive_tv.pipeline.planning.planner import make_plan
from napari_adaptive_tv.records.settings import Settings
from napari_adaptive_tv.solvers.fast import DEFAULT_TOL

PLANE = 10 * blobs((64, 72)) + white((64, 72))
VOLUME = 10 * blobs((12, 32, 32), width=2) + white((12, 32, 32))
COLOURS = 10 * blobs((128, 128), width=2)[..., None] + white((128, 128, 3))
ROF, KNOWN = atv.ROF(fidelity=1), atv.GaussianNoise(1, measured=True)


def planned(image=PLANE, noise=KNOWN, **settings):
    return make_plan(Source(image), Settings(noise=noise, **settings), Control())


def test_a_given_fidelity_takes_no_shortcut_in_a_volume():
    def result(fidelity, tol):
        model = atv.Structure(fidelity=fidelity)
        return atv.denoise(VOLUME, model, noise=KNOWN, tol=tol).denoised

    np.testing.assert_array_equal(result(1, None), result(1, DEFAULT_TOL))
    assert rms(result(None, None) - result(None, DEFAULT_TOL)) > 1e-3


def test_the_halo_grows_as_the_solve_gets_more_exact():
    halos = [planned(model=ROF, tol=tol).halo[0] for tol in (None, DEFAULT_TOL / 16, 0)]
    assert halos[1] > 3 * halos[0]
    assert halos[2] > 250


def test_a_loose_tolerance_that_is_given_brings_no_seams():
    assert planned(model=ROF, tol=0.3).halo == planned(model=ROF).halo


def test_a_published_scheme_reads_whole_planes():
    assert np.greater_equal(planned(model=ROF, solver="published").halo, (64, 72)).all()


def test_a_psf_widens_the_halo_by_its_own_width():
    narrow, wide = (planned(psf=np.outer(*[np.hanning(n)] * 2)).halo for n in (21, 41))
    assert wide[0] >= narrow[0] + 4


@pytest.mark.parametrize(("field", "axis"), [("column_sigma", 0), ("row_sigma", 1)])
def test_stripes_are_read_along_their_length_unless_the_fidelity_is_given(field, axis):
    noise = atv.GaussianNoise(1, **{field: 1})
    halo = planned(noise=noise).halo
    assert halo[axis] > 128 > halo[1 - axis]
    assert planned(model=ROF, noise=noise).halo == planned(model=ROF).halo


def test_small_objects_widen_the_halo_only_where_they_get_their_light_back():
    automatic = planned(strength=0.1)
    given = planned(model=automatic.channels[0].model, strength=0.1)
    assert given.halo[0] < automatic.halo[0]


def test_a_stripe_in_a_plane_is_measured_over_much_of_its_length():
    offsets = 0.3 * white(200, 1)
    block = Block((white((400, 200)) + offsets)[None], None, None)
    found = CHAIN.prepared(
        ChannelPlan(atv.GaussianNoise(1, column_sigma=0.3)), block
    ).taken_off
    # Over 257 pixels the noise leaves 0.06, and over 65 twice that.
    assert found[0, 128:-128].std(axis=0).mean() < 0.05
    assert rms(found[0] - offsets) < 0.15


@pytest.mark.parametrize(("axes", "radius"), [("TYX", 7), ("TZYX", 4)])
def test_a_movie_draws_on_fewer_volumes_than_planes(axes, radius):
    scene = 10 * blobs((4, 32, 32)[1 - len(axes) :], width=2)
    plan = planned(scene + white((9, *scene.shape)), axes=axes, couple="T")
    (averaging,) = (group for group in plan.groups if not group.time_windows)
    assert averaging.window.frames == radius <= plan.halo[0]
    assert averaging.window.y > 20


def test_coupled_colours_read_nothing_more_of_other_channels_or_planes():
    image = 10 * blobs((8, 40, 40, 1), width=2) + white((2, 8, 40, 40, 3))
    plan = planned(image, axes="CZYXS", couple="S")
    assert (plan.halo[0], plan.halo[-1]) == (0, 3)
    assert plan.groups[0].window.z == plan.groups[0].window.frames == 0


def test_coupled_colours_of_one_plane_read_as_far_along_y_as_along_x():
    plan = planned(COLOURS, axes="YXS")
    assert plan.report().coupled == "S"
    assert plan.halo[0] == plan.halo[1] > 0


def test_channels_are_not_aligned_in_time_where_frames_have_nothing_in_common():
    scenes = np.array([10 * blobs((96, 96), n, width=1) for n in range(4)])
    image = scenes[:, None] + white((4, 2, 96, 96))
    plan = planned(image, model=atv.ROF(), axes="TCYX", couple="TC")
    assert plan.report().coupled == "C"
    assert plan.halo[0] == 0


@pytest.mark.parametrize(("axes", "couple"), [("TYX", ""), ("CYX", "C")])
def test_what_is_not_coupled_reads_only_its_own_plane(axes, couple):
    scenes = [10 * blobs((128, 128), n, width=1) for n in range(2)]
    image = scenes + white((2, 128, 128))
    assert planned(image, axes=axes, couple=couple).halo[0] == 0


def test_a_kind_of_noise_without_a_sigma_is_scaled_by_its_variance():
    class Own(atv.Noise):
        def variance(self, intensity):
            return np.full(np.shape(intensity), 4.0)

        def _parameters(self):
            return "Own"

    assert stabiliser_for(Own(), typical=7, darkest=0)[1:] == pytest.approx((7, 2))


def test_a_volume_measures_stripes_and_local_means_nearer_by():
    striped = atv.GaussianNoise(1, column_sigma=1)
    assert planned(VOLUME, striped).halo[1] < planned(PLANE, striped).halo[0] / 2
    plane, volume = (0, 1, 1), (1, 1, 1)
    photons, *_ = stabiliser_for(atv.PoissonGaussianNoise(1), typical=9, darkest=2)
    assert photons.reach(volume) < photons.reach(plane) / 2


def test_the_halo_of_a_volume_is_bounded_for_the_sake_of_memory():
    assert max(planned(VOLUME, model=atv.ROF(fidelity=0.01)).halo) <= 33


def test_a_constant_channel_is_not_solved_whatever_noise_is_given():
    assert planned(np.full((64, 64), 7.0)).channels[0].model is None


def test_a_hot_pixel_is_set_aside_together_with_the_invalid_ones():
    image = white((1, 32, 32))
    image[0, 5, 5], image[0, 20, 20] = np.nan, 90
    prepared = CHAIN.prepared(
        ChannelPlan(KNOWN, natural_values=()), Block(image, None, None)
    )
    assert np.argwhere(prepared.invalid[0]).tolist() == [[5, 5], [20, 20]]


def test_a_level_that_hardly_varies_asks_for_no_wide_halo():
    even, faint, full = (
        planned(VOLUME, atv.GaussianNoise(1, uneven=w > 0, level_weight=w or 1)).halo[1]
        for w in (0, 0.05, 1)
    )
    assert even == faint < full / 2
