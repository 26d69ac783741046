"""A model from a user's script, with an energy or with a solver of its own."""

from dataclasses import dataclass

import dask.array as da
import numpy as np
import pytest
from scenes import blobs, rms, white
from scipy import ndimage

import napari_adaptive_tv as atv
from napari_adaptive_tv.energy import Energy, FirstOrder
from napari_adaptive_tv.models.parameters import number
from napari_adaptive_tv.solving import Solution

CLEAN = 100 * blobs((140, 600), width=9)
IMAGE = CLEAN + 20 * white(CLEAN.shape)


@dataclass(frozen=True, kw_only=True)
class Bare(atv.Model):
    name = label = "bare"

    factor: float | None = number("On the weight.")

    def resolve(self, evidence):
        return self.filled(fidelity=evidence.fidelity(0.8), factor=1.0)

    def energy(self, frame):
        return Energy(FirstOrder(self.factor * self.weight(frame.unit)))


@dataclass(frozen=True, kw_only=True)
class Blur(atv.Model):
    name = label = "blur"

    width: float | None = number("In pixels.")

    def resolve(self, evidence):
        return self.filled(width=0.7)

    def solve(self, frame, solver):
        yield 0.0
        widths = np.multiply(self.width, frame.scales)
        return Solution(ndimage.gaussian_filter(frame.pixels, widths))

    def smoother(self, factor):
        return Blur(width=self.width * factor)

    def reach(self, unit):
        return 4 * self.width + 1


def test_an_energy_without_edges_gets_those_of_rof():
    own, rof = atv.denoise(IMAGE, Bare()), atv.denoise(IMAGE, "rof")
    np.testing.assert_array_equal(own.edges, rof.edges)


@pytest.mark.parametrize("lazy", [False, True])
def test_tiles_and_the_search_use_a_models_own_solver_reach_and_strength(lazy):
    image = da.from_array(IMAGE, 100) if lazy else IMAGE
    result = atv.denoise(image, Blur(), strength=2, noise=atv.GaussianNoise(20))
    width = result.report.channels[0].model.width
    expected = ndimage.gaussian_filter(IMAGE, width)
    np.testing.assert_allclose(result.denoised, expected, atol=1e-3)
    errors = {w: rms(ndimage.gaussian_filter(IMAGE, w) - CLEAN) for w in np.r_[1:4:0.1]}
    assert width / 2 == pytest.approx(min(errors, key=errors.get), rel=0.2)


@pytest.mark.parametrize("handed", [{}, {"model": Bare}, {"model": Bare(factor=2)}])
def test_the_report_of_a_users_model_is_replayed(handed, tmp_path):
    result = atv.denoise(IMAGE[:50, :60], Bare(factor=2))
    atv.save_settings(result.report, path := tmp_path / "report.json")
    assert atv.load_report(path) == result.report
    again = atv.replay(IMAGE[:50, :60], path, **handed)
    np.testing.assert_array_equal(again.denoised, result.denoised)
